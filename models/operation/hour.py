"""An hour of the gas network and of the power balance, after the controller and the stations have acted.

The mosaik simulators and the stress replay both call these. Arrays are samples x elements.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, divide, total
from ..gas import flow as gas_flow
from ..gas import mixing, quality
from ..gas import network as gas
from ..scenario import Scenario
from ..state import State
from ..violations import SYSTEM, Check
from .control import Power, rebalance
from .ramps import generator_ramp

_MIXING_ROUNDS, _MIXING_TOLERANCE = 60, 2e-8


@dataclass(frozen=True, eq=False)
class GasOrders:
    source_flow_knm3_per_h: Array
    discharge_knm3_per_h: Array
    generator_p_mw: Array
    compressor_ratio: Array
    demand_mw: Array
    allowed_mw: Array  # below the demand only where a relaxed plan sheds gas


@dataclass(frozen=True, eq=False)
class GasHour:
    flow: gas_flow.GasFlow
    h2_fraction: Array
    served_mw: Array
    generator_p_mw: Array  # cut where a unit's gas did not arrive


def operate_gas(
    scenario: Scenario, pressure_bar: Array, h2_fraction: Array, orders: GasOrders
) -> tuple[GasHour, list[Check]]:
    network, units = scenario.gas, scenario.generators
    wanted_mw = np.minimum(orders.demand_mw, orders.allowed_mw)
    offtake_mw = scenario.heat_mw(wanted_mw) + scenario.fuel_mw(orders.generator_p_mw)
    feeds = scenario.gas_feeds_knm3_per_h(orders.source_flow_knm3_per_h, orders.discharge_knm3_per_h)
    flow, h2_fraction = _flow_and_mix(network, pressure_bar, h2_fraction, feeds, offtake_mw, orders.compressor_ratio)
    served_mw = wanted_mw * flow.served_share[:, network.loads.node]
    generator_p = orders.generator_p_mw.copy()
    generator_p[:, units.gas_fired] *= flow.served_share[:, units.gas_node[units.gas_fired]]
    shed_mw = np.hstack([orders.demand_mw - served_mw, (orders.generator_p_mw - generator_p) * units.heat_rate])
    known_bar = np.where(flow.solved[:, None], flow.pressure_bar, np.nan)
    checks = [
        *network_checks(scenario, known_bar, flow.pipe_flow_knm3_per_h, flow.compressor_request_knm3_per_h),
        *quality.checks(network, h2_fraction),
        Check("gas_shed", network.loads.name + units.name, shed_mw, upper=0.0),
        Check("gas_solve_failed", SYSTEM, 1.0 - flow.solved[:, None], upper=0.0),
    ]
    return GasHour(flow, h2_fraction, served_mw, generator_p), checks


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


def network_checks(scenario: Scenario, pressure_bar: Array, pipe_flow: Array, compressor_flow: Array) -> list[Check]:
    nodes, pipes, compressors = scenario.gas.nodes, scenario.gas.pipes, scenario.gas.compressors
    return [
        Check("pressure", nodes.name, pressure_bar, nodes.p_min_bar, nodes.p_max_bar),
        Check("pipe_flow", pipes.name, pipe_flow, -pipes.max_flow_knm3_per_h, pipes.max_flow_knm3_per_h),
        Check("compressor_flow", compressors.name, compressor_flow, 0.0, compressors.max_flow_knm3_per_h),
    ]


def settle_power(
    scenario: Scenario, power: Power, load_mw: Array, pv_available_mw: Array, last_generator_mw: Array
) -> tuple[Power, Array]:
    """Balance the grid once gas-fired units and stations are fixed: the powers, and any surplus still left."""
    units, fixed = scenario.generators, power.generator_p_mw
    least, most = generator_ramp(scenario, last_generator_mw).reach()
    room = np.where(units.gas_fired, fixed, least), np.where(units.gas_fired, fixed, most)
    power = rebalance(scenario, power, load_mw, pv_available_mw, room, (power.station_p_mw, power.station_p_mw))
    served_mw = load_mw - power.shed_mw
    surplus = (
        scenario.power_surplus_mw(power.generator_p_mw, power.pv_p_mw, power.station_p_mw, served_mw) - power.loss_mw
    )
    return power, surplus


def power_checks(shed_mw: Array, surplus_mw: Array) -> list[Check]:
    return [
        Check("power_shed", SYSTEM, shed_mw + np.maximum(-surplus_mw, 0.0), upper=0.0),
        Check("power_surplus", SYSTEM, surplus_mw, upper=0.0),
    ]


def branch_check(scenario: Scenario, p_mw: Array) -> Check:
    grid = scenario.grid
    return Check("branch", grid.branch_name, p_mw, -grid.rating_mw, grid.rating_mw)


def target_checks(scenario: Scenario, state: State) -> list[Check]:
    """At midnight, each storage and the total line pack should be back at their first level."""
    stations, pack = scenario.stations, gas.total_line_pack_knm3(scenario.gas, state.pressure_bar)
    return [
        Check("storage_target", stations.name, state.storage_knm3, lower=stations.storage_initial_knm3),
        Check("line_pack_target", SYSTEM, pack, lower=scenario.line_pack_target_knm3),
    ]
