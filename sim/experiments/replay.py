"""Replay one plan on a batch of days, through the laws that the co-simulation uses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...models.arrays import Array
from ...models.devices.linear import summed
from ...models.fleet import POWER_KEY, Fleet
from ...models.operation import control, policy, stocks, voltages
from ...models.operation import hour as laws
from ...models.operation.costs import hourly_costs
from ...models.operation.outages import hour_by_hour
from ...models.scenario import Scenario
from ...models.schedule import Dispatch
from ...models.state import Forecast
from ...models.uncertainty.sites import Sites
from ...models.violations import Check


@dataclass(frozen=True, eq=False)
class Hour:
    """One hour of every sample."""

    checks: list[Check]
    costs: dict[str, Array]
    values: dict[str, Array]  # by key: the controls, and the state at its end


def replay(
    scenario: Scenario, dispatch: Dispatch, forecast: Forecast, outcomes: Mapping[str, Array], ac: bool = False
) -> Iterator[Hour]:
    """`outcomes` are the uncertain hourly parameters by key, each as samples x hours x elements."""
    samples = len(next(iter(outcomes.values())))
    before = {key: np.tile(first, (samples, 1)) for key, first in scenario.initial_state.arrays().items()}
    before |= {key: before[key][:1] for key in scenario.layout.clock_keys}  # the same on every day
    for hour, fleet in enumerate(_fleets(scenario, len(dispatch))):
        fleet = fleet.at(_in_hour(forecast, hour) | {key: each[:, hour] for key, each in outcomes.items()})
        plan, load_mw = dispatch[hour].arrays(), fleet.load_mw
        fleet, switching = control.committed(fleet, plan, before)
        values, checks = control.set_points(fleet, plan, load_mw, before)
        for group in (each for each in fleet.groups if each.about.simulator == each.about.table):
            values |= stocks.followed(group, before, values)
            values |= stocks.levels(group, before, values)
        gas, gas_checks = laws.operate_gas(fleet, before, values, plan["compressor_flow_knm3_per_h"])
        values, surplus_mw = laws.settle_power(fleet, before, values | gas.values, load_mw)
        balancing_mw = np.maximum(surplus_mw, 0.0)
        if fleet.drives:
            balancing_mw = laws.unplanned_drives_mw(fleet, values[POWER_KEY], gas.passage.flow.power_mw) - balancing_mw
            values[POWER_KEY] = gas.passage.flow.power_mw
        before = values | gas.passage.state
        checks += [
            *switching,
            *gas_checks,
            *laws.power_checks(fleet, values, surplus_mw),
            *laws.target_checks(fleet, before, hour),
        ]
        if ac:
            held, dead = voltages.holders(fleet, plan), surplus_mw < -scenario.layout.kinds["blackout"].tolerance
            flow = voltages.solved(fleet, values, plan, held, dead)
            checks, balancing_mw = checks + flow.checks(fleet, held), np.nan_to_num(flow.reference_mw) * ~dead
            before |= {"vm_pu": flow.vm_pu, "branch_p_mw": flow.from_mva.real, "balancing_mw": balancing_mw}
        else:
            checks.append(laws.branch_check(fleet, fleet.branch_flow_mw(values, values["shed_mw"])))
        values["shed_mw"] = values["shed_mw"] + fleet.stranded_mw
        yield Hour(checks, hourly_costs(fleet, plan, values, balancing_mw), before)


def replay_linear(
    scenario: Scenario, dispatch: Dispatch, forecast: Forecast, response: Mapping[str, Array], error_mw: Array
) -> Iterator[Hour]:
    """The paper's own test: the error keeps one level all day, nothing saturates, and outcomes respond linearly."""
    level, in_area = (
        error_mw.sum(axis=(1, 2))[:, None] / (forecast.total_sigma_mw.sum() or 1.0),
        Sites(scenario, forecast).in_area,
    )
    for hour, fleet in enumerate(_fleets(scenario, len(dispatch))):
        plan, total_mw = dispatch[hour].arrays(), error_mw[:, hour] @ in_area
        fleet = fleet.at(_in_hour(forecast, hour) | {key: plan[key] for key in scenario.layout.status_keys})
        total_mw = np.fmin(total_mw, plan["ceiling_mw"]) if scenario.settings.curtails else total_mw
        values = plan | policy.responses(fleet, plan, total_mw)
        total_mw = total_mw + summed([fleet.in_areas(each, values[each.key] - plan[each.key]) for each in fleet.plants])
        outcomes = {"pressure": "pressure_bar", "pipe_flow": "pipe_flow_knm3_per_h"}
        outcomes |= {"compressor_flow": "compressor_flow_knm3_per_h", "branch": "branch_p_mw"}
        outcomes |= {store.info.kind: store.key for store in fleet.stores}
        values |= {key: plan[key] + level * response[kind][hour] for kind, key in outcomes.items()}
        checks = [
            *control.policy_checks(fleet, plan, values, total_mw),
            *(
                fleet.check(each.info.kind, each.names, values[each.key], each.lower, each.upper)
                for each in fleet.stores
            ),
            *laws.network_checks(
                fleet,
                fleet.scenario.gas.in_modes(plan["compressor_mode"]),
                {kind: values[key][None] for kind, key in outcomes.items()},
            ),
            laws.branch_check(fleet, values["branch_p_mw"]),
        ]
        yield Hour(checks, hourly_costs(fleet, plan, values, np.zeros(1)), values)


def _fleets(scenario: Scenario, hours: int) -> list[Fleet]:
    """Of each hour, as the scenario's events leave it."""
    hourly = hour_by_hour(scenario, 0, hours)
    made = {each: Fleet(each) for each in dict.fromkeys(hourly)}
    return [made[each] for each in hourly]


def _in_hour(forecast: Forecast, hour: int) -> dict[str, Array]:
    return {key: values[hour] for key, values in forecast.hourly.items()}
