"""Sources of natural gas."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Mask, Quantity
from ..tables.columns import Column, Fault, Reference, ramp_limit
from .declaration import Control, Devices, cost, natural_gas, reserve_price


class GasSources(Devices):
    table, stem = "gas_sources", "source"

    node = Reference("gas_nodes")
    min_knm3_per_h = Column(0.0, not_above="max_knm3_per_h")
    max_knm3_per_h = Column()
    price_per_knm3 = Column(least=-1e9)
    reserve_up_per_knm3 = reserve_price()
    reserve_down_per_knm3 = reserve_price()
    ramp_knm3_per_h_per_h = ramp_limit()
    pressure_bar = Column(np.nan, positive=True, most=1000.0, hint="Give bar absolute.")  # its flow is then an outcome

    flow_knm3_per_h = Control(
        least=min_knm3_per_h,
        most=max_knm3_per_h,
        ramp=ramp_knm3_per_h_per_h,
        responds=True,
        reserve_prices=(reserve_up_per_knm3, reserve_down_per_knm3),
    )

    @natural_gas(node)
    def supplied_knm3_per_h(self) -> Quantity:
        return self.flow_knm3_per_h

    @cost("gas")
    def bill(self) -> Quantity:
        return self.flow_knm3_per_h * self.price_per_knm3

    @property
    def held(self) -> Mask:
        return np.isfinite(self.pressure_bar)

    def responders(self, control: str, choice: str) -> Mask | bool:
        return ~self.held & super().responders(control, choice)

    def faults(self) -> Iterator[Fault]:
        first: dict[int, int] = {}
        for row in np.flatnonzero(self.held & (self.node >= 0)).tolist():
            if (other := first.setdefault(int(self.node[row]), row)) != row:
                yield row, "pressure_bar", f'"{self.name[other]}" already holds the pressure of this node.'
            if np.isfinite(self.ramp_knm3_per_h_per_h[row]):
                yield row, "ramp_knm3_per_h_per_h", "cannot go with pressure_bar, under which the flow is an outcome."
