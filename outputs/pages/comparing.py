"""What goes into the page that compares results."""

from collections.abc import Sequence

import numpy as np

from .. import comparison
from ..figures import overlays
from ..figures.drawing.charts import Bars
from ..figures.drawing.shapes import BLUE, MANY, MAX_HOURS_SHOWN, ORANGE, Series
from ..run import Run
from ..wording import decimals, money, money_unit
from .page import BY_DAY, Card, Page, Table


def contents(runs: Sequence[Run]) -> Page:
    found = comparison.compare(runs)
    labels, currencies = tuple(found["labels"]), dict.fromkeys(filter(None, found["currencies"]))
    page = Page("Comparison", " · ".join(labels), comparison.headline(found), " or ".join(currencies))
    page.notices = found["notes"]
    page.subtitle += BY_DAY * (max(found["hours"]) > MAX_HOURS_SHOWN)
    *inputs, results = (
        [Table(title, ("", *labels), rows, "<" + ">" * len(labels))] * bool(rows)
        for title, rows in comparison.readable(found).items()
    )
    page.add("What differs", [table for each in inputs for table in each])
    bars = (_cost(runs, found), _cost_by_item(runs, found), _risk(runs, found))
    page.add("Totals", [*(Card([each]) for each in bars if each), *results])
    plots = overlays.overlays(runs)
    page.add("Overlaid", [Card([each], wide=bool(each.rows)) for each in plots.values()])
    keys = overlays.shared_units(runs)
    if first := next(units := overlays.unit_overlays(runs, keys), None):
        cut = f"To keep the file small it has {{}} of {len(keys):,}."
        page.add("Units", [Card([first], "The list starts with the unit that differs most.", units, cut, wide=True)])
    return page


def _cost(runs: Sequence[Run], found: comparison.Comparison) -> Bars | None:
    if not (key := comparison.shared_cost(found)):
        return None
    cost = np.array(found["results"][key])
    return Bars(
        comparison.LABELS[key],
        f"Above the cheapest, which costs {money(runs[0], cost.min())}.",
        f"Extra cost ({money_unit(runs[0])})",
        tuple(found["labels"]),
        [Series("Cost", "bar", BLUE, cost - cost.min())],
        f",.{decimals(cost)}f",
    )


def _cost_by_item(runs: Sequence[Run], found: comparison.Comparison) -> Bars | None:
    results, labels = found["results"], found["labels"]
    if comparison.shared_cost(found) != "realised_cost":
        return None
    places = decimals(results["realised_cost"])
    costs = {key: np.array([each or 0.0 for each in results[key]]) for key in results if key.startswith("costs.")}
    if not (items := [key for key, cost in costs.items() if round(np.ptp(cost), places)]):
        return None
    change = np.array([costs[key] - costs[key][0] for key in items])
    series = [Series(labels[k], "bar", MANY[k % len(MANY)], change[:, k]) for k in range(1, len(labels))]
    names = tuple(key.removeprefix("costs.").replace("_", " ").capitalize() for key in items)
    caption = f"{labels[1]} against {labels[0]}." if len(labels) == 2 else f"Against {labels[0]}."
    return Bars("Change in cost, by item", caption, f"Change ({money_unit(runs[0])})", names, series, f"+,.{places}f")


def _risk(runs: Sequence[Run], found: comparison.Comparison) -> Bars | None:
    tested = {label: run.summary for label, run in zip(found["labels"], runs, strict=True) if run.kind == "stress"}
    if len(tested) < 2:
        return None
    share, low, high = 100 * np.array([(each["ejvp"], *each["ejvp_interval"]) for each in tested.values()]).T
    series = [Series("Days violated", "bar", ORANGE, share, interval=(low, high))]
    return Bars("Days violated", "", "Days violated (%), with 95% intervals", tuple(tested), series, ".2f")
