"""What a user's own kind of device may not be. Each is refused by name, where it would otherwise go wrong unseen."""

from collections.abc import Collection, Iterator

import numpy as np

from ..tables.columns import Reference, Table
from .declaration import COST, FUEL, GAS_CARRIERS, POWER, STORED_GAS, Devices, Flow, Stock
from .description import declared, describe, laws_of, sample

_RESERVED = {*vars(Table), *vars(Devices), "name", "table"}


def declaration_problems(kind: type[Devices], tables: Collection[str]) -> Iterator[str]:
    """`tables` are those that it may refer to."""
    for name, part in (declared(kind, Stock) | declared(kind, Flow)).items():
        if part.law is None:
            yield f"{name}: has no law. Write it as a decorator above the method that gives one."
            return
    for name, column in kind.columns.items():
        if name in _RESERVED or name != name.lower():
            yield f"{name}: a column's name must be in lower case, and not one that every table uses."
            return
        if isinstance(column, Reference) and column.to not in tables:
            yield f'{name}: refers to "{column.to}", which is not one of {", ".join(tables)}.'
        if (other := getattr(column, "not_above", "")) and other not in kind.columns:
            yield f'{name}: not_above names "{other}", which is not a column.'
    about = describe(kind)
    with np.errstate(all="ignore"):
        laws = laws_of(sample(kind), about)
    if about.blends or about.ports(STORED_GAS):
        yield "only gas storages keep a blend of their own."
    if about.commitments:
        yield "only generators and stations can be committed."
    if not about.controls:
        yield "it needs a Control. For a flow that nobody chooses, give one the same least and most."
    for each in (*about.stocks, *about.flows):
        if laws[each.name].squares and getattr(each, "carrier", "") != COST:
            yield f"{each.name}: only a cost may hold the square of a control."
    for each in about.ports(COST):
        if laws[each.name].squares.keys() - {control.key for control in about.controls}:
            yield f"{each.name}: a cost may hold the square of a control, but not of one of its ways."
    for port in about.ports(POWER, *GAS_CARRIERS):
        place, home = kind.columns.get(port.at), "buses" if port.carrier == POWER else "gas_nodes"
        if not isinstance(place, Reference) or place.to != home or (place.optional and port.carrier == POWER):
            yield f'{port.name}: must be at a column that is a Reference("{home}").'
        if np.any(laws[port.name].constant) or not laws[port.name].slopes:
            yield f"{port.name}: must be zero when the controls are. For a fixed flow, add a Control whose bounds meet."
    for each in about.controls:
        ports = [laws[port.name] for port in about.ports(POWER, *GAS_CARRIERS)]
        if each.responds and POWER in each.carriers and not each.sign:
            yield f"{each.name}: a control that responds must be the MW at its one bus. Put losses in the other laws."
        if each.responds and any(law.turns_at_zero(each.key) for law in ports):
            yield f"{each.name}: a control that responds must enter its ports whole, and not by its ways."
        if each.reserved and not each.responds:
            yield f"{each.name}: has reserve prices, but does not respond."
        if each.curtailable or (each.demand and (each.carriers != (FUEL,) or each.stocked or each.responds)):
            yield f"{each.name}: only Control is open to a kind of your own."
    for each in (each for each in about.hourly if each.uncertain):
        yield f"{each.name}: only PV plants and wind farms have a forecast error. Declare it as Hourly."
