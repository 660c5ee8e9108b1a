"""Margins by the `trajectory` model: each outcome answers the errors of all hours so far, through the whole physics.

An outcome moves by a·ξ, with `a` linear in the swings, so its margin sqrt(aᵀRa) is a second-order cone.
These cones are dense and stall a cone solver. Each is imposed by its tangents at the points visited, with its
curvature in the objective, which converges like Newton's method.

Responses of different hours can cancel within a cone. Ceilings cut some hours' errors and not others', which undoes
that, so a margin also covers the days on which the error keeps one sign.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...models.arrays import Array, Index, Mask, divide, placement
from ..algebra.expressions import Expr, concatenate, value_of
from ..algebra.program import Program
from ..model.decisions import Decisions
from ..model.physics import branch_swing_mw, branch_swings_mw, kept_at_branches
from ..model.problem import Problem
from . import blend
from .sensitivity import lasting_areas, lasting_moves, of_stocks, sensitivities


@dataclass(frozen=True, eq=False)
class Tangents:
    """Tangents to the cones of one kind of limit."""

    entry: Index  # into the flattened hours x elements
    direction: Array  # per tangent: the weight on each part of the response
    force: Array  # the multiplier, once solved


class TrajectoryMargins:
    def __init__(
        self, program: Program, problem: Problem, x: Decisions, earlier: dict[str, Tangents], held: bool, bounding: bool
    ) -> None:
        self.held, self.bounding = held, bounding
        self.program, self.problem, self.x, self.earlier = program, problem, x, earlier
        self.laws: dict[str, Expr] = {}
        self.tangents: dict[str, Tangents] = {}
        hours = problem.uncertain_hours
        swings = concatenate(lasting_moves(problem, x.swings))[hours]
        # One variable for each, as rise and fall apart would double the size of the dense block.
        self.controls = swings if held else program.helper(swings.shape, value=swings.value)
        if not held:
            program.equal("control swings", self.controls - swings)
        # An error is that of one hour and one area.
        self.correlation, self.area = problem.band.correlation(hours), lasting_areas(problem)
        self.areas = problem.scenario.grid.areas
        by_area = self.controls.value[:, :, None] * placement(self.area, self.areas)
        # Stocks and branches are linear in the swings. The response of the gas depends on the point.
        at = {name: each.value for name, each in program.variables.items()}
        self.sensitivity = of_stocks(problem, hours) if bounding else sensitivities(problem, at, hours)
        self.response = {
            kind: np.einsum("tesc,sca->tesa", each, by_area).reshape(*each.shape[:2], len(self.correlation))
            for kind, each in self.sensitivity.items()
        }
        unshared_mw = value_of(kept_at_branches(problem, x)) * problem.band.unshared_flow_mw
        self.response["branch"] = np.stack([branch_swings_mw(problem, x), unshared_mw], axis=-1)
        self.cut_days = self._cut_days() if problem.curtails and not bounding else np.zeros((1, len(self.correlation)))

    def _cut_days(self) -> Array:
        """Days x errors: the error's main direction, up to each level at which one more hour is cut."""
        hours = self.problem.uncertain_hours
        values, vectors = np.linalg.eigh(self.correlation)
        shape = np.abs(vectors[:, -1]) * np.sqrt(values[-1])
        least, most = -self.problem.band.shares[1][hours].ravel(), value_of(self.x.absorbed)[hours].ravel()
        levels = np.clip(divide(np.stack([least, most]), shape).ravel(), -1.0, 1.0)
        return np.clip(levels[:, None] * shape, least, most)

    def bend(self) -> tuple[Array, Array]:
        return blend.bend(self.problem, self.x, self.response, self.correlation, self.size("h2_fraction"))

    def _metric(self, kind: str) -> Array:
        return np.eye(2) if kind == "branch" else self.correlation

    def size(self, kind: str) -> Array:
        if kind not in self.response:  # end-of-day targets hold in expectation
            return np.zeros((self.problem.hours, 1))
        return np.maximum(self._norm(kind), np.abs(self._on_cut_days(kind)).max(axis=-1))

    def _norm(self, kind: str) -> Array:
        response = self.response[kind]
        return np.sqrt(np.maximum(((response @ self._metric(kind)) * response).sum(axis=-1), 0.0))

    def _on_cut_days(self, kind: str) -> Array:
        """Hours x elements x days. A branch answers its own hour alone."""
        response = self.response[kind]
        return 0 * response if kind == "branch" else response @ self.cut_days.T

    def _steepest(self, kind: str, chosen: Mask, slope: Array) -> Array:
        """The cones' `slope`, but for the margins that a cut day sets: there, that day's errors."""
        if kind == "branch":
            return slope
        moved = self._on_cut_days(kind)[chosen]
        day = np.abs(moved).argmax(axis=1)
        worst = np.take_along_axis(moved, day[:, None], axis=1)
        return np.where(np.abs(worst) > self._norm(kind)[chosen][:, None], np.sign(worst) * self.cut_days[day], slope)

    def swing(self, kind: str, chosen: Mask) -> Expr:
        if kind not in self.response:
            return Expr.constant(np.zeros(int(chosen.sum())))
        if self.held:
            return Expr.constant(self.size(kind)[chosen])
        hour, hours = np.nonzero(chosen)[0], self.problem.uncertain_hours
        exposed = np.isin(hour, hours) if kind == "branch" else hour >= hours[0]
        margin = self.program.helper(hour.shape, 0.0, np.where(exposed, np.inf, 0.0))
        chosen = chosen.copy()
        chosen[chosen] = exposed
        if not chosen.any():
            return margin

        size = self._norm(kind)[chosen]
        slope = divide(self.response[kind][chosen] @ self._metric(kind), size[:, None])
        tangents, force = self._gather(kind, np.flatnonzero(chosen), self._steepest(kind, chosen, slope))
        force = force * (not self.bounding)  # curvature speeds the rounds, but is no part of the cost
        cone = np.searchsorted(np.flatnonzero(chosen), tangents.entry)
        # The Hessian of the norm, softened near its tip.
        bend = self._metric(kind) - slope[:, :, None] * slope[:, None, :]
        bend *= (force / np.maximum(size, self.problem.scenario.layout.kinds[kind].tolerance))[:, None, None]
        if kind == "branch":
            shared = self.program.helper(size.shape, value=self.response[kind][chosen][:, 0])
            self.program.equal("branch swing", shared - branch_swing_mw(self.problem, self.x, chosen))
            unshared = (kept_at_branches(self.problem, self.x) * self.problem.band.unshared_flow_mw)[chosen][cone]
            reach = shared[cone] * tangents.direction[:, 0] + unshared * tangents.direction[:, 1]
            self.program.minimise_squares(shared.step, np.maximum(bend[:, 0, 0], 0.0) / 2)
        else:
            sensitivity = self.sensitivity[kind][chosen]
            direction = tangents.direction.reshape(len(cone), -1, self.areas)[:, :, self.area]
            reach = (self.controls * (sensitivity[cone] * direction)).sum().sum()
            hessian = self._hessian(sensitivity[force > 0], bend[force > 0])
            self.program.add_curvature(self.controls, hessian.reshape(self.controls.value.size, -1))
        self.program.within(f"{kind} tangents", margin[exposed][cone] - reach, lower=0.0)
        return margin

    def _hessian(self, sensitivity: Array, bend: Array) -> Array:
        """In the controls, from that of each cone in the errors."""
        found, areas = np.zeros(self.controls.shape * 2), self.areas
        for one, other in product(np.unique(self.area), repeat=2):
            left, right = (sensitivity * (self.area == each) for each in (one, other))
            found += np.einsum("esc,est,etd->sctd", left, bend[:, one::areas, other::areas], right, optimize=True)
        return found

    def _gather(self, kind: str, entries: Index, slope: Array) -> tuple[Tangents, Array]:
        """The tangents at this point and those that bound last round, and the force that each cone felt."""
        entry, direction, force = entries, slope, np.zeros(len(entries))
        if old := self.earlier.get(kind):
            keep = np.isin(old.entry, entries)
            np.add.at(force, np.searchsorted(entries, old.entry[keep]), old.force[keep])
            keep[keep] = (
                np.abs(old.direction[keep] - slope[np.searchsorted(entries, old.entry[keep])]).max(axis=1) > 1e-3
            )
            entry, direction = np.concatenate([entry, old.entry[keep]]), np.concatenate([slope, old.direction[keep]])
        self.tangents[kind] = Tangents(entry, direction, np.zeros(len(entry)))
        return self.tangents[kind], force

    def binding(self, range_duals: Array) -> dict[str, Tangents]:
        """The tangents that bind in the solved program."""
        found = {}
        for kind, tangents in self.tangents.items():
            force = -range_duals[self.program.ranges.blocks[f"{kind} tangents"]]
            binds = force > 1e-4 * max(self.problem.energy_price, 1e-2 * force.max())
            found[kind] = Tangents(tangents.entry[binds], tangents.direction[binds], force[binds])
        return found
