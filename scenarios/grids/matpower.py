"""A MATPOWER case as a pandapower network, keeping its bus numbers and the order of its branches."""

from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from ...models.arrays import Array, Index, Mask, components
from ...models.errors import InputError
from ...models.tables.notes import Notes
from ..reading import limits
from ..reading.matlab import Matrix, read_assignments
from .library import empty_network
from .preparation import CLASHING, COUPLERS, NEW_REFERENCE, NO_SET_POINT, coupler_reactance

_COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status",
}
_MAY_BE_INFINITE = {"Qmax", "Qmin", "Pmax", "Pmin", "rateA", "rateB", "rateC", "mBase"}
_LARGEST = 1e12
_PQ, _PV, REFERENCE, ISOLATED = 1, 2, 3, 4
# The data and our results are per unit, so one voltage level serves all buses, whatever baseKV says.
_KV = 100.0


@dataclass(frozen=True)
class Case:
    base_mva: float
    bus: dict[str, Array]
    gen: dict[str, Array]
    branch: dict[str, Array]
    matrices: dict[str, Matrix]

    def positions(self, numbers: Array) -> Index:
        order = np.argsort(self.bus["bus_i"])
        return order[np.searchsorted(self.bus["bus_i"], numbers, sorter=order)]

    def branch_ends(self) -> tuple[Index, Index, Mask]:
        """And which branches are in service."""
        start, end = (self.positions(self.branch[each]) for each in ("fbus", "tbus"))
        live = self.bus["type"] != ISOLATED
        return start, end, (self.branch["status"] > 0) & live[start] & live[end]

    def islands(self) -> Index:
        """By bus, a number that those share which AC branches join; -1 for one out of service."""
        (start, end, closed), kind = self.branch_ends(), self.bus["type"]
        return np.where(kind == ISOLATED, -1, components(len(kind), start[closed], end[closed]))

    @property
    def has_dc_lines(self) -> bool:
        return any(row[2:3] != [0] for row in self.matrices.get("dcline", Matrix(0)).rows)


@lru_cache(maxsize=1)  # an import asks several times
def read_case(text: str, label: str) -> Case:
    found = read_assignments(text, label)
    if "junction" in found and "bus" not in found:
        raise InputError(f"{label}: this is a matgas file, not a grid. Give it to hcng import --gas.")
    problems = [f"{label}: mpc.{name} is missing." for name in ("baseMVA", *_COLUMNS) if name not in found]
    if problems:
        raise InputError(*problems)
    limits.require_at_most(len(found["bus"].rows), limits.MAX_BUSES, "buses", label)
    limits.require_at_most(len(found["branch"].rows), limits.MAX_BRANCHES, "branches", label)
    base = found["baseMVA"].rows[0][0] if found["baseMVA"].rows else 0.0
    if isinstance(base, str) or not 1 / _LARGEST <= base <= _LARGEST:
        raise InputError(f"{label}, line {found['baseMVA'].line}, baseMVA: must be a number above 0, such as 100.")
    bus, gen, branch = (_columns(found[name], name, label, problems) for name in _COLUMNS)

    def flag(table: str, rows: Any, column: str, cause: str) -> None:
        problems.extend(f"{label}, line {found[table].lines[row]}, {column}: {cause}" for row in np.flatnonzero(rows))

    if not problems:
        numbers = bus["bus_i"]
        flag("bus", numbers != np.round(numbers), "bus_i", "must be a whole number.")
        flag(
            "bus", ~np.isin(np.arange(len(numbers)), np.unique(numbers, return_index=True)[1]), "bus_i", "is repeated."
        )
        flag("bus", ~np.isin(bus["type"], (_PQ, _PV, REFERENCE, ISOLATED)), "type", "must be 1, 2, 3 or 4.")
        flag("gen", ~np.isin(gen["bus"], numbers), "bus", "is not in mpc.bus.")
        flag("gen", (gen["Vg"] < 0) & (gen["status"] > 0), "Vg", "must not be negative.")
        for end in ("fbus", "tbus"):
            flag("branch", ~np.isin(branch[end], numbers), end, "is not in mpc.bus.")
        flag("branch", branch["fbus"] == branch["tbus"], "tbus", "is the same as fbus.")
        for column in ("rateA", "ratio"):
            flag("branch", branch[column] < 0, column, "must not be negative.")
        if not (bus["type"] == REFERENCE).any():
            problems.append(f"{label}, line {found['bus'].line}, type: no bus is the reference (type 3).")
    if problems:
        raise InputError(*problems)
    return Case(base, bus, gen, branch, found)


