"""The nodes and links of the gas network."""

from collections.abc import Iterator

import numpy as np

from ..tables.columns import PERCENT, Column, Fault, Reference, Table

_PASCALS = "Is it in pascals or kilopascals? Give bar absolute."
_MEGAJOULES = "Is it in MJ/Nm3? Divide by 3.6."
_RATIO = "Give a ratio of pressures, such as 1.5."


class GasNodes(Table):
    table = "gas_nodes"
    p_min_bar = Column(positive=True, most=1000.0, hint=_PASCALS, not_above="p_max_bar")
    p_max_bar = Column(positive=True, most=1000.0, hint=_PASCALS)
    initial_bar = Column(positive=True, most=1000.0, hint=_PASCALS)
    max_h2_fraction = Column(np.nan, most=1.0, hint=PERCENT)  # NaN: the scenario's cap
    wobbe_min_kwh_per_nm3 = Column(0.0, most=30.0, hint=_MEGAJOULES, not_above="wobbe_max_kwh_per_nm3")
    wobbe_max_kwh_per_nm3 = Column(np.inf, most=30.0, hint=_MEGAJOULES)


class _Links(Table):
    from_node = Reference("gas_nodes")
    to_node = Reference("gas_nodes")

    def faults(self) -> Iterator[Fault]:
        for row in np.flatnonzero((self.from_node == self.to_node) & (self.from_node >= 0)).tolist():
            yield row, "to_node", "is the same as from_node."


class Pipes(_Links):
    table = "pipes"
    length_km = Column(positive=True, most=5000.0, hint="Is it in metres? Give kilometres.")
    diameter_m = Column(least=0.005, most=5.0, hint="Is it in millimetres? Give metres.")
    friction = Column(positive=True, most=1.0, hint="Give the Darcy friction factor, such as 0.012.")
    max_flow_knm3_per_h = Column(positive=True)


class Compressors(_Links):
    table = "compressors"
    ratio_min = Column(positive=True, most=100.0, hint=_RATIO, not_above="ratio_max")
    ratio_max = Column(positive=True, most=100.0, hint=_RATIO)
    max_flow_knm3_per_h = Column(positive=True)
    fuel_fraction = Column(0.0, most=0.25, hint=PERCENT)
