"""The scheduler agent: it plans from the state that the simulators reached, and publishes the plan hour by hour."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

from ..models.scenario import Scenario
from ..models.schedule import Schedule
from ..models.state import HOURS_PER_DAY, Forecast, State
from ..outputs.store import plan_row, solve_row
from ..scheduler import schedule
from .simulator import Clock, HourlySimulator, Values


class SchedulerAgent(HourlySimulator):
    inputs = ("pv_forecast_mw", "pv_sigma_mw")
    previous = ("storage_knm3", "pressure_bar", "h2_fraction")
    outputs = ("plan", "solve")

    def __init__(self, scenario: Scenario, clock: Clock, forecast: Forecast) -> None:
        super().__init__(scenario, clock)
        self.forecast = forecast
        self.plan: Schedule
        self.planned_at = 0

    def advance(self, hour: int, received: Values) -> Values:
        solve = None
        if hour % HOURS_PER_DAY == 0:
            state = State(*(received[f"previous_{name}"][0] for name in self.previous))
            forecast = replace(
                self.forecast.window(hour, HOURS_PER_DAY),
                pv_mw=received["pv_forecast_mw"][0],
                pv_sigma_mw=received["pv_sigma_mw"][0],
            )
            self.plan, self.planned_at = schedule(self.scenario, state, forecast, relax=True), hour
            solve = solve_row(self.plan, hour)
        return {"plan": plan_row(self.plan, hour - self.planned_at), "solve": solve}


class StoredPlanAgent(HourlySimulator):
    """Publishes plans made earlier, from the first again once they run out."""

    outputs = ("plan", "solve")

    def __init__(self, scenario: Scenario, clock: Clock, plans: Sequence[Schedule]) -> None:
        super().__init__(scenario, clock)
        self.hours = cycle([(plan, hour) for plan in plans for hour in range(len(plan.dispatch))])
        for _ in range(clock.first_hour):
            next(self.hours)

    def advance(self, hour: int, received: Values) -> Values:
        plan, offset = next(self.hours)
        return {"plan": plan_row(plan, offset), "solve": None if offset else solve_row(plan, hour)}
