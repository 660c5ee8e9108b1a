"""A starting point from an earlier plan."""

import numpy as np

from ..models.arrays import Array, divide
from ..models.schedule import Dispatch
from ..models.state import repeating_last_day
from .discrete.modes import MODE_BEFORE
from .margins.response import moves_of, point_of
from .model.ceilings import ABSORBED
from .model.decisions import FALL, RISE
from .model.problem import Problem


def warm_start(problem: Problem, earlier: Dispatch, elapsed_h: int) -> dict[str, Array]:
    """The earlier plan moved on by `elapsed_h`. Hours past its end take the same time of day from it."""
    rows = repeating_last_day(elapsed_h + np.arange(problem.hours), len(earlier))
    plan = earlier[np.clip(rows, 0, len(earlier) - 1)]
    point = point_of(plan) | {"shed_mw": 0 * plan.shed_mw}
    point[MODE_BEFORE] = earlier.compressor_mode[np.clip(elapsed_h - 1, 0, len(earlier) - 1)]
    for key, swing in moves_of(problem, plan, problem.band_mw).items():
        point |= {key + RISE: swing, key + FALL: -swing}  # each is clipped at zero
    for lever in problem.fleet.levers:
        if lever.info.demand:
            point[lever.key] = lever.upper
        elif lever.info.curtailable:  # as much curtailed as before
            point[lever.key] = lever.upper - (getattr(plan, lever.weather_key) - point[lever.key])
    if problem.renews and np.isfinite(plan.ceiling_mw).all():
        point[ABSORBED] = divide(plan.ceiling_mw, np.maximum(plan.band_surplus_mw, plan.band_deficit_mw))
    return point
