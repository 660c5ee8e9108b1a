"""The parts from which a kind of device is declared. docs/devices.md is the guide."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

from ..arrays import Array, Mask, Quantity
from ..tables.columns import AnyColumn, Column, Declared, Part, Profile, Reference, Table, Word

Bound = float | Part[Any] | property  # a number, a column, an Hourly, or a property that works one out
POWER, NATURAL_GAS, HYDROGEN, FUEL = "power", "natural_gas", "hydrogen", "fuel"
REACTIVE, STORED_GAS, DRAWN = "reactive", "stored_gas", "drawn"
COST, CO2 = "cost", "co2"
AT_GAS_NODES = (NATURAL_GAS, HYDROGEN, FUEL, DRAWN)  # all that the network sees; stored gas comes to three of these
GAS_CARRIERS = (*AT_GAS_NODES, STORED_GAS)

# A part with such columns exists only in a table where some row gives one, so that other scenarios pay nothing for it.
When = tuple[AnyColumn, ...]


@dataclass(eq=False)
class Hourly(Part[Array]):
    """A parameter that changes by the hour: `rated` times a profile, or `rated` alone where none is named."""

    rated: Bound
    profile: Profile
    optional: bool = field(default=False, kw_only=True)  # where no row names a profile, it is then only `rated`
    planned: bool = field(default=False, kw_only=True)  # whether a plan keeps its values

    @property
    def when(self) -> When:
        return (vars(self)["profile"],) if self.optional else ()


def hourly(rated: Bound, profile: Profile) -> Hourly:
    return Hourly(rated, profile, optional=True, planned=True)


@dataclass(eq=False)
class Weather(Hourly):
    """One that is forecast with an error, whose standard deviation is `rated` times `error_profile`."""

    error_profile: Profile


@dataclass(eq=False, kw_only=True)
class Control(Part[Quantity]):
    """What the plan chooses for each element and hour."""

    most: Bound
    least: Bound = 0.0
    ramp: Bound | None = None  # the most that it can move in an hour
    ramp_down: Bound | None = None  # on the way down, where that is not NaN
    first: Bound | None = None  # its value in the hour before a run, where that is not NaN
    spins: bool = False  # whether its headroom counts as spinning reserve
    responds: bool = False  # whether it may answer a forecast error
    reserve_prices: tuple[Bound, Bound] | None = None  # up and down, per unit and hour
    fails: bool = True  # whether an outage of its element stops it
    when: When = ()
    # Where the usual names do not fit:
    kind: str = ""  # of its violations
    stem: str = ""  # of its keys
    set_key: str = ""
    stored_as: str = ""  # its name in results and keys, where a column has that name too


class Curtailable(Control):
    """It gives what the weather allows, less what the plan curtails. Its departure from the plan is the error."""


class Demand(Control):
    """It takes `most`, in gas or in power. Less is shedding, which is a last resort."""


@dataclass(eq=False)
class Way(Part[Quantity]):
    """How far a control is above zero, or with `backward` below it. The two are never both above zero."""

    control: Control
    backward: bool = False


@dataclass(eq=False, kw_only=True)
class Commitment(Part[Quantity]):
    """Whether a control runs at all: 1 or 0 in a law. It is named `on`, and a law may also use `standby`."""

    control: Control
    committable: Column
    must_run: Bound = 0.0
    start_cost: Bound
    stop_cost: Bound = 0.0
    min_up_h: Bound
    min_down_h: Bound
    initial_on_h: Bound  # below 0 if off; NaN if on for long
    start_most: Bound = float("nan")  # in its first hour, and in its last. NaN: one ramp above its least
    stop_most: Bound = float("nan")
    standby: Column | None = None  # those with a number there can stand by, which counts as neither a stop nor a start
    holds_voltage: bool = False

    @property
    def when(self) -> When:
        return (vars(self)["committable"],)


@dataclass(eq=False, kw_only=True)
class Stock(Declared):
    """Decorates the law that gives a level at the end of the hour from the level before."""

    most: Bound
    first: Bound
    least: Bound = 0.0
    refilled_by: Literal["horizon", "midnight"] | None = "horizon"  # when it must be back at `first`, or above
    end: Word | None = None  # a column of `end_level()`, by which an element departs from that
    title: str = ""  # of its figure
    stem: str = ""  # of its keys, where the usual one does not fit
    law: Callable[[Any, Quantity], Quantity] | None = None

    def __call__(self, law: Callable[[Any, Quantity], Quantity]) -> Self:
        self.law = law
        return self


@dataclass(eq=False)
class Blend(Part[Quantity]):
    """The hydrogen fraction of a stock of gas, which its `stored_gas` port fills and empties."""

    stock: Stock
    first: Bound


@dataclass(eq=False)
class Flow(Declared):
    """Decorates the law of what each element exchanges in an hour."""

    carrier: str
    at: Reference | None = None
    item: str = ""
    when: When = ()
    law: Callable[[Any], Quantity] | None = None

    def __call__(self, law: Callable[[Any], Quantity]) -> Self:
        self.law = law
        return self


def power(bus: Reference) -> Flow:
    """MW into the grid; negative for a consumer."""
    return Flow(POWER, bus)


def reactive(bus: Reference, when: When = ()) -> Flow:
    """Mvar into the grid."""
    return Flow(REACTIVE, bus, when=when)


def natural_gas(node: Reference) -> Flow:
    """kNm3/h of natural gas into the pipes."""
    return Flow(NATURAL_GAS, node)


def hydrogen(node: Reference, when: When = ()) -> Flow:
    """kNm3/h of hydrogen into the pipes."""
    return Flow(HYDROGEN, node, when=when)


def fuel(node: Reference) -> Flow:
    """MW taken from the pipes, in whatever blend is there."""
    return Flow(FUEL, node)


def stored_gas(node: Reference) -> Flow:
    """kNm3/h into the pipes in the device's own `Blend`, or below zero out of them in theirs. It is a bare control."""
    return Flow(STORED_GAS, node)


