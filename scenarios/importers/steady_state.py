"""A steady flow through a gas network, as far inside its limits as can be found: the start of an imported scenario.

In squared pressures only the pipe law is nonlinear. It is linearised round by round, and every limit is soft,
so that where no flow holds them all, the result shows which ones give.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...models.arrays import Array, Mask, placement
from ...models.gas.network import GasNetwork

_MAX_ROUNDS = 80
_ROOM = 0.05  # of each pressure range, kept clear where that is possible
# What it costs to cross, per unit of the scaled quantity; the pull to the middle of the ranges costs about 1.
_ROOM_PRICE, _BYPASS_PRICE, _LIMIT_PRICE, _BACKFLOW_PRICE = 10.0, 300.0, 1e3, 1e5
_TYPICAL_FLOW = 0.05  # of the demand: where the first round linearises


@dataclass(frozen=True, eq=False)
class SteadyState:
    squared_bar2: Array  # below zero where the flow cannot get through at any pressure
    pipe_flow_knm3_per_h: Array
    compressor_flow_knm3_per_h: Array  # below zero where gas has to flow backwards
    converged: bool


def solve(
    network: GasNetwork, demand: Array, supply: tuple[Array, Array], held_bar: Array, has_bypass: Mask
) -> SteadyState:
    """`demand` is per node and `supply` the range of each source, in kNm3/h. They must be able to balance.

    `held_bar` is the pressure that a node should be near, or NaN.
    """
    nodes, pipes, units = network.nodes, network.pipes, network.compressors
    size, top_bar2, total = len(nodes), nodes.p_max_bar.max() ** 2, demand.sum() or 1.0
    counts = [size, len(pipes), len(units), len(network.sources)]
    variables: Any = sparse.identity(sum(counts), format="csr")
    squared, flow, lifted, supplied = (
        variables[end - n : end] for n, end in zip(counts, np.cumsum(counts), strict=True)
    )
    low, high = nodes.p_min_bar**2 / top_bar2, nodes.p_max_bar**2 / top_bar2
    room_bar = _ROOM * (nodes.p_max_bar - nodes.p_min_bar)
    suction, outlet = squared[units.from_node], squared[units.to_node]
    rows = [  # each is: matrix @ x <= bound, crossed at a price, or never
        (squared, high, _LIMIT_PRICE),
        (-squared, -low, _LIMIT_PRICE),
        (squared, (nodes.p_max_bar - room_bar) ** 2 / top_bar2, _ROOM_PRICE),
        (-squared, -((nodes.p_min_bar + room_bar) ** 2) / top_bar2, _ROOM_PRICE),
        (flow, pipes.max_flow_knm3_per_h / total, _LIMIT_PRICE),
        (-flow, pipes.max_flow_knm3_per_h / total, _LIMIT_PRICE),
        (lifted, units.max_flow_knm3_per_h / total, _LIMIT_PRICE),
        (-lifted, np.zeros(len(units)), np.where(has_bypass, _BYPASS_PRICE, _BACKFLOW_PRICE)),
        (sparse.diags(units.ratio_min**2) @ suction - outlet, np.zeros(len(units)), _BACKFLOW_PRICE),
        (outlet - sparse.diags(units.ratio_max**2) @ suction, np.zeros(len(units)), _BACKFLOW_PRICE),
        (supplied, supply[1] / total, 0.0),
        (-supplied, -supply[0] / total, 0.0),
    ]
    soft = _SoftProgram(rows)
    balance = (
        sparse.csr_matrix(placement(network.sources.node, size).T) @ supplied
        - sparse.csr_matrix(network.pipe_incidence.T) @ flow
        - sparse.csr_matrix(network.compressor_incidence.T) @ lifted
    )
    drop, resistance = squared[pipes.from_node] - squared[pipes.to_node], total**2 / (network.conductance * top_bar2)
    is_held = np.isfinite(held_bar)
    pull, middle = np.where(is_held, 100.0, 1.0), np.where(is_held, held_bar**2 / top_bar2, (low + high) / 2)
    # Compress no more than is needed, and share the supply evenly.
    effort = 0.3 * (outlet - suction).T @ (units.ratio_max > 1).astype(float)
    fixed_weights = squared.T @ pull + 0.01 * (lifted.T @ np.ones(counts[2]) + supplied.T @ np.ones(counts[3]))

    x, converged = squared.T @ middle, False
    for number in range(_MAX_ROUNDS):
        before = flow @ x
        slope = 2 * resistance * np.maximum(np.abs(before), 1e-5 if number else _TYPICAL_FLOW)
        nearness = 0.3 * 1.4**number * (slope + 0.1)
        found = soft.solve(
            fixed_weights + flow.T @ nearness,
            effort - squared.T @ (pull * middle) - flow.T @ (nearness * before),
            sparse.vstack([balance, sparse.diags(slope) @ flow - drop]),
            np.concatenate([demand / total, slope * before - resistance * before * np.abs(before)]),
        )
        if found is None:
            break
        x = found
        missed = resistance * (flow @ x) * np.abs(flow @ x) - drop @ x
        if converged := bool(np.abs(missed).max() < 1e-8 * max(np.abs(squared @ x).max(), 1.0)):
            break
    return SteadyState(squared @ x * top_bar2, flow @ x * total, lifted @ x * total, converged)


class _SoftProgram:
    """A quadratic program whose inequalities each have a priced slack. A price of 0 makes one hard."""

    def __init__(self, rows: list[tuple[Any, Array, Array | float]]) -> None:
        prices = np.concatenate([np.full(len(bound), price) for _, bound, price in rows])
        bounds = np.concatenate([bound for _, bound, _ in rows])
        finite = np.isfinite(bounds)
        self.prices, self.bounds = prices[finite & (prices > 0)], bounds[finite]
        slack: Any = sparse.identity(len(self.bounds), format="csc")
        stacked: Any = sparse.vstack([matrix for matrix, _, _ in rows], format="csr")
        self.matrix = sparse.hstack([stacked[finite], -slack[:, prices[finite] > 0]], format="csc")

    def solve(self, weights: Array, linear: Array, equalities: Any, values: Array) -> Array | None:
        """Minimise `weights @ x**2 / 2 + linear @ x`."""
        import piqp

        size, slacks = len(weights), len(self.prices)
        solver: Any = piqp.SparseSolver()
        solver.settings.eps_abs, solver.settings.eps_rel = 1e-9, 1e-10
        solver.settings.eps_duality_gap_abs, solver.settings.eps_duality_gap_rel = 1e-6, 1e-8
        solver.setup(
            sparse.diags(np.concatenate([weights, np.zeros(slacks)]), format="csc"),
            np.concatenate([linear, self.prices]),
            sparse.hstack([equalities, sparse.csc_matrix((len(values), slacks))], format="csc"),
            values,
            self.matrix,
            np.full(len(self.bounds), -np.inf),
            self.bounds,
            np.concatenate([np.full(size, -np.inf), np.zeros(slacks)]),
            np.full(size + slacks, np.inf),
        )
        return np.array(solver.result.x[:size]) if solver.solve() == piqp.PIQP_SOLVED else None
