"""What a figure shows, apart from how it is drawn: Plotly draws it for the screen, and Matplotlib for print."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ....models.arrays import Array, Index, Mask, Names
from ....models.state import HOURS_PER_DAY
from ....models.violations import NETWORK_KINDS

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, RED, YELLOW = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#f0e442",
)
INK, GREY, PALE, GRID = "#1f2933", "#6b7580", "#b8c0c8", "#e8ebee"
CYCLE = (BLUE, ORANGE, PURPLE, SKY, GREEN, GREY)
NAMED = {"blue": BLUE, "orange": ORANGE, "green": GREEN, "purple": PURPLE, "sky": SKY, "grey": GREY}
SPARE = ("#882255", "#999933", "#332288", "#44aa99")  # from Paul Tol's muted scheme, for users' own kinds of device
TEAL = "#7fcdbb"
ALARM = "#c1121f"  # of violations, and nothing else
MANY = (BLUE, ORANGE, GREEN, PURPLE, SKY, *SPARE, GREY)
# Of the points of one curve after another, in Plotly's and Matplotlib's words. Hollow, so that equal curves all show.
SYMBOLS = (("circle", "o"), ("square-open", "s"), ("diamond-open", "D"), ("triangle-up-open", "^"))
HEAT = ("#fdd9a0", "#f08c3a", "#c2410c", "#5c1a06")

MAX_HOURS_SHOWN = 21 * HOURS_PER_DAY  # a longer stretch is drawn by day
MAX_NAMED_NODES, MAX_OUTLINED_NODES = 30, 400


@dataclass(frozen=True, eq=False, repr=False)
class Shape:
    title: str
    caption: str

    def __repr__(self) -> str:
        return f"<Figure {self.title}>"


@dataclass(frozen=True, eq=False)
class Series:
    """An `area` is stacked, on its own side of zero. A `step` lasts its hour; a `state` is that at the hour's end.

    A `cross` marks each hour with a counted violation, and a `ring` each with one that is only logged.
    """

    name: str
    style: Literal["area", "step", "state", "line", "points", "bar", "cross", "ring"]
    colour: str
    y: Array
    low: Array | None = None  # makes it a band, from `low` to `y`
    x: Array | None = None  # where the axis is not time
    dashed: bool = False
    faint: bool = False
    of_day: Literal["mean", "range", "least", "most"] = "mean"  # what stands for a day's hours
    mean_edges: bool = False  # of a band: whether a day has the means of its edges, and not their extremes
    interval: tuple[Array, Array] | None = None  # of points or bars: the ends of a 95% confidence interval
    notes: Mapping[int, str] = field(default_factory=dict)  # of marks, by position
    at_end: bool = False  # of marks: whether they sit on a state, and not mid-hour

    @property
    def is_mark(self) -> bool:
        return self.style in ("cross", "ring")

    @property
    def whiskers(self) -> tuple[Array, Array]:
        """How far the interval reaches below and above."""
        low, high = self.interval or (self.y, self.y)
        return np.fmax(self.y - low, 0.0), np.fmax(high - self.y, 0.0)

    def by_day(self) -> Self:
        if self.is_mark:
            notes = {hour // HOURS_PER_DAY: note for hour, note in sorted(self.notes.items(), reverse=True)}
            extreme = np.nanmin if self.of_day == "least" else np.nanmax
            return replace(self, y=daily(self.y, extreme), notes=notes, at_end=False)
        if self.low is not None and self.mean_edges:
            return replace(self, style="step", y=daily(self.y, np.nanmean), low=daily(self.low, np.nanmean))
        if self.low is not None or self.of_day == "range":
            low = self.y if self.low is None else self.low
            return replace(self, style="step", y=daily(self.y, np.nanmax), low=daily(low, np.nanmin))
        reduce = {"mean": np.nanmean, "least": np.nanmin, "most": np.nanmax}[self.of_day]
        return replace(self, style="area" if self.style == "area" else "step", y=daily(self.y, reduce))


class Rule(NamedTuple):
    """A level to judge the data by, such as a limit."""

    name: str
    level: float
    colour: str = RED


@dataclass(frozen=True, eq=False, repr=False)
class Plot(Shape):
    """Series against time, where there is a `start`, and otherwise against their own `x`."""

    y_label: str
    series: Sequence[Series]
    rules: Sequence[Rule] = ()
    start: datetime | None = None
    step_h: int = 1
    x_label: str = "Time (UTC)"
    marks: Sequence[Series] = ()  # of violations
    rows: Names = ()  # names for y = 0, 1, ..., where the axis has no numbers

    @property
    def steps(self) -> int:
        return max(len(each.y) for each in (*self.series, *self.marks))

    @property
    def x_log(self) -> bool:
        """Whether swept values lie orders of magnitude apart."""
        x = [value for each in self.series if each.style == "points" and each.x is not None for value in each.x]
        return len(set(x)) > 2 and 0 < 50 * min(x) <= max(x)

    @property
    def y_range(self) -> tuple[float, float] | None:
        """Of rows, or of a share, which has nothing below zero."""
        if self.rows:
            return len(self.rows) - 0.5, -0.5
        if not is_share(self.y_label):
            return None
        tops = [each.y if each.interval is None else each.interval[1] for each in (*self.series, *self.marks)]
        return share_range(np.concatenate([*tops, [each.level for each in self.rules]]))

    def overview(self) -> Self:
        """By day, if there are too many hours to tell apart."""
        if self.start is None or self.step_h > 1 or self.steps <= MAX_HOURS_SHOWN:
            return self
        series, marks = ([each.by_day() for each in own] for own in (self.series, self.marks))
        shown = {"means" if x.mean_edges or (x.of_day == "mean" and x.low is None) else "extremes" for x in series}
        label = "Day (UTC)" + f", with daily {' and '.join(sorted(shown, reverse=True))}" * bool(series)
        return replace(self, series=series, marks=marks, step_h=HOURS_PER_DAY, x_label=label)

    def symbol(self, series: Series) -> tuple[str, str]:
        return SYMBOLS[[each for each in self.series if each.style == "points"].index(series) % len(SYMBOLS)]

    def points(self, series: Series) -> tuple[float, Array, Array | None]:
        """The hour of the first point, then `y` and `low`. A step gets one more point, to close its last hour."""
        if series.is_mark:
            return 1 if series.at_end else self.step_h / 2, series.y, None
        if self.start is None or series.style == "state":
            return 1, series.y, series.low
        return (
            0,
            np.append(series.y, series.y[-1]),
            None if series.low is None else np.append(series.low, series.low[-1]),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Bars(Shape):
    """Horizontal bars: a row per label, and in it a bar per series."""

    x_label: str
    labels: Names
    series: Sequence[Series]
    number_format: str = ",.0f"

    def texts(self, series: Series) -> list[str]:
        return ["" if np.isnan(value) else format(value, self.number_format) for value in series.y]

    def x_range(self, room: float) -> tuple[float, float]:
        """From zero, with this share of room for the numbers."""
        tips = np.concatenate([self.tips(each) for each in self.series])
        low, high = float(tips.min(initial=0.0)), float(tips.max(initial=0.0))
        room = room * (high - low) or 1.0
        return low - room * (low < 0), high + room * bool((tips >= 0).any() or not low)

    def tips(self, series: Series) -> Array:
        """Where each bar's number stands: past its interval."""
        return np.nan_to_num(series.y if series.interval is None else np.fmax(series.y, series.interval[1]))


