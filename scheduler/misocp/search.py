"""The published method: a run of mixed-integer cone programs, started from the sequential plan.

The first is a relaxation, which searches the whole grid of fractions and proves a bound. The rest are the
convex-concave procedure: each is linearised at the last solution, with a higher penalty and narrower envelopes.
"""

import logging
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np

from ...models.arrays import Array
from ...models.errors import InputError
from .. import sequential
from ..algebra import integer
from ..algebra.conic import solve_continuous
from ..algebra.expressions import Expr
from ..algebra.program import Point
from ..extraction import Outcome
from ..formulation import Formulation, Memory
from ..model.problem import Problem
from .h2_grid import H2Grid, reachable, rounded_paths
from .model import Misocp

log = logging.getLogger(__name__)

_MAX_ROUNDS = 10
_PATHS = 8  # roundings of the sequential plan that are tried
_START_SHARE, _RELAXATION_SHARE, _ROUND_SHARE, _COLD_SHARE = 0.25, 0.7, 0.3, 0.8  # of the time that is left
_FIRST_PENALTY, _PENALTY_GROWTH = 1.0, 4.0  # the first, in hourly gas bills per typical pressure
_NARROWING = 0.2
_MAX_MISS_BAR = 2e-3  # a tenth of the overshoot that a simulation would count
_MAX_EXCESS, _MAX_IMBALANCE_MW = 0.5, 0.01
_ALWAYS_WATCHED = ("pressure", "pipe_flow", "compressor_flow")


def solve(continuous: Outcome, deadline: float) -> Outcome:
    """From the sequential plan. If there is no plan on the grid, that one comes back, with the grid as a shortfall."""
    problem = continuous.model.problem
    settings, path = problem.scenario.settings.scheduler, model_path(problem)
    grid = H2Grid.of(problem, settings.h2_bits)
    infeasible, trapped = continuous.model.limits.shortfalls(), reachable(problem, grid) is None
    if path and (infeasible or trapped):
        log.warning(f"{path} is not written: there is no plan to build the model at.")
    if infeasible:
        log.warning("The MISOCP is not started: the sequential method finds no plan that holds every limit.")
        return continuous
    if trapped:
        return _off_grid(continuous, grid, proven=True)

    search = _Search(continuous.model, grid, deadline)
    solver, sentence = integer.choose(search.build(continuous.model, 0).conic, settings.solver)
    if not problem.forecast.first_hour:  # once in a run
        log.info(sentence)
    until = search.after(_START_SHARE)
    for rounded in rounded_paths(continuous.model, grid, _PATHS):
        if not search.tried or perf_counter() < (until if search.best else deadline):
            search.follow(rounded, continuous.model.program.point)

    point, rounds, settled = search.best or continuous.model, 0, False
    while rounds < _MAX_ROUNDS and not settled and (not rounds or perf_counter() < deadline):
        model = search.build(point, rounds)
        if path and rounds <= 1:
            integer.write(model.conic, path)
        solution, rounds = search.solve(model, relaxation=not rounds), rounds + 1
        if solution is None:
            break
        point = search.at(model.point(solution))
        settled = search.offer(point)
        search.follow(point.x.h2_fraction.value, point.program.point)
        if rounds == 1 and search.best:  # a relaxed solution is too far from the physics to linearise at
            point, settled = search.best, False

    bound = search.bound
    if search.best is None:
        return _off_grid(continuous, grid, proven=bound == np.inf)
    gap = max(search.best.merit - bound, 0.0) / (abs(search.best.merit) or 1.0) if np.isfinite(bound) else None
    closed = gap is not None and gap <= settings.mip_gap + 1e-6
    return Outcome(search.best, solver, rounds, converged=closed, gap=gap, exact=False)


