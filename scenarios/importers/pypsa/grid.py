"""PyPSA's buses and branches as a pandapower network."""

from importlib import import_module
from typing import Any

import numpy as np

from ....models.arrays import Array, Index, Mask, components
from ...grids.library import empty_network
from ...grids.pandapower_json import as_json, quiet_pandapower
from ...reading import limits
from . import branches
from .branches import Branches, Transformers
from .context import Context

_BASE_MVA = 100.0


def grid_json(context: Context) -> str:
    network, buses = context.network, context.network["buses"]
    limits.require_at_most(len(buses), limits.MAX_BUSES, "buses", network.label)
    count = len(network["lines"]) + len(network["transformers"])
    limits.require_at_most(count, limits.MAX_BRANCHES, "branches", network.label)
    net = empty_network()
    net.name, net.sn_mva = network.name, _BASE_MVA
    buses.refuse((kv := buses.finite("v_nom")) <= 0, "v_nom", "must be above 0.")
    lines, transformers = branches.lines(context), branches.transformers(context)
    _set_laws(context, lines, transformers)

    pp: Any = import_module("pandapower.create")
    with quiet_pandapower():
        x, y, most_pu = buses.number("x"), buses.number("y"), buses.number("v_mag_pu_max")
        voltages = {
            "min_vm_pu": buses.number("v_mag_pu_min"),
            "max_vm_pu": np.where(np.isinf(most_pu), np.nan, most_pu),
        }
        pp.create_buses(net, len(buses), kv, name=list(buses.names), **voltages)
        placed = _has_place(x, y)
        net.bus["geo"] = [
            f'{{"coordinates": [{a!r}, {b!r}], "type": "Point"}}' if known else None
            for a, b, known in zip(x.tolist(), y.tolist(), placed, strict=True)
        ]
        _add_branches(pp, net, lines, transformers)
        _add_shunts(pp, net, context, transformers)
        _add_voltage_control(pp, net, context, _islands(len(buses), lines, transformers))
    return as_json(net)


def _has_place(x: Array, y: Array) -> Mask:
    """The origin is PyPSA's default. It is a place only where one bus has it, and the others are near."""
    placed = np.isfinite(x + y) & ((x != 0) | (y != 0))
    at_origin = (x == 0) & (y == 0)
    if at_origin.sum() != 1 or not placed.any():
        return placed
    spread = np.hypot(np.ptp(x[placed]), np.ptp(y[placed]))
    return placed | (at_origin & (np.hypot(x[placed], y[placed]).min() <= spread or placed.sum() == 1))


def _islands(count: int, *tables: Branches) -> Index:
    """By bus, the first bus of its island."""
    start, end = (np.concatenate([getattr(each, key)[each.closed] for each in tables]) for key in ("start", "end"))
    _, first, island = np.unique(components(count, start, end), return_index=True, return_inverse=True)
    return first[island]


def _set_laws(context: Context, lines: Branches, transformers: Transformers) -> None:
    """As PyPSA does, an island goes by the carrier of its first bus, and off AC its resistances share out the flow."""
    buses = context.network["buses"]
    island, carrier = _islands(len(buses), lines, transformers), np.array(buses.text("carrier"), object)
    size, is_ac = np.bincount(island)[island], (carrier == "AC")[island]
    other = ~np.isin(carrier, ("AC", "DC"))
    context.note(
        "Buses that are not electric are islands of one bus, whose energy counts as power", buses, other & (size == 1)
    )
    context.note(
        "These buses are not electric, but have lines, and are taken as DC buses", buses, other & ~is_ac & (size > 1)
    )
    for each in (lines, transformers):
        direct = ~is_ac[each.start]
        context.note("Off the AC grid, {} take their r as their reactance, and lose nothing", each.table, direct)
        each.x, each.r, each.b = np.where(direct, each.r, each.x), each.r * ~direct, each.b * ~direct
        context.note("These {} are out of service", each.table, ~each.closed)
        idle = each.closed & (each.rating_mw <= branches.LEAST_RATING_MW)
        context.note("These {} have no capacity, and as in PyPSA hold their ends at one angle", each.table, idle)
    branches.limit_angles(context, lines, lines.x / buses.number("v_nom")[lines.start] ** 2, is_ac[lines.start])
    x_per_mw = transformers.x * transformers.tap / transformers.base_mva
    branches.limit_angles(context, transformers, x_per_mw, transformers.shift_degree == 0)
    _free_lines_as_links(context, lines, len(buses))


