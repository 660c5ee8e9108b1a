"""Which units run: a linearised round chooses that as a mixed-integer program, and the exact rounds then price it.

The two alternate until the gap closes or the commitment stands. With no gas network and a lossless grid, the round is
exact but for its tangents and the limits that it does not watch yet, and each pass adds to both.
"""

import logging
from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter

import numpy as np

from ...models.arrays import Array, Mask
from ...models.errors import SolverError
from ...models.gas import network as gas
from ..algebra import integer
from ..algebra.conic import Answer, Conic, Stop
from ..extraction import Outcome
from ..formulation import TOWARDS_TARGET, Formulation, Memory
from ..margins.trajectory import TrajectoryMargins
from ..model.decisions import cold_start
from ..model.problem import Problem
from . import voltage
from .choices import LAW_WEIGHT, Solve, holds, rank

log = logging.getLogger(__name__)

_PASSES, _AC_PASSES, _EXACT_PASSES = 5, 8, 50
_FIRST_CUTS = 5
_AIMS = 0.8, 0.5  # of the gap, at first and once that was not enough: the rest is left for what the round misses
_SEARCH_SHARE = 0.9  # of the time that is left
_WINDOW_H, _MANY_BINARIES = 20, 2000
_ROUNDING = 1e-7
_PROGRESS_S = 5.0
_GAS_MARGINS = ("pressure", "pipe_flow", "compressor_flow", "compressor_power", "held_flow", "h2_fraction")


def needs_sketch(problem: Problem) -> bool:
    """Whether the round depends on a point, which the plan with fractions of units on then gives."""
    scenario = problem.scenario
    return not _is_linear(problem) or bool(np.isfinite(scenario.grid.rating_mw).any() or len(problem.uncertain_hours))


def _is_linear(problem: Problem) -> bool:
    scenario = problem.scenario
    lossless = scenario.settings.grid.power_flow == "dc" or not scenario.grid.branch_name
    return lossless and not len(scenario.gas.nodes)


def search(problem: Problem, sketch: Outcome | None, solve: Solve, deadline: float) -> Outcome:
    """`problem` is open, and `sketch` is its plan. `solve` may overrun the deadline to finish a plan."""
    return _Search(problem, sketch, solve, deadline).finished()


