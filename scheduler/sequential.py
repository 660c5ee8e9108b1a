"""The sequential method: linearise the gas laws, solve the convex program, and repeat from its solution."""

import logging
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from ..models.devices.declaration import POWER
from ..models.errors import SolverError
from .algebra import convex
from .algebra.program import Point
from .extraction import MAX_RESIDUAL, Outcome
from .formulation import Formulation, Memory
from .limits import PENALTY
from .model import angles, smoothing
from .model.ac_grid import AcGrid, Forces
from .model.ceilings import spill_worth_per_mwh
from .model.decisions import cold_start
from .model.directions import discourage_both_ways, newly_held
from .model.losses import no_allowance
from .model.physics import diluted, remixed
from .model.problem import Problem
from .prices import Prices, nodal_prices

log = logging.getLogger(__name__)

_PENALTY_SLOP = 100.0  # the least violation need not be found as precisely as the least cost
_MAX_IMBALANCE_MW = 2e-3
_MAX_EXCESS = 0.2  # of the overshoot that a simulation would count
_ROUGH_ROUNDS = 2
_PRICING_ROUNDS = 3  # after these, the worth of spilled energy is held, so that the ceilings can settle
_FORGETFUL_ROUNDS = 6  # early points wander, so the limits that they come near are not kept
_OUTBID = 10.0  # the weights are safely above a price up to this many times the one that they were set by
_VOLTAGE_WEIGHT = 100.0
_LEEWAY, _MOST_LEEWAY = 6e-11, 1e-5  # the first, per square of the residual
_ROUGHER = 1e3  # times that, in the rough rounds
_LESS = 1e-4
_FLOOD_LEEWAY = 0.25
_LAW_WEIGHT = 50.0  # breaking a law of physics must never be the cheap way to hold a limit


@dataclass(frozen=True)
class Pace:
    """How the proximal weight grows. A heavy one converges in fewer rounds, and further from the optimum."""

    first_weight: float
    growth: float
    settled: float  # relative change in cost below which the weight leaps
    converged: float
    leap: float = 15.0
    rounds: int = 60
    choosing: int = 5  # the rounds until the ceilings are held: one multiplies the swings, and the two would circle
    relaxed: bool = False  # whether the limits are soft
    bounding: bool = False  # whether it keeps only the margins that a lower bound keeps


COLD = Pace(3e-5, 1.5, 1e-5, 2e-6)
WARM = Pace(3e-3, 4.0, 2e-3, 2e-4, leap=20.0)  # from a plan for mostly the same hours, so near the optimum
WARM_CEILINGS = replace(WARM, first_weight=1e-2, growth=2.0, converged=5e-4, choosing=2)  # they had one choice
NODAL = Pace(3e-3, 2.0, 3e-5, 5e-6)  # a node's blend bends sharply with its inflow, so the steps must be shorter
SKETCH = Pace(1e-2, 1.0, 0.0, 0.0, rounds=2)
NEARER = Pace(1e-4, 1.5, 0.0, 0.0, rounds=5, relaxed=True)
RELAXED = Pace(3e-5, 3.0, 1e-5, 2e-6, relaxed=True)


def solve(problem: Problem, start: Point | None = None, deadline: float | None = None, hasty: bool = False) -> Outcome:
    """First with every limit hard, which is fast. If that fails, with soft limits, which shows what must give.

    A `hasty` plan on the AC grid ends with a rough answer to that.
    """
    deadline = deadline or perf_counter() + problem.scenario.settings.scheduler.time_limit_s
    pace = NODAL if problem.scenario.gas.nodal else COLD
    if start and problem.renews:
        pace = WARM_CEILINGS if problem.curtails and not problem.ceilings_chosen else WARM
    if not start and problem.scenario.gas.nodal:
        start = _sketch(problem, deadline)
    strict = iterate(problem, start or cold_start(problem), deadline, pace, warm=bool(start))
    if problem.plans_ac and not strict.converged:  # far from a power flow, the linearised equations may admit nothing
        nearer = iterate(problem, strict.model.program.point, deadline, NEARER, rounds_before=strict.rounds)
        strict = iterate(problem, nearer.model.program.point, deadline, pace, warm=True, rounds_before=nearer.rounds)
        if hasty and not strict.converged and nearer.prices:
            return nearer
    if strict.converged:
        return strict
    relaxed = iterate(problem, strict.model.program.point, deadline, RELAXED, rounds_before=strict.rounds)
    if not relaxed.rounds:
        raise SolverError("No plan was found: the solver failed even with soft limits. Check the scenario's units.")
    return _outbidding_spares(relaxed, deadline) if relaxed.rounds > strict.rounds else strict


