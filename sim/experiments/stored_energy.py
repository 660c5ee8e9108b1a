"""The energy that a day leaves in store, and its worth. A day that empties a store is not as cheap as its bill."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...models.arrays import Array
from ...models.devices.declaration import COST, FUEL, HYDROGEN, NATURAL_GAS, POWER
from ...models.fleet import Fleet
from ...models.gas import network as gas
from ...models.gas import segments
from ...models.scenario import Scenario
from ...models.schedule import Schedule
from ...models.state import Forecast

GAS, ELECTRICITY = "gas", "electricity"


def stored_mwh(scenario: Scenario, values: Mapping[str, Array]) -> dict[str, Array]:
    """Per sample, by what it is priced as. Gas and hydrogen count at their higher heating values.

    A stock that is in neither MWh nor kNm3 is not taken to be energy.
    """
    network, natural = scenario.gas, scenario.settings.gas.hhv_kwh_per_nm3
    found: dict[str, Array] = {}
    if len(network.pipes):
        found[GAS] = gas.total_energy_mwh(network, segments.line_pack_knm3(network, values), values["h2_fraction"])[
            :, 0
        ]
    for about in scenario.layout.devices:
        for stock in (each for each in about.stocks if scenario.layout.names[about.table]):
            if about.blends:
                carrier, mwh = GAS, natural + (gas.H2_HHV_MWH_PER_KNM3 - natural) * values[about.blends[0].key]
            elif stock.unit == "kNm3":
                carrier, mwh = GAS, gas.H2_HHV_MWH_PER_KNM3 if about.ports(HYDROGEN) else natural
            elif stock.unit == "MWh":
                carrier, mwh = GAS if about.ports(FUEL) and not about.ports(POWER) else ELECTRICITY, 1.0
            else:
                continue
            found[carrier] = found.get(carrier, 0.0) + (mwh * values[stock.key]).sum(axis=-1)
    return found


@dataclass(frozen=True, eq=False)
class Valuation:
    """By carrier: what the plan leaves in store on a day with no error, and the price of a difference from that."""

    usual_mwh: Mapping[str, Array]
    price_per_mwh: Mapping[str, float]

    @classmethod
    def of(cls, scenario: Scenario, plan: Schedule, forecast: Forecast, calm: Mapping[str, Array]) -> "Valuation":
        """`calm` is the end of a day with no error."""
        usual_mwh, prices = stored_mwh(scenario, calm), _prices_per_mwh(scenario, plan, forecast)
        return cls(usual_mwh, {carrier: prices[carrier] for carrier in usual_mwh})

    def left_over_mwh(self, scenario: Scenario, end: Mapping[str, Array]) -> dict[str, Array]:
        """A day whose last gas flow has no solution is counted as violated, and is not valued."""
        found = stored_mwh(scenario, end)
        return {carrier: np.nan_to_num(found[carrier] - usual) for carrier, usual in self.usual_mwh.items()}

    def worth(self, left_over_mwh: Mapping[str, Array]) -> Array | float:
        return sum(self.price_per_mwh[carrier] * mwh for carrier, mwh in left_over_mwh.items())


def _prices_per_mwh(scenario: Scenario, plan: Schedule, forecast: Forecast) -> dict[str, float]:
    """The median of the plan's nodal prices. If it has none, or they price its penalties, what it pays on average."""
    dispatch, fleet = plan.dispatch, Fleet(scenario, forecast.hourly)
    values = dispatch.arrays()
    buying = [lever for lever in fleet.levers if fleet.slope(NATURAL_GAS, lever).any() and not lever.info.stocked]
    bill = sum(float((fleet.slope(COST, lever) * values[lever.key]).sum()) for lever in buying)
    bought_mwh = (
        sum(float((fleet.slope(NATURAL_GAS, lever) * values[lever.key]).sum()) for lever in buying)
        * scenario.settings.gas.hhv_kwh_per_nm3
    )
    gas_price = bill / bought_mwh if bought_mwh > 0 else 0.0
    # The gas that is not burnt for power is no part of the price of power.
    heat_mwh = sum(float(values[lever.key].sum()) for lever in fleet.levers if lever.info.is_allowance)
    spent = max(plan.cost - plan.reserve_cost - gas_price * heat_mwh, 0.0)
    load_mwh = float(fleet.load_mw.sum() + sum(values[lever.key].sum() for lever in fleet.loads))
    prices = {GAS: gas_price, ELECTRICITY: spent / load_mwh if load_mwh > 0 else 0.0}
    for carrier, nodal in ((GAS, dispatch.gas_price_per_mwh), (ELECTRICITY, dispatch.power_price_per_mwh)):
        if plan.status != "relaxed" and np.isfinite(nodal).any():
            prices[carrier] = float(np.median(nodal[np.isfinite(nodal)]))
    return prices
