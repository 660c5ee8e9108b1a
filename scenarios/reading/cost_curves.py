"""cost_curves.csv: points of each generator's piecewise-linear cost."""

import numpy as np

from ...models.devices.generators import CostCurves
from .tables import Parsed


def build_curves(table: Parsed, problems: list[str]) -> CostCurves:
    generator, p_mw, cost = table.table.generator, table.table.p_mw, table.table.cost_per_h
    units, slopes, intercepts = [], [], []
    for unit in np.unique(generator[generator >= 0]):
        rows = np.flatnonzero(generator == unit)
        rows = rows[np.argsort(p_mw[rows], kind="stable")]
        if len(rows) < 2 or (np.diff(p_mw[rows]) == 0).any():
            problems.append(
                f"{table.sheet.place(rows[-1], 'p_mw')}: a curve needs two or more points, all at different MW."
            )
            continue
        slope = np.diff(cost[rows]) / np.diff(p_mw[rows])
        for k in np.flatnonzero(np.diff(slope) < -1e-4 * np.abs(slope[1:]) - 1e-9):  # published points are rounded
            place = table.sheet.place(rows[k + 1], "cost_per_h")
            problems.append(f"{place}: the cost per MWh falls from {slope[k]:g} to {slope[k + 1]:g}; it may only rise.")
        units += [unit] * len(slope)
        slopes += list(slope)
        intercepts += list(cost[rows[:-1]] - slope * p_mw[rows[:-1]])
    return CostCurves(np.array(units, dtype=np.intp), np.array(slopes), np.array(intercepts))
