"""The figures of the promise: forecast, band and outcome together, and how often the band was left."""

from dataclasses import replace
from math import ceil

import numpy as np

from ...models.arrays import Array, Mask
from ...models.state import HOURS_PER_DAY
from ...models.uncertainty.sites import LOAD
from .. import bands
from ..indicators import in_force
from ..store.reading import Result
from ..summaries import days_violated, percent
from ..wording import capital, listed
from .drawing.charts import Plot
from .drawing.shapes import ALARM, BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, Rule, Series
from .marks import NEGLIGIBLE, hourly_plot


def net_error(run: Result) -> Plot | None:
    if not bands.sources(run) or (band := bands.net_band(run)) is None:
        return None
    series = []
    if np.nanmax(band.high_mw - band.low_mw) > NEGLIGIBLE:
        series.append(Series("Band", "step", PALE, band.high_mw, band.low_mw, faint=True))
    caption = (
        f"Of {listed([each.name for each in bands.sources(run)])}, before any curtailment. A surplus is above zero."
    )
    if series and bands.curtails(run):  # with no margin, the ceiling is out of reach
        ceiling = np.where(in_force(run, "radius") > 0, run.array("schedule/system/ceiling_mw")[:, 0], np.nan)
        series.append(Series("Ceiling", "step", GREEN, ceiling, of_day="most"))
        caption += " What lies above the ceiling is curtailed."
    if (error := band.error_mw) is not None:
        series.append(Series("Error", "step", BLUE, error, of_day="range"))
        series += _beyond("Above the band", RED, band.above, band.high_mw, error)
        series += _beyond("Below the band", PURPLE, band.below, error, band.low_mw)
    return hourly_plot(run, "Net error and its band", caption, "Error (MW)", series)


def _beyond(name: str, colour: str, hours: Mask, low: Array, high: Array) -> list[Series]:
    found = Series(name, "step", colour, np.where(hours, high, np.nan), np.where(hours, low, np.nan))
    return [found] if hours.any() else []


def pv_forecast(run: Result) -> Plot | None:
    return _of_source(run, "pv")


def wind_forecast(run: Result) -> Plot | None:
    return _of_source(run, "wind")


def load_forecast(run: Result) -> Plot | None:
    return _of_source(run, LOAD)


def _of_source(run: Result, stem: str) -> Plot | None:
    if (source := next((each for each in bands.sources(run) if each.stem == stem), None)) is None:
        return None
    series, (low, high) = [], source.band_mw(in_force(run, "radius"))
    caption = "All loads together." if stem == LOAD else "What all plants could give together."
    if np.nanmax(high - low, initial=0.0) > NEGLIGIBLE:
        series.append(Series("Band", "step", PALE, high, low, faint=True, mean_edges=True))
        caption += " The band is the margin that this error alone would need."
    published = bands.published_mw(run, source)
    if published is not None and not np.allclose(published, source.centre_mw, atol=NEGLIGIBLE):
        series.append(Series("Published forecast", "step", GREY, published, dashed=True))
        series.append(Series("Corrected forecast", "step", INK, source.centre_mw))
    else:
        series.append(Series("Forecast", "step", INK, source.centre_mw))
    if run.kind == "run":
        series.append(Series("Outcome", "step", BLUE, source.outcome_mw))
    title = f"{capital(source.name)} forecast" + " and outcome" * (run.kind == "run")
    return hourly_plot(run, title, caption, "Power (MW)", series)


def days_missed(run: Result) -> Plot | None:
    """The running share of days that left the band, and of those that crossed a limit."""
    if (days := run.hours // HOURS_PER_DAY) < 2 or not bands.sources(run):
        return None
    risk, so_far = run.settings["uncertainty"]["risk"], np.arange(1, days + 1)
    hidden = ceil(1 / risk) - 1 if days >= 3 / risk else 0
    series = []
    for name, colour, missed in (
        ("Outside the band", BLUE, bands.days_outside(run)),
        ("Violated", ALARM, days_violated(run)),
    ):
        if missed is not None:
            share = np.cumsum(np.isin(so_far - 1, list(missed))) / so_far
            y = np.where(so_far > hidden, 100 * share, np.nan)
            series.append(Series(name, "step", colour, y, dashed=bool(series)))
    caption = "Of the days up to each one. A day outside the band need not cross a limit."
    caption += f" The first {hidden:,} are not drawn, since one miss there would dwarf the rest." * bool(hidden)
    rules = _target(run)
    if rules and (aim := bands.band_aim(run)):
        rules.append(Rule(f"Aim of the band, {percent(aim)}", 100 * aim, GREY))
    plot = Plot("Share of days missed so far", caption, "Days (%)", series, rules, run.start)
    return replace(plot, step_h=HOURS_PER_DAY, x_label="Day (UTC)")


def risk_left(run: Result) -> Plot | None:
    kept, left = bands.narrowing(run)
    if not np.isfinite(left).any():
        return None
    series = [
        Series("Band kept", "step", BLUE, 100 * kept, of_day="least"),
        Series("Risk left", "area", ORANGE, 100 * np.nan_to_num(left), of_day="most"),
    ]
    caption = "Where the system cannot hold the whole band: the share that fits, and the bound's risk for that share."
    return hourly_plot(run, "Risk left under a narrowed band", caption, "Share (%)", series, _target(run))


def _target(run: Result) -> list[Rule]:
    risk = run.settings["uncertainty"]["risk"]
    return [Rule(f"Target, {percent(risk)}", 100 * risk, INK)] if bands.promises(run) else []
