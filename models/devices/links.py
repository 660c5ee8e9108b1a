"""Links whose flow the plan sets, such as DC lines. They may join two synchronous islands."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Quantity
from ..tables.columns import Column, Fault, Profile, Reference, efficiency, ramp_limit
from .declaration import Control, Devices, Way, cost, hourly, power, price, price_factor, share_of


class Links(Devices):
    table, colour = "links", "purple"

    from_bus = Reference("buses")
    to_bus = Reference("buses")
    p_max_mw = Column(least=-1e9)
    p_min_mw = Column(0.0, least=-1e9, not_above="p_max_mw")  # below 0, it runs backwards too
    efficiency = efficiency()
    cost_per_mwh = price()
    backward_cost_per_mwh = Column(np.nan, least=-1e9)  # NaN: as forwards
    ramp_mw_per_h = ramp_limit()
    ramp_down_mw_per_h = Column(np.nan, positive=True, most=np.inf)  # NaN: as on the way up
    availability_profile = share_of("p_max_mw")
    min_profile = share_of("p_min_mw")
    efficiency_profile = Profile(optional=True, share_of="efficiency", positive=True)
    cost_profile = price_factor()

    available_mw = hourly(p_max_mw, availability_profile)
    floor_mw = hourly(p_min_mw, min_profile)
    delivered_share = hourly(efficiency, efficiency_profile)
    cost_factor = hourly(1.0, cost_profile)

    @property
    def least_mw(self) -> Array:
        return np.minimum(self.floor_mw, self.available_mw)

    # At the from end.
    p_mw = Control(least=least_mw, most=available_mw, ramp=ramp_mw_per_h, ramp_down=ramp_down_mw_per_h)
    forward_mw = Way(p_mw)
    backward_mw = Way(p_mw, backward=True)

    @power(from_bus)
    def from_mw(self) -> Quantity:
        return -self.p_mw

    @power(to_bus)
    def to_mw(self) -> Quantity:
        return self.forward_mw * self.delivered_share - self.backward_mw / self.delivered_share

    @cost(when=(cost_per_mwh, backward_cost_per_mwh))
    def toll(self) -> Quantity:
        backward = np.where(np.isnan(self.backward_cost_per_mwh), self.cost_per_mwh, self.backward_cost_per_mwh)
        return (self.forward_mw * self.cost_per_mwh + self.backward_mw * backward) * self.cost_factor

    def faults(self) -> Iterator[Fault]:
        for row in np.flatnonzero((self.from_bus == self.to_bus) & (self.from_bus >= 0)).tolist():
            yield row, "to_bus", "is the same as from_bus."
