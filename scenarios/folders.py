"""Find a scenario on disk, and write a folder."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..models.errors import InputError, did_you_mean
from .config import FILE

_BUNDLED_HOME = Path(__file__).parent / "bundled"
BUNDLED = ("small", "large", "showcase")


def locate(source: str | Path) -> Path:
    """The settings file of a folder, of a bundled name, or the file itself. A scenario on disk comes first."""
    path = Path(source)
    if path.is_file():
        return path
    if (settings := in_any_case(path / FILE)).is_file():
        return settings
    if str(source) in BUNDLED:
        return _BUNDLED_HOME / str(source) / FILE
    if path.is_dir():
        raise InputError(f"{source}: this folder has no {FILE}.{_near_miss(path)}")
    if (twin := in_any_case(path)).is_file():
        return twin
    hint = did_you_mean(str(source), BUNDLED)
    raise InputError(f"{source}: no such folder, file or bundled scenario ({', '.join(BUNDLED)}).{hint}")


def in_any_case(path: Path) -> Path:
    """The file of this name, or else the one whose name differs only in case, as Windows and macOS would find it."""
    if path.is_file() or not path.parent.is_dir():
        return path
    twins = sorted(each for each in path.parent.iterdir() if each.name.casefold() == path.name.casefold())
    if len(twins) > 1:
        raise InputError(f"{path}: {' and '.join(each.name for each in twins)} could both be it. Keep one of them.")
    return twins[0] if twins else path


def _near_miss(folder: Path) -> str:
    entries = sorted(each for each in folder.iterdir() if not each.name.startswith("."))
    like = [each.name for each in entries if each.is_file() and re.search(r"\.toml|^\s*scenario", each.name, re.I)]
    if like:
        return f' If "{like[0]}" holds its settings, give it that name.'
    inner = [each for each in entries if os.path.isfile(each / FILE)]
    return f' Did you mean "{inner[0]}"?' if inner else ""


def require_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: already exists and is not an empty folder. Choose another name.")


def write_folder(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """Into a new or empty folder: all of the files, or none."""
    require_empty(folder)
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        with suppress(OSError):
            for name in files:
                (folder / name).unlink(missing_ok=True)
            if is_new:
                folder.rmdir()
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
    return [folder / name for name in files]
