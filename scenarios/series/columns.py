"""Which columns of each file hold the forecast, the actual values and the capacity, and which rows are wanted."""

import difflib
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

from ...models.errors import InputError, did_you_mean
from ..reading.problems import listed
from ..reading.sheet import is_number, is_total
from . import headers, parts
from .operators import role_by_header
from .options import Options
from .table import Table
from .timing.columns import TimeColumns, find_time
from .values import is_missing

log = logging.getLogger(__name__)

QUANTITIES = {"forecast": "forecast_mw", "actual": "actual_mw", "capacity": "capacity_mw"}
ROLES = ("forecast", "actual")
ALL = ""  # in place of an element's name, where one series stands for all
_SHORT_NAMES = {"forecast": re.compile(r"\bda\b"), "actual": re.compile(r"\brt\b")}


@dataclass(frozen=True)
class Layout:
    table: Table
    time: TimeColumns
    element: str  # the column that names each row's element, if there is one
    columns: dict[str, dict[str, str]] = field(default_factory=dict)  # by quantity, then by element or under ALL
    selection: tuple[str, ...] = ()  # the region and the type whose rows were taken
    split_by: tuple[str, ...] = ()  # the columns that name each row's part of the whole
    part_of: dict[str, str] = field(default_factory=dict)  # by column, where that holds a part and no element

    @property
    def used(self) -> list[str]:
        return list(dict.fromkeys(column for each in self.columns.values() for column in each.values()))

    def holding(self, quantity: str, column: str) -> "Layout":
        return replace(self, columns=self.columns | {quantity: {ALL: column}})

    def summing(self, quantity: str, columns: Sequence[str]) -> "Layout":
        named = {column: parts.name_of(self.table.titles[column]) for column in columns}
        held = {part: column for column, part in named.items()}
        return replace(self, columns=self.columns | {quantity: held}, part_of=self.part_of | named)


def find_layouts(tables: Sequence[Table], options: Options, elements: Sequence[str]) -> list[Layout]:
    """Of files that are read together: what one of them holds for certain is not guessed at in another."""
    layouts, problems = [], []
    for table in tables:
        try:
            layouts.append(_stated(table, options, sum(_holders(each, options) for each in tables) > 1))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    for guess in (_by_header, _by_file, _by_elimination):
        held = {quantity for layout in layouts for quantity in layout.columns}
        layouts = [guess(layout, options, elements, held) for layout in layouts]
    for layout in layouts:
        _require_spelling(layout, options)
        if not layout.columns:
            raise _nothing_found(layout, options)
        layout.table.require_single([*layout.used, *layout.time.all])
    for role in ROLES:
        if not any(role in layout.columns for layout in layouts):
            raise InputError(
                f'{listed([table.sheet.label for table in tables])}: no column "{QUANTITIES[role]}". Add the file '
                f"that holds it, or name the column with {options.flag} {role}=COLUMN. {tables[0].listing}"
            )
    return layouts


def _holders(table: Table, options: Options) -> bool:
    return any(table.named(getattr(options, role)) for role in ROLES)


def _stated(table: Table, options: Options, in_several: bool) -> Layout:
    """With the columns that the user named, or that have our own names."""
    element = table.named(options.plant) if options.plant else "plant" * ("plant" in table.titles)
    table, selection, split_by = _selected(table, options, bool(element))
    layout = Layout(table, find_time(table, options), element, selection=selection, split_by=split_by)
    for quantity, own in QUANTITIES.items():
        # A column that was named may be in another of the files, and then is not replaced by a guess.
        if column := table.named(asked) if (asked := getattr(options, quantity)) else own * (own in table.titles):
            layout = layout.holding(quantity, column)
    forecast, actual = (layout.columns.get(role, {}).get(ALL) for role in ROLES)
    one_name = in_several and bool(options.forecast) != bool(options.actual) and not (forecast and actual)
    if (column := forecast or actual) and (forecast == actual or (one_name and not headers.role(table.titles[column]))):
        # The files share this column's name, so each holds what its own name says, or else what the others lack.
        role = _role_of_file(table, options)
        others = {quantity: each for quantity, each in layout.columns.items() if quantity not in ROLES}
        if role or forecast == actual:
            return replace(layout, columns=others | {role or "either": {ALL: column}})
    return layout


