"""The figures that sum up a whole run or stress test. Each is None where there is nothing to show."""

from collections import defaultdict
from typing import Any

import numpy as np

from ...models.devices.declaration import COST
from ...models.devices.generators import CostCurves
from ...models.layout import CO2_ITEM, START_ITEM
from ...models.state import HOURS_PER_DAY
from ...models.uncertainty.tally import share_interval
from ..crossings import crossings
from ..flows import flows, shed_mw
from ..indicators import co2_t_per_h, total
from ..store.reading import Result
from ..summaries import rows_of
from ..wording import cost_label, decimals, limit_label, money_unit
from .drawing.charts import Bars, HeatMap, Plot
from .drawing.shapes import BLUE, INK, MAX_HOURS_SHOWN, Rule, Series

_MAX_ROWS = 20
_HOUR_OF_DAY = "Hour of the day (h)"


def cost_by_item(run: Result) -> Bars:
    if run.kind == "run":
        costs = {item: float(np.nansum(cost[: run.hours])) for item, cost in run.columns("costs").items()}
    else:
        costs = defaultdict(float, reserve=float(total(run, "schedule/system/reserve_cost").sum()))
        for flow in flows(run, COST):
            costs[flow.info.item] += float(flow.values.sum())
        for about in (each for each in run.layout.devices if each.commitments):
            costs[START_ITEM] += float(total(run, f"schedule/{about.table}/start_cost").sum())
        emitted_t, prices = co2_t_per_h(run), run.settings["prices"]
        costs[CO2_ITEM] = prices.get("co2_per_t", 0.0) * float(np.sum(emitted_t["gas"] + emitted_t["devices"]))
        costs["shed_power"] = prices["shed_power_per_mwh"] * float(shed_mw(run).sum())
        # The rest is that of the cost curves.
        costs[CostCurves.ITEM] += float(total(run, "schedule/system/cost").sum()) - sum(costs.values())
    places = decimals(costs.values())
    shown = sorted((item for item in costs if round(costs[item], places)), key=lambda item: -costs[item])
    return Bars(
        "Cost by item",
        "Reserve is paid for whether it is used or not." * ("reserve" in shown),
        f"Cost ({money_unit(run)})",
        tuple(cost_label(item) for item in shown),
        [Series("Cost", "bar", BLUE, np.array([costs[item] for item in shown]))],
        f",.{places}f",
    )


def violation_map(run: Result) -> HeatMap | None:
    """The limits crossed most often, by hour of the day."""
    if run.kind == "stress":
        rows = [row for row in rows_of(run, "stress/limits") if run.rule(row["kind"]).counted]
        limits = [(row["kind"], row["element"]) for row in rows]
        values = 100 * np.array([row["days_by_hour"] for row in rows[:_MAX_ROWS]]) / run.options["samples"]
    else:
        limits, crossed = _crossed(run)
        values = _by_day(crossed).sum(axis=1)
    if not limits:
        return None
    caption = f"Which limit is crossed at what time of day.{_cut(limits)}"
    unit = "Days (%)" if run.kind == "stress" else "Days"
    return HeatMap("Violations by hour", caption, _HOUR_OF_DAY, unit, _labels(limits), values)


def violation_calendar(run: Result) -> HeatMap | None:
    limits, crossed = _crossed(run)
    if not limits or run.hours <= HOURS_PER_DAY:
        return None
    caption = f"Which limit is crossed on what day.{_cut(limits)}"
    values = _by_day(crossed).sum(axis=2)
    if run.hours <= MAX_HOURS_SHOWN:
        return HeatMap("Violations by day", caption, "Day of the run", "Hours", _labels(limits), values, first=1)
    return HeatMap("Violations by day", caption, "Day (UTC)", "Hours", _labels(limits), values, start=run.start)


def _crossed(run: Result) -> tuple[list[tuple[str, str]], Any]:
    """Counted limits, the most often crossed first, and for the first few of them, limits x hours."""
    found = sorted((each for each in crossings(run) if each.rule.counted), key=lambda each: -len(each.hours))
    limits, crossed = [(each.kind, each.element) for each in found], np.zeros((min(len(found), _MAX_ROWS), run.hours))
    for row, each in zip(crossed, found, strict=False):
        row[each.hours] = 1.0
    return limits, crossed


def _by_day(crossed: Any) -> Any:
    padded = np.pad(crossed, ((0, 0), (0, -crossed.shape[1] % HOURS_PER_DAY)))
    return padded.reshape(len(padded), padded.shape[1] // HOURS_PER_DAY, HOURS_PER_DAY)


def _labels(limits: list[tuple[str, str]]) -> tuple[str, ...]:
    return tuple(limit_label(*key) for key in limits[:_MAX_ROWS])


def _cut(limits: list[tuple[str, str]]) -> str:
    return f" These are the {_MAX_ROWS} most often crossed, of {len(limits)}." * (len(limits) > _MAX_ROWS)


def risk_by_kind(run: Result) -> Bars | None:
    rows = [row for row in rows_of(run, "stress/kinds") if run.rule(row["kind"]).counted]
    if not rows:
        return None
    rows.sort(key=lambda row: -row["days"])
    shares = np.array([100 * row["days"] / run.options["samples"] for row in rows])
    low, high = 100 * np.array([share_interval(row["days"], run.options["samples"]) for row in rows]).T
    return Bars(
        "Days violated, by kind of limit",
        "A day can count under several kinds. Whiskers are 95% confidence intervals.",
        "Days (%)",
        tuple(limit_label(row["kind"]) for row in rows),
        [Series("Days", "bar", BLUE, shares, interval=(low, high))],
        ".2f",
    )


def risk_curve(run: Result) -> Plot | None:
    curve = run.columns("stress/curve")
    if len(scale := curve["scale"]) < 2:
        return None
    ends = 100 * curve["ejvp_low"], 100 * curve["ejvp_high"]
    series = [Series("Days violated", "points", BLUE, 100 * curve["ejvp"], x=scale, interval=ends)]
    caption = "The same plan, with every error multiplied."
    label = "Days violated (%), with 95% intervals"
    return Plot("Risk against error size", caption, label, series, x_label="Error, as a multiple (×)")


def cost_distribution(run: Result) -> Plot:
    cost = run.array("stress/samples/cost")
    tail = np.geomspace(min(1 / len(cost), 0.01), 0.01, 30)
    share = np.unique(np.concatenate([[0.0], tail, np.linspace(0.01, 1, 199)]))
    series = [Series("Replayed days", "line", BLUE, np.nanquantile(cost, 1 - share), x=100 * share)]
    rules = [Rule("Planned", float(total(run, "schedule/system/cost").sum()), INK)]
    caption = "The replayed days, from the dearest to the cheapest."
    return Plot("Cost of a day", caption, f"Cost ({money_unit(run)})", series, rules, x_label="Days that cost more (%)")
