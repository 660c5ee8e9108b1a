"""Make a pandapower network ready for the devices: a reference on each island, loads that scale, and no generation."""

from importlib import import_module
from typing import Any

import numpy as np

from ...models.arrays import Array, Mask
from ...models.errors import InputError
from ...models.tables.notes import Notes
from .elements import AS_LOADS, ZIP_SHARES, in_service, labelled, refuse_unmodelled

COUPLERS = "Branches with no reactance get a tiny one, so that their ends act as one bus"
NO_SET_POINT = "Units with no voltage set-point hold their bus's own voltage, or 1 pu"
CLASHING = "Where the units on a bus differ in their voltage set-points, one of them holds"
NEW_REFERENCE = "No unit runs at the reference bus, so the largest unit's bus takes over"
IDLE_STORAGE = "Storage units in a grid file give their reactive power only. hcng import makes them batteries"
_NEGLIGIBLE, _COUPLER = 1e-6, 1e-4  # of the median reactance


def coupler_reactance(x_pu: Array) -> tuple[Mask, float]:
    """Which reactances are too small to compute with, and one for them that is too small to matter."""
    typical = float(np.median(np.abs(x_pu[x_pu != 0]))) if x_pu.any() else 0.1
    return np.abs(x_pu) < _NEGLIGIBLE * typical, _COUPLER * typical


def prepare(net: Any, label: str, notes: Notes) -> None:
    refuse_unmodelled(net, label)
    if "in_service" in net.get("controller", ()):
        net.controller["in_service"] = False
    net.user_pf_options = {}
    _as_loads(net, notes)
    _mend_couplers(net, notes)
    for table in ("ext_grid", "gen"):
        unset = net[table].index[~(net[table].vm_pu > 0)]
        notes.add_each(NO_SET_POINT, labelled(net, table, unset.intersection(in_service(net[table]).index)))
        net[table].loc[unset, "vm_pu"] = 1.0
    _keep_references(net, label, notes)
    notes.add_each(IDLE_STORAGE, labelled(net, "storage", in_service(net.storage).index))
    for table in ("gen", "sgen", "storage"):
        net[table]["p_mw"] = 0.0


def _as_loads(net: Any, notes: Notes) -> None:
    """Motors and unbalanced loads are demand like any other, so they are scaled and shed."""
    create: Any = import_module("pandapower.create")
    loads = in_service(net.load)
    shaped = loads.index[loads.filter(ZIP_SHARES.split()).astype(float).fillna(0.0).ne(0).any(axis=1)]
    notes.add_each("Loads that depend on voltage are taken as constant power", labelled(net, "load", shaped))
    for name in AS_LOADS:
        if (rows := in_service(net[name])).empty:
            continue
        if name == "motor":
            p_mw = rows.pn_mech_mw * rows.loading_percent / rows.efficiency_percent * rows.scaling
            q_mvar = p_mw * np.tan(np.arccos(rows.cos_phi.astype(float)))
        else:
            p_mw, q_mvar = (rows.filter(regex=f"^{each}_[abc]_m").sum(axis=1) * rows.scaling for each in "pq")
        if name == "asymmetric_sgen":
            create.create_wards(net, rows.bus.to_numpy(), -p_mw.to_numpy(float), -q_mvar.to_numpy(float), 0.0, 0.0)
        else:
            create.create_loads(net, rows.bus.to_numpy(), p_mw.to_numpy(float), q_mvar.to_numpy(float))
        net[name]["in_service"] = False


