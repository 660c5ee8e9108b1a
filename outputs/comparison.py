"""Result files side by side: the inputs in which they differ, and what came of each."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..models.errors import InputError
from .bands import is_seeded
from .run import Run, open_run
from .store.reading import opened
from .store.system import read_table
from .summaries import percent
from .wording import decimals, labels_of, number

Comparison = dict[str, Any]

LABELS = {
    "status": "Status",
    "days": "Days",
    "samples": "Days replayed",
    "scheduled_cost": "Planned cost",
    "reserve_cost": "Planned reserve cost",
    "lower_bound": "Lower bound",
    "gap": "Gap to the lower bound",
    "realised_cost": "Realised cost",
    "foresight_cost": "Cost with a perfect forecast",
    "price_of_safety": "Price of safety",
    "mean_cost": "Mean cost",
    "tail_cost": "Dearest 1% of days",
    "radius": "Margin (standard deviations)",
    "days_violated": "Days violated",
    "days_outside_band": "Days outside the band",
    "days_relaxed": "Days relaxed",
    "band_kept": "Least share of the band kept",
    "risk_left": "Largest risk left",
    "ejvp": "Share of days violated",
    "pv_mwh": "PV used (MWh)",
    "wind_mwh": "Wind used (MWh)",
    "curtailed_mwh": "PV curtailed (MWh)",
    "curtailed_share": "Share curtailed",
    "h2_blended_knm3": "Hydrogen blended (kNm3)",
    "peak_h2_fraction": "Peak hydrogen fraction",
    "co2_emitted_t": "CO2 emitted (t)",
    "co2_avoided_t": "CO2 avoided (t)",
}
_GROUPS = {
    "costs": "Cost of {}",
    "violations": "Violations: {}",
    "by_kind": "Share of days: {}",
    "not_counted": "Share of days, not counted: {}",
    "study": "Cost: {}",
}
_ALSO_NAMED = {"scheduled_cost": "cost", "gap": "largest_gap"}
_SHARES = ("ejvp", "peak_h2_fraction", "gap", "price_of_safety", "band_kept", "risk_left", "curtailed_share")
_USUAL = {"wind_mwh": 0.0, "band_kept": 1.0}  # a row that says only this is not shown
_WEATHER = (
    *(f"{stem}_{part}_mw" for stem in ("pv", "wind") for part in ("forecast", "sigma", "actual")),
    *("load_forecast_scale", "load_sigma_mw", "load_actual_scale"),
)
_MAX_INPUTS_SHOWN = 40


def compare(results: Sequence[Run | str | Path]) -> Comparison:
    """`settings`, `inputs` and `results` each map a key to one value per file, None where a file lacks it."""
    if len(results) < 2:
        raise InputError("compare: give two or more result files.")
    runs = [each if isinstance(each, Run) else open_run(each) for each in results]
    notes = [f"{run.path} is unfinished: its figures cover what was finished." for run in runs if not run.complete]
    if len({run.kind for run in runs}) > 1:
        notes.append("The files are of different kinds, so each has only some of the figures.")
    if len({run.hours for run in runs if run.kind != "study"}) > 1:
        notes.append("The files cover different numbers of hours, so their totals cannot be compared as they stand.")
    weathered = [run for run in runs if run.kind in ("run", "stress")]
    if len({run.seed for run in weathered if is_seeded(run)}) > 1:
        notes.append("The seeds differ, so part of any difference is the weather's.")
    if len({run.currency for run in runs}) > 1:
        notes.append("The files name different currencies, and nothing is converted, so their costs are not compared.")
    return {
        "files": [str(run.path) for run in runs],
        "labels": labels_of(runs),
        "currencies": [run.currency for run in runs],
        "hours": [run.hours for run in runs],
        "settings": _differing(_side_by_side([settings_of(run) for run in runs])),
        "inputs": _inputs(runs),
        "results": _results(runs),
        "not_counted": sorted({kind for run in runs if run.kind == "run" for kind in run.summary["not_counted"]}),
        "notes": notes,
    }


def settings_of(run: Run) -> dict[str, Any]:
    """By the keys that --set takes, after what the command line chose."""
    chosen = {"kind": run.kind, "seed": run.seed, "start": f"{run.start:%Y-%m-%d %H:%M} UTC"}
    return chosen | _flat(run.options) | _flat(run.settings)


def _flat(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    found = {}
    for key, value in nested.items():
        found |= _flat(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return found


def _side_by_side(each: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    return {key: [one.get(key) for one in each] for key in dict.fromkeys(key for one in each for key in one)}


def _differing(found: dict[str, list[Any]]) -> dict[str, list[Any]]:
    return {key: values for key, values in found.items() if any(value != values[0] for value in values)}


def _inputs(runs: Sequence[Run]) -> dict[str, list[Any]]:
    """Cells of the tables; elements that some file lacks; and, by checksum, other inputs that differ."""
    tables, found = [_tables(run) for run in runs], {}
    for table, by_file in _side_by_side(tables).items():
        for element, rows in _side_by_side([each or {} for each in by_file]).items():
            if None in rows:
                found[f"{table}.{element}"] = [None if row is None else "present" for row in rows]
            else:
                found |= {f"{table}.{element}.{key}": cells for key, cells in _differing(_side_by_side(rows)).items()}
    shown = {key.partition(".")[0] for key in found} | {"scenario"}
    others = [
        {name: _checksum(text.encode()) for name, text in run.files.items() if Path(name).stem not in shown}
        for run in runs
    ]
    if len({run.hours for run in runs}) == 1:  # or they would differ by their length alone
        for run, other in zip(runs, others, strict=True):
            paths = {name: f"scenario/inputs/{name}" for name in _WEATHER}
            other |= {name: _checksum(run.array(path).tobytes()) for name, path in paths.items() if run.has(path)}
    return found | _differing(_side_by_side(others))


def _checksum(content: bytes) -> str:
    return f"#{hashlib.sha256(content).hexdigest()[:6]}"


def _tables(run: Run) -> dict[str, dict[str, dict[str, Any]]]:
    """By table, element and column, with references as names."""
    with opened(run.path) as file:
        groups = file.get("scenario/tables", {}).items()
        tables = {table: {name: each.tolist() for name, each in read_table(group).items()} for table, group in groups}

    def cell(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return {
        table: {
            name: {column: cell(values[k]) for column, values in columns.items()}
            for k, name in enumerate(columns["name"])
        }
        for table, columns in tables.items()
    }


def _results(runs: Sequence[Run]) -> dict[str, list[Any]]:
    each = []
    for run in runs:
        if run.kind == "study":
            rows = run.columns("study/rows")
            each.append(
                {
                    f"study.{study}, {variant}{f' at {x:g}' * bool(np.isfinite(x))}": None
                    if np.isnan(cost)
                    else float(cost)
                    for study, variant, x, cost in zip(
                        *(rows[k] for k in ("study", "variant", "x", "cost")), strict=True
                    )
                }
            )
        else:
            summary = run.summary
            each.append(
                _flat(summary | {key: summary.get(key, summary.get(other)) for key, other in _ALSO_NAMED.items()})
            )
    found = _side_by_side(each)
    for key, values in found.items():  # a kind that was never crossed is absent from a summary
        if kind := {"violations": "run", "by_kind": "stress", "not_counted": "stress"}.get(key.partition(".")[0]):
            values[:] = [0 if v is None and run.kind == kind else v for v, run in zip(values, runs, strict=True)]
    grouped = [key for group in _GROUPS for key in found if key.startswith(f"{group}.")]
    return {key: found[key] for key in (*LABELS, *grouped) if any(each is not None for each in found.get(key, ()))}


def shared_cost(comparison: Comparison) -> str | None:
    """The key of the cost, nearest to what happened, that every file has for as long and in one currency."""
    if len(set(comparison["hours"])) > 1 or len(set(comparison["currencies"])) > 1:
        return None
    results = comparison["results"]
    return next(
        (k for k in ("realised_cost", "mean_cost", "scheduled_cost") if None not in results.get(k, [None])), None
    )


def headline(comparison: Comparison) -> str:
    if not (key := shared_cost(comparison)):
        return f"{len(comparison['files'])} files, side by side."
    (least, label), (second, runner_up), *_ = sorted(zip(comparison["results"][key], comparison["labels"], strict=True))
    unit = f" {comparison['currencies'][0]}".rstrip()
    if not round(second - least, decimals([least, second])):
        return f"{label} and {runner_up} have the same {LABELS[key].lower()}, {number(least, digits=4)}{unit}."
    share = f" ({percent((second - least) / second)})" if second > 0 else ""
    saved = number(second - least, second, 4)
    risk = _riskier(comparison, label, runner_up)
    return f"{label} has the lowest {LABELS[key].lower()}, {saved}{unit}{share} below {runner_up}.{risk}"


def _riskier(comparison: Comparison, cheapest: str, other: str) -> str:
    """The cheapest is often so because it holds less back."""
    for key, written in (("days_violated", "{:,}".format), ("ejvp", percent)):
        found = dict(zip(comparison["labels"], comparison["results"].get(key, ()), strict=False))
        mine, theirs = found.get(cheapest), found.get(other)
        if mine is not None and theirs is not None and mine > theirs:
            return f" It has more days violated: {written(mine)} against {written(theirs)}."
    return ""


def shown(value: Any) -> str:
    if value is None:
        return "-"
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:.10g}" if isinstance(value, float) else str(value)
    )


def readable(comparison: Comparison) -> dict[str, list[tuple[str, ...]]]:
    """Rows of text under each heading. A result is followed by its change from the first file's."""
    rows = {
        key: [(name, *map(shown, values)) for name, values in comparison[key].items()] for key in ("settings", "inputs")
    }
    if (hidden := len(rows["inputs"]) - _MAX_INPUTS_SHOWN) > 0:
        rows["inputs"][_MAX_INPUTS_SHOWN:] = [(f"... and {hidden:,} more, in --json", *[""] * len(comparison["files"]))]
    found, currencies, results = comparison["results"], comparison["currencies"], []
    places = decimals(each for key, values in found.items() if _is_money(key) for each in values)
    labels = LABELS | ({"curtailed_mwh": "PV and wind curtailed (MWh)"} if any(found.get("wind_mwh", ())) else {})
    uncounted = [f"violations.{kind}" for kind in comparison["not_counted"]]
    for key, values in sorted(found.items(), key=lambda each: each[0] in uncounted):
        group, _, item = key.partition(".")
        if key not in LABELS and not any(
            each is None or round(each, places if group == "costs" else 9) for each in values
        ):
            continue
        if key in _USUAL and all(each in (None, _USUAL[key]) for each in values):
            continue
        label = labels.get(key) or _GROUPS[group].format(item.replace("_", " ") if group == "costs" else item)
        label += " (not counted)" * (key in uncounted)
        style = f",.{places}f" if _is_money(key) else _style(key, values)
        cells = [_with_change(value, values[0], style) for value in values]
        if _is_money(key) and len(set(currencies)) > 1:
            cells = [
                f"{_with_change(v, None, style)} {c * (v is not None)}".strip()
                for v, c in zip(values, currencies, strict=True)
            ]
        elif _is_money(key) and currencies[0]:
            label += f" ({currencies[0]})"
        results.append((label, *cells))
    return {"Settings that differ": rows["settings"], "Inputs that differ": rows["inputs"], "Results": results}


def _is_money(key: str) -> bool:
    return key.endswith(("_cost", "lower_bound")) or key.startswith(("costs.", "study."))


def _style(key: str, values: Sequence[Any]) -> str:
    if key.partition(".")[0] in (*_SHARES, "by_kind", "not_counted"):
        return ".2%"
    return ".2f" if key == "radius" else f",.{decimals((each for each in values if isinstance(each, float)), 3)}f"


def _with_change(value: Any, first: Any, style: str) -> str:
    if value is None or isinstance(value, str):
        return shown(value)
    change = "" if first is None else format(value - first, f"+{style}")
    return format(value, style) + (f" ({change.replace('%', ' points')})" if change.strip("+-0.%") else "")
