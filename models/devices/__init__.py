"""The kinds of device, one to a file, and the parts from which a kind is declared."""

from ..tables.columns import Column, Profile, Reference, efficiency
from .batteries import Batteries
from .declaration import Control, Devices, Hourly, Stock, Way, co2, cost, fuel, hydrogen, natural_gas, power
from .gas_loads import GasLoads
from .gas_sources import GasSources
from .gas_storages import GasStorages
from .generators import Generators
from .links import Links
from .loads import Loads
from .markets import Markets
from .plants import Plants, WindFarms
from .stations import Stations

# Every scenario has these tables, if only empty.
CORE: tuple[type[Devices], ...] = (Generators, Plants, Stations, GasSources, GasLoads)
BUILT_IN: tuple[type[Devices], ...] = (*CORE, WindFarms, Batteries, Loads, Links, Markets, GasStorages)

__all__ = [
    "Column",
    "Control",
    "Devices",
    "Hourly",
    "Profile",
    "Reference",
    "Stock",
    "Way",
    "co2",
    "cost",
    "efficiency",
    "fuel",
    "hydrogen",
    "natural_gas",
    "power",
]
