"""The headline figures of a result file, from the file alone."""

from collections import Counter
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..models.arrays import Array
from ..models.schedule import hour_spans
from ..models.state import HOURS_PER_DAY
from . import bands
from .indicators import in_force, totals
from .store.files import newest
from .store.layout import FORESIGHT
from .store.reading import Result


def summarise(run: Result) -> dict[str, Any]:
    uncertainty = run.settings["uncertainty"]
    origin = {
        "kind": run.kind,
        "file": str(newest(run.path)),
        "scenario": run.settings["name"],
        "start": run.start.isoformat(),
        "first_day": run.start.astimezone(ZoneInfo(run.settings["time_zone"])).date().isoformat(),
        "complete": run.complete,
        "stored_plan": run.options.get("stored_plan", False),
        "own": run.options.get("functions", []),
        "model": uncertainty["model"],
        "bound": uncertainty["bound"],
        "risk": uncertainty["risk"],
        "fit": uncertainty.get("fit", "fixed"),  # the first release had no other
        "curtailment": bands.curtails(run),
        "currency": run.settings.get("prices", {}).get("currency", ""),
    }
    return origin | {"run": _run, "schedule": _schedule, "stress": _stress, "study": _study}[run.kind](run)


def _study(run: Result) -> dict[str, Any]:
    from .store.study import summarise_study

    return summarise_study(run)


def _schedule(run: Result) -> dict[str, Any]:
    return run.schedules()[0].summary() | {"hours": run.hours} | _uncertain(run) | totals(run)


