"""What the AC physics adds to a DC plan: losses, and branch loadings that differ from the DC flows."""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Array, divide, total
from ...models.grid.ac_flow import Complex, solve_voltages
from ...models.grid.network import Grid
from ..algebra.expressions import value_of
from .decisions import Decisions
from .physics import branch_swings_mw
from .problem import Problem

_LOSS_GUESSES = (1.0, 1.3, 1.7, 1.0)  # times the losses of the DC flows; the last is kept


@dataclass(frozen=True, eq=False)
class Allowance:
    """Hours x branches: how far the AC flow, at either end, lies above and below the DC flow."""

    loss_mw: Array
    above_mw: Array
    below_mw: Array
    voltage_pu: Complex | None = None  # where the next power flows start
    guesses: int = 0  # the rounds so far in which some hour had no solution


def no_allowance(problem: Problem) -> Allowance:
    none = np.zeros((problem.hours, len(problem.scenario.grid.branch_name)))
    return Allowance(np.zeros((problem.hours, 1)), none, none)


def ac_allowance(problem: Problem, x: Decisions, earlier: Allowance | None) -> Allowance:
    """From power flows at the current point, and at both edges of each hour's band. Zero for `dc`, and at first."""
    scenario, grid, hours = problem.scenario, problem.scenario.grid, problem.hours
    if earlier is None or scenario.settings.grid.power_flow == "dc":
        return no_allowance(problem)

    uncertain, fleet, band = problem.uncertain_hours, problem.fleet, problem.band
    hour, kept = np.concatenate([np.arange(hours), uncertain, uncertain]), value_of(x.kept)
    side = np.concatenate([np.zeros((hours, 1)), value_of(x.absorbed)[uncertain], -band.shares[1][uncertain]])
    swings = dict(x.swing_values)
    for lever in fleet.plants:
        swings[lever.key] = swings.get(lever.key, 0.0) + kept * band.swings[lever.weather_key]
    devices_mw = (
        fleet.injection_mw(x.values, by_node=True)[hour]
        + side * fleet.injection_mw(swings, moves=True, by_node=True)[hour]
    )
    dc_mw = fleet.branch_flow_mw(x.values, x.shed_mw.value)[hour] + side * branch_swings_mw(problem, x)[hour]
    load_swing = kept * band.swings.get("load_scale", np.zeros((hours, 1)))
    scale = grid.served_scale(fleet.load_scale[hour] + side * load_swing[hour], x.shed_mw.value[hour])
    injection = devices_mw - scale * grid.ac.load_mva - grid.ac.fixed_mva
    retry = earlier.guesses < len(_LOSS_GUESSES)
    voltage = solve_voltages(grid.ac, injection, earlier.voltage_pu, scenario.layout.sizes.power, retry)

    from_mw = (voltage[:, grid.from_node] * (grid.ac.from_admittance @ voltage.T).T.conj()).real
    to_mw = (voltage[:, grid.to_node] * (grid.ac.to_admittance @ voltage.T).T.conj()).real
    absorbed = (voltage * (grid.ac.node_admittance @ voltage.T).T.conj() + grid.ac.fixed_mva).real
    loss_mw = total(absorbed[:hours, grid.node_energised]) - grid.total_fixed_mw
    guesses = earlier.guesses
    if np.isnan(loss_mw).any():
        # The flow may fail only because the reference bus is left with all the losses, so provide for them and retry.
        guess_mw = _LOSS_GUESSES[min(guesses, len(_LOSS_GUESSES) - 1)] * total(dc_mw[:hours] ** 2 * _resistance(grid))
        loss_mw, guesses = np.where(np.isnan(loss_mw), guess_mw, loss_mw), guesses + 1
    gaps = np.nan_to_num(np.stack([from_mw, -to_mw]) - dc_mw)
    above, below = np.zeros((2, hours, len(grid.branch_name)))
    np.maximum.at(above, hour, gaps.max(axis=0))
    np.maximum.at(below, hour, -gaps.min(axis=0))
    return Allowance(loss_mw, above, below, voltage, guesses)


def _resistance(grid: Grid) -> Array:
    """Of each branch, as MW lost per MW squared."""
    across = np.asarray(grid.ac.from_admittance.tocsr()[np.arange(len(grid.to_node)), grid.to_node]).ravel()
    return divide(np.abs(np.real(across)), np.abs(across) ** 2)
