"""What the AC physics adds to a DC plan: losses, and branch loadings that differ from the DC flows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...models.arrays import Array, Mask, divide, placement
from ...models.devices.declaration import REACTIVE
from ...models.grid.ac_flow import AcNetwork, Complex, solve_voltages
from ...models.grid.network import Grid
from ...models.operation.voltages import holders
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
    injection_mva: Complex | None = None  # of each hour, at the nodes


def no_allowance(problem: Problem) -> Allowance:
    none = np.zeros((problem.hours, len(problem.scenario.grid.branch_name)))
    return Allowance(np.zeros((problem.hours, problem.scenario.grid.areas)), none, none)


def ac_allowance(problem: Problem, x: Decisions, earlier: Allowance | None) -> Allowance:
    """From power flows at the current point, and at both edges of each hour's band. Zero for `dc`, and at first."""
    scenario, grid, hours = problem.scenario, problem.scenario.grid, problem.hours
    if earlier is None or scenario.settings.grid.power_flow == "dc":
        return no_allowance(problem)

    uncertain, fleet, band = problem.uncertain_hours, problem.fleet, problem.band
    hour, kept = np.concatenate([np.arange(hours), uncertain, uncertain]), value_of(x.kept)
    side = np.concatenate([0 * band.width_mw, value_of(x.absorbed)[uncertain], -band.shares[1][uncertain]])
    swings = dict(x.swing_values)
    for lever in fleet.plants:
        own = kept[:, lever.area] if np.ndim(kept) else kept
        swings[lever.key] = swings.get(lever.key, 0.0) + own * band.swings[lever.weather_key]
    devices_mva = fleet.injection_mw(x.values, by_node=True)
    devices_mva = (devices_mva + 1j * fleet.injection_mw(x.values, by_node=True, carrier=REACTIVE))[hour]
    devices_mva += grid.at_nodes(side) * fleet.injection_mw(swings, moves=True, by_node=True)[hour]
    dc_mw = fleet.branch_flow_mw(x.values, x.shed_mw.value)[hour]
    dc_mw = dc_mw + grid.at_branches(side) * branch_swings_mw(problem, x)[hour]
    load_scale = fleet.load_scale[hour] + side * (kept * band.swings.get("load_scale", np.zeros((hours, 1))))[hour]
    retry, size = earlier.guesses < len(_LOSS_GUESSES), scenario.layout.sizes.power
    voltage, loss_mw, end_mw = 0 * devices_mva, 0 * side, np.zeros((2, *dc_mw.shape))
    for spell, now, network in _spells(problem):
        at, start = spell[hour], None if earlier.voltage_pu is None else earlier.voltage_pu[spell[hour]]
        scale = now.served_scale(load_scale[at], x.shed_mw.value[hour[at]])
        devices_mva[at] -= scale * now.ac.load_mva + now.ac.fixed_mva
        voltage[at] = solve_voltages(network, devices_mva[at], start, size, retry)
        loss_mw[at], end_mw[:, at] = _losses_and_ends_mw(now, voltage[at])
    loss_mw, guesses = loss_mw[:hours], earlier.guesses
    if np.isnan(loss_mw).any():
        # The flow may fail only because the reference bus is left with all the losses, so provide for them and retry.
        guess_mw = (dc_mw[:hours] ** 2 * _resistance(grid)) @ placement(grid.branch_area, grid.areas)
        guess_mw *= _LOSS_GUESSES[min(guesses, len(_LOSS_GUESSES) - 1)]
        loss_mw, guesses = np.where(np.isnan(loss_mw), guess_mw, loss_mw), guesses + 1
    gaps = np.nan_to_num(end_mw - dc_mw)
    above, below = np.zeros((2, hours, len(grid.branch_name)))
    np.maximum.at(above, hour, gaps.max(axis=0))
    np.maximum.at(below, hour, -gaps.min(axis=0))
    return Allowance(loss_mw, above, below, voltage, guesses, devices_mva[:hours])


def _spells(problem: Problem) -> Iterator[tuple[Mask, Grid, AcNetwork]]:
    """The hours that share their branches and the units that hold voltage, each with its grid."""
    grid = problem.scenario.grid
    patterns, pattern = np.unique(holders(problem.fleet).holds, axis=0, return_inverse=True)
    for hours, now in grid.all_spells(problem.hours):
        for number, nodes in enumerate(patterns):
            if (spell := hours & (pattern.ravel() == number)).any():
                yield spell, now, now.ac.held_at(nodes)


def _losses_and_ends_mw(grid: Grid, voltage: Complex) -> tuple[Array, Array]:
    """By area; and each branch's flow at its from end and at its to end."""
    from_mw = (voltage[:, grid.from_node] * (grid.ac.from_admittance @ voltage.T).T.conj()).real
    to_mw = (voltage[:, grid.to_node] * (grid.ac.to_admittance @ voltage.T).T.conj()).real
    absorbed = (voltage * (grid.ac.node_admittance @ voltage.T).T.conj() + grid.ac.fixed_mva).real
    return grid.by_area(absorbed * grid.node_energised) - grid.area_fixed_mw, np.stack([from_mw, -to_mw])


def _resistance(grid: Grid) -> Array:
    """Of each branch, as MW lost per MW squared."""
    across = np.asarray(grid.ac.from_admittance.tocsr()[np.arange(len(grid.to_node)), grid.to_node]).ravel()
    return divide(np.abs(np.real(across)), np.abs(across) ** 2)
