"""Copy a scenario's files, as the start of another."""

import tomllib
from pathlib import Path

from .config import FILE
from .folders import locate, require_empty, write_folder
from .loading import load
from .reading.text import read_text


def copy_scenario(source: str | Path, folder: str | Path) -> list[Path]:
    """Copy a scenario's input files into a new folder, as a starting point, and return the copies."""
    settings_file, folder = locate(source), Path(folder)
    require_empty(folder)
    scenario = load(source)
    network = scenario.settings.grid.network
    originals = {name: settings_file.parent / name for name in scenario.files} | {FILE: settings_file}
    copies = {Path(name).name: original.read_bytes() for name, original in originals.items() if original.is_file()}
    if network and Path(network).name != network:  # the grid file lived in another folder
        import tomli_w

        settings = tomllib.loads(read_text(settings_file))
        settings["grid"]["network"] = Path(network).name
        copies[FILE] = tomli_w.dumps(settings).encode()
    return write_folder(folder, copies)
