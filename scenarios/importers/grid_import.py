"""From a MATPOWER or pandapower file to a scenario's grid and the tables of its devices."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np

from ...models.arrays import Index, Mask
from ...models.errors import InputError
from ...models.grid.network import Grid
from ...models.tables.notes import Notes
from ..grids import elements, matpower, pandapower_json, preparation
from ..grids import networks as grids
from ..reading.text import read_text
from .draft import TO_COMMIT, UNLIMITED_MW, Draft, Row, ample_mw
from .generation import AS_GENERATORS, Unit, matpower_units, pandapower_units
from .grid_devices import DcLine, add_links, matpower_dc_lines, pandapower_batteries, pandapower_dc_lines
from .islands import new_references, runnable
from .renewables import STAND_INS

DEFAULT_COST_PER_MWH = 50.0
PROFILE = "electric_load"
_CURVE_POINTS = 21
_ROUNDING = 1e-6


@dataclass
class _Contents:
    """What either format holds."""

    grid: Grid  # with no DC lines
    island: Index  # by bus; -1 where it is out of service
    is_reference: Mask
    units: list[Unit]
    dc_lines: list[DcLine]
    batteries: list[Row]
    rewritten: Callable[[Mask, Mask], str]  # the file, with only the first buses and with the second as references


def add_grid(draft: Draft, source: str | Path) -> None:
    if str(source).startswith(grids.BUILT_IN):
        text, label = pandapower_json.built_in_json(str(source).removeprefix(grids.BUILT_IN)), str(source)
    else:
        text, label = read_text(Path(source)), Path(source).name
    if not text.strip():
        raise InputError(f"{label}: the file is empty.")
    notes, is_json = draft.notes, pandapower_json.is_json(text, label)
    found = (_from_pandapower if is_json else _from_matpower)(text, label, notes)
    whole, units = found.grid, found.units
    kept = runnable(whole, found.island, found.is_reference, units, found.dc_lines)
    live = {bus for bus, inside in zip(whole.bus_name, kept, strict=True) if inside}
    lines = [line for line in found.dc_lines if {line.from_bus, line.to_bus} <= live]
    lacking = kept & ~np.isin(found.island, found.island[found.is_reference])
    references = new_references(whole, found.island, lacking, units, lines)
    _note_islands(found, kept, references, notes)

    name = "grid.json" if is_json else "grid.m"
    draft.files[name] = found.rewritten(kept, references)
    draft.settings["grid"] = {"network": name, "load_profile": PROFILE}
    notes.add_each("Generators on those buses are left out", (unit.name for unit in units if unit.bus not in live))
    stranded = [line.name for line in found.dc_lines if line not in lines]
    stranded += [row["name"] for row in found.batteries if row["bus"] not in live]
    notes.add_each("DC lines and storage units on those buses are left out", stranded)
    ample = ample_mw(np.abs(whole.load_mw).sum())
    _add_plants(draft, [unit for unit in units if unit.bus in live and unit.is_plant])
    _add_units(draft, [unit for unit in units if unit.bus in live and not unit.is_plant], ample)
    add_links(draft, lines, ample)
    draft.tables["batteries"] = [row for row in found.batteries if row["bus"] in live]
    if (kept != whole.bus_energised).any():
        whole = grids.read_grid(draft.files[name], label)
    closed = whole.susceptance_mw_per_rad != 0
    notes.add_each("Branches out of service carry nothing", np.array(whole.branch_name)[~closed].tolist())
    unrated = np.array(whole.branch_name)[closed & np.isinf(whole.rating_mw)].tolist()
    notes.add_each("Branches with no rating have no limit", unrated)
    notes.add("A plan holds MW to the ratings, and a run logs MVA beyond them")
    notes.add("Every generator runs all day, none burns gas, and reserve costs nothing")


def _from_matpower(text: str, label: str, notes: Notes) -> _Contents:
    case = matpower.read_case(text, label)
    kind, lines = case.bus["type"], matpower_dc_lines(case, label, notes)

    def rewritten(kept: Mask, references: Mask) -> str:
        new = np.where(references, matpower.REFERENCE, np.where(kept, kind, matpower.ISOLATED))
        return matpower.with_bus_types(case, new) if lines or (new != kind).any() else text

    grid = grids.read_grid(text, label, dc_lines_taken=True)
    _add_notes(grid, notes)
    units = matpower_units(case, text, label, notes)
    return _Contents(grid, case.islands(), kind == matpower.REFERENCE, units, lines, [], rewritten)


def _from_pandapower(text: str, label: str, notes: Notes) -> _Contents:
    create: Any = import_module("pandapower.create")
    grid, net = grids.read_grid(text, label, dc_lines_taken=True), pandapower_json.read_pandapower(text, label)
    _add_notes(grid, notes)
    elements.note_left_out(net, notes)
    try:
        units, lines = pandapower_units(net, label, notes), pandapower_dc_lines(net, label, notes)
        batteries = pandapower_batteries(net, label, notes)
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{label}: its generators, storage, DC lines or costs are not as pandapower writes them: {error}"
        ) from None

    def rewritten(kept: Mask, references: Mask) -> str:
        stores = elements.in_service(net.storage)
        if kept.all() and not (references.any() or lines or len(stores)):
            return text
        net.bus["in_service"] &= kept
        for unit in stores[stores.q_mvar.fillna(0.0) != 0].itertuples():
            create.create_sgen(net, unit.bus, 0.0, -unit.q_mvar * unit.scaling, name=f"storage_{unit.Index}")
        net.dcline["in_service"], net.storage["in_service"] = False, False
        for bus in net.bus.index[references & ~grid.bus_energised]:  # an island with a gen takes its reference from it
            create.create_gen(net, bus, 0.0, slack=True, min_p_mw=0.0, max_p_mw=0.0)
        return pandapower_json.as_json(net)

    slack = [*net.ext_grid.bus[net.ext_grid.in_service], *net.gen.bus[net.gen.slack & net.gen.in_service]]
    island = preparation.islands(net).reindex(net.bus.index, fill_value=-1).to_numpy(np.intp)
    is_reference = net.bus.index.isin(slack) & (island >= 0)
    if not is_reference.any():  # a unit has taken over
        is_reference = grid.bus_node == grid.reference_node
    return _Contents(grid, island, is_reference, units, lines, batteries, rewritten)


def _add_notes(grid: Grid, notes: Notes) -> None:
    for note in (each for each in grid.origin.notes if each.text != preparation.IDLE_STORAGE) if grid.origin else ():
        notes.add(note.text, *note.elements)


def _note_islands(found: _Contents, kept: Mask, references: Mask, notes: Notes) -> None:
    names, islands = np.array(found.grid.bus_name, object), np.unique(found.island[kept])
    lost_mw = np.maximum(found.grid.load_mw[~kept], 0.0).sum()
    lost = f"Buses switched off or on an island that lacks supply are out of service, with {lost_mw:g} MW of load"
    notes.add_each(lost, names[~kept])
    if len(islands) > 1:
        notes.add(f"The grid has {len(islands)} synchronous islands, and each keeps its own balance")
    notes.add_each("Islands with no reference bus get one", names[references])
    if np.bincount(found.island[found.is_reference & kept]).max(initial=0) > 1:
        notes.add("Of several reference buses the first is the reference, and the others hold voltage")


def _add_plants(draft: Draft, units: list[Unit]) -> None:
    for unit in units:
        table, notes = unit.table, draft.notes
        row = {"name": unit.name, "bus": unit.bus, "capacity_mw": unit.capacity_mw}
        draft.tables.setdefault(table, []).append(row | {"profile": table, "error_profile": f"{table}_error"})
        notes.add(f"Wind and solar units are plants. Those in {table}.csv follow {STAND_INS[table]}", unit.label)
        if unit.switching or any(unit.polynomial or []) or any(cost for _, cost in unit.points):
            notes.add("Plants cost nothing, so their costs in the file are left out", unit.name)
        if unit.p_min_mw > 0:
            notes.add("Plants may be curtailed to nothing, so their least output in the file is left out", unit.name)


def _add_units(draft: Draft, units: list[Unit], ample_mw: float) -> None:
    notes, rows, curves = draft.notes, [], []
    any_cost = any(unit.polynomial is not None or unit.points for unit in units)
    notes.add_each(AS_GENERATORS, (unit.label for unit in units if unit.label))
    # The grid file's own ranges leave these units out, so every unit at their buses states its own.
    stated = {unit.bus for unit in units if not unit.holds_voltage and unit.reactive_mvar[0] < unit.reactive_mvar[1]}
    for unit in units:
        if unit.p_min_mw > unit.p_max_mw:
            if not isclose(unit.p_min_mw, unit.p_max_mw, rel_tol=_ROUNDING, abs_tol=_ROUNDING**2 * ample_mw):
                least, most = (f"{each:.10g} MW" for each in (unit.p_min_mw, unit.p_max_mw))
                raise InputError(f"{unit.place}: its least output, {least}, is above its most, {most}.")
            notes.add("Units whose least output is above their most by rounding are held at their most", unit.name)
            unit.p_min_mw = unit.p_max_mw
        if unit.p_min_mw == unit.p_max_mw == 0 and not any((unit.polynomial or [])[-1:]) and unit.bus not in stated:
            notes.add("Units with no active power only hold voltage, and have no row in generators.csv", unit.name)
            continue
        if unit.p_min_mw <= -UNLIMITED_MW or unit.p_max_mw >= UNLIMITED_MW:
            notes.add(f"Where the file sets no limit, these units may give or take {ample_mw:g} MW", unit.name)
            unit.p_min_mw = -ample_mw if unit.p_min_mw <= -UNLIMITED_MW else unit.p_min_mw
            unit.p_max_mw = ample_mw if unit.p_max_mw >= UNLIMITED_MW else unit.p_max_mw
        if unit.polynomial is None and not unit.points:
            price = 0.0 if any_cost or unit.p_min_mw == unit.p_max_mw else DEFAULT_COST_PER_MWH
            notes.add(f"With no cost in the file, these units cost {price:g} per MWh", unit.name)
            unit.polynomial = [price, 0.0]
        row = {"name": unit.name, "bus": unit.bus, "p_min_mw": unit.p_min_mw, "p_max_mw": unit.p_max_mw}
        if unit.bus in stated:
            least, most = np.clip(sorted(unit.reactive_mvar), -UNLIMITED_MW, UNLIMITED_MW).tolist()
            row |= {"q_min_mvar": least, "q_max_mvar": most}
        costs, points = _convex_cost(unit, notes)
        notes.add_each(
            f"Start-up and shut-down costs are kept, and not yet used. {TO_COMMIT}", [unit.name] * bool(unit.switching)
        )
        rows.append(
            row
            | costs
            | unit.switching
            | {"reserve_up_per_mw": 0, "reserve_down_per_mw": 0, "gas_node": "", "heat_rate": ""}
        )
        curves += [{"generator": unit.name, "p_mw": p_mw, "cost_per_h": cost} for p_mw, cost in points]
    draft.tables |= {"generators": rows, "cost_curves": curves}


def _convex_cost(unit: Unit, notes: Notes) -> tuple[Row, list[tuple[float, float]]]:
    """The quadratic part, and the points of a piecewise-linear one."""
    terms, points = np.trim_zeros(unit.polynomial or [], "f"), unit.points
    if len(terms) > 3 or (len(terms) == 3 and terms[0] < 0):
        p_mw = np.linspace(unit.p_min_mw, max(unit.p_max_mw, unit.p_min_mw + 1), _CURVE_POINTS)
        with np.errstate(all="ignore"):  # an overflow is refused with the other values out of range
            terms, points = [], list(zip(p_mw.tolist(), np.polyval(terms, p_mw).tolist(), strict=True))
        notes.add(f"Costs that are not convex quadratics became curves through {_CURVE_POINTS} points", unit.name)
    hull = _lower_hull(points)
    if points and any(cost - np.interp(p_mw, *np.transpose(hull)) > 1e-6 * abs(cost) for p_mw, cost in points):
        notes.add("Cost curves that bend downwards became the nearest convex curve below them", unit.name)
    return dict(zip(("cost_per_mw2h", "cost_per_mwh", "cost_per_h"), [0, 0, 0, *terms][-3:], strict=True)), hull


def _lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x1) <= (y - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull
