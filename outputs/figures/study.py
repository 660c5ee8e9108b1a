"""The figures of a study: curves where a value is swept, and otherwise a bar per variant."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...models.arrays import Array, Names
from ...models.errors import InputError
from ...models.tables.units import MONEY, split_unit
from ..store.reading import Result
from ..store.study import TITLES
from ..summaries import rows_of
from ..wording import decimals, money_unit, number, unit_text
from .drawing.charts import Bars, Figure, Matrix, Plot
from .drawing.shapes import BLUE, GREEN, GREY, MANY, ORANGE, PALE, PURPLE, Rule, Series

Rows = list[dict[str, Any]]

_TITLES = {"fixed-h2": "Fixed hydrogen fractions", "risk": "Risk levels"}
_IN_PERCENT = {"risk": "Risk setting (%)", "fixed-h2": "Fixed hydrogen fraction (% by volume)"}
_TESTS = {
    "exact": ("Exact physics", ORANGE, "The exact test replays the gas network under errors that change by the hour."),
    "paper": (
        "Linear test",
        GREY,
        "The linear test is the publication's: one error all day, on the plan's own limits.",
    ),
}


def studies(run: Result) -> Names:
    return tuple(dict.fromkeys(run.columns("study/rows")["study"]))


def title_of(study: str) -> str:
    return _TITLES.get(study, study.capitalize())


def study_rows(run: Result, study: str | None = None) -> Rows:
    """Those of one study: by default, the first."""
    known = studies(run)
    if study is not None and study not in known:
        raise InputError(f'{run.path}: has no study "{study}". It has: {", ".join(known)}.')
    return [row for row in rows_of(run, "study/rows") if row["study"] == (study or known[0])]


def study_cost(run: Result, study: str | None = None) -> Plot | Bars | None:
    rows = study_rows(run, study)
    cost = _column(rows, "cost")
    if not np.isfinite(cost).any():
        return None
    if not (curves := _curves(rows)):
        label, extra = f"Cost above {number(np.nanmin(cost), digits=4)} ({money_unit(run)})", cost - np.nanmin(cost)
        series, style = [Series("Cost", "bar", BLUE, extra)], f",.{decimals(cost)}f"
        return Bars("Planned cost", "Against the cheapest variant.", label, _variants(rows), series, style)
    others = [row for row in rows if np.isnan(row["x"]) and np.isfinite(row["cost"])]
    rules = [Rule(row["variant"], row["cost"], (GREEN, PURPLE, GREY)[k % 3]) for k, row in enumerate(others)]
    caption = "A missing point has no feasible plan." if np.isnan(cost).any() else "Of the day-ahead plan."
    series, label = _series(curves, "cost"), f"Cost ({money_unit(run)})"
    series = [replace(series[0], name="Planned cost")] if len(series) == 1 and rows[0].get("key") else series
    return Plot("Planned cost", caption, label, series, rules, x_label=_swept(run, curves))


def study_risk(run: Result, study: str | None = None) -> Plot | Bars | None:
    """By both tests; or where there are several curves, on the exact physics alone."""
    rows = study_rows(run, study)
    return _risk(run, rows, ("exact",) if len(_curves(rows)) > 1 else ("exact", "paper"))


def study_paper_risk(run: Result, study: str | None = None) -> Plot | Bars | None:
    """By the publication's linear test, where `study_risk` has no room for it."""
    rows = study_rows(run, study)
    return _risk(run, rows, ("paper",)) if len(_curves(rows)) > 1 else None


def study_cost_grid(run: Result, study: str | None = None) -> Matrix | None:
    """Of a sweep over two keys."""
    rows = study_rows(run, study)
    style = f",.{decimals(_column(rows, 'cost'))}f"
    return _grid(run, rows, "cost", "Planned cost, by both keys", f"Cost ({money_unit(run)})", style)


def study_risk_grid(run: Result, study: str | None = None) -> Matrix | None:
    """Of a sweep over two keys, on the exact physics."""
    return _grid(
        run, study_rows(run, study), "ejvp_exact", "Days violated, by both keys", "Days violated (%)", share_format(run)
    )


CURVES = (study_cost, study_risk, study_paper_risk)
MAKERS = (study_cost_grid, study_risk_grid, *CURVES)


def of_study(run: Result, study: str) -> list[Figure]:
    return [found for make in MAKERS if (found := make(run, study))]


def save_overview(run: Result, path: Path) -> None:
    """The figures of every study in the file, as one picture."""
    from .drawing.printed import save_sheet

    rows = {}
    for study in studies(run):
        drawn, heading = of_study(run, study), f"{run.settings['name']}: {TITLES.get(study, study)}"
        grids = [each for each in drawn if isinstance(each, Matrix)]
        rows |= {f"{heading} over two keys": grids} if grids else {}
        rows[heading + ": no variant has a plan" * (not drawn)] = [each for each in drawn if each not in grids]
    save_sheet(rows, path)


