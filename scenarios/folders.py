"""Find a scenario on disk, and write a folder."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..models.errors import InputError, did_you_mean
from .config import FILE

_BUNDLED_HOME = Path(__file__).parent / "bundled"
BUNDLED = ("small", "large")


def locate(source: str | Path) -> Path:
    """The settings file of a folder, of a bundled name, or the file itself. A scenario on disk comes first."""
    path = Path(source)
    if path.is_file():
        return path
    if (path / FILE).is_file():
        return path / FILE
    if str(source) in BUNDLED:
        return _BUNDLED_HOME / str(source) / FILE
    if path.is_dir():
        raise InputError(f"{source}: this folder has no {FILE}.")
    hint = did_you_mean(str(source), BUNDLED)
    raise InputError(f"{source}: no such folder, file or bundled scenario ({', '.join(BUNDLED)}).{hint}")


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
