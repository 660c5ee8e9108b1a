"""Gas users. They buy energy, so they take more volume from a richer blend."""

from ..arrays import Quantity
from ..tables.columns import Column, Profile, Reference
from .declaration import Demand, Devices, Hourly, fuel


class GasLoads(Devices):
    table, noun, stem, outage = "gas_loads", "gas user", "gas", None

    node = Reference("gas_nodes")
    heat_mw = Column()
    profile = Profile(optional=True)

    demand_mw = Hourly(heat_mw, profile)
    served_mw = Demand(most=demand_mw, kind="gas_load", set_key="gas_allowed_mw")

    @fuel(node)
    def fuel_mw(self) -> Quantity:
        return self.served_mw