def _mend_couplers(net: Any, notes: Notes) -> None:
    line, link = net.line, net.impedance
    base_ohm = net.bus.vn_kv[line.from_bus].to_numpy(float) ** 2 / net.sn_mva
    x_pu = np.concatenate(
        [
            (line.x_ohm_per_km * line.length_km).to_numpy(float) / base_ohm,
            (link.xft_pu / link.sn_mva).to_numpy(float) * net.sn_mva,
        ]
    )
    tiny, least_pu = coupler_reactance(np.where(np.isfinite(x_pu), x_pu, 1.0))
    lines, links = tiny[: len(line)], tiny[len(line) :]
    if lines.any():
        per_km = ["r_ohm_per_km", "c_nf_per_km", "g_us_per_km"]
        line.loc[lines, per_km] = line.loc[lines, per_km].mul(line.length_km[lines], axis=0)
        line.loc[lines, "length_km"], line.loc[lines, "x_ohm_per_km"] = 1.0, least_pu * base_ohm[lines]
    for column in ("xft_pu", "xtf_pu") if links.any() else ():
        link.loc[links, column] = least_pu * link.sn_mva[links] / net.sn_mva
    for name, mended in (("line", lines), ("impedance", links)):
        notes.add_each(COUPLERS, labelled(net, name, in_service(net[name][mended]).index))


def _keep_references(net: Any, label: str, notes: Notes) -> None:
    """The first on each island, from the island that draws the most load. Any others only hold voltage."""
    create: Any = import_module("pandapower.create")

    def running(table: Any) -> Any:
        return in_service(table[net.bus.in_service[table.bus].to_numpy(bool)])

    units = running(net.gen)
    slack = units[units.slack.astype(bool)]
    if slack.empty and running(net.ext_grid).empty and len(units) and (len(net.ext_grid) or net.gen.slack.any()):
        slack = units.loc[[units.get("max_p_mw", units.p_mw).fillna(units.p_mw).idxmax()]]
        notes.add_each(NEW_REFERENCE, labelled(net, "gen", slack.index))
    for unit in slack.itertuples():  # which stays, with its reactive limits
        create.create_ext_grid(net, unit.bus, vm_pu=unit.vm_pu, min_q_mvar=0.0, max_q_mvar=0.0)
    net.gen["slack"] = False
    if (references := running(net.ext_grid)).empty:
        raise InputError(f"{label}: the network has no reference bus (an ext_grid or a slack gen in service).")
    island, units = islands(net), running(net.gen)
    units = units[~island[units.bus].isin(island[references.bus]).to_numpy()]
    sizes = units.get("max_p_mw", units.p_mw).fillna(units.p_mw)
    for unit in units.loc[sizes.groupby(island[units.bus].to_numpy()).idxmax()].itertuples():
        create.create_ext_grid(net, unit.bus, vm_pu=unit.vm_pu, min_q_mvar=0.0, max_q_mvar=0.0)
    references, loads = running(net.ext_grid), in_service(net.load)
    spare = island[references.bus].duplicated().to_numpy()
    for _, other in references[spare].iterrows():
        create.create_gen(net, other.bus, 0.0, vm_pu=other.vm_pu, **other.filter(["min_q_mvar", "max_q_mvar"]).dropna())
    drawn_mw = (loads.p_mw * loads.scaling).groupby(loads.bus).sum().clip(lower=0.0)
    island_mw = (
        drawn_mw.groupby(island.reindex(drawn_mw.index)).sum().reindex(island[references.bus[~spare]], fill_value=0.0)
    )
    net.ext_grid = references[~spare].iloc[np.argsort(-island_mw.to_numpy(float), kind="stable")].copy()


def islands(net: Any) -> Any:
    """By bus in service, a number that those share which AC branches join."""
    import pandas as pd

    topology: Any = import_module("pandapower.topology")
    found = topology.connected_components(topology.create_nxgraph(net, include_dclines=False))
    return pd.Series({bus: number for number, buses in enumerate(found) for bus in buses}, dtype=int)


def unify_set_points(net: Any, notes: Notes) -> bool:
    """Once a power flow has shown which buses share a node. The reference's holds, or the first unit's."""
    held, changed = {}, False
    for table in ("ext_grid", "gen"):
        units = in_service(net[table])
        for index, node, vm_pu in zip(units.index, net._pd2ppc_lookups["bus"][units.bus], units.vm_pu, strict=True):
            if held.setdefault(node, vm_pu) != vm_pu:
                notes.add(CLASHING, f"{held[node]:g} pu for {next(labelled(net, table, [index]))}")
                net[table].loc[index, "vm_pu"], changed = held[node], True
    return changed
