"""Markets: power bought and sold across a border, at a price that the system does not move."""

import numpy as np

from ..arrays import Array, Mask, Quantity
from ..tables.columns import Column, Reference
from .declaration import Control, Devices, co2, co2_factor, cost, hourly, power, price_factor


class Markets(Devices):
    table, colour = "markets", "purple"

    bus = Reference("buses")
    buy_max_mw = Column()
    sell_max_mw = Column()
    price_per_mwh = Column(least=-1e9)
    price_profile = price_factor()
    co2_t_per_mwh = co2_factor()
    reserve_per_mw = Column(np.nan)  # NaN: it trades a day ahead only, and answers no error

    hourly_price_per_mwh = hourly(price_per_mwh, price_profile)

    @property
    def reserve_price(self) -> Array:
        return np.nan_to_num(self.reserve_per_mw)

    p_mw = Control(least=-sell_max_mw, most=buy_max_mw, responds=True, reserve_prices=(reserve_price, reserve_price))

    @power(bus)
    def grid_mw(self) -> Quantity:
        return self.p_mw

    @cost()
    def bill(self) -> Quantity:
        return self.p_mw * self.hourly_price_per_mwh

    @co2()
    def co2_t_per_h(self) -> Quantity:
        return self.p_mw.above_zero() * self.co2_t_per_mwh

    def responders(self, control: str, choice: str) -> Mask | bool:
        return np.isfinite(self.reserve_per_mw) & (choice != "p2h")