@dataclass(frozen=True, eq=False, repr=False)
class HeatMap(Shape):
    """Rows x columns, blank where the value is zero. Columns are days from `start`, or else count from `first`."""

    x_label: str
    value_label: str
    labels: Names
    values: Array
    start: datetime | None = None
    first: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class Matrix(Shape):
    """A value for each pair of two settings, written in its cell. NaN where there is none."""

    x_label: str
    y_label: str
    value_label: str
    columns: Names
    labels: Names
    values: Array
    number_format: str
    interval: tuple[Array, Array] | None = None

    def texts(self, newline: str = "\n") -> list[list[str]]:
        def text(cell: tuple[int, int]) -> str:
            if np.isnan(self.values[cell]):
                return "no plan"
            ends = [format(each[cell], self.number_format) for each in self.interval or ()]
            return format(self.values[cell], self.number_format) + f"{newline}({'-'.join(ends)})" * bool(ends)

        return [[text((row, column)) for column in range(len(self.columns))] for row in range(len(self.labels))]

    @property
    def span(self) -> tuple[float, float]:
        """Of the colours."""
        if is_share(self.value_label):
            return 0.0, float(np.nanmax(self.values)) or 1.0
        low, high = float(np.nanmin(self.values)), float(np.nanmax(self.values))
        return low, max(high, low + 1e-4 * (abs(low) or 1.0))


