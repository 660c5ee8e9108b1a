"""A cyclic stock starts at the level that its first plan chooses. A simulation needs that level beforehand."""

from dataclasses import replace

import numpy as np

from ..models.fleet import Fleet
from ..models.scenario import Scenario
from ..models.schedule import Schedule
from ..models.state import Forecast
from ..scenarios.editing import as_stored


def with_first_levels(scenario: Scenario, forecast: Forecast, plan: Schedule | None = None) -> Scenario:
    """With those that this plan starts from, by default a new one, written into the tables as levels to return to."""
    if not any(store.is_open.any() for store in Fleet(scenario).stores):
        return scenario
    from ..scheduler import schedule

    window = forecast.window(0, scenario.settings.scheduler.horizon_h)
    first_hour = (plan or schedule(scenario, forecast=window, relax=True)).dispatch[:1].arrays()
    tables = {}
    for group in Fleet(scenario, forecast.window(0, 1).hourly).groups:
        for store in (each for each in group.stores if each.is_open.any()):
            table = tables.get(group.table.table, group.table)
            stock = getattr(type(table), store.info.name)
            level = (first_hour[store.key] - store.after(0 * store.first, first_hour)) / store.kept
            level = np.clip(
                level[0].round(9),
                np.atleast_2d(store.lower)[0] * (store.lower.ndim == 1),
                getattr(table, stock.first.not_above),
            )
            ends = np.where(store.is_open, "equal", getattr(table, stock.end.name)).tolist()
            changes = {stock.first.name: np.where(store.is_open, level, store.first), stock.end.name: tuple(ends)}
            tables[table.table] = replace(table, **changes)
    return as_stored(scenario.with_devices(tables))
