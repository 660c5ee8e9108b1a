"""An hour of the gas network and of the power balance, after the controller has acted.

The mosaik simulators and the stress replay both call these. Values are by key, as samples x elements.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..devices.declaration import AT_GAS_NODES, DRAWN, FUEL
from ..devices.linear import Values
from ..fleet import POWER_KEY, SOURCE_KEY, Fleet
from ..gas import limits, quality, segments
from ..gas import network as gas
from ..gas.passage import Orders, Passage, pass_hour
from ..state import HOURS_PER_DAY
from ..violations import SYSTEM, Check
from . import stocks
from .balancing import gap_mw, rebalance


@dataclass(frozen=True, eq=False)
class GasHour:
    passage: Passage
    outcomes: dict[str, Array]  # by kind of limit, as steps x samples x elements
    values: dict[str, Array]  # the controls and stocks of the devices on gas, cut where it did not arrive

    @property
    def network_values(self) -> dict[str, Array]:
        """By key: the network's state, and what a result keeps of its hour."""
        flow, outcomes = self.passage.flow, self.outcomes
        found = self.passage.state | {
            "pipe_flow_knm3_per_h": flow.pipe_flow_knm3_per_h,
            "line_pack_knm3": self.passage.line_pack_knm3,
            "compressor_flow_knm3_per_h": flow.compressor_flow_knm3_per_h,
            POWER_KEY: flow.power_mw,
        }
        if len(steps := self.passage.steps) == 1:
            return found
        return found | {
            "pressure_least_bar": outcomes["pressure"].min(axis=0),
            "pressure_most_bar": outcomes["pressure"].max(axis=0),
            "pipe_peak_knm3_per_h": np.abs(outcomes["pipe_flow"]).max(axis=0),
            "compressor_peak_knm3_per_h": np.abs([each.compressor_flow_knm3_per_h for each in steps]).max(axis=0),
            "compressor_peak_mw": np.max([each.power_mw for each in steps], axis=0),
        }


def operate_gas(fleet: Fleet, before: Values, values: Values, split: Array) -> tuple[GasHour, list[Check]]:
    """`split` is the plan's flow through each machine, which only machines in parallel need."""
    network = fleet.scenario.gas.in_modes(values["compressor_mode"])
    groups, wanted = [group for group in fleet.groups if group.about.simulator == "gas"], dict(values)
    for group in groups:
        wanted |= {each.key: np.minimum(values[each.key], each.upper) for each in group.levers if each.info.demand}
        wanted |= stocks.followed(group, before, wanted)
    held, samples = network.sources.held, len(before["pressure_bar"])
    planned = np.hstack([np.tile(np.nan_to_num(split), (samples, 1)), wanted[SOURCE_KEY][:, held]])
    given = fleet.without_outcomes(wanted | {each.key: before[each.key] for each in fleet.vessels})
    natural, hydrogen, fuel, drawn = (fleet.at_gas_nodes(each, given) for each in AT_GAS_NODES)
    orders = Orders(natural, hydrogen, fuel, values["compressor_ratio"], planned, drawn, fleet.held_h2_fraction())
    passage = pass_hour(network, before, orders)
    flow = passage.flow
    wanted[SOURCE_KEY] = given[SOURCE_KEY]
    wanted[SOURCE_KEY][:, held] = flow.held_flow_knm3_per_h

    done, names, shed_mw = {}, (), []
    arrived = np.hstack([flow.served_share, np.ones((samples, 1))])  # a node of -1 takes no gas
    for group in groups:
        ports = [port for port in group.ports if port.info.carrier == FUEL]
        for lever in group.levers:
            shares = [arrived[:, port.node] for port in ports if port.law.uses(lever.key)]
            done[lever.key] = wanted[lever.key] * np.min(shares, axis=0) if shares else wanted[lever.key]
            for port in (each for each in group.ports if each.info.carrier == DRAWN and each.law.uses(lever.key)):
                done[lever.key] = done[lever.key] * np.where(port.law(wanted) > 0, arrived[:, port.node], 1.0)
        done |= stocks.levels(group, before, done)
        for each in group.vessels:
            done[each.key] = each.after(before, done, gas.node_h2_fraction(network, passage.h2_fraction))
        if ports:
            due = wanted | {lever.key: lever.upper for lever in group.levers if lever.info.demand}
            names, shed_mw = names + group.table.name, [*shed_mw, sum(each.law(due) - each.law(done) for each in ports)]
    outcomes = passage.outcomes(network)
    checks = [
        *network_checks(fleet, network, outcomes),
        *quality.checks(network, passage.h2_fraction),
        fleet.check("gas_shed", names, np.hstack(shed_mw), upper=0.0),
        Check("gas_solve_failed", SYSTEM, 1.0 - flow.solved[:, None], upper=0.0),
    ]
    return GasHour(passage, outcomes, done), checks


