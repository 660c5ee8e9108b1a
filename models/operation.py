"""An hour of the gas network and of the power balance, after the controller and the stations have acted.

The mosaik simulators and the stress replay both call these. Arrays are samples x elements.
"""

from dataclasses import dataclass

import numpy as np

from . import gas, gas_flow
from .arrays import Array, divide
from .control import Power, rebalance
from .ramps import generator_ramp
from .scenario import Scenario
from .state import State
from .violations import SYSTEM, Check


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
    pack = gas.total_line_pack_knm3(network, pressure_bar)
    h2_fraction = divide(*gas.blend_knm3(orders.source_flow_knm3_per_h, orders.discharge_knm3_per_h, pack, h2_fraction))
    wanted_mw = np.minimum(orders.demand_mw, orders.allowed_mw)
    offtake_mw = scenario.heat_mw(wanted_mw) + scenario.fuel_mw(orders.generator_p_mw)
    flow = gas_flow.solve(
        network,
        pressure_bar,
        h2_fraction,
        scenario.gas_supply_knm3_per_h(orders.source_flow_knm3_per_h, orders.discharge_knm3_per_h),
        offtake_mw / gas.hhv_mwh_per_knm3(network, h2_fraction),
        orders.compressor_ratio,
    )
    served_mw = wanted_mw * flow.served_share[:, network.loads.node]
    generator_p = orders.generator_p_mw.copy()
    generator_p[:, units.gas_fired] *= flow.served_share[:, units.gas_node[units.gas_fired]]
    shed_mw = np.hstack([orders.demand_mw - served_mw, (orders.generator_p_mw - generator_p) * units.heat_rate])
    known_bar = np.where(flow.solved[:, None], flow.pressure_bar, np.nan)
    checks = [
        *network_checks(scenario, known_bar, flow.pipe_flow_knm3_per_h, flow.compressor_request_knm3_per_h),
        Check("h2_fraction", SYSTEM, h2_fraction, upper=network.properties.max_h2_fraction),
        Check("gas_shed", network.loads.name + units.name, shed_mw, upper=0.0),
        Check("gas_solve_failed", SYSTEM, 1.0 - flow.solved[:, None], upper=0.0),
    ]
    return GasHour(flow, h2_fraction, served_mw, generator_p), checks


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
