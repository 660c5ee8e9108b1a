"""The generators and costs that a grid file holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.tables.notes import Notes
from ..grids.elements import labelled
from ..grids.matpower import Case
from ..grids.networks import bus_names
from ..reading.matlab import Matrix
from .renewables import may_be_plant, plant_table

_PIECEWISE, _POLYNOMIAL, _LOAD_BUS = 1, 2, 1
_DESCRIBING = ("gen_name", "genfuel", "gentype")
_FUEL_COMMENT = re.compile(r"[^%]*%\s*(\w+)\s*")  # PGLib ends a unit's row with its fuel
AS_GENERATORS = (
    "These units may be wind or solar, but are ordinary generators, with no weather and no forecast error. "
    "Move such a one to pv.csv or wind.csv"
)


@dataclass
class Unit:
    name: str
    place: str
    bus: str
    p_min_mw: float
    p_max_mw: float
    polynomial: list[float] | None = None  # cost per hour, highest power first
    points: list[tuple[float, float]] = field(default_factory=list)  # MW, and cost per hour
    switching: dict[str, float] = field(default_factory=dict)  # the costs of a start and of a stop
    table: str = ""  # "pv" or "wind", where the file says so
    capacity_mw: float = 0.0  # as a plant
    label: str = ""  # with the file's own name, for a unit that is or may be a plant
    reactive_mvar: tuple[float, float] = (0.0, 0.0)  # its range, beyond what the grid file has it give
    holds_voltage: bool = True  # in the grid file

    @property
    def is_plant(self) -> bool:
        """A plant has a capacity, and never takes power."""
        return bool(self.table) and 0 < self.capacity_mw < 1e8 and self.p_min_mw >= 0


def matpower_units(case: Case, text: str, label: str, notes: Notes) -> list[Unit]:
    gen, units = case.gen, []
    costs, count = case.matrices.get("gencost", Matrix(0)), len(gen["bus"])
    if len(costs.rows) not in (0, count, 2 * count):
        raise InputError(f"{label}, line {costs.line}: mpc.gencost has {len(costs.rows)} rows for {count} generators.")
    if len(costs.rows) > count:
        notes.add("Costs of reactive power are left out")
    described, bus_type = _described(case, text), case.bus["type"][case.positions(gen["bus"])]
    names = Counter(name.casefold() for name, _ in described)
    for k, (line, (name, types)) in enumerate(zip(case.matrices["gen"].lines, described, strict=True)):
        unit = Unit(f"gen_{k + 1}", f"{label}, line {line}", f"{gen['bus'][k]:.0f}", gen["Pmin"][k], gen["Pmax"][k])
        if gen["status"][k] <= 0:
            _note_idle(unit.name, plant_table(name, types), notes)
            continue
        if may_be_plant(name, types):
            unit.table, unit.capacity_mw, unit.label = plant_table(name, types), unit.p_max_mw, unit.name
        if unit.is_plant and name and names[name.casefold()] == 1 and not re.fullmatch(r"gen_\d+", name.casefold()):
            unit.name = unit.label = name  # series files know it by this name
        unit.holds_voltage = bool(bus_type[k] != _LOAD_BUS)
        fixed_mvar = 0.0 if unit.holds_voltage else gen["Qg"][k]
        unit.reactive_mvar = gen["Qmin"][k] - fixed_mvar, gen["Qmax"][k] - fixed_mvar
        if costs.rows:
            read_cost(unit, costs.rows[k], f"{label}, line {costs.lines[k]}", notes)
        if any(case.matrices["gen"].rows[k][10:20]):
            notes.add("Ramp rates and capability curves in the file are left out", unit.name)
        units.append(unit)
    _note_left_out(case, _DESCRIBING * any(unit.is_plant for unit in units), notes)
    return units


def _described(case: Case, text: str) -> list[tuple[str, list[str]]]:
    """Each unit's name, and its types and fuels. RTS-GMLC has these in further columns of gen_name."""
    lines, count, found = text.split("\n"), len(case.gen["bus"]), []
    tables = {name: matrix.rows for name, matrix in case.matrices.items()}
    tables |= {name: [[cell] for cell in rows[0]] for name, rows in tables.items() if len(rows) == 1 < count}
    names, *kinds = (tables[name] if len(tables.get(name, ())) == count else [[""]] * count for name in _DESCRIBING)
    on_line = Counter(case.matrices["gen"].lines)
    for line, (name, *types), fuel, kind in zip(case.matrices["gen"].lines, names, *kinds, strict=True):
        comment = _FUEL_COMMENT.fullmatch(lines[line - 1]) if on_line[line] == 1 else None
        # In a comment, PV is as likely to be the type of the bus.
        remark = [comment[1]] if comment and comment[1].upper() != "PV" else []
        stated = [str(cell) for cell in (*types, *fuel, *kind) if cell]
        found.append((name.strip() if isinstance(name, str) else "", stated or remark))
    return found


def _note_idle(name: str, table: str, notes: Notes) -> None:
    notes.add(f"{'Wind and solar units' if table else 'Generators'} out of service are left out", name)


def _note_left_out(case: Case, also_read: Sequence[str], notes: Notes) -> None:
    """Beyond the costs and the units' own columns. A solved state, such as Pg, is no input, and is not listed."""
    if any(len(row) > 12 and row[11:13] not in ([-360, 360], [0, 0]) for row in case.matrices["branch"].rows):
        notes.add("Limits on angle differences are left out")
    if any(
        ((case.branch[name] != 0) & (case.branch[name] != case.branch["rateA"])).any() for name in ("rateB", "rateC")
    ):
        notes.add("The short-term and emergency ratings, rateB and rateC, are left out")
    if any(len(np.unique(case.bus[name])) > 1 for name in ("area", "zone")):
        notes.add("Areas and zones are left out: the grid balances as one")
    if any(any(row[20:21]) for row in case.matrices["gen"].rows):
        notes.add("Participation factors in the file are left out: each plan chooses its own")
    read = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost", *also_read)
    unread = (name for name, matrix in case.matrices.items() if name not in read and matrix.rows)
    notes.add_each("These tables are not read", (f"mpc.{name}" for name in unread))


