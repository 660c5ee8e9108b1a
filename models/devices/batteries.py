"""Batteries: electricity storage, with losses on the way in and on the way out."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Quantity
from ..tables.columns import PERCENT, Column, Fault, Profile, Reference, efficiency
from .declaration import (
    Control,
    Devices,
    Stock,
    Way,
    cost,
    end_level,
    hourly,
    power,
    price,
    price_factor,
    reserve_price,
    share_of,
)


class Batteries(Devices):
    table, noun, colour = "batteries", "battery", "sky"

    bus = Reference("buses")
    p_max_mw = Column()
    energy_max_mwh = Column()
    energy_min_mwh = Column(0.0)
    energy_initial_mwh = Column(energy_min_mwh, not_above="energy_max_mwh")
    charge_efficiency = efficiency()
    discharge_efficiency = efficiency()
    cost_per_mwh = price()  # discharged
    reserve_up_per_mw = reserve_price()
    reserve_down_per_mw = reserve_price()
    charge_max_mw = Column(np.nan)  # NaN: p_max_mw
    charge_cost_per_mwh = price()
    loss_per_h = Column(0.0, most=0.999, hint=PERCENT)  # of its level
    inflow_mw = Column(0.0)
    spill_cost_per_mwh = price()
    end_level = end_level()
    inflow_profile = Profile(optional=True)
    availability_profile = share_of("p_max_mw")
    charge_profile = share_of("charge_max_mw")
    energy_max_profile = share_of("energy_max_mwh")
    energy_min_profile = share_of("energy_min_mwh")
    cost_profile = price_factor()

    @property
    def rated_charge_mw(self) -> Array:
        return np.where(np.isnan(self.charge_max_mw), self.p_max_mw, self.charge_max_mw)

    available_mw = hourly(p_max_mw, availability_profile)
    chargeable_mw = hourly(rated_charge_mw, charge_profile)
    arriving_mw = hourly(inflow_mw, inflow_profile)
    ceiling_mwh = hourly(energy_max_mwh, energy_max_profile)
    floor_mwh = hourly(energy_min_mwh, energy_min_profile)
    cost_factor = hourly(1.0, cost_profile)

    # One control for both ways, so that an idle battery holds reserve in both.
    p_mw = Control(
        least=-chargeable_mw, most=available_mw, responds=True, reserve_prices=(reserve_up_per_mw, reserve_down_per_mw)
    )
    discharge_mw = Way(p_mw)
    charge_mw = Way(p_mw, backward=True)
    spill_mw = Control(most=arriving_mw, fails=False, when=(inflow_mw,))

    @Stock(least=floor_mwh, most=ceiling_mwh, first=energy_initial_mwh, end=end_level)
    def energy_mwh(self, before: Quantity) -> Quantity:
        stored = self.charge_mw * self.charge_efficiency - self.discharge_mw / self.discharge_efficiency
        return before * (1 - self.loss_per_h) + stored + self.arriving_mw - self.spill_mw

    @power(bus)
    def grid_mw(self) -> Quantity:
        return self.p_mw

    @cost()
    def wear(self) -> Quantity:
        cycling = self.discharge_mw * self.cost_per_mwh + self.charge_mw * self.charge_cost_per_mwh
        return cycling * self.cost_factor + self.spill_mw * self.spill_cost_per_mwh

    def faults(self) -> Iterator[Fault]:
        """A floor with a profile may be lower at first."""
        for row in np.flatnonzero(self.energy_min_mwh > self.energy_initial_mwh).tolist():
            if not self.energy_min_profile[row]:
                least, first = self.energy_min_mwh[row], self.energy_initial_mwh[row]
                yield row, "energy_min_mwh", f"{least:g} is above energy_initial_mwh, {first:g}."
