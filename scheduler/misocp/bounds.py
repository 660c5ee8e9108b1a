"""How cheap any plan can be: the MISOCP with its binaries relaxed is a convex program that admits them all."""

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from ..algebra.conic import Answer, solve_continuous
from ..algebra.ranging import ranges
from ..extraction import Outcome
from ..formulation import Formulation, Memory
from ..model.problem import Problem
from .h2_grid import H2Grid, reachable
from .model import Misocp

_ALWAYS_WATCHED = ("pressure", "pipe_flow", "compressor_flow")
_MIXING_FACTORS = ("h2_fraction", "pack", "offtake")
_STALLED = 0.05  # of the way that is left to the target


def memory_of(plan: Formulation) -> Memory:
    """Branch rows are many and dense, so each enters only once some solution has come near its rating."""
    always = (*_ALWAYS_WATCHED, *(store.info.kind for store in plan.fleet.stores))
    watched = plan.limits.watched | {kind: np.ones(plan.limits.all[kind].value.shape, bool) for kind in always}
    return Memory(watched, allowance=plan.allowance)


def relaxation(plan: Formulation, grid: H2Grid | None, memory: Memory, digits: bool) -> Misocp:
    model = Formulation(plan.problem, plan.program.point, memory, bounding=True)
    return Misocp(model, grid, digits=digits)


def root_bound(plan: Formulation, grid: H2Grid | None, deadline: float) -> float:
    """On the merit of every plan, or of every one on the grid. -inf if none could be proven in time."""
    conic = relaxation(plan, grid, memory_of(plan), digits=False).conic
    return solve_continuous(conic, False, deadline - perf_counter(), bound_only=grid is None).bound


def tightened_bounds(plan: Formulation, grid: H2Grid, target: float, deadline: float) -> Iterator[float]:
    """Ever higher bounds, up to `target`, for as long as they keep rising.

    An envelope is as tight as the ranges of its factors. Only plans cheaper than the target have to be ruled out, and
    those lie in far narrower ranges than the limits give. Narrower ranges raise the bound, which narrows them again.
    """
    boxes: dict[str, Any] = {}

    def relaxed(pipes: bool) -> tuple[Misocp, Answer]:
        model = Formulation(plan.problem, plan.program.point, memory_of(plan), bounding=True)
        program = Misocp(model, grid, digits=False, boxes=boxes, pipes=pipes)
        return program, solve_continuous(program.conic, False, deadline - perf_counter())

    # Most of a gap is in the mixing, which needs no pipe law. With that law, each range takes ten times as long.
    stages = [(False, _MIXING_FACTORS), (True, _MIXING_FACTORS), (True, ("pipe_flow", *_MIXING_FACTORS))]
    for pipes, factors in stages if grid.bits else [(True, ("pipe_flow",))]:
        last = -np.inf
        while perf_counter() < deadline:
            model, root = relaxed(pipes)
            yield min(root.bound, target)
            if root.bound >= target:
                return
            if root.solution is None or not root.bound > last + _STALLED * (target - root.bound):
                break
            last, variables = (
                root.bound,
                {name: model.program.variables[name] for name in factors if name in model.program.variables},
            )
            columns = np.concatenate([each.columns[each.varies, 0] for each in variables.values()])
            if (ends := ranges(model.conic, columns, target, root.solution, deadline)) is None:
                yield target
                return
            for name, each in variables.items():
                boxes[name] = tuple(np.where(each.varies, end[each.columns[..., 0]], each.value) for end in ends)
            if "h2_fraction" in variables:
                low, high = boxes["h2_fraction"] = grid.inside(*boxes["h2_fraction"])
                if (low > high).any():
                    yield target
                    return


def certified(outcome: Outcome, deadline: float) -> Outcome:
    plan = outcome.model
    reason = _why_none(plan)
    if not reason and np.isfinite(bound := root_bound(plan, None, deadline)):
        return replace(outcome, bound=bound, bound_note=assumptions(plan))
    if outcome.bound is not None:  # that of the commitment
        return outcome
    return replace(outcome, bound_note=f"There is no lower bound: {reason}." if reason else unproven(deadline))


def unproven(deadline: float) -> str:
    cause = "scheduler.time_limit_s ran out first" if perf_counter() > deadline else "the solver could not prove one"
    return f"There is no lower bound: {cause}."


def _why_none(plan: Formulation) -> str:
    problem: Problem = plan.problem
    network = problem.scenario.gas
    for given, cause in (
        (network.properties.real_gas, "gas.real_gas"),
        (network.properties.steps_per_hour > 1, "gas.steps_per_hour"),
        (network.climb_m.any(), "the nodes' height_m"),
    ):
        if given:
            return f"it rests on hourly laws for level pipes and one compressibility, which do not hold with {cause}"
    if problem.plans_ac:
        return "it rests on DC flows, which do not hold with grid.ac_limits=planned"
    if problem.fleet.vessels:
        return "it rests on one hydrogen fraction for all gas, and a gas storage has its own"
    if plan.limits.shortfalls() or (not problem.scenario.gas.nodal and reachable(problem, None) is None):
        return "a relaxed plan crosses limits that the bound would hold"
    if problem.scenario.gas.nodal:
        return "it rests on one hydrogen fraction for the whole network, which gas.mixing=nodal has not"
    if problem.stretch:
        return "under optimized-bonferroni, another sharing of the risk would give other margins"
    return ""


def assumptions(plan: Formulation, grid: H2Grid | None = None, final: bool = True) -> str:
    """A sentence on the plans that a bound taken at this plan holds for. A search may since have found a better one."""
    problem, terms = plan.problem, []
    if grid and grid.bits:
        terms.append("a hydrogen fraction in the same steps")
    if problem.scenario.settings.gas.mixing == "nodal":
        terms.append("an even blend")
    if problem.scenario.settings.grid.power_flow == "ac":
        terms.append(f"{'this' if final else 'an earlier'} plan's AC losses and corrections to the DC branch flows")
    if problem.scenario.gas.properties.modes == "chosen" and len(problem.scenario.gas.compressors):
        terms.append("the same modes of the machines")
    if problem.status:
        terms.append("the same commitment, which was chosen before")
    if problem.curtails:
        terms.append("the same ceilings on a surplus")
    if problem.stretch:
        terms.append("this plan's sharing of the risk")
    if len(problem.scenario.gas.nodes) and not problem.is_due("midnight")[-1, 0]:
        terms.append("no less gas left in the pipes at the end")
    conditions = f" It assumes {'; '.join(terms)}." if terms else ""
    return f"The lower bound holds for every plan that keeps the limits and their margins.{conditions}"
