"""Everything that decides a run's results: stored in its file, so that the run can be resumed or repeated."""

from dataclasses import dataclass, fields, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..models.arrays import Array
from ..models.errors import InputError
from ..models.scenario import Scenario
from ..models.schedule import Dispatch, Schedule
from ..models.state import HOURS_PER_DAY, repeating_last_day
from ..outputs import Run
from ..outputs.store import writing as store
from ..outputs.store.reading import opened, read_shortfalls
from ..scenarios import Weather, load_stored, load_weather
from ..scenarios.config import Overrides, parse_overrides


@dataclass(frozen=True, eq=False)
class Job:
    scenario: Scenario
    weather: Weather
    days: int
    seed: int
    plans: list[Schedule] | None = None
    guests: tuple[str, ...] = ()  # names only: a result file never says what code to run

    @property
    def hours(self) -> int:
        return self.days * HOURS_PER_DAY

    def header(self) -> store.Header:
        options: dict[str, Any] = {"days": self.days, "stored_plan": bool(self.plans), "simulators": list(self.guests)}
        inputs = weather_inputs(self.weather)
        if self.plans:
            options["plans"] = [store.solve_row(each, len(each.dispatch)) | {"gap": each.gap} for each in self.plans]
            for field in fields(Dispatch):
                rows = np.concatenate([getattr(each.dispatch, field.name) for each in self.plans])
                inputs[f"plan_{field.name}"] = rows, "as under /schedule"
        return store.Header("run", self.scenario, self.weather.start, self.seed, options, inputs)

    def differences(self, run: Run) -> list[str]:
        """In what the stored run's inputs differ from these."""
        header, stored = self.header(), _stored_inputs(run)
        settings, stored_settings = _flat(self.scenario.settings.model_dump()), _flat(run.settings)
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
        ):
            changed += [] if same else [flag]
        for name in {*stored, *header.inputs} if not changed else ():
            if name not in stored or name not in header.inputs or not _same(stored[name], header.inputs[name][0]):
                changed.append("--plan" if name.startswith("plan_") else "the PV data")
        return sorted(set(changed))


def weather_inputs(weather: Weather, with_history: bool = False) -> dict[str, tuple[Array, str]]:
    """What the PV files gave, so that the result file can stand without them."""
    forecast = weather.forecast
    inputs = {
        "pv_forecast_mw": (forecast.pv_mw, "MW"),
        "pv_sigma_mw": (forecast.pv_sigma_mw, "MW"),
        "site_correlation": (forecast.site_correlation, "1"),
        "hour_correlation": (np.array(forecast.hour_correlation), "1"),
        "day_scores": (forecast.day_scores, "1"),
    }
    if with_history and weather.past_errors is not None:
        inputs["past_errors"] = weather.past_errors, "1"
    return inputs | ({} if weather.actual_mw is None else {"pv_actual_mw": (weather.actual_mw, "MW")})


def stored_job(run: Run, overrides: Overrides = ()) -> Job:
    """The job that wrote a file, with any settings changed."""
    if run.kind != "run":
        raise InputError(f"{run.path}: this is a {run.kind} file, and only a run can be repeated. Use it with --plan.")
    problems: list[str] = []
    changes = parse_overrides(overrides, problems)
    if problems:
        raise InputError(*problems)
    scenario, inputs = load_stored(run.files, _flat(run.settings) | changes), _stored_inputs(run)
    day = run.start.astimezone(ZoneInfo(run.settings["time_zone"])).date()
    weather = load_weather(scenario, run.options["days"], day)
    if "pv_actual_mw" in inputs or len(inputs["day_scores"]):  # PV came from files, not from the profiles
        # The look-ahead may now be longer than what was stored.
        rows = repeating_last_day(np.arange(weather.forecast.hours), len(inputs["pv_forecast_mw"]))
        forecast = replace(
            weather.forecast,
            pv_mw=inputs["pv_forecast_mw"][rows],
            pv_sigma_mw=inputs["pv_sigma_mw"][rows],
            site_correlation=inputs["site_correlation"],
            hour_correlation=float(inputs["hour_correlation"]),
            day_scores=inputs["day_scores"],
        )
        weather = replace(weather, forecast=forecast, actual_mw=inputs.get("pv_actual_mw"))
    plans = _stored_plans(run.options["plans"], inputs) if run.options["stored_plan"] else None
    return Job(scenario, weather, run.options["days"], run.seed, plans, tuple(run.options["simulators"]))


def _stored_plans(solves: list[dict[str, Any]], inputs: dict[str, Array]) -> list[Schedule]:
    rest, plans = Dispatch(**{field.name: inputs[f"plan_{field.name}"] for field in fields(Dispatch)}), []
    for solve in solves:
        shortfalls = read_shortfalls(solve["shortfalls"])
        known = {field.name: solve[field.name] for field in fields(Schedule) if field.name in solve}
        plans.append(Schedule(**known | {"dispatch": rest[: solve["hour"]], "shortfalls": shortfalls}))
        rest = rest[solve["hour"] :]
    return plans


def stored_arrays(run: Run, group: str) -> dict[str, Array]:
    with opened(run.path) as file:
        return {name: data[()] for name, data in file.get(group, {}).items() if not data.is_scale}


def _stored_inputs(run: Run) -> dict[str, Array]:
    return stored_arrays(run, "scenario/inputs")


def _same(one: Array, other: Array) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-9, atol=1e-12, equal_nan=True)


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    flat = {key: value for key, value in settings.items() if not isinstance(value, dict)}
    sections = {key: value for key, value in settings.items() if isinstance(value, dict)}
    return flat | {f"{section}.{key}": value for section, keys in sections.items() for key, value in keys.items()}
