"""What a declaration comes to, as plain data: its quantities and their names. A result file stores this, not code."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError
from ..settings import Settings
from ..tables.columns import Column, Declared, Reference
from ..tables.units import MONEY, split_unit
from ..violations import RAMP, RESERVE, Kind, short_of_target
from .declaration import (
    CO2,
    COST,
    FUEL,
    GAS_CARRIERS,
    POWER,
    REACTIVE,
    STORED_GAS,
    Blend,
    Commitment,
    Control,
    Curtailable,
    Demand,
    Devices,
    Flow,
    Hourly,
    Stock,
    Way,
    Weather,
)
from .linear import BACKWARD, FORWARD, Linear

_FLOW_UNITS = {POWER: "MW", REACTIVE: "Mvar", FUEL: "MW", COST: f"{MONEY}/h", CO2: "t/h"}
_TOLERANCE = 0.01


@dataclass(frozen=True)
class Named:
    name: str  # on the class, and in a result file
    key: str  # in a Dispatch, a State and the simulators
    unit: str


@dataclass(frozen=True)
class HourlyInfo(Named):
    uncertain: bool
    planned: bool = False  # whether a plan keeps it, although it is certain

    @property
    def sigma_key(self) -> str:
        return f"{self.key.removesuffix(self.name)}sigma_mw"

    @property
    def skew_key(self) -> str:
        return f"{self.key.removesuffix(self.name)}skew"


@dataclass(frozen=True)
class ControlInfo(Named):
    stem: str
    prefix: str  # of its gain and reserves in a result file
    set_key: str
    kind: str
    subject: str
    curtailable: bool
    demand: bool
    responds: bool
    reserved: bool
    ramped: bool
    two_way: bool
    stocked: bool = False  # whether it changes a stock
    sign: int = 0  # 1 if it is MW into the grid, -1 if MW out of it, and otherwise 0
    carriers: tuple[str, ...] = ()
    attribute: str = ""  # on the class, where that is not its name

    @property
    def on_class(self) -> str:
        return self.attribute or self.name

    @property
    def gain_key(self) -> str:
        return f"{self.stem}_gain"

    def reserve_key(self, way: str) -> str:
        return f"{self.stem}_reserve_{way}{split_unit(self.name)[1]}"

    @property
    def fuelled_key(self) -> str:
        return f"{self.stem}_fuelled{split_unit(self.name)[1]}"

    @property
    def balances(self) -> bool:
        """Whether it takes a share of the error itself. Other responders only make up for what that does to the gas."""
        return self.responds and self.sign != 0

    @property
    def sheds(self) -> bool:
        """Whether it is an electric load."""
        return self.demand and self.sign != 0

    @property
    def is_allowance(self) -> bool:
        """A gas user is given an allowance, which may be more than it takes."""
        return self.demand and not self.sign

    @property
    def direction(self) -> int:
        """The way that a surplus moves it, where its gain is above zero."""
        return -self.sign or 1


@dataclass(frozen=True)
class StockInfo(Named):
    kind: str
    subject: str
    title: str
    refilled_by: str | None
    limits: tuple[str | float | None, ...]  # the floor and the ceiling: a column, a number, or neither

    @property
    def margin_name(self) -> str:
        return "{}_margin{}".format(*split_unit(self.name))

    @property
    def margin_key(self) -> str:
        return f"{self.kind}_margin{split_unit(self.name)[1]}"


@dataclass(frozen=True)
class FlowInfo(Named):
    carrier: str
    at: str  # the column that says where, for a port
    item: str  # for a cost


@dataclass(frozen=True)
class CommitmentInfo:
    stem: str
    control: str  # its key
    kind: str  # of its violations
    stands_by: bool

    def key(self, name: str) -> str:
        return f"{self.stem}_{name}"

    @property
    def states(self) -> tuple[Named, ...]:
        """Those that a plan chooses."""
        return tuple(Named(name, self.key(name), "1") for name in ("on", "standby")[: 1 + self.stands_by])

    @property
    def quantities(self) -> tuple[Named, ...]:
        """With what follows from them: the hours since its start, or below 0 since its stop, and what those cost."""
        return (*self.states, Named("on_h", self.key("on_h"), "h"), Named("start_cost", self.key("start_cost"), MONEY))


@dataclass(frozen=True)
class Description:
    table: str
    noun: str
    label: str
    fired_label: str
    colour: str
    outage: str | None
    hourly: tuple[HourlyInfo, ...]
    controls: tuple[ControlInfo, ...]
    stocks: tuple[StockInfo, ...]
    flows: tuple[FlowInfo, ...]
    blends: tuple[Named, ...] = ()
    commitments: tuple[CommitmentInfo, ...] = ()  # one at most

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> "Description":
        """From what `dataclasses.asdict` gave, by way of JSON."""

        def rebuilt(kind: type, given: Mapping[str, Any]) -> Any:
            known = {name: value for name, value in given.items() if name in kind.__dataclass_fields__}
            return kind(**{name: tuple(each) if isinstance(each, list) else each for name, each in known.items()})

        kinds = {"hourly": HourlyInfo, "controls": ControlInfo, "stocks": StockInfo, "flows": FlowInfo}
        parts = {name: [rebuilt(kind, each) for each in plain[name]] for name, kind in kinds.items()}
        for name, kind in (("blends", Named), ("commitments", CommitmentInfo)):
            parts[name] = [rebuilt(kind, each) for each in plain.get(name, ())]
        return rebuilt(cls, {**plain, **parts})

    @property
    def status(self) -> tuple[Named, ...]:
        return tuple(each for info in self.commitments for each in info.quantities)

    @property
    def given(self) -> tuple[str, ...]:
        """The keys that its bounds and laws need in each hour."""
        return tuple(each.key for each in (*self.hourly, *self.status))

    def ports(self, *carriers: str) -> list[FlowInfo]:
        return [flow for flow in self.flows if flow.carrier in carriers]

    @property
    def simulator(self) -> str:
        """The one that its set-points go to. What takes gas has to wait for the gas network."""
        if self.stocks and not self.ports(FUEL, STORED_GAS):
            return self.table
        return "gas" if self.ports(*GAS_CARRIERS) else "grid"

    def settles(self, control: ControlInfo) -> bool:
        """Whether the grid may still move this control, to close its balance."""
        return not self.stocks and (control.balances or control.curtailable)

    def kinds(self) -> dict[str, Kind]:
        """Of violation."""
        found = {}
        for each in self.controls:
            kind = found[each.kind] = Kind(each.subject, each.unit, _TOLERANCE, on=f"{self.table}/{each.name}")
            found |= {f"{each.kind}_ramp": replace(kind, wording=RAMP)} if each.ramped else {}
            found |= {f"{each.kind}_reserve": replace(kind, wording=RESERVE)} if each.reserved else {}
        for each in self.commitments:
            wording = "is asked to start or stop against its times, its ramp or its duty"
            found[each.kind] = Kind(
                f"{self.noun} {{}}", "", 1e-6, wording=wording, on=f"{self.table}/{self.controls[0].name}"
            )
        for each in self.stocks:
            kind = found[each.kind] = Kind(each.subject, each.unit, _TOLERANCE, on=f"{self.table}/{each.name}")
            found[f"{each.kind}_target"] = replace(kind, counted=False, wording=short_of_target(each.refilled_by))
            found[f"{each.kind}_shortage"] = replace(kind, wording="misses its limits by {size}")
        return found


def declared(kind: type[Devices], part: type) -> dict[str, Any]:
    """Those of its parts that are of this type, by name, with inherited ones first."""
    found = {}
    for base in reversed(kind.__mro__):
        own = [(name, each) for name, each in vars(base).items() if isinstance(each, Declared)]
        found |= dict(sorted(own, key=lambda item: item[1].order))
    return {name: each for name, each in found.items() if isinstance(each, part) and getattr(kind, name) is each}


def laws_of(table: Devices, about: Description) -> dict[str, Linear]:
    """Of each stock and flow, by name. `table` holds its hourly parameters and the settings."""
    kind, keys = type(table), {control.on_class: control.key for control in about.controls}
    symbols = {name: Linear({keys[name]: 1.0} if name in keys else {}) for name in _controls(kind)}
    for name, way in _ways(kind).items():
        symbols[name] = Linear({keys[way.control.name] + (BACKWARD if way.backward else FORWARD): 1.0})
    if _commitments(kind):
        symbols |= {"on": Linear({}, 1.0), "standby": Linear({})}
        symbols |= {each.name: Linear({each.key: 1.0}) for info in about.commitments for each in info.states}
    view, found = table.holding(symbols), {}
    for each in (*about.stocks, *about.flows):
        before = [Linear({each.key: 1.0})] if isinstance(each, StockInfo) else []
        try:
            law = getattr(kind, each.name).law(view, *before)
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"{kind.__name__}.{each.name}: a law must be a sum of controls, each times parameters ({error})."
            ) from error
        found[each.name] = law if isinstance(law, Linear) else Linear({}, law)
    return found


@cache
def _ways(kind: type[Devices]) -> dict[str, Way]:
    return declared(kind, Way)


@cache
def _controls(kind: type[Devices]) -> dict[str, Control]:
    return declared(kind, Control)


@cache
def _commitments(kind: type[Devices]) -> dict[str, Commitment]:
    return declared(kind, Commitment)


@cache
def _optional(kind: type[Devices]) -> dict[str, Any]:
    return {name: part for name, part in declared(kind, Declared).items() if getattr(part, "when", ())}


def with_parameters(table: Devices, about: Description, settings: Any, hourly: Mapping[str, Any]) -> Devices:
    """As its laws see it. `hourly` is by key. A parameter that is not given is NaN, so that whatever needs it shows."""
    view = table.holding({each.name: hourly.get(each.key, np.full(len(table), np.nan)) for each in about.hourly})
    vars(view)["settings"] = settings
    for name, part in _optional(type(table)).items():
        if isinstance(part, Hourly) and name not in vars(view):
            vars(view)[name] = view.value_of(part.rated)
    return view


def sample(kind: type[Devices]) -> Devices:
    """One made-up element, on which the laws show what they depend on."""
    columns = {
        name: np.full(1, 0.5)
        if isinstance(each, Column)
        else np.zeros(1, int)
        if isinstance(each, Reference)
        else ("",)
        for name, each in kind.columns.items()
    }
    hourly = dict.fromkeys(declared(kind, Hourly), np.full(1, 0.5))
    return kind(("sample",), **columns).holding(hourly | {"settings": Settings(format=1)})


def about_table(table: Devices) -> Description:
    """Without the optional parts that none of its rows uses."""
    optional = _optional(type(table)).items()
    return describe(type(table), frozenset(name for name, part in optional if not any(map(table.gives, part.when))))


def plainest(kind: type[Devices]) -> Description:
    return describe(kind, frozenset(_optional(kind)))


@cache
def describe(kind: type[Devices], without: frozenset[str] = frozenset()) -> Description:
    def parts(part: type) -> dict[str, Any]:
        return {name: each for name, each in declared(kind, part).items() if name not in without}

    noun = kind.noun or kind.table.removesuffix("s").replace("_", " ")
    stem = kind.stem or noun.lower().replace(" ", "_")
    about = Description(
        kind.table,
        noun,
        kind.label or kind.table.replace("_", " ").capitalize(),
        kind.fired_label,
        kind.colour,
        None if kind.outage is None else kind.outage or stem,
        tuple(
            HourlyInfo(name, f"{stem}_{name}", split_unit(name)[2], isinstance(each, Weather), each.planned)
            for name, each in parts(Hourly).items()
        ),
        tuple(_control(kind, each, stem, noun, not k) for k, each in enumerate(parts(Control).values())),
        tuple(_stock(name, each, stem, noun, without) for name, each in declared(kind, Stock).items()),
        tuple(
            FlowInfo(
                name,
                f"{stem}_{name}",
                _FLOW_UNITS.get(each.carrier, "kNm3/h"),
                each.carrier,
                each.at.name if each.at else "",
                (each.item or kind.table) if each.carrier == COST else "",
            )
            for name, each in parts(Flow).items()
        ),
        tuple(Named(name, f"{stem}_{name}", "1") for name in parts(Blend)),
    )
    for each in parts(Commitment).values():
        control = next(info for info in about.controls if info.on_class == each.control.name)
        info = CommitmentInfo(stem, control.key, f"{control.kind}_commitment", each.standby is not None)
        about = replace(about, commitments=(info,))
    with np.errstate(all="ignore"):
        laws = laws_of(sample(kind), about)
    return replace(about, controls=tuple(_placed(each, about, laws) for each in about.controls))


def _control(kind: type[Devices], control: Control, stem: str, noun: str, is_first: bool) -> ControlInfo:
    """The first control goes by the name of the device, and the others add their own."""
    name = control.stored_as or control.name
    short, ending, unit = split_unit(name)
    own = control.stem or (stem if is_first else f"{stem}_{short}")
    return ControlInfo(
        name=name,
        attribute=control.name if control.stored_as else "",
        key=control.stem + ending if control.stem else f"{stem}_{name}",
        unit=unit,
        stem=own,
        prefix="" if is_first else f"{short}_",
        set_key=control.set_key or f"{own}_set{ending}",
        kind=control.kind or own,
        subject=f"{control.kind or noun} {{}}" if is_first else f"the {short.replace('_', ' ')} of {noun} {{}}",
        curtailable=isinstance(control, Curtailable),
        demand=isinstance(control, Demand),
        responds=control.responds,
        reserved=control.reserve_prices is not None,
        ramped=control.ramp is not None,
        two_way=any(way.control.name == control.name for way in _ways(kind).values()),
    )


def _placed(control: ControlInfo, about: Description, laws: Mapping[str, Linear]) -> ControlInfo:
    """With what the laws say that it does."""
    ports = [port for port in about.ports(POWER, *GAS_CARRIERS) if laws[port.name].uses(control.key)]
    slopes = [laws[port.name].slope(control.key) for port in ports if port.carrier == POWER]
    sign = int(slopes[0]) if len(slopes) == 1 and isinstance(slopes[0], float) and abs(slopes[0]) == 1 else 0
    return replace(
        control,
        sign=sign,
        reserved=control.reserved or (control.responds and sign != 0),
        carriers=tuple(dict.fromkeys(port.carrier for port in ports)),
        stocked=any(laws[stock.name].uses(control.key) for stock in about.stocks),
    )


def _stock(name: str, stock: Stock, stem: str, noun: str, without: frozenset[str]) -> StockInfo:
    short, ending, unit = split_unit(name)
    kind, words = stock.stem or f"{stem}_{short}", short.replace("_", " ")
    return StockInfo(
        name,
        kind + ending,
        unit,
        kind,
        subject=f"{stock.stem} {{}}" if stock.stem else f"the {words} of {noun} {{}}",
        title=stock.title or f"{noun[:1].upper()}{noun[1:]} {words}",
        refilled_by=stock.refilled_by,
        limits=tuple(
            each.name if isinstance(each, Column) else float(each) if isinstance(each, int | float) else None
            for limit in (stock.least, stock.most)
            for each in [limit.rated if isinstance(limit, Hourly) and limit.name in without else limit]
        ),
    )
