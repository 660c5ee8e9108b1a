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
from ..state import Forecast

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
        for control in (each for each in group.about.controls if not each.is_allowance):
            fails = group.about.outage and getattr(type(table), control.on_class).fails
            needs = [up[group.about.outage or ""] if fails else np.ones(len(table), dtype=bool)]
            ports = (port for port in group.ports if port.info.carrier in live and port.law.uses(control.key))
            needs += [
                live[port.info.carrier][port.node] for port in ports if not control.demand
            ]  # which is shed instead
            running[control.on_class] = by_key[control.key] = np.all(needs, axis=0)
        tables[table.table] = table.stopped(running)
    curves = scenario.cost_curves
    curves = _zeroed(curves, by_key[curves.KEY][curves.generator], "cost_per_mwh", "cost_per_h")
    return replace(scenario, grid=grid, gas=gas, cost_curves=curves).with_devices(tables)


def scripted(scenario: Scenario, hour: int) -> dict[str, list[int]]:
    """What its events have out of service in this hour of a run."""
    down = {(each.kind, each.element) for each in scenario.events if 0 <= hour - each.start_hour < each.duration_h}
    return {kind: sorted(k for each, k in down if each == kind) for kind in sorted({kind for kind, _ in down})}


def hour_by_hour(scenario: Scenario, first_hour: int, hours: int) -> list[Scenario]:
    """The system as its events leave it. Hours that are alike share one."""
    outs = [scripted(scenario, first_hour + hour) for hour in range(hours)]
    made = {key: with_outages(scenario, out) for key, out in {repr(out): out for out in outs}.items()}
    return [made[repr(out)] for out in outs]


def with_known_outages(scenario: Scenario, forecast: Forecast) -> tuple[Scenario, Forecast]:
    """For a plan: one system for the whole window, in which what the events change is by the hour."""
    hourly = hour_by_hour(scenario, forecast.first_hour, forecast.hours)
    if all(each is scenario for each in hourly):
        return scenario, forecast
    tables, running = {}, {}
    for k, (table, about) in enumerate(zip(scenario.devices, scenario.layout.devices, strict=True)):
        for control in (each for each in about.controls if not each.is_allowance):
            masks = [each.devices[k].running.get(control.on_class, np.ones(len(table), dtype=bool)) for each in hourly]
            running[control.key] = np.array(masks)
        stopped = {each.on_class: running[each.key] for each in about.controls if each.key in running}
        tables[table.table] = table.holding({"running": stopped})
        for each in (each for each in about.hourly if each.uncertain):
            live = running[about.controls[0].key]
            forecast = forecast.with_hourly({key: forecast.hourly[key] * live for key in (each.key, each.sigma_key)})
    curves, grids = scenario.cost_curves, [each.grid for each in hourly]
    networks = tuple(each.gas for each in hourly)
    spells = tuple((np.array([each is grid for each in grids]), grid) for grid in dict.fromkeys(grids))
    window = replace(
        scenario,
        grid=replace(scenario.grid, spells=spells) if len(spells) > 1 else grids[0],
        gas=replace(scenario.gas, hourly=networks)
        if any(_differs(each, scenario.gas) for each in networks)
        else scenario.gas,
        cost_curves=_zeroed(curves, running[curves.KEY][:, curves.generator], "cost_per_h"),
    )
    return window.with_devices(tables), forecast


def _differs(one: GasNetwork, other: GasNetwork) -> bool:
    return not (np.array_equal(one.allowed, other.allowed) and np.array_equal(one.links.most, other.links.most))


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
    stranded_mw = grid.by_area(np.maximum(grid.node_load_mw, 0.0) * ~live)
    stranded_mw = stranded_mw.item() if grid.areas == 1 else stranded_mw
    return replace(_zeroed(grid, up, "susceptance_mw_per_rad"), ac=ac, load_mw=load_mw, stranded_mw=stranded_mw)
