"""A study as a figure: for each comparison, the cost and the violation rate by both tests."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..store.study import TITLES, grouped
from ..store.writing import Row

_PANELS = {
    "cost": "Planned cost",
    "ejvp_paper": "Days violated, paper's test (%)",
    "ejvp_exact": "Days violated, exact physics (%)",
}
_X_LABELS = {"risk": "Risk level", "fixed-h2": "Hydrogen fraction"}
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")  # Okabe and Ito's


def draw(summary: Mapping[str, Any], scenario_name: str, path: Path) -> None:
    studies = grouped(summary["rows"], "study")
    figure = Figure(figsize=(13, 3.7 * len(studies)), layout="constrained")
    parts: Any = figure.subfigures(len(studies), squeeze=False)
    for (part,), (study, rows) in zip(parts, studies.items(), strict=True):
        part.suptitle(_plain(f"{scenario_name}: {TITLES[study]}"), fontweight="bold")
        swept = any(row["x"] is not None for row in rows)
        panels = part.subplots(1, len(_PANELS), sharey=not swept)
        for axes, (column, label) in zip(panels, _PANELS.items(), strict=True):
            (_curves if swept else _dots)(axes, rows, column)
            axes.set_title(label, fontsize=10)
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
            if column == "cost":
                (axes.yaxis if swept else axes.xaxis).set_major_formatter("{x:,.0f}")
                axes.locator_params(axis="y" if swept else "x", nbins=5)
        if swept and study != "sweep":
            part.legend(*panels[1].get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize=9)
    figure.savefig(path, dpi=130)


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def _values(rows: Sequence[Row], column: str) -> np.ndarray:
    return np.array([row[column] for row in rows], dtype=float) * (1 if column == "cost" else 100)


def _dots(axes: Any, rows: Sequence[Row], column: str) -> None:
    values = _values(rows, column)
    axes.plot(values, range(len(rows)), "o", color=_COLOURS[0], clip_on=False)
    for place, (row, value) in enumerate(zip(rows, values, strict=True)):
        if np.isnan(value):
            axes.text(
                0.5, place, row["status"], transform=axes.get_yaxis_transform(), ha="center", va="center", c="0.4"
            )
        else:
            text = f"{value:,.0f}" if column == "cost" else f"{value:.2f}"
            axes.annotate(text, (value, place), (6, 0), textcoords="offset points", va="center", fontsize=8)
    axes.set_yticks(range(len(rows)), [_plain(row["variant"]) for row in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    if column == "cost":
        axes.margins(x=0.2)
    else:
        axes.set_xlim(0, 1.15 * max(np.nan_to_num(values).max(), 1.0))


def _curves(axes: Any, rows: Sequence[Row], column: str) -> None:
    study = rows[0]["study"]
    for number, (name, series) in enumerate(grouped(rows, "variant").items()):
        style = {"color": _COLOURS[number % len(_COLOURS)], "label": _plain(name)}
        if all(row["cost"] is None for row in series):
            style["label"] += " (no plan)"
        if series[0]["x"] is None:
            axes.axhline(_values(series, column)[0], linestyle=":", **style)
            continue
        series = sorted(series, key=lambda row: row["x"])
        line = "--" if name.endswith("as printed") else "-"
        axes.plot([row["x"] for row in series], _values(series, column), f"o{line}", markersize=4, **style)
        if missing := [row["x"] for row in series if row["cost"] is None]:
            on_top = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(missing, np.ones(len(missing)), "x", color=style["color"], **on_top)
    if study == "risk" and column != "cost":
        levels = sorted({row["x"] for row in rows})
        axes.plot(levels, 100 * np.array(levels), color="0.6", linewidth=3, alpha=0.5, label="the risk level", zorder=0)
    crosses = " (x: no plan)" if any(row["cost"] is None for row in rows) else ""
    axes.set_xlabel(f"{_X_LABELS.get(study, rows[0]['variant'])}{crosses}")
    if column != "cost":
        top = max(axes.get_ylim()[1], 1.0)
        axes.set_ylim(-0.03 * top, top)
