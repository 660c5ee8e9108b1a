"""Find a scenario on disk, and copy one."""

import shutil
import tomllib
from pathlib import Path

from ..models.errors import InputError, did_you_mean
from .config import FILE
from .text import read_text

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


def copy_scenario(source: str | Path, folder: str | Path) -> list[Path]:
    """Copy a scenario's input files into a new folder, as a starting point, and return the copies."""
    from .loading import load

    settings_file, folder = locate(source), Path(folder)
    require_empty(folder)
    scenario = load(source)
    network = scenario.settings.grid.network
    originals = {name: settings_file.parent / name for name in scenario.files} | {FILE: settings_file}
    copies = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, original in originals.items():
            if original.is_file():
                copies.append(shutil.copyfile(original, folder / Path(name).name))
        if network and Path(network).name != network:  # the grid file lived in another folder
            import tomli_w

            settings = tomllib.loads(read_text(settings_file))
            settings["grid"]["network"] = Path(network).name
            (folder / FILE).write_text(tomli_w.dumps(settings), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
    return copies
