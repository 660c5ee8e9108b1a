"""Naming a result file, and changing it without ever leaving it broken."""

import logging
import os
import re
import shutil
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO

import h5py

from ...models.errors import InputError
from .locks import write_lock

log = logging.getLogger(__name__)

_WAITS_S = (0.05, 0.1, 0.2, 0.4, 0.8)  # for a virus scanner, or a reader that only looks in


def default_paths(stem: str) -> Iterator[Path]:
    encoding = sys.getfilesystemencoding()  # which may lack some letters
    stem = re.sub(r"[^\w-]+", "-", stem.encode(encoding, "replace").decode(encoding))[-80:].lstrip("-")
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
def reserved(
    output: str | Path | None, stem: str, overwrite: bool = False, beside: Callable[[Path], Path] = Path
) -> Iterator[Path]:
    """As `choose_path`, and no other hcng can take that name meanwhile."""
    for path in default_paths(stem) if output is None else [Path(output)]:
        if output is None and not overwrite and (path.exists() or beside(path).exists()):
            continue
        with write_lock(choose_path(path, "", True, beside)) as is_free:
            if is_free:
                yield choose_path(path, "", overwrite, beside)
                return
        if output is not None:
            raise InputError(f"{path}: another hcng is writing it now. Wait for that to end, or choose another name.")


def newest(path: Path) -> Path:
    """The file itself, or the later version that was left beside it because it could not be replaced."""
    return _versions(path)[-1]


def _versions(path: Path) -> list[Path]:
    found = [path]
    with suppress(OSError):
        while (later := _successor(path, found[-1])).is_file() and later not in found:
            found.append(later)
    return found


def _successor(path: Path, version: Path) -> Path:
    """Named after the state of the version before it, so that it stops counting once that is replaced."""
    state = version.stat()
    stamp = zlib.crc32(os.fsencode(f"{version.name} {state.st_size} {state.st_mtime_ns}"))
    return path.with_name(f"{path.stem}.newer-{stamp:08x}{path.suffix}")


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def twin_of(path: Path) -> Path:
    """Where a run keeps the version before the present one."""
    return path.with_name(f".{path.name}.twin")


def remove_drafts(path: Path) -> None:
    for hidden in (draft_of(path), twin_of(path)):
        with suppress(OSError):
            hidden.unlink()


def sync(stream: IO[bytes]) -> None:
    stream.flush()
    os.fsync(stream.fileno())


@contextmanager
def drafting(path: Path, keep: bool) -> Iterator[IO[bytes]]:
    """Write a new version of the file, from a copy of it if `keep`, and swap it in whole.

    HDF5 does not survive a crash in mid-write, but a rename is atomic. Readers keep the version that they opened.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_drafts(path)
    draft = draft_of(path)
    try:
        if keep:
            shutil.copyfile(newest(path), draft)
        with open(draft, "r+b" if keep else "w+b") as stream:
            yield stream
            sync(stream)
        swap_in(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def swap_in(draft: Path, path: Path) -> None:
    """Windows replaces no file that is open. The draft then stays beside it, where our readers and writers look."""
    versions = _versions(path)
    for wait_s in (0.0, *(_WAITS_S if len(versions) == 1 else ())):
        time.sleep(wait_s)
        for position, version in enumerate(versions):
            try:
                os.replace(draft, version)
            except PermissionError:
                continue
            for outdated in versions[position + 1 :]:
                with suppress(OSError):
                    outdated.unlink()
            return
    later = _successor(path, versions[-1]) if path.exists() else path
    os.rename(draft, later)
    if later != path:
        log.warning(
            f"{path}: is open in another program, so newer results go to {later.name}, which hcng reads in its place. "
            "If that file is still there at the end, close the other program and give it the first name."
        )


def catch_up(path: Path) -> None:
    """Give the newest version the file's own name, if that is possible by now."""
    if newest(path) != path:
        with drafting(path, keep=True):
            pass


@contextmanager
def replacing(path: Path, keep: bool) -> Iterator[h5py.File]:
    """The draft as an HDF5 file."""
    # Through a Python file, a full disk is an ordinary OSError and leaves the HDF5 library in good order.
    with drafting(path, keep) as stream, h5py.File(stream, "r+" if keep else "w") as file:
        yield file