def _selected(table: Table, options: Options, by_element: bool) -> tuple[Table, tuple[str, ...], tuple[str, ...]]:
    """With the rows of one region and one type of production, or of parts that add up; and the columns of those."""
    name, selection = options.subject.table, []
    splitting = [each for kind in (headers.REGION, headers.CONNECTION) for each in table.matching(kind)]
    regions = [table.named(options.region_column)] if options.region_column else table.matching(headers.REGION)
    for what, columns, asked, advice in (
        ("region", regions, options.region, f"--{name}-region"),
        ("type", table.matching(headers.TYPE), options.type, f"{options.flag} type="),
    ):
        if what == "type" and not columns and not by_element:
            columns = _naming_types(table, options)
        values = {column: _recurring(table, column) for column in columns if column}
        if not values:
            continue
        splitting += values
        holding = [column for column in values if asked.casefold() in map(str.casefold, values[column])]
        column = holding[0] if holding else max(values, key=lambda each: len(values[each]))
        of_column = _topics(table, column)  # all under "Offshore/onshore" is wind, whatever it is called
        fitting = [each for each in values[column] if (headers.topics(each) or of_column) == {options.subject.topic}]
        if not asked and (len(values[column]) < 2 or by_element):
            if what == "type" and not by_element and not fitting and any(map(headers.topics, values[column])):
                log.warning(
                    f'{table.sheet.label}: its only type is "{values[column][0]}", '
                    f"which is read as {options.subject.topic}. Is this the right file?"
                )
            continue
        if not asked and what == "region" and parts.are_disjoint(table, values[column], options):
            continue
        chosen = [asked] if holding else []
        if what == "type" and not holding and (not asked or headers.without_shore(asked) in ("", "wind")):
            whole = parts.making_the_whole(table, fitting, options, headers.shore(asked))
            whole = whole if len(fitting) > 1 else fitting
            chosen = [each for each in whole if headers.shore(asked) in ("", headers.shore(each))]
        if not chosen:
            cause = f'it has no {what} "{asked}"' if asked else f"it holds {len(values[column])} {what}s"
            raise InputError(
                f"{table.sheet.label}: {cause}. Which one? Give {advice} with one of: {listed(values[column])}."
            )
        wanted = set(map(str.casefold, chosen))
        rows = [row for row, cell in enumerate(table.sheet.cells(column)) if cell.casefold() in wanted]
        selection += [f'{what} "{table.sheet.cells(column)[rows[0]]}"'] * (len(chosen) == 1)
        table = table.with_rows(rows)
    split_by = [
        column
        for column in table.titles
        if column in splitting and not by_element and parts.are_disjoint(table, _recurring(table, column), options)
    ]
    return table, tuple(selection), tuple(split_by)


def _naming_types(table: Table, options: Options) -> list[str]:
    """The columns that, whatever their header, name several types of production for one time. Remarks do not."""
    found = []
    for column, sample in table.samples.items():
        texts = [cell for cell in set(sample) if not is_number(cell) and headers.topics(cell)]
        if len({(frozenset(headers.topics(cell)), headers.shore(cell)) for cell in texts}) > 1:
            times = list(zip(*map(table.sheet.cells, find_time(table, options).all), strict=True))
            if len(set(zip(times, table.sheet.cells(column), strict=True))) > 1.5 * len(set(times)):
                found.append(column)
    return found


def _recurring(table: Table, column: str) -> list[str]:
    """A column's values in any letter case, but for a closing sentence and a closing row of totals."""
    rows = zip(table.sheet.cells(column), table.sheet.rows, strict=True)
    cells = [cell for cell, row in rows if cell and any(map(is_number, row))]
    if len(cells) > 1 and is_total(cells[-1]):
        cells.pop()
    return sorted({cell.casefold(): cell for cell in cells}.values())


def _topics(table: Table, column: str) -> set[str]:
    of_load = table.operator.load_columns and re.fullmatch(table.operator.load_columns, table.words(column))
    return {"load"} if of_load else headers.topics(table.titles[column])


def _candidates(layout: Layout, options: Options, role: str) -> list[str]:
    """The free columns of numbers that may be of the subject, and whose headers name this role, or with "" none."""
    table, subject = layout.table, {options.subject.topic}
    numbers = [
        column
        for column, cells in table.samples.items()
        if table.titles[column]
        and column not in (*layout.time.all, layout.element, *layout.used)
        and not headers.NOT_POWER.search(table.words(column))
        # "12 MW" under "Forecast" is then refused for what it is.
        and 2 * sum(is_number(cell.split()[0] if role else cell) for cell in set(cells))
        >= sum(not is_missing(cell) for cell in set(cells))
    ]
    topics = {column: _topics(table, column) for column in table.titles}
    named, mixed = subject in topics.values(), any(each - subject for each in topics.values())
    found = [
        column
        for column in numbers
        if role == ("capacity" if headers.CAPACITY.search(table.words(column)) else headers.role(table.titles[column]))
        and (topics[column] == subject or not (topics[column] or (mixed and (named or not role))))
        and (
            role or topics[column] or headers.unit(table.titles[column]) or not headers.TIME.search(table.words(column))
        )
    ]
    for is_better in (
        lambda column: table.operator.preferred and re.fullmatch(table.operator.preferred, table.words(column)),
        lambda column: topics[column],
        lambda column: any(map(is_number, table.samples[column])),
        lambda column: role == "forecast" and headers.DAY_AHEAD.search(table.words(column)),
        lambda column: not role and headers.unit(table.titles[column]),
    ):
        found = list(filter(is_better, found)) or found
    return found if role or any(is_number(cell) for column in found for cell in table.samples[column]) else []


