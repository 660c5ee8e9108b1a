"""Solve one hour of the gas equations exactly, for a batch of samples.

There is no slack node: line pack takes up any difference between supply and offtake.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Index, Mask, divide, total
from . import network as gas
from .network import GasNetwork

DELIVERY_PRESSURE_BAR = gas.NORMAL_PRESSURE_BAR  # below this, no gas leaves a node
_TOLERANCE = 1e-7  # bar², bar and kNm3/h
_MAX_STEPS = 60
_MAX_REGIMES = 40


@dataclass(frozen=True, eq=False)
class GasFlow:
    pressure_bar: Array
    pipe_flow_knm3_per_h: Array
    compressor_flow_knm3_per_h: Array
    compressor_request_knm3_per_h: Array  # what holding the ratio would have taken
    served_share: Array  # of each node's offtake
    solved: Mask  # where False, the pressures only carry the line pack forward and the flows are NaN


def guessed(pressure_bar: Array, pipe_flow: Array, compressor_flow: Array) -> GasFlow:
    """A point for `solve` to start from."""
    served, usable = np.ones(pressure_bar.shape), (pressure_bar > DELIVERY_PRESSURE_BAR).all(axis=1)
    return GasFlow(pressure_bar, pipe_flow, compressor_flow, compressor_flow, served, np.asarray(usable))


def solve(
    network: GasNetwork,
    before_bar: Array,
    h2_fraction: Array,
    supply: Array,
    offtake: Array,
    ratio: Array,
    guess: GasFlow | None = None,
) -> GasFlow:
    """Pressures and flows at the end of the hour. Arrays are samples x elements; volumes are kNm3/h per node.

    A compressor holds its ratio unless that would reverse or overload it. A node that falls to the
    delivery pressure sheds as much of its offtake as it must.
    """
    hour = _Hour(network, before_bar, h2_fraction, supply, offtake, ratio)
    if guess is not None:
        known = guess.solved
        hour.pressure[known], hour.pipe_flow[known] = guess.pressure_bar[known], guess.pipe_flow_knm3_per_h[known]
        hour.compressor_flow[known] = guess.compressor_flow_knm3_per_h[known]
    with np.errstate(all="ignore"):  # a diverging sample is caught by its residual
        pending = hour.newton(np.arange(len(before_bar)))
        request = hour.compressor_flow.copy()
        for _ in range(_MAX_REGIMES):
            pending = hour.switch_regimes(pending)
            if not len(pending):
                break
            pending = hour.newton(pending)
    solved = hour.converged & (hour.pressure > 0).all(axis=1) & (hour.compressor_flow > -1e-4).all(axis=1)
    solved[pending] = False
    if not solved.all():
        hour.lump(np.flatnonzero(~solved))
        request[~solved] = np.nan
    return GasFlow(hour.pressure, hour.pipe_flow, hour.compressor_flow, request, hour.share, solved)


class _Hour:
    """The unknowns of one hour, and the regime that each node and compressor is in."""

    def __init__(
        self, network: GasNetwork, before_bar: Array, h2_fraction: Array, supply: Array, offtake: Array, ratio: Array
    ) -> None:
        samples = len(before_bar)
        self.network, self.before, self.h2_fraction = network, before_bar, h2_fraction
        self.supply, self.offtake = supply, offtake
        self.ratio = np.broadcast_to(ratio, (samples, len(network.compressors)))
        self.pressure = before_bar.copy()
        self.pipe_flow = gas.pipe_flow_knm3_per_h(network, before_bar, h2_fraction)
        self.compressor_flow = np.zeros(self.ratio.shape)
        self.share = np.ones(before_bar.shape) * ~network.isolated
        self.shedding = np.zeros(before_bar.shape, dtype=bool)  # pressure is pinned; the share is the unknown
        self.saturated = np.tile(~network.running, (samples, 1))  # flow is pinned; the ratio floats
        self.converged = np.zeros(samples, dtype=bool)

    def newton(self, rows: Index) -> Index:
        """Solve these samples in their present regimes, and return those that converged."""
        self.converged[rows] = False
        active = rows
        for _ in range(_MAX_STEPS):
            residuals = self._residuals(active)
            worst = np.abs(np.concatenate(residuals, axis=1)).max(axis=1, initial=0.0)
            self.converged[active[worst < _TOLERANCE]] = True
            going = np.isfinite(worst) & (worst >= _TOLERANCE)
            active = active[going]
            if not len(active):
                break
            self._step(active, *(residual[going] for residual in residuals))
        return rows[self.converged[rows]]

    def _ratio_gap_bar(self, rows: Index) -> Array:
        units, pressure = self.network.compressors, self.pressure[rows]
        return self.ratio[rows] * pressure[:, units.from_node] - pressure[:, units.to_node]

    def _residuals(self, rows: Index) -> tuple[Array, Array, Array]:
        network, pressure, flow = self.network, self.pressure[rows], self.pipe_flow[rows]
        net_supply = self.supply[rows] - self.share[rows] * self.offtake[rows]
        rise = pressure - self.before[rows]
        return (
            gas.node_residual_knm3_per_h(network, net_supply, flow, self.compressor_flow[rows], rise),
            gas.pipe_residual_bar2(network, flow, pressure, self.h2_fraction[rows]),
            np.where(self.saturated[rows], 0.0, self._ratio_gap_bar(rows)),
        )

    def _step(self, rows: Index, node_residual: Array, pipe_residual: Array, ratio_gap: Array) -> None:
        network, size = self.network, len(self.network.nodes)
        # The law is flat at zero flow, so its slope needs a floor. That changes the path, not the solution.
        speed = np.maximum(np.abs(self.pipe_flow[rows]), 1e-4 * np.sqrt(network.conductance))
        ease = network.conductance / (2 * speed * gas.relative_molar_mass(network, self.h2_fraction[rows]))
        slope = 2 * np.abs(self.pressure[rows])
        target = np.concatenate([node_residual + (ease * pipe_residual) @ network.pipe_incidence, ratio_gap], axis=1)
        step = _solve_each(self._jacobian(rows, ease, slope), target)
        shedding = self.shedding[rows]
        rise = np.where(shedding, 0.0, step[:, :size])
        self.pressure[rows] += rise
        self.share[rows] += np.where(shedding, step[:, :size], 0.0)
        self.compressor_flow[rows] += step[:, size:]
        self.pipe_flow[rows] += ease * ((slope * rise) @ network.pipe_incidence.T - pipe_residual)

    def _jacobian(self, rows: Index, ease: Array, slope: Array) -> Array:
        """In pressures and compressor flows, with the pipe flows eliminated."""
        network, units = self.network, self.network.compressors
        size, nodes = len(network.nodes), np.arange(len(network.nodes))
        extra = size + np.arange(len(units))
        incidence = network.pipe_incidence
        i, j = np.nonzero(network.node_response_knm3_per_bar)
        jacobian = np.zeros((len(rows), size + len(units), size + len(units)))
        friction = (ease @ (incidence[:, i] * incidence[:, j])) * slope[:, j]
        jacobian[:, i, j] = friction + network.node_response_knm3_per_bar[i, j]
        jacobian[:, :size, size:] = network.compressor_incidence.T
        holding = ~self.saturated[rows]
        jacobian[:, extra, units.from_node] = -self.ratio[rows] * holding
        jacobian[:, extra, units.to_node] = holding
        jacobian[:, extra, extra] = np.where(holding, 1e-10, 1.0)  # parallel compressors share any change evenly
        shedding = self.shedding[rows]
        if shedding.any():
            jacobian[:, :, :size] *= ~shedding[:, None, :]
            jacobian[:, nodes, nodes] += shedding * self.offtake[rows]
        return jacobian

    def switch_regimes(self, rows: Index) -> Index:
        """Move nodes and compressors into the regime that the solution calls for; return the samples changed."""
        pressure, share, shedding = self.pressure[rows], self.share[rows], self.shedding[rows]
        low, high = pressure < DELIVERY_PRESSURE_BAR - 1e-6, pressure > DELIVERY_PRESSURE_BAR + 1e-6
        enters = ~shedding & ~self.network.isolated & (self.offtake[rows] > 0) & np.where(share > 0, low, high)
        leaves = shedding & ((share < -1e-9) | (share > 1 + 1e-9))

        flow, saturated = self.compressor_flow[rows], self.saturated[rows]
        allowed = np.clip(flow, 0.0, self.network.compressors.max_flow_knm3_per_h)
        excess = np.abs(flow - allowed) * self.network.can_release_ratio
        # One at a time: saturating a compressor often relieves its neighbours.
        pins = (excess > 1e-7) & (np.cumsum(excess == excess.max(axis=1, keepdims=True, initial=0.0), axis=1) == 1)
        gap = self._ratio_gap_bar(rows)
        frees = saturated & self.network.running & np.where(flow > 1e-9, gap < -1e-6, gap > 1e-6)

        self.saturated[rows] = (saturated | pins) & ~frees
        shedding = (shedding | enters) & ~leaves
        lifted = self._lifted(rows, shedding)
        self.shedding[rows] = shedding & ~lifted
        self.pressure[rows] = np.where(enters, DELIVERY_PRESSURE_BAR, pressure)
        self.share[rows] = np.where(lifted, 1.0, np.clip(share, 0.0, 1.0))
        self.compressor_flow[rows] = np.where(pins, allowed, flow)
        return rows[(enters | leaves).any(axis=1) | (pins | frees).any(axis=1)]

    def _lifted(self, rows: Index, shedding: Mask) -> Mask:
        """Of the shedding nodes that compressors tie together by their ratios, all but the lowest must stop."""
        if not shedding.any():
            return shedding
        units, level = self.network.compressors, shedding.astype(float)
        holding, ratio = ~self.saturated[rows], self.ratio[rows] * (1 + 1e-9)  # at a ratio of 1, the suction sheds
        for _ in range(len(units)):
            np.maximum.at(level.T, units.to_node, np.where(holding, level[:, units.from_node] * ratio, 0.0).T)
            np.maximum.at(level.T, units.from_node, np.where(holding, level[:, units.to_node] / ratio, 0.0).T)
        return shedding & (level > 1 + 1e-10)

    def lump(self, rows: Index) -> None:
        """With no solution, treat the network as one vessel, so that the next hour starts from the right volume."""
        pack = gas.total_line_pack_knm3(self.network, self.before[rows])
        stock, wanted = pack + total(self.supply[rows]), total(self.offtake[rows])
        floor = DELIVERY_PRESSURE_BAR * self.network.pack_knm3_per_bar.sum()
        share = np.clip(divide(stock - floor, wanted, 1.0), 0.0, 1.0)
        self.share[rows] = share
        self.pressure[rows] = self.before[rows] * (stock - share * wanted) / pack
        self.pipe_flow[rows] = self.compressor_flow[rows] = np.nan


def _solve_each(matrices: Array, targets: Array) -> Array:
    """Solve a stack of systems. A singular one gives NaN and spoils no other."""
    try:
        return np.linalg.solve(matrices, targets[..., None])[..., 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(targets.shape, np.nan)
        return np.concatenate([_solve_each(matrices[k : k + 1], targets[k : k + 1]) for k in range(len(matrices))])
