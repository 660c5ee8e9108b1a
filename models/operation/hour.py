"""An hour of the gas network and of the power balance, after the controller has acted.

The mosaik simulators and the stress replay both call these. Values are by key, as samples x elements.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, divide, total
from ..devices.declaration import FUEL, HYDROGEN, NATURAL_GAS
from ..devices.linear import Values
from ..fleet import Fleet
from ..gas import flow as gas_flow
from ..gas import mixing, quality
from ..gas import network as gas
from ..state import HOURS_PER_DAY
from ..violations import SYSTEM, Check
from . import stocks
from .control import rebalance

_MIXING_ROUNDS, _MIXING_TOLERANCE = 60, 2e-8


@dataclass(frozen=True, eq=False)
class GasHour:
    flow: gas_flow.GasFlow
    h2_fraction: Array
    values: dict[str, Array]  # the controls and stocks of the devices on gas, cut where it did not arrive


def operate_gas(fleet: Fleet, before: Values, values: Values) -> tuple[GasHour, list[Check]]:
    network = fleet.scenario.gas
    groups, wanted = [group for group in fleet.groups if group.about.simulator == "gas"], dict(values)
    for group in groups:
        wanted |= {each.key: np.minimum(values[each.key], each.upper) for each in group.levers if each.info.demand}
        wanted |= stocks.followed(group, before, wanted)
    feeds = fleet.at_gas_nodes(NATURAL_GAS, wanted), fleet.at_gas_nodes(HYDROGEN, wanted)
    flow, h2_fraction = _flow_and_mix(
        network,
        before["pressure_bar"],
        before["h2_fraction"],
        feeds,
        fleet.at_gas_nodes(FUEL, wanted),
        values["compressor_ratio"],
    )

    done, names, shed_mw = {}, (), []
    arrived = np.hstack([flow.served_share, np.ones((len(h2_fraction), 1))])  # a node of -1 takes no gas
    for group in groups:
        ports = [port for port in group.ports if port.info.carrier == FUEL]
        for lever in group.levers:
            shares = [arrived[:, port.node] for port in ports if port.law.uses(lever.key)]
            done[lever.key] = wanted[lever.key] * np.min(shares, axis=0) if shares else wanted[lever.key]
        done |= stocks.levels(group, before, done)
        if ports:
            due = wanted | {lever.key: lever.upper for lever in group.levers if lever.info.demand}
            names, shed_mw = names + group.table.name, [*shed_mw, sum(each.law(due) - each.law(done) for each in ports)]
    known_bar = np.where(flow.solved[:, None], flow.pressure_bar, np.nan)
    checks = [
        *network_checks(fleet, known_bar, flow.pipe_flow_knm3_per_h, flow.compressor_request_knm3_per_h),
        *quality.checks(network, h2_fraction),
        fleet.check("gas_shed", names, np.hstack(shed_mw), upper=0.0),
        Check("gas_solve_failed", SYSTEM, 1.0 - flow.solved[:, None], upper=0.0),
    ]
    return GasHour(flow, h2_fraction, done), checks


def _flow_and_mix(
    network: gas.GasNetwork,
    before_bar: Array,
    h2_before: Array,
    feeds: tuple[Array, Array],
    offtake_mw: Array,
    ratio: Array,
) -> tuple[gas_flow.GasFlow, Array]:
    def flow_at(h2_fraction: Array, guess: gas_flow.GasFlow | None = None) -> gas_flow.GasFlow:
        offtake = offtake_mw / gas.hhv_mwh_per_knm3(network, h2_fraction)
        return gas_flow.solve(network, before_bar, h2_fraction, feeds[0] + feeds[1], offtake, ratio, guess)

    pack, mean_before = (
        gas.total_line_pack_knm3(network, before_bar),
        gas.mean_h2_fraction(network, h2_before, before_bar),
    )
    even = divide(*gas.blend_knm3(*feeds, pack, mean_before))
    if not network.nodal:
        return flow_at(even), even

    # The flows carry the hydrogen, and the hydrogen changes the flows. Alternate, with Aitken's relaxation.
    h2_fraction, flow, last_move, pace = h2_before, None, np.zeros(h2_before.shape), np.ones((len(h2_before), 1))
    for _ in range(_MIXING_ROUNDS):
        flow = flow_at(h2_fraction, flow)
        flows = np.nan_to_num(flow.pipe_flow_knm3_per_h), np.nan_to_num(flow.compressor_flow_knm3_per_h)
        carried = mixing.transport(network, mixing.Movement(before_bar, flow.pressure_bar, *flows, *feeds), h2_before)
        carried = np.where(flow.solved[:, None], carried, even)  # with no flows, the network is one vessel
        move = carried - h2_fraction
        settled = np.abs(move).max(axis=1) < _MIXING_TOLERANCE
        if settled.all():
            return flow, carried
        change = move - last_move
        pace = np.where(
            last_move.any(axis=1, keepdims=True), -pace * divide(total(last_move * change), total(change**2), -1.0), 1.0
        )
        pace = np.clip(pace, 0.1, 1.5)
        h2_fraction, last_move = np.clip(h2_fraction + pace * move * ~settled[:, None], 0.0, 1.0), move
    assert flow is not None
    return replace(flow, solved=flow.solved & settled), carried  # pyright: ignore[reportPossiblyUnboundVariable]


def network_checks(fleet: Fleet, pressure_bar: Array, pipe_flow: Array, compressor_flow: Array) -> list[Check]:
    nodes, pipes, compressors = fleet.scenario.gas.nodes, fleet.scenario.gas.pipes, fleet.scenario.gas.compressors
    return [
        fleet.check("pressure", nodes.name, pressure_bar, nodes.p_min_bar, nodes.p_max_bar),
        fleet.check("pipe_flow", pipes.name, pipe_flow, -pipes.max_flow_knm3_per_h, pipes.max_flow_knm3_per_h),
        fleet.check("compressor_flow", compressors.name, compressor_flow, 0.0, compressors.max_flow_knm3_per_h),
    ]


def settle_power(fleet: Fleet, before: Values, values: Values, load_mw: Array) -> tuple[dict[str, Array], Array]:
    """Balance the grid once all that has a stock or burns gas is fixed: the values, and any surplus still left."""
    ranges = {"shed_mw": (0 * load_mw, fleet.sheddable_mw)}
    for lever in (each for each in fleet.levers if each.settles):
        lower, upper = (np.where(lever.moves_gas, values[lever.key], end) for end in lever.reach(before))
        ranges[lever.key] = lower, upper
    found = rebalance(fleet, values, load_mw, ranges)
    return found, fleet.surplus_mw(found, load_mw - found["shed_mw"]) - found["loss_mw"]


def power_checks(fleet: Fleet, shed_mw: Array, surplus_mw: Array) -> list[Check]:
    """A deficit is left only when all load is shed, and the grid's own shunts and losses cannot be fed."""
    return [
        fleet.check("power_shed", SYSTEM, shed_mw, upper=0.0),
        fleet.check("power_surplus", SYSTEM, surplus_mw, upper=0.0),
        fleet.check("blackout", SYSTEM, -surplus_mw, upper=0.0),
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
        yield fleet.check(f"{store.info.kind}_target", store.names, values[store.key], lower=store.first)
    if due["midnight"]:
        pack = gas.total_line_pack_knm3(scenario.gas, values["pressure_bar"])
        yield fleet.check("line_pack_target", SYSTEM, pack, lower=scenario.line_pack_target_knm3)