def _outbidding_spares(outcome: Outcome, deadline: float) -> Outcome:
    """A limit never gives way to save money, so where something far dearer stands by, try with weights above it."""
    problem = outcome.model.problem
    price, prices = problem.dearest_price, problem.all_prices
    while outcome.model.limits.shortfalls() and len(dearer := prices[prices > _OUTBID * price]):
        price = float(dearer[dearer <= _OUTBID**2 * dearer[0]].max())
        before, start = outcome.model, outcome.model.program.point
        trial = iterate(replace(problem, outbid_price=price), start, deadline, RELAXED, rounds_before=outcome.rounds)
        left, earlier = (each.limits.penalty / each.problem.dearest_price for each in (trial.model, before))
        if trial.converged and left < (1 - _LESS) * earlier:
            outcome = trial
    return outcome


def _sketch(problem: Problem, deadline: float) -> Point | None:
    """Nodal mixing has no slope without flows that balance, so take them from a rough plan under global mixing."""
    even = problem.evenly_mixed()
    for pace in (SKETCH, replace(SKETCH, relaxed=True)):
        if (sketch := iterate(even, cold_start(even), deadline, pace)).rounds:
            return diluted(problem, sketch.model.program.point)
    return None


def iterate(
    problem: Problem, point: Point, deadline: float, pace: Pace, warm: bool = False, rounds_before: int = 0
) -> Outcome:
    """Rounds from this point, until they converge, fail or run out."""
    solver = choice = problem.scenario.settings.scheduler.solver
    relaxed, weight, rounds, prices, settled = pace.relaxed, pace.first_weight, 0, None, False
    scale = PENALTY * problem.dearest_price / problem.energy_price if relaxed else 1.0  # of the multipliers
    sizes, chooses = problem.scenario.layout.sizes, problem.curtails and not problem.ceilings_chosen
    memory, start = Memory(allowance=no_allowance(problem) if warm else None), None
    model = Formulation(problem, point, memory, relaxed, bounding=pace.bounding)
    moves = _moves(model)
    while rounds < pace.rounds and (not rounds or perf_counter() < deadline):
        # The pipes' response turns on their flows, so from a cold start it waits for those.
        _impose_laws(model, relaxed, with_response=warm or relaxed or rounds >= _ROUGH_ROUNDS)
        _keep_near(model, weight * scale)
        if model.ac:
            _steady_voltages(model.ac, weight * scale, prices)
        else:
            _keep_injections_near(model, weight, prices)
        discourage_both_ways(model.program, problem, model.x)
        smoothing.discourage(model.program, moves)
        leeway = _leeway(model, rounds, pace.choosing if chooses else 0)
        solution = convex.solve(
            model.program,
            choice,
            problem.energy_price * scale,
            size=min(sizes),
            least_price=problem.least_price,
            # After the first rounds, a failure is more often the solver's than the problem's.
            persist=relaxed or rounds > _ROUGH_ROUNDS,
            rough=rounds < _ROUGH_ROUNDS,
            rescale=not problem.scenario.gas.nodal,
            start=start,
            leeway=leeway * abs(model.cost),
            stiff=angles.LAW in model.program.equalities.blocks,
        )
        if solution is None:
            break
        rounds, solver, prices = rounds + 1, solution.solver, nodal_prices(model, solution)
        merit = model.merit + smoothing.price_of(moves)
        start = solution.start or start
        memory = model.memory(solution.range_duals, forget=rounds <= _FORGETFUL_ROUNDS and pace in (COLD, NODAL))
        point = model.program.moved(solution.step)
        turned = newly_held(problem, point, memory.directions, settled) if rounds >= _ROUGH_ROUNDS else {}
        memory = replace(memory, directions={**memory.directions, **turned})
        if chooses and rounds <= min(_PRICING_ROUNDS, pace.choosing - 1):
            memory = replace(memory, spill_worth_per_mwh=spill_worth_per_mwh(problem, prices.power_per_mwh))
        elif rounds >= pace.choosing and not relaxed:
            memory = replace(memory, spill_worth_per_mwh=None)
        point = diluted(problem, point, _FLOOD_LEEWAY) if rounds <= _FORGETFUL_ROUNDS else remixed(problem, point)
        model = Formulation(problem, point, memory, relaxed, bounding=pace.bounding)
        if log.isEnabledFor(logging.DEBUG):
            figures = rounds, model.cost, model.max_residual, model.limits.worst_excess(), solver
            log.debug("round %d: cost %.2f, residual %.1e, excess %.1f, %s", *figures)
        size = abs(model.cost) + _PENALTY_SLOP * model.limits.penalty + problem.energy_price * min(sizes)
        change = abs(model.merit + smoothing.price_of(moves := _moves(model)) - merit) / size
        open_choice = turned or (chooses and rounds < pace.choosing)
        settled = change < pace.settled and not open_choice
        is_final = solver == "highs" and problem.is_linear and not relaxed  # a vertex needs no round to confirm it
        steady = is_final or max(change, leeway * (solver == "interior")) < pace.converged
        if steady and not open_choice and _is_exact(model, relaxed):
            return Outcome(model, solver, rounds_before + rounds, converged=True, prices=prices)
        weight = min(weight * (pace.leap if settled else 1.0 if turned else pace.growth), 1e4)
    return Outcome(model, solver, rounds_before + rounds, converged=False, prices=prices)


