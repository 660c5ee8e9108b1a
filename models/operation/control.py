"""The controller: from the plan and the realised weather to set-points that the devices can follow.

Values are by key, as samples x elements.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array, Mask
from ..devices.linear import Values
from ..fleet import POWER_KEY, Fleet
from ..gas.network import GasNetwork
from ..gas.tables import ACTIVE, MODES, SHUT
from ..violations import SYSTEM, Check
from . import policy, stocks
from .balancing import rebalance

_ABRUPT_MW = 0.01


def committed(fleet: Fleet, plan: Values, before: Values, asked: Mapping[str, Array] = {}) -> tuple[Fleet, list[Check]]:
    """The devices with each unit on or off as the plan or a user asks, as far as its times allow."""
    status, checks = {}, []
    for switch in fleet.switches:
        wanted = [
            np.atleast_2d(np.where(np.isnan(own), plan[each.key], own))
            for each in switch.info.states
            for own in [asked.get(each.key, np.nan)]
        ]
        on_h = np.atleast_2d(before[switch.clock_key])
        status |= switch.followed(on_h, wanted[0], wanted[1] if switch.info.stands_by else 0 * wanted[0])
        refused = sum(np.abs(status[each.key] - value) for each, value in zip(switch.info.states, wanted, strict=True))
        stopped = (on_h > 0) & (status[switch.on_key] == 0) & switch.committable
        abrupt = stopped & (before[switch.info.control] > switch.stop_most + _ABRUPT_MW) & switch.stop_is_steady
        checks.append(fleet.check(switch.info.kind, switch.names, (refused + abrupt) * switch.running, upper=0.0))
    return fleet.at({**fleet.hourly, **status}) if status else fleet, checks


def set_points(
    fleet: Fleet, plan: Values, load_mw: Array, before: Values, asked: Mapping[str, Array] = {}
) -> tuple[dict[str, Array], list[Check]]:
    """One hour of the affine policy. The checks are on what is wanted, before any device saturates.

    `asked` are a user's own set-points, NaN where the policy's stand. They are cut to what the devices can do,
    and the others close the balance round them.
    """
    wanted, _, error_mw = policy.answer(fleet, plan, before)
    given = {key: ~np.isnan(value) for key, value in asked.items()}
    wanted |= {key: np.where(given[key], asked[key], wanted[key]) for key in asked if key not in fleet.status}
    checks = policy_checks(fleet, plan, wanted, error_mw, given) + _device_checks(fleet, wanted, before)

    values, ranges, (network, check) = dict(wanted), {}, _in_modes(fleet, wanted["compressor_mode"])
    checks.append(replace(check, value=check.value + 0 * error_mw[..., :1]))
    values["compressor_mode"] = 1.0 * network.links.mode[None]
    values["compressor_ratio"] = np.where(network.links.bypassed, 1.0, wanted["compressor_ratio"])
    values[POWER_KEY] = wanted[POWER_KEY] * network.links.active + 0 * error_mw[..., :1]
    for key, (check, applies) in _network_limits(fleet, network, plan, wanted, given).items():
        checks.append(check)
        values[key] = np.where(applies, np.clip(wanted[key], check.lower, check.upper), values[key])
    for group in fleet.groups:
        reach = {lever.key: lever.reach(before) for lever in group.levers}
        for lever in (each for each in group.levers if network.isolated.any() and not each.info.demand):
            if (shut_in := group.cut_off(lever, network.isolated)).any():
                lower, upper = reach[lever.key]
                reach[lever.key] = np.where(shut_in, 0.0, lower), np.where(shut_in, 0.0, upper)
                asked_for = np.where(shut_in & (lever.upper > 0), wanted[lever.key], 0.0)
                checks.append(fleet.check(lever.info.kind, lever.names, asked_for, 0.0, 0.0))
        for lever in group.levers:
            lower, upper = reach[lever.key]
            values[lever.key] = np.clip(values[lever.key], lower, np.inf if lever.info.is_allowance else upper)
        values |= stocks.followed(group, before, values)
        for lever in (each for each in group.levers if each.info.balances or each.info.curtailable or each.info.sheds):
            key, (lower, upper) = lever.key, reach[lever.key]
            for store in (each for each in group.stores if each.law.uses(key)):
                least, most = stocks.allowed(store, lever, before, values)
                if store.drifts:  # like a thermostat, it runs before the stock runs out
                    needed = np.clip(np.clip(values[key], least, most), lower, upper)
                    upset = (values[key] < least - 1e-9) | (values[key] > most + 1e-9)
                    values[key] = np.where(upset & ~given.get(key, np.False_), needed, values[key])
                lower, upper = np.maximum(lower, least), np.minimum(upper, most)
            ranges[key] = lower, upper
    ranges["shed_mw"] = 0 * load_mw, fleet.sheddable_mw
    for key in ranges.keys() & given.keys():
        ranges[key] = tuple(np.where(given[key], values[key], end) for end in ranges[key])
    return rebalance(fleet, values, load_mw, ranges), checks


def policy_checks(
    fleet: Fleet, plan: Values, wanted: Values, error_mw: Array, given: Mapping[str, Mask] = {}
) -> list[Check]:
    """Each control against its limits, and its response against its reserve. A user's set-point is no response."""
    checks, reserves, unanswered_mw = [], [], error_mw
    for lever in fleet.levers:
        info, value = lever.info, wanted[lever.key]
        if lever.key in given or not (info.curtailable or info.demand):
            checks.append(
                fleet.check(info.kind, lever.names, value, lever.lower, np.inf if info.is_allowance else lever.upper)
            )
        if not info.reserved:
            continue
        move = value - plan[lever.key]
        unanswered_mw = unanswered_mw + info.sign * fleet.in_areas(lever, move) if info.balances else unanswered_mw
        move = np.where(given[lever.key], 0.0, move) if lever.key in given else move
        down, up = plan[info.reserve_key("down")], plan[info.reserve_key("up")]
        reserves.append(fleet.check(f"{info.kind}_reserve", lever.names, move, -down, up))
    if any(given[lever.key].any() for lever in fleet.levers if lever.key in given and lever.info.sign):
        return checks + reserves  # the user has taken over the balance
    return [*checks, *reserves, fleet.check("system_reserve", fleet.scenario.grid.area_name, unanswered_mw, 0.0, 0.0)]


