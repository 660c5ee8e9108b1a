"""The Bonferroni bounds, (15) and (16) of Liu et al.: an hour's risk is shared among its one-sided limits."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from ..models.arrays import Array, divide, total
from ..models.uncertainty.risk import unimodal_radius
from . import sequential
from .algebra.program import Point
from .extraction import Outcome
from .formulation import Formulation, Memory
from .model.decisions import cold_start
from .model.physics import gas_outcomes
from .model.problem import Problem

ByKind = dict[str, Array]  # hours x elements
_MAX_ROUNDS = 12
_LEAST_SHARE = 0.01  # of an even share: it keeps the radius of an idle limit finite
_KEPT = 0.2  # of the risk that a limit does not need, so that the plan can still move towards it
_SETTLED = 1e-4  # relative change in cost


def limit_sides(problem: Problem) -> ByKind:
    """How many one-sided limits of each entry a forecast error can cross.

    A reserve lies within its unit's limits, so the two count once.
    """
    model = Formulation(problem, cold_start(problem), Memory())
    x, uncertain = model.x, (problem.band_mw > 0).any(axis=1, keepdims=True)
    since = np.cumsum(uncertain, axis=0) > 0
    stocks = [store.info.kind for store in model.fleet.stores]
    exposed = {lever.info.kind: x.swings[lever.key].varies for lever in model.fleet.responders} | {"branch": uncertain}
    exposed |= dict.fromkeys((*stocks, *gas_outcomes(problem, x)), since)
    if not problem.trajectory:
        exposed |= dict.fromkeys((f"{kind}_target" for kind in (*stocks, "line_pack")), since)
    limits = model.limits.all
    sides: ByKind = {
        kind: each * (1 * np.isfinite(limits[kind].lower) + np.isfinite(limits[kind].upper))
        for kind, each in exposed.items()
    }
    if problem.trajectory and len(problem.scenario.gas.nodes):
        sides["h2_fraction"] = since * (1 + (limits["h2_fraction"].lower > 0))
    return sides


def averaged(problem: Problem) -> Problem:
    """Every limit gets ε/N, with N the count of the hour that has most."""
    settings = problem.scenario.settings.uncertainty
    count = max(int(_hourly(limit_sides(problem)).max()), 2)
    return replace(problem, base_radius=unimodal_radius(settings.risk / count, settings.gamma1, settings.gamma2))


def solve_optimized(problem: Problem, start: Point | None, deadline: float) -> Outcome:
    """Plan, move risk from the limits with room to spare to those that bind, and plan again.

    Every round's shares add up to ε, so each plan carries the guarantee. They need not be the best possible.
    """
    sides = limit_sides(problem)
    outcome = sequential.solve(problem, start, deadline)  # at the radius of `split`, to see which limits matter
    if outcome.model.limits.shortfalls() or not len(problem.uncertain_hours):
        return outcome
    risks = _shared(problem, sides, {kind: np.ones(each.shape) for kind, each in sides.items()})
    best, rounds = None, outcome.rounds
    for _ in range(_MAX_ROUNDS):
        risks = _shared(problem, sides, _needed(outcome.model, risks))
        last, outcome = outcome, sequential.solve(_with_risks(problem, sides, risks), outcome.model.program.point)
        rounds += outcome.rounds
        if outcome.model.limits.shortfalls():
            stalled = 0.9 * last.model.limits.penalty < outcome.model.limits.penalty and last.model.limits.relaxed
        else:
            stalled = best is not None and best.model.cost - outcome.model.cost < _SETTLED * abs(best.model.cost)
            best = outcome if best is None or outcome.model.cost < best.model.cost else best
        if stalled or perf_counter() > deadline:
            break
    return replace(best or outcome, rounds=rounds)


def _hourly(by_kind: ByKind) -> Array:
    return np.sum([total(each) for each in by_kind.values()], axis=0)


def _needed(model: Formulation, risks: ByKind) -> ByKind:
    """The risk at which each limit would just bind. A radius goes as the inverse root of its risk."""
    needed, priced = {}, {each.info.kind: each.info.unit for each in model.fleet.responders if each.info.reserved}
    for kind, risk in risks.items():
        limit = model.limits.all[kind]
        down, up = limit.value - limit.least, limit.most - limit.value
        used = np.maximum(
            down / np.maximum(limit.value - limit.lower, 1e-4), up / np.maximum(limit.upper - limit.value, 1e-4)
        )
        if kind in priced:  # a reserve that is bought at all binds
            size = (down + up) / model.problem.stretch.get(kind, 1.0)
            size = size * model.problem.mwh_per(priced[kind])
            used = np.maximum(used, divide(size, total(model.problem.band_mw)) > 1e-3)
        needed[kind] = risk * (_KEPT + (1 - _KEPT) * np.minimum(used, 2.0) ** 2)
    return needed


def _shared(problem: Problem, sides: ByKind, weights: ByKind) -> ByKind:
    """The risk of each side of each limit: in proportion to the weights, and adding up to ε in each hour."""
    risk = problem.scenario.settings.uncertainty.risk
    least = _LEAST_SHARE / np.maximum(_hourly(sides), 1)
    weight = _hourly({kind: sides[kind] * weights[kind] for kind in sides})
    return {kind: risk * (least + (1 - _LEAST_SHARE) * divide(weights[kind], weight)) for kind in sides}


def _with_risks(problem: Problem, sides: ByKind, risks: ByKind) -> Problem:
    settings = problem.scenario.settings.uncertainty
    radius = np.vectorize(
        lambda risk: unimodal_radius(min(risk, settings.risk), settings.gamma1, settings.gamma2), [float]
    )
    radii = {kind: radius(each) for kind, each in risks.items()}
    # The least radius of any control: a band cut at the plants' capacity can be stretched safely, but not shrunk.
    controls = [lever.info.kind for lever in problem.fleet.responders]
    base = float(np.concatenate([radii[kind][sides[kind] > 0] for kind in controls]).min())
    stretch = {kind: np.where(sides[kind] > 0, each / base, 1.0) for kind, each in radii.items()}
    return replace(problem, base_radius=base, stretch=stretch)
