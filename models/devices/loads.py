"""Electric loads with a profile each, on top of those of the grid file."""

import numpy as np

from ..arrays import Array, Quantity, divide
from ..tables.columns import Column, Profile, Reference
from .declaration import Demand, Devices, Hourly, power, reactive


class Loads(Devices):
    table, colour = "loads", "grey"

    bus = Reference("buses")
    p_mw = Column(least=-1e9)
    q_mvar = Column(0.0, least=-1e9)
    profile = Profile(optional=True, signed=True)

    demand_mw = Hourly(p_mw, profile, planned=True)

    @property
    def least_mw(self) -> Array:
        """A negative load gives power, and is never shed."""
        return np.minimum(self.demand_mw, 0.0)

    served_mw = Demand(least=least_mw, most=demand_mw, stored_as="p_mw")

    @power(bus)
    def grid_mw(self) -> Quantity:
        return -self.served_mw

    @reactive(bus, when=(q_mvar,))
    def grid_mvar(self) -> Quantity:
        """At its rated power factor. One with no active power takes its q_mvar in every hour."""
        return -self.served_mw * divide(self.q_mvar, self.p_mw) - self.q_mvar * (self.p_mw == 0)
