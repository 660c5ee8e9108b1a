"""The affine controller: from the realised PV to set-points that the devices can follow."""

from dataclasses import dataclass

import numpy as np

from . import station
from .arrays import Array, divide, total
from .scenario import Scenario
from .schedule import Dispatch
from .violations import SYSTEM, Check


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
    scenario: Scenario, plan: Dispatch, pv_available_mw: Array, load_mw: Array, storage_knm3: Array
) -> tuple[SetPoints, list[Check]]:
    """Apply one hour of the policy. The checks are on what it asks for, before any device saturates."""
    units, stations, sources = scenario.generators, scenario.stations, scenario.gas.sources
    pv = np.maximum(pv_available_mw - (plan.pv_available_mw - plan.pv_p_mw), 0.0)
    error = total(pv - plan.pv_p_mw)
    checks = policy_checks(scenario, plan, error)
    asked = {check.kind: check.value for check in checks}
    filled = storage_knm3 + station.storage_gain_knm3(stations, asked["electrolyser"], asked["discharge"])
    checks.append(Check("storage", stations.name, filled, stations.storage_min_knm3, stations.storage_max_knm3))

    station_p, discharge, _ = station.follow(stations, storage_knm3, asked["electrolyser"], asked["discharge"])
    generator_p = np.clip(asked["generator"], units.p_min_mw, units.p_max_mw)
    power = rebalance(
        scenario,
        Power(generator_p, pv, station_p, np.minimum(plan.shed_mw + 0 * error, np.maximum(load_mw, 0.0)), plan.loss_mw),
        load_mw,
        pv_available_mw,
        (units.p_min_mw, units.p_max_mw),
        station.power_range_mw(stations, storage_knm3, discharge),
    )
    source_flow = np.clip(asked["source"], sources.min_knm3_per_h, sources.max_knm3_per_h)
    return SetPoints(power, discharge, source_flow), checks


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
    deficit, (released,) = _share_out(deficit, pv_available_mw - pv)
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
