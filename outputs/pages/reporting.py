"""What goes into the report of each kind of result file, and in what order."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...models.errors import InputError
from .. import comparison, figures
from ..figures import hourly, maps, overall
from ..figures import study as study_figures
from ..figures.charts import Bars, Figure, Network
from ..figures.shapes import BLUE, CYCLE, MAX_HOURS_SHOWN, Series
from ..run import Run, open_run
from ..store.files import choose_path
from ..summaries import logged
from . import verdicts
from .page import MAP_BYTES, Card, Maps, Page, Section, Table, map_bytes_per_hour, render

_MAX_TABLE_ROWS = 40
_MAX_CHOICES, _MAX_CHOICES_WHEN_LONG = 60, 8
_HOURLY_SECTIONS = {
    "Power": ("power_balance", "pv"),
    "Gas": ("gas_supply", "h2_fraction"),
    "Storage": ("line_pack",),
    "Pressures": ("pressure", "pressure_range"),
    "Reserves": ("power_reserve", "gas_reserve"),
    "Violations": ("violation_map", "violation_calendar"),
    "Costs and prices": ("cost_by_item", "hourly_cost", "power_prices", "gas_prices"),
    "CO₂ and gas quality": ("emissions", "wobbe_index"),
}
_STRESS_SECTIONS = {
    "Violations": ("violation_map", "risk_by_kind"),
    "Risk and cost": ("risk_curve", "cost_distribution"),
}


def report(result: Run | str | Path, output: str | Path | None = None, overwrite: bool = False) -> Path:
    """Write one HTML file that works offline: by default beside the result, under its name."""
    run = result if isinstance(result, Run) else open_run(result)
    path = _page_path(output or run.path.with_suffix(".html"), [run], overwrite)
    return _write(path, contents(run))


def comparison_report(runs: Sequence[Run], output: str | Path, overwrite: bool = False) -> Path:
    path, found = _page_path(output, runs, overwrite), comparison.compare(runs)
    labels, results = tuple(found["labels"]), found["results"]
    page = Page("Comparison", " · ".join(labels), comparison.headline(found), notices=found["notes"])
    tables = [
        Table(title, ("", *labels), rows, "<" + ">" * len(labels))
        for title, rows in comparison.readable(found).items()
        if rows
    ]
    cards = []
    items = [key for key in results if key.startswith("costs.") and None not in results[key]]
    if items := [key for key in items if np.ptp(results[key]) >= 0.5]:
        change = np.array([results[key] for key in items]) - [[results[key][0]] for key in items]
        series = [Series(labels[k], "bar", CYCLE[(k - 1) % len(CYCLE)], change[:, k]) for k in range(1, len(labels))]
        names = tuple(key.removeprefix("costs.").replace("_", " ").capitalize() for key in items)
        cards.append(
            Bars("Change in cost, by item", f"Against {labels[0]}.", "Change (currency)", names, series, "+,.0f")
        )
    if key := comparison.shared_cost(found):
        cost = np.array(results[key])
        series = [Series("Cost", "bar", BLUE, cost - cost.min())]
        caption = f"Above the cheapest, which costs {cost.min():,.0f}."
        cards.insert(0, Bars(comparison.LABELS[key], caption, "Extra cost (currency)", labels, series))
    page.sections = [Section("Side by side", [*(Card([each]) for each in cards), *tables])]
    return _write(path, page)


def contents(run: Run) -> Page:
    if run.kind == "study":
        page = verdicts.of_study(run)
        page.sections = [_study(run, study) for study in study_figures.studies(run)]
    else:
        judge = {"run": verdicts.of_run, "schedule": verdicts.of_schedule, "stress": verdicts.of_stress}[run.kind]
        page = judge(run, summary := run.summary)
        page.sections = _sections(run, summary) if run.hours else []
    settings = [(key, comparison.shown(value)) for key, value in comparison.settings_of(run).items()]
    page.sections.append(Section("Inputs", [Table("Settings", ("Key", "Value"), settings, "<<", folded=True)]))
    if run.hours > MAX_HOURS_SHOWN:
        page.subtitle += (
            " · Figures are by day: drag across three weeks or less to see hours, and double-click to return."
        )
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


def _sections(run: Run, summary: verdicts.Summary) -> list[Section]:
    found, stocks = figures.available(run), [name for name in hourly.levels(run) if name != "pressure"]
    order = _HOURLY_SECTIONS | {"Storage": (*stocks, *_HOURLY_SECTIONS["Storage"])}
    if run.kind == "stress":
        order = _STRESS_SECTIONS | {f"Plan: {title.lower()}": order[title] for title in tuple(order)[:5]}
    sections = []
    for title, names in order.items():
        items: list[Card | Table | Maps] = [_card(run, name, found[name]) for name in names if name in found]
        if title == "Violations":
            items += _stress_limits(summary) if run.kind == "stress" else _run_limits(run) if run.kind == "run" else []
        sections += [Section(title, items)] if items else []
    if networks := [each for each in found.values() if isinstance(each, Network)]:
        sections.append(Section("Plan: networks" if run.kind == "stress" else "Networks", [_maps(run, networks)]))
    return sections


def _card(run: Run, name: str, figure: Figure) -> Card:
    if name not in hourly.levels(run):
        return Card([figure])
    names = hourly.tightest(run, name)
    most = _MAX_CHOICES if run.hours <= MAX_HOURS_SHOWN else _MAX_CHOICES_WHEN_LONG
    note = "The list starts with the nearest to a limit." * (len(names) > 1)
    if len(names) > most:
        note = f"The list has the {most} nearest to a limit, of {len(names)}."
    return Card([figure, *(figures.figure(run, name, element=each) for each in names[1:most])], note=note)


def _maps(run: Run, networks: list[Network]) -> Maps:
    found = logged(run) if run.kind == "run" else None
    marked = np.unique(found["hour"][found["counted"]]) if found else np.zeros(0, int)
    peak = np.max([maps.peak_loading(each) for each in networks], axis=0)
    first = int(found["hour"][verdicts.ranked(run, found)[0][0]]) if found and len(marked) else int(peak.argmax())
    peak[marked] += 1e3
    peak[first] = np.inf
    hours = np.sort(np.argsort(-peak, kind="stable")[: MAP_BYTES // map_bytes_per_hour(networks)])
    note = f" To keep the file small, the slider has the {len(hours):,} most violated or loaded hours."
    networks = [replace(each, caption=each.caption + note * (len(hours) < run.hours)) for each in networks]
    return Maps(networks, hours, first, np.intersect1d(marked, hours).tolist(), f"{run.start:%Y-%m-%d %H:%M}")


def _run_limits(run: Run) -> list[Table]:
    found, tables = logged(run), []
    limits = verdicts.ranked(run, found)
    for counted, title in ((True, "Limits crossed"), (False, "Also logged, but not promised by the plan")):
        rows = [
            (
                overall.limit_label(found["kind"][row], found["element"][row]),
                f"{hours:,}",
                verdicts.sentence(verdicts.described(run, found, row)),
                verdicts.when(found["hour"][row]),
            )
            for row, hours in limits
            if found["counted"][row] == counted
        ]
        tables += _limits_table(title, ("Limit", "Hours", "Worst case", "When"), rows)
    return tables


def _stress_limits(summary: verdicts.Summary) -> list[Table]:
    rows = [
        (
            overall.limit_label(x["kind"], x["element"]),
            f"{x['share']:.2%}",
            verdicts.sentence(x["worst"]),
            x["when"],
        )
        for x in summary["limits"]
    ]
    return _limits_table("Limits crossed", ("Limit", "Days", "Worst case", "When"), rows)


def _limits_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Table]:
    cut = f"The first {_MAX_TABLE_ROWS} of {len(rows):,}. hcng export has them all." * (len(rows) > _MAX_TABLE_ROWS)
    return [Table(title, header, rows[:_MAX_TABLE_ROWS], "<><<", cut)] if rows else []


_STUDY_COLUMNS = {
    "variant": ("Variant", ""),
    "x": ("Value", "g"),
    "status": ("Status", ""),
    "cost": ("Cost", ",.0f"),
    "reserve_cost": ("Reserve cost", ",.0f"),
    "radius": ("Margin (σ)", ".2f"),
    "ejvp_paper": ("Days violated, paper's test", ".2%"),
    "ejvp_exact": ("Days violated, exact", ".2%"),
    "gap": ("Gap", ".2%"),
    "solve_seconds": ("Solve (s)", ".1f"),
    "note": ("Note", ""),
}


def _study(run: Run, study: str) -> Section:
    rows = study_figures.study_rows(run, study)
    cells = {
        key: [format(row[key], style) if not style or np.isfinite(row[key]) else "" for row in rows]
        for key, (_, style) in _STUDY_COLUMNS.items()
    }
    cells = {key: column for key, column in cells.items() if any(column)}
    align = "".join(">" if _STUDY_COLUMNS[key][1] else "<" for key in cells)
    table = Table("Variants", [_STUDY_COLUMNS[key][0] for key in cells], list(zip(*cells.values(), strict=True)), align)
    table = table._replace(folded=len(rows) > 15)
    drawn = study_figures.of_study(run, study)
    return Section(study_figures.title_of(study), [*(Card([each]) for each in drawn), table])
