"""The figures of the grid's own limits, hour by hour."""

from dataclasses import replace

import numpy as np

from ...models.errors import InputError, did_you_mean
from ..store.reading import Result
from .drawing.charts import Plot
from .drawing.shapes import BLUE, ORANGE, SKY, Rule, Series, quietly
from .hourly import outcome_label
from .maps import branch_flow_mw, voltages_pu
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
    shown = [*(replace(each, name="MVA" if run.layout.plans_ac else "MVA, not counted") for each in rings), *crosses]
    rules = [Rule("Rating", 100.0)]
    return Plot("Highest branch loading", caption, "Loading (% of rating)", series, rules, run.start, marks=shown)


def voltage_range(run: Result) -> Plot | None:
    if (vm_pu := voltages_pu(run)) is None or not np.isfinite(vm_pu).any():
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
    """From the log, which every AC run has."""
    crossed, above, below = crossed_in(run, "reactive_excess"), np.zeros(run.hours), np.zeros(run.hours)
    for each in crossed:
        above[each.hours] += np.fmax(each.excess, 0.0)
        below[each.hours] += np.fmin(each.excess, 0.0)
    series = [Series("Given beyond the limit", "area", BLUE, above), Series("Taken beyond it", "area", ORANGE, below)]
    along = Series("", "step", BLUE, np.where(above > 0, above, below))
    caption = "What the units would need beyond their range to hold their voltages, over all buses."
    title, y_label = "Reactive output beyond its limits", "Excess (Mvar)"
    return hourly_plot(run, title, caption, y_label, present(series), crossed=crossed, along=along)


def reactive_output(run: Result, element: str | None = None) -> Plot | None:
    """Under `grid.ac_limits=planned`. At one bus: by default, that which most often holds its voltage near a limit."""
    if not run.layout.plans_ac:
        return None
    names = run.names("buses")
    if element is not None and str(element) not in names:
        raise InputError(f'{run.path}: "{element}" is not among its buses.{did_you_mean(str(element), names)}')
    mvar = run.array(f"{run.outcome}/buses/reactive_mvar")
    least, most = (run.array(f"schedule/buses/reactive_{end}_mvar") for end in ("least", "most"))
    if element is None:
        near = np.fmin(mvar - least, most - mvar) < 0.1 * (most - least)
        near &= run.array("schedule/buses/reactive_is_steady") == 0
        element = names[int(np.lexsort((np.nan_to_num(np.abs(mvar)).sum(axis=0), near.sum(axis=0)))[-1])]
    k = names.index(str(element))
    series = [Series(outcome_label(run), "step", BLUE, mvar[:, k], of_day="range")]
    if np.isfinite(most[:, k] - least[:, k]).any():
        series.insert(0, Series("Within its limits", "step", SKY, most[:, k], low=least[:, k], faint=True))
    crossed = [each for each in crossed_in(run, "reactive_excess") if each.element == names[k]]
    caption = "The units at this bus together, and the range of those that were planned to run."
    return hourly_plot(run, f"Reactive output at bus {names[k]}", caption, "Output (Mvar)", series, crossed=crossed)