class Layer(NamedTuple):
    """What nodes can be coloured by."""

    name: str
    unit: str
    values: Array  # hours x nodes

    @property
    def span(self) -> tuple[float, float]:
        """Of the colours, for all hours. A few spikes must not wash out the rest."""
        known = self.values[np.isfinite(self.values)]
        least, low, high, most = np.quantile(known, [0, 0.005, 0.995, 1]) if len(known) else (0.0, 0.0, 1.0, 1.0)
        if most - least < 3 * (high - low):
            low, high = least, most
        return float(low), float(max(high, low + 0.01))


class Spots(NamedTuple):
    """The limits that were crossed on a network."""

    labels: Names
    counted: Mask
    place: Array  # limits x 2; NaN for those of the whole network
    crossed: Mask  # hours x limits

    def at(self, hour: int, counted: bool) -> tuple[Array, list[Names]]:
        """The places with a limit crossed in this hour, and which limits."""
        found: dict[tuple[float, ...], Names] = {}
        for k in np.flatnonzero(self.crossed[hour] & (self.counted == counted) & np.isfinite(self.place[:, 0])):
            found[tuple(self.place[k])] = (*found.get(tuple(self.place[k]), ()), self.labels[k])
        return np.reshape([*found], (-1, 2)), [*found.values()]

    def unplaced(self, hour: int, counted: bool) -> str:
        """The limits crossed in this hour that no ring can show, in words. report.js words them alike."""
        own = np.flatnonzero(self.crossed[hour] & (self.counted == counted) & np.isnan(self.place[:, 0]))
        names = " · ".join(self.labels[k] for k in own[:2]) + f" and {len(own) - 2} more" * (len(own) > 2)
        return f"{'Crossed' if counted else 'Not counted'}: {names}" * bool(len(own))


# By whether a violation is counted: its name in a legend, and its colour.
MARKS = {True: ("Limit crossed", ALARM), False: ("Crossed, not counted", "#7b3fa0")}


class Loading(NamedTuple):
    name: str
    up_to: float  # share of the rating
    colour: str
    width: float
    dotted: bool = False


# Width grows with colour, so that the classes survive printing in grey.
LOADINGS = (
    Loading("under 50%", 0.5, PALE, 1.5),
    Loading("50 to 80%", 0.8, SKY, 2.5),
    Loading("80 to 100%", 1.0, ORANGE, 4),
    Loading("overloaded", np.inf, "#a3200b", 6),
    Loading("no rating", np.nan, GREY, 1),
    Loading("out or unknown", np.nan, INK, 1.5, dotted=True),
)


