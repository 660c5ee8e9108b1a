"""Read PV files into hourly forecast and actual output, in UTC."""

import csv
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..models.arrays import Array
from ..models.errors import InputError, did_you_mean
from ..models.names import as_text
from .sheet import Sheet, read_sheet
from .text import read_text

QUANTITIES = ["forecast_mw", "actual_mw", "capacity_mw"]
_REQUIRED = ["time", "forecast_mw", "actual_mw"]
_COLUMNS = [*_REQUIRED, "capacity_mw", "plant"]
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "-"}
ALL_PLANTS = ""


def read_pv(paths: Sequence[str | Path], plants: Sequence[str], time_zone: str) -> dict[str, pd.DataFrame]:
    """Hourly means by plant, or under ALL_PLANTS. A missing value is NaN. Times with no offset are local."""
    frames, problems = [], []
    for path in paths:
        try:
            sheet = read_sheet(read_text(Path(path)), str(path), _COLUMNS)
            frames.append(_records(sheet, plants, ZoneInfo(time_zone)))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    records = pd.concat(frames, ignore_index=True).drop_duplicates(["plant", "time", *QUANTITIES])
    for row in records.loc[records.duplicated(["plant", "time"])].to_dict("records"):
        problems.append(f"{row['place']}: {row['time']:%Y-%m-%d %H:%M} UTC is given twice, with different values.")
    found = set(records["plant"])
    if found != {ALL_PLANTS} and found != set(plants):
        absent = ", ".join(name for name in plants if name not in found)
        cause = f"no rows for {absent}" if absent else "some rows name no plant"
        problems.append(f"{paths[0]}, plant: {cause}. Give every plant its own series, or one series for all.")
    if problems:
        raise InputError(*problems)
    return {str(plant): _hourly(rows, time_zone) for plant, rows in records.groupby("plant")}


def _records(sheet: Sheet, plants: Sequence[str], zone: ZoneInfo) -> pd.DataFrame:
    if problems := sheet.column_problems(_REQUIRED, _COLUMNS):
        raise InputError(*problems)
    if not sheet.rows:
        raise InputError(f"{sheet.label}: the file has no rows.")
    unmarked = {as_text(plant): plant for plant in plants}
    names = [unmarked.get(cell, cell) for cell in sheet.cells("plant")]
    for name in dict.fromkeys(names):
        if "plant" in sheet.header and name not in plants:
            place = sheet.place(names.index(name), "plant")
            problems.append(f'{place}: "{name}" is not in pv.csv.{did_you_mean(name, plants)}')
    times = _times(sheet, names, zone, problems)
    values = {column: _megawatts(sheet, column, problems) for column in QUANTITIES}
    if problems:
        raise InputError(*problems)
    places = [sheet.place(row, "time") for row in range(len(names))]
    return pd.DataFrame({"plant": names, "time": pd.to_datetime(times, utc=True), "place": places, **values})


def _times(sheet: Sheet, plants: list[str], zone: ZoneInfo, problems: list[str]) -> list[datetime]:
    times, seen = [], set()
    for row, (cell, plant) in enumerate(zip(sheet.cells("time"), plants, strict=True)):
        try:
            time = datetime.fromisoformat(cell.removesuffix(" UTC") + "Z" * cell.endswith(" UTC"))
            if not 1900 < time.year < 2200:
                raise ValueError
        except ValueError:
            problems.append(f'{sheet.place(row, "time")}: "{cell}" is not a time such as 2024-06-01T13:00Z.')
            continue
        if time.tzinfo is None:
            repeated = (plant, time) in seen  # the hour that comes twice when clocks go back
            seen.add((plant, time))
            time = time.replace(tzinfo=zone, fold=int(repeated))
        times.append(time.astimezone(UTC))
    return times


def _megawatts(sheet: Sheet, column: str, problems: list[str]) -> list[float]:
    values = []
    for row, cell in enumerate(sheet.cells(column)):
        try:
            values.append(np.nan if cell.lower() in _MISSING else sheet.number(cell))
            if column == "capacity_mw" and values[-1] <= 0:
                raise ValueError(f"{cell} must be above 0.")
        except ValueError as error:
            problems.append(f"{sheet.place(row, column)}: {error}")
    return values


def _hourly(rows: pd.DataFrame, time_zone: str) -> pd.DataFrame:
    """Hours start on the local hour, which in some zones is half past in UTC."""
    series = rows.set_index("time").sort_index()[QUANTITIES]
    origin = datetime.combine(series.index.to_list()[0].date(), datetime.min.time(), ZoneInfo(time_zone)).astimezone(
        UTC
    )
    return pd.DataFrame(series.resample("1h", origin=origin).mean())


def write_pv(path: Path, start: datetime, plants: Sequence[str], forecast_mw: Array, actual_mw: Array) -> None:
    """A per-plant file that `read_pv` reads back exactly."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "plant", "forecast_mw", "actual_mw"])
        for hour, rows in enumerate(zip(forecast_mw.tolist(), actual_mw.tolist(), strict=True)):
            time = f"{start + timedelta(hours=hour):%Y-%m-%dT%H:%M:%SZ}"
            writer.writerows([time, as_text(plant), *values] for plant, *values in zip(plants, *rows, strict=True))
