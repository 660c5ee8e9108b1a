"""Commands that prepare scenarios."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import Json, ScenarioName, Set


def check(scenario: ScenarioName, overrides: Set = None, as_json: Json = False) -> None:
    """Check a scenario without solving it, and list every problem."""
    from ..outputs.layout import element_names
    from ..scenarios import load

    loaded = load(scenario, overrides or ())
    counts = {table: len(names) for table, names in element_names(loaded).items() if table != "system"}
    if as_json:
        print(json.dumps({"scenario": loaded.name, "valid": True, "elements": counts}))
    else:
        print(f"{loaded.name}: no problems found.")
        print(*(f"  {count:>5}  {table.replace('_', ' ')}" for table, count in counts.items()), sep="\n")


def new(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    source: Annotated[str, Option("--from", metavar="SCENARIO", help="The scenario to start from.")] = "small",
    as_json: Json = False,
) -> None:
    """Start a scenario of your own, as a copy of another."""
    from ..scenarios import copy_scenario

    files = [path.name for path in copy_scenario(source, folder)]
    if as_json:
        print(json.dumps({"folder": str(folder), "files": files}))
    else:
        print(f"Wrote {len(files)} files to {folder}. Edit them, then: hcng check {folder}")


COMMANDS = (check, new)
