"""The linear response that a finished plan's own model predicts."""

import numpy as np

from ...models.arrays import Array, divide
from ...models.scenario import Scenario
from ...models.schedule import Dispatch
from ...models.state import Forecast
from ..model.problem import Problem
from .sensitivity import sensitivities

MARGINS = {
    "storage": "storage_margin_knm3",
    "pressure": "pressure_margin_bar",
    "pipe_flow": "pipe_margin_knm3_per_h",
    "compressor_flow": "compressor_margin_knm3_per_h",
    "branch": "branch_margin_mw",
}


def point_of(plan: Dispatch) -> dict[str, Array]:
    """A plan's dispatch and outcomes, under the names of the Decisions."""
    return {
        "generator_mw": plan.generator_p_mw,
        "station_mw": plan.station_p_mw,
        "discharge": plan.discharge_knm3_per_h,
        "source": plan.source_flow_knm3_per_h,
        "storage": plan.storage_knm3,
        "pressure": plan.pressure_bar,
        "pipe_flow": plan.pipe_flow_knm3_per_h,
        "compressor_flow": plan.compressor_flow_knm3_per_h,
        "h2_fraction": plan.h2_fraction,
    }


def linear_response(scenario: Scenario, plan: Dispatch, forecast: Forecast, radius: float = 0.0) -> dict[str, Array]:
    """By kind, hours x elements: the change when the total error is one standard deviation in every hour."""
    if scenario.settings.uncertainty.model != "paper" or scenario.gas.nodal or plan.h2_fraction.shape[1] > 1:
        # Such a plan's own account of its outcomes is its margins.
        return {kind: divide(getattr(plan, field), radius) for kind, field in MARGINS.items()}
    at = point_of(plan) | {"gas_shed_mw": forecast.gas_demand_mw - plan.gas_served_mw}
    fired, sigma_mw = scenario.generators.gas_fired, forecast.total_sigma_mw
    moves = sigma_mw * np.hstack(
        [-plan.generator_gain[:, fired], plan.discharge_gain, plan.source_gain, plan.station_gain]
    )
    hours = np.flatnonzero(sigma_mw)
    found = sensitivities(Problem(scenario, scenario.initial_state, forecast), at, hours, blend_responds=False)
    branch = scenario.injected_flow_mw(
        -plan.generator_gain * sigma_mw, forecast.regression_share_mw, plan.station_gain * sigma_mw
    )
    return {kind: np.einsum("tesc,sc->te", each, moves[hours]) for kind, each in found.items()} | {"branch": branch}
