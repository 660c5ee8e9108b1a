"""Everything that decides a run's results: stored in its file, so that the run can be resumed or repeated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..models.arrays import Array
from ..models.errors import InputError
from ..models.scenario import Scenario
from ..models.schedule import Dispatch, Schedule
from ..models.state import HOURS_PER_DAY
from ..models.uncertainty.series import Series
from ..models.uncertainty.sites import LOAD, key_of
from ..outputs import Run
from ..outputs.store import writing as store
from ..outputs.store.reading import as_schedule, opened
from ..scenarios import Weather, load_stored, load_weather
from ..scenarios.config import Overrides, flattened, parse_overrides
from ..scenarios.kinds import Kinds
from ..scenarios.weather.fitting import weather_of
from ..scenarios.weather.subjects import TITLES
from .released import first_defaults, with_stored_pv

_SERIES = "series_"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C in a run, and what the run had stored by then."""

    def __init__(self, path: Path, days_kept: int, days: int) -> None:
        super().__init__(path, days_kept, days)
        self.path, self.days_kept, self.days = path, days_kept, days

    def __str__(self) -> str:
        if not self.days_kept:
            return "Interrupted before the first day was finished: no day is stored."
        return f"Interrupted: {self.days_kept} of {self.days} days are stored in {self.path}."


@dataclass(frozen=True, eq=False)
class Own:
    """A user's own code. A result file keeps only its roles, and never says what to run."""

    simulators: Mapping[str, Any] = field(default_factory=dict)
    controller: Callable[..., Any] | None = None
    scheduler: Callable[..., Any] | None = None

    @property
    def functions(self) -> tuple[str, ...]:
        return tuple(role for role in ("controller", "scheduler") if getattr(self, role) is not None)


@dataclass(frozen=True, eq=False)
class Job:
    scenario: Scenario
    weather: Weather
    days: int
    seed: int
    plans: list[Schedule] | None = None
    guests: tuple[str, ...] = ()
    functions: tuple[str, ...] = ()

    @property
    def hours(self) -> int:
        return self.days * HOURS_PER_DAY

    def header(self) -> store.Header:
        options: dict[str, Any] = {"days": self.days, "stored_plan": bool(self.plans), "simulators": list(self.guests)}
        options |= {"functions": list(self.functions)} if self.functions else {}
        inputs = weather_inputs(self.weather)
        if self.plans:
            options["plans"] = [each.summary() | _as_text(each) for each in self.plans]
            for key in self.scenario.layout.scheduled:
                rows = np.concatenate([getattr(each.dispatch, key) for each in self.plans])
                inputs[f"plan_{key}"] = rows, "as under /schedule"
        return store.Header("run", self.scenario, self.weather.start, self.seed, options, inputs)

    def differences(self, run: Run) -> list[str]:
        """In what the stored run's inputs differ from these."""
        header, stored = self.header(), _stored_inputs(run)
        settings, stored_settings = (
            flattened(self.scenario.settings.model_dump()),
            first_defaults(run) | flattened(run.settings),
        )
        files = run.files
        changed = [key for key, value in settings.items() if stored_settings.get(key, value) != value]
        changed += [
            name
            for name in {*files, *self.scenario.files} - {"scenario.toml"}
            if files.get(name) != self.scenario.files.get(name)
        ]
        for flag, same in (
            ("--seed", self.seed == run.seed),
            ("--start", self.weather.start == run.start),
            ("--days", self.days == run.options["days"]),
            ("--simulator", sorted(self.guests) == sorted(run.options["simulators"])),
            ("controller= or scheduler=", list(self.functions) == run.options.get("functions", [])),
        ):
            changed += [] if same else [flag]
        names = {*stored, *header.inputs}
        if first_defaults(run):  # which stored less
            names = {*stored, *(name for name in names if name.endswith(("actual_mw", "actual_scale", "plan_cost")))}
        for name in names if not changed else ():
            if name not in stored or name not in header.inputs or not _same(stored[name], header.inputs[name][0]):
                changed.append(
                    "--plan" if name.startswith("plan_") else f"the {TITLES.get(name.partition('_')[0], 'series')} data"
                )
        named = any(f"the {title} data" in changed for title in TITLES.values())
        return sorted(set(changed) - ({"the series data"} if named else set()))


