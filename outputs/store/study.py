"""The /study group of a result file: one row per variant."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...models.tables.units import MONEY
from .files import replacing
from .layout import Column
from .reading import Result
from .writing import Header, Row, create_columns, extend_columns, write_header

TITLES = {
    "policies": "Affine policies (the paper's Table I)",
    "bounds": "Bounds on the risk (Table II)",
    "risk": "Risk levels (Table III, Fig. 6)",
    "fixed-h2": "Fixed hydrogen fractions (Fig. 5)",
    "overview": "Overview (Table IV)",
    "sweep": "Sweep",
}
MEASURES = {
    "status": Column(str),  # optimal, feasible, infeasible or failed
    "note": Column(str),  # why there is no plan
    "cost": Column(float, MONEY),
    "reserve_cost": Column(float, MONEY),
    "mean_cost": Column(float, MONEY),  # realised, on the exact physics
    "radius": Column(float, "1"),
    **{f"ejvp_{test}{end}": Column(float, "1") for test in ("paper", "exact") for end in ("", "_low", "_high")},
    "most_crossed": Column(str),  # the kind of limit, on the exact physics
    "solver": Column(str),
    "solve_seconds": Column(float, "s"),
    "max_residual": Column(float, "that of the law"),
    "gap": Column(float, "1"),
}
SWEPT = ("key", "value", "second_key", "second_value")  # of a sweep, as text
_COLUMNS = {"study": Column(str), "variant": Column(str), "x": Column(float, "that of the setting")}
_COLUMNS |= dict.fromkeys(SWEPT, Column(str)) | MEASURES


def figure_path(path: Path) -> Path:
    return path.with_name(f"{path.name.removesuffix('.h5')}.png")


def write_study(path: Path, header: Header, rows: Sequence[Row]) -> None:
    with replacing(path, keep=False) as file:
        write_header(file, header)
        group = file.create_group("study/rows")
        create_columns(group, "row", _COLUMNS)
        extend_columns(group, "row", _COLUMNS, rows)
        file.attrs["complete"] = np.int8(True)


def summarise_study(run: Result) -> dict[str, Any]:
    """A missing figure is None."""
    stored = run.columns("study/rows")
    columns = {
        name: [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in stored[name].tolist()]
        for name in dict.fromkeys([*_COLUMNS, *stored])
        if name in stored
    }
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return {"study": run.options["study"], "rows": rows}


def grouped(rows: Sequence[Row], column: str) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups
