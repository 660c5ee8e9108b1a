"""A steady flow through a gas network, as far inside its limits as can be found: the start of an imported scenario.

In squared pressures only the pipe law is nonlinear. It is linearised round by round, and every limit is soft,
so that where no flow holds them all, the result shows which ones give.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ....models.arrays import Array, placement
from ....models.gas import network as gas
from ....models.gas.network import GasNetwork

_MAX_ROUNDS = 80
_ROOM = 0.05  # of each pressure range, kept clear where that is possible
# What it costs to cross, per unit of the scaled quantity; the pull to the middle of the ranges costs about 1.
_ROOM_PRICE, _LIMIT_PRICE, _BACKFLOW_PRICE = 10.0, 1e3, 1e5
TYPICAL_FLOW = 0.05  # of the demand: where the first round linearises

Row = tuple[Any, Array, Array | float]  # matrix @ x <= bound, crossed at a price; or at a price of 0, never


@dataclass(frozen=True, eq=False)
class SteadyState:
    squared_bar2: Array  # below zero where the flow cannot get through at any pressure
    pipe_flow_knm3_per_h: Array
    compressor_flow_knm3_per_h: Array  # below zero where gas has to flow backwards
    converged: bool


class Flows:
    """The unknowns, each as the matrix that picks it out, and what every setting of the machines shares.

    `demand` is per node and `supply` the range of each source, in kNm3/h.
    """

    def __init__(self, network: GasNetwork, demand: Array, supply: tuple[Array, Array], binaries: int = 0) -> None:
        nodes, pipes, units = network.nodes, network.pipes, network.compressors
        self.top_bar2, self.total = top_bar2, total = nodes.p_max_bar.max() ** 2, demand.sum() or 1.0
        counts = [len(nodes), len(pipes), len(units), len(network.sources), binaries]
        each: Any = sparse.identity(sum(counts), format="csr")
        self.squared, self.flow, self.lifted, self.supplied, self.taken = (
            each[end - n : end] for n, end in zip(counts, np.cumsum(counts), strict=True)
        )
        self.suction, self.outlet = self.squared[units.from_node], self.squared[units.to_node]
        self.low, self.high = nodes.p_min_bar**2 / top_bar2, nodes.p_max_bar**2 / top_bar2
        room_bar, weight = _ROOM * (nodes.p_max_bar - nodes.p_min_bar), self.high**-0.5  # so that a bar is a bar
        self.rows: list[Row] = [
            (self.squared, self.high, _LIMIT_PRICE * weight),
            (-self.squared, -self.low, _LIMIT_PRICE * weight),
            (self.squared, (nodes.p_max_bar - room_bar) ** 2 / top_bar2, _ROOM_PRICE * weight),
            (-self.squared, -((nodes.p_min_bar + room_bar) ** 2) / top_bar2, _ROOM_PRICE * weight),
            (self.flow, pipes.max_flow_knm3_per_h / total, _LIMIT_PRICE),
            (-self.flow, pipes.max_flow_knm3_per_h / total, _LIMIT_PRICE),
            (self.supplied, supply[1] / total, 0.0),
            (-self.supplied, -supply[0] / total, 0.0),
        ]
        self.demand, self.balance = (
            demand / total,
            (
                sparse.csr_matrix(placement(network.sources.node, len(nodes)).T) @ self.supplied
                - sparse.csr_matrix(network.pipe_incidence.T) @ self.flow
                - sparse.csr_matrix(network.machine_incidence.T) @ self.lifted
            ),
        )
        drag, *weights = (
            each + np.zeros(len(pipes)) for each in gas.pipe_factors(network, nodes.p_max_bar, np.zeros(1))
        )
        self.drop = times(weights[0], self.squared[pipes.from_node]) - times(weights[1], self.squared[pipes.to_node])
        self.resistance = total**2 * drag / top_bar2

    def laws(self, at: Array, slowest: float) -> tuple[Any, Array, Array]:
        """As equalities, linearised at these pipe flows; and the slope of each pipe's law."""
        slope = 2 * self.resistance * np.maximum(np.abs(at), slowest)
        matrix = sparse.vstack([self.balance, times(slope, self.flow) - self.drop])
        return matrix, np.concatenate([self.demand, slope * at - self.resistance * at * np.abs(at)]), slope


