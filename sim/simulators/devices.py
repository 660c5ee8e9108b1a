"""The controller, the hydrogen stations and the gas network, as thin adapters round the laws in `models`."""

from collections.abc import Mapping

import numpy as np

from ...models import station
from ...models.arrays import Array
from ...models.gas import network as gas
from ...models.operation import control
from ...models.operation import hour as operation
from ...models.scenario import Scenario
from ...models.schedule import Dispatch
from ...models.state import Outputs
from .simulator import LAST_OUTPUTS, Clock, HourlySimulator, Values, as_rows


def as_dispatch(plan: Values) -> Dispatch:
    return Dispatch(**{name: np.array(values) for name, values in plan.items()})


class AffineController(HourlySimulator):
    inputs = ("plan", "pv_available_mw", "load_scale", "out_of_service")
    previous = ("storage_knm3", *LAST_OUTPUTS)
    outputs = (
        "generator_set_mw",
        "pv_set_mw",
        "station_set_mw",
        "shed_set_mw",
        "loss_set_mw",
        "discharge_set_knm3_per_h",
        "source_set_knm3_per_h",
        "compressor_ratio",
        "gas_allowed_mw",
        "violations",
    )

    def advance(self, hour: int, received: Values) -> Values:
        plan, load_mw = as_dispatch(received["plan"]), self.scenario.electric_load_mw(received["load_scale"])
        last = Outputs(*(received[f"previous_{name}"] for name in LAST_OUTPUTS))
        points, checks = control.set_points(
            self.scenario, plan, received["pv_available_mw"], load_mw, received["previous_storage_knm3"], last
        )
        return {
            "generator_set_mw": points.power.generator_p_mw,
            "pv_set_mw": points.power.pv_p_mw,
            "station_set_mw": points.power.station_p_mw,
            "shed_set_mw": points.power.shed_mw,
            "loss_set_mw": plan.loss_mw[None],
            "discharge_set_knm3_per_h": points.discharge_knm3_per_h,
            "source_set_knm3_per_h": points.source_flow_knm3_per_h,
            "compressor_ratio": plan.compressor_ratio[None],
            "gas_allowed_mw": plan.gas_served_mw[None],
            "violations": as_rows(checks),
        }


class StationSimulator(HourlySimulator):
    inputs = ("station_set_mw", "discharge_set_knm3_per_h", "out_of_service")
    outputs = ("station_p_mw", "discharge_knm3_per_h", "storage_knm3")

    def __init__(self, scenario: Scenario, clock: Clock, before: Mapping[str, Array]) -> None:
        super().__init__(scenario, clock)
        self.storage_knm3 = before["storage_knm3"][None]

    def advance(self, hour: int, received: Values) -> Values:
        p_mw, discharge, self.storage_knm3 = station.follow(
            self.scenario.stations, self.storage_knm3, received["station_set_mw"], received["discharge_set_knm3_per_h"]
        )
        return {"station_p_mw": p_mw, "discharge_knm3_per_h": discharge, "storage_knm3": self.storage_knm3}


class GasSimulator(HourlySimulator):
    inputs = (
        "source_set_knm3_per_h",
        "discharge_knm3_per_h",
        "generator_set_mw",
        "compressor_ratio",
        "gas_demand_mw",
        "gas_allowed_mw",
        "out_of_service",
    )
    outputs = (
        "pressure_bar",
        "h2_fraction",
        "pipe_flow_knm3_per_h",
        "line_pack_knm3",
        "compressor_flow_knm3_per_h",
        "source_flow_knm3_per_h",
        "gas_served_mw",
        "generator_fuelled_mw",
        "violations",
    )

    def __init__(self, scenario: Scenario, clock: Clock, before: Mapping[str, Array]) -> None:
        super().__init__(scenario, clock)
        self.pressure_bar, self.h2_fraction = before["pressure_bar"][None], before["h2_fraction"][None]

    def advance(self, hour: int, received: Values) -> Values:
        orders = operation.GasOrders(*(received[name] for name in self.inputs[:-1]))
        result, checks = operation.operate_gas(self.scenario, self.pressure_bar, self.h2_fraction, orders)
        self.pressure_bar, self.h2_fraction = result.flow.pressure_bar, result.h2_fraction
        return {
            "pressure_bar": self.pressure_bar,
            "h2_fraction": self.h2_fraction,
            "pipe_flow_knm3_per_h": result.flow.pipe_flow_knm3_per_h,
            "line_pack_knm3": gas.line_pack_knm3(self.scenario.gas, self.pressure_bar),
            "compressor_flow_knm3_per_h": result.flow.compressor_flow_knm3_per_h,
            "source_flow_knm3_per_h": orders.source_flow_knm3_per_h,
            "gas_served_mw": result.served_mw,
            "generator_fuelled_mw": result.generator_p_mw,
            "violations": as_rows(checks),
        }
