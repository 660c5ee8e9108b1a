"""Devices with stocks, and the gas network: thin adapters round the laws in `models`."""

from collections.abc import Mapping

import numpy as np

from ...models.arrays import Array
from ...models.devices.declaration import GAS_CARRIERS
from ...models.devices.description import Description
from ...models.fleet import POWER_KEY
from ...models.layout import EXTREMES
from ...models.operation import stocks
from ...models.operation.hour import operate_gas
from ...models.scenario import Scenario
from .simulator import Clock, HourlySimulator, Values, as_rows


class StockSimulator(HourlySimulator):
    """One kind of device, named as its table."""

    def __init__(self, scenario: Scenario, clock: Clock, about: Description, before: Mapping[str, Array]) -> None:
        inputs = (*(each.set_key for each in about.controls), *(each.key for each in about.hourly), "out_of_service")
        super().__init__(scenario, clock, inputs, [each.key for each in (*about.controls, *about.stocks)])
        self.about, self.levels = about, {each.key: before[each.key][None] for each in about.stocks}

    def advance(self, hour: int, received: Values) -> Values:
        group = next(each for each in self.fleet(received).groups if each.about is self.about)
        values = stocks.followed(group, self.levels, {each.key: received[each.set_key] for each in self.about.controls})
        self.levels = stocks.levels(group, self.levels, values)
        return values | self.levels


class GasSimulator(HourlySimulator):
    """The network, with the devices whose output depends on the gas that reaches them."""

    def __init__(self, scenario: Scenario, clock: Clock, before: Mapping[str, Array]) -> None:
        self.received_as, self.sent_as, hourly, kept = {}, {}, [], ["pressure_bar", "h2_fraction"]
        for about in (each for each in scenario.layout.devices if each.ports(*GAS_CARRIERS)):
            hourly += [each.key for each in about.hourly]
            if about.simulator != "gas":
                self.received_as |= {
                    each.key: each.key for each in about.controls if set(each.carriers) & {*GAS_CARRIERS}
                }
                continue
            self.received_as |= {each.key: each.set_key for each in about.controls}
            self.sent_as |= {each.key: each.fuelled_key if about.settles(each) else each.key for each in about.controls}
            kept += [each.key for each in (*about.stocks, *about.blends)]
        self.received_as |= {key: key for key in ("compressor_ratio", "compressor_mode")}
        kept += scenario.layout.inner_keys
        self.state = {key: before[key][None] for key in kept}
        self.flows = ["pipe_flow_knm3_per_h", "line_pack_knm3", "compressor_flow_knm3_per_h"]
        self.flows += [POWER_KEY] * reports_power(scenario) + [
            key for key in EXTREMES if key in scenario.layout.realised
        ]
        inputs = (*self.received_as.values(), *hourly, "plan", "out_of_service")
        super().__init__(scenario, clock, inputs, (*kept, *self.flows, *self.sent_as.values(), "violations"))

    def advance(self, hour: int, received: Values) -> Values:
        values = {key: received[name] for key, name in self.received_as.items()}
        split = np.array(received["plan"]["compressor_flow_knm3_per_h"], dtype=float)
        result, checks = operate_gas(self.fleet(received), self.state, values, split)
        found = result.values | result.network_values
        self.state = {key: found[key] for key in self.state}
        return {
            **self.state,
            **{name: found[key] for key, name in self.sent_as.items()},
            **{key: found[key] for key in self.flows},
            "violations": as_rows(checks),
        }


def reports_power(scenario: Scenario) -> bool:
    """Otherwise nothing acts on it, and it follows from the hour's flows and pressures, whoever simulated those."""
    return bool(scenario.gas.compressors.driven.any() or scenario.layout.inner_keys)
