"""A scenario in the making: its tables, its settings, and what was assumed on the way."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ...models.tables.names import as_text

Row = dict[str, Any]


@dataclass(frozen=True)
class Note:
    """One assumption or simplification, and the elements that it applies to."""

    text: str
    elements: tuple[str, ...] = ()

    def worded(self, most: int | None = None) -> str:
        shown = self.elements[:most]
        more = f" and {len(self.elements) - len(shown)} more" if len(shown) < len(self.elements) else ""
        return f"{self.text}: {', '.join(shown)}{more}." if shown else f"{self.text}."


class Notes:
    """Collects notes, and groups the elements that share one."""

    def __init__(self) -> None:
        self._elements: dict[str, list[str]] = {}

    def add(self, text: str, *elements: str) -> None:
        self._elements.setdefault(text, []).extend(elements)

    def add_each(self, text: str, elements: Iterable[str]) -> None:
        """Nothing is noted where there is no element."""
        for element in elements:
            self.add(text, element)

    def all(self) -> tuple[Note, ...]:
        return tuple(Note(text, tuple(dict.fromkeys(names))) for text, names in self._elements.items())


@dataclass
class Draft:
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, list[Row]] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    unmet: list[str] = field(default_factory=list)  # why the nomination cannot be met


def as_csv(columns: Iterable[str], rows: Iterable[Row]) -> str:
    out = io.StringIO()
    writer = csv.DictWriter(out, list(columns), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({key: as_text(cell) if isinstance(cell, str) else f"{cell:.12g}" for key, cell in row.items()})
    return out.getvalue()
