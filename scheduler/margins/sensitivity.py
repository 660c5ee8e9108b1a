"""The first-order response of every outcome, in every hour, to every control in every earlier hour."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from ...models.arrays import Array, Index, Mask, Quantity, placement
from ...models.fleet import POWER_KEY, SOURCE_KEY
from ...models.gas import network as gas
from ...models.group import Lever
from ..algebra.expressions import Expr, concatenate
from ..algebra.program import Program
from ..model.decisions import Decisions
from ..model.physics import gas_laws, holding_laws
from ..model.problem import Problem

GAS_OUTCOMES = ("pressure", "pipe_flow", "compressor_flow", "h2_fraction")
_UNKNOWNS_AT_ONCE = 300


def lasting(problem: Problem) -> list[tuple[Lever, Mask]]:
    """The responders whose move outlasts its hour, in the pipes or in a stock. Those that move gas come first."""
    responders = problem.fleet.responders
    on_gas = [(lever, lever.moves_gas) for lever in responders]
    return on_gas + [(lever, ~lever.moves_gas) for lever in responders if lever.info.stocked]


def lasting_moves(problem: Problem, moves: Mapping[str, Quantity]) -> list[Quantity]:
    """In the order of the controls of `sensitivities`."""
    return [moves[lever.key][:, chosen] for lever, chosen in lasting(problem)]


def lasting_areas(problem: Problem) -> Index:
    """Whose error each of those answers."""
    return np.concatenate([lever.area[chosen] for lever, chosen in lasting(problem)])


def sensitivities(
    problem: Problem, at: Mapping[str, Array], hours: Index, blend_responds: bool = True
) -> dict[str, Array]:
    """By kind: hours x elements x `hours` x controls, with compressors holding their ratios.

    `at` holds the values of the variables.
    """
    scenario, fleet, program = problem.scenario, problem.fleet, Program(at)
    moving = GAS_OUTCOMES if blend_responds and len(scenario.gas.nodes) else GAS_OUTCOMES[:-1]
    outcomes = {name: program.variable(name, at[name].shape) for name in moving}
    network, followers = scenario.gas, {}
    if fleet.drives:
        followers[POWER_KEY] = outcomes["compressor_power"] = program.variable(POWER_KEY, at[POWER_KEY].shape)
    followers |= {each.key: program.variable(each.key, at[each.key].shape) for each in fleet.vessels}
    held_flow = program.variable("held_flow", (problem.hours, len(network.held)))
    size, unused, states = program.size, Expr.constant(0.0), list(program.variables.values())
    controls = {lever.key: program.variable(lever.key, at[lever.key].shape) for lever in fleet.responders}
    if len(network.held):
        outcomes["held_flow"] = held_flow
        followers[SOURCE_KEY] = controls[SOURCE_KEY] + held_flow @ placement(network.held, len(network.sources))
    x = Decisions(
        {**at, **controls, **followers},  # pyright: ignore[reportArgumentType]
        **{name: outcomes.get(name) or Expr.constant(at[name]) for name in GAS_OUTCOMES},
        rises={},
        falls={},
        shed_mw=unused,
        surplus_mw=unused,
        unfed_mw=unused,
        uncovered_mw=unused,
    )

    laws = gas_laws(problem, x)
    if "h2_fraction" not in moving:
        del laws["mixing"]
    ratio_move = gas.pressure_ratio(network, x.pressure) * x.pressure.value[:, network.compressors.from_node]
    laws |= holding_laws(problem, ratio_move, x.pressure, x.compressor_flow, held_flow)
    for name, law in laws.items():
        program.equal(name, law)

    columns = concatenate([controls[each.key][:, each.moves_gas] for each in fleet.responders]).columns[hours, :, 0]
    width = sum(int(chosen.sum()) for _, chosen in lasting(problem))
    response = np.zeros((size, len(hours), width))
    if size and columns.size:
        rows, unknowns = _by_hour(laws.values()), _by_hour(states)
        jacobian = program.equalities.matrix(program.size).tocsr()[rows.ravel()]
        solved = _forward(jacobian[:, unknowns.ravel()], -jacobian[:, columns.ravel()], rows.shape[1])
        response[unknowns.ravel(), :, : columns.shape[1]] = solved.reshape(size, *columns.shape)
    if "h2_fraction" in outcomes:
        outcomes["h2_fraction"] = gas.node_h2_fraction(scenario.gas, outcomes["h2_fraction"])
    found = {name: response[expr.columns[..., 0]] for name, expr in outcomes.items()}
    found.setdefault("h2_fraction", np.zeros((*at["h2_fraction"].shape, len(hours), width)))
    return found | of_stocks(problem, hours)


def _by_hour(blocks: Iterable[Expr]) -> Index:
    """Hours x entries: the place of each among blocks of hours x elements, laid end to end."""
    places, first = [], 0
    for block in blocks:
        places.append(first + np.arange(block.value.size).reshape(block.shape))
        first += block.value.size
    return np.hstack(places)


def _forward(matrix: Any, right: Any, per_hour: int) -> Array:
    """Solve equations in the order of their hours, a few at a time: none depends on a later one."""
    found, span = np.zeros(right.shape), per_hour * -(-_UNKNOWNS_AT_ONCE // per_hour)
    for first in range(0, len(found), span):
        now, rows = slice(first, first + span), matrix[first : first + span]
        if begun := right.indices[: right[: now.stop].nnz].max(initial=-1) + 1:  # the later controls move nothing yet
            pushed = right[now, :begun].toarray() - (rows @ found)[:, :begun]
            found[now, :begun] = splu(rows[:, now].tocsc()).solve(pushed)
    return found


def of_stocks(problem: Problem, hours: Index) -> dict[str, Array]:
    found, width = {}, sum(int(chosen.sum()) for _, chosen in lasting(problem))
    for store in problem.fleet.stores:
        shape, first = (problem.hours, len(store.names)), 0
        response, kept = np.zeros((*shape, len(hours), width)), np.broadcast_to(store.kept, shape)
        for lever, chosen in lasting(problem):
            elements = np.flatnonzero(chosen)
            if store.law.uses(lever.key):
                slope = np.broadcast_to(store.law.slope(lever.key), shape)[hours][:, elements]
                response[hours[:, None], elements, np.arange(len(hours))[:, None], first + np.arange(len(elements))] = (
                    slope
                )
            first += len(elements)
        for hour in range(1, problem.hours):
            response[hour] += kept[hour, :, None, None] * response[hour - 1]
        found[store.info.kind] = response
    return found
