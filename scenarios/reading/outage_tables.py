"""events.csv and failures.csv: outages at set hours, and at random."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...models.arrays import Names
from ...models.devices.declaration import Devices
from ...models.devices.description import describe
from ...models.errors import did_you_mean
from ...models.grid.network import Grid
from ...models.scenario import Event, Failure
from .tables import EVERY, Parsed


def build_outages(
    tables: Mapping[str, Parsed], grid: Grid | None, problems: list[str]
) -> tuple[tuple[Event, ...], tuple[Failure, ...]]:
    failing = {describe(type(each.table)).outage: each for each in tables.values() if isinstance(each.table, Devices)}
    failing["compressor"] = tables["compressors"]
    names: dict[str, Names | None] = {
        kind: each.table.name if each.readable else None for kind, each in failing.items() if kind
    }
    names["branch"] = _switchable(grid) if grid else None
    events, failures = tables["events"], tables["failures"]
    scripted = tuple(
        Event(kind, element, events.table.start_hour[row], events.table.duration_h[row])
        for row, kind, element in _elements(events, names, problems)
    )
    for column in ("start_hour", "duration_h"):
        values = getattr(events.table, column)
        for row in np.flatnonzero(np.isfinite(values) & (values != np.round(values))):
            problems.append(f"{events.sheet.place(row, column)}: {values[row]:g} must be a whole number of hours.")
    random = {  # a later row, such as one for a single element after "*", takes the place of an earlier one
        (kind, element): Failure(kind, element, failures.table.mttf_h[row], failures.table.mttr_h[row])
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
    for row, (kind, name) in enumerate(zip(table.table.kind, table.table.element, strict=True)):
        kind = kind.lower()
        if kind and kind not in names:
            hint = did_you_mean(kind, names)
            problems.append(f'{table.sheet.place(row, "kind")}: "{kind}" is not one of {", ".join(names)}.{hint}')
        known = names.get(kind)
        if known is None or not name:
            continue  # already reported
        if kind == "branch" and name not in known and "#" not in name:
            name = next((each for each in known if each.split("-") == name.split("-")[::-1]), name)
        found = [k for k, each in enumerate(known) if each and name in (each, EVERY)]
        if not found and name != EVERY:
            hint = did_you_mean(name, known)
            problems.append(f'{table.sheet.place(row, "element")}: there is no {kind} "{name}" that can fail.{hint}')
        yield from ((row, kind, element) for element in found)
