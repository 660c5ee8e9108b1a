"""Several results on one pair of axes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Literal, NamedTuple

import numpy as np

from ...models.arrays import Array, Names
from ...models.devices.declaration import HYDROGEN, NATURAL_GAS, POWER
from ...models.errors import InputError, did_you_mean
from .. import indicators
from ..crossings import crossings
from ..flows import flows, hourly_total, shed_mw
from ..store.reading import Result
from ..wording import capital, labels_of, money_unit, unit_text
from . import dispatch, grid, hourly, overall, stocks, study
from .drawing.charts import Plot
from .drawing.shapes import GREY, MANY, MAX_HOURS_SHOWN, Rule, Series, quietly
from .marks import NEGLIGIBLE, TIMELINE, flat, marks


class Measure(NamedTuple):
    """One figure's line, for one result."""

    title: str
    y_label: str
    y: Array
    style: Literal["step", "state"] = "step"
    of_day: Literal["mean", "least", "most"] = "mean"
    rules: Sequence[Rule] = ()


def overlays(runs: Sequence[Result]) -> dict[str, Plot]:
    """By name, each figure that two or more of the results have, in the same unit."""
    labelled = dict(zip(labels_of(runs), runs, strict=True))
    timed = {label: run for label, run in labelled.items() if run.hours}
    each = {label: dict(_measures(run)) for label, run in timed.items()}
    found = {"violation_timeline": _timeline(timed), "cost_difference": _cost_difference(timed)}
    for name in dict.fromkeys(name for own in each.values() for name in own):
        found[name] = _lines(labelled, {label: own[name] for label, own in each.items() if name in own})
    for kind, makers in (("stress", (overall.risk_curve, overall.cost_distribution)), ("study", study.CURVES)):
        for make in makers:
            found[make.__name__] = _curves({label: make(run) for label, run in labelled.items() if run.kind == kind})
    return {name: plot for name, plot in found.items() if plot}


def overlay(runs: Sequence[Result], name: str, element: str | None = None) -> Plot:
    """One of `overlays`, or "unit_dispatch" of an `element`."""
    if name == "unit_dispatch":
        key = dispatch.unit_named(runs[0], element).key
        if found := next(unit_overlays(runs, [key]), None):
            return found
        raise InputError(f"figure {name}: only {runs[0].path} has {key}, or it is idle in all.")
    if element is not None:
        raise InputError(f'figure {name}: takes no "element".')
    if name not in (known := overlays(runs)):
        hint = did_you_mean(name, known) or f" They share: {', '.join([*known, 'unit_dispatch'])}."
        raise InputError(f'compare: these files have no figure "{name}" to overlay.{hint}')
    return known[name]


def unit_overlays(runs: Sequence[Result], keys: Sequence[str] | None = None) -> Iterator[Plot]:
    """By default of `shared_units`."""
    labelled = dict(zip(labels_of(runs), runs, strict=True))
    each = {label: _units(run) for label, run in labelled.items()}
    for key in shared_units(runs) if keys is None else keys:
        own = {label: units[key] for label, units in each.items() if key in units}
        if found := _lines(labelled, {label: Measure(x.title, x.y_label, x.values) for label, x in own.items()}):
            yield found


def shared_units(runs: Sequence[Result]) -> Names:
    """The keys of the units that two or more results have and some use, from that whose dispatch differs most."""
    each, spread = [_units(run) for run in runs], {}
    for key in dict.fromkeys(key for own in each for key in own):
        found = [np.nan_to_num(own[key].values) for own in each if key in own]
        if len(found) > 1 and max(np.abs(y).max() for y in found) > NEGLIGIBLE:
            hours = min(map(len, found))
            spread[key] = np.ptp([y[:hours] for y in found], axis=0).sum()
    return tuple(sorted(spread, key=lambda key: -spread[key]))


def _units(run: Result) -> dict[str, dispatch.Unit]:
    return {unit.key: unit for unit in dispatch.units(run)} if run.hours else {}


def _hourly_cost(run: Result) -> Array:
    if run.kind != "run":
        return indicators.total(run, "schedule/system/cost")
    return np.nansum([cost[: run.hours] for cost in run.columns("costs").values()], axis=0)


def _measures(run: Result) -> Iterator[tuple[str, Measure]]:
    yield "hourly_cost", Measure("Cost by hour", f"Cost ({money_unit(run)}/h)", _hourly_cost(run))
    for about, _, values in flows(run, POWER):
        title = f"{capital(about.noun)} power, in all"
        yield f"{about.table}_power", Measure(title, "Power into the grid (MW)", values.sum(axis=1))
    yield "curtailed", Measure("Curtailed output", "Power (MW)", indicators.curtailed_mw(run))
    yield "shed", Measure("Load shed", "Power (MW)", shed_mw(run))
    if loading := grid.branch_loading(run):
        yield "branch_loading", _of_plot(loading, loading.series[0].y, "step", "most")
    yield "gas_supply", Measure("Natural gas supply", "Flow (kNm³/h)", hourly_total(run, NATURAL_GAS))
    yield "h2_blended", Measure("Hydrogen blended", "Flow (kNm³/h)", hourly_total(run, HYDROGEN))
    if (blend := hourly.h2_fraction(run)) and (room := stocks.pressure_range(run)):
        richest = 100 * quietly(np.nanmax, run.array(f"{run.outcome}/gas_nodes/h2_fraction"), axis=1)
        yield "h2_fraction", _of_plot(blend, richest, "state", "most")._replace(title="Highest hydrogen fraction")
        floor = _of_plot(room, room.series[0].y, "state", "least")
        yield "pressure_range", floor._replace(title="Least room to a pressure floor")
    if pack := hourly.line_pack(run):
        yield "line_pack", _of_plot(pack, pack.series[0].y, "state", "mean")
    for about, stock in ((each, stock) for each in run.layout.devices for stock in each.stocks):
        held = indicators.total(run, f"{run.outcome}/{about.table}/{stock.name}")
        yield stock.kind, Measure(f"{stock.title}, in all", f"Stored ({unit_text(stock.unit)})", held, "state")
    for name, table in (("power", "buses"), ("gas", "gas_nodes")):
        if np.isfinite(price := indicators.price_per_mwh(run, table)).any():
            mean = quietly(np.nanmean, price, axis=1)
            yield f"{name}_prices", Measure(f"Mean {name} price", f"Price ({money_unit(run)}/MWh)", mean)
    co2 = indicators.co2_t_per_h(run)
    yield "emissions", Measure("CO₂ emitted", "CO₂ (t/h)", co2["gas"] + co2["devices"])


