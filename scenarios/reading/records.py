"""A table that was saved as JSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ...models.errors import InputError
from .limits import MAX_CELLS, MAX_COLUMNS, require_at_most, require_shallow
from .problems import listed
from .sheet import Cells

_START = re.compile(r'\s*(?:(?://|/\*|#).*\n\s*)*+(\{\s*["}]|\[\s*[\[\]{"\d])')
_SPACE = re.compile(r"\s*")
Rows = list[dict[str, Any]]


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def json_cells(text: str, label: str) -> Cells:
    """From records, one a line or in a list, or from columns. They may be wrapped in an object, as APIs give them."""
    require_shallow(text, label)
    tables = dict(_tables(_parsed(text, label), ""))
    longest = max(map(len, tables.values()), default=0)
    found = [key for key, rows in tables.items() if len(rows) == longest]
    if len(found) != 1 or not longest:
        cause = f"several tables: {listed(found)}" if longest else "no list of records"
        raise InputError(
            f'{label}: this JSON holds {cause}. It needs one, such as [{{"time": ..., "actual_mw": ...}}].'
        )
    rows = [dict(_flat(row, ())) for row in tables[found[0]]]
    paths = list(dict.fromkeys(path for row in rows for path in row))
    require_at_most(len(paths), MAX_COLUMNS, "columns", label)
    require_at_most(len(paths) * len(rows), MAX_CELLS, "cells", label)
    last = [path[-1] for path in paths]
    header = [path[-1] if last.count(path[-1]) == 1 else ".".join(path) for path in paths]
    body = [(number, [row.get(path, "") for path in paths]) for number, row in enumerate(rows, 1)]
    return Cells([], (1, header), body, line_word="record")


def _parsed(text: str, label: str) -> Any:
    """Numbers stay text, like the cells of any other table."""
    decoder, values, end = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), [], 0
    try:
        while (space := _SPACE.match(text, end)) and space.end() < len(text):
            value, end = decoder.raw_decode(text, space.end())
            values.append(value)
    except json.JSONDecodeError as error:
        cause, rest = error.msg, text[error.pos :]
        if rest.startswith(("//", "/*", "#")):
            cause = "it may hold no comment"
        elif rest.startswith(("]", "}")) and text[: error.pos].rstrip().endswith(","):
            cause = "no comma may come before a closing bracket"
        raise InputError(
            f"{label}, line {error.lineno}: is not valid JSON: {cause}, at column {error.colno}."
        ) from None
    return values[0] if len(values) == 1 else values


def _all(values: Any, kind: Any) -> bool:
    return bool(values) and all(isinstance(each, kind) for each in values)


def _tables(value: Any, path: str) -> Iterator[tuple[str, Rows]]:
    if isinstance(value, list) and _all(value, dict):
        yield path, value
    elif isinstance(value, list) and _all(value, list) and _all(value[0], str):
        yield path, [dict(zip(value[0], row, strict=False)) for row in value[1:]]
    elif isinstance(value, dict) and (rows := _by_column(value)):
        yield path, rows
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _tables(inner, f"{path}.{key}".lstrip("."))


def _by_column(value: dict[str, Any]) -> Rows:
    """The forms of pandas' `to_json` that are not records, and lists of equal length."""
    parts, plain = list(value.values()), str | bool | None
    names, data, index = value.get("columns"), value.get("data"), value.get("index")
    if isinstance(names, list) and isinstance(data, list) and _all(names, str) and _all(data, list):
        labels = index if isinstance(index, list) and len(index) == len(data) else [None] * len(data)
        return [{"": at} | dict(zip(names, row, strict=False)) for at, row in zip(labels, data, strict=True)]
    if _all(parts, list) and len(set(map(len, parts))) == 1 and all(_all(part, plain) for part in parts):
        return [dict(zip(value, row, strict=True)) for row in zip(*parts, strict=True)]
    if _all(parts, dict) and all(_all(part.values(), plain) for part in parts):
        labels = dict.fromkeys(key for part in parts for key in part)
        if len(labels) < len(parts):
            return [{"": at} | row for at, row in value.items()]
        if len(parts) <= MAX_COLUMNS and len(labels) * len(parts) <= MAX_CELLS:
            return [{"": at} | {name: part.get(at) for name, part in value.items()} for at in labels]
    return []


def _flat(record: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, (*path, key))
        else:
            yield (*path, key), "" if value is None else str(value).strip()
