"""A scenario in the making: its tables, its settings, and what was assumed on the way."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...models.arrays import Array
from ...models.tables.names import as_text
from ...models.tables.notes import Notes
from ..reading.limits import MAX_CELLS, MAX_FILE_BYTES, require_at_most

Row = dict[str, Any]
UNLIMITED_MW = 1e8  # from here on, a file's limit stands for none
TO_COMMIT = "To let them stop: --set 'generators.*.committable=true'"
BACKWARD_LOSS = "These links lose the same share when they run backwards, where the file's formula would gain power"


@dataclass
class Draft:
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, list[Row]] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    profiles: dict[str, Array] = field(default_factory=dict)  # all of one length, a day or more
    notes: Notes = field(default_factory=Notes)
    unmet: list[str] = field(default_factory=list)  # warnings, where the nomination was not met

    def table_files(self) -> dict[str, str]:
        """A row may lack cells. A profile that no row names gets no column."""
        files = {}
        for table, rows in self.tables.items():
            columns = dict.fromkeys(column for row in rows for column in row)
            kept = [
                c for c in columns if not c.endswith("_profile") or c == "error_profile" or any(r.get(c) for r in rows)
            ]
            files |= {f"{table}.csv": as_csv(kept, rows)} if rows else {}
        if self.profiles:
            values = np.column_stack([np.arange(len(next(iter(self.profiles.values())))), *self.profiles.values()])
            require_at_most(values.size, MAX_CELLS, "values in its time series", "The network")
            out = io.StringIO()
            np.savetxt(out, values, "%.12g", ",", header=",".join(["hour", *self.profiles]), comments="")
            require_at_most(out.tell(), MAX_FILE_BYTES, "bytes of time series", "The network")
            files["profiles.csv"] = out.getvalue()
        return files


def ample_mw(size_mw: float) -> float:
    """A round power that stands in where a file sets no limit."""
    return float(10 ** np.ceil(np.log10(max(2 * size_mw, 1.0))))


def as_csv(columns: Iterable[str], rows: Iterable[Row]) -> str:
    out = io.StringIO()
    writer = csv.DictWriter(out, list(columns), lineterminator="\n", extrasaction="ignore")
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {key: as_text(cell) if isinstance(cell, str) else f"{cell + 0:.12g}" for key, cell in row.items()}
        )
    return out.getvalue()
