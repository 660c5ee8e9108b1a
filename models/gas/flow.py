"""Solve one step of the gas equations exactly, for a batch of samples.

Unless a source holds a pressure there is no slack node: line pack takes up any difference between supply and offtake.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Index, Mask, divide, total
from . import network as gas
from .network import GasNetwork

DELIVERY_PRESSURE_BAR = gas.NORMAL_PRESSURE_BAR  # below this, no gas leaves a node
_TOLERANCE = 1e-7  # bar², bar, MW and kNm3/h
_MAX_STEPS = 60
_MANY_UNKNOWNS = 250  # beyond which a sparse factorisation is faster
_MAX_REGIMES = 40
_STUB = 1e-9  # of all the pipes' volume: that of a node with no pipe, once a link has let go of it
_BURST_BAR = 1e4
_HELD_BAR = 0.02  # a link that is no further than this from its set-point has kept it
_HOLDING, _AT_LEAST, _AT_MOST, _AT_FULL_POWER = range(4)


@dataclass(frozen=True, eq=False)
class Step:
    """Arrays are samples x elements. Volumes are kNm3/h per node."""

    before_bar: Array
    pack_before_knm3: Array  # per pipe
    h2_fraction: Array
    supply: Array  # apart from the sources that hold a pressure
    offtake: Array  # apart from what the machines burn
    set_point: Array  # per link: a ratio, or a pressure
    planned_flow: Array | float = 0.0  # per link
    hours: float = 1.0
    h2_held: Array | None = None  # that of the line pack at the step's end, where it lags behind


@dataclass(frozen=True, eq=False)
class GasFlow:
    pressure_bar: Array
    pipe_flow_knm3_per_h: Array
    link_flow_knm3_per_h: Array
    link_request_knm3_per_h: Array  # what holding the set-point would have taken
    power_mw: Array  # of each machine
    power_request_mw: Array
    served_share: Array  # of each node's offtake
    solved: Mask  # where False, the pressures only carry the line pack forward and the flows are NaN

    @property
    def compressor_flow_knm3_per_h(self) -> Array:
        return self.link_flow_knm3_per_h[:, : self.power_mw.shape[1]]

    @property
    def held_flow_knm3_per_h(self) -> Array:
        return self.link_flow_knm3_per_h[:, self.power_mw.shape[1] :]


def guessed(pressure_bar: Array, pipe_flow: Array, link_flow: Array) -> GasFlow:
    """A point for `solve` to start from."""
    usable, unused = np.asarray((pressure_bar > DELIVERY_PRESSURE_BAR).all(axis=1)), link_flow[:, :0]
    return GasFlow(pressure_bar, pipe_flow, link_flow, unused, unused, unused, unused, usable)


def solve(network: GasNetwork, step: Step, guess: GasFlow | None = None) -> GasFlow:
    """Pressures and flows at the end of the step.

    A link holds its set-point unless that would reverse or overload it. A node that falls to the
    delivery pressure sheds as much of its offtake as it must.
    """
    found, links = _Unknowns(network, step), network.links
    if guess is not None:
        known = guess.solved
        found.pressure[known], found.pipe_flow[known] = guess.pressure_bar[known], guess.pipe_flow_knm3_per_h[known]
        found.flow[known] = guess.link_flow_knm3_per_h[known] * links.open
    every = np.arange(len(step.before_bar))
    with np.errstate(all="ignore"):  # a diverging sample is caught by its residual
        pending = found.newton(every)
        request, power_request = found.flow.copy(), found.power_mw(every)
        for _ in range(_MAX_REGIMES):
            pending = found.switch_regimes(pending)
            if not len(pending):
                break
            pending = found.newton(pending)
        power_mw = found.power_mw(every) if found.switched else power_request
        if found.switched and links.looped.any():  # one at its limit has lost nothing while another holds the pressure
            relieved = links.looped & (np.abs(found.gap_bar(every)) < _HELD_BAR)
            request = np.where(relieved, found.flow, request)
            power_request = np.where(relieved[:, links.machines], power_mw, power_request)
    solved = found.converged & ((found.pressure > 0) & (found.pressure < _BURST_BAR)).all(axis=1)
    solved &= (found.flow > np.minimum(links.least, 0.0) - 1e-4)[:, links.least >= 0].all(axis=1)
    solved[pending] = False
    if not solved.all():
        found.lump(np.flatnonzero(~solved))
        request[~solved] = power_request[~solved] = np.nan
        power_mw = np.where(solved[:, None], power_mw, 0.0)
    return GasFlow(found.pressure, found.pipe_flow, found.flow, request, power_mw, power_request, found.share, solved)


class _Unknowns:
    """Those of one step, and the regime that each node and link is in."""

    def __init__(self, network: GasNetwork, step: Step) -> None:
        self.network, self.step, self.links, units = network, step, network.links, network.compressors
        shape = len(step.before_bar), len(self.links.open)
        self.set_point, self.planned = (np.broadcast_to(each, shape) for each in (step.set_point, step.planned_flow))
        self.h2_held = step.h2_fraction if step.h2_held is None else step.h2_held
        self.end = np.append(units.to_node, network.held_node)
        self.burns = units.drawn_per_mw[0] if units.driven.any() else None
        self.pressure = step.before_bar.copy()
        self.pipe_flow = gas.pipe_flow_knm3_per_h(network, step.before_bar, step.h2_fraction)
        self.flow = np.zeros(shape)
        self.share = np.ones(step.before_bar.shape) * ~network.isolated
        self.shedding = np.zeros(step.before_bar.shape, dtype=bool)  # pressure is pinned; the share is the unknown
        self.regime = np.tile(np.where(self.links.open, _HOLDING, _AT_LEAST), (shape[0], 1))
        self.converged, self.switched = np.zeros(shape[0], dtype=bool), False

    def newton(self, rows: Index) -> Index:
        """Solve these samples in their present regimes, and return those that converged."""
        self.converged[rows] = False
        active = rows
        for number in range(_MAX_STEPS):
            residuals = self._residuals(active)
            worst = np.abs(np.concatenate(residuals, axis=1)).max(axis=1, initial=0.0)
            if not number and self.links.looped.any():  # a droop is too weak to show in the residuals
                worst = np.maximum(worst, _TOLERANCE)
            self.converged[active[worst < _TOLERANCE]] = True
            going = np.isfinite(worst) & (worst >= _TOLERANCE)
            active = active[going]
            if not len(active):
                break
            self._advance(active, *(residual[going] for residual in residuals))
        return rows[self.converged[rows]]

    def power_mw(self, rows: Index) -> Array:
        flow = self.flow[rows, self.links.machines]
        return np.maximum(gas.power_mw(self.network, flow, self.pressure[rows], self.step.h2_fraction[rows]), 0.0)

    def _work(self, rows: Index, factor: float = 1.0) -> Array:
        """Per kNm3, at this many times the present ratios."""
        network, pressure = self.network, np.maximum(self.pressure[rows], 1e-3)
        ratio, suction = gas.pressure_ratio(network, pressure), pressure[:, network.compressors.from_node]
        return gas.work_mwh_per_knm3(network, ratio * factor, suction, self.step.h2_fraction[rows])

    def _fuel_share(self, rows: Index) -> Array:
        """Of each machine's flow, what a gas drive burns."""
        assert self.burns is not None
        hhv = gas.hhv_mwh_per_knm3(self.network, self.step.h2_fraction[rows])
        hhv = hhv[:, self.network.compressors.from_node] if self.network.nodal else hhv
        return np.maximum(self._work(rows), 0.0) * self.burns / hhv

    def gap_bar(self, rows: Index) -> Array:
        """How far each link's outlet is below what it should hold."""
        pressure, wanted = self.pressure[rows], self.set_point[rows].copy()
        wanted[:, self.links.machines] *= pressure[:, self.network.compressors.from_node]
        return wanted - pressure[:, self.end] - self.links.droop_bar_per_flow * (self.flow[rows] - self.planned[rows])

    def _stubs(self, rows: Index) -> Array:
        """kNm3/h per bar, at each node."""
        network, loose = self.network, ((self.regime[rows] != _HOLDING) & self.links.open).any(axis=1, keepdims=True)
        return loose * ~network.pipe_halves.any(axis=0) * (_STUB * network.pack_knm3_per_bar.sum() / self.step.hours)

    def _residuals(self, rows: Index) -> tuple[Array, Array, Array]:
        network, step, links, pressure = self.network, self.step, self.links, self.pressure[rows]
        lifted, rise = self.flow[rows, links.machines], pressure - step.before_bar[rows]
        net_supply = step.supply[rows] - self.share[rows] * step.offtake[rows]
        if len(network.held):
            net_supply = net_supply + self.flow[rows, links.sources] @ network.at_held
        if self.burns is not None:
            net_supply = net_supply - (np.maximum(lifted, 0.0) * self._fuel_share(rows)) @ network.at_suction
        gained = gas.line_pack_knm3(network, pressure, self.h2_held[rows]) - step.pack_before_knm3[rows]
        packed = gas.packed_knm3(network, gained / step.hours)
        missed = np.where(self.regime[rows] == _HOLDING, self.gap_bar(rows), 0.0)
        if self.switched:
            packed = packed + rise * self._stubs(rows)
            if (limited := self.regime[rows, links.machines] == _AT_FULL_POWER).any():
                missed[:, links.machines][limited] = (network.compressors.power_max_mw - lifted * self._work(rows))[
                    limited
                ]
        return (
            gas.node_residual_knm3_per_h(network, net_supply, self.pipe_flow[rows], lifted, rise, packed),
            gas.pipe_residual_bar2(network, self.pipe_flow[rows], pressure, step.h2_fraction[rows]),
            missed,
        )

    def _advance(self, rows: Index, node_residual: Array, pipe_residual: Array, missed: Array) -> None:
        network, pipes, size, pressure = self.network, self.network.pipes, len(self.network.nodes), self.pressure[rows]
        # The law is flat at zero flow, so its slope needs a floor. That changes the path, not the solution.
        speed = np.maximum(np.abs(self.pipe_flow[rows]), 1e-4 * np.sqrt(network.conductance))
        drag, at_start, at_end = gas.pipe_factors(network, pressure, self.step.h2_fraction[rows])
        ease, slope = 1 / (2 * speed * drag), 2 * np.abs(pressure)
        by_start, by_end = ease * slope[:, pipes.from_node] * at_start, ease * slope[:, pipes.to_node] * at_end
        target = np.concatenate([node_residual + (ease * pipe_residual) @ network.pipe_incidence, missed], axis=1)
        move = _solve_each(self._jacobian(rows, by_start, by_end), target)
        shedding = self.shedding[rows]
        rise = np.where(shedding, 0.0, move[:, :size])
        self.pressure[rows] += rise
        self.share[rows] += np.where(shedding, move[:, :size], 0.0)
        self.flow[rows] += move[:, size:]
        self.pipe_flow[rows] += (
            by_start * rise[:, pipes.from_node] - by_end * rise[:, pipes.to_node] - ease * pipe_residual
        )

    def _jacobian(self, rows: Index, by_start: Array, by_end: Array) -> Array:
        """In pressures and link flows, with the pipe flows eliminated. It leaves out the slopes of small factors."""
        network, links, suction = self.network, self.links, self.network.compressors.from_node
        size, nodes = len(network.nodes), np.arange(len(network.nodes))
        extra = size + np.arange(len(self.end))
        machines, jacobian = extra[links.machines], np.zeros((len(rows), size + len(extra), size + len(extra)))
        held = gas.pack_slope_knm3_per_bar(network, self.pressure[rows], self.h2_held[rows]) / (4 * self.step.hours)
        i, j, order, first = network.pipe_entries
        entries = np.concatenate([held + by_start, held - by_end, held - by_start, held + by_end], axis=1)
        jacobian[:, i, j] = np.add.reduceat(entries[:, order], first, axis=1) if len(first) else 0.0
        jacobian[:, nodes, nodes] += network.isolated + (self._stubs(rows) if self.switched else 0.0)
        jacobian[:, :size, size:] = np.vstack([network.machine_incidence, -network.at_held]).T
        jacobian[:, suction, machines] += network.fuel_fraction + (
            0.0 if self.burns is None else self._fuel_share(rows)
        )
        holding = self.regime[rows] == _HOLDING
        jacobian[:, machines, suction] = -(self.set_point[rows] * holding)[:, links.machines]
        jacobian[:, extra, self.end] = holding
        jacobian[:, extra, extra] = np.where(holding, links.droop_bar_per_flow, 1.0)
        if self.switched and (limited := self.regime[rows, links.machines] == _AT_FULL_POWER).any():
            work, pressure = self._work(rows), self.pressure[rows]
            by_ratio = limited * self.flow[rows, links.machines] * (self._work(rows, 1 + 1e-6) - work) * 1e6
            jacobian[:, machines, machines] = np.where(limited, work, jacobian[:, machines, machines])
            jacobian[:, machines, suction] -= by_ratio / pressure[:, suction]
            jacobian[:, machines, self.end[links.machines]] += by_ratio / pressure[:, self.end[links.machines]]
        shedding = self.shedding[rows]
        if shedding.any():
            jacobian[:, :, :size] *= ~shedding[:, None, :]
            jacobian[:, nodes, nodes] += shedding * self.step.offtake[rows]
        return jacobian

    def switch_regimes(self, rows: Index) -> Index:
        """Move nodes and links into the regime that the solution calls for; return the samples changed."""
        pressure, share, shedding = self.pressure[rows], self.share[rows], self.shedding[rows]
        low, high = pressure < DELIVERY_PRESSURE_BAR - 1e-6, pressure > DELIVERY_PRESSURE_BAR + 1e-6
        enters = ~shedding & ~self.network.isolated & (self.step.offtake[rows] > 0) & np.where(share > 0, low, high)
        leaves = shedding & ((share < -1e-9) | (share > 1 + 1e-9))

        links, flow, before = self.links, self.flow[rows], self.regime[rows]
        # A machine that is all that ties a node to the pipes passes what comes, but never backwards.
        least = np.where(links.needed & (links.least < 0), -np.inf, links.least)
        allowed = np.clip(flow, least, np.where(links.needed, np.inf, links.most))
        excess, regime = np.abs(flow - allowed), np.where(flow < allowed, _AT_LEAST, _AT_MOST)
        if self.burns is not None:
            over = np.maximum(self.power_mw(rows) / self.network.compressors.power_max_mw - 1, 0.0)
            over = np.pad(np.nan_to_num(over), ((0, 0), (0, len(self.network.held))))
            over = np.abs(flow) * over / (1 + over) * (before != _AT_FULL_POWER)
            excess, regime = np.maximum(excess, over), np.where(over > excess, _AT_FULL_POWER, regime)
        # One at a time: saturating a link often relieves its neighbours.
        pins = (excess > 1e-7) & (np.cumsum(excess == excess.max(axis=1, keepdims=True, initial=0.0), axis=1) == 1)
        gap = self.gap_bar(rows)
        frees = (before != _HOLDING) & links.open & np.where(before == _AT_LEAST, gap > 1e-6, gap < -1e-6)
        changed = (enters | leaves).any(axis=1) | (pins | frees).any(axis=1)
        if not changed.any():
            self.share[rows] = np.clip(share, 0.0, 1.0)
            return rows[changed]

        self.switched = True
        self.regime[rows] = np.where(frees, _HOLDING, np.where(pins, regime, before))
        shedding = (shedding | enters) & ~leaves
        lifted = self._lifted(rows, shedding)
        self.shedding[rows] = shedding & ~lifted
        self.pressure[rows] = np.where(enters, DELIVERY_PRESSURE_BAR, pressure)
        self.share[rows] = np.where(lifted, 1.0, np.clip(share, 0.0, 1.0))
        self.flow[rows] = np.where(pins & (regime != _AT_FULL_POWER), allowed, flow)
        return rows[changed]

    def _lifted(self, rows: Index, shedding: Mask) -> Mask:
        """Of the shedding nodes that machines tie together by their ratios, all but the lowest must stop."""
        if not shedding.any():
            return shedding
        units, level, machines = self.network.compressors, shedding.astype(float), self.links.machines
        holding = self.regime[rows, machines] == _HOLDING
        ratio = self.set_point[rows, machines] * (1 + 1e-9)  # at a ratio of 1, the suction sheds
        for _ in range(len(units)):
            np.maximum.at(level.T, units.to_node, np.where(holding, level[:, units.from_node] * ratio, 0.0).T)
            np.maximum.at(level.T, units.from_node, np.where(holding, level[:, units.to_node] / ratio, 0.0).T)
        return shedding & (level > 1 + 1e-10)

    def lump(self, rows: Index) -> None:
        """With no solution, treat the network as one vessel, so that the next step starts from the right volume."""
        network, step, links = self.network, self.step, self.links
        self.pipe_flow[rows] = self.flow[rows] = np.nan
        self.flow[rows, links.sources] = (self.planned[rows] * links.open)[:, links.sources]
        fed = total(step.supply[rows]) + total(self.flow[rows, links.sources])
        stock, wanted = total(step.pack_before_knm3[rows]) + fed * step.hours, total(step.offtake[rows]) * step.hours
        floor = DELIVERY_PRESSURE_BAR * network.pack_knm3_per_bar.sum()
        self.share[rows] = share = np.clip(divide(stock - floor, wanted, 1.0), 0.0, 1.0)
        pressure = step.before_bar[rows]
        for _ in range(12 if network.properties.real_gas else 1):
            pressure = (
                pressure * (stock - share * wanted) / gas.total_line_pack_knm3(network, pressure, self.h2_held[rows])
            )
        self.pressure[rows] = pressure


def _solve_sparse(matrix: Array, target: Array) -> Array:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    used = np.flatnonzero(matrix != 0)
    try:
        return splu(sparse.csc_matrix((matrix.take(used), np.divmod(used, len(matrix))), matrix.shape)).solve(target)
    except RuntimeError:  # singular
        return np.full(len(target), np.nan)


def _solve_each(matrices: Array, targets: Array) -> Array:
    """Solve a stack of systems. A singular one gives NaN and spoils no other."""
    if targets.shape[1] > _MANY_UNKNOWNS:
        return np.array([_solve_sparse(*each) for each in zip(matrices, targets, strict=True)])
    try:
        return np.linalg.solve(matrices, targets[..., None])[..., 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(targets.shape, np.nan)
        return np.concatenate([_solve_each(matrices[k : k + 1], targets[k : k + 1]) for k in range(len(matrices))])