def _of_plot(
    plot: Plot, y: Array, style: Literal["step", "state"], of_day: Literal["mean", "least", "most"]
) -> Measure:
    return Measure(plot.title, plot.y_label, y, style, of_day, plot.rules)


def _lines(runs: dict[str, Result], measures: dict[str, Measure]) -> Plot | None:
    """A file has the same look in every figure. Later ones are dotted, so that they hide no line that they equal."""
    every = list(measures.values())
    if len(every) < 2 or len({each.y_label for each in every}) > 1:
        return None
    if max(np.nanmax(np.abs(each.y), initial=0.0) for each in every) <= NEGLIGIBLE:
        return None
    series = []
    for label, each in measures.items():
        k = list(runs).index(label)
        line = Series(label, each.style, MANY[k % len(MANY)], each.y, dashed=k % 2 == 1, of_day=each.of_day)
        series.append((runs[label], line))
    rules = [rule._replace(colour=GREY) for rule in every[0].rules if all(rule in each.rules for each in every)]
    same = all(each.y.shape == every[0].y.shape and np.allclose(each.y, every[0].y) for each in every)
    return _aligned(Plot(every[0].title, "The same in each file." * same, every[0].y_label, [], rules), series)


def _overlap(runs: Sequence[Result]) -> bool:
    return max(run.start for run in runs) < min(run.start + timedelta(hours=run.hours) for run in runs)


def _aligned(plot: Plot, series: Sequence[tuple[Result, Series]]) -> Plot:
    """On the calendar, where the periods overlap. Otherwise each is drawn from its own start."""
    runs = [run for run, _ in series]
    if not _overlap(runs):
        long, lines = max(run.hours for run in runs) > MAX_HOURS_SHOWN, []
        for _, each in series:
            y = each.by_day().y if long else each.y
            x = np.arange(len(y)) + (1.0 if each.style == "state" and not long else 0.5)
            lines.append(replace(each, style="line", y=y, x=x))
        return replace(plot, series=lines, x_label=f"Time from each file's start ({'days' if long else 'h'})")
    start = min(run.start for run in runs)
    firsts = [round((run.start - start) / timedelta(hours=1)) for run in runs]
    hours = max(first + run.hours for first, run in zip(firsts, runs, strict=True))
    padded = [
        replace(
            each,
            y=np.pad(each.y.astype(float), (first, hours - first - len(each.y)), constant_values=np.nan),
            notes={first + hour: note for hour, note in each.notes.items()},
        )
        for first, (_, each) in zip(firsts, series, strict=True)
    ]
    return replace(plot, series=padded, start=start)


def _timeline(runs: dict[str, Result]) -> Plot | None:
    series = [(run, mark) for k, run in enumerate(runs.values()) for mark in marks(run, crossings(run), flat(run, k))]
    if len(runs) < 2 or not series or not _overlap(list(runs.values())):
        return None
    blank = [(run, flat(run, np.nan)) for run in runs.values()]  # so that the axis spans them all
    plot = _aligned(Plot(TIMELINE, "A row for each file.", "", [], rows=tuple(runs)), series + blank)
    return replace(plot, series=[], marks=plot.series[: len(series)])


def _cost_difference(runs: dict[str, Result]) -> Plot | None:
    """Hourly costs are alike to the eye. Their running difference shows when the gap arises."""
    if len({(run.start, run.hours, run.kind, run.currency) for run in runs.values()}) != 1 or len(runs) < 2:
        return None
    label, first = next(iter(runs.items()))
    title, y_label = f"Cost so far, above {label}", f"Extra cost ({money_unit(first)})"
    extra = {label: np.cumsum(_hourly_cost(run) - _hourly_cost(first)) for label, run in runs.items()}
    return _lines(runs, {label: Measure(title, y_label, y, "state") for label, y in extra.items()})


def _curves(figures: dict[str, object]) -> Plot | None:
    """Of stress tests or studies, where their axes agree."""
    plots = {label: each for label, each in figures.items() if isinstance(each, Plot)}
    if len(plots) < 2 or len({(each.x_label, each.y_label) for each in plots.values()}) > 1:
        return None
    series = []
    for label, plot in plots.items():
        for each in plot.series:
            name = label if len(plot.series) == 1 else f"{label}: {each.name}"
            series.append(replace(each, name=name, colour=MANY[len(series) % len(MANY)]))
    return replace(next(iter(plots.values())), series=series, rules=())
