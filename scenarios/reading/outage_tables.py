"""events.csv and failures.csv: outages at set hours, and at random."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...models.arrays import Names
from ...models.components import Event, Failure
from ...models.errors import did_you_mean
from ...models.grid.network import Grid
from .tables import Parsed

_EVERY = "*"
_TABLES = {"generator": "generators", "electrolyser": "stations", "compressor": "compressors", "source": "gas_sources"}


def build_outages(
    tables: Mapping[str, Parsed], grid: Grid | None, problems: list[str]
) -> tuple[tuple[Event, ...], tuple[Failure, ...]]:
    names: dict[str, Names | None] = {
        kind: tables[table].columns["name"] if tables[table].readable else None for kind, table in _TABLES.items()
    }
    names["branch"] = _switchable(grid) if grid else None
    events, failures = tables["events"], tables["failures"]
    scripted = tuple(
        Event(kind, element, events.columns["start_hour"][row], events.columns["duration_h"][row])
        for row, kind, element in _elements(events, names, problems)
    )
    for column in ("start_hour", "duration_h"):
        values = events.columns[column]
        for row in np.flatnonzero(np.isfinite(values) & (values != np.round(values))):
            problems.append(f"{events.sheet.place(row, column)}: {values[row]:g} must be a whole number of hours.")
    random = {  # a later row, such as one for a single element after "*", takes the place of an earlier one
        (kind, element): Failure(kind, element, failures.columns["mttf_h"][row], failures.columns["mttr_h"][row])
        for row, kind, element in _elements(failures, names, problems)
    }
    return scripted, tuple(random.values())


def _switchable(grid: Grid) -> Names:
    """Branch names, empty for a switch or one winding of a transformer, which cannot fail alone."""
    spans = [span for table, span in grid.network._pd2ppc_lookups["branch"].items() if table in Grid.SWITCHABLE]
    return tuple(
        name if any(first <= row < last for first, last in spans) else ""
        for name, row in zip(grid.branch_name, grid.network_row, strict=True)
    )


def _elements(table: Parsed, names: Mapping[str, Names | None], problems: list[str]) -> Iterator[tuple[int, str, int]]:
    for row, (kind, name) in enumerate(zip(table.columns["kind"], table.columns["element"], strict=True)):
        kind = kind.lower()
        if kind and kind not in names:
            hint = did_you_mean(kind, names)
            problems.append(f'{table.sheet.place(row, "kind")}: "{kind}" is not one of {", ".join(names)}.{hint}')
        known = names.get(kind)
        if known is None or not name:
            continue  # already reported
        if kind == "branch" and name not in known and "#" not in name:
            name = next((each for each in known if each.split("-") == name.split("-")[::-1]), name)
        found = [k for k, each in enumerate(known) if each and name in (each, _EVERY)]
        if not found and name != _EVERY:
            hint = did_you_mean(name, known)
            problems.append(f'{table.sheet.place(row, "element")}: there is no {kind} "{name}" that can fail.{hint}')
        yield from ((row, kind, element) for element in found)