@dataclass(frozen=True, eq=False, repr=False)
class Network(Shape):
    """Links drawn by their loading and nodes by one of the `layers`, at one `hour`."""

    nodes: Names
    devices: Names  # per node, in words
    shapes: Names  # per node: circle, square or diamond
    position: Array  # nodes x 2
    links: Names
    paths: Array  # links x 3 x 2: start, middle and end
    flow: Array  # hours x links; NaN when out of service or unknown
    rating: Array
    unit: str
    layers: Sequence[Layer]
    spots: Spots
    hour: int
    layer: int = 0
    moment: str = ""  # the hour, in words
    to_scale: bool = False  # whether the positions are the nodes' own, so that both axes need one scale

    @property
    def hollow(self) -> list[bool]:
        """Which links have a flow that the plan sets."""
        return [name.startswith(("Compressor", "Link")) for name in self.links]

    @property
    def is_tall_map(self) -> bool:
        """One that needs a higher frame than a diagram, whose long side lies across."""
        width, height = np.ptp(self.position, axis=0)
        return self.to_scale and not self.named and bool(height > width / 2)

    def overloaded(self, hours: int | Index) -> Mask:
        """By enough to count as a violation."""
        return np.abs(self.flow[hours]) > self.rating + NETWORK_KINDS["branch"].tolerance

    def loading_class(self) -> Index:
        """Each link's position in LOADINGS."""
        flow = self.flow[self.hour]
        by_share = np.searchsorted([each.up_to for each in LOADINGS[:2]], np.abs(flow) / self.rating)
        by_share[self.overloaded(self.hour)] = 3
        return np.where(np.isnan(flow), 5, np.where(np.isinf(self.rating), 4, by_share))

    @property
    def named(self) -> bool:
        """Whether there is room for every name and arrow."""
        return len(self.nodes) <= MAX_NAMED_NODES

    @property
    def node_size(self) -> float:
        """In pixels."""
        return 15 if self.named else 9 if len(self.nodes) <= MAX_OUTLINED_NODES else 7 if self.is_tall_map else 5

    @property
    def outline(self) -> float:
        """In pixels. On a small node it would hide the colour."""
        return 0.8 * (len(self.nodes) <= MAX_OUTLINED_NODES)

    @property
    def least_arrowed(self) -> float:
        """The loading from which a link gets an arrow."""
        return 0.004 if self.named else LOADINGS[0].up_to

    @property
    def base(self) -> Array:
        """Each link's rating, or where it has none, its own peak."""
        return np.where(np.isfinite(self.rating), self.rating, np.nanmax(np.abs(self.flow), axis=0, initial=1e-9))

    def arrows(self) -> Array:
        """Per link: 1 from its start to its end, -1 the other way, and 0 for no arrow."""
        share = np.nan_to_num(self.flow[self.hour] / self.base)
        return np.sign(share) * (np.abs(share) > self.least_arrowed)

    def label_sides(self) -> Index:
        """Nodes x 2, each -1, 0 or 1: the side where a name is furthest from nodes, links and other names."""
        sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
        scale = np.maximum(np.ptp(self.position, axis=0), 0.5) * (2.2, 1.0)  # names are wider than tall
        halves = (self.paths[:, 1:] + self.paths[:, :-1]) / 2
        taken, chosen = list(np.vstack([self.position, self.paths[:, 1], *halves]) / scale), []
        for place in self.position / scale:
            spots = place + 0.04 * sides
            crowding = (1 / (((spots[:, None] - taken) ** 2).sum(axis=-1) + 1e-5) ** 2).sum(axis=1)
            chosen.append(best := (crowding * (1 + 2 * np.abs(sides).prod(axis=1))).argmin())
            taken.append(spots[best])
        return sides[chosen]


def is_share(label: str) -> bool:
    return "(%" in label


def share_range(values: Array) -> tuple[float, float]:
    """From zero, with a little room at the top. With nothing to show, up to 1%."""
    most = float(np.nanmax(values, initial=0.0))
    return 0.0, 1.05 * most if most > 1e-6 else 1.0


def paler(colour: str) -> str:
    return "#" + "".join(f"{(int(colour[k : k + 2], 16) + 255) // 2:02x}" for k in (1, 3, 5))


def darker(colour: str) -> str:
    return "#" + "".join(f"{int(colour[k : k + 2], 16) * 3 // 5:02x}" for k in (1, 3, 5))


def daily(values: Array, reduce: Callable[..., Any]) -> Array:
    padded = np.append(values, np.full(-len(values) % HOURS_PER_DAY, np.nan))
    return quietly(reduce, padded.reshape(-1, HOURS_PER_DAY), axis=1)


def quietly(reduce: Callable[..., Any], values: Array, axis: int) -> Array:
    """A NaN-skipping reduction that gives NaN, and no warning, where failed solves left nothing."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return reduce(values, axis=axis)


def shortened(label: str, most: int = 30) -> str:
    return label if len(label) <= most else f"{label[: most // 2]}…{label[-(most // 2 - 1) :]}"
