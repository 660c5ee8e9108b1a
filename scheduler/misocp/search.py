"""The published method: a mixed-integer cone program, started from the sequential plan.

Roundings of that plan give plans on the grid of fractions, and the relaxation gives a bound. Only while the two are
further apart than `mip_gap` does a solver branch, first on the relaxation and then in the convex-concave procedure:
each round is linearised at the last solution, with a higher penalty and narrower envelopes.
"""

import logging
from collections.abc import Callable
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
from ..formulation import Formulation
from ..model.problem import Problem
from ..prices import Prices
from . import bounds
from .h2_grid import H2Grid, reachable, rounded_paths
from .model import Misocp

log = logging.getLogger(__name__)

_MAX_ROUNDS = 10
_FEWEST_BITS, _MOST_BITS = 3, 12  # where they are left to us
_PATHS = 8  # roundings of the sequential plan that are tried
_HOPELESS = 3.0  # times mip_gap: a grid whose first plan is this much dearer is left at once
_START_SHARE, _RELAXATION_SHARE, _ROUND_SHARE, _COLD_SHARE = 0.25, 0.7, 0.3, 0.8  # of the time that is left
_TIGHTENING_SHARE = 0.7
_FIRST_PENALTY, _PENALTY_GROWTH = 1.0, 4.0  # the first, in hourly gas bills per typical pressure
_NARROWING = 0.2
_MAX_MISS_BAR = 2e-3  # a tenth of the overshoot that a simulation would count
_MAX_EXCESS, _MAX_IMBALANCE_MW = 0.5, 0.01
_PROGRESS_S = 5.0


def solve(continuous: Outcome, deadline: float) -> Outcome:
    """From the sequential plan. If there is no plan on the grid, that one comes back, with the grid as a shortfall."""
    start, problem = continuous.model, continuous.model.problem
    settings, path = problem.scenario.settings, model_path(problem)
    say = log.debug if problem.forecast.first_hour else log.info  # once in a run
    if "model" not in settings.uncertainty.model_fields_set:
        say("misocp implies uncertainty.model=paper. Only uncertainty.model=trajectory keeps the promise on the risk.")
    search = None if start.limits.shortfalls() else _on_fewest_bits(start, deadline, say)
    if path and (search is None or search.trapped):
        log.warning(f"{path} is not written: there is no plan to build the model at.")
    if search is None:
        log.warning("The MISOCP is not started: the sequential method finds no plan that holds every limit.")
        return replace(continuous, bound_note="There is no lower bound: no plan holds every limit.")
    if search.trapped:
        return _off_grid(continuous, search.grid, proven=True)

    first_round = search.build(search.best or start, 1).conic
    solver, sentence = integer.choose(first_round, settings.scheduler.solver)
    say(sentence)
    if search.best and search.grid.bits and settings.scheduler.h2_bits is None:
        say(f"The hydrogen fraction takes {search.grid.bits} bits, in steps of {search.grid.step:.2%}.")
    if path:
        integer.write(first_round, path)
    if search.proven_at is None:
        search.prove_at_root()
    search.report(say)
    search.round_further(search.after(_START_SHARE), lambda: search.closed)
    rounds, unprovable = 0, search.unprovable_share()
    driven = bool(search.best and start.fleet.drives and settings.scheduler.mip_gap and not search.closed)
    if not (unprovable or driven):
        search.tighten(search.after(_TIGHTENING_SHARE))
        rounds = _branch(search)
    search.report(say)

    if search.best is None:
        return _off_grid(continuous, search.grid, proven=search.bound == np.inf)
    proven = bool(np.isfinite(search.bound))
    note = bounds.assumptions(search.proven_at or search.best, search.grid, search.proven_at is search.best)
    if unprovable:
        note += (
            f" It leaves out the margins of the gas network, which add {unprovable:.2%} to this plan's cost."
            " So no bound can come within scheduler.mip_gap of this plan, and the search stopped early."
        )
    elif driven:
        note += " It takes compression to be free, which no branching mends, so the search stopped early."
    return Outcome(
        search.best,
        solver,
        rounds + 1,
        converged=search.gap <= settings.scheduler.mip_gap + 1e-6,
        prices=search.prices.get(search.key(search.best.x.h2_fraction.value)),
        bound=search.bound if proven else None,
        bound_note=note if proven else bounds.unproven(np.inf),
        h2_bits=search.grid.bits,
        exact=False,
    )


