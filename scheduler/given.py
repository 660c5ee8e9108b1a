"""A plan from a user's own scheduler, completed and priced. Nothing checks that it holds: the simulation will."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..models.arrays import Array
from ..models.errors import InputError, did_you_mean
from ..models.fleet import POWER_KEY
from ..models.gas.network import pressure_ratio
from ..models.gas.tables import ACTIVE
from ..models.operation.costs import hourly_costs
from ..models.scenario import Scenario
from ..models.schedule import Dispatch, Schedule
from ..models.state import Forecast, State
from ..models.tables.labelled import by_position
from .model.problem import Problem


def as_schedule(
    scenario: Scenario, state: State, forecast: Forecast, tables: Mapping[str, Any], label: str
) -> Schedule:
    """From tables such as "generators/p_mw", each hours x elements.

    Whatever is left out does least: a control stays nearest to zero with no gain, plants give their forecast,
    demand is served, and compressors stay active at their ratios.
    """
    problem, layout = Problem(scenario, state, forecast), scenario.layout
    fleet, units = problem.fleet, scenario.gas.compressors
    values: dict[str, Any] = {"shed_mw": 0.0, "loss_mw": 0.0, "compressor_mode": ACTIVE, POWER_KEY: 0.0}
    values["compressor_ratio"] = np.clip(
        pressure_ratio(scenario.gas, state.pressure_bar[None]), units.ratio_min, units.ratio_max
    )
    if scenario.settings.curtails:
        values["ceiling_mw"] = np.nan  # none
    for lever in fleet.levers:
        info = lever.info
        values[lever.key] = lever.upper if info.curtailable or info.demand else np.clip(0.0, lever.lower, lever.upper)
        values |= dict.fromkeys(layout.scheduled.keys() & {info.gain_key, *map(info.reserve_key, ("up", "down"))}, 0.0)

    values |= {each.key: np.nan for switch in fleet.switches for each in switch.info.states}

    def filled(key: str, value: Array | float) -> Array:
        return np.full((problem.hours, len(layout.names_of(key))), value, dtype=float)

    values = {key: filled(key, value) for key, value in values.items()}
    keys = {layout.scheduled[key].path: key for key in values}
    for path, table in tables.items():
        if path not in keys:
            hint = did_you_mean(str(path), keys) or f" There are: {', '.join(keys)}."
            raise InputError(f'{label}: "{path}" is not something that a plan chooses.{hint}')
        given = by_position(table, layout.names_of(keys[path]), problem.hours, f"{label}, {path}")
        if (given < 0).any() and (path.startswith("system/") or "reserve" in path):
            raise InputError(f"{label}, {path}: cannot be below 0.")
        values[keys[path]] = np.where(np.isnan(given), values[keys[path]], given)

    for switch in fleet.switches:  # where it does not say, a unit is on while it has an output
        states = {each.key: values[each.key] for each in switch.info.states}
        states[switch.on_key] = np.where(
            np.isnan(states[switch.on_key]), values[switch.info.control] != 0, states[switch.on_key]
        )
        states = {key: np.nan_to_num(each) for key, each in states.items()}
        values |= switch.course(
            problem.before[switch.clock_key],
            states[switch.on_key],
            states.get(switch.info.key("standby"), 0 * states[switch.on_key]),
        )
        values |= {key: np.where(switch.committable, each, values[key]) for key, each in states.items()}
    costs = hourly_costs(fleet, values, values, np.zeros(1))
    values |= {"cost": np.sum(list(costs.values()), axis=0)[:, None], "reserve_cost": costs["reserve"][:, None]}
    values |= forecast.hourly | fleet.stored_flows(values)
    dispatch = Dispatch.of({key: values[key] if key in values else filled(key, np.nan) for key in layout.scheduled})
    return Schedule(dispatch, "given", 0.0, "own", 0.0, 0, np.nan, layout=layout)
