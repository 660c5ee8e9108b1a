"""The scheduler agent: it plans from the state that the simulators reached, and publishes the plan hour by hour."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from itertools import cycle

import numpy as np

from ...models.arrays import Array
from ...models.operation.outages import in_service
from ...models.scenario import Scenario
from ...models.schedule import Dispatch, Schedule
from ...models.state import HOURS_PER_DAY, Forecast, Outputs, State
from ...outputs.store.writing import plan_row, solve_row
from ...scheduler import schedule
from .simulator import LAST_OUTPUTS, Clock, HourlySimulator, Values

_STATE = ("storage_knm3", "pressure_bar", "h2_fraction")


class SchedulerAgent(HourlySimulator):
    """It plans at set intervals, and whenever something fails or returns. It expects an outage to last."""

    inputs = ("pv_forecast", "out_of_service")
    previous = (*_STATE, *LAST_OUTPUTS)
    outputs = ("plan", "solve", "agent_memory")

    def __init__(self, scenario: Scenario, clock: Clock, forecast: Forecast, memory: Mapping[str, Array]) -> None:
        super().__init__(scenario, clock)
        self.forecast = forecast
        self.plan: Dispatch | None = None  # for the whole of the present window
        self.planned_with = memory.get("agent_planned_with", np.zeros(0))  # which elements were in service
        if "agent_planned_with" in memory:
            self.plan = Dispatch(**{field.name: memory[f"agent_{field.name}"] for field in fields(Dispatch)})

    def advance(self, hour: int, received: Values) -> Values:
        interval_h = self.scenario.settings.scheduler.interval_h
        working = np.concatenate(list(in_service(self.scenario, received["out_of_service"]).values()))
        offset, unchanged, solve = hour % interval_h, np.array_equal(working, self.planned_with), None
        if self.plan is None or not offset or not unchanged:
            state = State(*(received[f"previous_{name}"][0] for name in _STATE))
            state = replace(state, last=Outputs(*(received[f"previous_{name}"][0] for name in LAST_OUTPUTS)))
            warm = (self.plan, interval_h) if self.plan is not None and unchanged else None
            forecast = self._forecast(hour, offset, received["pv_forecast"])
            made = schedule(self.scenario, state, forecast, relax=True, warm=warm)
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
        connected = self.scenario.plants.capacity_mw > 0
        pv_mw, sigma_mw = (
            np.reshape(pv[key][: ahead.hours], ahead.pv_mw.shape) * connected for key in ("mw", "sigma_mw")
        )
        return replace(ahead, pv_mw=pv_mw, pv_sigma_mw=sigma_mw, updated=bool(pv.get("updated")))


class StoredPlanAgent(HourlySimulator):
    """Publishes plans made earlier, from the first again once they run out."""

    outputs = SchedulerAgent.outputs

    def __init__(self, scenario: Scenario, clock: Clock, plans: Sequence[Schedule]) -> None:
        super().__init__(scenario, clock)
        self.hours = cycle([(plan, hour) for plan in plans for hour in range(len(plan.dispatch))])
        for _ in range(clock.first_hour):
            next(self.hours)

    def advance(self, hour: int, received: Values) -> Values:
        plan, offset = next(self.hours)
        solve = None if offset else solve_row(plan, hour)
        return {"plan": plan_row(plan.dispatch, offset), "solve": solve, "agent_memory": None}