def share_format(run: Result) -> str:
    """For a percentage: no finer than the days replayed can tell."""
    return ".1f" if run.options.get("samples", np.inf) <= 1000 else ".2f"


def _grid(run: Result, rows: Rows, column: str, title: str, label: str, style: str) -> Matrix | None:
    if not rows[0].get("second_key") or not np.isfinite(_column(rows, column)).any():
        return None
    across, down = (tuple(dict.fromkeys(row[name] for row in rows)) for name in ("value", "second_value"))

    def cells(values: Array) -> Array:
        found = np.full((len(down), len(across)), np.nan)
        for row, value in zip(rows, values, strict=True):
            found[down.index(row["second_value"]), across.index(row["value"])] = value
        return found

    measure = _measure("", "bar", BLUE, rows, column)
    ends = measure.interval and (cells(measure.interval[0]), cells(measure.interval[1]))
    caption = "A plan for each pair of values." + " In brackets, the 95% confidence interval." * bool(ends)
    x_label, y_label = (_with_unit(run, rows[0][name]) for name in ("key", "second_key"))
    return Matrix(title, caption, x_label, y_label, label, across, down, cells(measure.y), style, ends)


def _measure(name: str, style: Literal["bar", "points"], colour: str, rows: Rows, column: str) -> Series:
    """A share is in percent, and has its confidence interval."""
    factor, ends = 100 if column.startswith("ejvp") else 1, None
    if f"{column}_low" in rows[0]:
        ends = factor * _column(rows, f"{column}_low"), factor * _column(rows, f"{column}_high")
    return Series(name, style, colour, factor * _column(rows, column), x=_x(rows), interval=ends)


def _risk(run: Result, rows: Rows, tests: Names) -> Plot | Bars | None:
    shown = {f"ejvp_{test}": _TESTS[test] for test in tests if np.isfinite(_column(rows, f"ejvp_{test}")).any()}
    if not shown:
        return None
    caption, label = " ".join(words for _, _, words in shown.values()), "Days violated (%)"
    if "ejvp_exact_low" in rows[0]:
        label = "Days violated (%), with 95% intervals"
    if not (curves := _curves(rows)):
        bars = [_measure(name, "bar", colour, rows, key) for key, (name, colour, _) in shown.items()]
        return Bars("Days violated", caption, label, _variants(rows), bars, share_format(run))
    if len(curves) > 1:
        ((key, (name, _, _)),) = shown.items()
        series = _series(curves, key)
        if rows[0]["study"] == "risk":
            series.insert(0, Series("The risk setting", "line", PALE, levels := np.unique(_x(rows)), x=levels))
        return Plot(f"Days violated: {name.lower()}", caption, label, series, x_label=_swept(run, curves))
    (own,) = curves.values()
    series = [_measure(name, "points", colour, own, key) for key, (name, colour, _) in shown.items()]
    return Plot("Days violated", caption, label, series, x_label=_swept(run, curves))


def _column(rows: Rows, name: str) -> Array:
    return np.array([row[name] for row in rows], dtype=float)


def _variants(rows: Rows) -> Names:
    return tuple(row["variant"] + " (no plan)" * bool(np.isnan(row["cost"])) for row in rows)


def _curves(rows: Rows) -> dict[str, Rows]:
    """By variant, in order of x. Empty if nothing is swept."""
    swept = sorted((row for row in rows if np.isfinite(row["x"])), key=lambda row: row["x"])
    curves = {row["variant"]: [each for each in swept if each["variant"] == row["variant"]] for row in swept}
    return curves if any(len(each) > 1 for each in curves.values()) else {}


def _series(curves: dict[str, Rows], column: str) -> list[Series]:
    return [
        replace(_measure(name, "points", MANY[k % len(MANY)], own, column), dashed=k % 8 >= 4)
        for k, (name, own) in enumerate(curves.items())
    ]


def _x(rows: Rows) -> Array:
    return _column(rows, "x") * (100 if rows[0]["study"] in _IN_PERCENT else 1)


def _swept(run: Result, curves: dict[str, Rows]) -> str:
    return swept_label(run, next(iter(curves.values()))[0])[0]


def swept_label(run: Result, row: dict[str, Any]) -> tuple[str, float]:
    """What a study varies, and the factor that puts its values into that label's unit."""
    if row["study"] in _IN_PERCENT:
        return _IN_PERCENT[row["study"]], 100
    return _with_unit(run, row.get("key") or row["variant"]), 1


def _with_unit(run: Result, key: str) -> str:
    unit = split_unit(key)[2]
    return key if unit == "1" else f"{key} ({unit_text(unit).replace(MONEY, money_unit(run))})"