def _leeway(model: Formulation, rounds: int, choosing: int) -> float:
    """The share by which a solution may cost more than its round's optimum, since the round will not be the last."""
    if rounds + 1 < choosing:  # the ceilings depend on the path, so these are no rougher
        return _MOST_LEEWAY
    return min(_LEEWAY * model.max_residual**2, _MOST_LEEWAY) * (_ROUGHER if rounds < _ROUGH_ROUNDS else 1.0)


def _moves(model: Formulation) -> list[smoothing.Move]:
    return [] if model.bounding else smoothing.moves(model.problem, model.x)


def _is_exact(model: Formulation, relaxed: bool) -> bool:
    holds = relaxed or model.limits.worst_excess() < _MAX_EXCESS
    balanced = model.imbalance_mw < _MAX_IMBALANCE_MW * model.problem.scenario.layout.sizes.power
    return holds and balanced and model.max_residual < MAX_RESIDUAL


def _impose_laws(model: Formulation, relaxed: bool, with_response: bool) -> None:
    program = model.program
    for name, law in model.laws.items():
        if name in model.margins.laws and not with_response:
            continue
        in_bar2 = name.startswith("pipe")
        law = law / (2 * model.problem.pressure_size_bar) if in_bar2 else law
        if relaxed:
            over, under = program.helper(law.shape, 0.0), program.helper(law.shape, 0.0)
            unit = "pressure" if in_bar2 or name.startswith(("ratio", "held")) else "pipe_flow"
            unit = "branch" if model.ac and name in model.ac.laws else unit
            program.minimise((over + under) * (_LAW_WEIGHT * model.limits.weight(unit)))
            law = law - over + under
        program.equal(name, law)


def _keep_near(model: Formulation, weight: float) -> None:
    """The proximal term, on the variables in which the laws are nonlinear."""
    problem, program = model.problem, model.program
    sizes = {"pressure": problem.pressure_size_bar, "pipe_flow": problem.gas_size_knm3_per_h, "h2_fraction": 1.0}
    sizes |= {"compressor_flow": problem.gas_size_knm3_per_h} if problem.fleet.drives else {}
    for name, variable in program.variables.items():
        if size := sizes.get(name.removesuffix("_swing")):
            program.minimise_squares(variable.step, weight * problem.hourly_gas_bill / size**2)
    if problem.trajectory and len(problem.uncertain_hours):  # whose margins are nonlinear in the swings
        per_mw2 = 10 * weight * problem.energy_price / problem.band_mw.max()
        for lever in problem.answering:
            program.minimise_squares(model.x.swings[lever.key].step, per_mw2 * problem.mwh_per(lever.info.unit) ** 2)
        if problem.curtails:
            program.minimise_squares(model.x.absorbed.step, per_mw2 * problem.band_mw**2)


def _steady_voltages(ac: AcGrid, weight: float, prices: Prices | None) -> None:
    """Until there are multipliers, every MW is taken to have the typical price."""
    problem = ac.problem
    typical = Forces(np.full(ac.live.shape, problem.energy_price + 0j), np.zeros(ac.end_mva.shape))
    ac.add_curvature(prices.forces if prices and prices.forces else typical)
    ac.keep_near(_VOLTAGE_WEIGHT * weight * problem.energy_price * problem.power_size_mw)


def _keep_injections_near(model: Formulation, weight: float, prices: Prices | None) -> None:
    """AC losses are nonlinear in the injections, and are worth each hour's own price."""
    problem = model.problem
    if problem.scenario.settings.grid.power_flow == "dc":
        return
    price = min(problem.least_price, problem.energy_price)
    if prices:
        price = np.maximum(np.abs(prices.power_per_mwh).mean(axis=1, keepdims=True), price)
    for lever in (each for each in problem.fleet.levers if POWER in each.info.carriers):
        model.program.minimise_squares(model.x.devices[lever.key].step, weight * price / problem.power_size_mw)
