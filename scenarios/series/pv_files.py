"""What is particular to PV among series: which plants follow the sun, and writing their file."""

import csv
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...models.arrays import Array, Mask
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY
from ...models.tables.names import as_text
from . import headers
from .options import Subject

PV = Subject(table="pv", topic="solar")
_DARK_HOURS = 4
_DARK_SHARE = 0.01


def solar_plants(scenario: Scenario) -> Mask:
    """Those whose profile is dark for some hours of every day, and is not named for something else."""
    plants = scenario.plants
    days = max(scenario.profile_rows // HOURS_PER_DAY, 1)
    by_hour = scenario.forecast(days * HOURS_PER_DAY).pv_mw.reshape(days, HOURS_PER_DAY, -1).max(axis=0)
    dark = by_hour <= _DARK_SHARE * by_hour.max(axis=0)
    has_night = np.all([np.roll(dark, hours, axis=0) for hours in range(_DARK_HOURS)], axis=0).any(axis=0)
    return has_night & np.array([headers.topics(profile) != {"wind"} for profile in plants.profile])


def write_pv(path: Path, start: datetime, plants: Sequence[str], forecast_mw: Array, actual_mw: Array) -> None:
    """A per-plant file that `read_series` reads back exactly."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "plant", "forecast_mw", "actual_mw"])
        for hour, rows in enumerate(zip(forecast_mw.tolist(), actual_mw.tolist(), strict=True)):
            time = f"{start + timedelta(hours=hour):%Y-%m-%dT%H:%M:%SZ}"
            writer.writerows([time, as_text(plant), *values] for plant, *values in zip(plants, *rows, strict=True))
