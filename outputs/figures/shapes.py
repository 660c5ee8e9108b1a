"""What a figure shows, apart from how it is drawn: Plotly draws it for the screen, and Matplotlib for print."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ...models.arrays import Array, Index, Mask, Names
from ...models.state import HOURS_PER_DAY
from ...models.violations import NETWORK_KINDS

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
HEAT = ("#fdd9a0", "#f08c3a", "#c2410c", "#5c1a06")

MAX_HOURS_SHOWN = 21 * HOURS_PER_DAY  # a longer stretch is drawn by day
MAX_NAMED_NODES = 30


@dataclass(frozen=True, eq=False, repr=False)
class Shape:
    title: str
    caption: str

    def __repr__(self) -> str:
        return f"<Figure {self.title}>"


@dataclass(frozen=True, eq=False)
class Series:
    """An `area` is stacked, on its own side of zero. A `step` lasts its hour; a `state` is that at the hour's end."""

    name: str
    style: Literal["area", "step", "state", "line", "points", "bar"]
    colour: str
    y: Array
    low: Array | None = None  # makes it a band, from `low` to `y`
    x: Array | None = None  # where the axis is not time
    dashed: bool = False
    faint: bool = False
    of_day: Literal["mean", "range", "least", "most"] = "mean"  # what stands for a day's hours

    def by_day(self) -> Self:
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

    def overview(self) -> Self:
        """By day, if there are too many hours to tell apart."""
        if self.start is None or self.step_h > 1 or all(len(each.y) <= MAX_HOURS_SHOWN for each in self.series):
            return self
        series = [each.by_day() for each in self.series]
        shown = {"extremes" if each.of_day != "mean" or each.low is not None else "means" for each in series}
        label = f"Day (UTC), with daily {' and '.join(sorted(shown, reverse=True))}"
        return replace(self, series=series, step_h=HOURS_PER_DAY, x_label=label)

    def points(self, series: Series) -> tuple[int, Array, Array | None]:
        """The hour of the first point, then `y` and `low`. A step gets one more point, to close its last hour."""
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

    def texts(self) -> list[list[str]]:
        return [
            ["no plan" if np.isnan(each) else format(each, self.number_format) for each in row] for row in self.values
        ]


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
    hour: int
    layer: int = 0
    moment: str = ""  # the hour, in words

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


def paler(colour: str) -> str:
    return "#" + "".join(f"{(int(colour[k : k + 2], 16) + 255) // 2:02x}" for k in (1, 3, 5))


def daily(values: Array, reduce: Callable[..., Any]) -> Array:
    padded = np.append(values, np.full(-len(values) % HOURS_PER_DAY, np.nan))
    return quietly(reduce, padded.reshape(-1, HOURS_PER_DAY), axis=1)


def quietly(reduce: Callable[..., Any], values: Array, axis: int) -> Array:
    """A NaN-skipping reduction that gives NaN, and no warning, where failed solves left nothing."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return reduce(values, axis=axis)


def shortened(label: str, most: int = 30) -> str:
    return label if len(label) <= most else f"{label[: most // 2]}…{label[-(most // 2 - 1) :]}"