def times(factors: Array, rows: Any) -> Any:
    return sparse.diags(1.0 * factors, shape=(len(factors),) * 2) @ rows


def solve(network: GasNetwork, demand: Array, supply: tuple[Array, Array], held_bar: Array) -> SteadyState:
    """With the machines in the network's modes, in which supply and demand must be able to balance.

    `held_bar` is the pressure that a node should be near, or NaN.
    """
    x, links, running, (least, most) = (
        Flows(network, demand, supply),
        network.links,
        network.running,
        network.ratio_range,
    )
    squared, flow, lifted, none = x.squared, x.flow, x.lifted, np.zeros(int(running.sum()))
    soft = SoftProgram(
        [
            *x.rows,
            (lifted[running], links.most[running] / x.total, _LIMIT_PRICE),
            (-lifted[running], -links.least[running] / x.total, _BACKFLOW_PRICE),
            ((times(least**2, x.suction) - x.outlet)[running], none, _BACKFLOW_PRICE),
            ((x.outlet - times(most**2, x.suction))[running], none, _BACKFLOW_PRICE),
        ]
    )
    is_held = np.isfinite(held_bar)
    pull, middle = np.where(is_held, 100.0, 1.0), np.where(is_held, held_bar**2 / x.top_bar2, (x.low + x.high) / 2)
    # Compress no more than is needed, and share the supply evenly.
    effort = 0.3 * (x.outlet - x.suction).T @ (1.0 * running * (most > 1))
    fixed_weights = squared.T @ pull + 0.01 * np.ravel(lifted.sum(axis=0) + x.supplied.sum(axis=0))

    at, converged = squared.T @ middle, False
    for number in range(_MAX_ROUNDS):
        before = flow @ at
        equalities, values, slope = x.laws(before, 1e-5 if number else TYPICAL_FLOW)
        nearness = 0.3 * 1.4**number * (slope + 0.1)
        found = soft.solve(
            fixed_weights + flow.T @ nearness,
            effort - squared.T @ (pull * middle) - flow.T @ (nearness * before),
            sparse.vstack([equalities, lifted[~running]]),
            np.append(values, np.zeros(int((~running).sum()))),
        )
        if found is None:
            break
        at = found
        missed = x.resistance * (flow @ at) * np.abs(flow @ at) - x.drop @ at
        if converged := bool(np.abs(missed).max() < 1e-8 * max(np.abs(squared @ at).max(), 1.0)):
            break
    return SteadyState(squared @ at * x.top_bar2, flow @ at * x.total, lifted @ at * x.total, converged)


class SoftProgram:
    """A program whose inequalities each have a priced slack."""

    def __init__(self, rows: list[Row]) -> None:
        prices = np.concatenate([np.full(len(bound), price) for _, bound, price in rows])
        bounds = np.concatenate([bound for _, bound, _ in rows])
        finite = np.isfinite(bounds)
        self.prices, self.bounds = prices[finite & (prices > 0)], bounds[finite]
        slack: Any = sparse.identity(len(self.bounds), format="csc")
        stacked: Any = sparse.vstack([matrix for matrix, _, _ in rows], format="csr")
        self.matrix = sparse.hstack([stacked[finite], -slack[:, prices[finite] > 0]], format="csc")

    def widened(self, equalities: Any) -> Any:
        return sparse.hstack([equalities, sparse.csc_matrix((equalities.shape[0], len(self.prices)))], format="csc")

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
            self.widened(equalities),
            values,
            self.matrix,
            np.full(len(self.bounds), -np.inf),
            self.bounds,
            np.concatenate([np.full(size, -np.inf), np.zeros(slacks)]),
            np.full(size + slacks, np.inf),
        )
        return np.array(solver.result.x[:size]) if solver.solve() == piqp.PIQP_SOLVED else None