class _Search:
    def __init__(self, problem: Problem, sketch: Outcome | None, solve: Solve, deadline: float) -> None:
        self.problem, self.solve, self.deadline = problem, solve, deadline
        self.wanted_gap, self.exact = problem.scenario.settings.scheduler.mip_gap, _is_linear(problem)
        self.near = sketch.model if sketch else Formulation(problem, cold_start(problem), Memory())
        self.relaxed, self.rounds = bool(sketch and not holds(sketch)), sketch.rounds if sketch else 0
        self.memory = Memory(dict(self.near.limits.watched), cuts=_even_cuts(problem))
        self.held_nodes = np.zeros((problem.hours, len(problem.scenario.grid.fixed_mw)), dtype=bool)
        self.best: Outcome | None = None
        self.bound, self.solver, self.tried = -np.inf, "highs", set[bytes]()
        self.began = self.reported = perf_counter()
        self.timed_out = False

    @property
    def gap(self) -> float:
        if self.best is None or not _sound(self.best):
            return np.inf
        return (self.best.model.merit - self.bound) / (abs(self.best.model.merit) or 1.0)

    def finished(self) -> Outcome:
        stands = False
        passes = _AC_PASSES if self.problem.scenario.settings.plans_ac else _PASSES
        for _ in range(_EXACT_PASSES if self.exact else passes):
            if self.gap <= self.wanted_gap + _ROUNDING or (states := self._proposed()) is None:
                break
            if not self._tried(states):
                stands = not self.timed_out
                break
            stands = bool(self.best and self.best.model.ac and _sound(self.best))  # the round cannot see what AC costs
            if self.timed_out or stands:
                break
        if self.best is None or not (_sound(self.best) or self.relaxed):
            self._tried({})  # every unit on that may be
        if self.best is None:
            raise SolverError("No plan was found: the solver failed even with soft limits. Check the scenario's units.")
        closed, known = self.gap <= self.wanted_gap + _ROUNDING or stands, np.isfinite(self.gap)
        if known and not closed:
            cause = "scheduler.time_limit_s was reached" if self.timed_out else "The search ended"
            log.warning(
                f"Hour {self.problem.forecast.first_hour}: {cause} with the commitment at a gap of {self.gap:.2%}."
            )
        note = "The lower bound holds for every commitment"
        note += " that keeps on the units which the AC flow needs" * bool(self.held_nodes.any())
        note += ", with DC flows" * bool(self.best.model.ac)
        note += "." if self.exact else ", on the networks as linearised."
        return replace(
            self.best,
            solver=self.solver,
            rounds=self.rounds,
            converged=self.best.converged and (closed or not _sound(self.best)),
            bound=min(self.bound, self.best.model.merit) if known else None,
            bound_note=note if known else "",
            timed_out=self.timed_out,
        )

    def _proposed(self) -> dict[str, Array] | None:
        model, conic = self._round()
        answer = self._answer(model, conic)
        if answer.bound == np.inf and not self.relaxed and not (self.best and _sound(self.best)):
            self.relaxed = True
            return self._proposed()
        if not self.relaxed and answer.bound < np.inf:
            self.bound = max(self.bound, answer.bound) if self.exact else answer.bound
        if answer.solution is None or self.gap <= self.wanted_gap + _ROUNDING:
            return None
        point = model.program.moved(answer.solution - conic.origin)
        return {key: point[key].round() for key in _state_keys(self.problem)}

    def _answer(self, model: Formulation, conic: Conic) -> Answer:
        self.solver = integer.choose_linear(conic, self.problem.scenario.settings.scheduler.solver)
        start, enough = None, np.inf
        if self.best and _sound(self.best) and not self.relaxed:
            enough = self.best.model.merit - self.wanted_gap * abs(self.best.model.merit)
            start = _with_states(model, conic, self.best.model.problem.status) if self.solver == "highs" else None
        ends = perf_counter() + _SEARCH_SHARE * (self.deadline - perf_counter())
        linear_costs = self.exact and not any(np.any(model.fleet.square_cost(each)) for each in model.fleet.levers)
        stop = Stop(ends, self.wanted_gap * (1.0 if linear_costs else _AIMS[bool(enough < np.inf)]), bound=enough)
        answer = integer.solve_from_relaxation(conic, self.solver, start, stop, self._tick, _windows(model, conic))
        self.timed_out = perf_counter() >= ends
        return answer

    def _tick(self, bound: float) -> None:
        if (now := perf_counter()) - self.reported >= _PROGRESS_S:
            self.reported = now
            found = f", best plan {self.best.model.cost:,.0f}" if self.best and _sound(self.best) else ""
            known = f", lower bound {bound:,.0f}" if np.isfinite(bound) and not self.relaxed else ""
            log.info(f"Committing units with {self.solver}: {now - self.began:.0f} s{known}{found}.")

    def _tried(self, states: Mapping[str, Array]) -> bool:
        """False if this commitment is not new."""
        problem = self.problem.committed(states)
        if (key := b"".join(problem.status[each].tobytes() for each in _state_keys(problem))) in self.tried:
            return False
        self.tried.add(key)
        try:
            outcome = self.solve(problem, self.near.program.point if self.rounds else None)
        except SolverError:
            return True
        self.rounds += outcome.rounds
        if self.best is None or (not _sound(outcome), rank(outcome)) < (not _sound(self.best), rank(self.best)):
            self.best = outcome
        forces = outcome.prices.forces if outcome.prices else None
        self.held_nodes |= (
            voltage.wanted_nodes(outcome.model, forces) if forces else voltage.needed_nodes(outcome.model)
        )
        self.near, known = self.near if outcome.model.ac else outcome.model, self.memory.watched
        watched = {kind: each | known.get(kind, False) for kind, each in self.near.limits.watched.items()}
        self.memory = replace(self.memory, watched=watched, cuts=(*(self.memory.cuts or ()), outcome.model.x.values))
        log.debug("a commitment costs %.2f, against a bound of %.2f", outcome.model.merit, self.bound)
        return True

    def _round(self) -> tuple[Formulation, Conic]:
        """At the latest plan, whose margins on the gas network stay as they are."""
        near, problem = self.near, self.problem
        if isinstance(near.margins, TrajectoryMargins):
            sizes = {kind: near.margins.size(kind) for kind in _GAS_MARGINS if kind in near.limits.all}
            problem = replace(problem, allowances={kind: (each, each) for kind, each in sizes.items()})
        point = {name: each.value for name, each in near.program.variables.items()}
        model = Formulation(problem, point, replace(self.memory, allowance=near.allowance), self.relaxed, bounding=True)
        program, x = model.program, model.x
        voltage.keep_running(model, self.held_nodes)
        for name, law in model.laws.items():
            law = law / (2 * problem.pressure_size_bar) if name.startswith("pipe") else law
            if self.relaxed:
                over, under = program.helper(law.shape, 0.0), program.helper(law.shape, 0.0)
                program.minimise((over + under) * (LAW_WEIGHT * model.limits.weight("pressure")))
                law = law - over + under
            program.equal(name, law)
        if (counted := program.variables.get(TOWARDS_TARGET)) is not None:
            pack = gas.line_pack_knm3(problem.scenario.gas, x.pressure, x.h2_fraction)
            program.equal("energy", counted - problem.scenario.towards_target_knm3(pack, x.h2_fraction))
        return model, Conic.of(program, [x.devices[key] for key in _state_keys(problem)], [x.pipe_flow[:, :0]] * 3)


