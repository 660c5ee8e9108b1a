"""The figures of a study: curves where a value is swept, and otherwise a bar per variant."""

from pathlib import Path
from typing import Any

import numpy as np

from ...models.arrays import Array, Names
from ...models.errors import InputError
from ..store.reading import Result
from ..store.study import TITLES
from ..summaries import rows_of
from .charts import Bars, Figure, Matrix, Plot
from .shapes import BLUE, CYCLE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, Rule, Series

Rows = list[dict[str, Any]]

_TITLES = {"fixed-h2": "Fixed hydrogen fractions", "risk": "Risk levels"}
_IN_PERCENT = {"risk": "Risk setting (%)", "fixed-h2": "Fixed hydrogen fraction (% by volume)"}
_TESTS = {
    "exact": ("Exact physics", ORANGE, "The exact test replays the gas network under errors that change by the hour."),
    "paper": ("Paper's test", GREY, "The paper's test holds one error all day, and checks the plan's linear limits."),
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
        caption, label = "Against the cheapest variant.", f"Cost above {np.nanmin(cost):,.0f} (currency)"
        extra = [Series("Cost", "bar", BLUE, cost - np.nanmin(cost))]
        return Bars("Planned cost", caption, label, _variants(rows), extra)
    others = [row for row in rows if np.isnan(row["x"]) and np.isfinite(row["cost"])]
    rules = [Rule(row["variant"], row["cost"], (GREEN, PURPLE, GREY)[k % 3]) for k, row in enumerate(others)]
    caption = "A missing point has no feasible plan." if np.isnan(cost).any() else "Of the day-ahead plan."
    return Plot("Planned cost", caption, "Cost (currency)", _series(curves, "cost"), rules, x_label=_swept(curves))


def study_risk(run: Result, study: str | None = None) -> Plot | Bars | None:
    """By both tests; or where there are several curves, on the exact physics alone."""
    rows = study_rows(run, study)
    return _risk(rows, ("exact",) if len(_curves(rows)) > 1 else ("exact", "paper"))


def study_paper_risk(run: Result, study: str | None = None) -> Plot | Bars | None:
    """By the paper's test, where `study_risk` has no room for it."""
    rows = study_rows(run, study)
    return _risk(rows, ("paper",)) if len(_curves(rows)) > 1 else None


def study_cost_grid(run: Result, study: str | None = None) -> Matrix | None:
    """Of a sweep over two keys."""
    return _grid(study_rows(run, study), "cost", 1, "Planned cost, by both keys", "Cost (currency)", ",.0f")


def study_risk_grid(run: Result, study: str | None = None) -> Matrix | None:
    """Of a sweep over two keys, on the exact physics."""
    return _grid(study_rows(run, study), "ejvp_exact", 100, "Days violated, by both keys", "Days violated (%)", ".2f")


MAKERS = (study_cost_grid, study_risk_grid, study_cost, study_risk, study_paper_risk)


def of_study(run: Result, study: str) -> list[Figure]:
    return [found for make in MAKERS if (found := make(run, study))]


def save_overview(run: Result, path: Path) -> None:
    """The figures of every study in the file, as one picture."""
    from .printed import save_sheet

    rows = {}
    for study in studies(run):
        drawn, heading = of_study(run, study), f"{run.settings['name']}: {TITLES.get(study, study)}"
        grids = [each for each in drawn if isinstance(each, Matrix)]
        rows |= {f"{heading} over two keys": grids} if grids else {}
        rows[heading + ": no variant has a plan" * (not drawn)] = [each for each in drawn if each not in grids]
    save_sheet(rows, path)


def _grid(rows: Rows, column: str, factor: float, title: str, label: str, style: str) -> Matrix | None:
    if not rows[0].get("second_key") or not np.isfinite(_column(rows, column)).any():
        return None
    across, down = (tuple(dict.fromkeys(row[name] for row in rows)) for name in ("value", "second_value"))
    values = np.full((len(down), len(across)), np.nan)
    for row in rows:
        values[down.index(row["second_value"]), across.index(row["value"])] = factor * row[column]
    return Matrix(
        title,
        "A plan for each pair of values.",
        rows[0]["key"],
        rows[0]["second_key"],
        label,
        across,
        down,
        values,
        style,
    )


def _risk(rows: Rows, tests: Names) -> Plot | Bars | None:
    shown = {f"ejvp_{test}": _TESTS[test] for test in tests if np.isfinite(_column(rows, f"ejvp_{test}")).any()}
    if not shown:
        return None
    caption, label = " ".join(words for _, _, words in shown.values()), "Days violated (%)"
    if not (curves := _curves(rows)):
        bars = [Series(name, "bar", colour, 100 * _column(rows, key)) for key, (name, colour, _) in shown.items()]
        return Bars("Days violated", caption, label, _variants(rows), bars, ".2f")
    if len(curves) > 1:
        ((key, (name, _, _)),) = shown.items()
        series = _series(curves, key, 100)
        if rows[0]["study"] == "risk":
            series.insert(0, Series("The risk setting", "line", PALE, levels := np.unique(_x(rows)), x=levels))
        return Plot(f"Days violated: {name.lower()}", caption, label, series, x_label=_swept(curves))
    (own,) = curves.values()
    series = [
        Series(name, "points", tint, 100 * _column(own, key), x=_x(own)) for key, (name, tint, _) in shown.items()
    ]
    return Plot("Days violated", caption, label, series, x_label=_swept(curves))


def _column(rows: Rows, name: str) -> Array:
    return np.array([row[name] for row in rows], dtype=float)


def _variants(rows: Rows) -> Names:
    return tuple(row["variant"] + " (no plan)" * bool(np.isnan(row["cost"])) for row in rows)


def _curves(rows: Rows) -> dict[str, Rows]:
    """By variant, in order of x. Empty if nothing is swept."""
    swept = sorted((row for row in rows if np.isfinite(row["x"])), key=lambda row: row["x"])
    curves = {row["variant"]: [each for each in swept if each["variant"] == row["variant"]] for row in swept}
    return curves if any(len(each) > 1 for each in curves.values()) else {}


def _series(curves: dict[str, Rows], column: str, factor: float = 1.0) -> list[Series]:
    colours = (*CYCLE, INK)
    return [
        Series(name, "points", colours[k % len(colours)], factor * _column(own, column), x=_x(own), dashed=k >= 4)
        for k, (name, own) in enumerate(curves.items())
    ]


def _x(rows: Rows) -> Array:
    return _column(rows, "x") * (100 if rows[0]["study"] in _IN_PERCENT else 1)


def _swept(curves: dict[str, Rows]) -> str:
    """The key that a sweep varies, whose name carries the unit."""
    first = next(iter(curves.values()))[0]
    return _IN_PERCENT.get(first["study"]) or first.get("key") or first["variant"]
