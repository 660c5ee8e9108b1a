"""What the compressors, regulators and valves did."""

import numpy as np

from ...models.arrays import Array
from ...models.gas.tables import ACTIVE, BYPASS, SHUT
from ..store.reading import Result
from .drawing.charts import Plot
from .drawing.shapes import BLUE, MANY, ORANGE, PALE, Rule, Series
from .marks import crossed_in, hourly_plot, present

_MODES = {ACTIVE: ("Active", BLUE), BYPASS: ("In bypass", ORANGE), SHUT: ("Shut", PALE)}
_MAX_ROWS, _MAX_LINES = 24, 6


def _modes(run: Result) -> Array:
    """A file of the first release has none: its machines were active while in service."""
    for path in (f"{run.outcome}/compressors/mode", "realised/compressors/in_service"):
        if run.has(path):
            return run.array(path)
    return np.ones((run.hours, len(run.names("compressors"))))


def _some(shown: int, count: int, which: str) -> str:
    return f" Of {count} machines, these are the {shown} that {which}." * (shown < count)


def compressor_modes(run: Result) -> Plot | None:
    if not (names := run.names("compressors")):
        return None
    mode = _modes(run)
    switches = np.count_nonzero(np.diff(mode, axis=0), axis=0)
    shown = np.sort(np.lexsort((~(mode == SHUT).any(axis=0), -switches))[:_MAX_ROWS])
    series = [
        Series(label, "step", colour, row + 0.3 + gaps, low=row - 0.3 + gaps)
        for code, (label, colour) in _MODES.items()
        for row, machine in enumerate(shown)
        if np.isfinite(gaps := np.where(mode[:, machine] == code, 0.0, np.nan)).any()
    ]
    caption = f"A bypass is open both ways, at a ratio of 1. Switches in all: {switches.sum():,}."
    caption += _some(len(shown), len(names), "switched most, or were shut")
    return Plot("Modes of the machines", caption, "", series, start=run.start, rows=tuple(names[k] for k in shown))


def compressor_ratio(run: Result) -> Plot | None:
    if not (names := run.names("compressors")):
        return None
    ends, bar = run.columns("scenario/tables/compressors"), run.array(f"{run.outcome}/gas_nodes/pressure_bar")
    ratio = np.where(_modes(run) == SHUT, np.nan, bar[:, ends["to_node"]] / bar[:, ends["from_node"]])
    effort = np.nansum(np.abs(np.log(ratio)), axis=0)
    shown = [k for k in np.argsort(-effort, kind="stable")[:_MAX_LINES] if np.isfinite(ratio[:, k]).any()]
    series = [
        Series(names[k], "state", colour, ratio[:, k], of_day="range") for k, colour in zip(shown, MANY, strict=False)
    ]
    caption = "Outlet over suction pressure, while open." + _some(len(shown), len(names), "change the pressure most")
    crossed = crossed_in(run, "compressor_ratio")
    return hourly_plot(
        run, "Pressure ratios", caption, "Ratio (bar/bar)", series, crossed=crossed, along=series[0] if series else None
    )


def compressor_power(run: Result) -> Plot | None:
    if not run.has(path := f"{run.outcome}/compressors/power_mw") or not (names := run.names("compressors")):
        return None
    power_mw, table = run.array(path), run.columns("scenario/tables/compressors")
    shown = np.argsort(-power_mw.sum(axis=0), kind="stable")[:_MAX_LINES]
    series = present(
        [
            Series(names[k], "step", colour, power_mw[:, k], of_day="range")
            for k, colour in zip(shown, MANY, strict=False)
        ]
    )
    limits = ((each, table["power_max_mw"][names.index(each.name)]) for each in series)
    rules = [Rule(f"Limit of {each.name}", most, each.colour) for each, most in limits if most < 2 * each.y.max()]
    caption = "At the shaft." + " With no efficiency given, it is the least that the compression takes." * bool(
        np.isnan(table["efficiency"][shown]).any()
    )
    caption += _some(len(shown), len(names), "took most")
    crossed = crossed_in(run, "compressor_power")
    return hourly_plot(
        run, "Compressor power", caption, "Power (MW)", series, rules, crossed, series[0] if series else None
    )
