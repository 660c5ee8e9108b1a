"""The generators and costs that a grid file holds."""

import re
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

_PIECEWISE, _POLYNOMIAL = 1, 2
_RENEWABLE = re.compile(r"(?<![a-z])(wind|solar|photovolt|(wp|wt|ws|wka|wea|pv|rtpv|csp|res)(?![a-z]))", re.IGNORECASE)
_AS_GENERATORS = (
    "Wind and solar units are ordinary generators, with no weather and no forecast error. Move a solar one to pv.csv"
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


def matpower_units(case: Case, label: str, notes: Notes) -> list[Unit]:
    gen, units = case.gen, []
    costs, count = case.matrices.get("gencost", Matrix(0)), len(gen["bus"])
    if len(costs.rows) not in (0, count, 2 * count):
        raise InputError(f"{label}, line {costs.line}: mpc.gencost has {len(costs.rows)} rows for {count} generators.")
    if len(costs.rows) > count:
        notes.add("Costs of reactive power are left out")
    for k, line in enumerate(case.matrices["gen"].lines):
        unit = Unit(f"gen_{k + 1}", f"{label}, line {line}", f"{gen['bus'][k]:.0f}", gen["Pmin"][k], gen["Pmax"][k])
        if gen["status"][k] <= 0:
            notes.add("Generators out of service are left out", unit.name)
            continue
        if costs.rows:
            _read_cost(unit, costs.rows[k], f"{label}, line {costs.lines[k]}", notes)
        if any(case.matrices["gen"].rows[k][10:20]):
            notes.add("Ramp rates and capability curves in the file are left out", unit.name)
        units.append(unit)
        if _RENEWABLE.search(" ".join(_texts(case, k))):
            notes.add(_AS_GENERATORS, unit.name)
    _note_left_out(case, notes)
    return units


def _texts(case: Case, unit: int) -> list[str]:
    """What the file says a unit is."""
    tables = (case.matrices[name].rows for name in ("genfuel", "gentype", "gen_name") if name in case.matrices)
    return [str(cell) for rows in tables if len(rows) == len(case.gen["bus"]) for cell in rows[unit]]


def _note_left_out(case: Case, notes: Notes) -> None:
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
    read = ("version", "baseMVA", "bus", "gen", "branch", "gencost")
    unread = (name for name, matrix in case.matrices.items() if name not in read and matrix.rows)
    notes.add_each("These tables are not read", (f"mpc.{name}" for name in unread))


def _read_cost(unit: Unit, row: list[float | str], place: str, notes: Notes) -> None:
    numbers = [cell for cell in row if isinstance(cell, float) and abs(cell) < 1e30]
    if len(numbers) < max(len(row), 4):
        raise InputError(f"{place}: a row of mpc.gencost needs four or more finite numbers.")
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
        notes.add("Start-up and shut-down costs are left out", unit.name)


def pandapower_units(net: Any, label: str, notes: Notes) -> list[Unit]:
    """As in pandapower's optimal power flow, a gen is controllable by default and an sgen is not."""
    bus_name, units = dict(zip(net.bus.index, bus_names(net), strict=True)), {}
    for table in ("ext_grid", "gen", "sgen"):
        for index, row in net[table].iterrows():
            given, name = row.dropna(), f"{table}_{index}"
            if not given.get("in_service", True):
                notes.add("Generators out of service are left out", name)
                continue
            set_mw = given.get("p_mw", 0.0) * given.get("scaling", 1.0)
            if table == "ext_grid" or given.get("slack", False):
                limits = given.get("min_p_mw", -inf), given.get("max_p_mw", inf)
            elif not given.get("controllable", table == "gen"):
                limits = set_mw, set_mw
                notes.add("Units that are not controllable are held at their p_mw", name)
            else:
                limits = given.get("min_p_mw", min(set_mw, 0.0)), given.get("max_p_mw", max(set_mw, 0.0))
                if "max_p_mw" not in given:
                    notes.add("Units with no max_p_mw may give up to their p_mw", name)
            # pandapower's converter gives a gen the type of its bus, PV.
            if _RENEWABLE.search(f"{given.get('name', '')} {given.get('type', '') if table == 'sgen' else ''}"):
                notes.add_each(_AS_GENERATORS, labelled(net, table, [index]))
            place = f"{label}, {table} {index}"
            units[table, index] = Unit(name, place, bus_name[row.bus], float(limits[0]), float(limits[1]))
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
    for costs in (net.poly_cost, net.pwl_cost):
        others = costs[~costs.et.isin(("ext_grid", "gen", "sgen"))]
        notes.add_each(
            "Costs of elements other than generators are left out", others.et + "_" + others.element.astype(str)
        )
    return list(units.values())
