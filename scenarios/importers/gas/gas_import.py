"""From a GasLib or matgas file to a scenario's gas tables."""

from collections.abc import Collection
from dataclasses import replace
from math import inf, isfinite
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ....models.devices import GasLoads, GasSources
from ....models.errors import InputError
from ....models.gas.network import GasNetwork
from ....models.gas.tables import ACTIVE, MODES, Compressors, GasNodes, Pipes
from ....models.settings import GasSettings
from ....models.tables.notes import Notes
from ...folders import in_any_case
from ...reading.tables import parse_table
from ...reading.text import read_text
from ..draft import Draft, Row, as_csv
from . import gas_case
from .gas_case import GasCase
from .gaslib import read_gaslib
from .gaslib_machines import add_machines
from .matgas import read_matgas
from .nomination import Start, find_start
from .reduction import reduce

DEFAULT_PRICE_PER_KNM3 = 300.0
PROFILE = "gas_load"


def read_gas(path: Path, nomination: Path | None, machines: Path | None, notes: Notes) -> GasCase:
    """Either format. A GasLib network finds the .scn and .cs files of its own name."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path.name}: the file is empty.")
    if text.lstrip().startswith("<"):
        nomination, machines = (
            given or (beside if (beside := in_any_case(path.with_suffix(ending))).is_file() else None)
            for given, ending in ((nomination, ".scn"), (machines, ".cs"))
        )
        case = read_gaslib(text, path.name, nomination and (read_text(nomination), nomination.name), notes)
        if machines:
            add_machines(case, read_text(machines), machines.name)
    elif nomination or machines:
        flag = "--nomination" if nomination else "--compressors"
        raise InputError(f"{flag}: it goes with a GasLib network, and {path.name} is not XML.")
    else:
        case = read_matgas(text, path.name, notes)
    try:
        GasSettings.model_validate(case.properties)
    except ValidationError as error:
        faults = (
            f"gives {f['loc'][0]} = {f['input']:g}, which {f['msg'].removeprefix('Input ')}" for f in error.errors()
        )
        raise InputError(*(f"{path.name}: {fault}. Check its unit." for fault in faults)) from None
    gas_case.check(case)
    return case


def add_gas(draft: Draft, case: GasCase, closed: Collection[str] = (), hold_nomination: bool = False) -> None:
    case = reduce(case, closed)
    if not case.entries:
        raise InputError(f"{case.label}: no entry in service reaches a pipe.")
    if not any(each.flow_knm3_per_h for each in case.exits) and any(each.optional_knm3_per_h for each in case.exits):
        case = _with_bids_served(case)
    network = _network(case)
    start = find_start(case, network, nominated=True)
    draft.unmet += start.warnings
    if start.warnings and not hold_nomination and not (free := find_start(case, network, nominated=False)).warnings:
        start = free
        draft.notes.add("The demand can be carried with the entries off their nominations, and the day starts so")
    draft.settings["gas"] = {"hhv_kwh_per_nm3": _hhv(case)} | {
        k: float(f"{v:.12g}") for k, v in case.properties.items()
    }
    case = replace(
        case, compressors=[replace(unit, mode=mode) for unit, mode in zip(case.compressors, start.mode, strict=True)]
    )
    draft.tables |= _tables(case, start.pressure_bar.tolist(), hold_nomination)
    _note_assumptions(case, start, hold_nomination)


def _with_bids_served(case: GasCase) -> GasCase:
    """A market case nominates nothing, and a day with no flow would show nothing."""
    for tenths in range(10, 0, -1):
        exits = [replace(each, flow_knm3_per_h=each.optional_knm3_per_h * tenths / 10) for each in case.exits]
        if not find_start(replace(case, exits=exits), _network(case), nominated=True, tries=2).warnings:
            case.notes.add(
                f"The file nominates no demand. Each dispatchable withdrawal takes {tenths}0% of its maximum: the "
                "largest share, in tenths, that the network carries"
            )
            return replace(case, exits=exits)
    return case


def _hhv(case: GasCase) -> float:
    return case.properties.get("hhv_kwh_per_nm3", GasSettings().hhv_kwh_per_nm3)


def _network(case: GasCase) -> GasNetwork:
    """Through the scenario's own table parser, so that the start is found on exactly what will be planned."""
    names, parts, problems = (
        {"gas_nodes": [node.name for node in case.nodes], "profiles": [PROFILE], "buses": []},
        [],
        [],
    )
    tables = _tables(case, [node.p_max_bar for node in case.nodes], False)
    for kind in (GasNodes, Pipes, Compressors, GasSources, GasLoads):
        rows, label = tables[kind.table], f"{case.label}, as {kind.table}.csv"
        parts.append(parse_table(kind, as_csv(rows[0], rows) if rows else None, label, names, problems).table)
    if problems:
        raise InputError(*problems)
    return GasNetwork(*parts, properties=GasSettings.model_validate(case.properties))  # pyright: ignore[reportCallIssue]


