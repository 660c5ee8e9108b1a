"""Every figure of the reports, as a function of a result file: `figures.pressure(run, "Arlon").save("arlon.svg")`."""

import inspect
from collections.abc import Callable
from typing import Any

from ...models.errors import InputError, did_you_mean
from ..store.reading import Result
from .commitment import commitment
from .dispatch import dispatch_by_unit, unit_dispatch
from .drawing.charts import Figure
from .forecasts import days_missed, load_forecast, net_error, pv_forecast, risk_left, wind_forecast
from .grid import branch_loading, reactive_excess, reactive_output, voltage_range
from .hourly import (
    emissions,
    gas_prices,
    gas_reserve,
    gas_supply,
    h2_fraction,
    hourly_cost,
    line_pack,
    power_balance,
    power_prices,
    power_reserve,
    pv,
    wind,
    wobbe_index,
)
from .machines import compressor_modes, compressor_power, compressor_ratio
from .maps import gas_network, power_network
from .marks import violation_timeline
from .overall import cost_by_item, cost_distribution, risk_by_kind, risk_curve, violation_calendar, violation_map
from .overlays import overlay as overlay
from .stocks import levels, pressure, pressure_range, stock
from .study import MAKERS
from .study import study_cost as study_cost
from .study import study_cost_grid as study_cost_grid
from .study import study_paper_risk as study_paper_risk
from .study import study_risk as study_risk
from .study import study_risk_grid as study_risk_grid

Maker = Callable[..., Figure | None]

_OF_A_PLAN: tuple[Maker, ...] = (
    *(power_balance, pv, wind, gas_supply, h2_fraction, line_pack, pressure, pressure_range),
    *(power_reserve, gas_reserve, cost_by_item, hourly_cost, power_prices, gas_prices, emissions, wobbe_index),
    *(commitment, dispatch_by_unit, unit_dispatch, branch_loading, voltage_range, reactive_output, reactive_excess),
    *(net_error, pv_forecast, wind_forecast, load_forecast, risk_left),
    *(compressor_modes, compressor_ratio, compressor_power),
    *(power_network, gas_network, violation_timeline),
)
_BY_KIND: dict[str, tuple[Maker, ...]] = {
    "run": (*_OF_A_PLAN, violation_map, violation_calendar, days_missed),
    "schedule": _OF_A_PLAN,
    "stress": (cost_distribution, risk_by_kind, risk_curve, violation_map, *_OF_A_PLAN),
    "study": MAKERS,
}


def storage(run: Result, element: str | None = None) -> Figure | None:
    """The hydrogen storage of one element: by default, that which comes nearest to a limit."""
    return stock(run, "storage", element)


def _makers(run: Result) -> dict[str, Maker]:
    """Each stock of the file's devices has a figure too."""

    def of_stock(name: str) -> Maker:
        return lambda run, element=None: stock(run, name, element)

    found = {}
    for make in _BY_KIND[run.kind]:
        found |= {name: of_stock(name) for name in levels(run) if name != "pressure"} if make is line_pack else {}
        found[make.__name__] = make
    return found


def available(run: Result) -> dict[str, Figure]:
    """By name, each figure that has something to show."""
    if not (run.hours or run.kind == "study"):
        return {}
    return {name: found for name, make in _makers(run).items() if (found := make(run))}


def figure(run: Result, name: str, **choices: Any) -> Figure:
    makers = _makers(run)
    if name not in makers:
        hint = did_you_mean(name, makers) or f" There are: {', '.join(makers)}."
        raise InputError(f'{run.path}: a {run.kind} has no figure "{name}".{hint}')
    takes = list(inspect.signature(makers[name]).parameters)[1:]
    for choice in choices.keys() - set(takes):
        raise InputError(f'figure {name}: takes {" and ".join(takes) or "no choices"}, and no "{choice}".')
    if not (run.hours or run.kind == "study") or (found := makers[name](run, **choices)) is None:
        raise InputError(f'{run.path}: has nothing to show in figure "{name}". It has: {", ".join(available(run))}.')
    return found
