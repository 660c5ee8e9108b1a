"""Copy a scenario's files, as the start of another."""

import json
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from .config import FILE, readable
from .folders import in_any_case, locate, require_empty, write_folder
from .loading import load
from .reading.text import read_text


def copy_scenario(source: str | Path, folder: str | Path) -> list[Path]:
    """Copy a scenario's input files into a new folder, as a starting point, and return the copies.

    The copy is named after its folder.
    """
    settings_file, folder = locate(source), Path(folder)
    require_empty(folder)
    scenario = load(source)
    network = scenario.settings.grid.network
    originals = {name: in_any_case(settings_file.parent / name) for name in scenario.files if name != FILE}
    copies = {Path(name).name: original.read_bytes() for name, original in originals.items() if original.is_file()}
    text = _with(read_text(settings_file), "name", readable(folder.resolve().name))
    if network and Path(network).name != network:  # the grid file lived in another folder
        text = _with(text, "grid.network", Path(network).name)
    return write_folder(folder, {FILE: text.encode()} | copies)


def _with(text: str, key: str, value: str) -> str:
    """The settings with this text value changed, if they have it. Comments stay wherever its line can be found."""
    import tomli_w

    settings, (*sections, name) = tomllib.loads(text), key.split(".")
    table: Any = settings[sections[0]] if sections else settings
    if name not in table:
        return text
    table[name] = value
    for old in re.finditer(rf"""^([ \t]*{name}[ \t]*=[ \t]*)("(?:[^"\\\n]|\\.)*"|'[^'\n]*')""", text, re.MULTILINE):
        changed = text[: old.start(2)] + json.dumps(value, ensure_ascii=False) + text[old.end(2) :]
        with suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(changed) == settings:
                return changed
    return tomli_w.dumps(settings)
