"""The figures that sum up a whole run, stress test or study. Each is None where there is nothing to show."""

from collections import Counter
from typing import Any

import numpy as np

from ..models.errors import InputError
from ..models.state import HOURS_PER_DAY
from .charts import BLUE, CYCLE, GREY, INK, MAX_HOURS_SHOWN, ORANGE, PALE, Bars, HeatMap, Plot, Rule, Series
from .indicators import total
from .reading import Run
from .summaries import kind_of, logged, rows_of

_MAX_ROWS = 20
_HOUR_OF_DAY = "Hour of the day (h)"
_SWEPT = {"risk": "Risk setting (%)", "fixed-h2": "Fixed hydrogen fraction (% by volume)"}


def cost_by_item(run: Run) -> Bars:
    if run.kind == "run":
        costs = {item: float(np.nansum(cost[: run.hours])) for item, cost in run.columns("costs").items()}
    else:
        flow = run.array("schedule/gas_sources/flow_knm3_per_h")
        costs = {
            "gas": float((flow @ run.array("scenario/tables/gas_sources/price_per_knm3")).sum()),
            "reserve": float(total(run, "schedule/system/reserve_cost").sum()),
        }
        costs["generation"] = float(total(run, "schedule/system/cost").sum()) - sum(costs.values())
    shown = sorted((item for item in costs if abs(costs[item]) >= 0.5), key=lambda item: -costs[item])
    return Bars(
        "Cost by item",
        "Reserve is paid for whether it is used or not.",
        "Cost (currency)",
        tuple(item.replace("_", " ").capitalize() for item in shown),
        [Series("Cost", "bar", BLUE, np.array([costs[item] for item in shown]))],
    )


def limit_label(kind: str, element: str) -> str:
    words = kind.replace("_", " ").replace("h2", "H₂")
    return words if element == "system" else f"{words}: {element}"


def violation_map(run: Run) -> HeatMap | None:
    """The limits crossed most often, by hour of the day."""
    if run.kind == "stress":
        rows = [row for row in rows_of(run, "stress/limits") if kind_of(row["kind"]).counted]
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


def violation_calendar(run: Run) -> HeatMap | None:
    limits, crossed = _crossed(run)
    if not limits or run.hours <= HOURS_PER_DAY:
        return None
    caption = f"Which limit is crossed on what day.{_cut(limits)}"
    values = _by_day(crossed).sum(axis=2)
    if run.hours <= MAX_HOURS_SHOWN:
        return HeatMap("Violations by day", caption, "Day of the run", "Hours", _labels(limits), values, first=1)
    return HeatMap("Violations by day", caption, "Day (UTC)", "Hours", _labels(limits), values, start=run.start)


def _crossed(run: Run) -> tuple[list[tuple[str, str]], Any]:
    """Counted limits, the most often crossed first, and for the first few of them, limits x hours."""
    found = logged(run)
    keys = list(zip(found["kind"][found["counted"]], found["element"][found["counted"]], strict=True))
    limits = [key for key, _ in Counter(keys).most_common()]
    row = {key: k for k, key in enumerate(limits[:_MAX_ROWS])}
    crossed = np.zeros((len(row), run.hours))
    for key, hour in zip(keys, found["hour"][found["counted"]], strict=True):
        if key in row:
            crossed[row[key], hour] = 1.0
    return limits, crossed