def _free_lines_as_links(context: Context, lines: Branches, count: int) -> None:
    """Round a loop with no reactance, PyPSA's flows are free. So they are on links, and on no line."""
    free = lines.closed & (lines.x == 0)
    group = components(count, lines.start[free], lines.end[free])
    looped = np.bincount(group[lines.start[free]], minlength=count) >= np.bincount(group, minlength=count)
    chosen, names = free & looped[group[lines.start]], context.network["buses"].names
    context.note("Lines that form loops with no reactance are links", lines.table, chosen)
    (rating_mw,) = context.limited(lines.table, [np.where(chosen, lines.rating_mw, 0.0)])
    for k in np.flatnonzero(chosen):
        ends = {"from_bus": names[lines.start[k]], "to_bus": names[lines.end[k]]}
        context.add(
            "links", {"name": lines.table.names[k], **ends, "p_min_mw": -rating_mw[k], "p_max_mw": rating_mw[k]}
        )
    lines.closed &= ~chosen


def _add_branches(pp: Any, net: Any, lines: Branches, transformers: Transformers) -> None:
    kv = net.bus.vn_kv.to_numpy()
    if len(lines.table):
        pp.create_lines_from_parameters(
            net,
            lines.start,
            lines.end,
            length_km=1.0,
            r_ohm_per_km=lines.r,
            x_ohm_per_km=lines.x,
            c_nf_per_km=1e9 * lines.b / (2 * np.pi * net.f_hz),
            g_us_per_km=1e6 * lines.table.finite("g"),
            max_i_ka=np.nan_to_num(lines.rating_mw, posinf=0.0) / (np.sqrt(3) * kv[lines.start]),
            name=list(lines.table.names),
            in_service=lines.closed,
        )
    if len((each := transformers).table):
        each.table.refuse(each.closed & (each.x == 0), "x", "must not be 0. Give a small reactance.")
        pp.create_transformers_from_parameters(
            net,
            each.start,
            each.end,
            sn_mva=each.base_mva,
            vn_hv_kv=kv[each.start] * np.where(each.tap_at_end, 1.0, each.tap),
            vn_lv_kv=kv[each.end] * np.where(each.tap_at_end, each.tap, 1.0),
            vkr_percent=100 * each.r,
            vk_percent=100 * np.copysign(np.hypot(each.r, np.where(each.x == 0, 1.0, each.x)), each.x),
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=each.shift_degree,
            max_loading_percent=100 * np.nan_to_num(each.rating_mw, posinf=0.0) / each.base_mva,
            name=list(each.table.names),
            in_service=each.closed,
        )


def _add_shunts(pp: Any, net: Any, context: Context, transformers: Transformers) -> None:
    """pandapower's own magnetising branch would change a transformer's reactance, so it is a shunt at each end."""
    table, kv = context.network["shunt_impedances"], net.bus.vn_kv.to_numpy()
    bus, half_mvar = context.network.bus_of(table), transformers.b * transformers.base_mva * transformers.closed / 2
    given_mvar = np.concatenate([table.finite("b") * kv[bus] ** 2, half_mvar, half_mvar])
    bus, names = np.concatenate([bus, transformers.start, transformers.end]), table.names + 2 * transformers.table.names
    if len(k := np.flatnonzero(given_mvar)):
        pp.create_shunts(net, bus[k], q_mvar=-given_mvar[k], vn_kv=kv[bus[k]], name=[names[each] for each in k])


def _add_voltage_control(pp: Any, net: Any, context: Context, island: Index) -> None:
    """A reference on each island, those with the most load first, and a held voltage wherever there is a generator."""
    network, buses = context.network, context.network["buses"]
    units, loads = network["generators"], network["loads"]
    at, vm_pu = network.bus_of(units), context.steady(buses, "v_mag_pu_set")
    size_mw = np.bincount(at, np.maximum(units.number("p_nom"), units.number("p_nom_opt")).clip(0, 1e9), len(buses))
    is_slack = np.isin(np.arange(len(buses)), at[[each.lower() == "slack" for each in units.text("control")]])
    ranked = np.lexsort((-size_mw, ~is_slack))
    references = ranked[np.unique(island[ranked], return_index=True)[1]]
    load_mw = np.bincount(island[network.bus_of(loads)], np.abs(loads.hourly("p_set")).sum(axis=0), len(buses))
    has_unit = np.bincount(island[at], minlength=len(buses)) > 0
    for bus in references[np.lexsort((~has_unit[island[references]], -load_mw[island[references]]))]:
        pp.create_ext_grid(net, bus, vm_pu=vm_pu[bus])
    if len(held := np.setdiff1d(at, references)):
        pp.create_gens(net, held, 0.0, vm_pu=vm_pu[held])
