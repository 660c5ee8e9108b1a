"""Replay one plan on a batch of PV days, through the laws that the co-simulation uses, with DC grid flows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...models import station
from ...models.arrays import Array, total
from ...models.operation import control
from ...models.operation import hour as operation
from ...models.operation.costs import hourly_costs
from ...models.scenario import Scenario
from ...models.schedule import Dispatch
from ...models.state import Forecast, Outputs, State
from ...models.violations import Check


@dataclass(frozen=True, eq=False)
class Hour:
    """One hour of every sample."""

    checks: list[Check]
    costs: dict[str, Array]
    state: State


def replay(scenario: Scenario, dispatch: Dispatch, forecast: Forecast, available_mw: Array) -> Iterator[Hour]:
    """`available_mw` is samples x hours x plants."""
    start = scenario.initial_state
    rows = len(available_mw), 1
    state = State(
        np.tile(start.storage_knm3, rows), np.tile(start.pressure_bar, rows), np.tile(start.h2_fraction, rows)
    )
    for hour in range(len(dispatch)):
        plan, pv_mw, demand_mw = dispatch[hour], available_mw[:, hour], forecast.gas_demand_mw[hour]
        load_mw = scenario.electric_load_mw(forecast.load_scale[hour])
        points, checks = control.set_points(scenario, plan, pv_mw, load_mw, state.storage_knm3, state.last)
        station_mw, discharge, storage = station.follow(
            scenario.stations, state.storage_knm3, points.power.station_p_mw, points.discharge_knm3_per_h
        )
        source = points.source_flow_knm3_per_h
        orders = operation.GasOrders(
            source, discharge, points.power.generator_p_mw, plan.compressor_ratio, demand_mw, plan.gas_served_mw
        )
        gas, gas_checks = operation.operate_gas(scenario, state.pressure_bar, state.h2_fraction, orders)
        fuelled = replace(points.power, generator_p_mw=gas.generator_p_mw, station_p_mw=station_mw)
        power, surplus_mw = operation.settle_power(scenario, fuelled, load_mw, pv_mw, state.last.generator_p_mw)
        flow_mw = scenario.branch_flow_mw(power.generator_p_mw, power.pv_p_mw, station_mw, load_mw - power.shed_mw)
        checks += [
            *gas_checks,
            *operation.power_checks(power.shed_mw, surplus_mw),
            operation.branch_check(scenario, flow_mw),
        ]
        state = State(
            storage, gas.flow.pressure_bar, gas.h2_fraction, Outputs(power.generator_p_mw, station_mw, source)
        )
        if hour == len(dispatch) - 1:
            checks += operation.target_checks(scenario, state)
        costs = hourly_costs(
            scenario, plan, power.generator_p_mw, source, surplus_mw, power.shed_mw, demand_mw - gas.served_mw
        )
        yield Hour(checks, costs, state)


def replay_linear(
    scenario: Scenario, dispatch: Dispatch, forecast: Forecast, response: Mapping[str, Array], error_mw: Array
) -> Iterator[Hour]:
    """The paper's own test: the error keeps one level all day, nothing saturates, and outcomes respond linearly."""
    stations, sigma_mw = scenario.stations, forecast.total_sigma_mw
    level = error_mw.sum(axis=(1, 2))[:, None] / (sigma_mw.sum() or 1.0)
    for hour in range(len(dispatch)):
        plan = dispatch[hour]
        storage, pressure, pipe_flow, compressor_flow, branch = (
            planned + level * response[kind][hour]
            for kind, planned in (
                ("storage", plan.storage_knm3),
                ("pressure", plan.pressure_bar),
                ("pipe_flow", plan.pipe_flow_knm3_per_h),
                ("compressor_flow", plan.compressor_flow_knm3_per_h),
                ("branch", plan.branch_p_mw),
            )
        )
        checks = [
            *control.policy_checks(scenario, plan, total(error_mw[:, hour])),
            Check("storage", stations.name, storage, stations.storage_min_knm3, stations.storage_max_knm3),
            *operation.network_checks(scenario, pressure, pipe_flow, compressor_flow),
            operation.branch_check(scenario, branch),
        ]
        asked = {check.kind: check.value for check in checks}
        gas_shed_mw = forecast.gas_demand_mw[hour] - plan.gas_served_mw
        costs = hourly_costs(
            scenario, plan, asked["generator"], asked["source"], np.zeros(1), plan.shed_mw, gas_shed_mw
        )
        yield Hour(checks, costs, State(storage, pressure, plan.h2_fraction + 0 * level))
