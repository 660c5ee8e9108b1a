"""Which units ran when."""

import numpy as np

from ..store.reading import Result
from .drawing.charts import Plot
from .drawing.shapes import BLUE, ORANGE, PALE, RED, Series

_MAX_ROWS = 30
_STATES = {"On": BLUE, "Standby": ORANGE, "Off": PALE, "Out of service": RED}


def commitment(run: Result) -> Plot | None:
    """A row for each committable unit; of many, those that switched most."""
    names, states, starts = [], [], 0
    for about in (each for each in run.layout.devices if each.commitments):
        root, chosen = f"{run.outcome}/{about.table}", run.array(f"scenario/tables/{about.table}/committable") > 0
        state = np.where(run.array(f"{root}/on") > 0, 0, np.where(run.array(f"{root}/on_h") > 0, 1, 2))
        state = np.where(run.array(f"{root}/in_service") == 0, 3, state) if run.has(f"{root}/in_service") else state
        names += [name for name, kept in zip(run.layout.names[about.table], chosen, strict=True) if kept]
        states.append(state[:, chosen])
        starts += int((run.array(f"{root}/on_h")[:, chosen] == 1).sum())
    if not names:
        return None
    state = np.hstack(states)
    switches, hours_on = np.count_nonzero(np.diff(state, axis=0), axis=0), (state == 0).sum(axis=0)
    shown = np.lexsort((-hours_on, -switches))[:_MAX_ROWS]
    shown = shown[np.argsort(-hours_on[shown], kind="stable")]
    series = [
        Series(label, "step", colour, row + 0.3 + gaps, low=row - 0.3 + gaps)
        for code, (label, colour) in enumerate(_STATES.items())
        for row, unit in enumerate(shown)
        if np.isfinite(gaps := np.where(state[:, unit] == code, 0.0, np.nan)).any()
    ]
    caption = f"Starts in all: {starts:,}."
    caption += f" Of {len(names):,} units, these switched most." * (len(shown) < len(names))
    return Plot("Units on and off", caption, "", series, start=run.start, rows=tuple(names[k] for k in shown))
