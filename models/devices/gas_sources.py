"""Sources of natural gas."""

from ..arrays import Quantity
from ..tables.columns import Column, Reference, ramp_limit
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
