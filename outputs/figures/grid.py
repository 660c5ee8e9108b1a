"""The figures of the grid's own limits, hour by hour."""

from dataclasses import replace

import numpy as np

from ..store.reading import Result
from .drawing.charts import Plot
from .drawing.shapes import BLUE, ORANGE, Rule, Series, quietly
from .hourly import outcome_label
from .maps import branch_flow_mw
from .marks import crossed_in, hourly_plot, marks, present


def branch_loading(run: Result) -> Plot | None:
    rating = run.array("scenario/tables/branches/rating_mw")
    if not (rated := np.isfinite(rating) & (rating > 0)).any():
        return None
    share = quietly(np.nanmax, np.abs(branch_flow_mw(run)[:, rated]) / rating[rated], axis=1)
    series = [Series(outcome_label(run), "step", BLUE, 100 * share, of_day="most")]
    crossed, apparent = crossed_in(run, "branch_loading"), np.full(run.hours, np.nan)
    by_mva = [each for each in crossed if each.rule.unit == "MVA"]
    for each in by_mva:
        percent = 100 + 100 * each.excess / np.where(each.limit > 0, each.limit, np.nan)
        apparent[each.hours] = np.fmax(apparent[each.hours], percent)
    rings = marks(run, by_mva, replace(series[0], y=np.fmax(apparent, series[0].y)))
    crosses = marks(run, (each for each in crossed if each.rule.unit != "MVA"), series[0])
    caption = "Active power over the rating, on whichever branch is fullest in that hour."
    caption += " Apparent power (MVA) is shown where it is over a rating." * bool(by_mva)
    shown = [*(replace(each, name="MVA, not counted") for each in rings), *crosses]
    rules = [Rule("Rating", 100.0)]
    return Plot("Highest branch loading", caption, "Loading (% of rating)", series, rules, run.start, marks=shown)


def voltage_range(run: Result) -> Plot | None:
    if run.outcome != "realised" or run.settings["grid"]["power_flow"] != "ac":
        return None
    if not np.isfinite(vm_pu := run.array("realised/buses/vm_pu")).any():
        return None
    low, high = quietly(np.nanmin, vm_pu, axis=1), quietly(np.nanmax, vm_pu, axis=1)
    series = [
        Series("Highest bus", "step", BLUE, high, of_day="most"),
        Series("Lowest bus", "step", ORANGE, low, of_day="least"),
    ]
    buses = run.columns("scenario/tables/buses")
    floors, ceilings = buses["vm_min_pu"], buses["vm_max_pu"]
    name = "Limits" if len(set(floors)) == len(set(ceilings)) == 1 else "Strictest limits"
    rules = [Rule(name, float(each)) for each in (floors.max(), ceilings.min()) if 0 < each < np.inf]
    crossed, height = crossed_in(run, "voltage_range"), high.copy()
    for each in (each for each in crossed if each.rule.unit == "pu"):
        height[each.hours[each.excess < 0]] = low[each.hours[each.excess < 0]]
    along = Series("", "step", BLUE, height, of_day="least")
    caption = "From the AC power flow."
    return hourly_plot(run, "Bus voltages", caption, "Voltage (pu)", series, rules, crossed, along)


def reactive_excess(run: Result) -> Plot | None:
    """From the log, since a file keeps no reactive output that is within its limits."""
    crossed, above, below = crossed_in(run, "reactive_excess"), np.zeros(run.hours), np.zeros(run.hours)
    for each in crossed:
        above[each.hours] += np.fmax(each.excess, 0.0)
        below[each.hours] += np.fmin(each.excess, 0.0)
    series = [Series("Given beyond the limit", "area", BLUE, above), Series("Taken beyond it", "area", ORANGE, below)]
    along = Series("", "step", BLUE, np.where(above > 0, above, below))
    caption = "What the units would need beyond their range to hold their voltages, over all buses."
    title, y_label = "Reactive output beyond its limits", "Excess (Mvar)"
    return hourly_plot(run, title, caption, y_label, present(series), crossed=crossed, along=along)