def _device_checks(fleet: Fleet, wanted: Values, before: Values) -> list[Check]:
    checks = [
        fleet.check(each.info.kind, each.names, each.after(before[each.key], wanted), each.lower, each.upper)
        for each in fleet.stores
    ]
    for lever in (each for each in fleet.levers if each.is_ramped):
        move = np.clip(wanted[lever.key], lever.lower, lever.upper) - lever.start(before)
        checks.append(fleet.check(f"{lever.info.kind}_ramp", lever.names, move, -lever.ramp_down, lever.ramp))
    return checks


def _in_modes(fleet: Fleet, wanted: Array) -> tuple[GasNetwork, Check]:
    """A machine that is asked for a mode that it has not stays active."""
    network, wanted = fleet.scenario.gas, np.ravel(wanted)
    if (wanted == ACTIVE).all():
        return network.in_modes(wanted), Check("compressor_mode", (), np.zeros((1, 0)))
    known = np.where(np.isin(wanted, range(len(MODES))), wanted, ACTIVE).astype(np.intp)
    possible = network.allowed[np.arange(len(known)), known] & (network.properties.modes == "chosen")
    network = network.in_modes(np.where(possible, known, ACTIVE))
    taken = np.where(network.links.mode == SHUT, wanted, network.links.mode)  # an outage is no fault of the plan's
    return network, Check("compressor_mode", network.compressors.name, wanted[None], taken, taken)


def _network_limits(
    fleet: Fleet, network: GasNetwork, plan: Values, wanted: Values, given: Mapping[str, Mask]
) -> dict[str, tuple[Check, Mask | bool]]:
    """For the set-points that belong to no device: a check of the limits, and where they apply."""
    units, active, found = network.compressors, network.links.active, {}
    ratio = np.where(active, wanted["compressor_ratio"], np.nan) + 0 * wanted["shed_mw"][..., :1]
    found["compressor_ratio"] = Check("compressor_ratio", units.name, ratio, units.ratio_min, units.ratio_max), active
    for key, name, lower, upper in (
        ("shed_mw", "shed load", 0.0, fleet.sheddable_mw),
        ("loss_mw", "losses", np.minimum(plan["loss_mw"], 0.0), np.inf),  # less would be power from nowhere
    ):
        if key in given:
            names = tuple(name + f" on the {area}" * (area not in SYSTEM) for area in fleet.scenario.grid.area_name)
            found[key] = fleet.check("set_point", names, wanted[key], lower, upper), True
    return found
