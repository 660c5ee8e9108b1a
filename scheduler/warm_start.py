"""A starting point from an earlier plan."""

import numpy as np

from ..models.arrays import Array
from ..models.schedule import Dispatch
from ..models.state import repeating_last_day
from .margins.response import point_of
from .model.problem import Problem


def warm_start(problem: Problem, earlier: Dispatch, elapsed_h: int) -> dict[str, Array]:
    """The earlier plan moved on by `elapsed_h`. Hours past its end take the same time of day from it."""
    rows = repeating_last_day(elapsed_h + np.arange(problem.hours), len(earlier))
    plan = Dispatch(**{name: values[np.clip(rows, 0, len(earlier) - 1)] for name, values in earlier.arrays().items()})
    band_mw = problem.band_mw
    return point_of(plan) | {
        "pv_mw": problem.forecast.pv_mw - (plan.pv_available_mw - plan.pv_p_mw),
        "generator_swing": plan.generator_gain * band_mw,
        "station_swing": plan.station_gain * band_mw,
        "discharge_rise": plan.discharge_gain * band_mw,  # each is clipped at zero
        "discharge_fall": -plan.discharge_gain * band_mw,
        "source_rise": plan.source_gain * band_mw,
        "source_fall": -plan.source_gain * band_mw,
    }
