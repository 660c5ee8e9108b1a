"""The headline figures of a result file, from the file alone."""

from collections import Counter
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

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
        "model": uncertainty["model"],
        "bound": uncertainty["bound"],
        "risk": uncertainty["risk"],
    }
    return origin | {"run": _run, "schedule": _schedule}[run.kind](run)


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
