"""The tables that a scenario may have: ours, and those of a user's own kinds of device."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..models.devices import BUILT_IN, Devices
from ..models.devices.declaration import COST, GAS_CARRIERS
from ..models.devices.description import describe
from ..models.devices.own import declaration_problems
from ..models.errors import InputError
from ..models.fleet import Fleet
from ..models.gas.tables import Compressors, GasNodes, Pipes
from ..models.layout import CO2_ITEM, ISLANDS, START_ITEM, SYSTEM_COSTS, Layout
from ..models.scenario import Scenario
from ..models.tables.columns import Table
from .reading.schema import UNNAMED
from .reading.tables import Parsed

Kinds = Iterable[type[Devices]]
PROFILES = "profiles"
_TAKEN = {
    "buses",
    "branches",
    "system",
    ISLANDS,
    "solves",
    "changes",
    "scenario",
    PROFILES,
    *dir(Scenario),
    *Scenario.__dataclass_fields__,
}
_SIMULATORS = {"demand", "forecast", "outages", "agent", "controller", "recorder"}


def table_kinds(own: Kinds) -> dict[str, type[Table]]:
    """By name, in the order of reading. Raises InputError if a kind of the user's cannot be used."""
    kinds: dict[str, type[Table]] = {kind.table: kind for kind in (GasNodes, *BUILT_IN, Pipes, Compressors, *UNNAMED)}
    for kind in dict.fromkeys([own] if isinstance(own, type) else own):
        if not (isinstance(kind, type) and issubclass(kind, Devices)):
            raise InputError(f"devices: {kind!r} is not a subclass of hcng.models.devices.Devices.")
        if kind in BUILT_IN:
            continue
        table = getattr(kind, "table", "")
        if not (table.isidentifier() and table == table.lower()) or table in {*kinds, *_TAKEN, *_SIMULATORS}:
            raise InputError(
                f'{kind.__name__}: needs a `table` of its own, in lower case, such as table = "heat_pumps".'
            )
        homes = ["buses", *(name for name, each in kinds.items() if each.named)]
        if problems := list(declaration_problems(kind, homes)) or list(_clashes(kind, kinds.values())):
            raise InputError(*(f"{kind.__name__}, {problem}" for problem in problems))
        kinds[table] = kind
    return kinds


def _clashes(kind: type[Devices], others: Iterable[type[Table]]) -> Iterator[str]:
    about, known = describe(kind), Layout([describe(each) for each in others if issubclass(each, Devices)], {})
    taken = {*known.scheduled, *known.realised, *known.kinds, *known.set_points.values()}
    mine = [each.key for each in (*about.hourly, *about.controls, *about.stocks, *about.flows)]
    mine += [*about.kinds(), f"{about.outage}_in_service"]
    for name in (name for name, count in Counter(mine).items() if name in taken or count > 1):
        yield f'"{name}": another quantity has this name. Give the kind a `noun` of its own.'
    for flow in (
        each
        for each in about.ports(COST)
        if each.item in (*SYSTEM_COSTS, CO2_ITEM, START_ITEM) or not each.item.isidentifier()
    ):
        yield f'{flow.name}: "{flow.item}" cannot be its cost item.'


def hourly_problems(scenario: Scenario, tables: Mapping[str, Parsed]) -> Iterator[str]:
    """Bounds that cross and laws that make no sense, in any hour. In our kinds, only profiles can cause these."""
    tried = [*scenario.own_kinds]
    for table, about in zip(scenario.devices, scenario.layout.devices, strict=True):
        tried += [type(table)] * bool(about.stocks and any(each.planned for each in about.hourly))
    if not tried:
        return
    with np.errstate(all="ignore"):
        fleet = Fleet(scenario, scenario.forecast(scenario.profile_rows).hourly)
    for group in (each for each in fleet.groups if type(each.table) in tried):
        faults = []
        for each in (*group.levers, *group.stores):
            sound = (each.lower <= each.upper) & np.isfinite(each.upper - each.lower)
            faults.append((each.info.name, ~sound, "its least must not be above its most, and both must be finite"))
        for store in group.stores if type(group.table) in scenario.own_kinds else ():
            inside = np.atleast_2d((store.lower <= store.first) & (store.first <= store.upper))[0]
            faults.append((store.info.name, ~inside, "its first level is outside its limits"))
        for each in (*group.stores, *group.ports):
            terms = sum((*each.law.slopes.values(), *each.law.squares.values()), each.law.constant)
            faults.append((each.info.name, ~np.isfinite(terms), "its law gives no finite number"))
        for port in group.ports:
            faults += [
                (port.info.name, square < 0, "a square may only add to a cost") for square in port.law.squares.values()
            ]
            if port.info.carrier in GAS_CARRIERS:
                faults.append((port.info.name, port.law.span(fleet.ranges)[0] < 0, "gas may pass a port one way only"))
        for name, faulty, cause in faults:
            rows = np.atleast_2d(faulty + np.zeros(len(group.table), bool)).any(axis=0)
            yield from (f"{tables[group.about.table].sheet.place(row, name)}: {cause}." for row in np.flatnonzero(rows))
