"""What can fail, and the system that is left when it has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..devices.declaration import GAS_CARRIERS, POWER
from ..fleet import Fleet
from ..gas.network import GasNetwork
from ..grid.network import Grid
from ..scenario import Scenario

OutOfService = Mapping[str, Sequence[int]]  # by kind: positions in its table


def in_service(scenario: Scenario, out: OutOfService) -> dict[str, Mask]:
    return {kind: ~np.isin(np.arange(len(names)), out.get(kind, ())) for kind, names in scenario.can_fail.items()}


def with_outages(scenario: Scenario, out: OutOfService) -> Scenario:
    """A failed device stands still. So does a control that is cut off from the reference bus, or from every pipe."""
    if not any(out.values()):
        return scenario
    up = in_service(scenario, out)
    grid = _without_branches(scenario.grid, up["branch"])
    gas = _without_compressors(scenario.gas, up["compressor"], grid.bus_energised)
    # A gas node of -1 needs no pipe.
    live = {POWER: grid.bus_energised} | dict.fromkeys(GAS_CARRIERS, np.append(~gas.isolated, True))
    tables, by_key = {}, {}
    for group in Fleet(scenario).groups:
        table, running = group.table, {}
        for control in (each for each in group.about.controls if not each.demand):
            fails = group.about.outage and getattr(type(table), control.name).fails
            needs = [up[group.about.outage or ""] if fails else np.ones(len(table), dtype=bool)]
            ports = (port for port in group.ports if port.info.carrier in live and port.law.uses(control.key))
            needs += [live[port.info.carrier][port.node] for port in ports]
            running[control.name] = by_key[control.key] = np.all(needs, axis=0)
        tables[table.table] = table.stopped(running)
    curves = scenario.cost_curves
    curves = _zeroed(curves, by_key[curves.KEY][curves.generator], "cost_per_mwh", "cost_per_h")
    return replace(scenario, grid=grid, gas=gas, cost_curves=curves).with_devices(tables)


def _zeroed(table: Any, kept: Mask, *columns: str) -> Any:
    return replace(table, **{column: np.where(kept, getattr(table, column), 0.0) for column in columns})


def _without_compressors(gas: GasNetwork, up: Mask, bus_energised: Mask) -> GasNetwork:
    """A failed machine is shut, with no bypass. One whose bus is dead has lost only its drive."""
    units = _zeroed(gas.compressors, up, "max_flow_knm3_per_h")
    return replace(gas, compressors=_zeroed(units, ~units.electric | bus_energised[units.bus], "power_max_mw"))


def _without_branches(grid: Grid, up: Mask) -> Grid:
    if up.all():
        return grid
    from scipy import sparse

    live = _zeroed(grid, up, "susceptance_mw_per_rad").node_energised
    up, ac = up & live[grid.from_node], grid.ac
    opened, kept = sparse.diags(1.0 - up), sparse.diags(1.0 * up)
    identity: Any = sparse.identity(len(live), format="csc")
    ends = identity[:, grid.from_node], identity[:, grid.to_node]
    ac = replace(
        ac,
        node_admittance=ac.node_admittance
        - ends[0] @ opened @ ac.from_admittance
        - ends[1] @ opened @ ac.to_admittance,
        from_admittance=kept @ ac.from_admittance,
        to_admittance=kept @ ac.to_admittance,
        free_angles=ac.free_angles[live[ac.free_angles]],
        free_magnitudes=ac.free_magnitudes[live[ac.free_magnitudes]],
    )
    load_mw: Array = np.where(live[grid.bus_node], grid.load_mw, 0.0)
    stranded_mw = float(np.maximum(grid.node_load_mw[~live], 0.0).sum())
    return replace(_zeroed(grid, up, "susceptance_mw_per_rad"), ac=ac, load_mw=load_mw, stranded_mw=stranded_mw)