def _with_states(model: Formulation, conic: Conic, status: Mapping[str, Array]) -> Array:
    found = conic.origin.copy()
    for key in _state_keys(model.problem):
        state = model.x.devices[key]
        found[state.columns[state.varies, 0]] = status[key][state.varies]
    return found


def _windows(model: Formulation, conic: Conic) -> list[Mask]:
    """Overlapping spans of hours, each as its binaries. A small program needs none, nor does a single day."""
    hour, hours = np.full(len(conic.origin), -1), model.problem.hours
    for key in _state_keys(model.problem):
        state = model.x.devices[key]
        hour[state.columns[state.varies, 0]] = np.nonzero(state.varies)[0]
    starts = (
        range(0, hours - _WINDOW_H // 2, _WINDOW_H // 2) if conic.binary.sum() > _MANY_BINARIES and hours > 24 else ()
    )
    return [(hour >= first) & (hour < first + _WINDOW_H) for first in starts]


def _sound(outcome: Outcome) -> bool:
    """Whether it keeps every limit, and has an AC flow in every hour."""
    voltage_pu = outcome.model.allowance.voltage_pu
    return holds(outcome) and (voltage_pu is None or bool(np.isfinite(voltage_pu[: outcome.model.problem.hours]).all()))


def _state_keys(problem: Problem) -> list[str]:
    return [each.key for switch in problem.fleet.switches for each in switch.info.states]


def _even_cuts(problem: Problem) -> tuple[dict[str, Array], ...]:
    ranges = {each.key: (each.lower, each.upper) for each in problem.fleet.levers}
    ranges |= {each.info.control: (each.least, each.most) for each in problem.fleet.switches}
    shares = np.linspace(0.0, 1.0, _FIRST_CUTS)
    return tuple({key: low + share * (high - low) for key, (low, high) in ranges.items()} for share in shares)
