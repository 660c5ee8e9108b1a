"""What an hour costs, by item."""

import numpy as np

from ..arrays import Array
from ..devices.declaration import COST
from ..devices.linear import Values, summed
from ..fleet import Fleet
from ..layout import START_ITEM


def hourly_costs(fleet: Fleet, plan: Values, values: Values, balancing_mw: Array) -> dict[str, Array]:
    """Each item, summed over the last axis. Reserve is paid for as planned, whether used or not."""
    scenario, prices = fleet.scenario, fleet.scenario.settings.prices
    costs: dict[str, Array | float] = dict.fromkeys(scenario.layout.cost_items, 0.0)
    for port in fleet.ports(COST):
        costs[port.info.item] += (port.law(values) + np.zeros(len(port.names))).sum(axis=-1)
    curves = scenario.cost_curves
    costs[curves.ITEM] += curves.cost(values[curves.KEY], values.get(curves.ON_KEY))
    for switch in fleet.switches:
        costs[START_ITEM] += values[switch.info.key("start_cost")].sum(axis=-1)
    for lever in (each for each in fleet.levers if each.info.reserved):
        for way, price in zip(("up", "down"), lever.reserve_prices, strict=True):
            costs["reserve"] += (plan[lever.info.reserve_key(way)] * price).sum(axis=-1)
    gas_mw, power_mw = (
        summed([(each.upper - values[each.key]).sum(axis=-1) for each in demands])
        for demands in ([each for each in fleet.levers if each.info.is_allowance], fleet.loads)
    )
    costs["balancing"] = prices.balancing_per_mwh * np.abs(balancing_mw).sum(axis=-1)
    costs["shed_power"] = prices.shed_power_per_mwh * (values["shed_mw"].sum(axis=-1) + power_mw)
    costs["shed_gas"] = prices.shed_gas_per_mwh * gas_mw
    return dict(zip(costs, np.broadcast_arrays(*costs.values()), strict=True))
