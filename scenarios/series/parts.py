"""Rows or columns that cannot overlap, and so add up to the whole: onshore and offshore, or an operator's regions."""

import re
from collections.abc import Collection

from . import headers
from .options import Options
from .table import Table

WHOLE = ""  # in place of a part's name


def are_disjoint(table: Table, values: Collection[str], options: Options) -> bool:
    """Of one column's values. Other regions may overlap, as a country and its provinces do."""
    if options.subject.topic == "wind" and _are_shores(values):
        return True
    known = table.operator.disjoint if table.operator.disjoint_in == options.subject.topic else ""
    return bool(known and values) and all(re.fullmatch(known, headers.words(each)) for each in values)


def _are_shores(texts: Collection[str]) -> bool:
    shores = set(map(headers.shore, texts))
    alike = len(set(map(headers.without_shore, texts))) == 1
    return alike and len(shores) == len(texts) and WHOLE not in shores


def name_of(text: str) -> str:
    """The same in every file, however each one words it."""
    return headers.shore(text) or headers.words(text)


def making_the_whole(table: Table, texts: Collection[str], options: Options, shore: str = "") -> list[str]:
    """Of several headers or types: the wanted shore's, or the total beside its parts, or disjoint parts. Else none."""
    shores = [text for text in texts if headers.shore(text)] if options.subject.topic == "wind" else []
    if shore and len(wanted := [text for text in shores if headers.shore(text) == shore]) == 1:
        return wanted
    if len(shores) == 2 and _are_shores(shores) and len(rest := [text for text in texts if text not in shores]) == 1:
        return rest if _is_their_total(rest[0], shores[0]) else []
    return list(texts) if are_disjoint(table, texts, options) else []


def _is_their_total(text: str, part: str) -> bool:
    return {*headers.words(text).split()} - {"total", "gesamt", "sum"} <= {*headers.words(part).split(), "wind"}
