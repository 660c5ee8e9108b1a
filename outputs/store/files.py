"""Naming a result file, and changing it without ever leaving it broken."""

import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO

import h5py

from ...models.errors import InputError


def default_paths(stem: str) -> Iterator[Path]:
    stem = re.sub(r"[^\w-]+", "-", stem)[-80:].lstrip("-")
    return (Path(f"{stem}.h5" if number == 1 else f"{stem}-{number}.h5") for number in count(1))


def choose_path(
    output: str | Path | None, stem: str, overwrite: bool = False, beside: Callable[[Path], Path] = Path
) -> Path:
    """The file to write: `output` if it may be written, or else an unused name in the working folder.

    `beside` gives the name of anything else that will be written along with it.
    """
    if output is None:
        output = next(path for path in default_paths(stem) if overwrite or not (path.exists() or beside(path).exists()))
    path = Path(output)
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file, such as {path / 'result.h5'}.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not an ordinary file.")
    for taken in (each for each in (path, beside(path)) if each.exists() and not overwrite):
        raise InputError(f"{taken}: already exists. Choose another name, or overwrite it with --force.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written in {folder}.")
    return path


@contextmanager
def drafting(path: Path, keep: bool) -> Iterator[IO[bytes]]:
    """Write a new version of the file, from a copy of it if `keep`, and swap it in whole.

    HDF5 does not survive a crash in mid-write, but a rename is atomic. Readers keep the version that they opened.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.partial")
    try:
        if keep:
            shutil.copyfile(path, draft)
        with open(draft, "r+b" if keep else "w+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def replacing(path: Path, keep: bool) -> Iterator[h5py.File]:
    """The draft as an HDF5 file."""
    # Through a Python file, a full disk is an ordinary OSError and leaves the HDF5 library in good order.
    with drafting(path, keep) as stream, h5py.File(stream, "r+" if keep else "w") as file:
        yield file
