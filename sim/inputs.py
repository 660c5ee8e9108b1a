"""What every run, plan, stress test and study starts from: a scenario, and where its weather comes from."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from .. import scenarios
from ..models.errors import InputError
from ..models.scenario import Scenario
from ..outputs import open_run
from ..scenarios.config import Overrides
from ..scenarios.editing import as_stored
from ..scenarios.kinds import Kinds
from ..scenarios.series.weather import Files, Weather, is_given
from .job import stored_scenario

Source = Scenario | str | Path


class WeatherSource(NamedTuple):
    start: date | str | None
    pv: Files
    pv_history: Files
    pv_capacity_mw: float | None
    pv_options: Sequence[str]

    @property
    def has_past_days(self) -> bool:
        return is_given(self.pv) or is_given(self.pv_history)

    @property
    def is_given(self) -> bool:
        return self.has_past_days or bool(self.start or self.pv_capacity_mw or self.pv_options)

    def load(self, scenario: Scenario, days: int = 1, fit: bool = True) -> Weather:
        return scenarios.load_weather(scenario, days, *self[:4], pv_options=self.pv_options, fit=fit)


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
