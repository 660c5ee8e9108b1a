"""Write a scenario from a grid file or a PyPSA network, a gas file, or both."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY
from ...models.tables.display import Shown
from ...models.tables.notes import Note
from ..adequacy import shortages
from ..config import FILE
from ..folders import require_empty, write_folder
from ..loading import load_stored
from .draft import Draft, as_csv
from .pglib_uc import add_case
from .renewables import stand_in_profiles

NOTES_FILE = "import-notes.txt"
_STATION = {
    "p_max_mw": 50,
    "yield_knm3_per_mwh": 0.2,
    "storage_max_knm3": 60,
    "storage_initial_knm3": 20,
    "charge_max_knm3_per_h": 10,
    "discharge_max_knm3_per_h": 8,
}
_TO_FILL_IN = {
    "pv": ["name", "bus", "capacity_mw", "profile", "error_profile"],
    "stations": ["name", "bus", "gas_node", *_STATION],
}


@dataclass(frozen=True, eq=False, repr=False)
class Imported(Shown):
    scenario: Scenario
    files: tuple[Path, ...]
    assumptions: tuple[Note, ...]
    warnings: tuple[str, ...]  # why the scenario, as it is, may have no feasible plan
    next_steps: tuple[str, ...]

    def _facts(self) -> dict[str, str | int]:
        return {"scenario": self.scenario.name} | {
            name: len(getattr(self, name)) for name in ("files", "assumptions", "warnings")
        }


def import_scenario(
    folder: str | Path,
    grid: str | Path | None = None,
    gas: str | Path | None = None,
    *,
    nomination: str | Path | None = None,
    closed: Collection[str] = (),
    hold_nomination: bool = False,
    compressors: str | Path | None = None,
    pypsa: Any = None,
    pglib_uc: str | Path | None = None,
) -> Imported:
    """`grid` is MATPOWER, pandapower JSON or "pandapower:NAME"; `gas` is GasLib XML or matgas.

    `pypsa`, in place of `grid`, is a netCDF file, a folder of CSV files, or a network in memory.
    `pglib_uc`, likewise, is a unit commitment case in JSON.
    `closed` names gas links to leave out, and `compressors` is a GasLib .cs file.
    Raises InputError, and then writes nothing.
    """
    import tomli_w

    from . import grid_import
    from .pypsa import conversion

    folder = Path(folder)
    given = [
        flag for flag, each in (("--grid", grid), ("--pypsa", pypsa is not None), ("--pglib-uc", pglib_uc)) if each
    ]
    if not given and not gas:
        raise InputError("Nothing to import: give --grid FILE, --pypsa FILE or --pglib-uc FILE; --gas FILE; or both.")
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each give the grid. Choose one.")
    if not gas and (nomination or closed or hold_nomination or compressors):
        raise InputError("--nomination, --compressors, --close and --hold-nomination need --gas.")
    require_empty(folder)
    network = None if pypsa is None else conversion.read_network(pypsa)
    origin = " and ".join(
        [*([network.label] if network else []), *(Path(each).name for each in (grid, pglib_uc, gas) if each)]
    )
    draft = Draft({"format": 1, "name": folder.resolve().name, "description": f"Imported from {origin}"})
    if grid:
        grid_import.add_grid(draft, grid)
    if network:
        conversion.add_network(draft, network)
    if pglib_uc:
        add_case(draft, Path(pglib_uc))
    is_flat = not draft.profiles and not network
    if gas:
        from .gas import gas_import

        case = gas_import.read_gas(
            Path(gas), *(Path(each) if each else None for each in (nomination, compressors)), notes=draft.notes
        )
        gas_import.add_gas(draft, case, closed, hold_nomination)
        if not is_flat:
            draft.profiles[gas_import.PROFILE] = np.ones(max(map(len, draft.profiles.values()), default=HOURS_PER_DAY))
            draft.notes.add("Gas demand is flat")
    if is_flat:
        _add_flat_day(draft)

    files = {FILE: tomli_w.dumps(draft.settings), **draft.files, **draft.table_files()}
    for table in ["pv"] * is_flat + ["stations"] * bool(gas):
        files.setdefault(f"{table}.csv", as_csv(_TO_FILL_IN[table], []))
    try:
        scenario = load_stored(files)
    except InputError as error:
        raise InputError(f"{origin}: the scenario made from this would not be valid:", *error.problems) from None
    for note in scenario.grid.origin.notes if network and scenario.grid.origin else ():
        draft.notes.add(note.text, *note.elements)
    warnings = draft.unmet + shortages(scenario)
    assumptions, steps = draft.notes.all(), _next_steps(scenario, bool(given), bool(gas), is_flat)
    sections = {"Warnings": warnings, "Assumed": [note.worded() for note in assumptions], "Next": steps}
    files[NOTES_FILE] = f"Imported from {origin}\n" + "".join(
        f"\n{title}\n" + "".join(f"- {line}\n" for line in lines) for title, lines in sections.items() if lines
    )
    written = write_folder(folder, {name: text.encode() for name, text in files.items()})
    return Imported(scenario, tuple(written), assumptions, tuple(warnings), tuple(steps))


def _add_flat_day(draft: Draft) -> None:
    flat = np.ones(HOURS_PER_DAY)
    draft.profiles |= {"electric_load": flat, "gas_load": flat} | stand_in_profiles("wind" in draft.tables)
    unused = ". The profiles pv and pv_error are an invented clear day, for plants that you add"
    draft.notes.add("Demand is flat" + unused * ("pv" not in draft.tables))


def _next_steps(scenario: Scenario, has_grid: bool, has_gas: bool, is_flat: bool) -> list[str]:
    """With rows that can be pasted as they are."""
    grid, gas = scenario.grid, scenario.gas
    bus = grid.bus_name[int(np.argmax(np.where(grid.bus_energised, grid.load_mw, -np.inf)))]

    def row(*cells: str | float) -> str:
        return as_csv(map(str, range(len(cells))), [{str(k): cell for k, cell in enumerate(cells)}]).split("\n")[1]

    size_mw = float(f"{0.1 * grid.load_mw.sum():.1g}") if grid.load_mw.sum() > 0 else 50
    steps = [f"Add a PV plant to pv.csv, such as: {row('solar', bus, size_mw, 'pv', 'pv_error')}"] * is_flat
    if flags := [f"--{plants.table} FILE" for plants in scenario.all_plants if len(plants)]:
        steps.append(f"Run the plants on real forecasts and measurements, with {' and '.join(flags)}.")
    node = gas.nodes.name[gas.sources.node[0]] if has_gas else ""
    if has_gas:
        station = row("h2", bus, node, *_STATION.values())
        steps.append(f"Couple power to gas with a hydrogen station in stations.csv, such as: {station}")
    if has_gas and has_grid:
        steps.append(
            f"Couple gas to power in generators.csv: give a unit a gas_node, such as {node}, and a heat_rate, such as "
            "2.0. It then pays through its gas, so take the fuel out of its own costs."
        )
    return steps + ["Shape the day in profiles.csv."] * is_flat
