"""PV plants and wind farms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

from ..arrays import Mask, Quantity
from ..tables.columns import Column, Profile, Reference
from .declaration import Curtailable, Devices, Weather, cost, power, price


class Plants(Devices):
    table, noun, stem, outage, label, colour = "pv", "PV plant", "pv", None, "PV", "orange"

    bus = Reference("buses")
    capacity_mw = Column()
    profile = Profile(share_of="capacity")
    error_profile = Profile(optional=True, share_of="capacity")
    cost_per_mwh = price()

    available_mw = Weather(capacity_mw, profile, error_profile)
    p_mw = Curtailable(most=available_mw)

    @power(bus)
    def grid_mw(self) -> Quantity:
        return self.p_mw

    @cost("generation", when=(cost_per_mwh,))
    def running_cost(self) -> Quantity:
        return self.p_mw * self.cost_per_mwh

    def stopped(self, running: Mapping[str, Mask]) -> Self:
        """A plant on an island has no capacity, and so no error."""
        return replace(self, capacity_mw=self.capacity_mw * running["p_mw"]).holding({"running": running})


class WindFarms(Plants):
    table, noun, stem, label, colour = "wind", "wind farm", "wind", "Wind", "blue"
