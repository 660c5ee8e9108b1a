"""The columns of every table in a scenario folder, with their defaults and ranges."""

from dataclasses import dataclass
from math import inf, nan


@dataclass(frozen=True)
class Number:
    default: float | None = None  # None: required
    low: float = 0.0
    high: float = inf
    positive: bool = False
    hint: str = ""  # the likely mistake behind a value above `high`

    def fault(self, value: float) -> str:
        if self.positive and value <= 0:
            return "must be above 0."
        if value < self.low:
            return f"must be at least {self.low:g}."
        return f"must be at most {self.high:g}. {self.hint}".strip() if value > self.high else ""


@dataclass(frozen=True)
class Reference:
    to: str  # "bus", "gas_node", "generator" or "profile"
    optional: bool = False


@dataclass(frozen=True)
class Text:
    """Required, and checked by whatever uses it."""


@dataclass(frozen=True)
class TableSchema:
    columns: dict[str, Number | Reference | Text]
    rising: tuple[tuple[str, str], ...] = ()  # pairs of columns in which the first may not exceed the second
    named: bool = True


_AMOUNT, _FREE, _POSITIVE = Number(high=1e9), Number(default=0.0, high=1e9), Number(positive=True, high=1e9)
_PRICE = Number(default=0.0, low=-1e9, high=1e9)
_PERCENT = "Is it a percentage? Give a fraction."
_MEGAJOULES = "Is it in MJ/Nm3? Divide by 3.6."
_EFFICIENCY = Number(default=1.0, positive=True, high=1.0, hint=_PERCENT)
_PRESSURE = Number(positive=True, high=1000.0, hint="Is it in pascals or kilopascals? Give bar absolute.")
_RATIO = Number(positive=True, high=100.0, hint="Give a ratio of pressures, such as 1.5.")
_RAMP = Number(default=inf, positive=True)
_BUS, _NODE, _PROFILE = Reference("bus"), Reference("gas_node"), Reference("profile", optional=True)

TABLES = {
    "gas_nodes": TableSchema(
        {
            "p_min_bar": _PRESSURE,
            "p_max_bar": _PRESSURE,
            "initial_bar": _PRESSURE,
            "max_h2_fraction": Number(default=nan, high=1.0, hint=_PERCENT),
            "wobbe_min_kwh_per_nm3": Number(default=0.0, high=30.0, hint=_MEGAJOULES),
            "wobbe_max_kwh_per_nm3": Number(default=inf, high=30.0, hint=_MEGAJOULES),
        },
        (("p_min_bar", "p_max_bar"), ("wobbe_min_kwh_per_nm3", "wobbe_max_kwh_per_nm3")),
    ),
    "generators": TableSchema(
        {
            "bus": _BUS,
            "p_min_mw": Number(default=0.0, low=-1e9),
            "p_max_mw": Number(low=-1e9, high=1e9),
            "cost_per_mw2h": _FREE,
            "cost_per_mwh": _PRICE,
            "cost_per_h": _PRICE,
            "reserve_up_per_mw": _FREE,
            "reserve_down_per_mw": _FREE,
            "gas_node": Reference("gas_node", optional=True),
            "heat_rate": Number(default=0.0, high=20.0, hint="Give MWh of gas per MWh of power, such as 2.0."),
            "co2_t_per_mwh": Number(default=nan, high=5.0, hint="Is it in kilograms? Give tonnes."),
            "ramp_mw_per_h": _RAMP,
        },
        (("p_min_mw", "p_max_mw"),),
    ),
    "pv": TableSchema(
        {"bus": _BUS, "capacity_mw": _AMOUNT, "profile": Reference("profile"), "error_profile": _PROFILE}
    ),
    "stations": TableSchema(
        {
            "bus": _BUS,
            "gas_node": _NODE,
            "p_min_mw": _FREE,
            "p_max_mw": _AMOUNT,
            "yield_knm3_per_mwh": Number(positive=True, high=1 / 3.54, hint="More would create energy."),
            "charge_efficiency": _EFFICIENCY,
            "discharge_efficiency": _EFFICIENCY,
            "storage_min_knm3": _FREE,
            "storage_max_knm3": _AMOUNT,
            "storage_initial_knm3": _AMOUNT,
            "charge_max_knm3_per_h": _AMOUNT,
            "discharge_max_knm3_per_h": _AMOUNT,
            "reserve_up_per_mw": _FREE,
            "reserve_down_per_mw": _FREE,
            "ramp_mw_per_h": _RAMP,
        },
        (
            ("p_min_mw", "p_max_mw"),
            ("storage_min_knm3", "storage_initial_knm3"),
            ("storage_initial_knm3", "storage_max_knm3"),
        ),
    ),
    "pipes": TableSchema(
        {
            "from_node": _NODE,
            "to_node": _NODE,
            "length_km": Number(positive=True, high=5000.0, hint="Is it in metres? Give kilometres."),
            "diameter_m": Number(low=0.005, high=5.0, hint="Is it in millimetres? Give metres."),
            "friction": Number(positive=True, high=1.0, hint="Give the Darcy friction factor, such as 0.012."),
            "max_flow_knm3_per_h": _POSITIVE,
        }
    ),
    "compressors": TableSchema(
        {
            "from_node": _NODE,
            "to_node": _NODE,
            "ratio_min": _RATIO,
            "ratio_max": _RATIO,
            "max_flow_knm3_per_h": _POSITIVE,
            "fuel_fraction": Number(default=0.0, high=0.25, hint=_PERCENT),
        },
        (("ratio_min", "ratio_max"),),
    ),
    "gas_sources": TableSchema(
        {
            "node": _NODE,
            "min_knm3_per_h": _FREE,
            "max_knm3_per_h": _AMOUNT,
            "price_per_knm3": Number(low=-1e9, high=1e9),
            "reserve_up_per_knm3": _FREE,
            "reserve_down_per_knm3": _FREE,
            "ramp_knm3_per_h_per_h": _RAMP,
        },
        (("min_knm3_per_h", "max_knm3_per_h"),),
    ),
    "gas_loads": TableSchema({"node": _NODE, "heat_mw": _AMOUNT, "profile": _PROFILE}),
    "cost_curves": TableSchema(
        {"generator": Reference("generator"), "p_mw": Number(low=-1e9, high=1e9), "cost_per_h": Number(low=-1e12)},
        named=False,
    ),
    "events": TableSchema(
        {"kind": Text(), "element": Text(), "start_hour": _AMOUNT, "duration_h": _POSITIVE}, named=False
    ),
    "failures": TableSchema(
        {"kind": Text(), "element": Text(), "mttf_h": Number(low=1.0), "mttr_h": Number(low=0.1)}, named=False
    ),
    "branch_limits": TableSchema({"from_bus": _BUS, "to_bus": _BUS, "limit_mw": _AMOUNT}, named=False),
}
