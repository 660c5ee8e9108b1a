"""The headline figures of a result file, from the file alone."""

from collections import Counter
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..models.schedule import hour_spans
from ..models.state import HOURS_PER_DAY
from ..models.violations import KINDS
from .reading import Run


def summarise(run: Run) -> dict[str, Any]:
    uncertainty = run.settings["uncertainty"]
    origin = {
        "kind": run.kind,
        "file": str(run.path),
        "scenario": run.settings["name"],
        "start": run.start.isoformat(),
        "first_day": run.start.astimezone(ZoneInfo(run.settings["time_zone"])).date().isoformat(),
        "complete": run.complete,
        "stored_plan": run.options.get("stored_plan", False),
        "model": uncertainty["model"],
        "bound": uncertainty["bound"],
        "risk": uncertainty["risk"],
    }
    return origin | {"run": _run, "schedule": _schedule, "stress": _stress}[run.kind](run)


def _schedule(run: Run) -> dict[str, Any]:
    return run.schedules()[0].summary() | {"hours": run.hours} | _energy(run, "schedule")


def _run(run: Run) -> dict[str, Any]:
    costs = {item: float(cost[: run.hours].sum()) for item, cost in run.columns("costs").items()}
    found, solves = run.columns("violations"), run.columns("schedule/solves")
    found = {name: column[found["hour"] < run.hours] for name, column in found.items()}
    counted = np.array([KINDS[kind].counted for kind in found["kind"]], dtype=bool)
    in_force = np.searchsorted(solves["hour"], np.arange(run.hours), side="right") - 1
    relaxed_hours = np.flatnonzero(solves["status"][in_force] == "relaxed")
    return {
        "days": run.hours // HOURS_PER_DAY,
        "hours": run.hours,
        "scheduled_cost": float(run.array("schedule/system/cost").sum()),
        "realised_cost": sum(costs.values()),
        "days_violated": len(set(found["hour"][counted] // HOURS_PER_DAY)),
        "days_relaxed": len(set(relaxed_hours // HOURS_PER_DAY)),
        "violations": dict(Counter(found["kind"]).most_common()),
        "worst": {kind: _worst(kind, found) for kind in dict.fromkeys(found["kind"])},
        "costs": costs,
    } | _energy(run, "realised")


def _stress(run: Run) -> dict[str, Any]:
    samples, cost = run.options["samples"], run.array("stress/samples/cost")
    kinds, limits, curve = (_rows(run, f"stress/{name}") for name in ("kinds", "limits", "curve"))
    shown = next(point for point in curve if point["scale"] == run.options["scale"])
    shares = {row["kind"]: row["days"] / samples for row in sorted(kinds, key=lambda row: -row["days"])}
    levels = (0.01, 0.05, 0.5, 0.95, 0.99)
    return {
        "samples": samples,
        "errors": run.options["errors"],
        "scale": shown["scale"],
        "ejvp": shown["ejvp"],
        "ejvp_interval": [shown["ejvp_low"], shown["ejvp_high"]],
        "by_kind": {kind: share for kind, share in shares.items() if KINDS[kind].counted},
        "not_counted": {kind: share for kind, share in shares.items() if not KINDS[kind].counted},
        "limits": [
            {
                "kind": row["kind"],
                "element": row["element"],
                "share": row["days"] / samples,
                "worst": KINDS[row["kind"]].describe(row["element"], row["worst_limit"], row["worst_excess"]),
                "when": hour_spans(np.flatnonzero(row["days_by_hour"]).tolist()),
            }
            for row in limits
            if KINDS[row["kind"]].counted
        ],
        "scheduled_cost": float(run.array("schedule/system/cost").sum()),
        "radius": float(run.array("schedule/solves/radius")[0]),
        "mean_cost": shown["mean_cost"],
        "cost_quantiles": dict(zip(map(str, levels), np.quantile(cost, levels).tolist(), strict=True)),
        "tail_cost": float(np.sort(cost)[-max(samples // 100, 1) :].mean()),
        "max_cost": float(cost.max()),
        "curve": curve,
        "worst_days": [str(run.path.parent / row["file"]) for row in _rows(run, "stress/worst_days")],
    }


def _rows(run: Run, group: str) -> list[dict[str, Any]]:
    columns = {name: values.tolist() for name, values in run.columns(group).items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _worst(kind: str, found: dict[str, Any]) -> str:
    excess = np.where(found["kind"] == kind, found["value"] - found["limit"], 0.0)
    row = int(np.abs(excess).argmax())
    day, hour = divmod(int(found["hour"][row]), HOURS_PER_DAY)
    return (
        f"{KINDS[kind].describe(found['element'][row], found['limit'][row], excess[row])} (day {day + 1}, hour {hour})"
    )


def _energy(run: Run, group: str) -> dict[str, float]:
    delivered = float(run.array(f"{group}/pv/p_mw").sum())
    return {
        "pv_mwh": delivered,
        "curtailed_mwh": max(float(run.array(f"{group}/pv/available_mw").sum()) - delivered, 0.0),
        "h2_blended_knm3": float(run.array(f"{group}/stations/discharge_knm3_per_h").sum()),
        "peak_h2_fraction": float(run.array(f"{group}/gas_nodes/h2_fraction").max(initial=0.0)),
    }
