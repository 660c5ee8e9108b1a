"""What every run, plan, stress test and study starts from: a scenario, and where its weather comes from."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from .. import scenarios
from ..models.errors import InputError
from ..models.scenario import Scenario
from ..outputs import open_run
from ..scenarios.config import Overrides
from ..scenarios.editing import as_stored
from ..scenarios.kinds import Kinds
from ..scenarios.weather.feeds import Files, WindAndLoad, check_keywords, is_given
from ..scenarios.weather.fitting import Weather
from ..scenarios.weather.subjects import SUBJECTS
from .job import stored_scenario

Source = Scenario | str | Path


class WeatherSource:
    def __init__(
        self,
        start: date | str | None,
        pv: Files,
        pv_history: Files,
        pv_capacity_mw: float | None,
        pv_options: Sequence[str],
        others: WindAndLoad,
    ) -> None:
        self.start = start
        self.keywords: dict[str, Any] = {"pv": pv, "pv_history": pv_history, "pv_capacity_mw": pv_capacity_mw}
        self.keywords |= {"pv_options": pv_options, **others}
        check_keywords(self.keywords)

    def _has(self, ending: str) -> set[str]:
        return {table for table in SUBJECTS if is_given(self.keywords.get(table + ending))}

    @property
    def has_past_days(self) -> bool:
        return bool(self._has("") | self._has("_history"))

    @property
    def is_all_measured(self) -> bool:
        """Whether there are series, and none is only a history."""
        return bool(self._has("")) and self._has("_history") <= self._has("")

    @property
    def is_given(self) -> bool:
        capacities = (self.keywords.get(f"{table}_capacity_mw") for table in SUBJECTS)
        return self.has_past_days or bool(self.start or any(capacities) or self._has("_options"))

    def load(self, scenario: Scenario, days: int = 1, fit: bool = True) -> Weather:
        return scenarios.load_weather(scenario, days, self.start, fit=fit, **self.keywords)


def load(source: str | Path, overrides: Overrides = (), *, devices: Kinds = ()) -> Scenario:
    """Read a scenario folder, its scenario.toml, a bundled name, or the scenario that a result file ran.

    `overrides` sets keys and cells, as `edit` does. `devices` are your own kinds of device.
    """
    if is_result(source):
        return stored_scenario(open_run(source), overrides, devices)
    return scenarios.load(source, overrides, devices=devices)


def is_result(source: Source) -> bool:
    import h5py

    return not isinstance(source, Scenario) and (str(source).endswith((".h5", ".hdf5")) or h5py.is_hdf5(source))


def as_scenario(source: Source, overrides: Overrides = (), devices: Kinds = ()) -> Scenario:
    """One whose files say what it holds, so that what is stored is what ran."""
    if not isinstance(source, Scenario):
        return scenarios.load(source, overrides, devices=devices)
    return scenarios.edit(source, overrides, devices=devices) if overrides or devices else as_stored(source)


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**63:
        raise InputError(f"--seed: {seed} is not between 0 and 2^63 - 1.")
