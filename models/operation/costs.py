"""What an hour costs, by item. Gas-fired units pay for their fuel through the gas sources."""

import numpy as np

from ..arrays import Array
from ..scenario import Scenario
from ..schedule import Dispatch

ITEMS = ("generation", "gas", "reserve", "balancing", "shed_power", "shed_gas")


def hourly_costs(
    scenario: Scenario,
    plan: Dispatch,
    generator_p_mw: Array,
    source_flow_knm3_per_h: Array,
    balancing_mw: Array,
    shed_mw: Array,
    gas_shed_mw: Array,
) -> dict[str, Array]:
    """Each item, summed over the last axis. Reserve is paid for as planned, whether used or not."""
    units, prices = scenario.generators, scenario.settings.prices
    running = (units.cost_per_mw2h * generator_p_mw + units.cost_per_mwh) * generator_p_mw + units.cost_per_h
    items = np.broadcast_arrays(
        running.sum(axis=-1) + scenario.cost_curves.cost(generator_p_mw),
        source_flow_knm3_per_h @ scenario.gas.sources.price_per_knm3,
        reserve_cost(scenario, plan),
        prices.balancing_per_mwh * np.abs(balancing_mw).sum(axis=-1),
        prices.shed_power_per_mwh * shed_mw.sum(axis=-1),
        prices.shed_gas_per_mwh * gas_shed_mw.sum(axis=-1),
    )
    return dict(zip(ITEMS, items, strict=True))


def reserve_cost(scenario: Scenario, plan: Dispatch) -> Array:
    units, stations, sources = scenario.generators, scenario.stations, scenario.gas.sources
    return (
        plan.generator_reserve_up_mw @ units.reserve_up_per_mw
        + plan.generator_reserve_down_mw @ units.reserve_down_per_mw
        + plan.station_reserve_up_mw @ stations.reserve_up_per_mw
        + plan.station_reserve_down_mw @ stations.reserve_down_per_mw
        + plan.source_reserve_up_knm3_per_h @ sources.reserve_up_per_knm3
        + plan.source_reserve_down_knm3_per_h @ sources.reserve_down_per_knm3
    )
