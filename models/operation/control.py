"""The affine controller: from the realised PV to set-points that the devices can follow."""

from dataclasses import dataclass

import numpy as np

from .. import station
from ..arrays import Array, divide, total
from ..scenario import Scenario
from ..schedule import Dispatch
from ..state import UNKNOWN_OUTPUTS, Outputs
from ..violations import SYSTEM, Check
from .ramps import ramps


@dataclass(frozen=True, eq=False)
class Power:
    """Active power, as samples x elements."""

    generator_p_mw: Array
    pv_p_mw: Array
    station_p_mw: Array
    shed_mw: Array
    loss_mw: Array  # what the plan allows for


@dataclass(frozen=True, eq=False)
class SetPoints:
    power: Power
    discharge_knm3_per_h: Array
    source_flow_knm3_per_h: Array


def set_points(
    scenario: Scenario,
    plan: Dispatch,
    pv_available_mw: Array,
    load_mw: Array,
    storage_knm3: Array,
    last: Outputs = UNKNOWN_OUTPUTS,
) -> tuple[SetPoints, list[Check]]:
    """Apply one hour of the policy. The checks are on what it asks for, before any device saturates."""
    stations = scenario.stations
    pv = np.maximum(connected_mw(scenario, pv_available_mw) - (plan.pv_available_mw - plan.pv_p_mw), 0.0)
    error = total(pv - plan.pv_p_mw)
    checks = policy_checks(scenario, plan, error)
    asked = {check.kind: check.value for check in checks}
    filled = storage_knm3 + station.storage_gain_knm3(stations, asked["electrolyser"], asked["discharge"])
    checks.append(Check("storage", stations.name, filled, stations.storage_min_knm3, stations.storage_max_knm3))
    reach = {}
    for ramp in ramps(scenario, last):
        reach[ramp.kind] = ramp.reach()
        checks += [ramp.check(asked[ramp.kind])] if np.isfinite(ramp.limit).any() else []
    generator_p, station_p, source_flow = (np.clip(asked[kind], *ends) for kind, ends in reach.items())

    station_p, discharge, _ = station.follow(stations, storage_knm3, station_p, asked["discharge"])
    least, most = station.power_range_mw(stations, storage_knm3, discharge)
    station_range = np.maximum(least, reach["electrolyser"][0]), np.minimum(most, reach["electrolyser"][1])
    shed_mw = np.broadcast_to(np.minimum(plan.shed_mw, np.maximum(load_mw, 0.0)), error.shape)
    power = Power(generator_p, pv, station_p, shed_mw, plan.loss_mw)
    power = rebalance(scenario, power, load_mw, pv_available_mw, reach["generator"], station_range)
    return SetPoints(power, discharge, source_flow), checks


def connected_mw(scenario: Scenario, pv_available_mw: Array) -> Array:
    """A plant on an island has no capacity."""
    return np.minimum(pv_available_mw, scenario.plants.capacity_mw)


def policy_checks(scenario: Scenario, plan: Dispatch, error_mw: Array) -> list[Check]:
    """What the gains ask of each control for this total PV error, against its limits and its reserve."""
    units, stations, sources = scenario.generators, scenario.stations, scenario.gas.sources
    generator, electrolyser = -plan.generator_gain * error_mw, plan.station_gain * error_mw
    source, discharge = plan.source_gain * error_mw, plan.discharge_knm3_per_h + plan.discharge_gain * error_mw
    return [
        Check("generator", units.name, plan.generator_p_mw + generator, units.p_min_mw, units.p_max_mw),
        Check(
            "electrolyser", stations.name, plan.station_p_mw + electrolyser, stations.p_min_mw, stations.p_ceiling_mw
        ),
        Check("discharge", stations.name, discharge, 0.0, stations.discharge_max_knm3_per_h),
        Check(
            "source", sources.name, plan.source_flow_knm3_per_h + source, sources.min_knm3_per_h, sources.max_knm3_per_h
        ),
        Check(
            "generator_reserve", units.name, generator, -plan.generator_reserve_down_mw, plan.generator_reserve_up_mw
        ),
        Check(
            "electrolyser_reserve",
            stations.name,
            electrolyser,
            -plan.station_reserve_down_mw,
            plan.station_reserve_up_mw,
        ),
        Check(
            "source_reserve",
            sources.name,
            source,
            -plan.source_reserve_down_knm3_per_h,
            plan.source_reserve_up_knm3_per_h,
        ),
        Check("system_reserve", SYSTEM, error_mw + total(generator) - total(electrolyser), 0.0, 0.0),
    ]


def rebalance(
    scenario: Scenario,
    power: Power,
    load_mw: Array,
    pv_available_mw: Array,
    generator_range_mw: tuple[Array, Array],
    station_range_mw: tuple[Array, Array],
) -> Power:
    """Close any gap between supply and demand: by the units' headroom, pro rata, then by PV, then by shedding."""
    generator, pv, stations, shed = power.generator_p_mw, power.pv_p_mw, power.station_p_mw, power.shed_mw
    gap = scenario.power_surplus_mw(generator, pv, stations, load_mw - shed) - power.loss_mw
    if np.abs(gap).max() < 1e-9:
        return power

    surplus, (restored,) = _share_out(np.maximum(gap, 0.0), shed)
    surplus, (less, drawn) = _share_out(surplus, generator - generator_range_mw[0], station_range_mw[1] - stations)
    _, (curtailed,) = _share_out(surplus, pv)

    deficit = np.maximum(-gap, 0.0)
    deficit, (more, spared) = _share_out(deficit, generator_range_mw[1] - generator, stations - station_range_mw[0])
    deficit, (released,) = _share_out(deficit, connected_mw(scenario, pv_available_mw) - pv)
    _, (cut,) = _share_out(deficit, load_mw - shed)
    return Power(
        generator + more - less,
        pv + released - curtailed,
        stations + drawn - spared,
        shed + cut - restored,
        power.loss_mw,
    )


def _share_out(amount: Array, *rooms: Array) -> tuple[Array, list[Array]]:
    """Spread an amount over the rooms in proportion: what is left over, and what each element takes."""
    room = [np.maximum(each, 0.0) for each in rooms]
    capacity = sum(total(each) for each in room)
    used = np.minimum(divide(amount, capacity), 1.0)
    return amount - used * capacity, [used * each for each in room]
