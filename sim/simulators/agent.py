"""The scheduler agent: it plans from the state that the simulators reached, and publishes the plan hour by hour."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from time import perf_counter
from typing import Any

import numpy as np

from ...models.arrays import Array
from ...models.errors import InputError
from ...models.fleet import Fleet
from ...models.operation.outages import in_service
from ...models.scenario import Scenario
from ...models.schedule import Dispatch, NoFeasiblePlan, Schedule
from ...models.state import HOURS_PER_DAY, Forecast, State
from ...outputs.store.writing import plan_row, solve_row
from ...scheduler import schedule
from ...scheduler.given import as_schedule
from ..plans import other_tables, require_finite
from .environment import FURTHER
from .simulator import Clock, HourlySimulator, Values, hour_before

Scheduler = Callable[[Scenario, State, Forecast], Schedule | Mapping[str, Any]]
_OUTPUTS = ("plan", "solve", "agent_memory")
_LOOK_AHEAD_H = 12, 24


class SchedulerAgent(HourlySimulator):
    """It plans at set intervals, and whenever something fails or returns. It expects an outage to last."""

    def __init__(
        self,
        scenario: Scenario,
        clock: Clock,
        forecast: Forecast,
        memory: Mapping[str, Array],
        own: Scheduler | None = None,
    ) -> None:
        state_keys = (*scenario.layout.state_keys, *scenario.layout.inner_keys)
        super().__init__(scenario, clock, ("pv_forecast", "out_of_service"), _OUTPUTS, state_keys)
        self.forecast, self.own = forecast, own
        self.plan: Dispatch | None = None  # for the whole of the present window
        self.planned_with = memory.get("agent_planned_with", np.zeros(0))  # which elements were in service
        if "agent_planned_with" in memory:
            keys = (key for key in scenario.layout.scheduled if f"agent_{key}" in memory)
            self.plan = Dispatch.of({key: memory[f"agent_{key}"] for key in keys})

    def advance(self, hour: int, received: Values) -> Values:
        interval_h = self.scenario.settings.scheduler.interval_h
        working = np.concatenate(list(in_service(self.scenario, received["out_of_service"]).values()))
        offset, unchanged, solve = hour % interval_h, np.array_equal(working, self.planned_with), None
        if self.plan is None or not offset or not unchanged:
            state = self.scenario.state_of({key: value[0] for key, value in hour_before(received).items()})
            warm = (self.plan, interval_h) if self.plan is not None and unchanged else None
            forecast = self._forecast(hour, offset, received["pv_forecast"])
            seen = (
                replace(self.scenario, events=()) if self.scenario.events else self.scenario
            )  # each comes unannounced
            if self.own:
                made = _planned_by(self.own, seen, state, forecast)
            else:
                more_h = look_ahead_h(self.scenario)
                forecast = self._live(forecast.looking_ahead(self.forecast, more_h)) if more_h else forecast
                made = schedule(seen, state, forecast, relax=True, warm=warm, look_ahead_h=more_h)
            self.plan = made.dispatch if self.plan is None else self.plan[:offset].followed_by(made.dispatch)
            self.planned_with, solve = working, solve_row(made, hour)
        memory = None
        if (hour + 1) % HOURS_PER_DAY == 0:  # for the recorder to keep, so that a resumed run goes on alike
            kept = self.plan.arrays() | {"planned_with": self.planned_with}
            memory = {f"agent_{name}": values.tolist() for name, values in kept.items()}
        return {"plan": plan_row(self.plan, offset), "solve": solve, "agent_memory": memory}

    def _forecast(self, hour: int, offset: int, pv: Values) -> Forecast:
        """To the end of the present window, which began `offset` hours ago."""
        ahead = self.forecast.window(hour, self.scenario.settings.scheduler.horizon_h - offset)
        sent = {"pv_available_mw": pv["mw"], "pv_sigma_mw": pv["sigma_mw"], **pv.get(FURTHER, {})}
        known = ahead.hourly
        hourly = {key: np.reshape(sent.pop(key)[: ahead.hours], known[key].shape) for key in [*sent] if key in known}
        ahead = self._live(ahead.with_hourly(hourly))
        law = {key: np.array(each) if isinstance(each, list) else each for key, each in sent.items()}
        law["site_correlation"] = np.reshape(
            law.get("site_correlation", ahead.site_correlation), ahead.site_correlation.shape
        )
        return replace(ahead, updated=bool(pv.get("updated")), **law)

    def _live(self, ahead: Forecast) -> Forecast:
        for table in self.scenario.all_plants:  # one that is cut off has no capacity
            keys = f"{table.stem}_available_mw", f"{table.stem}_sigma_mw"
            ahead = ahead.with_hourly({key: ahead.hourly[key] * (table.capacity_mw > 0) for key in keys})
        return ahead


def look_ahead_h(scenario: Scenario) -> int:
    """Past its horizon. A plan has to see the next morning, and how long a unit that it stops will be missed."""
    settings = scenario.settings.scheduler
    if settings.look_ahead_h is not None or not scenario.layout.clock_keys:
        return settings.look_ahead_h or 0
    times = (np.maximum(each.min_up_h, each.min_down_h)[each.committable].max() for each in Fleet(scenario).switches)
    return max(int(np.clip(max(times), *_LOOK_AHEAD_H)) - (settings.horizon_h - settings.interval_h), 0)


def _planned_by(own: Scheduler, scenario: Scenario, state: State, forecast: Forecast) -> Schedule:
    label, started = f"scheduler, hour {forecast.first_hour}", perf_counter()
    try:
        made = own(scenario, state, forecast)
    except NoFeasiblePlan as error:  # as with ours, the run goes on under the plan that crosses least
        made = error.schedule
    if isinstance(made, Mapping):
        return replace(as_schedule(scenario, state, forecast, made, label), solve_seconds=perf_counter() - started)
    if not isinstance(made, Schedule):
        raise InputError(f'{label}: must return a Schedule, or a mapping such as {{"generators/p_mw": frame}}.')
    if other := other_tables(made, scenario):
        raise InputError(f"{label}: its plan is for another system: its {', '.join(other)} differ.")
    if len(made.dispatch) < forecast.hours:
        raise InputError(f"{label}: its plan covers {len(made.dispatch)} hours, and the forecast {forecast.hours}.")
    made = replace(made, dispatch=made.dispatch[: forecast.hours])
    require_finite(made, scenario.layout, label)
    return made


class StoredPlanAgent(HourlySimulator):
    """Publishes plans made earlier, from the first again once they run out."""

    def __init__(self, scenario: Scenario, clock: Clock, plans: Sequence[Schedule]) -> None:
        super().__init__(scenario, clock, outputs=_OUTPUTS)
        self.hours = cycle([(plan, hour) for plan in plans for hour in range(len(plan.dispatch))])
        for _ in range(clock.first_hour):
            next(self.hours)

    def advance(self, hour: int, received: Values) -> Values:
        plan, offset = next(self.hours)
        solve = None if offset else solve_row(plan, hour)
        return {"plan": plan_row(plan.dispatch, offset), "solve": solve, "agent_memory": None}
