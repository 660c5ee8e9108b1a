"""A scenario in the making: its tables, its settings, and what was assumed on the way."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ...models.tables.names import as_text
from ...models.tables.notes import Notes

Row = dict[str, Any]


@dataclass
class Draft:
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, list[Row]] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    unmet: list[str] = field(default_factory=list)  # warnings, where the nomination was not met


def as_csv(columns: Iterable[str], rows: Iterable[Row]) -> str:
    out = io.StringIO()
    writer = csv.DictWriter(out, list(columns), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({key: as_text(cell) if isinstance(cell, str) else f"{cell:.12g}" for key, cell in row.items()})
    return out.getvalue()
