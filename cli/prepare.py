"""Commands that prepare scenarios."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .options import Json, ScenarioName, Set

if TYPE_CHECKING:
    from ..models.scenario import Scenario

_NAMES_SHOWN = 4


def check(scenario: ScenarioName, overrides: Set = None, as_json: Json = False) -> None:
    """Check a scenario without solving it, and list every problem."""
    from ..models import InputError
    from ..scenarios import load, shortages

    loaded = load(scenario, overrides or ())
    if problems := shortages(loaded):
        raise InputError(*problems)
    counts = _counts(loaded)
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


def import_(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    grid: Annotated[
        str | None, Option(metavar="FILE", help="A MATPOWER .m file, a pandapower .json file, or pandapower:NAME.")
    ] = None,
    pypsa: Annotated[
        Path | None, Option(metavar="FILE", help="A PyPSA network: a netCDF file, or a folder of CSV files.")
    ] = None,
    pglib_uc: Annotated[
        Path | None, Option(metavar="FILE", help="A unit commitment case of PGLib-UC, in JSON.")
    ] = None,
    gas: Annotated[Path | None, Option(metavar="FILE", help="A GasLib .net file, or a matgas .m file.")] = None,
    nomination: Annotated[
        Path | None, Option(metavar="FILE", help="A GasLib .scn file. Default: the one named like the network.")
    ] = None,
    compressors: Annotated[
        Path | None, Option(metavar="FILE", help="A GasLib .cs file. Default: the one named like the network.")
    ] = None,
    close: Annotated[
        list[str] | None, Option(metavar="NAME", help="Leave out this valve or other link. Repeatable.")
    ] = None,
    hold_nomination: Annotated[
        bool, Option("--hold-nomination", help="Hold each gas source at its nominated flow.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Make a scenario from your own grid or PyPSA network, gas network, or both, and list what was assumed."""
    from ..scenarios import import_scenario
    from ..scenarios.importers.importing import NOTES_FILE

    made = import_scenario(
        folder,
        grid,
        gas,
        nomination=nomination,
        closed=close or (),
        hold_nomination=hold_nomination,
        compressors=compressors,
        pypsa=pypsa,
        pglib_uc=pglib_uc,
    )
    counts = _counts(made.scenario)
    if as_json:
        found = {"folder": str(folder), "files": [path.name for path in made.files], "elements": counts}
        told = {"assumptions": [note.worded() for note in made.assumptions], "warnings": made.warnings}
        print(json.dumps(found | told | {"next_steps": made.next_steps}))
    else:
        parts = ", ".join(f"{count} {table.replace('_', ' ')}" for table, count in counts.items() if count)
        print(f"Wrote {folder}: {parts}.\n\nAssumed (in full in {folder / NOTES_FILE}):")
        print(*(f"  - {note.worded(_NAMES_SHOWN)}" for note in made.assumptions), sep="\n")
        print("\nNext:", f"  - Run it as it is: hcng run {folder}", *(f"  - {s}" for s in made.next_steps), sep="\n")
    for warning in made.warnings:
        print(warning, file=sys.stderr)


def _counts(scenario: "Scenario") -> dict[str, int]:

    return {table: len(names) for table, names in scenario.layout.names.items() if table != "system"}


COMMANDS = (check, new, import_)
