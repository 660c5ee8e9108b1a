"""The simulators of what nobody controls: demand, weather, and the forecast of both."""

from collections.abc import Iterable, Mapping

from ...models.arrays import Array
from ...models.scenario import Scenario
from ...models.uncertainty.forecasting import Forecasts
from ...models.uncertainty.sites import key_of
from ...scenarios import Weather
from .simulator import Clock, HourlySimulator, Values, hour_before

FURTHER = "further"  # in a forecast's message: what there is besides PV and its spread, by field


class SeriesSimulator(HourlySimulator):
    """Some hourly parameters, measured or drawn at random. No other simulator holds their later hours."""

    def __init__(self, scenario: Scenario, clock: Clock, keys: Iterable[str], outcomes: Mapping[str, Array]) -> None:
        super().__init__(scenario, clock, outputs=keys)
        self.series = {key: outcomes[key] for key in self.outputs}

    def advance(self, hour: int, received: Values) -> Values:
        return {key: values[hour : hour + 1] for key, values in self.series.items()}


class Forecaster(HourlySimulator):
    """The forecast over the scheduler's horizon. It learns from each hour once that is past."""

    def __init__(self, scenario: Scenario, clock: Clock, weather: Weather, past: Mapping[str, Array]) -> None:
        """`past` holds the outcomes of the hours before a resumed run's first, from which it learns again."""
        keys = [key_of(stem) for stem in weather.forecast.stems]
        super().__init__(scenario, clock, outputs=["pv_forecast"], previous=keys)
        self.forecasts = forecasts = Forecasts(scenario, weather.forecast, weather.fit)
        for hour in range(clock.first_hour if forecasts.keeps_score else 0):
            if hour:
                forecasts.see(hour - 1, forecasts.sites.stacked({key: past[key][hour - 1 : hour] for key in keys}))
            if not hour % scenario.settings.scheduler.interval_h:
                forecasts.ahead(hour)

    def advance(self, hour: int, received: Values) -> Values:
        if hour:
            self.forecasts.see(hour - 1, self.forecasts.sites.stacked(hour_before(received)))
        ahead, published = self.forecasts.ahead(hour), self.forecasts.published(hour, 1)
        keys = [key for stem in ahead.stems for key in (key_of(stem), f"{stem}_sigma_mw", f"{stem}_skew")]
        hourly = ahead.hourly
        further = {key: hourly[key].tolist() for key in keys[2:]}
        further["day_scores"] = ahead.day_scores.tolist()
        if ahead.site_correlation is not self.forecasts.base.site_correlation:  # it grows with the square of the plants
            further["site_correlation"] = ahead.site_correlation.tolist()
        further |= {key: getattr(ahead, key) for key in ("hour_correlation", "quantile_risk")}
        window = {"mw": ahead.pv_mw.tolist(), "sigma_mw": ahead.pv_sigma_mw.tolist(), "updated": ahead.updated}
        return {"pv_forecast": window | {"published_mw": published.pv_mw[0].tolist(), FURTHER: further}}