def _run(run: Result) -> dict[str, Any]:
    hourly = {item: cost[: run.hours] for item, cost in run.columns("costs").items()}
    costs = {item: float(np.nansum(cost)) for item, cost in hourly.items()}
    found, solves = logged(run), run.columns("schedule/solves")
    gaps = solves["gap"][solves["hour"] < run.hours]
    relaxed_hours = np.flatnonzero(in_force(run, "status") == "relaxed")
    outside, (kept, left), cost = bands.days_outside(run), bands.narrowing(run), sum(costs.values())
    foresight = float(run.array(FORESIGHT)) if run.has(FORESIGHT) else None
    return {
        "days": run.hours // HOURS_PER_DAY,
        "hours": run.hours,
        "scheduled_cost": float(run.array("schedule/system/cost").sum()),
        "realised_cost": cost,
        "foresight_cost": foresight,
        "price_of_safety": (cost - foresight) / abs(foresight) if foresight else None,
        "days_violated": len(days_violated(run)),
        "days_outside_band": None if outside is None else len(outside),
        "days_relaxed": len(set(relaxed_hours // HOURS_PER_DAY)),
        "band_kept": float(np.nanmin(kept)) if np.isfinite(kept).any() else None,
        "risk_left": float(np.nanmax(left)) if np.isfinite(left).any() else None,
        "synthetic_spread": bool(bands.synthetic_plants(run)),
        "violations": dict(Counter(found["kind"]).most_common()),
        "worst": {kind: _worst(run, kind, found) for kind in dict.fromkeys(found["kind"])},
        "not_counted": list(dict.fromkeys(found["kind"][~found["counted"]])),
        "largest_gap": float(np.nanmax(gaps)) if np.isfinite(gaps).any() else None,
        "plans_with_a_bound": int(np.isfinite(gaps).sum()),
        "plans": len(gaps),
        "bound_notes": [note for note in dict.fromkeys(solves.get("bound_note", ())) if note],
        "costs": costs,
        "hours_unknown": _hours_unknown(run, list(hourly.values())),
        **_uncertain(run),
    } | totals(run)


def _uncertain(run: Result) -> dict[str, Any]:
    return {"uncertain": [each.stem for each in bands.sources(run)]}


def days_violated(run: Result) -> set[int]:
    found = logged(run)
    return set((found["hour"][found["counted"]] // HOURS_PER_DAY).tolist())


def _hours_unknown(run: Result, costs: list[Array]) -> list[int]:
    """Those in which a flow had no solution, or for which a total lacks something for any other reason."""
    solved = (run.array(f"realised/{path}") for path in ("system/balancing_mw", "gas_nodes/pressure_bar"))
    return np.flatnonzero(~np.isfinite(np.column_stack([*costs, *solved])).all(axis=1)).tolist()


def logged(run: Result) -> dict[str, Any]:
    """The columns of /violations, with `counted`: whether the plan promises that kind."""
    found = run.columns("violations")
    found["counted"] = np.array([run.rule(kind).counted for kind in found["kind"]], dtype=bool)
    return {name: column[found["hour"] < run.hours] for name, column in found.items()}


def _stress(run: Result) -> dict[str, Any]:
    samples, cost = run.options["samples"], run.array("stress/samples/cost")
    kinds, limits, curve = (rows_of(run, f"stress/{name}") for name in ("kinds", "limits", "curve"))
    shown = next(point for point in curve if point["scale"] == run.options["scale"])
    shares = {row["kind"]: row["days"] / samples for row in sorted(kinds, key=lambda row: -row["days"])}
    plan, valued = run.schedules()[0], run.has("stress/stored_energy")  # the first release did not value it
    levels = (0.01, 0.05, 0.5, 0.95, 0.99)
    crossed = [
        {
            "kind": row["kind"],
            "element": row["element"],
            "share": row["days"] / samples,
            "worst": run.rule(row["kind"]).describe(row["element"], row["worst_limit"], row["worst_excess"]),
            "when": hour_spans(np.flatnonzero(row["days_by_hour"]).tolist()),
        }
        for row in limits
    ]
    return {
        "samples": samples,
        "errors": run.options["errors"],
        "grid_model": run.options.get("grid_model", "dc"),
        "scale": shown["scale"],
        "ejvp": shown["ejvp"],
        "ejvp_interval": [shown["ejvp_low"], shown["ejvp_high"]],
        "by_kind": {kind: share for kind, share in shares.items() if run.rule(kind).counted},
        "not_counted": {kind: share for kind, share in shares.items() if not run.rule(kind).counted},
        "limits": [row for row in crossed if run.rule(row["kind"]).counted],
        "limits_not_counted": [row for row in crossed if not run.rule(row["kind"]).counted],
        "scheduled_cost": float(run.array("schedule/system/cost").sum()),
        **{key: getattr(plan, key) for key in ("radius", "gap", "lower_bound", "bound_note", "band_kept", "risk_left")},
        "mean_cost": shown["mean_cost"],
        "cost_quantiles": dict(zip(map(str, levels), np.quantile(cost, levels).tolist(), strict=True)),
        "tail_cost": float(np.sort(cost)[-max(samples // 100, 1) :].mean()),
        "max_cost": float(cost.max()),
        "mean_spent": float(run.array("stress/samples/spent").mean()) if valued else shown["mean_cost"],
        "stored_energy": rows_of(run, "stress/stored_energy") if valued else [],
        "curve": curve,
        "worst_days": [str(run.path.parent / row["file"]) for row in rows_of(run, "stress/worst_days")],
    }


def rows_of(run: Result, group: str) -> list[dict[str, Any]]:
    columns = {name: values.tolist() for name, values in run.columns(group).items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _worst(run: Result, kind: str, found: dict[str, Any]) -> str:
    excess = np.where(found["kind"] == kind, found["value"] - found["limit"], 0.0)
    row = int(np.where(found["kind"] == kind, np.nan_to_num(np.abs(excess)), -1.0).argmax())
    day, hour = divmod(int(found["hour"][row]), HOURS_PER_DAY)
    clause = run.rule(kind).describe(found["element"][row], found["limit"][row], excess[row])
    return f"{clause} (day {day + 1}, hour {hour})"


def percent(share: float) -> str:
    digits = 3 if share >= 0.01 else 2
    return np.format_float_positional(100 * share, precision=digits, fractional=False, trim="-") + "%"
