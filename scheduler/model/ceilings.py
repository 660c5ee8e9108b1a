"""Curtailment as a response. Each hour's ceiling is a choice: reserve for one more MW of surplus, or spill it."""

import numpy as np

from ...models.arrays import Array, divide
from ..algebra.expressions import Expr
from ..algebra.program import Program
from .problem import Problem

ABSORBED = "absorbed"  # the ceiling, as a share of the band's width
_FIRST_GUESS = 1.5  # spreads
# The expected surplus above a ceiling, both in spreads, for a Laplace law: real errors have heavier tails than normal.
_CEILINGS = np.array([0.0, 0.3, 0.6, 0.9, 1.2, 1.5, 1.8, 2.2, 2.6, 3.1, 3.8, 5.0, 30.0])
_SPILLS = np.exp(-np.sqrt(2) * _CEILINGS) / np.sqrt(8)
_SLOPES = np.diff(_SPILLS) / np.diff(_CEILINGS)


def absorbed_share(program: Program, problem: Problem, worth_per_mwh: Array | None) -> Expr:
    """It stays where the point has it until the worth of what would be spilled is known."""
    band = problem.band
    least, most, spread = band.uncurtailable_share, band.shares[0], divide(band.surplus_spread_mw, band.width_mw)
    at = np.clip(program.point.get(ABSORBED, _FIRST_GUESS * spread), least, most)
    if worth_per_mwh is None:
        return program.variable(ABSORBED, at.shape, at, at)
    share = program.variable(ABSORBED, at.shape, least, most, at)
    free = share.varies
    spill = program.helper((int(free.sum()), 1))
    ceiling = (share * divide(1.0, spread))[free][:, None]
    program.within("spill", spill - (ceiling - _CEILINGS[:-1]) * _SLOPES, lower=_SPILLS[:-1])
    worth = (worth_per_mwh * band.surplus_spread_mw)[free][:, None]
    program.minimise(spill * worth)
    # A ceiling multiplies the swings, and undamped the two leap to and fro. With this, it rises by a spread a round.
    program.minimise_squares(ceiling.step, -np.interp(ceiling.value, _CEILINGS[:-1], _SLOPES) * worth / 2)
    return share


def spill_worth_per_mwh(problem: Problem, bus_price_per_mwh: Array) -> Array:
    """Hours x areas: the price at the plants. Where energy is worth nothing, a free reserve is still used first."""
    plants, sites = problem.scenario.all_plants, problem.band.sites
    weight_mw = (sites.rated_mw[:, None] * sites.in_area)[~sites.is_load]
    price = np.nan_to_num(bus_price_per_mwh[:, np.concatenate([table.bus for table in plants])])
    price = divide(price @ weight_mw, weight_mw.sum(axis=0))
    return np.clip(price, 1e-2 * problem.energy_price, 2 * problem.dearest_price)
