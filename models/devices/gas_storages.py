"""Gas storages. Each takes the blend of its node, mixes it with what it holds, and gives its own blend back."""

import numpy as np

from ..arrays import Array, Quantity
from ..tables.columns import PERCENT, Column, Reference
from .declaration import Blend, Control, Devices, Stock, Way, cost, end_level, stored_gas


class GasStorages(Devices):
    table, colour = "gas_storages", "purple"

    node = Reference("gas_nodes")
    volume_max_knm3 = Column()
    volume_initial_knm3 = Column(not_above="volume_max_knm3")
    volume_min_knm3 = Column(0.0, not_above="volume_initial_knm3")
    inject_max_knm3_per_h = Column()
    withdraw_max_knm3_per_h = Column()
    cost_per_knm3 = Column(0.0)  # withdrawn
    initial_h2_fraction = Column(np.nan, most=1.0, hint=PERCENT)  # NaN: that of the pipes
    end_level = end_level()

    flow_knm3_per_h = Control(least=-inject_max_knm3_per_h, most=withdraw_max_knm3_per_h)
    withdrawn_knm3_per_h = Way(flow_knm3_per_h)

    @Stock(least=volume_min_knm3, most=volume_max_knm3, first=volume_initial_knm3, end=end_level, title="Gas storage")
    def volume_knm3(self, before: Quantity) -> Quantity:
        return before - self.flow_knm3_per_h

    @property
    def first_h2_fraction(self) -> Array:
        gas = self.settings.gas
        usual = gas.initial_h2_fraction if gas.fixed_h2_fraction is None else gas.fixed_h2_fraction
        return np.where(np.isnan(self.initial_h2_fraction), usual, self.initial_h2_fraction)

    h2_fraction = Blend(volume_knm3, first=first_h2_fraction)

    @stored_gas(node)
    def released_knm3_per_h(self) -> Quantity:
        return self.flow_knm3_per_h

    @cost()
    def fee(self) -> Quantity:
        return self.withdrawn_knm3_per_h * self.cost_per_knm3
