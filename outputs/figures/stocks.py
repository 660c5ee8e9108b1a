"""The figures of stocks and pressures, each against its limits."""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Array, Names
from ...models.errors import InputError, did_you_mean
from ..store.reading import Result
from ..wording import unit_text
from .drawing.charts import Plot
from .drawing.shapes import BLUE, ORANGE, SKY, Rule, Series, quietly
from .hourly import band_caption, colour_of, outcome_label, planned_band
from .marks import crossed_at, crossed_in, hourly_plot


def stock(run: Result, name: str, element: str | None = None) -> Plot | None:
    """A stock, named as its kind of violation, of one element: by default, that which comes nearest to a limit."""
    return _within_limits(run, name, element)


def pressure(run: Result, element: str | None = None) -> Plot | None:
    """At one gas node: by default, that which comes nearest to a limit."""
    return _within_limits(run, "pressure", element)


def pressure_range(run: Result) -> Plot | None:
    if not run.names("gas_nodes"):
        return None
    bar, low, high = _bounded(run, "pressure")
    least_bar, most_bar = _within_the_hour(run) or (bar, bar)
    series = [
        Series("To a floor", "state", BLUE, quietly(np.nanmin, least_bar - low, axis=1), of_day="least"),
        Series("To a ceiling", "state", ORANGE, quietly(np.nanmin, high - most_bar, axis=1), of_day="least"),
    ]
    caption = "The least room that any gas node has left. Below zero, a limit is crossed."
    least = Series("", "state", BLUE, np.fmin(series[0].y, series[1].y), of_day="least")
    rules, crossed = [Rule("Limit", 0.0)], crossed_in(run, "pressure_range")
    return hourly_plot(run, "Room to the pressure limits", caption, "Room (bar)", series, rules, crossed, least)


def _within_the_hour(run: Result) -> tuple[Array, Array] | None:
    paths = "realised/gas_nodes/pressure_least_bar", "realised/gas_nodes/pressure_most_bar"
    return (run.array(paths[0]), run.array(paths[1])) if run.has(paths[0]) else None


class Level(NamedTuple):
    """A quantity that is drawn for one element at a time, within its limits."""

    table: str
    quantity: str
    margin: str
    limits: tuple[str | float | None, ...]  # columns or numbers; None where they are not stored
    title: str
    y_label: str
    colour: str


def levels(run: Result) -> dict[str, Level]:
    """Every stock and the pressure, by the name of its figure."""
    found = {
        each.kind: Level(
            about.table,
            each.name,
            each.margin_name,
            each.limits,
            f"{each.title} at",
            f"Stored ({unit_text(each.unit)})",
            colour_of(run, about),
        )
        for about in run.layout.devices
        for each in about.stocks
    }
    limits = "p_min_bar", "p_max_bar"
    return found | {
        "pressure": Level(
            "gas_nodes", "pressure_bar", "pressure_margin_bar", limits, "Pressure at node", "Pressure (bar)", BLUE
        )
    }


def tightest(run: Result, name: str) -> Names:
    """The elements, from that which comes nearest to a limit of this level."""
    values, low, high = _bounded(run, name)
    room = np.nanmin(np.minimum(values - low, high - values), axis=0, initial=np.inf)
    names = run.names(levels(run)[name].table)
    return tuple(names[k] for k in np.argsort(room.round(3), kind="stable"))


def _bounded(run: Result, name: str) -> tuple[Array, Array, Array]:
    level = levels(run)[name]
    columns, values = (
        run.columns(f"scenario/tables/{level.table}"),
        run.array(f"{run.outcome}/{level.table}/{level.quantity}"),
    )
    low, high = (
        columns[limit] if isinstance(limit, str) else np.full(values.shape[1], unknown if limit is None else limit)
        for limit, unknown in zip(level.limits, (-np.inf, np.inf), strict=True)
    )
    return values, low, high


def _within_limits(run: Result, name: str, element: str | None) -> Plot | None:
    level = levels(run)[name]
    if not (names := run.names(level.table)):
        return None
    element = tightest(run, name)[0] if element is None else str(element)
    if element not in names:
        raise InputError(f'{run.path}: "{element}" is not among its {level.table}.{did_you_mean(element, names)}')
    k = names.index(element)
    values, low, high = (each[..., k] for each in _bounded(run, name))
    planned, room = (run.array(f"schedule/{level.table}/{each}")[:, k] for each in (level.quantity, level.margin))
    series = [
        *planned_band(run, planned - room, planned + room),
        Series(outcome_label(run), "state", level.colour, values, of_day="range"),
    ]
    if name == "pressure" and (extremes := _within_the_hour(run)):
        series.insert(-1, Series("Within the hour", "step", SKY, extremes[1][:, k], low=extremes[0][:, k], faint=True))
    rules = [Rule("Limits", float(limit)) for limit in (low, high) if np.isfinite(limit)]
    caption, crossed = band_caption(run, series[:1]), crossed_at(run, f"{level.table}/{level.quantity}", element)
    return hourly_plot(run, f"{level.title} {element}", caption, level.y_label, series, rules, crossed)
