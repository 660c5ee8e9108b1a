"""A table is a class with an attribute per column. Reading, checking, saving and storing all follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, overload

import numpy as np

from ..arrays import Array, Index, Mask, Names
from .display import Shown, few, html_table

T = TypeVar("T")
Fault = tuple[int, str, str]  # row, column and cause
PERCENT = "Is it a percentage? Give a fraction."


class Declared:
    """It knows its place among the declarations, which a class that travels to a worker forgets."""

    _made: ClassVar[Iterator[int]] = count()
    order: int

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        made = super().__new__(cls)
        made.order = next(Declared._made)
        return made


class Part(Declared, Generic[T]):
    """On the class, a declaration. On a table, its values, with an entry per element."""

    name = ""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, table: None, owner: Any = None) -> Self: ...
    @overload
    def __get__(self, table: object, owner: Any = None) -> T: ...
    def __get__(self, table: Any, owner: Any = None) -> Any:
        if table is None:
            return self
        if self.name not in vars(table):
            raise AttributeError(f"{self.name} is not a column: it has a value only inside a device's laws.")
        return vars(table)[self.name]

    def __neg__(self) -> property:
        return property(lambda table: -getattr(table, self.name))


@dataclass(eq=False)
class Column(Part[Array]):
    """A number. With no `default` it is required; the default may be another column."""

    default: "float | Column | None" = None
    least: float = 0.0
    most: float = 1e9
    positive: bool = False
    not_above: str = ""  # another column
    hint: str = ""  # the likely mistake behind a value above `most`

    @property
    def optional(self) -> bool:
        return self.default is not None

    def fault(self, value: float) -> str:
        if self.positive and value <= 0:
            return "must be above 0."
        if value < self.least:
            return f"must be at least {self.least:g}."
        return f"must be at most {self.most:g}. {self.hint}".strip() if value > self.most else ""


class Flag(Column):
    """Yes or no, held as 1 or 0."""

    WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}

    def fault(self, value: float) -> str:
        return "" if value in (0, 1) else "must be true or false, or 1 or 0."


@dataclass(eq=False)
class Reference(Part[Index]):
    """The name of an element of another table, held as its position. -1 where it is left empty."""

    to: str  # "buses", "gas_nodes", or a table that is read before this one
    optional: bool = False


@dataclass(eq=False)
class Profile(Part[Names]):
    """The name of a column of the profiles. Its values lie between 0 and 20, unless it is `signed`, as a price's is."""

    optional: bool = False
    signed: bool = False
    positive: bool = False
    share_of: str = ""  # what it is a share of, where it cannot be above 1


@dataclass(eq=False)
class Text(Part[Names]):
    """Checked by whatever uses it."""

    optional: bool = False


@dataclass(eq=False)
class Word(Text):
    """One of a few, in any case. An empty cell is the first."""

    optional: bool = True
    words: Names = ()

    def is_one_of(self, table: "Table", *words: str) -> Mask:
        return np.array([(cell.lower() or self.words[0]) in words for cell in getattr(table, self.name)], dtype=bool)


AnyColumn = Column | Reference | Profile | Text


def efficiency() -> Column:
    return Column(1.0, positive=True, most=1.0, hint=PERCENT)


def ramp_limit() -> Column:
    return Column(np.inf, positive=True, most=np.inf)


@dataclass(frozen=True, eq=False, repr=False)
class Table(Shown):
    """Each subclass is a frozen dataclass of its columns, so `dataclasses.replace` makes an edited copy."""

    name: Names

    table: ClassVar[str]  # the name of its file, without the ending
    named: ClassVar[bool] = True  # whether that file has a `name` column
    columns: ClassVar[dict[str, AnyColumn]] = {}

    if TYPE_CHECKING:

        def __init__(self, name: Names, *columns: Any, **by_name: Any) -> None: ...

    def __init_subclass__(cls) -> None:
        own = {name: each for name, each in vars(cls).items() if isinstance(each, AnyColumn)}
        cls.columns, cls.__annotations__ = {**cls.columns, **own}, dict.fromkeys(own, "Any")
        dataclass(frozen=True, eq=False, repr=False)(cls)

    def __post_init__(self) -> None:
        for name, column in type(self).columns.items():
            if vars(self)[name] is column:
                if not column.optional and len(self):
                    raise TypeError(f"{type(self).__name__} needs its column {name}.")
                vars(self)[name] = self.default_of(column)

    def default_of(self, column: AnyColumn) -> Any:
        if isinstance(column, Column):
            if isinstance(column.default, Column):
                return getattr(self, column.default.name)
            return np.full(len(self), np.nan if column.default is None else column.default, dtype=float)
        return np.full(len(self), -1, dtype=np.intp) if isinstance(column, Reference) else ("",) * len(self)

    def gives(self, column: AnyColumn) -> bool:
        """Whether some row has anything but the default there."""
        values, default = getattr(self, column.name), self.default_of(column)
        if isinstance(column, Column):
            return not np.array_equal(np.broadcast_to(values, len(self)), default, equal_nan=True)
        return tuple(values) != tuple(default)

    def faults(self) -> Iterator[Fault]:
        """What is wrong across the columns of a row. A number that could not be read is NaN."""
        return iter(())

    def __len__(self) -> int:
        return len(self.name)

    def _facts(self) -> dict[str, Any]:
        return {"elements": len(self), "names": few(self.name)}

    def _repr_html_(self) -> str:
        import pandas as pd

        if not len(self):
            return html_table(type(self).__name__, self._facts())
        numbers = {name: vars(self)[name] for name, each in self.columns.items() if not isinstance(each, Reference)}
        return pd.DataFrame(numbers, pd.Index(self.name, name="name")).to_html(max_rows=20)
