"""The simulators of what nobody controls: demand and sunshine."""

import numpy as np

from ..models import pv
from ..models.scenario import Scenario
from ..models.state import HOURS_PER_DAY, Forecast
from ..scenarios import Weather
from .simulator import Clock, HourlySimulator, Values


class DemandSimulator(HourlySimulator):
    outputs = ("load_scale", "gas_demand_mw")

    def __init__(self, scenario: Scenario, clock: Clock, forecast: Forecast) -> None:
        super().__init__(scenario, clock)
        self.forecast = forecast

    def advance(self, hour: int, received: Values) -> Values:
        now = self.forecast.window(hour, 1)
        return {"load_scale": now.load_scale, "gas_demand_mw": now.gas_demand_mw}


class PvSimulator(HourlySimulator):
    """Gives this hour's available power, measured or drawn at random, and the forecast for the hours ahead."""

    outputs = ("pv_available_mw", "pv_forecast_mw", "pv_sigma_mw")

    def __init__(self, scenario: Scenario, clock: Clock, weather: Weather, seed: int) -> None:
        super().__init__(scenario, clock)
        self.forecast = forecast = weather.forecast
        if weather.actual_mw is None:
            noise = np.random.default_rng(seed).standard_normal(forecast.pv_mw.shape)
            self.actual_mw = pv.available_mw(forecast, scenario.plants.capacity_mw, pv.correlate(forecast, noise))
        else:
            self.actual_mw = weather.actual_mw

    def advance(self, hour: int, received: Values) -> Values:
        ahead = self.forecast.window(hour, HOURS_PER_DAY)
        return {
            "pv_available_mw": self.actual_mw[hour : hour + 1],
            "pv_forecast_mw": ahead.pv_mw[None],
            "pv_sigma_mw": ahead.pv_sigma_mw[None],
        }
