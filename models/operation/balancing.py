"""Close each area's gap between supply and demand. Values are by key, as samples x elements."""

import numpy as np

from ..arrays import Array, divide
from ..devices.declaration import POWER
from ..devices.linear import Values, summed
from ..fleet import Fleet, Ranges
from ..group import Lever

_CLOSED_MW = 1e-9


def shared(fleet: Fleet, rooms: list[tuple[Lever, Array]], amount_mw: Array) -> tuple[dict[str, Array], Array]:
    """Each area's amount, in proportion to these rooms: the moves, and what is left."""
    used, left_mw = _used(summed([fleet.in_areas(*each) for each in rooms]), amount_mw)
    return {lever.key: used[..., lever.area] * room for lever, room in rooms}, left_mw


def _used(room_mw: Array, amount_mw: Array) -> tuple[Array, Array]:
    used = np.minimum(divide(amount_mw, room_mw), 1.0)
    return used, amount_mw - used * room_mw


def gap_mw(fleet: Fleet, values: Values, load_mw: Array) -> Array:
    """Above zero for a surplus."""
    return fleet.surplus_mw(values, load_mw - values["shed_mw"]) - values["loss_mw"]


def rebalance(fleet: Fleet, values: Values, load_mw: Array, ranges: Ranges) -> dict[str, Array]:
    """By the units' headroom, pro rata, then by the plants, then by less trade between islands, and last by shedding.

    Apart from that trade, only what has a range moves.
    """
    found = dict(values)
    for _ in range(2 * (fleet.scenario.grid.areas - 1)):  # a cut may pass the gap on to the next island
        left_mw = gap_mw(fleet, _closed(fleet, found, load_mw, ranges, may_shed=False), load_mw)
        if np.abs(left_mw).max() < _CLOSED_MW or not (cut := _less_trade(fleet, found, left_mw)):
            break
        found |= cut
    return _closed(fleet, found, load_mw, ranges, may_shed=True)


def _closed(fleet: Fleet, values: Values, load_mw: Array, ranges: Ranges, may_shed: bool) -> dict[str, Array]:
    found, open_mw = dict(values), gap_mw(fleet, values, load_mw)
    if np.abs(open_mw).max() < _CLOSED_MW:
        return found
    levers = [lever for lever in fleet.levers if lever.key in ranges]
    loads, plants = ([each for each in levers if each in kind] for kind in (fleet.loads, fleet.plants))
    units = [each for each in levers if each not in loads and each not in plants]

    def room(key: str, way: int) -> Array:
        return np.maximum(way * (ranges[key][way > 0] - values[key]), 0.0)

    for side, order in (
        (-1, (loads, units, plants)),
        (1, (units, plants, *[loads] * may_shed)),
    ):  # less supply, and more
        amount_mw = np.maximum(-side * open_mw, 0.0)
        for stage in order:
            rooms = [(each, room(each.key, side * each.info.sign)) for each in stage]
            shed_mw = room("shed_mw", side) * (stage is loads)
            used, amount_mw = _used(summed([shed_mw, *(fleet.in_areas(*each) for each in rooms)]), amount_mw)
            found["shed_mw"] = found["shed_mw"] + side * used * shed_mw
            for each, free in rooms:
                found[each.key] = found[each.key] + side * each.info.sign * used[..., each.area] * free
    return found


def _less_trade(fleet: Fleet, values: Values, open_mw: Array) -> dict[str, Array]:
    """The controls that join two islands, cut pro rata where they export from a deficit or import to a surplus."""
    area, ends = fleet.scenario.grid.bus_area, []
    for group in (each for each in fleet.groups if each.about.simulator == "grid"):
        for lever in group.levers:
            ports = [port for port in group.ports if port.info.carrier == POWER and port.law.uses(lever.key)]
            for port in ports if len(ports) == 2 else ():
                harm_mw = port.law.share(lever.key, values[lever.key]) * np.sign(open_mw)[..., area[port.node]]
                crosses = area[ports[0].node] != area[ports[1].node]
                ends.append((lever.key, port.node, np.maximum(harm_mw, 0.0) * crosses))
    used, _ = _used(summed([fleet.by_area(harm_mw, bus) for _, bus, harm_mw in ends]), np.abs(open_mw))
    cuts: dict[str, Array] = {}
    for key, bus, harm_mw in ends:
        cuts[key] = np.maximum(cuts.get(key, 0.0), used[..., area[bus]] * (harm_mw > 0))
    return {key: values[key] * (1 - cut) for key, cut in cuts.items() if cut.any()}
