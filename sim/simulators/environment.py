"""The simulators of what nobody controls: demand, sunshine, and the forecast of it."""

import numpy as np

from ...models.scenario import Scenario
from ...models.state import Forecast
from ...models.uncertainty import pv
from ...scenarios import Weather
from .simulator import Clock, HourlySimulator, Values


class DemandSimulator(HourlySimulator):
    """The loads, and every other hourly parameter that is known beforehand."""

    def __init__(self, scenario: Scenario, clock: Clock, forecast: Forecast) -> None:
        known = (each.key for about in scenario.layout.devices for each in about.hourly if not each.uncertain)
        super().__init__(scenario, clock, outputs=("load_scale", *known))
        self.series = forecast.hourly

    def advance(self, hour: int, received: Values) -> Values:
        return {key: self.series[key][hour : hour + 1] for key in self.outputs}


class PvSimulator(HourlySimulator):
    """What the plants can deliver: measured, or drawn at random. No other simulator holds the later hours."""

    def __init__(self, scenario: Scenario, clock: Clock, weather: Weather, seed: int) -> None:
        super().__init__(scenario, clock, outputs=["pv_available_mw"])
        if weather.actual_mw is None:
            forecast = weather.forecast
            noise = np.random.default_rng(seed).standard_normal(forecast.pv_mw.shape)
            self.actual_mw = pv.available_mw(forecast, scenario.plants.capacity_mw, pv.correlate(forecast, noise))
        else:
            self.actual_mw = weather.actual_mw

    def advance(self, hour: int, received: Values) -> Values:
        return {"pv_available_mw": self.actual_mw[hour : hour + 1]}


class Forecaster(HourlySimulator):
    """The PV forecast over the scheduler's horizon, updated by the error of the hour just past."""

    def __init__(self, scenario: Scenario, clock: Clock, forecast: Forecast) -> None:
        super().__init__(scenario, clock, outputs=["pv_forecast"], previous=["pv_available_mw"])
        self.forecast = forecast

    def advance(self, hour: int, received: Values) -> Values:
        ahead = self.forecast.window(hour, self.scenario.settings.scheduler.horizon_h)
        published_mw = ahead.pv_mw[0].tolist()
        if hour:
            seen_mw, capacity_mw = received["previous_pv_available_mw"], self.scenario.plants.capacity_mw
            ahead = pv.updated(ahead, self.forecast.window(hour - 1, 1), seen_mw, capacity_mw)
        window = {"mw": ahead.pv_mw.tolist(), "sigma_mw": ahead.pv_sigma_mw.tolist(), "updated": ahead.updated}
        return {"pv_forecast": window | {"published_mw": published_mw}}