def network_checks(fleet: Fleet, network: gas.GasNetwork, outcomes: Mapping[str, Array]) -> list[Check]:
    """Of the worst of each outcome's steps."""
    return [
        fleet.check(kind, each.names, limits.worst(outcomes[kind], each), each.lower, each.upper)
        for kind, each in limits.ranges(network).items()
        if kind in outcomes
    ]


def settle_power(fleet: Fleet, before: Values, values: Values, load_mw: Array) -> tuple[dict[str, Array], Array]:
    """Balance the grid once all that has a stock or burns gas is fixed: the values, and any surplus still left."""
    ranges = {"shed_mw": (0 * load_mw, fleet.sheddable_mw)}
    for lever in (each for each in fleet.levers if each.settles):
        lower, upper = (np.where(lever.moves_gas, values[lever.key], end) for end in lever.reach(before))
        ranges[lever.key] = lower, upper
    found = rebalance(fleet, values, load_mw, ranges)
    return found, gap_mw(fleet, found, load_mw)


def unplanned_drives_mw(fleet: Fleet, planned_mw: Array, power_mw: Array) -> Array:
    """What electric drives take beyond the plan. Like unplanned losses, it falls to the reference bus."""
    units = fleet.scenario.gas.compressors
    return fleet.by_area((power_mw - planned_mw) * units.drawn_per_mw[1], units.bus)


def power_checks(fleet: Fleet, values: Values, surplus_mw: Array) -> list[Check]:
    """A deficit is left only when all load is shed, and the grid's own shunts and losses cannot be fed."""
    areas, shed_mw = fleet.scenario.grid.area_name, values["shed_mw"] + fleet.stranded_mw + fleet.unserved_mw(values)
    return [
        fleet.check("power_shed", areas, shed_mw, upper=0.0),
        fleet.check("power_surplus", areas, surplus_mw, upper=0.0),
        fleet.check("blackout", areas, -surplus_mw, upper=0.0),
    ]


def branch_check(fleet: Fleet, p_mw: Array) -> Check:
    grid = fleet.scenario.grid
    return fleet.check("branch", grid.branch_name, p_mw, -grid.rating_mw, grid.rating_mw)


def target_checks(fleet: Fleet, values: Values, hour: int) -> Iterator[Check]:
    """What should be back at its first level by the end of this hour of the run."""
    scenario, planner = fleet.scenario, fleet.scenario.settings.scheduler
    due = {
        "midnight": (hour + 1) % HOURS_PER_DAY == 0,
        # A plan that is renewed before it runs out never reaches its end.
        "horizon": planner.interval_h == planner.horizon_h and (hour + 1) % planner.horizon_h == 0,
    }
    for store in (each for each in fleet.stores if due.get(each.info.refilled_by or "")):
        yield fleet.check(f"{store.info.kind}_target", store.names, values[store.key], *store.target)
    if due["midnight"]:
        pack = scenario.towards_target_knm3(segments.line_pack_knm3(scenario.gas, values), values["h2_fraction"])
        yield fleet.check("line_pack_target", SYSTEM, pack, lower=scenario.line_pack_target_knm3)