def with_bus_types(case: Case, types: Array) -> str:
    """The text of the same case, with these types of bus and no DC lines."""
    lines = ["function mpc = grid", "mpc.version = '2';", f"mpc.baseMVA = {case.base_mva!r};"]
    for table in (name for name in (*_COLUMNS, "gencost") if name in case.matrices):
        rows = case.matrices[table].rows
        if table == "bus":
            rows = [[row[0], kind, *row[2:]] for row, kind in zip(rows, types.tolist(), strict=True)]
        cells = ("\t".join(repr(cell).removesuffix(".0") for cell in row) for row in rows)
        lines += [f"mpc.{table} = [", *(f"\t{row};" for row in cells), "];"]
    return "\n".join(lines) + "\n"


def _columns(matrix: Matrix, table: str, label: str, problems: list[str]) -> dict[str, Array]:
    names = _COLUMNS[table].split()
    values = np.zeros((len(matrix.rows), len(names)))
    for k, (row, line) in enumerate(zip(matrix.rows, matrix.lines, strict=True)):
        if len(row) < len(names) or len(row) != len(matrix.rows[0]):
            wanted = max(len(names), len(matrix.rows[0]))
            problems.append(f"{label}, line {line}: this row of mpc.{table} has {len(row)} values, not {wanted}.")
            continue
        for column, (name, cell) in enumerate(zip(names, row, strict=False)):
            if isinstance(cell, str) or np.isnan(cell) or (np.isinf(cell) and name not in _MAY_BE_INFINITE):
                problems.append(f"{label}, line {line}, {name}: {cell!r} is not a finite number.")
            elif abs(cell) > _LARGEST and name not in _MAY_BE_INFINITE:
                problems.append(f"{label}, line {line}, {name}: {cell!r} is too large; the most is {_LARGEST:g}.")
            elif 0 < abs(cell) < 1 / _LARGEST and name == "ratio":
                problems.append(f"{label}, line {line}, {name}: {cell!r} is too small for a power flow to divide by.")
            else:
                values[k, column] = cell
    return dict(zip(names, values.T, strict=True))


def to_pandapower(case: Case, notes: Notes) -> tuple[Any, Index]:
    """The network, and each branch's row among pandapower's, which lists lines before transformers."""
    net = empty_network()
    pp: Any = import_module("pandapower.create")  # it takes arrays, whatever its annotations say

    bus, branch = case.bus, case.branch
    net.sn_mva = case.base_mva
    names = [f"{number:.0f}" for number in bus["bus_i"]]
    live = bus["type"] != ISOLATED
    pp.create_buses(net, len(names), _KV, name=names, in_service=live, min_vm_pu=bus["Vmin"], max_vm_pu=bus["Vmax"])
    if len(loaded := np.flatnonzero((bus["Pd"] != 0) | (bus["Qd"] != 0))):
        pp.create_loads(net, loaded, bus["Pd"][loaded], bus["Qd"][loaded])

    start, end, closed = case.branch_ends()
    _add_voltage_control(pp, net, case, case.islands(), notes)
    tiny, least_pu = coupler_reactance(branch["x"])
    notes.add_each(
        COUPLERS, (f"{names[a]}-{names[b]}" for a, b in zip(start[tiny & closed], end[tiny & closed], strict=True))
    )
    branch = branch | {"x": np.where(tiny, least_pu, branch["x"])}
    tap = np.where(branch["ratio"] == 0, 1.0, branch["ratio"])
    is_line = (tap == 1) & (branch["angle"] == 0)
    ohm = _KV**2 / case.base_mva
    if len(k := np.flatnonzero(is_line)):
        nanofarad = branch["b"][k] / ohm / (2 * np.pi * net.f_hz) * 1e9
        r, x = branch["r"][k] * ohm, branch["x"][k] * ohm
        pp.create_lines_from_parameters(net, start[k], end[k], 1.0, r, x, nanofarad, 1.0, in_service=closed[k])
    susceptance_mvar = bus["Bs"].copy()
    if len(k := np.flatnonzero(~is_line)):
        vk = 100 * np.copysign(np.hypot(branch["r"][k], branch["x"][k]), branch["x"][k])
        pp.create_transformers_from_parameters(
            net,
            start[k],
            end[k],
            sn_mva=case.base_mva,
            vn_hv_kv=_KV * tap[k],
            vn_lv_kv=_KV,
            vkr_percent=100 * branch["r"][k],
            vk_percent=vk,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=branch["angle"][k],
            in_service=closed[k],
        )
        # pandapower's transformer has no charging, so it becomes a shunt at each end.
        half_mvar = branch["b"][k] * closed[k] * case.base_mva / 2
        np.add.at(susceptance_mvar, start[k], half_mvar / tap[k] ** 2)
        np.add.at(susceptance_mvar, end[k], half_mvar)
    if len(k := np.flatnonzero((bus["Gs"] != 0) | (susceptance_mvar != 0))):
        pp.create_shunts(net, k, q_mvar=-susceptance_mvar[k], p_mw=bus["Gs"][k])
    return net, np.argsort(np.argsort(~is_line, kind="stable"))


