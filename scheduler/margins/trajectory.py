"""Margins by the `trajectory` model: each outcome answers the errors of all hours so far, through the whole physics.

An outcome moves by a·ξ, with `a` linear in the swings, so its margin sqrt(aᵀRa) is a second-order cone.
These cones are dense and stall a cone solver. Each is imposed by its tangents at the points visited, with its
curvature in the objective, which converges like Newton's method.

Responses of different hours can cancel within a cone. Ceilings cut some hours' errors and not others', which undoes
that, so a margin also covers the days on which the error keeps one sign.

On a large network most swings stay idle, yet each would tie its hour's equations to every cone. Those are left out of
the tangents, and pay what the cones' last multipliers charge for them. One that moves all the same joins the tangents,
so the rounds end at the same optimum.
"""

from dataclasses import dataclass, field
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

_MANY_CONTROLS = 200
_IDLE = 1e-4  # of the band


@dataclass(frozen=True, eq=False)
class Tangents:
    """Tangents to the cones of one kind of limit."""

    entry: Index  # into the flattened hours x elements
    direction: Array  # per tangent: the weight on each part of the response
    force: Array  # the multiplier, once solved


@dataclass(frozen=True, eq=False)
class Cones:
    """What one round's cones pass on to the next."""

    tangents: dict[str, Tangents] = field(default_factory=dict)  # those that bound
    used: Mask | bool = False  # uncertain hours x lasting controls: the swings that have not stayed idle


class TrajectoryMargins:
    def __init__(self, program: Program, problem: Problem, x: Decisions, earlier: Cones, bounding: bool) -> None:
        self.bounding = bounding
        self.program, self.problem, self.x, self.earlier = program, problem, x, earlier
        self.laws: dict[str, Expr] = {}
        self.tangents: dict[str, Tangents] = {}
        self._sizes: dict[str, Array] = {}
        hours = problem.uncertain_hours
        swings = concatenate(lasting_moves(problem, x.swings))[hours]
        # One variable for each, as rise and fall apart would double the size of the dense block.
        self.controls = program.helper(swings.shape, value=swings.value)
        program.equal("control swings", self.controls - swings)
        self.used = np.abs(swings.value) > _IDLE * problem.band_mw[hours].sum(axis=1, keepdims=True)
        self.used |= earlier.used | bounding | (swings.value.size < _MANY_CONTROLS)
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
        if kind not in self._sizes:
            self._sizes[kind] = np.maximum(self._norm(kind), np.abs(self._on_cut_days(kind)).max(axis=-1))
        return self._sizes[kind]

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
        hour, hours = np.nonzero(chosen)[0], self.problem.uncertain_hours
        exposed = np.isin(hour, hours) if kind == "branch" else hour >= hours[0]
        margin = self.program.helper(
            hour.shape, 0.0, np.where(exposed, np.inf, 0.0), name=f"{kind} margin", entries=np.flatnonzero(chosen)
        )
        chosen = chosen.copy()
        chosen[chosen] = exposed
        if not chosen.any():
            return margin

        size = self._norm(kind)[chosen]
        slope = divide(self.response[kind][chosen] @ self._metric(kind), size[:, None])
        entries = np.flatnonzero(chosen)
        tangents, force = self._gather(kind, entries, self._steepest(kind, chosen, slope))
        force = force * (not self.bounding)  # curvature speeds the rounds, but is no part of the cost
        cone = np.searchsorted(entries, tangents.entry)
        # The Hessian of the norm, softened near its tip.
        bend = self._metric(kind) - slope[:, :, None] * slope[:, None, :]
        bend *= (force / np.maximum(size, self.problem.scenario.layout.kinds[kind].tolerance))[:, None, None]
        if kind == "branch":
            shared = self.program.helper(
                size.shape, value=self.response[kind][chosen][:, 0], name="shared", entries=entries
            )
            self.program.equal("branch swing", shared - branch_swing_mw(self.problem, self.x, chosen), entries)
            unshared = (kept_at_branches(self.problem, self.x) * self.problem.band.unshared_flow_mw)[chosen][cone]
            reach = shared[cone] * tangents.direction[:, 0] + unshared * tangents.direction[:, 1]
            self.program.minimise_squares(shared.step, np.maximum(bend[:, 0, 0], 0.0) / 2)
        else:
            sensitivity = self.sensitivity[kind][chosen]
            direction = tangents.direction.reshape(len(cone), -1, self.areas)[:, :, self.area]
            slopes = sensitivity[cone] * direction
            reach = (self.controls.step[self.used] * slopes[:, self.used]).sum() + np.tensordot(
                slopes, self.controls.value, 2
            )
            pull = np.tensordot(tangents.force, slopes, 1)
            self.program.minimise((self.controls.step * pull)[~self.used])
            hessian = self._hessian(sensitivity[force > 0], bend[force > 0])
            self.program.add_curvature(self.controls[self.used], hessian[self.used][:, self.used])
        self.program.within(f"{kind} tangents", margin[exposed][cone] - reach, lower=0.0, entries=tangents.entry)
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
        felt = force  # by tangent
        if old := self.earlier.tangents.get(kind):
            keep = np.isin(old.entry, entries)
            np.add.at(force, np.searchsorted(entries, old.entry[keep]), old.force[keep])
            keep[keep] = (
                np.abs(old.direction[keep] - slope[np.searchsorted(entries, old.entry[keep])]).max(axis=1) > 1e-3
            )
            felt = np.concatenate([force, old.force[keep]])
            np.subtract.at(felt, np.searchsorted(entries, old.entry[keep]), old.force[keep])
            entry, direction = np.concatenate([entry, old.entry[keep]]), np.concatenate([slope, old.direction[keep]])
        self.tangents[kind] = Tangents(entry, direction, felt)
        return self.tangents[kind], force

    def learnt(self, range_duals: Array) -> Cones:
        """From the solved program."""
        found = {}
        for kind, tangents in self.tangents.items():
            force = -range_duals[self.program.ranges.blocks[f"{kind} tangents"]]
            binds = force > 1e-4 * max(self.problem.energy_price, 1e-2 * force.max())
            found[kind] = Tangents(tangents.entry[binds], tangents.direction[binds], force[binds])
        return Cones(found, self.used)
