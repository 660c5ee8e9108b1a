"""From a grid file to the Grid. Every format goes through pandapower, so that plan and power flow share one model."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.arrays import Array, Index, Mask, onto
from ...models.errors import InputError
from ...models.grid.ac_flow import AcNetwork
from ...models.grid.network import Grid
from ...models.tables.notes import Notes
from ..reading.tables import Parsed
from . import edits, matpower, preparation
from .elements import in_service
from .pandapower_json import is_json, quiet_pandapower, read_pandapower

BUILT_IN = "pandapower:"
_DC_LINES = (
    "a scenario's DC lines are rows of links.csv. hcng import --grid moves them there. "
    "Or add the rows yourself, and put the grid file's own out of service."
)
SINGLE_BUS = "mpc.baseMVA = 100; mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9]; mpc.gen = []; mpc.branch = [];"


def read_grid(text: str, label: str, dc_lines_taken: bool = False) -> Grid:
    """From MATPOWER or pandapower JSON text. DC lines in service are refused, unless the caller has taken them."""
    if not text.strip():
        raise InputError(f"{label}: the file is empty.")
    notes = Notes()
    if is_json(text, label):
        net = read_pandapower(text, label)
        if not dc_lines_taken and len(in_service(net.dcline)):
            raise InputError(f"{label}, dcline: {_DC_LINES}")
        net.dcline = net.dcline.iloc[:0]
        grid = _from_network(net, label, notes)
    else:
        case = matpower.read_case(text, label)
        if not dc_lines_taken and case.has_dc_lines:
            raise InputError(f"{label}, line {case.matrices['dcline'].line}: {_DC_LINES}")
        net, rows = matpower.to_pandapower(case, notes)
        grid = _from_network(net, label, notes, rows, case.branch["rateA"])
    return replace(grid, origin=edits.origin_of(grid, label, text, notes.all()))


def _from_network(
    net: Any, label: str, notes: Notes, rows: Index | None = None, rating_mw: Array | None = None
) -> Grid:
    from pandapower.pypower import idx_brch, idx_bus
    from pandapower.run import rundcpp

    try:
        with quiet_pandapower():
            preparation.prepare(net, label, notes)
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, UserWarning) as error:
        raise InputError(f"{label}: its tables are not as pandapower writes them: {error!r}") from None
    load = net.load[net.load.in_service]
    per_bus = load[["p_mw", "q_mvar"]].mul(load.scaling, axis=0).groupby(load.bus).sum()
    per_bus = per_bus.reindex(net.bus.index, fill_value=0.0).mul(net.bus.in_service, axis=0).to_numpy(float)
    if not np.isfinite(per_bus).all() or load[["p_mw", "q_mvar", "scaling"]].isna().any(axis=None):
        raise InputError(f"{label}: a load or a motor in service has a power that is not a finite number.")
    scaling, net.load["scaling"] = net.load.scaling.copy(), 0.0  # so that what remains is the fixed demand
    try:
        with quiet_pandapower():
            rundcpp(net)
            if preparation.unify_set_points(net, notes):
                rundcpp(net)
    except Exception as error:
        raise InputError(f"{label}: pandapower cannot build a power flow from this network: {error}") from None
    net.load["scaling"] = scaling

    nodes, lookup = net._ppc["bus"], net._pd2ppc_lookups["bus"]
    rows = np.arange(len(net._ppc["branch"])) if rows is None else rows
    branch = net._ppc["branch"].real[rows]
    start, end = (branch[:, column].astype(np.intp) for column in (idx_brch.F_BUS, idx_brch.T_BUS))
    live = nodes[:, idx_bus.BUS_TYPE] != idx_bus.NONE
    closed = (branch[:, idx_brch.BR_STATUS] > 0) & live[start] & live[end]
    reactance = branch[:, idx_brch.BR_X] * np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP])
    if not np.isfinite(reactance[closed]).all() or not reactance[closed].all():
        raise InputError(f"{label}: a branch in service has no reactance, and a power flow needs one.")
    rating_mw = _ratings_mw(net) if rating_mw is None else rating_mw
    names, bus_node = bus_names(net), lookup[net.bus.index].astype(np.intp)
    try:
        ac = _ac_network(
            net._ppc, rows, closed, onto(per_bus @ [1, 1j], bus_node, len(nodes)), *_holders(net, bus_node, len(nodes))
        )
    except FloatingPointError:
        raise InputError(f"{label}: a branch's impedance or tap is too large or too small to compute with.") from None
    vm_max_pu = _column(net.bus, "max_vm_pu", np.inf)
    grid = Grid(
        bus_name=names,
        bus_node=bus_node,
        load_mw=per_bus[:, 0],
        vm_min_pu=_column(net.bus, "min_vm_pu", 0.0),
        vm_max_pu=np.where(vm_max_pu > 0, vm_max_pu, np.inf),
        fixed_mw=nodes[:, idx_bus.PD] + nodes[:, idx_bus.GS],
        reference_node=int(lookup[net.ext_grid.bus.iloc[0]]),
        branch_name=_branch_names(dict(zip(bus_node[::-1], names[::-1], strict=True)), start, end),
        from_node=start,
        to_node=end,
        susceptance_mw_per_rad=np.where(closed, net._ppc["baseMVA"] / np.where(closed, reactance, 1.0), 0.0),
        shift_rad=np.radians(branch[:, idx_brch.SHIFT]),
        rating_mw=np.where(rating_mw > 0, rating_mw, np.inf),
        ac=ac,
        network=net,
        network_row=rows,
    )
    grid = grid.with_islands(lookup[net.ext_grid.bus.iloc[1:]].astype(np.intp))
    try:
        solvable = np.isfinite(grid.idle_flow_mw).all()
    except np.linalg.LinAlgError:
        solvable = False
    if not solvable:
        raise InputError(f"{label}: the DC power flow has no solution. Do two reactances cancel?")
    return grid


def _holders(net: Any, bus_node: Index, size: int) -> tuple[tuple[Array, Array], Index]:
    """The units on a node share its reactive output, so they are judged together, at the bus of the first."""
    tables = [net[name][net[name].in_service.astype(bool)] for name in ("ext_grid", "gen")]
    buses = np.concatenate([net.bus.index.get_indexer(each.bus) for each in tables])
    least, most = (
        onto(np.concatenate([_column(each, name, none) for each in tables]), bus_node[buses], size)
        for name, none in (("min_q_mvar", -np.inf), ("max_q_mvar", np.inf))
    )
    holder_bus = np.full(size, -1)
    holder_bus[bus_node[buses[::-1]]] = buses[::-1]
    return (least, most), holder_bus


def _ac_network(
    ppc: Any, rows: Index, closed: Mask, load_mva: Any, reactive_range_mvar: tuple[Array, Array], holder_bus: Index
) -> AcNetwork:
    from pandapower.pypower import idx_brch, idx_bus, idx_gen
    from pandapower.pypower.makeYbus import makeYbus

    nodes, branch, units, base = ppc["bus"], ppc["branch"][rows].copy(), ppc["gen"], ppc["baseMVA"]
    branch[:, idx_brch.BR_STATUS] = closed
    kind, magnitude = nodes[:, idx_bus.BUS_TYPE], np.ones(len(nodes))
    magnitude[units[:, idx_gen.GEN_BUS].astype(np.intp)] = units[:, idx_gen.VG]
    node_admittance, from_admittance, to_admittance = (base * each for each in makeYbus(base, nodes, branch))
    return AcNetwork(
        node_admittance,
        from_admittance,
        to_admittance,
        free_angles=np.flatnonzero((kind == idx_bus.PQ) | (kind == idx_bus.PV)),
        free_magnitudes=np.flatnonzero(kind == idx_bus.PQ),
        start_pu=magnitude * np.exp(1j * np.radians(np.nan_to_num(nodes[:, idx_bus.VA]))),
        load_mva=load_mva,
        fixed_mva=nodes[:, idx_bus.PD] + 1j * nodes[:, idx_bus.QD],
        reactive_range_mvar=reactive_range_mvar,
        holder_bus=holder_bus,
    )


def bus_names(net: Any) -> tuple[str, ...]:
    """The buses' own names, or their indices where names are missing or repeat."""
    names = [str(name).strip() for name in net.bus.name.dropna()]
    return tuple(names if len(set(names) - {""}) == len(net.bus) else map(str, net.bus.index))