def cost(item: str = "", when: When = ()) -> Flow:
    """Per hour, booked under this item, by default the table's name. It alone may hold the square of a control."""
    return Flow(COST, item=item, when=when)


def co2() -> Flow:
    """Tonnes an hour, apart from those of the gas that it takes from the pipes."""
    return Flow(CO2)


class Devices(Table):
    """All devices of one kind. Inside a law, `self` also holds the controls, the hourly parameters and `settings`."""

    noun: ClassVar[str] = ""  # one of them, in a sentence
    stem: ClassVar[str] = ""  # starts its keys; by default the noun
    outage: ClassVar[str | None] = ""  # its kind in events and failures; by default the stem; None if it cannot fail
    label: ClassVar[str] = ""  # in figures
    fired_label: ClassVar[str] = ""  # for those that burn gas, where only some do
    colour: ClassVar[str] = ""

    settings: ClassVar[Any] = None
    running: ClassVar[Mapping[str, Mask]] = {}  # by control, where an outage has stopped some

    def responders(self, control: str, choice: str) -> Mask | bool:
        """The elements whose control may answer an error under this `policy.responders`."""
        return choice == "all"

    def stopped(self, running: Mapping[str, Mask]) -> Self:
        """With each control held at zero where it is not running."""
        return self.holding({"running": running})

    def holding(self, values: Mapping[str, Any]) -> Self:
        """A copy with these attributes too."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **values)
        return copy

    def value_of(self, bound: Bound) -> Any:
        if isinstance(bound, Part):
            return getattr(self, bound.name)
        return bound.__get__(self) if isinstance(bound, property) else bound


def reserve_price() -> Column:
    return Column(0.0)


def price() -> Column:
    return Column(0.0, least=-1e9)


def price_factor() -> Profile:
    return Profile(optional=True, signed=True)


def share_of(what: str) -> Profile:
    return Profile(optional=True, share_of=what)


def co2_factor(default: float = 0.0) -> Column:
    return Column(default, most=5.0, hint="Is it in kilograms? Give tonnes.")


def hours() -> Column:
    return Column(0.0, most=1e5)


NEITHER_ON_NOR_OFF = "must be above 0 for the hours on, or below 0 for the hours off."


def initial_hours() -> Column:
    return Column(float("nan"), least=-1e9)


def end_level() -> Word:
    """At least the first level; any; exactly the first; or exactly a first level that the first plan chooses."""
    return Word(words=("refilled", "free", "equal", "cyclic"))