class _Search:
    """The best plan so far, and what the rounds share."""

    def __init__(self, start: Formulation, grid: H2Grid, deadline: float) -> None:
        self.problem, self.grid, self.deadline, self.allowance = start.problem, grid, deadline, start.allowance
        # Branch rows are many and dense, so each enters only once some solution has come near its rating.
        always = (*_ALWAYS_WATCHED, *(store.info.kind for store in start.fleet.stores))
        self.watched = start.limits.watched | {
            kind: np.ones(start.limits.all[kind].value.shape, bool) for kind in always
        }
        self.best: Formulation | None = None
        self.bound = -np.inf  # on the cost of every plan on the grid
        self.tried: set[bytes] = set()

    def after(self, share: float) -> float:
        return perf_counter() + share * (self.deadline - perf_counter())

    def at(self, point: Point) -> Formulation:
        model = Formulation(self.problem, point, Memory(self.watched, allowance=self.allowance))
        self.watched = model.limits.watched
        return model

    def build(self, near: Formulation, number: int) -> Misocp:
        problem = self.problem
        worth_per_bar = problem.gas_price * problem.gas_size_knm3_per_h / problem.pressure_size_bar
        penalty = _FIRST_PENALTY * _PENALTY_GROWTH ** (number - 1) * worth_per_bar if number else 0.0
        return Misocp(self.at(near.program.point), self.grid, penalty, _NARROWING**number)

    def solve(self, model: Misocp, relaxation: bool) -> Array | None:
        """The solver starts from the best solution with the binaries as they stand."""
        conic, settings = model.conic, self.problem.scenario.settings.scheduler
        # An interior-point method proves the root's bound long before a simplex method does.
        if relaxation:
            self.bound = solve_continuous(conic, False, self.deadline - perf_counter()).bound
        start = solve_continuous(conic, True, self.deadline - perf_counter()).solution
        until = self.after(_COLD_SHARE if self.best is None else _RELAXATION_SHARE if relaxation else _ROUND_SHARE)
        enough = self.bound + settings.mip_gap * abs(self.bound) if np.isfinite(self.bound) else -np.inf
        solver = integer.choose(conic, settings.solver)[0]
        answer = integer.solve(conic, solver, start, until, settings.mip_gap, enough)
        found = [each for each in (start, answer.solution) if each is not None]
        # A solver that calls a program infeasible, when a plan is in hand, has proven nothing.
        if relaxation and not (answer.bound == np.inf and (found or self.best)):
            self.bound = max(self.bound, answer.bound)
        log.debug("objectives %s, bound %.0f", [round(conic.objective(each)) for each in found], answer.bound)
        return min(found, key=conic.objective, default=None)

    def offer(self, model: Formulation) -> bool:
        """Keep this point if it is the cheapest that holds the limits and the exact laws. Say whether it holds them."""
        miss_bar = max(
            float(np.abs(law.value).max(initial=0.0)) / (2 * self.problem.pressure_size_bar if "pipe" in name else 1)
            for name, law in model.residuals.items()
        )
        holds = (
            miss_bar < _MAX_MISS_BAR
            and model.limits.worst_excess() < _MAX_EXCESS
            and model.imbalance_mw < _MAX_IMBALANCE_MW
        )
        log.debug("cost %.0f, laws missed by %.1e bar, %s", model.cost, miss_bar, "holds" if holds else "fails")
        if holds and (self.best is None or model.merit < self.best.merit):
            self.best = model
        return holds

    def follow(self, path: Array, start: Point) -> None:
        """Offer the sequential plan that has this path of fractions: a solution of every round, with no slack."""
        if (key := self.grid.level(path).tobytes()) in self.tried:
            return
        self.tried.add(key)
        scenario = self.problem.scenario
        network = replace(
            scenario.gas, properties=scenario.gas.properties.model_copy(update={"fixed_h2_fraction": path})
        )
        pinned = replace(self.problem, scenario=replace(scenario, gas=network))
        outcome = sequential.iterate(pinned, start, np.inf, sequential.COLD, warm=True)
        log.debug("path %s: %s", self.grid.level(path).ravel(), "holds" if outcome.converged else "fails")
        if outcome.converged:
            self.offer(self.at(outcome.model.program.point))


def model_path(problem: Problem) -> Path | None:
    """Where to write the model. Later windows of a run add their first hour to the name."""
    name, hour = problem.scenario.settings.scheduler.write_model, problem.forecast.first_hour
    if not name:
        return None
    path = Path(name).with_stem(f"{Path(name).stem}-{hour}") if hour else Path(name)
    if path.exists():
        raise InputError(f"scheduler.write_model: {path} already exists. Remove it, or choose another name.")
    return path


def _off_grid(continuous: Outcome, grid: H2Grid, proven: bool) -> Outcome:
    model = continuous.model
    if proven:
        finding = (
            f"{grid.bits} bits admit no plan: mixing cannot follow steps of {grid.step:.2%} in the hydrogen fraction."
        )
        remedy = "scheduler.h2_bits"
    else:
        finding = f"No plan on {grid.bits} bits was found in time, though none is ruled out."
        remedy = "scheduler.h2_bits or scheduler.time_limit_s"
    log.warning(f"{finding} Raise {remedy}. Only the sequential plan, which is off the grid, is at hand.")
    fraction = model.x.h2_fraction.value
    miss = np.maximum(np.abs(fraction - grid.fraction(grid.level(fraction))), 1e-9)
    model.limits.last_resort("gas_law", (f"{grid.bits}-bit grid of hydrogen fractions",), Expr.constant(miss))
    return continuous
