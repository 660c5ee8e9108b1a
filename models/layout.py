"""Every quantity of a plan or a run: its key in the simulators and the Dispatch, and its place in a result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from .arrays import Names
from .devices import BUILT_IN, CORE
from .devices.declaration import COST, POWER
from .devices.description import Description, FlowInfo, describe, plainest
from .gas.segments import INNER_KEY
from .gas.tables import ACTIVE
from .tables.units import MONEY
from .violations import AC_KINDS, GAS_KINDS, NETWORK_KINDS, Kind, Sizes


class Place(NamedTuple):
    table: str
    quantity: str
    units: str

    @property
    def path(self) -> str:
        return f"{self.table}/{self.quantity}"


_BOTH = {
    "compressor_flow_knm3_per_h": Place("compressors", "flow_knm3_per_h", "kNm3/h"),
    "compressor_mode": Place("compressors", "mode", "1"),
    "compressor_power_mw": Place("compressors", "power_mw", "MW"),
    "pipe_flow_knm3_per_h": Place("pipes", "flow_knm3_per_h", "kNm3/h"),
    "line_pack_knm3": Place("pipes", "line_pack_knm3", "kNm3"),
    "pressure_bar": Place("gas_nodes", "pressure_bar", "bar"),
    "h2_fraction": Place("gas_nodes", "h2_fraction", "1"),
    "branch_p_mw": Place("branches", "p_mw", "MW"),
    "shed_mw": Place("system", "shed_mw", "MW"),
    "loss_mw": Place("system", "loss_mw", "MW"),
    "load_scale": Place("system", "load_scale", "1"),
}
# Over the steps of each hour, where it has several.
EXTREMES = {
    "pressure_least_bar": Place("gas_nodes", "pressure_least_bar", "bar"),
    "pressure_most_bar": Place("gas_nodes", "pressure_most_bar", "bar"),
    "pipe_peak_knm3_per_h": Place("pipes", "peak_flow_knm3_per_h", "kNm3/h"),
    "compressor_peak_knm3_per_h": Place("compressors", "peak_flow_knm3_per_h", "kNm3/h"),
    "compressor_peak_mw": Place("compressors", "peak_power_mw", "MW"),
}
# Under grid.ac_limits=planned.
_REACTIVE = {"reactive_mvar": Place("buses", "reactive_mvar", "Mvar")}
PLANNED_AC = _REACTIVE | {
    "vm_set_pu": Place("buses", "vm_pu", "pu"),
    "reactive_is_steady": Place("buses", "reactive_is_steady", "1"),
    "reactive_least_mvar": Place("buses", "reactive_least_mvar", "Mvar"),
    "reactive_most_mvar": Place("buses", "reactive_most_mvar", "Mvar"),
}
_REALISED = _BOTH | {
    **_REACTIVE,
    **EXTREMES,
    "branch_in_service": Place("branches", "in_service", "1"),
    "compressor_in_service": Place("compressors", "in_service", "1"),
    "pipe_h2_fraction": Place("pipes", "h2_fraction", "1"),
    "vm_pu": Place("buses", "vm_pu", "pu"),
    "load_mw": Place("system", "load_mw", "MW"),
    "balancing_mw": Place("system", "balancing_mw", "MW"),
    "error_mw": Place("system", "error_mw", "MW"),
}
_SCHEDULED = _BOTH | {
    **PLANNED_AC,
    "compressor_ratio": Place("compressors", "ratio", "1"),
    "pressure_margin_bar": Place("gas_nodes", "pressure_margin_bar", "bar"),
    "h2_fraction_margin": Place("gas_nodes", "h2_fraction_margin", "1"),
    "pipe_margin_knm3_per_h": Place("pipes", "margin_knm3_per_h", "kNm3/h"),
    "compressor_margin_knm3_per_h": Place("compressors", "margin_knm3_per_h", "kNm3/h"),
    "branch_margin_mw": Place("branches", "margin_mw", "MW"),
    "power_price_per_mwh": Place("buses", "price_per_mwh", f"{MONEY}/MWh"),
    "gas_price_per_mwh": Place("gas_nodes", "price_per_mwh", f"{MONEY}/MWh"),
    "load_sigma_mw": Place("system", "load_sigma_mw", "MW"),
    "load_skew": Place("system", "load_skew", "1"),
    "band_surplus_mw": Place("system", "band_surplus_mw", "MW"),
    "band_deficit_mw": Place("system", "band_deficit_mw", "MW"),
    "ceiling_mw": Place("system", "ceiling_mw", "MW"),
    "cost": Place("system", "cost", MONEY),
    "reserve_cost": Place("system", "reserve_cost", MONEY),
}
# What a plan holds for a quantity that it does not give, where that is not zero.
UNSET: dict[str, float] = dict.fromkeys(
    ("load_scale", "band_surplus_mw", "band_deficit_mw", "ceiling_mw"), float("nan")
) | {"compressor_mode": ACTIVE}
# Those that each synchronous island has for itself. Where there are several, "system" holds their sums.
BY_AREA = {
    "shed_mw",
    "loss_mw",
    "load_mw",
    "balancing_mw",
    "error_mw",
    "band_surplus_mw",
    "band_deficit_mw",
    "ceiling_mw",
}
ISLANDS, CO2_ITEM, START_ITEM = "islands", "co2", "start"
SYSTEM_COSTS = ("reserve", "balancing", "shed_power", "shed_gas")
# By key, what a controller sets besides the devices' controls, and the attribute that carries it.
NETWORK_SET_POINTS = {"shed_mw": "shed_set_mw", "loss_mw": "loss_set_mw"} | {
    key: key for key in ("compressor_ratio", "compressor_mode")
}


def stored_flows(about: Description) -> tuple[FlowInfo, ...]:
    """Those of a user's own kind, whose class a reader lacks. Ours are worked out again from the controls."""
    return () if any(about.table == kind.table for kind in BUILT_IN) else about.flows


