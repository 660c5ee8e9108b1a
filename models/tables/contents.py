"""Tables as a user writes them, with names in place of positions, and the files that they were read from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, Names
from .columns import Column, Reference, Table
from .display import few

if TYPE_CHECKING:
    import pandas as pd

Cells = dict[str, Array | Names]  # by column: numbers, or text


@dataclass(frozen=True, eq=False)
class Origin:
    """A scenario as it was read. Whatever differs from this has been edited since."""

    contents: Mapping[str, Cells] = field(default_factory=dict)  # by table
    written: Mapping[str, Cells] = field(default_factory=dict)  # the rows and columns that its file has
    others: Mapping[str, Any] = field(default_factory=dict)  # settings and grid


class Files(dict[str, str]):
    """The text of each input, by file name."""

    origin = Origin()

    def __repr__(self) -> str:
        return f"<Files {few(tuple(self), 12)}>"


def origin_of(files: Mapping[str, str]) -> Origin:
    return files.origin if isinstance(files, Files) else Origin()


def cells_of(table: Table, names: Mapping[str, Names]) -> Cells:
    """Copies. `names` are those of the tables that it refers to."""
    cells: Cells = {"name": tuple(map(str, table.name))} if table.named else {}
    for name, column in table.columns.items():
        values = getattr(table, name)
        if isinstance(column, Reference):
            known = names[column.to]
            cells[name] = tuple("" if k < 0 else known[k] if k < len(known) else f"position {k}" for k in values)
        elif isinstance(column, Column):
            cells[name] = np.array(np.broadcast_to(values, len(table)), dtype=float)
        else:
            cells[name] = tuple(values)
    return cells


def same_cells(one: Cells, other: Cells | None) -> bool:
    return other is not None and one.keys() == other.keys() and all(same(one[name], other[name]) for name in one)


def same(one: Any, other: Any) -> bool:
    return np.array_equal(one, other, equal_nan=True) if isinstance(one, np.ndarray) else one == other


def as_frame(cells: Cells) -> "pd.DataFrame":
    """An empty cell of text is None."""
    import pandas as pd

    return pd.DataFrame(
        {
            name: pd.Series([cell or None for cell in values], dtype=object) if isinstance(values, tuple) else values
            for name, values in cells.items()
        },
        copy=True,
    )
