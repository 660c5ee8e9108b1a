"""Tables in memory become the text of a CSV file, so that one reader checks them all."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.errors import InputError
from ...models.tables.columns import Column, Table
from ...models.tables.names import as_text

if TYPE_CHECKING:
    import pandas as pd


def columns_as_csv(columns: Iterable[tuple[Any, Any]], kind: type[Table] | None = None) -> str:
    """From pairs of a name and its values. Numbers keep every digit."""
    header, cells, rules = [], [], kind.columns if kind else {}
    for name, values in columns:
        rule = rules.get(name)
        unlimited = isinstance(rule, Column) and rule.default == math.inf
        header.append(_cell(name))
        cells.append(
            ["" if unlimited and isinstance(each, float) and each == math.inf else _cell(each) for each in values]
        )
    if any("," in cell for column in cells for cell in column):  # beside "1,5", a reader cannot tell what 1.234 means
        numeric = [isinstance(rules.get(name), Column) for name in header]
        cells = [
            [re.sub(r"\.\d{3}$", r"\g<0>0", each) for each in column] if is_number else column
            for column, is_number in zip(cells, numeric, strict=True)
        ]
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([header, *zip(*cells, strict=True)])
    return out.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool | np.bool_):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else as_text(str(value))


def frame_as_csv(frame: Any, label: str, index: str, kind: type[Table] | None = None) -> str:
    """`index` is the column that the frame's index stands for, if the frame has no such column."""
    frame = as_dataframe(frame, label)
    headers, has_labels = {str(name).strip().casefold() for name in frame.columns}, frame.index.dtype.kind not in "iu"
    if any(name is not None and str(name).casefold() not in headers for name in frame.index.names):
        frame = frame.reset_index()
    elif index and index not in headers and (has_labels or index == "hour"):
        frame = frame.rename_axis(index).reset_index()
    frame = frame.astype(object).where(frame.notna(), None)
    return columns_as_csv(frame.items(), kind)


def as_dataframe(table: Any, label: str) -> "pd.DataFrame":
    """A DataFrame, or what one is usually made from: a list of rows, or a mapping of columns."""
    import pandas as pd

    if isinstance(table, pd.DataFrame):
        return table
    try:
        if isinstance(table, Mapping | list):
            return pd.DataFrame(table)
    except (ValueError, TypeError) as error:
        raise InputError(f"{label}: cannot be made into a table: {error}.") from None
    raise InputError(f"{label}: must be a DataFrame, not a {type(table).__name__}.")