def _of_devices(devices: Iterable[Description], planned: bool) -> dict[str, Place]:
    found = {}
    for about in devices:
        quantities = {
            each.key: (each.name, each.unit)
            for each in (*about.controls, *about.stocks, *about.blends, *about.status, *stored_flows(about))
        }
        kept = (each for each in about.hourly if each.uncertain or each.planned or not planned)
        quantities |= {each.key: (each.name, each.unit) for each in kept}
        if planned:
            quantities |= {each.sigma_key: ("sigma_mw", each.unit) for each in about.hourly if each.uncertain}
            quantities |= {each.skew_key: ("skew", "1") for each in about.hourly if each.uncertain}
            quantities |= {each.margin_key: (each.margin_name, each.unit) for each in about.stocks}
            for each in about.controls:
                if each.responds or each.curtailable:
                    quantities[each.gain_key] = f"{each.prefix}gain", f"{each.unit}/MW"
                for way in ("up", "down") if each.reserved else ():
                    quantities[each.reserve_key(way)] = f"{each.prefix}reserve_{way}", each.unit
        elif about.outage:
            quantities[f"{about.outage}_in_service"] = "in_service", "1"
        found |= {key: Place(about.table, *each) for key, each in quantities.items()}
    return found


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    devices: Sequence[Description]
    names: Mapping[str, Names]  # of the elements, by table
    sizes: Sizes = Sizes()
    absent: frozenset[str] = frozenset()  # the keys that do not apply, or that an earlier release's file lacks
    prices_co2: bool = False
    plans_ac: bool = False

    @cached_property
    def realised(self) -> dict[str, Place]:
        return self._present(_of_devices(self.devices, planned=False) | _REALISED)

    @cached_property
    def scheduled(self) -> dict[str, Place]:
        return self._present(_of_devices(self.devices, planned=True) | _SCHEDULED)

    def _present(self, places: dict[str, Place]) -> dict[str, Place]:
        apart = BY_AREA if ISLANDS in self.names else ()
        return {
            key: place._replace(table=ISLANDS) if key in apart else place
            for key, place in places.items()
            if key not in self.absent
        }

    @cached_property
    def cost_items(self) -> Names:
        items = [flow.item for about in self.devices for flow in about.ports(COST)] + [CO2_ITEM] * self.prices_co2
        items += [START_ITEM for about in self.devices if about.commitments]
        return (*dict.fromkeys(items), *SYSTEM_COSTS)

    @cached_property
    def set_points(self) -> dict[str, str]:
        """By key, all that a controller sets, and the attribute that carries it."""
        found = {each.key: each.set_key for about in self.devices for each in about.controls} | NETWORK_SET_POINTS
        return found | {each.key: each.key for about in self.devices for x in about.commitments for each in x.states}

    @cached_property
    def status_keys(self) -> Names:
        return tuple(each.key for about in self.devices for each in about.status)

    @cached_property
    def clock_keys(self) -> Names:
        return tuple(each.key("on_h") for about in self.devices for each in about.commitments)

    @cached_property
    def hourly_keys(self) -> Names:
        return tuple(each.key for about in self.devices for each in about.hourly)

    @cached_property
    def weather_keys(self) -> Names:
        """The hourly parameters that are forecast with an error."""
        return tuple(each.key for about in self.devices for each in about.hourly if each.uncertain)

    @cached_property
    def stock_keys(self) -> Names:
        return tuple(each.key for about in self.devices for each in about.stocks)

    @cached_property
    def ramped_keys(self) -> Names:
        return tuple(each.key for about in self.devices for each in about.controls if each.ramped)

    @cached_property
    def state_keys(self) -> Names:
        """All that a plan starts from."""
        blends = (each.key for about in self.devices for each in about.blends)
        return (*self.stock_keys, *blends, *self.clock_keys, "pressure_bar", "h2_fraction", *self.ramped_keys)

    @property
    def inner_keys(self) -> Names:
        """The rest of the state, which belongs to no element."""
        return () if self.absent & EXTREMES.keys() else (INNER_KEY,)

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        """Of violation."""
        power, gas = self.sizes
        promised = AC_KINDS if self.plans_ac else ()
        network = NETWORK_KINDS | {name: replace(NETWORK_KINDS[name], counted=True) for name in promised}
        return {
            name: kind.sized(power if about.ports(POWER) else gas)
            for about in self.devices
            for name, kind in about.kinds().items()
        } | {name: kind.sized(gas if name in GAS_KINDS else power) for name, kind in network.items()}

    def names_of(self, key: str) -> Names:
        return self.names[(self.scheduled.get(key) or self.realised[key]).table]


CORE_DEVICES = tuple(map(plainest, CORE))
BUILT_IN_KINDS = Layout(tuple(map(describe, BUILT_IN)), {}).kinds