def _by_day(crossed: Any) -> Any:
    padded = np.pad(crossed, ((0, 0), (0, -crossed.shape[1] % HOURS_PER_DAY)))
    return padded.reshape(len(padded), padded.shape[1] // HOURS_PER_DAY, HOURS_PER_DAY)


def _labels(limits: list[tuple[str, str]]) -> tuple[str, ...]:
    return tuple(limit_label(*key) for key in limits[:_MAX_ROWS])


def _cut(limits: list[tuple[str, str]]) -> str:
    return f" These are the {_MAX_ROWS} most often crossed, of {len(limits)}." * (len(limits) > _MAX_ROWS)


def risk_by_kind(run: Run) -> Bars | None:
    rows = [row for row in rows_of(run, "stress/kinds") if kind_of(row["kind"]).counted]
    if not rows:
        return None
    rows.sort(key=lambda row: -row["days"])
    shares = np.array([100 * row["days"] / run.options["samples"] for row in rows])
    return Bars(
        "Days violated, by kind of limit",
        "A day can count under several kinds.",
        "Days (%)",
        tuple(limit_label(row["kind"], "system") for row in rows),
        [Series("Days", "bar", BLUE, shares)],
        ".2f",
    )


def risk_curve(run: Run) -> Plot | None:
    curve = run.columns("stress/curve")
    if len(scale := curve["scale"]) < 2:
        return None
    series = [
        Series("95% interval", "line", BLUE, 100 * curve["ejvp_high"], 100 * curve["ejvp_low"], scale, faint=True),
        Series("Days violated", "points", BLUE, 100 * curve["ejvp"], x=scale),
    ]
    caption = "The same plan, with every PV error multiplied."
    return Plot("Risk against error size", caption, "Days violated (%)", series, x_label="Error, as a multiple (×)")


def cost_distribution(run: Run) -> Plot:
    cost = run.array("stress/samples/cost")
    tail = np.geomspace(min(1 / len(cost), 0.01), 0.01, 30)
    share = np.unique(np.concatenate([[0.0], tail, np.linspace(0.01, 1, 199)]))
    series = [Series("Replayed days", "line", BLUE, np.nanquantile(cost, 1 - share), x=100 * share)]
    rules = [Rule("Planned", float(total(run, "schedule/system/cost").sum()), INK)]
    caption = "The replayed days, from the dearest to the cheapest."
    return Plot("Cost of a day", caption, "Cost (currency)", series, rules, x_label="Days that cost more (%)")


def studies(run: Run) -> tuple[str, ...]:
    return tuple(dict.fromkeys(run.columns("study/rows")["study"]))


def study_rows(run: Run, study: str | None) -> list[dict[str, Any]]:
    """Those of one study: by default, the first."""
    known = studies(run)
    if study is not None and study not in known:
        raise InputError(f'{run.path}: has no study "{study}". It has: {", ".join(known)}.')
    return [row for row in rows_of(run, "study/rows") if row["study"] == (study or known[0])]


def study_cost(run: Run, study: str | None = None) -> Plot | Bars | None:
    rows = study_rows(run, study)
    cost = _column(rows, "cost")
    if not np.isfinite(cost).any():
        return None
    if curves := _curves(rows):
        series = [_curve(name, colour, found, "cost") for name, colour, found in curves]
        caption = "A gap is a value with no feasible plan." if np.isnan(cost).any() else "Of the day-ahead plan."
        return Plot("Planned cost", caption, "Cost (currency)", series, x_label=_swept(rows))
    extra = [Series("Cost", "bar", BLUE, cost - np.nanmin(cost))]
    caption = f"Above the cheapest variant, which costs {np.nanmin(cost):,.0f}."
    return Bars("Planned cost", caption, "Extra cost (currency)", _variants(rows), extra)


def study_risk(run: Run, study: str | None = None) -> Plot | Bars | None:
    rows = study_rows(run, study)
    tests = {"ejvp_exact": ("Exact physics", ORANGE), "ejvp_paper": ("Paper's test", GREY)}
    tests = {key: each for key, each in tests.items() if np.isfinite(_column(rows, key)).any()}
    if not tests:
        return None
    caption = "The paper's test checks one error a day against linear limits. The exact one replays the gas network."
    if curves := _curves(rows):
        if len(curves) == 1:
            series = [_curve(name, colour, rows, key, 100) for key, (name, colour) in tests.items()]
        else:
            series = [
                _curve(f"{name}, {tests[key][0].lower()}", colour, found, key, 100, dashed=key == "ejvp_paper")
                for name, colour, found in curves
                for key in tests
            ]
        return Plot("Days violated", caption, "Days violated (%)", series, x_label=_swept(rows))
    series = [Series(name, "bar", colour, 100 * _column(rows, key)) for key, (name, colour) in tests.items()]
    return Bars("Days violated", caption, "Days violated (%)", _variants(rows), series, ".2f")


def _column(rows: list[dict[str, Any]], name: str) -> Any:
    return np.array([row[name] for row in rows], dtype=float)


def _variants(rows: list[dict[str, Any]]) -> tuple[str, ...]:
    return tuple(row["variant"] + " (no plan)" * bool(np.isnan(row["cost"])) for row in rows)


def _curves(rows: list[dict[str, Any]]) -> list[tuple[str, str, list[dict[str, Any]]]]:
    """A sweep is one curve, or one per variant where they share values of x. Empty if there is no sweep."""
    x = _column(rows, "x")
    if not np.isfinite(x).all() or len(set(x)) < 2:
        return []
    if len(set(x)) == len(x):
        return [("Cost", BLUE, rows)]
    names, colours = dict.fromkeys(row["variant"] for row in rows), (*CYCLE, INK, PALE)
    return [
        (name, colours[k % len(colours)], [row for row in rows if row["variant"] == name])
        for k, name in enumerate(names)
    ]


def _curve(
    name: str, colour: str, rows: list[dict[str, Any]], column: str, factor: float = 1, dashed: bool = False
) -> Series:
    rows = sorted(rows, key=lambda row: row["x"])
    x = _column(rows, "x") * (100 if rows[0]["study"] in _SWEPT else 1)
    return Series(name, "points", colour, factor * _column(rows, column), x=x, dashed=dashed)


def _swept(rows: list[dict[str, Any]]) -> str:
    return _SWEPT.get(rows[0]["study"], rows[0]["study"])
