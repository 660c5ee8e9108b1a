"""Sources of natural gas, or of a blend."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Mask, Quantity
from ..tables.columns import PERCENT, Column, Fault, Profile, Reference, ramp_limit
from .declaration import Control, Devices, cost, hourly, hydrogen, natural_gas, price_factor, reserve_price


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
    price_per_knm3_squared = Column(0.0)
    price_profile = price_factor()
    h2_fraction = Column(0.0, most=1.0, hint=PERCENT)
    h2_profile = Profile(optional=True)

    hourly_price_per_knm3 = hourly(price_per_knm3, price_profile)
    h2_share = hourly(h2_fraction, h2_profile)

    flow_knm3_per_h = Control(
        least=min_knm3_per_h,
        most=max_knm3_per_h,
        ramp=ramp_knm3_per_h_per_h,
        responds=True,
        reserve_prices=(reserve_up_per_knm3, reserve_down_per_knm3),
    )

    @natural_gas(node)
    def supplied_knm3_per_h(self) -> Quantity:
        return self.flow_knm3_per_h * (1 - self.h2_share)

    @hydrogen(node, when=(h2_fraction,))
    def blended_knm3_per_h(self) -> Quantity:
        return self.flow_knm3_per_h * self.h2_share

    @cost("gas")
    def bill(self) -> Quantity:
        return self.flow_knm3_per_h * self.hourly_price_per_knm3 + self.price_per_knm3_squared * self.flow_knm3_per_h**2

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
