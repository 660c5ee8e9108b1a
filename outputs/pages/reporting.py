"""What goes into the report of each kind of result file, and in what order."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...models.errors import InputError
from .. import comparison, figures
from ..crossings import crossings
from ..figures import dispatch, maps, stocks
from ..figures import study as study_figures
from ..figures.drawing.charts import Figure, Network
from ..figures.drawing.shapes import MAX_HOURS_SHOWN
from ..run import Run, open_run
from ..store.files import choose_path
from . import comparing, tables, verdicts
from .page import BY_DAY, MAP_BYTES, Card, Maps, Page, Table, map_bytes_per_hour, render

_MAX_CHOICES, _MAX_CHOICES_WHEN_LONG = 60, 8
_HOURLY_SECTIONS = {
    "Forecasts": ("net_error", "days_missed", "pv_forecast", "wind_forecast", "load_forecast", "risk_left"),
    "Power": ("power_balance", "pv", "wind"),
    "Units": ("dispatch_by_unit", "unit_dispatch", "commitment"),
    "Grid": ("branch_loading", "voltage_range", "reactive_output", "reactive_excess"),
    "Gas": ("gas_supply", "h2_fraction"),
    "Storage": ("line_pack",),
    "Pressures": ("pressure", "pressure_range"),
    "Machines": ("compressor_modes", "compressor_ratio", "compressor_power"),
    "Reserves": ("power_reserve", "gas_reserve"),
    "Violations": ("violation_map", "violation_calendar"),
    "Costs and prices": ("cost_by_item", "hourly_cost", "power_prices", "gas_prices"),
    "CO₂ and gas quality": ("emissions", "wobbe_index"),
}
_STRESS_SECTIONS = {
    "Violations": ("violation_map", "risk_by_kind"),
    "Risk and cost": ("risk_curve", "cost_distribution"),
}


def report(
    result: Run | str | Path | Sequence[Run | str | Path], output: str | Path | None = None, overwrite: bool = False
) -> Path:
    """Write one HTML file that works offline: by default beside the result, under its name.

    Several results give their comparison, by default as comparison.html beside the first.
    """
    given = [result] if isinstance(result, Run | str | Path) else result
    runs = [each if isinstance(each, Run) else open_run(each) for each in given]
    if not runs:
        raise InputError("report: give a result file.")
    if len(runs) > 1:
        return comparison_report(runs, output or runs[0].path.with_name("comparison.html"), overwrite)
    return _write(_page_path(output or runs[0].path.with_suffix(".html"), runs, overwrite), contents(runs[0]))


def comparison_report(runs: Sequence[Run], output: str | Path, overwrite: bool = False) -> Path:
    return _write(_page_path(output, runs, overwrite), comparing.contents(runs))


def contents(run: Run) -> Page:
    if run.kind == "study":
        page = verdicts.of_study(run)
        for study in study_figures.studies(run):
            cards = [Card([each]) for each in study_figures.of_study(run, study)]
            page.add(study_figures.title_of(study), [*cards, tables.variants(run, study)])
    else:
        judge = {"run": verdicts.of_run, "schedule": verdicts.of_schedule, "stress": verdicts.of_stress}[run.kind]
        page = judge(run, run.summary)
        if run.hours:
            _add_sections(page, run)
    settings = [(key, comparison.shown(value)) for key, value in comparison.settings_of(run).items()]
    page.add("Inputs", [Table("Settings", ("Key", "Value"), settings, "<<", folded=True)])
    page.subtitle += BY_DAY * (run.hours > MAX_HOURS_SHOWN)
    return page


def _page_path(output: str | Path, runs: Sequence[Run], overwrite: bool) -> Path:
    if Path(output).is_dir() or any(Path(output).exists() and Path(output).samefile(run.path) for run in runs):
        raise InputError(
            f"{output}: is {'a folder' if Path(output).is_dir() else 'the result itself'}. Name an .html file."
        )
    return choose_path(output, "", overwrite)


def _write(path: Path, page: Page) -> Path:
    text = render(page)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
    return path


def _add_sections(page: Page, run: Run) -> None:
    found, stored = figures.available(run), [name for name in stocks.levels(run) if name != "pressure"]
    order = {"Timeline": ("violation_timeline",)} | _HOURLY_SECTIONS
    order["Storage"] = (*stored, *order["Storage"])
    if run.kind == "stress":
        of_plan = tuple(order)[1 : tuple(order).index("Violations")]
        order = _STRESS_SECTIONS | {f"Plan: {title.lower()}": order[title] for title in of_plan}
    for title, names in order.items():
        items: list[Card | Table | Maps] = [_card(run, name, found[name]) for name in names if name in found]
        items += tables.limits(run) if title == "Violations" else tables.units(run) if "unit_dispatch" in names else []
        page.add(title, items)
    if networks := [each for each in found.values() if isinstance(each, Network)]:
        page.add("Plan: networks" if run.kind == "stress" else "Networks", [_maps(run, networks)])


def _card(run: Run, name: str, figure: Figure) -> Card:
    if name == "unit_dispatch":
        units = dispatch.units(run)
        return Card(
            [figure],
            "The list starts with those that crossed a limit, then the largest." * (len(units) > 1),
            (dispatch.of_unit(run, each) for each in units[1:]),
            f"To keep the file small it has {{}} of {len(units):,}; hcng export draws any other.",
        )
    if name not in stocks.levels(run):
        return Card([figure], wide=name == "violation_timeline")
    names = stocks.tightest(run, name)
    most = _MAX_CHOICES if run.hours <= MAX_HOURS_SHOWN else _MAX_CHOICES_WHEN_LONG
    note = "The list starts with the nearest to a limit." * (len(names) > 1)
    if len(names) > most:
        note = f"The list has the {most} nearest to a limit, of {len(names)}."
    return Card([figure, *(figures.figure(run, name, element=each) for each in names[1:most])], note)


def _maps(run: Run, networks: list[Network]) -> Maps:
    """The button stops at counted violations, if there are any: a voltage may be logged in every hour."""
    found, peak = crossings(run), np.max([maps.peak_loading(each) for each in networks], axis=0)
    first = int(found[0].hours[found[0].worst]) if found else int(peak.argmax())
    stops = [each.hours for each in found if each.rule.counted == found[0].rule.counted]
    marked = np.unique(np.concatenate([np.zeros(0, int), *stops]))
    peak[marked] += 1e3
    peak[first] = np.inf
    hours = np.sort(np.argsort(-peak, kind="stable")[: MAP_BYTES // map_bytes_per_hour(networks)])
    note = f" To keep the file small, the slider has the {len(hours):,} most violated or loaded hours."
    networks = [replace(each, caption=each.caption + note * (len(hours) < run.hours)) for each in networks]
    return Maps(networks, hours, first, np.intersect1d(marked, hours).tolist(), f"{run.start:%Y-%m-%d %H:%M}")