def _ample_knm3_per_h(case: GasCase) -> float:
    """A round flow that stands in where the file sets no limit."""
    flow = sum(each.flow_knm3_per_h for each in case.exits) + sum(e.nominated_knm3_per_h[0] for e in case.entries)
    return float(10 ** np.ceil(np.log10(max(2 * flow, 100.0))))


def _fuel_share(case: GasCase) -> float:
    """Of the nominated supply, about the most that the drives can burn."""
    fuel_mw = sum(unit.power_max_mw / 0.3 for unit in case.compressors if isfinite(unit.power_max_mw))
    return fuel_mw / _hhv(case) / (sum(entry.nominated_knm3_per_h[0] for entry in case.entries) or inf)


def _tables(case: GasCase, pressure_bar: list[float], hold_nomination: bool) -> dict[str, list[Row]]:
    def capped(flow: float) -> float:
        return flow if flow < 1e9 else _ample_knm3_per_h(case)

    def link(element: gas_case.Pipe | gas_case.Compressor, *columns: str) -> Row:
        row = {column: getattr(element, column) for column in ("name", "from_node", "to_node", *columns)}
        return row | {"max_flow_knm3_per_h": capped(element.max_flow_knm3_per_h)}

    def machine(unit: gas_case.Compressor) -> Row:
        row = link(unit, "ratio_min", "ratio_max") | {"fuel_fraction": 0}
        for column in ("efficiency", "drive_efficiency", "power_max_mw"):
            row[column] = value if isfinite(value := getattr(unit, column)) else ""
        return row | {"bypass": int(unit.has_bypass), "initial_mode": MODES[unit.mode]}

    is_mapped = len({node.point for node in case.nodes} - {None}) > 1
    sources, spare = [], 1 + _fuel_share(case)
    for entry in case.entries:
        low, high = entry.nominated_knm3_per_h if hold_nomination else entry.range_knm3_per_h
        high *= spare if hold_nomination else 1.0
        price = DEFAULT_PRICE_PER_KNM3 if entry.price_per_knm3 is None else entry.price_per_knm3
        flows = {"min_knm3_per_h": low, "max_knm3_per_h": capped(high)}
        sources.append({"name": entry.name, "node": entry.node, **flows, "price_per_knm3": price})
    return {
        "gas_nodes": [
            {"name": node.name, "p_min_bar": node.p_min_bar, "p_max_bar": node.p_max_bar, "initial_bar": initial}
            | ({"height_m": node.height_m} if len({each.height_m for each in case.nodes}) > 1 else {})
            | (dict(zip("xy", node.point or ("", ""), strict=True)) if is_mapped else {})
            for node, initial in zip(case.nodes, pressure_bar, strict=True)
        ],
        "pipes": [link(pipe, "length_km", "diameter_m", "friction") for pipe in case.pipes],
        "compressors": [machine(unit) for unit in case.compressors],
        "gas_sources": sources,
        "gas_loads": [
            {"name": each.name, "node": each.node, "heat_mw": each.flow_knm3_per_h * _hhv(case), "profile": PROFILE}
            for each in case.exits
        ],
    }


def _note_assumptions(case: GasCase, start: Start, hold_nomination: bool) -> None:
    notes, free = (
        case.notes,
        (unit for unit in case.compressors if unit.ratio_max > 1 and not isfinite(unit.efficiency)),
    )
    notes.add_each(
        "With no data on their drives, these burn no fuel and have no limit on their power",
        (unit.name for unit in free),
    )
    for unit in (each for each in case.compressors if each.mode != ACTIVE):
        notes.add(f"These machines start {MODES[unit.mode].replace('bypass', 'open both ways, in bypass')}", unit.name)
    if start.tried > 1 and not start.crossed:
        notes.add(f"The machines' initial modes were found by a search, which tried {start.tried} settings")
    if hold_nomination and (share := _fuel_share(case)):
        notes.add(f"To cover the compressors' fuel, each source may exceed its nomination by {share:.2%}")
    unlimited = [link.name for link in (*case.pipes, *case.compressors) if link.max_flow_knm3_per_h == inf]
    unlimited += [entry.name for entry in case.entries if entry.range_knm3_per_h[1] == inf]
    notes.add_each(f"With no flow limit in the file, these get {_ample_knm3_per_h(case):,.0f} kNm3/h", unlimited)
    unpriced = (entry.name for entry in case.entries if entry.price_per_knm3 is None)
    notes.add_each(f"With no price in the file, gas costs {DEFAULT_PRICE_PER_KNM3:g} per kNm3 at", unpriced)
    notes.add(
        "Sources are held to their nominations"
        if hold_nomination
        else "Sources may move over their whole range, so that they can follow demand; --hold-nomination holds them"
    )
    notes.add("Initial pressures are a steady flow of the demand, with no hydrogen, kept off the limits where possible")
