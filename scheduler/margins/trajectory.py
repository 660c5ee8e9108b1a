"""Margins by the `trajectory` model: each outcome answers the errors of all hours so far, through the whole physics.

An outcome moves by a·ξ, with `a` linear in the swings, so its margin sqrt(aᵀRa) is a second-order cone.
These cones are dense and stall a cone solver. Each is imposed by its tangents at the points visited, with its
curvature in the objective, which converges like Newton's method.

Responses of different hours can cancel within a cone. Ceilings cut some hours' errors and not others', which undoes
that, so a margin also covers the days on which the error keeps one sign.

On a large network most swings stay idle, yet each would tie its hour's equations to every cone. Those are left out of
the gas outcomes' tangents, and pay what the cones' last multipliers charge for them. One that moves all the same joins
the tangents, so the rounds still end at a local optimum.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from ...models.arrays import Array, Index, Mask, divide, placement
from ..algebra.expressions import Expr, concatenate, value_of
from ..algebra.program import Program
from ..model.decisions import Decisions
from ..model.physics import branch_swing_mw, branch_swings_mw, kept_at_branches
from ..model.problem import Problem
from . import blend
from .sensitivity import GAS_OUTCOMES, lasting_areas, lasting_moves, of_stocks, sensitivities

_MANY_CONTROLS = 200  # uncertain hours x lasting controls
_SETTLING_ROUNDS = 7
_CREEP = 0.2  # of what a simulation would count
_HEADROOM = 2.0  # times the last round's growth
_IDLE = 1e-4  # of the band


class Tangents(NamedTuple):
    """Tangents to the cones of one kind of limit."""

    entry: Index  # into the flattened hours x elements
    direction: Array  # per tangent: the weight on each part of the response
    force: Array  # the multiplier: the last round's, until this one is solved

    def only(self, chosen: Mask) -> "Tangents":
        return Tangents(*(each[chosen] for each in self))


@dataclass(frozen=True, eq=False)
class Cones:
    """What one round's cones pass on to the next."""

    tangents: dict[str, Tangents] = field(default_factory=dict)  # those that bound
    rounds: int = 0
    sizes: dict[str, Array] = field(default_factory=dict)  # of the margins, by kind
    floors: dict[str, Array] = field(default_factory=dict)
    used: Mask | bool = False  # uncertain hours x lasting controls: the swings that have not stayed idle


class TrajectoryMargins:
    def __init__(self, program: Program, problem: Problem, x: Decisions, earlier: Cones, bounding: bool) -> None:
        self.bounding = bounding
        self.program, self.problem, self.x, self.earlier = program, problem, x, earlier
        self.laws: dict[str, Expr] = {}
        self.tangents: dict[str, Tangents] = {}
        self.floors: dict[str, Array] = {}
        self._sizes: dict[str, Array] = {}
        hours = problem.uncertain_hours
        swings = concatenate(lasting_moves(problem, x.swings))[hours]
        # One variable for each, as rise and fall apart would double the size of the dense block.
        self.controls = program.helper(swings.shape, value=swings.value)
        program.equal("control swings", self.controls - swings)
        self.is_large = swings.value.size >= _MANY_CONTROLS and not bounding
        self.used = np.abs(swings.value) > _IDLE * problem.band_mw[hours].sum(axis=1, keepdims=True)
        self.used |= earlier.used | (not self.is_large)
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
        ends, at = (self._floor(kind)[chosen], np.where(exposed, np.inf, 0.0)), self.size(kind)[chosen]
        margin = self.program.helper(hour.shape, *ends, at, f"{kind} margin", np.flatnonzero(chosen))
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
            reach = self._reach(kind, self.sensitivity[kind][chosen], cone, tangents, bend, force)
        self.program.within(f"{kind} tangents", margin[exposed][cone] - reach, lower=0.0, entries=tangents.entry)
        return margin

    def _floor(self, kind: str) -> Array:
        """Of each margin. Among many machines, some grow with the very flow that keeps them, round after round."""
        size = self.size(kind)
        floor = self.earlier.floors.get(kind, 0 * size)
        if self.is_large and kind in GAS_OUTCOMES and self.earlier.rounds > _SETTLING_ROUNDS:
            growth = size - self.earlier.sizes.get(kind, size)
            grows = growth > _CREEP * self.problem.scenario.layout.kinds[kind].tolerance
            floor = self.floors[kind] = np.maximum(floor, (size + _HEADROOM * growth) * grows)
        return floor

    def _reach(self, kind: str, sensitivity: Array, cone: Index, tangents: Tangents, bend: Array, force: Array) -> Expr:
        """Along each tangent of a lasting outcome. Adds the cones' curvature, and what they charge idle swings."""
        used = self.used | any(kind == store.info.kind for store in self.problem.fleet.stores)  # a stock has few
        slopes = sensitivity[cone] * tangents.direction.reshape(len(cone), -1, self.areas)[:, :, self.area]
        self.program.minimise((self.controls.step * np.tensordot(tangents.force, slopes, 1))[~used])
        hessian = self._hessian(sensitivity[force > 0], bend[force > 0])
        self.program.add_curvature(self.controls[used], hessian[used][:, used])
        return (self.controls.step[used] * slopes[:, used]).sum() + np.tensordot(slopes, self.controls.value, 2)

    def _hessian(self, sensitivity: Array, bend: Array) -> Array:
        """In the controls, from that of each cone in the errors."""
        found, areas = np.zeros(self.controls.shape * 2), self.areas
        for one, other in product(np.unique(self.area), repeat=2):
            left, right = (sensitivity * (self.area == each) for each in (one, other))
            found += np.einsum("esc,est,etd->sctd", left, bend[:, one::areas, other::areas], right, optimize=True)
        return found

    def _gather(self, kind: str, entries: Index, slope: Array) -> tuple[Tangents, Array]:
        """The tangents at this point and those that bound last round, and the force that each cone felt."""
        new, force = Tangents(entries, slope, np.zeros(len(entries))), np.zeros(len(entries))
        if old := self.earlier.tangents.get(kind):
            old = old.only(np.isin(old.entry, entries))
            cone = np.searchsorted(entries, old.entry)
            differs = np.abs(old.direction - slope[cone]).max(axis=1) > 1e-3
            np.add.at(force, cone, old.force)
            np.add.at(new.force, cone[~differs], old.force[~differs])  # the new one takes the other's place
            new = Tangents(*map(np.concatenate, zip(new, old.only(differs), strict=True)))
        self.tangents[kind] = new
        return new, force

    def learnt(self, range_duals: Array) -> Cones:
        """From the solved program."""
        found = {}
        for kind, tangents in self.tangents.items():
            force = -range_duals[self.program.ranges.blocks[f"{kind} tangents"]]
            binds = force > 1e-4 * max(self.problem.energy_price, 1e-2 * force.max())
            found[kind] = tangents._replace(force=force).only(binds)
        return Cones(found, self.earlier.rounds + 1, self._sizes, self.floors, self.used)
