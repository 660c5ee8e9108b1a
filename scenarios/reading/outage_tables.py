"""events.csv and failures.csv: outages at set hours, and at random."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...models.arrays import Names
from ...models.devices.declaration import Devices
from ...models.devices.description import describe
from ...models.grid.network import Grid
from ...models.scenario import Event, Failure
from .problems import hints, merged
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
    events, failures, found = tables["events"], tables["failures"], []
    scripted = tuple(
        Event(kind, element, events.table.start_hour[row], events.table.duration_h[row])
        for row, kind, element in _elements(events, names, found)
    )
    for column in ("start_hour", "duration_h"):
        values = getattr(events.table, column)
        for row in np.flatnonzero(np.isfinite(values) & (values != np.round(values))):
            found.append(f"{events.sheet.place(row, column)}: {values[row]:g} must be a whole number of hours.")
    random = {  # a later row, such as one for a single element after "*", takes the place of an earlier one
        (kind, element): Failure(kind, element, failures.table.mttf_h[row], failures.table.mttr_h[row])
        for row, kind, element in _elements(failures, names, found)
    }
    problems += merged(found)
    return scripted, tuple(random.values())


def _switchable(grid: Grid) -> Names:
    """Branch names, empty for a switch or one winding of a transformer, which cannot fail alone."""
    spans = [span for table, span in grid.network._pd2ppc_lookups["branch"].items() if table in Grid.SWITCHABLE]
    return tuple(
        name if any(first <= row < last for first, last in spans) else ""
        for name, row in zip(grid.branch_name, grid.network_row, strict=True)
    )


def _elements(table: Parsed, names: Mapping[str, Names | None], problems: list[str]) -> Iterator[tuple[int, str, int]]:
    rows = [(kind.lower(), name) for kind, name in zip(table.table.kind, table.table.element, strict=True)]
    odd_kinds = hints((kind for kind, _ in rows if kind and kind not in names), names)
    positions = {kind: _positions(known, kind == "branch") for kind, known in names.items() if known is not None}
    odd_names = {
        kind: hints((name for each, name in rows if each == kind and name and name not in known), names[kind] or ())
        for kind, known in positions.items()
    }
    for row, (kind, name) in enumerate(rows):
        if kind in odd_kinds:
            cause = f'"{kind}" is not one of {", ".join(names)}.{odd_kinds[kind]}'
            problems.append(f"{table.sheet.place(row, 'kind')}: {cause}")
        elif name in odd_names.get(kind, ()):
            cause = f'there is no {kind} "{name}" that can fail.{odd_names[kind][name]}'
            problems.append(f"{table.sheet.place(row, 'element')}: {cause}")
        elif name and kind in positions:  # anything else is already reported
            yield from ((row, kind, element) for element in positions[kind][name])


def _positions(known: Names, either_way: bool) -> dict[str, list[int]]:
    """The elements that each name stands for. A branch may be named from either end."""
    found: dict[str, list[int]] = {}
    for position, name in enumerate(known):
        if name:
            found.setdefault(name, []).append(position)
    turned = {"-".join(name.split("-")[::-1]): each for name, each in found.items() if either_way and "#" not in name}
    return turned | found | {EVERY: [position for position, name in enumerate(known) if name]}
