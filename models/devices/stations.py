"""Hydrogen stations: an electrolyser fills a storage, which feeds the gas network and any users of pure hydrogen."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Quantity
from ..tables.columns import Column, Fault, Flag, Part, Profile, Reference, efficiency, ramp_limit
from ..tables.units import H2_HHV_MWH_PER_KNM3
from .declaration import (
    NEITHER_ON_NOR_OFF,
    Commitment,
    Control,
    Devices,
    Stock,
    cost,
    hourly,
    hours,
    hydrogen,
    initial_hours,
    power,
    reserve_price,
)


class Stations(Devices):
    table, outage, label, colour = "stations", "electrolyser", "Electrolysers", "green"

    bus = Reference("buses")
    gas_node = Reference("gas_nodes")
    p_min_mw = Column(0.0, not_above="p_max_mw")
    p_max_mw = Column()
    yield_knm3_per_mwh = Column(positive=True, most=1 / H2_HHV_MWH_PER_KNM3, hint="More would create energy.")
    charge_efficiency = efficiency()
    discharge_efficiency = efficiency()
    storage_min_knm3 = Column(0.0, not_above="storage_initial_knm3")
    storage_max_knm3 = Column()
    storage_initial_knm3 = Column(not_above="storage_max_knm3")
    charge_max_knm3_per_h = Column()
    discharge_max_knm3_per_h = Column()
    reserve_up_per_mw = reserve_price()
    reserve_down_per_mw = reserve_price()
    ramp_mw_per_h = ramp_limit()
    demand_knm3_per_h = Column(0.0)
    demand_profile = Profile(optional=True)
    unserved_per_knm3 = Column(np.nan)  # NaN: by its energy, as for gas that is shed
    committable = Flag(0.0)
    start_cost = Column(0.0)
    standby_mw = Column(np.nan)  # NaN: it cannot stand by
    min_up_h = hours()
    min_down_h = hours()
    initial_on_h = initial_hours()

    wanted_knm3_per_h = hourly(demand_knm3_per_h, demand_profile)

    @property
    def p_ceiling_mw(self) -> Array:
        """The lower of the electrolyser's rating and what the storage can take in."""
        return np.minimum(self.p_max_mw, self.charge_max_knm3_per_h / self.yield_knm3_per_mwh)

    p_mw = Control(
        least=p_min_mw,
        most=p_ceiling_mw,
        ramp=ramp_mw_per_h,
        responds=True,
        reserve_prices=(reserve_up_per_mw, reserve_down_per_mw),
        kind="electrolyser",
    )
    discharge_knm3_per_h = Control(most=discharge_max_knm3_per_h, responds=True, fails=False, stem="discharge")
    delivered_knm3_per_h = Control(most=wanted_knm3_per_h, fails=False, when=(demand_knm3_per_h,))

    on = Commitment(
        control=p_mw,
        committable=committable,
        start_cost=start_cost,
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        initial_on_h=initial_on_h,
        standby=standby_mw,
    )
    standby = Part[Quantity]()

    @Stock(
        least=storage_min_knm3,
        most=storage_max_knm3,
        first=storage_initial_knm3,
        refilled_by="midnight",
        title="Hydrogen storage",
        stem="storage",
    )
    def storage_knm3(self, before: Quantity) -> Quantity:
        made = self.p_mw * self.yield_knm3_per_mwh
        taken = self.discharge_knm3_per_h + self.delivered_knm3_per_h
        return before + made * self.charge_efficiency - taken / self.discharge_efficiency

    @power(bus)
    def grid_mw(self) -> Quantity:
        return -self.p_mw - self.standby * np.nan_to_num(self.standby_mw)

    @hydrogen(gas_node)
    def blended_knm3_per_h(self) -> Quantity:
        return self.discharge_knm3_per_h

    @cost("unserved_hydrogen", when=(demand_knm3_per_h,))
    def unserved(self) -> Quantity:
        usual = self.settings.prices.shed_gas_per_mwh * H2_HHV_MWH_PER_KNM3
        price = np.where(np.isnan(self.unserved_per_knm3), usual, self.unserved_per_knm3)
        return (self.wanted_knm3_per_h - self.delivered_knm3_per_h) * price

    def responders(self, control: str, choice: str) -> bool:
        return choice == "all" or (choice, control) == ("p2h", "p_mw")

    def faults(self) -> Iterator[Fault]:
        yield from (
            (row, "initial_on_h", NEITHER_ON_NOR_OFF) for row in np.flatnonzero(self.initial_on_h == 0).tolist()
        )
        least_made = self.p_min_mw * self.yield_knm3_per_mwh
        for row in np.flatnonzero(least_made > self.charge_max_knm3_per_h).tolist():
            yield row, "p_min_mw", f"makes {least_made[row]:g} kNm3/h, above charge_max_knm3_per_h."
