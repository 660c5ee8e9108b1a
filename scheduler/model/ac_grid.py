"""The exact AC equations of every node and hour, linearised at the point, for `grid.ac_limits=planned`.

Voltages are variables, so no round needs a power flow that converges: the equations hold only in the end.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Array, Index, Mask, divide, placement
from ...models.devices.declaration import POWER, REACTIVE
from ...models.devices.linear import summed
from ...models.grid.ac_flow import Complex, given_mva
from ...models.grid.network import Grid
from ...models.operation.voltages import holders
from ..algebra.expressions import Expr
from ..algebra.program import Program
from .decisions import Decisions
from .problem import Problem

ACTIVE_LAW, REACTIVE_LAW = "active power", "reactive power"
_UNIT = 0.01  # of the variables, in pu and in rad, so that a step of one moves a few MW
_POSSIBLE_PU = 0.5, 1.5
_NEAR_A_FLOW = 0.02  # further off, margins mislead


class Forces(NamedTuple):
    """The multipliers of the last round."""

    node: Complex  # on the active and the reactive power that each node sends into the network
    branch: Array  # on each branch's apparent power, at its from end and then at its to end


class AcGrid:
    def __init__(self, program: Program, problem: Problem, x: Decisions, relaxed: bool) -> None:
        self.program, self.problem, self.x, self.grid = program, problem, x, problem.scenario.grid
        grid, shape = self.grid, (problem.hours, len(self.grid.fixed_mw))
        self.live = np.broadcast_to(grid.over_hours(lambda now: 1.0 * now.node_energised) > 0, shape)
        self.held = holders(problem.fleet)
        least, most = (np.full(shape[1], each) for each in _POSSIBLE_PU)
        if not relaxed:
            np.maximum.at(least, grid.bus_node, grid.vm_min_pu)
            np.minimum.at(most, grid.bus_node, grid.vm_max_pu)
        least, most = (np.where(grid.ac.is_source, np.abs(grid.ac.start_pu), end) for end in (least, most))
        free, start = self.live & ~np.isin(np.arange(shape[1]), grid.references), program.point
        flat = np.angle(grid.ac.start_pu) / _UNIT
        lower, upper = (np.where(self.live, end, 1.0) / _UNIT for end in (least, most))
        first = start.get("magnitude", np.full(shape, 1 / _UNIT))
        self.magnitude = program.variable("magnitude", shape, lower, upper, first) * _UNIT
        lower, upper = (np.where(free, end, flat) for end in (-np.inf, np.inf))
        self.angle = program.variable("angle", shape, lower, upper, start.get("angle", flat)) * _UNIT
        self.voltage = self.magnitude.value * np.exp(1j * self.angle.value)
        nodes = np.arange(shape[1])
        self.sent = [grid.over_hours(lambda now, k=k: self._power(now.ac.node_admittance, nodes)[k]) for k in (0, 1)]
        lacking_mw, self.reactive_mvar = (sent - given for sent, given in zip(self.sent, self._given(), strict=True))
        self.unheld = self.live & ~self.held.holds
        missed = np.abs(lacking_mw.value) * self.live + np.abs(self.reactive_mvar.value) * self.unheld
        self.is_near_a_flow = missed.sum(axis=1) < _NEAR_A_FLOW * problem.power_size_mw  # by hour
        self.laws = {ACTIVE_LAW: lacking_mw[self.live], REACTIVE_LAW: self.reactive_mvar[self.unheld]}

    def _power(self, admittance: Any, at: Index) -> tuple[Expr, Expr]:
        """Active and reactive, for each row of a matrix of admittances, which is at that node."""
        entries = admittance.tocoo()
        row, near, far = entries.row, at[entries.row], entries.col
        size, real, imaginary = self.magnitude[:, near] * self.magnitude[:, far], entries.data.real, entries.data.imag
        cos, sin = (self.angle[:, near] - self.angle[:, far]).cos_and_sin()
        active, reactive = size * (cos * real + sin * imaginary), size * (sin * real - cos * imaginary)
        return active.onto(row, len(at)), reactive.onto(row, len(at))

    def _given(self) -> list[Expr]:
        """By devices less loads, at each node: active and reactive power."""
        grid, fleet, x, size = self.grid, self.problem.fleet, self.x, len(self.grid.fixed_mw)
        per_mw = grid.over_hours(lambda now: divide(1.0 * (now.node_load_mw >= 0), now.at_nodes(now.area_drawn_mw)))
        scale = fleet.load_scale - x.shed_mw[:, grid.node_area] * per_mw
        found, blank = [], Expr.constant(np.zeros((self.problem.hours, 1)))
        for carrier, part in ((POWER, np.real), (REACTIVE, np.imag)):
            ports = [
                (blank + each.law(x.devices)).onto(grid.bus_node[each.node], size)
                for each in fleet.ports(carrier)
                if len(each.node)
            ]
            found.append(summed([*ports, -scale * part(grid.ac.load_mva) - part(grid.ac.fixed_mva)]))
        return [found[0] + (x.unfed_mw - x.surplus_mw) @ placement(grid.references, size), found[1]]

    @cached_property
    def end_mva(self) -> Complex:
        """Hours x branches at their from ends, and then at their to ends."""
        return self.grid.over_hours(lambda now: ends_mva(now, self.voltage))

    @property
    def loss_mw(self) -> Array:
        return (
            self.grid.by_area((self.sent[0].value + self.grid.ac.fixed_mva.real) * self.live)
            - self.problem.fleet.fixed_mw
        )

    def end_power(self, chosen: Mask) -> tuple[Expr, Expr]:
        """For these entries of `end_mva`: the apparent power, and the step across it, which turns the flow."""
        from scipy import sparse

        ends, grid = np.flatnonzero(chosen.any(axis=0)), self.grid
        at = np.append(grid.from_node, grid.to_node)[ends]

        def rows(now: Grid) -> Any:
            return sparse.csr_array(sparse.vstack([now.ac.from_admittance, now.ac.to_admittance]))[ends]

        active, reactive = (
            grid.over_hours(lambda now, k=k: self._power(rows(now), at)[k])[chosen[:, ends]] for k in (0, 1)
        )
        cos, sin = (of(np.angle(self.end_mva[chosen])) for of in (np.cos, np.sin))
        return active * cos + reactive * sin, (reactive * cos - active * sin).step

    def add_curvature(self, forces: Forces) -> None:
        """Of the Lagrangian, in each branch's two magnitudes and its angle. What bends downwards is left out."""
        grid, count = self.grid, len(self.grid.from_node)
        start, end, branches = grid.from_node, grid.to_node, np.arange(len(grid.from_node))
        if not count:
            return
        along = forces.branch * np.exp(1j * np.angle(self.end_mva))
        at_start, at_end = forces.node[:, start] + along[:, :count], forces.node[:, end] + along[:, count:]

        def entry(name: str, node: Index) -> Complex:
            return grid.over_hours(lambda now: np.asarray(getattr(now.ac, name).tocsr()[branches, node]).ravel())

        own = [
            2 * (weight * entry(*where)).real
            for weight, where in ((at_start, ("from_admittance", start)), (at_end, ("to_admittance", end)))
        ]
        across, near, far = self.angle[:, start] - self.angle[:, end], self.magnitude[:, start], self.magnitude[:, end]
        mutual = (at_start * entry("from_admittance", end)).conj() + at_end * entry("to_admittance", start)
        mutual = mutual * np.exp(1j * across.value)
        level, slope = mutual.real, -mutual.imag
        hessian = [
            [own[0], level, far.value * slope],
            [level, own[1], near.value * slope],
            [far.value * slope, near.value * slope, -near.value * far.value * level],
        ]
        values, vectors = np.linalg.eigh(np.moveaxis(np.array(hessian), (0, 1), (-2, -1)))
        for k in range(3):
            step = near.step * vectors[..., 0, k] + far.step * vectors[..., 1, k] + across.step * vectors[..., 2, k]
            self.program.minimise_squares(step, np.maximum(values[..., k], 0.0) / 2)
        if (pressed := forces.branch > 0).any():
            self.program.minimise_squares(
                self.end_power(pressed)[1], divide(forces.branch, 2 * np.abs(self.end_mva))[pressed]
            )

    def keep_near(self, weight: float) -> None:
        """`weight` is per pu squared, for the whole grid."""
        across = self.angle[:, self.grid.from_node] - self.angle[:, self.grid.to_node]
        for each in (self.magnitude, across):
            self.program.minimise_squares(each.step, weight / max(each.shape[1], 1))


def ends_mva(grid: Grid, voltage: Complex) -> Complex:
    ac = grid.ac
    return np.hstack(
        [given_mva(ac.from_admittance, voltage, grid.from_node), given_mva(ac.to_admittance, voltage, grid.to_node)]
    )
