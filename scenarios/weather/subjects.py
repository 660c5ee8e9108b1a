"""What a series can be of, which plants it then drives, and writing one."""

import csv
import logging
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...models.arrays import Array, Index, Mask
from ...models.devices.plants import Plants
from ...models.errors import InputError
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY
from ...models.tables.names import as_text
from ..reading.problems import listed
from ..series import headers
from ..series.options import Subject

log = logging.getLogger(__name__)

PV = Subject(table="pv", topic="solar")
SUBJECTS = {each.table: each for each in (PV, Subject("wind", "wind"), Subject("load", "load"))}
TITLES = {"pv": "PV", "wind": "wind", "load": "load"}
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


def driven_plants(scenario: Scenario, plants: Plants, names: Collection[str], flag: str, live: bool) -> Index:
    """The plants that the files stand for: those that they name, and all wind farms, or the PV that is solar."""
    if plants is not scenario.plants:
        return np.arange(len(plants))
    solar, named = solar_plants(scenario), np.isin(plants.name, list(names))
    driven = solar | named if solar.any() or named.any() else ~solar

    def described(chosen: Mask) -> str:
        return listed([f'{plants.name[k]} (profile "{plants.profile[k]}")' for k in np.flatnonzero(chosen)], 5)

    if not driven.all():
        outcome = "it keeps its profile, and delivers just that" if live else "it keeps its error profile"
        log.warning(
            f"{flag}: {described(~driven)} is not solar, so {outcome}. Rows that name it in a plant column drive it."
        )
    if not named.any() and not solar.any():
        log.warning(f"{flag}: no plant has a solar profile, so the series replaces those of {described(driven)}.")
    elif live and not named.any() and len({plants.profile[k] for k in np.flatnonzero(driven)}) > 1:
        log.warning(f"{flag}: one series replaces the different profiles of {described(driven)}.")
    return np.flatnonzero(driven)


def plants_of(scenario: Scenario, table: str) -> Plants | None:
    """None for the load."""
    if table == "load":
        if not scenario.grid.load_mw.sum() > 0:
            raise InputError("--load: the grid has no net load for the series to scale.")
        return None
    for plants in (each for each in scenario.all_plants if each.table == table and len(each)):
        return plants
    noun = "PV plant" if table == "pv" else "wind farm"
    raise InputError(f"--{table}: the scenario has no {noun} to drive. Add one to {table}.csv.")


def ending_of(table: str) -> str:
    """Of the name of a saved day's file."""
    return "" if table == "pv" else f"-{table}"


def write_series(path: Path, start: datetime, plants: Sequence[str] | None, forecast: Array, actual: Array) -> None:
    """A file that is read back exactly: in MW for each plant, or with no plants as shares of a capacity of 1."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "capacity_mw" if plants is None else "plant", "forecast_mw", "actual_mw"])
        for hour, rows in enumerate(zip(forecast.tolist(), actual.tolist(), strict=True)):
            time, names = f"{start + timedelta(hours=hour):%Y-%m-%dT%H:%M:%SZ}", ["1"] if plants is None else plants
            writer.writerows([time, as_text(name), *values] for name, *values in zip(names, *rows, strict=True))
