"""The policy: what a plan asks of each control, given the hour's errors. Values are by key, as samples x elements."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..devices.linear import Values, summed
from ..fleet import POWER_KEY, Fleet, Ranges
from ..group import Lever
from . import stocks
from .balancing import shared


class Answer(NamedTuple):
    wanted: dict[str, Array]
    error_mw: Array  # by area: plants less load, before any curtailment
    left_mw: Array  # what the plants' own answer leaves to the units


def net_error_mw(fleet: Fleet, plan: Values, plants: Values | None = None) -> Array:
    """By area, with the plants at these outputs; by default, from what they could give."""
    parts = [
        fleet.in_areas(each, plants[each.key] - plan[each.key] if plants else each.upper - plan[each.weather_key])
        for each in fleet.plants
    ]
    return summed(parts) + _load_error_mw(fleet, plan)


def _load_error_mw(fleet: Fleet, plan: Values) -> Array:
    """A load that the plan takes as certain has no error: any change in it is left to the units' headroom."""
    error_mw = (plan["load_scale"] - fleet.load_scale) * fleet.scenario.grid.area_load_mw
    return np.where(plan["load_sigma_mw"] > 0, np.nan_to_num(error_mw), 0.0)


def answer(fleet: Fleet, plan: Values, before: Values) -> Answer:
    settings = fleet.scenario.settings
    plants = {
        each.key: np.maximum(each.upper - (plan[each.weather_key] - plan[each.key]), 0.0) for each in fleet.plants
    }
    error_mw = answered_mw = net_error_mw(fleet, plan, plants)
    if settings.curtails:
        plants = _held_at_ceiling(fleet, plan, plants, error_mw)
        answered_mw = net_error_mw(fleet, plan, plants)
    wanted = responses(fleet, {**plan, **plants}, answered_mw)
    wanted |= {each.key: np.clip(wanted[each.key], 0.0, each.upper) for each in fleet.plants}
    if settings.guarded:
        wanted = _stopped_at_limits(fleet, plan, before, wanted)
    wanted |= fleet.status
    wanted["shed_mw"] = np.clip(plan["shed_mw"] - fleet.stranded_mw, 0.0, fleet.sheddable_mw) + 0 * error_mw
    for each in fleet.loads:  # each goes as short as was planned
        wanted[each.key] = wanted[each.key] + each.upper - plan[each.weather_key]
    wanted |= {key: np.atleast_2d(plan[key]) for key in ("loss_mw", "compressor_ratio", "compressor_mode", POWER_KEY)}
    return Answer(wanted, error_mw, net_error_mw(fleet, plan, wanted))


def responses(fleet: Fleet, plan: Values, error_mw: Array) -> dict[str, Array]:
    """Each control, moved by its gain."""
    found = {}
    for each in fleet.levers:
        answers = each.info.responds or (each.info.curtailable and fleet.scenario.settings.curtails)
        gain = each.info.direction * plan[each.info.gain_key] if answers else 0.0
        found[each.key] = plan[each.key] + gain * error_mw[..., each.area]
    return found


def _held_at_ceiling(fleet: Fleet, plan: Values, plants: dict[str, Array], error_mw: Array) -> dict[str, Array]:
    """The plants that are above their plan give way first."""
    excess_mw = np.fmax(error_mw - plan["ceiling_mw"], 0.0)
    for floors in (plan, dict.fromkeys(plants, 0.0)):
        if not excess_mw.any():
            break
        rooms = [(each, np.maximum(plants[each.key] - floors[each.key], 0.0)) for each in fleet.plants]
        moves, excess_mw = shared(fleet, rooms, excess_mw)
        plants = {key: value - moves[key] for key, value in plants.items()}
    return plants


def _stopped_at_limits(fleet: Fleet, plan: Values, before: Values, wanted: Values) -> dict[str, Array]:
    """No response takes a device past a limit. The rest goes to unused reserve, then to the plants, then to headroom.

    A planned value that is itself past a limit stays, to be logged.
    """
    found, ranges = dict(wanted), {}
    for group in fleet.groups:
        for lever in (each for each in group.levers if each.info.responds):
            key, (lower, upper) = lever.key, lever.reach(before)
            for store in (each for each in group.stores if each.law.uses(key)):
                least, most = stocks.allowed(store, lever, before, found)
                lower, upper = np.maximum(lower, least), np.minimum(upper, most)
            ranges[key] = np.minimum(lower, plan[key]), np.maximum(upper, plan[key])
            found[key] = np.clip(found[key], *ranges[key])
    units = [each for each in fleet.responders if each.info.balances]
    gap_mw = summed([fleet.in_areas(each, each.info.sign * (found[each.key] - plan[each.key])) for each in units])
    gap_mw = gap_mw + net_error_mw(fleet, plan, found)
    if np.abs(gap_mw).max() < 1e-9:
        return found

    reserves = {}
    for each in units:
        ends = plan[each.key] - plan[each.info.reserve_key("down")], plan[each.key] + plan[each.info.reserve_key("up")]
        reserves[each.key] = tuple(np.clip(end, *ranges[each.key]) for end in ends)
    stages: list[tuple[list[Lever], Ranges]] = [(units, reserves), (units, ranges)]
    if fleet.scenario.settings.curtails:
        stages.insert(1, (fleet.plants, fleet.ranges))
    for side in (-1, 1):  # less supply, and more
        amount_mw = np.maximum(-side * gap_mw, 0.0)
        for levers, limits in stages:
            ways = {each.key: side * each.info.sign for each in levers}
            rooms = {key: np.maximum(way * (limits[key][way > 0] - found[key]), 0.0) for key, way in ways.items()}
            moves, amount_mw = shared(fleet, [(each, rooms[each.key]) for each in levers], amount_mw)
            found |= {key: found[key] + ways[key] * move for key, move in moves.items()}
    return found
