"""The series that a user gives: for PV, wind or load, the files of the run and those of its past."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

import numpy as np

from ...models.errors import InputError, did_you_mean
from ..reading.frames import frame_as_csv
from ..reading.text import InMemory
from .subjects import SUBJECTS, TITLES

if TYPE_CHECKING:
    import pandas as pd

Files: TypeAlias = "str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame] | None"
Sources = list[str | Path | InMemory]
_ENDINGS = ("", "_history", "_capacity_mw", "_options")


class WindAndLoad(TypedDict, total=False):
    """The twins of the keywords for PV."""

    wind: Files
    wind_history: Files
    wind_capacity_mw: float | None
    wind_options: Sequence[str]
    load: Files
    load_history: Files
    load_capacity_mw: float | None  # the load that counts as the grid file's own
    load_options: Sequence[str]


@dataclass(frozen=True, eq=False)
class Feed:
    table: str
    files: Sources
    history: Sources
    capacity_mw: float | None
    options: Sequence[str]

    @property
    def flag(self) -> str:
        return f"--{self.table}{'' if self.files else '-history'}"

    @property
    def advice(self) -> str:
        return f"give --{self.table}-history, or a later --start."


def check_keywords(keywords: Mapping[str, Any]) -> None:
    known = [table + ending for table in SUBJECTS for ending in _ENDINGS]
    for name in keywords.keys() - known:
        raise TypeError(f"unexpected keyword argument '{name}'.{did_you_mean(name, known)}")


def as_feeds(keywords: Mapping[str, Any]) -> list[Feed]:
    """Those that have any file."""
    check_keywords(keywords)
    found = []
    for table in SUBJECTS:
        files, history, capacity_mw, options = (keywords.get(table + ending) for ending in _ENDINGS)
        feed = Feed(table, _sources(files, table), _sources(history, f"{table}_history"), capacity_mw, options or ())
        if capacity_mw is not None and not 0 < capacity_mw < np.inf:
            raise InputError(f"--{table}-capacity: {capacity_mw:g} must be above 0.")
        if feed.files or feed.history:
            found.append(feed)
        elif options:
            raise InputError(
                f"--{table}-option and --{table}-region say how to read a {TITLES[table]} file. "
                f"Give one with --{table}."
            )
    return found


def is_given(files: Files) -> bool:
    return files is not None and (isinstance(files, Path) or hasattr(files, "columns") or len(files) > 0)


def _sources(files: Any, name: str) -> Sources:
    given = (
        [] if not is_given(files) else [files] if isinstance(files, str | Path) or hasattr(files, "columns") else files
    )
    if hasattr(given, "dtype"):
        raise InputError(f"{name}: must be files or DataFrames with time, forecast_mw and actual_mw, not one series.")
    labels = [name] if len(given) == 1 else [f"{name}[{k}]" for k in range(len(given))]
    return [
        each if isinstance(each, str | Path) else InMemory(label, frame_as_csv(each, label, "time"))
        for each, label in zip(given, labels, strict=True)
    ]
