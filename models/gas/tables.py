"""The nodes and links of the gas network."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Mask, components
from ..tables.columns import PERCENT, Column, Fault, Flag, Reference, Table, Text

MODES = ("shut", "active", "bypass")
SHUT, ACTIVE, BYPASS = range(len(MODES))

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
    height_m = Column(0.0, least=-6000.0, most=9000.0, hint="Give metres above any one level.")
    x = Column(np.nan, least=-1e9)  # on maps: longitude and latitude, or any plane coordinates
    y = Column(np.nan, least=-1e9)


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
    """Machines: with ratios up to 1 a regulator, and with a ratio of 1 a valve."""

    table = "compressors"
    ratio_min = Column(positive=True, most=100.0, hint=_RATIO, not_above="ratio_max")
    ratio_max = Column(positive=True, most=100.0, hint=_RATIO)
    max_flow_knm3_per_h = Column(positive=True)
    fuel_fraction = Column(0.0, most=0.25, hint=PERCENT)
    efficiency = Column(np.nan, positive=True, most=1.0, hint=PERCENT)  # NaN: it burns fuel_fraction instead
    drive_efficiency = Column(np.nan, positive=True, most=1.0, hint=PERCENT)  # NaN: the usual one of its kind
    power_max_mw = Column(np.inf, positive=True, most=1e4, hint="Is it in watts or kilowatts? Give MW.")
    bus = Reference("buses", optional=True)
    bypass = Flag(0.0)
    initial_mode = Text(optional=True)

    def tied_to(self, pipes: Pipes, size: int, machines: Mask) -> Mask:
        """Of `size` nodes, those on a pipe, or tied to one by these machines."""
        group = components(size, self.from_node[machines], self.to_node[machines])
        return np.isin(group, group[np.concatenate([pipes.from_node, pipes.to_node])])

    @property
    def driven(self) -> Mask:
        """Those whose power is paid for, as gas or at a bus."""
        return np.isfinite(self.efficiency)

    @property
    def electric(self) -> Mask:
        return self.driven & (self.bus >= 0)

    @property
    def drawn_per_mw(self) -> tuple[Array, Array]:
        """The gas, and the electricity, that a MW at the shaft takes."""
        usual = np.where(self.electric, 0.95, 0.35)
        drawn = 1 / np.where(np.isnan(self.drive_efficiency), usual, self.drive_efficiency)
        return drawn * (self.driven & ~self.electric), drawn * self.electric

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        given = {"bus": self.bus >= 0, "power_max_mw": np.isfinite(self.power_max_mw)}
        for column, rows in (given | {"drive_efficiency": np.isfinite(self.drive_efficiency)}).items():
            for row in np.flatnonzero(rows & ~self.driven).tolist():
                yield row, "efficiency", f"is needed with {column}. Give the isentropic efficiency, such as 0.8."
        for row, mode in enumerate(self.initial_mode):
            if mode and mode.lower() not in MODES:
                yield row, "initial_mode", f'"{mode}" is not one of {", ".join(MODES)}.'
            elif mode.lower() == MODES[BYPASS] and not self.bypass[row]:
                yield row, "initial_mode", "is bypass, and the machine has none. Set bypass to true."