def _add_voltage_control(pp: Any, net: Any, case: Case, island: Index, notes: Notes) -> None:
    bus, gen = case.bus, case.gen
    at, running = case.positions(gen["bus"]), gen["status"] > 0
    kind = _bus_types(case, at, running, island, notes)
    holds = running & np.isin(kind[at], (_PV, REFERENCE))
    set_point, given = np.where(bus["Vm"] > 0, bus["Vm"], 1.0), running & (gen["Vg"] > 0)
    set_point[at[given]] = gen["Vg"][given]  # the last, as in MATPOWER
    notes.add_each(NO_SET_POINT, (f"gen_{k + 1}" for k in np.flatnonzero(holds & ~given)))
    clashing = np.flatnonzero(holds & given & (gen["Vg"] != set_point[at]))
    notes.add_each(CLASHING, (f"{set_point[at[k]]:g} pu for gen_{k + 1}" for k in clashing))
    low, high = (np.clip(gen[limit], -1e6, 1e6) for limit in ("Qmin", "Qmax"))
    for k in np.flatnonzero(kind == REFERENCE):
        own = running & (at == k)
        limits = {"min_q_mvar": low[own].sum(), "max_q_mvar": high[own].sum()} if own.any() else {}
        pp.create_ext_grid(net, k, vm_pu=set_point[k], va_degree=bus["Va"][k], **limits)
    if len(k := np.flatnonzero(running & (kind[at] == _PV))):
        pp.create_gens(net, at[k], 0.0, vm_pu=set_point[at[k]], min_q_mvar=low[k], max_q_mvar=high[k])
    if len(k := np.flatnonzero(running & (kind[at] == _PQ))):
        pp.create_sgens(net, at[k], 0.0, q_mvar=gen["Qg"][k])


def _bus_types(case: Case, at: Index, running: Mask, island: Index, notes: Notes) -> Array:
    """Only a unit can hold a voltage, so a reference bus with none gives way, if its island has one elsewhere."""
    kind, p_max_mw = case.bus["type"].copy(), case.gen["Pmax"]
    for k in np.flatnonzero((kind == REFERENCE) & ~np.isin(np.arange(len(kind)), at[running])):
        if not len(units := np.flatnonzero(running & (island[at] == island[k]))):
            continue
        kind[k] = _PQ
        if not (kind[at[units]] == REFERENCE).any():
            largest = at[max(units, key=lambda unit: (kind[at[unit]] == _PV, p_max_mw[unit]))]
            kind[largest] = REFERENCE
            notes.add(NEW_REFERENCE, f"{case.bus['bus_i'][largest]:.0f}")
    return kind