def read_cost(unit: Unit, row: list[float | str], place: str, notes: Notes) -> None:
    numbers = [cell for cell in row if isinstance(cell, float) and abs(cell) < 1e30]
    if len(numbers) < max(len(row), 4):
        raise InputError(f"{place}: a row of costs needs four or more finite numbers.")
    model, start_up, shut_down, count, *values = numbers
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"{place}: the cost model is {model:g}, and must be 1 (piecewise linear) or 2 (polynomial).")
    needed = int(count) * (2 if model == _PIECEWISE else 1)
    if count != int(count) or not (4 if model == _PIECEWISE else 0) <= needed <= len(values):
        raise InputError(f"{place}: n is {count:g}, which does not fit the {len(values)} values after it.")
    if model == _POLYNOMIAL:
        unit.polynomial = values[:needed]
    else:
        unit.points = list(zip(values[:needed:2], values[1:needed:2], strict=True))
        if (np.diff(values[:needed:2]) <= 0).any():
            raise InputError(f"{place}: the points of a piecewise-linear cost must rise in MW.")
    if start_up or shut_down:
        unit.switching = {"start_cost": max(start_up, 0.0), "stop_cost": max(shut_down, 0.0)}
        notes.add_each(
            "Start-up and shut-down costs below 0 are left out", [unit.name] * (min(start_up, shut_down) < 0)
        )


def pandapower_units(net: Any, label: str, notes: Notes) -> list[Unit]:
    """As in pandapower's optimal power flow, a gen is controllable by default and an sgen is not."""
    bus_name, units = dict(zip(net.bus.index, bus_names(net), strict=True)), {}
    for table in ("ext_grid", "gen", "sgen"):
        # Where it is on every gen, PV is the type of their buses.
        is_bus_type = table == "gen" and len(net.gen) > 1 and set(net.gen.get("type", ())) == {"PV"}
        for index, row in net[table].iterrows():
            given, name = row.dropna(), f"{table}_{index}"
            is_slack = table == "ext_grid" or given.get("slack", False)
            own_name, types = str(given.get("name", "")), [] if is_bus_type else [str(given.get("type", ""))]
            kind = "" if is_slack else plant_table(own_name, types)
            if not given.get("in_service", True):
                _note_idle(name, kind, notes)
                continue
            set_mw = given.get("p_mw", 0.0) * given.get("scaling", 1.0)
            is_held = not is_slack and not given.get("controllable", table == "gen")
            if is_slack:
                limits = given.get("min_p_mw", -inf), given.get("max_p_mw", inf)
            elif is_held:
                limits = set_mw, set_mw
            else:
                limits = given.get("min_p_mw", min(set_mw, 0.0)), given.get("max_p_mw", max(set_mw, 0.0))
            place = f"{label}, {table} {index}"
            unit = units[table, index] = Unit(name, place, bus_name[row.bus], float(limits[0]), float(limits[1]))
            unit.holds_voltage = table != "sgen"
            if unit.holds_voltage:
                unit.reactive_mvar = given.get("min_q_mvar", -inf), given.get("max_q_mvar", inf)
            elif not is_held and {"min_q_mvar", "max_q_mvar"} <= set(given.index):
                fixed_mvar = given.get("q_mvar", 0.0) * given.get("scaling", 1.0)
                unit.reactive_mvar = given.min_q_mvar - fixed_mvar, given.max_q_mvar - fixed_mvar
            if may_be_plant(own_name, types):
                unit.table, unit.label = kind, next(labelled(net, table, [index]))
                unit.capacity_mw = float(given.get("max_p_mw", 0.0) or max(given.get("p_mw", 0.0), set_mw))
            if unit.is_plant:
                unit.p_min_mw = 0.0 if is_held else unit.p_min_mw
                if not given.get("max_p_mw"):
                    notes.add("Plants with no max_p_mw have their p_mw as their capacity", name)
            elif is_held:
                notes.add("Units that are not controllable are held at their p_mw", name)
            elif not is_slack and "max_p_mw" not in given:
                notes.add("Units with no max_p_mw may give up to their p_mw", name)
    for cost in net.poly_cost.itertuples():
        if unit := units.get((cost.et, cost.element)):
            unit.polynomial = np.nan_to_num([cost.cp2_eur_per_mw2, cost.cp1_eur_per_mw, cost.cp0_eur]).tolist()
    for cost in net.pwl_cost.itertuples():
        if cost.power_type != "p":
            notes.add("Costs of reactive power are left out")
        elif unit := units.get((cost.et, cost.element)):
            unit.points = [(cost.points[0][0], cost.points[0][0] * cost.points[0][2])]
            for low_mw, high_mw, per_mwh in cost.points:
                unit.points.append((high_mw, unit.points[-1][1] + (high_mw - low_mw) * per_mwh))
    for costs, also_read in ((net.poly_cost, ["dcline"]), (net.pwl_cost, [])):
        others = costs[~costs.et.isin(["ext_grid", "gen", "sgen", *also_read])]
        notes.add_each(
            "Costs of elements other than generators are left out", others.et + "_" + others.element.astype(str)
        )
    return list(units.values())