def _as_text(plan: Schedule) -> dict[str, Any]:
    return {key: store.solve_row(plan, len(plan.dispatch))[key] for key in ("hour", "shortfalls")}


def weather_inputs(weather: Weather, with_history: bool = False) -> dict[str, tuple[Array, str]]:
    """What the series gave, so that the result file can stand without their files."""
    forecast, measured = weather.forecast, weather.measured
    inputs = {
        "site_correlation": (forecast.site_correlation, "1"),
        "hour_correlation": (np.array(forecast.hour_correlation), "1"),
        "day_scores": (forecast.day_scores, "1"),
    }
    for stem in forecast.stems:
        key, (ending, units) = key_of(stem), ("scale", "1") if stem == LOAD else ("mw", "MW")
        inputs[f"{stem}_forecast_{ending}"] = forecast.hourly[key], units
        inputs[f"{stem}_sigma_mw"] = forecast.hourly[f"{stem}_sigma_mw"], "MW"
        inputs |= {f"{stem}_actual_{ending}": (measured[key], units)} if key in measured else {}
    if with_history and weather.past_errors is not None:
        inputs["past_errors"] = weather.past_errors, "1"
    for name, values in vars(weather.series).items() if weather.series else ():
        inputs[_SERIES + name] = (
            values.astype(np.int8) if values.dtype == bool else values,
            "MW" if name.endswith("_mw") else "1",
        )
    return inputs


def law_inputs(weather: Weather, with_history: bool) -> dict[str, tuple[Array, str]]:
    """For a test of a plan, to which what was measured is nothing."""
    return weather_inputs(replace(weather, actual_mw=None, others={}, series=None), with_history)


def stored_scenario(run: Run, overrides: Overrides = (), devices: Kinds = ()) -> Scenario:
    problems: list[str] = []
    changes = parse_overrides(overrides, problems)
    if problems:
        raise InputError(*problems)
    return load_stored(run.files, first_defaults(run) | flattened(run.settings) | changes, devices=devices)


def stored_job(run: Run, overrides: Overrides = (), devices: Kinds = ()) -> Job:
    """The job that wrote a file, with any settings changed."""
    if run.kind != "run":
        raise InputError(f"{run.path}: this is a {run.kind} file, and only a run can be repeated. Use it with --plan.")
    scenario, inputs = stored_scenario(run, overrides, devices), _stored_inputs(run)
    day = run.start.astimezone(ZoneInfo(run.settings["time_zone"])).date()
    weather = load_weather(scenario, run.options["days"], day)
    if stored := {name.removeprefix(_SERIES): each for name, each in inputs.items() if name.startswith(_SERIES)}:
        flags: dict[str, Any] = {
            name: each > 0 for name, each in stored.items() if name.startswith(("is_", "follows_"))
        }
        series = Series(**stored | flags).lasting(weather.forecast.hours)
        weather = weather_of(scenario, weather.start, weather.forecast, series)
    else:
        weather = with_stored_pv(weather, run, scenario, inputs)
    plans = _stored_plans(run, inputs) if run.options["stored_plan"] else None
    return Job(
        scenario,
        weather,
        run.options["days"],
        run.seed,
        plans,
        tuple(run.options["simulators"]),
        tuple(run.options.get("functions", ())),
    )


def _stored_plans(run: Run, inputs: dict[str, Array]) -> list[Schedule]:
    rest, plans = Dispatch.of({key: inputs[f"plan_{key}"] for key in run.layout.scheduled}), []
    for solve in run.options["plans"]:
        plans.append(as_schedule(solve, rest[: solve["hour"]], run.path))
        rest = rest[solve["hour"] :]
    return plans


def stored_arrays(run: Run, group: str) -> dict[str, Array]:
    with opened(run.path) as file:
        return {name: data[()] for name, data in file.get(group, {}).items() if not data.is_scale}


def _stored_inputs(run: Run) -> dict[str, Array]:
    return stored_arrays(run, "scenario/inputs")


def _same(one: Array, other: Array) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-9, atol=1e-12, equal_nan=True)