def _taking(layout: Layout, quantity: str, columns: list[str], options: Options) -> Layout:
    if len(columns) > 1:
        layout.table.require_single(columns)
    by_title = {layout.table.titles[column]: column for column in columns}
    if whole := parts.making_the_whole(layout.table, by_title, options, _wanted_shore(layout, options)):
        columns = [by_title[title] for title in whole]
        if parts.are_disjoint(layout.table, whole, options):
            return layout.summing(quantity, columns)
    if len(columns) > 1:
        choices = listed([layout.table.quoted(column) for column in columns])
        raise InputError(
            f"{layout.table.where}: {len(columns)} columns may hold the {quantity} values. Which one? "
            f"Give {options.flag} {quantity}=COLUMN with one of: {choices}."
        )
    return layout.holding(quantity, columns[0]) if columns else layout


def _wanted_shore(layout: Layout, options: Options) -> str:
    """A user who names one column of onshore wind means the others to be onshore too."""
    named = [
        layout.table.titles.get(layout.table.named(name), name) for name in (options.forecast, options.actual) if name
    ]
    return headers.shore(" ".join([options.type, *named]))


def _by_header(layout: Layout, options: Options, _: Sequence[str], held: set[str]) -> Layout:
    is_settled = any(getattr(options, role) for role in ROLES if role in layout.columns)
    for quantity in QUANTITIES:
        if quantity not in layout.columns and not getattr(options, quantity) and not (is_settled and quantity in held):
            layout = _taking(layout, quantity, _candidates(layout, options, quantity), options)
    return layout


def _by_file(layout: Layout, options: Options, elements: Sequence[str], _: set[str]) -> Layout:
    """Where the headers name no role, the file may."""
    if {*ROLES, "either"} & set(layout.columns):
        return layout
    role = _role_of_file(layout.table, options)
    if role and getattr(options, role):
        return layout
    own = {name: column for name in elements for column, title in layout.table.titles.items() if title == name}
    if own and not layout.element:
        return replace(layout, columns=layout.columns | {role or "either": own})
    columns = _candidates(layout, options, "")
    titles = [layout.table.titles[column] for column in columns]
    if not role and (len(columns) == 1 or parts.making_the_whole(layout.table, titles, options)):
        return _taking(layout, "either", columns, options)
    return _taking(layout, role, columns, options) if role else layout


def _by_elimination(layout: Layout, options: Options, _: Sequence[str], held: set[str]) -> Layout:
    lacking, columns = [role for role in ROLES if role not in held], dict(layout.columns)
    if either := columns.pop("either", None):
        if len(lacking) != 1:
            raise InputError(
                f"{layout.table.sheet.label}: its name does not tell whether {layout.table.quoted(*either.values())} "
                f"is the forecast or was measured. Give both files, and {options.flag} forecast_file=NAME with "
                "part of the forecast file's name."
            )
        return replace(layout, columns=columns | {lacking[0]: either})
    if lacking == ["actual"] and "forecast" in columns and not options.actual:  # as in "Solar forecast" and "Solar"
        plain = [column for column in _candidates(layout, options, "") if _topics(layout.table, column)]
        return _taking(layout, "actual", plain, options)
    return layout


def _role_of_file(table: Table, options: Options) -> str:
    """By its rows, the user's word, its operator's layout, its or its archive's name, or its title. Else empty."""
    if table.kind:
        return headers.role(table.kind)
    path = PurePath(table.sheet.label)
    given = {"forecast": options.forecast_file, "actual": options.actual_file}
    roles = [role for role, part in given.items() if part and PurePath(part).name.casefold() in path.name.casefold()]
    if not roles and sum(map(bool, given.values())) == 1:
        roles = [role for role, part in given.items() if not part]
    if len(roles) == 1:
        return roles[0]
    archives = [part for part in path.parts if part.lower().endswith(".zip")]
    found = [
        role_by_header(table.operator, list(table.titles.values())),
        *map(headers.role, (path.name, *archives, " ".join(table.above))),
        *(role for role, short in _SHORT_NAMES.items() if short.search(headers.words(path.name))),
    ]
    return next(filter(None, found), "")


def _require_spelling(layout: Layout, options: Options) -> None:
    lacking = {own: key for key, own in QUANTITIES.items() if key not in layout.columns and not getattr(options, key)}
    for column in (column for column in layout.table.titles if column not in layout.used):
        for near in difflib.get_close_matches(column, lacking, 1, 0.8) if not headers.topics(column) else ():
            raise InputError(
                f'{layout.table.where}, {column}: unknown column. Did you mean "{near}"? '
                f"To read it as it is, give {options.flag} {lacking[near]}={column}."
            )


def _nothing_found(layout: Layout, options: Options) -> InputError:
    names = " or ".join(f'"{getattr(options, role) or QUANTITIES[role]}"' for role in ROLES)
    return InputError(
        f"{layout.table.where}: no column {names}. Give {options.flag} forecast=COLUMN and actual=COLUMN. "
        + layout.table.listing
    )


def require_named(tables: Sequence[Table], options: Options) -> None:
    """Each column that the user named is in one of the files."""
    for key, name in options.columns.items():
        if not any(table.named(name) for table in tables):
            hint = did_you_mean(name, [title for table in tables for title in table.titles.values()])
            labels = listed([table.sheet.label for table in tables])
            raise InputError(
                f'{labels}: no column "{name}", which {options.flag} {key} names.{hint} {tables[0].listing}'
            )
