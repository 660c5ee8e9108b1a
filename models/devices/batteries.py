"""Batteries: electricity storage, with losses on the way in and on the way out."""

from ..arrays import Quantity
from ..tables.columns import Column, Reference, efficiency
from .declaration import Control, Devices, Stock, Way, cost, power, reserve_price


class Batteries(Devices):
    table, noun, colour = "batteries", "battery", "sky"

    bus = Reference("buses")
    p_max_mw = Column()
    energy_max_mwh = Column()
    energy_min_mwh = Column(0.0, not_above="energy_initial_mwh")
    energy_initial_mwh = Column(energy_min_mwh, not_above="energy_max_mwh")
    charge_efficiency = efficiency()
    discharge_efficiency = efficiency()
    cost_per_mwh = Column(0.0)  # discharged
    reserve_up_per_mw = reserve_price()
    reserve_down_per_mw = reserve_price()

    # One control for both ways, so that an idle battery holds reserve in both.
    p_mw = Control(
        least=-p_max_mw, most=p_max_mw, responds=True, reserve_prices=(reserve_up_per_mw, reserve_down_per_mw)
    )
    discharge_mw = Way(p_mw)
    charge_mw = Way(p_mw, backward=True)

    @Stock(least=energy_min_mwh, most=energy_max_mwh, first=energy_initial_mwh)
    def energy_mwh(self, before: Quantity) -> Quantity:
        return before + self.charge_mw * self.charge_efficiency - self.discharge_mw / self.discharge_efficiency

    @power(bus)
    def grid_mw(self) -> Quantity:
        return self.p_mw

    @cost()
    def wear(self) -> Quantity:
        return self.discharge_mw * self.cost_per_mwh
