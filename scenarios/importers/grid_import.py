"""From a MATPOWER or pandapower file to a scenario's grid and generator tables."""

from math import isclose
from pathlib import Path

import numpy as np

from ...models.arrays import Mask
from ...models.errors import InputError
from ...models.grid.network import Grid
from ...models.tables.notes import Notes
from ..grids import elements, matpower, pandapower_json
from ..grids import networks as grids
from ..reading.text import read_text
from .draft import Draft, Row
from .generation import AS_GENERATORS, Unit, matpower_units, pandapower_units
from .renewables import STAND_INS

DEFAULT_COST_PER_MWH = 50.0
PROFILE = "electric_load"
_CURVE_POINTS = 21
_ROUNDING = 1e-6


def add_grid(draft: Draft, source: str | Path) -> None:
    if str(source).startswith(grids.BUILT_IN):
        text, label = pandapower_json.built_in_json(str(source).removeprefix(grids.BUILT_IN)), str(source)
    else:
        text, label = read_text(Path(source)), Path(source).name
    notes, is_json = draft.notes, pandapower_json.is_json(text, label)
    whole = grids.read_grid(text, label)
    assert whole.origin
    for note in whole.origin.notes:
        notes.add(note.text, *note.elements)
    kept = whole.bus_energised
    if is_json:
        net = pandapower_json.read_pandapower(text, label)
        slack = [*net.ext_grid.bus[net.ext_grid.in_service], *net.gen.bus[net.gen.slack & net.gen.in_service]]
        _note_islands(whole, net.bus.index.isin(slack), notes)
        elements.note_left_out(net, notes)
        try:
            units = pandapower_units(net, label, notes)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{label}: its generators or costs are not as pandapower writes them: {error}") from None
        if not kept.all():
            net.bus["in_service"] &= kept
            text = pandapower_json.as_json(net)
    else:
        case = matpower.read_case(text, label)
        _note_islands(whole, case.bus["type"] == matpower.REFERENCE, notes)
        units = matpower_units(case, text, label, notes)
        if (case.bus["type"][~kept] != matpower.ISOLATED).any():
            text = matpower.with_isolated(case, ~kept)

    name = "grid.json" if is_json else "grid.m"
    draft.files[name] = text
    draft.settings["grid"] = {"network": name, "load_profile": PROFILE}
    live = {bus for bus, inside in zip(whole.bus_name, kept, strict=True) if inside}
    notes.add_each("Generators on those buses are left out", (unit.name for unit in units if unit.bus not in live))
    ample_mw = float(10 ** np.ceil(np.log10(max(2 * np.abs(whole.load_mw).sum(), 1.0))))
    _add_plants(draft, [unit for unit in units if unit.bus in live and unit.is_plant])
    _add_units(draft, [unit for unit in units if unit.bus in live and not unit.is_plant], ample_mw)
    closed = whole.susceptance_mw_per_rad != 0
    notes.add_each("Branches out of service carry nothing", np.array(whole.branch_name)[~closed].tolist())
    unrated = np.array(whole.branch_name)[closed & np.isinf(whole.rating_mw)].tolist()
    notes.add_each("Branches with no rating have no limit", unrated)
    notes.add("A plan holds MW to the ratings, and a run logs MVA beyond them")
    notes.add("Every generator runs all day, none burns gas, and reserve costs nothing")


def _note_islands(grid: Grid, is_reference: Mask, notes: Notes) -> None:
    kept = grid.bus_energised
    lost_mw = np.maximum(grid.load_mw[~kept], 0.0).sum()
    lost = f"Buses outside the main island are out of service, with {lost_mw:g} MW of load"
    notes.add_each(lost, (bus for bus, inside in zip(grid.bus_name, kept, strict=True) if not inside))
    if (is_reference & kept).sum() > 1:
        notes.add("Of several reference buses the first is the reference, and the others hold voltage")


def _add_plants(draft: Draft, units: list[Unit]) -> None:
    for unit in units:
        table, notes = unit.table, draft.notes
        row = {"name": unit.name, "bus": unit.bus, "capacity_mw": unit.capacity_mw}
        draft.tables.setdefault(table, []).append(row | {"profile": table, "error_profile": f"{table}_error"})
        notes.add(f"Wind and solar units are plants. Those in {table}.csv follow {STAND_INS[table]}", unit.label)
        if any(unit.polynomial or []) or any(cost for _, cost in unit.points):
            notes.add("Plants cost nothing, so their costs in the file are left out", unit.name)
        if unit.p_min_mw > 0:
            notes.add("Plants may be curtailed to nothing, so their least output in the file is left out", unit.name)


def _add_units(draft: Draft, units: list[Unit], ample_mw: float) -> None:
    notes, rows, curves = draft.notes, [], []
    any_cost = any(unit.polynomial is not None or unit.points for unit in units)
    notes.add_each(AS_GENERATORS, (unit.label for unit in units if unit.label))
    for unit in units:
        if unit.p_min_mw > unit.p_max_mw:
            if not isclose(unit.p_min_mw, unit.p_max_mw, rel_tol=_ROUNDING, abs_tol=_ROUNDING**2 * ample_mw):
                least, most = (f"{each:.10g} MW" for each in (unit.p_min_mw, unit.p_max_mw))
                raise InputError(f"{unit.place}: its least output, {least}, is above its most, {most}.")
            notes.add("Units whose least output is above their most by rounding are held at their most", unit.name)
            unit.p_min_mw = unit.p_max_mw
        if unit.p_min_mw == unit.p_max_mw == 0 and not any((unit.polynomial or [])[-1:]):
            notes.add("Units with no active power only hold voltage, and have no row in generators.csv", unit.name)
            continue
        if unit.p_min_mw <= -1e8 or unit.p_max_mw >= 1e8:
            notes.add(f"Where the file sets no limit, these units may give or take {ample_mw:g} MW", unit.name)
            unit.p_min_mw = -ample_mw if unit.p_min_mw <= -1e8 else unit.p_min_mw
            unit.p_max_mw = ample_mw if unit.p_max_mw >= 1e8 else unit.p_max_mw
        if unit.polynomial is None and not unit.points:
            price = 0.0 if any_cost or unit.p_min_mw == unit.p_max_mw else DEFAULT_COST_PER_MWH
            notes.add(f"With no cost in the file, these units cost {price:g} per MWh", unit.name)
            unit.polynomial = [price, 0.0]
        row = {"name": unit.name, "bus": unit.bus, "p_min_mw": unit.p_min_mw, "p_max_mw": unit.p_max_mw}
        costs, points = _convex_cost(unit, notes)
        rows.append(row | costs | {"reserve_up_per_mw": 0, "reserve_down_per_mw": 0, "gas_node": "", "heat_rate": ""})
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