def _on_fewest_bits(start: Formulation, deadline: float, say: Callable[[str], None]) -> "Search":
    """The coarsest grid with a plan within `mip_gap` of the sequential one; failing that, the one with the cheapest."""
    settings, tried = start.problem.scenario.settings.scheduler, []
    allowed = settings.mip_gap * abs(start.merit) if settings.mip_gap else np.inf  # no grid is as cheap as no grid
    for bits in [settings.h2_bits] if settings.h2_bits else range(_FEWEST_BITS, _MOST_BITS + 1):
        search = Search(start, H2Grid.of(start.problem, bits), deadline)
        tried.append(search)
        search.round_further(deadline, lambda each=search: each.best is not None)
        if settings.h2_bits or not search.grid.bits:
            return search
        if search.merit - start.merit < _HOPELESS * allowed:
            search.round_further(deadline, lambda each=search: each.merit - start.merit <= allowed)
        if search.best and search.merit - start.merit <= allowed:
            return _finer_if_that_closes(search, say)
        say(f"On {bits} bits, {_verdict(search)}.")
        if perf_counter() > deadline and not search.trapped:
            break
    search = min(reversed(tried), key=lambda each: each.merit)
    if search.best:
        limit = "tried in scheduler.time_limit_s" if perf_counter() > deadline else f"of up to {_MOST_BITS} bits"
        log.warning(f"No grid {limit} comes within scheduler.mip_gap of the sequential plan. The cheapest is taken.")
    return search


def _finer_if_that_closes(search: "Search", say: Callable[[str], None]) -> "Search":
    """Where the grid's steps make up most of an open gap, one more bit closes it far sooner than branching would."""
    start, bits = search.start, search.grid.bits
    if bits == _MOST_BITS or not search.problem.scenario.settings.scheduler.mip_gap:
        return search
    search.prove_at_root()
    if search.merit - start.merit > start.merit - search.bound:
        search.round_further(search.after(_START_SHARE), lambda: search.closed)
    if search.closed or search.merit - start.merit <= start.merit - search.bound or perf_counter() > search.deadline:
        return search
    finer = Search(start, H2Grid.of(search.problem, bits + 1), search.deadline)
    finer.round_further(search.deadline, lambda: finer.best is not None)
    if finer.best:
        finer.prove_at_root()
    if not finer.closed:
        return search
    say(f"On {bits} bits, {_verdict(search)}, which leaves a gap of {search.gap:.2%}.")
    return finer


def _verdict(search: "Search") -> str:
    if not search.best:
        return "mixing cannot follow the steps" if search.trapped else "no rounding gives a plan"
    return f"the best rounding costs {(search.merit - search.start.merit) / (abs(search.start.merit) or 1.0):.2%} more"


def _branch(search: "Search") -> int:
    """The relaxation, and then the convex-concave rounds, for as long as the gap is open. Returns how many."""
    point, rounds, settled = search.best or search.start, 0, False
    while rounds < _MAX_ROUNDS and not (settled or search.closed) and perf_counter() < search.deadline:
        model = search.build(point, rounds)
        solution, rounds = search.solve(model, relaxation=not rounds), rounds + 1
        if solution is None:
            break
        point = search.at(model.point(solution))
        settled = search.offer(point)
        search.follow(point.x.h2_fraction.value, point.program.point)
        search.report(log.info)
        if rounds == 1 and search.best:  # a relaxed solution is too far from the physics to linearise at
            point, settled = search.best, False
    return rounds


