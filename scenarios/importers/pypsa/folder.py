"""A network as PyPSA's export_to_csv_folder writes it, and as a spreadsheet saves those files again."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....models.arrays import Array, Index
from ....models.errors import InputError, did_you_mean
from ....models.tables.columns import Flag
from ...reading import limits
from ...reading.sheet import Sheet, fold, is_number, is_total, no_header, read_cells
from ...reading.tables import ends_in_sum
from ...reading.text import read_text
from .attributes import KINDS, RESULTS, TABLES, WEIGHTINGS, changes_nothing, defaults
from .network import Components, Network, as_name
from .snapshots import as_times

_WORDS = Flag.WORDS | {"": np.nan, "nan": np.nan, "inf": np.inf, "-inf": -np.inf}
_WORDS |= {"wahr": 1.0, "vrai": 1.0, "falsch": 0.0, "faux": 0.0}  # as spreadsheets translate them
_VERSION = re.compile(r"\d+[.,]\d")
_TIMES = ("snapshot", "timestep", "name")


def read_folder(folder: Path) -> Network:
    files, unread = _files(folder)
    if "buses" not in files:
        raise InputError(f"{folder}: has no buses.csv, so it is not a network from PyPSA's export_to_csv_folder.")
    network, row_labels = _frame(folder.resolve().name, files)
    for table in (each for each in TABLES if each in files):
        held = network.tables[table] = _static(table, files.pop(table), network.hours)
        for stem in [each for each in files if each.startswith(f"{table}-") and table in KINDS]:
            attribute, path = stem.removeprefix(f"{table}-"), files.pop(stem)
            if attribute.endswith("-pw"):
                network.piecewise.append(f"{table}.{attribute.removesuffix('-pw')}")
            elif attribute not in defaults(table) and not changes_nothing(attribute):
                unread.append(path.name)
            elif not re.fullmatch(RESULTS, attribute):
                _add_series(held, attribute, path, network, row_labels)
    for stem, path in files.items():
        table = stem.partition("-")[0]
        if table in KINDS:
            raise InputError(f"{path.name}: there is no {table}.csv for it to belong to.")
    network.unread += unread + [path.name for path in files.values()]
    return network


def _files(folder: Path) -> tuple[dict[str, Path], list[str]]:
    """The sheets by their stems, and the names of other files."""
    files, others = {}, []
    try:
        paths = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None
    for path in paths:
        stem, _, ending = path.name.lower().partition(".")
        if ending not in ("csv", "xlsx", "csv.gz"):
            others += [path.name] * (path.name not in ("meta.json", "crs.json"))
        elif files.setdefault(stem.strip(), path) != path:
            raise InputError(f"{path.name}: {files[stem.strip()].name} holds the same table. Keep one of them.")
    return files, others


def _frame(label: str, files: dict[str, Path]) -> tuple[Network, list[str]]:
    """A network with no components yet, and what the first column of a series calls each snapshot."""
    network, row_labels = Network(label, "", "", ["now"], {}), ["0"]
    if "network" in files:
        sheet = _sheet(files.pop("network"), ("name", "pypsa_version", "srid"))
        facts = dict(zip(sheet.header, sheet.rows[0] if sheet.rows else (), strict=False))
        network.name, network.version = (
            facts.get("name", ""),
            next(filter(_VERSION.match, sheet.cells("pypsa_version")), ""),
        )
        network.has_objective = bool(facts.get("objective") or facts.get("_objective"))
    if "snapshots" in files:
        sheet = _sheet(files.pop("snapshots"), known := (*_TIMES, *WEIGHTINGS, "period"))
        for column in (each for each in sheet.header[1:] if each not in known):
            if hint := did_you_mean(column, known):
                raise InputError(f"{sheet.label}, {column}: unknown column.{hint}")
            network.unread.append(f"{column} in {sheet.label}")
        if (first := sheet.cells(sheet.header[0])) and all(cell.isdecimal() and len(cell) < 9 for cell in first):
            sheet = sheet.with_rows(np.argsort([*map(int, first)], kind="stable"))
        times = next((name for name in _TIMES if name in sheet.header), sheet.header[0])
        sheet = replace(sheet, numeric=[name for name in WEIGHTINGS if name in sheet.header])
        network.snapshots, row_labels = sheet.cells(times), sheet.cells(sheet.header[0])
        for row in (k for k, cell in enumerate(network.snapshots) if not cell):
            raise InputError(f"{sheet.place(row, times)}: is empty.")
        network.weightings = {name: _numbers(sheet, name) for name in sheet.numeric}
        if periods := sorted(set(sheet.cells("period")) - {""}):
            network.tables["investment_periods"] = Components.named("investment_periods", sheet.label, periods, 0)
    return network, row_labels


def _sheet(path: Path, known: Collection[str], folded: bool = True) -> Sheet:
    """Its first column names the rows, whatever its header. Attributes are `folded`; elements keep their case."""

    def key(cell: str) -> str:
        return fold(cell) if folded else as_name(cell)

    label, text = path.name, read_text(path, path.name)
    cells = read_cells(
        text, label, lambda row, _: sum(key(cell) in known for cell in row[not folded :]), limits.MAX_PROFILES
    )
    if cells is None:
        raise InputError(f"{label}: the file is empty.")
    (line, header), body = cells.header, cells.body
    header = [key(cell) for cell in header]
    while len(header) > 1 and not header[0] and not any(row[0] for _, row in body):  # an empty margin
        header, body = header[1:], [(at, row[1:]) for at, row in body]
    header[0] = header[0] if folded and header[0] else "(first column)"
    for name in (name for name, count in Counter(header).items() if name and count > 1):
        raise InputError(f"{label}, line {line}, {name}: this column appears twice.")
    named = [k for k, name in enumerate(header) if name]
    for at, row in body if len(named) < max((len(row) for _, row in body), default=0) else ():
        for k in (k for k, cell in enumerate(row) if cell and (k >= len(header) or not header[k])):
            raise InputError(no_header(f"{label}, line {at}", k, row[k], cells.delimiter))
    rows = [[row[k] if k < len(row) else "" for k in named] for _, row in body]
    return Sheet(label, [header[k] for k in named], line, rows, [at for at, _ in body], cells.delimiter)


def _static(table: str, path: Path, hours: int) -> Components:
    known = defaults(table)
    sheet = _sheet(path, ["name", *known])
    sheet = replace(sheet, numeric=[name for name in sheet.header if not isinstance(known.get(name, ""), str)])
    names = "name" if "name" in sheet.header else sheet.header[0]
    if names in known:
        raise InputError(f"{sheet.label}, line {sheet.header_line}: the first column must be name.")
    for row in (k for k, cell in enumerate(sheet.cells(names)) if not cell):
        raise InputError(f"{sheet.place(row, 'name')}: is empty.")
    last = sheet.cells(names)[-1] if len(sheet.rows) > 1 else ""
    if is_total(last) and any(ends_in_sum(sheet, sheet.cells(column)) for column in sheet.numeric):
        raise InputError(
            f'{sheet.label}, line {sheet.lines[-1]}: "{last}" holds the sums of the rows above. Delete it.'
        )
    held = Components.named(table, sheet.label, sheet.cells(names), hours)
    for column in (each for each in sheet.header if each not in (names, "(first column)")):
        held.static[column] = (
            _numbers(sheet, column) if column in sheet.numeric else np.array(sheet.cells(column), object)
        )
    return held


def _numbers(sheet: Sheet, column: str) -> Array:
    values = []
    for row, cell in enumerate(sheet.cells(column)):
        try:
            values.append(_WORDS[cell.lower()] if cell.lower() in _WORDS else sheet.number(cell))
        except ValueError as error:
            raise InputError(f"{sheet.place(row, column)}: {error}") from None
    return np.array(values, dtype=float)


def _add_series(held: Components, attribute: str, path: Path, network: Network, row_labels: list[str]) -> None:
    sheet = _sheet(path, set(held.names), folded=False)
    sheet, values = replace(sheet, numeric=sheet.header[1:]), None
    order = _order(sheet, network, row_labels)
    if sheet.delimiter == ",":  # as PyPSA writes it, which is quick to read
        with suppress(ValueError):
            values = np.array([[float(cell or "nan") for cell in row[1:]] for row in sheet.rows])
    if values is None:
        values = np.array([_numbers(sheet, name) for name in sheet.numeric]).reshape(-1, network.hours).T
    held.add_series(attribute, sheet.label, sheet.numeric, values[order])


def _order(sheet: Sheet, network: Network, row_labels: list[str]) -> Index:
    """The row of each snapshot. PyPSA numbers the rows, and once labelled them with their times."""
    if len(sheet.rows) != network.hours:
        raise InputError(f"{sheet.label}: has {len(sheet.rows)} rows, and there are {network.hours} snapshots.")
    labels = sheet.cells(sheet.header[0])
    numbered = [sheet.number(cell, edited=True) if is_number(cell) else cell for cell in labels]
    for own, wanted in (
        (labels, row_labels),
        (numbered, range(network.hours)),
        (labels, network.snapshots),
        (as_times(labels) or [], as_times(network.snapshots) or [None]),
    ):
        row = {label: k for k, label in enumerate(own)}
        if len(row) == network.hours and row.keys() == set(wanted):
            return np.array([row[label] for label in wanted])
    raise InputError(f"{sheet.label}: its first column must number the snapshots from 0, or hold their times.")