def _branch_names(node_name: dict[int, str], start: Index, end: Index) -> tuple[str, ...]:
    seen: Counter[str] = Counter()
    names = []
    for ends in zip(start, end, strict=True):
        name = "-".join(node_name.get(node, f"({node})") for node in ends)
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return tuple(names)


def _column(table: Any, name: str, default: float) -> Array:
    return table[name].astype(float).fillna(default).to_numpy() if name in table else np.full(len(table), default)


def _ratings_mw(net: Any) -> Array:
    line, trafo, three = net.line, net.trafo, net.trafo3w
    full_mva = {
        "line": np.sqrt(3) * net.bus.vn_kv[line.from_bus].to_numpy() * line.max_i_ka * line.df * line.parallel,
        "trafo": trafo.sn_mva * trafo.df * trafo.parallel,
        "trafo3w": np.concatenate([three.sn_hv_mva, three.sn_mv_mva, three.sn_lv_mva]),
    }
    ratings = np.zeros(len(net._ppc["branch"]))
    for table, (first, last) in net._pd2ppc_lookups["branch"].items():
        if table in full_mva:
            allowed = np.resize(_column(net[table], "max_loading_percent", 100.0), last - first) / 100
            ratings[first:last] = np.nan_to_num(np.asarray(full_mva[table], dtype=float)) * allowed
    return ratings


def with_branch_limits(grid: Grid, table: Parsed, problems: list[str]) -> Grid:
    """A row rates each circuit between its two buses."""
    rating, rated = grid.rating_mw.copy(), {}
    limits = table.table
    for row, (one, other, limit) in enumerate(zip(limits.from_bus, limits.to_bus, limits.limit_mw, strict=True)):
        if min(one, other) < 0:
            continue
        a, b = sorted(grid.bus_node[[one, other]])
        circuits = (np.minimum(grid.from_node, grid.to_node) == a) & (np.maximum(grid.from_node, grid.to_node) == b)
        buses = f"buses {grid.bus_name[one]} and {grid.bus_name[other]}"
        if not circuits.any():
            problems.append(f"{table.sheet.place(row, 'to_bus')}: no branch joins {buses}.")
        elif rated.setdefault((a, b), limit) != limit and np.isfinite(limit + rated[a, b]):
            problems.append(f"{table.sheet.place(row, 'limit_mw')}: {buses} already have a limit of {rated[a, b]:g}.")
        rating[circuits] = limit or np.inf
    return replace(grid, rating_mw=rating)