class Search:
    """The best plan so far on one grid, and what the rounds share."""

    def __init__(self, start: Formulation, grid: H2Grid, deadline: float) -> None:
        self.start, self.problem, self.grid, self.deadline = start, start.problem, grid, deadline
        self.memory, self.trapped = bounds.memory_of(start), reachable(start.problem, grid) is None
        self.paths = [] if self.trapped else rounded_paths(start, grid, _PATHS)
        self.best: Formulation | None = None
        self.bound = -np.inf  # on the merit of every plan on the grid
        self.proven_at: Formulation | None = None  # the plan whose losses that bound takes
        self.prices: dict[bytes, Prices | None] = {}  # by each path that has given a plan
        self.begun, self.reported, self.reported_at = False, "", perf_counter()

    @property
    def merit(self) -> float:
        return self.best.merit if self.best else np.inf

    @property
    def gap(self) -> float:
        return max(self.best.merit - self.bound, 0.0) / (abs(self.best.cost) or 1.0) if self.best else np.inf

    @property
    def closed(self) -> bool:
        mip_gap = self.problem.scenario.settings.scheduler.mip_gap
        return self.bound == np.inf or (mip_gap > 0 and self.gap <= mip_gap)

    def prove(self, bound: float, near: Formulation) -> None:
        if bound > self.bound:
            self.bound, self.proven_at = bound, near

    def prove_at_root(self) -> None:
        near = self.best or self.start
        self.prove(bounds.root_bound(near, self.grid, np.inf), near)  # however late, like the first rounding

    def report(self, say: Callable[[str], None]) -> None:
        """Unless it would repeat the last line."""
        if (line := self._progress(self.bound)) != self.reported:
            self.reported, self.reported_at = line, perf_counter()
            say(line)

    def tick(self, bound: float = -np.inf) -> None:
        """Progress, every few seconds. `bound` is that of a solver at work."""
        if perf_counter() > self.reported_at + _PROGRESS_S:
            self.reported, self.reported_at = self._progress(max(self.bound, bound)), perf_counter()
            log.info(self.reported)

    def _progress(self, bound: float) -> str:
        if not self.best:
            return "No plan on the grid yet" + (f", bound {bound:,.0f}." if np.isfinite(bound) else ".")
        if not np.isfinite(bound):
            return f"Best {self.best.cost:,.0f}, no bound yet."
        above = max(self.merit - bound, 0.0)
        gap = above / (abs(self.best.cost) or 1.0)
        return f"Best {self.best.cost:,.0f}, bound {self.best.cost - above:,.0f}, gap {gap:.2%}."

    def after(self, share: float) -> float:
        return perf_counter() + share * (self.deadline - perf_counter())

    def key(self, path: Array) -> bytes:
        return self.grid.level(path).tobytes()

    def at(self, point: Point) -> Formulation:
        model = Formulation(self.problem, point, self.memory)
        self.memory = replace(self.memory, watched=model.limits.watched)
        return model

    def build(self, near: Formulation, number: int) -> Misocp:
        """Round 0 is the relaxation."""
        if not number:
            return bounds.relaxation(near, self.grid, self.memory, digits=True)
        problem = self.problem
        worth_per_bar = problem.hourly_gas_bill / problem.pressure_size_bar
        penalty = _FIRST_PENALTY * _PENALTY_GROWTH ** (number - 1) * worth_per_bar
        return Misocp(self.at(near.program.point), self.grid, penalty, _NARROWING**number)

    def solve(self, model: Misocp, relaxation: bool) -> Array | None:
        """The solver starts from the best solution with the binaries as they stand."""
        conic, settings = model.conic, self.problem.scenario.settings.scheduler
        start = solve_continuous(conic, True, self.deadline - perf_counter()).solution
        until = self.after(_COLD_SHARE if self.best is None else _RELAXATION_SHARE if relaxation else _ROUND_SHARE)
        if relaxation and self.best:  # its solutions are no plans, so only its bound can close the gap
            stop = integer.Stop(until, 0.0, bound=self.merit - settings.mip_gap * abs(self.best.cost))
        else:
            enough = self.bound + settings.mip_gap * abs(self.bound) if np.isfinite(self.bound) else -np.inf
            stop = integer.Stop(until, settings.mip_gap, objective=enough)
        solver = integer.choose(conic, settings.solver)[0]
        answer = integer.solve(conic, solver, start, stop, self.tick if relaxation else lambda _: self.tick())
        found = [each for each in (start, answer.solution) if each is not None]
        # A solver that calls a program infeasible, when a plan is in hand, has proven nothing.
        if relaxation and not (answer.bound == np.inf and (found or self.best)):
            self.prove(answer.bound, self.best or self.start)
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
        if holds and model.merit < self.merit:
            self.best = model
        return holds

    def round_further(self, until: float, enough: Callable[[], bool]) -> None:
        """Try the next roundings of the sequential plan. The first is tried however late it is."""
        while self.paths and not enough() and (not self.begun or perf_counter() < until):
            self.follow(self.paths.pop(0), self.start.program.point)
            self.begun = True
            self.tick()

    def unprovable_share(self) -> float:
        """What the margins that no bound holds add to the best plan's cost, if that alone keeps the gap open; or 0.

        The same plan without them is a solution of the relaxation, so no bound can rise above its cost.
        """
        best, mip_gap = self.best, self.problem.scenario.settings.scheduler.mip_gap
        if not (best and mip_gap and self.problem.trajectory) or self.closed:
            return 0.0
        if best.merit - self.start.merit > mip_gap * abs(self.start.merit):  # the rounds may yet find a better plan
            return 0.0
        bare = self._along(best.x.h2_fraction.value, best.program.point, replace(sequential.COLD, bounding=True))
        share = (best.merit - bare.model.merit) / (abs(best.cost) or 1.0)
        log.debug("without the gas margins: %.3f%% less, %s", 100 * share, "holds" if bare.converged else "fails")
        return share if bare.converged and share > mip_gap else 0.0

    def tighten(self, until: float) -> None:
        mip_gap = self.problem.scenario.settings.scheduler.mip_gap
        if self.best and mip_gap and not self.closed:
            for bound in bounds.tightened_bounds(
                self.best, self.grid, self.merit - 0.999 * mip_gap * abs(self.best.cost), until
            ):
                self.prove(bound, self.best)
                self.tick()

    def follow(self, path: Array, start: Point) -> None:
        """Offer the sequential plan that has this path of fractions: a solution of every round, with no slack."""
        if (key := self.key(path)) in self.prices:
            return
        outcome = self._along(path, start, sequential.COLD)
        log.debug("path %s: %s", self.grid.level(path).ravel(), "holds" if outcome.converged else "fails")
        if outcome.converged:
            self.prices[key] = outcome.prices
            self.offer(self.at(outcome.model.program.point))

    def _along(self, path: Array, start: Point, pace: sequential.Pace) -> Outcome:
        scenario = self.problem.scenario
        network = replace(
            scenario.gas, properties=scenario.gas.properties.model_copy(update={"fixed_h2_fraction": path})
        )
        pinned = replace(self.problem, scenario=replace(scenario, gas=network), ceilings_chosen=True)
        return sequential.iterate(pinned, start, np.inf, pace, warm=True)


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
    return replace(continuous, bound_note="There is no lower bound: no plan is on the grid.", timed_out=not proven)
