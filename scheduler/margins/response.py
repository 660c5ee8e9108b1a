"""The linear response that a finished plan's own model predicts."""

import numpy as np

from ...models.arrays import Array, divide
from ...models.operation.outages import with_known_outages
from ...models.scenario import Scenario
from ...models.schedule import Dispatch
from ...models.state import Forecast
from ..model.problem import Problem
from .sensitivity import lasting_moves, sensitivities


def margin_keys(scenario: Scenario) -> dict[str, str]:
    """By kind of outcome, where a Dispatch holds its margin."""
    return {stock.kind: stock.margin_key for about in scenario.layout.devices for stock in about.stocks} | {
        "pressure": "pressure_margin_bar",
        "pipe_flow": "pipe_margin_knm3_per_h",
        "compressor_flow": "compressor_margin_knm3_per_h",
        "branch": "branch_margin_mw",
    }


def point_of(plan: Dispatch) -> dict[str, Array]:
    """A plan under the names of the variables. Those of the devices are their keys."""
    return plan.arrays() | {
        "pressure": plan.pressure_bar,
        "pipe_flow": plan.pipe_flow_knm3_per_h,
        "compressor_flow": plan.compressor_flow_knm3_per_h,
    }


def moves_of(problem: Problem, plan: Dispatch, error_mw: Array) -> dict[str, Array]:
    """How far this total error moves each responder."""
    return {
        each.key: each.info.direction * getattr(plan, each.info.gain_key) * error_mw[:, each.area]
        for each in problem.answering
    }


def linear_response(scenario: Scenario, plan: Dispatch, forecast: Forecast, radius: float = 0.0) -> dict[str, Array]:
    """By kind, hours x elements: the change when the total error is one standard deviation in every hour."""
    if scenario.settings.uncertainty.model != "paper" or scenario.gas.nodal or plan.h2_fraction.shape[1] > 1:
        # Such a plan's own account of its outcomes is its margins.
        return {kind: divide(getattr(plan, key), radius) for kind, key in margin_keys(scenario).items()}
    scenario, forecast = with_known_outages(scenario, forecast)
    problem, hours = (
        Problem(scenario, scenario.initial_state, forecast, base_radius=1.0).in_modes(plan.compressor_mode),
        np.flatnonzero(forecast.total_sigma_mw),
    )
    error_mw = forecast.regression_share_mw @ problem.band.sites.in_area
    moves = moves_of(problem, plan, error_mw)
    found, lasting = (
        sensitivities(problem, point_of(plan), hours, blend_responds=False),
        np.hstack(lasting_moves(problem, moves)),
    )
    flow_mw = problem.band.flow_mw * scenario.grid.at_branches(divide(error_mw, problem.band_mw))
    branch = problem.fleet.injected_flow_mw(moves, moves=True) + flow_mw
    return {kind: np.einsum("tesc,sc->te", each, lasting[hours]) for kind, each in found.items()} | {"branch": branch}
