"""The planning problem at one point: its variables, linear laws, limits and cost. Every method shares these."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ..models.arrays import Array, Mask, Quantity, total
from ..models.devices.linear import Values, summed
from ..models.gas import limits as gas_limits
from ..models.gas import network as gas
from ..models.gas import quality
from ..models.group import Lever, Store
from ..models.state import SPINNING_KEY
from ..models.violations import AC_KINDS, SYSTEM
from . import ac_limits
from .algebra.expressions import Expr, concatenate
from .algebra.program import Point, Program
from .limits import Limits, Watched
from .margins.paper import Margins, PaperMargins
from .margins.trajectory import Cones, TrajectoryMargins
from .model import angles, commitment, costs
from .model.ac_grid import AcGrid
from .model.decisions import Directions, declare
from .model.losses import Allowance, ac_allowance
from .model.physics import gas_laws, gas_outcomes
from .model.problem import Problem

TOWARDS_TARGET = "towards_target"


@dataclass(frozen=True, eq=False)
class Memory:
    """What one round learns for the next."""

    watched: Watched = field(default_factory=dict)
    cones: Cones = field(default_factory=Cones)
    allowance: Allowance | None = None
    directions: Directions = field(default_factory=dict)
    spill_worth_per_mwh: Array | None = None
    # For a solver that takes no squares: values by key, at each of which the costs have a tangent.
    cuts: tuple[Values, ...] | None = None


class Formulation:
    """`laws` holds the nonlinear equations, linearised at the point. The method decides how to impose them.

    For `bounding`, it has only those margins that hold at every point, so that it admits every plan.
    For `choosing`, it leaves the machines' ratios unbounded, for their modes to bound.
    """

    def __init__(
        self,
        problem: Problem,
        point: Point,
        memory: Memory,
        relaxed: bool = False,
        bounding: bool = False,
        choosing: bool = False,
    ) -> None:
        self.problem, self.program, self.bounding = problem, Program(point), bounding
        self.x = declare(self.program, problem, relaxed, memory.directions, memory.spill_worth_per_mwh)
        self.fleet, self.directions, self._learnt = problem.fleet, memory.directions, memory
        self.ac = AcGrid(self.program, problem, self.x, relaxed) if problem.plans_ac else None
        self.allowance = ac_allowance(problem, self.x, None if self.ac else memory.allowance)
        if self.ac:
            self.allowance = replace(self.allowance, loss_mw=self.ac.loss_mw)
        self.margins: Margins
        if problem.trajectory and len(problem.uncertain_hours):
            self.margins = TrajectoryMargins(self.program, problem, self.x, memory.cones, bounding)
        else:
            self.margins = PaperMargins(self.program, problem, self.x, bounding)
        self.laws = gas_laws(problem, self.x) | self.margins.laws | (self.ac.laws if self.ac else {})
        self.limits = Limits(self.program, problem, self.margins, memory.watched, relaxed)
        self.reserves, self.spinning = self._reserves(), self._spinning()
        self.residuals = dict(self.laws)  # of all that a solved program may miss

        self._balance_power()
        self._balance_stocks()
        if not choosing:
            self._bound_compressor_ratios()
        self._limit_controls()
        self._limit_ramps()
        self._limit_stocks()
        self._limit_gas_outcomes()
        self._limit_branches()
        self._meet_targets()
        self.cost, edges = self._commit()
        self.cost += costs.of_running(self.program, problem, self.x, edges, memory.cuts)
        self.cost += costs.of_reserves(self.program, problem, self.reserves, self.spinning)

    @property
    def max_residual(self) -> float:
        return max(float(self.missed(name).max(initial=0.0)) for name in self.residuals)

    def missed(self, law: str) -> Array:
        """The size of a residual, as it would be in a network of full size. One in bar is the same at any size."""
        layout = self.problem.scenario.layout
        size = min(layout.sizes) if law in layout.kinds else layout.sizes.gas
        size = layout.sizes.power if self.ac and law in self.ac.laws else size
        return np.abs(self.residuals[law].value) / (1.0 if law.startswith(("pipe", "ratio", "held")) else size)

    @property
    def merit(self) -> float:
        return self.cost + self.end_cost + self.limits.penalty

    def memory(self, range_duals: Array, forget: bool) -> Memory:
        """With `forget`, only the limits that bind, or that always stay near, are still watched."""
        kept, limits = ("branch", *AC_KINDS, *(store.info.kind for store in self.fleet.stores)), self.limits
        watched = {
            kind: limits.binding(kind, range_duals) if forget and kind in limits.all and kind not in kept else each
            for kind, each in limits.watched.items()
        }
        cones = self.margins.learnt(range_duals) if isinstance(self.margins, TrajectoryMargins) else Cones()
        return replace(self._learnt, watched=watched, cones=cones, allowance=self.allowance)

    def reach(self, lever: Lever) -> tuple[Quantity, Array]:
        """How much of this control's swing a surplus, and a deficit, can call for."""
        problem, absorbed = self.problem, self.x.absorbed
        stretch = problem.stretch.get(lever.info.kind, 1.0)
        if problem.curtails:  # no surplus passes the ceiling, whatever the limit's own radius
            absorbed = absorbed if absorbed.varies.any() else absorbed.value
        at_surplus = absorbed[:, lever.area] * (1.0 if problem.curtails else stretch)
        return at_surplus, problem.band.shares[1][:, lever.area] * stretch

    def _reserves(self) -> dict[str, tuple[Expr, Expr]]:
        """By key, the room down and up that each control's swing takes."""
        x, rooms = self.x, {}
        for lever in self.fleet.levers:
            key, none = lever.key, Expr.constant(np.zeros(x.devices[lever.key].shape))
            if key in x.swings or lever.info.ramped or lever.info.stocked:
                rise, fall, (at_surplus, at_deficit) = x.rises.get(key, none), x.falls.get(key, none), self.reach(lever)
                rooms[key] = rise * at_deficit + fall * at_surplus, rise * at_surplus + fall * at_deficit
        return rooms

    def _spinning(self) -> dict[str, Expr]:
        """By key, the headroom that is held besides."""
        problem, required_mw = self.problem, self.problem.forecast.hourly.get(SPINNING_KEY)
        if required_mw is None:
            return {}
        found = {}
        for lever in (each for each in self.fleet.levers if each.spins):
            free = (lever.upper > lever.lower) & ~problem.cut_off.get(lever.key, np.False_) & (required_mw > 0)
            found[lever.key] = self.program.variable(
                f"{lever.key}_spinning", free.shape, 0.0, np.where(free, np.inf, 0.0)
            )
        lacking = self.program.variable("spinning_lacking", required_mw.shape, 0.0, required_mw * self.limits.relaxed)
        self.limits.last_resort("spinning_reserve", SYSTEM, lacking)
        self.program.equal("spinning", (summed([lacking, *map(total, found.values())]) - required_mw)[required_mw > 0])
        return found

    def _commit(self) -> tuple[float, dict[str, commitment.Edges]]:
        """What starts and stops cost at the point; and by key, the hours that they make first and last."""
        x, paid, edges = self.x.devices, 0.0, {}
        for switch in self.fleet.switches:
            if self.problem.status:
                cost = x[switch.info.key("start_cost")]
            else:
                key, (down, up) = switch.info.control, self.reserves[switch.info.control]
                reach = commitment.Reach(x[key] - down, x[key] + up, self.spinning.get(key, 0.0))
                cost, edges[key] = commitment.constrain(self.program, self.problem, switch, x, reach, self.limits.keep)
            self.program.minimise(cost)
            paid += float(cost.value.sum())
        return paid, edges

    def _balance_power(self) -> None:
        x, problem = self.x, self.problem
        imbalance = self.fleet.surplus_mw(x.devices, problem.load_mw - x.shed_mw) - self.allowance.loss_mw
        imbalance = imbalance - x.surplus_mw + x.unfed_mw
        if not self.ac:  # which balances each node
            self.program.equal("power", imbalance)
        self.imbalance_mw = float(np.abs(imbalance.value).max())  # the losses move with the point
        units = (each for each in problem.answering if each.info.sign)
        shares = [self.fleet.in_areas(each, x.swings[each.key]) * each.info.direction for each in units]
        answered = summed(shares) + x.uncovered_mw
        self.program.equal("gains sum to one", (answered - problem.band_mw)[problem.band_mw > 0])
        areas, shed_mw = problem.scenario.grid.area_name, x.shed_mw
        for each in self.fleet.loads:  # what an outage cuts off is no choice of the plan's
            shed_mw = shed_mw + self.fleet.in_areas(each, each.reach({})[1] - x.devices[each.key])
        self.limits.last_resort("power_shed", areas, shed_mw)
        self.limits.last_resort("power_surplus", areas, x.surplus_mw)
        self.limits.last_resort("blackout", areas, x.unfed_mw)
        demands = [lever for lever in self.fleet.levers if lever.info.is_allowance]
        unserved = concatenate([lever.upper - x.devices[lever.key] for lever in demands])
        self.limits.last_resort("gas_shed", sum((lever.names for lever in demands), ()), unserved)
        self.limits.narrowing(x.uncovered_mw)

    def _balance_stocks(self) -> None:
        for store in self.fleet.stores:
            kind, level = store.info.kind, self.x.devices[store.key]
            law = level - store.after(self._level_before(store), self.x.devices)
            if self.limits.relaxed and store.drifts:  # no control may be able to keep it within its limits
                lacking, spilled = (
                    self.program.variable(f"{kind}_{side}", level.shape, 0.0, most)
                    for side, most in zip(("lacking", "spilled"), self._drift(store), strict=True)
                )
                self.limits.last_resort(f"{kind}_shortage", store.names, lacking + spilled)
                law = law - lacking + spilled
            self.program.equal(kind, law)
            if any(store.law.turns_at_zero(lever.key) for lever in self.fleet.levers):
                self.residuals[kind] = law

    def _drift(self, store: Store) -> list[Array]:
        """How far it can fall below its floor by itself, and rise above its ceiling. More would come from nowhere."""
        found, shape = [], self.x.devices[store.key].shape
        for sign, pick, limit in ((-1, np.minimum, store.lower), (1, np.maximum, store.upper)):
            limit = np.broadcast_to(limit, shape)
            before = np.vstack([pick(self.problem.before[store.key], limit[0]), limit[:-1]])
            found.append(np.maximum(sign * (before * store.kept + store.law.constant - limit), 0.0))
        return found

    def _level_before(self, store: Store) -> Expr:
        """A cyclic stock starts at the level that it ends at."""
        level = self.x.devices[store.key]
        before = level.previous(self.problem.before[store.key])
        if self.problem.chooses_first_levels and store.is_open.any():
            wraps = (np.arange(self.problem.hours) == 0)[:, None] & store.is_open
            return before * ~wraps + level[-1] * wraps
        return before

    def _bound_compressor_ratios(self) -> None:
        network = self.problem.scenario.gas
        suction, outlet = (
            self.x.pressure[:, end] for end in (network.compressors.from_node, network.compressors.to_node)
        )
        (least, most), (fixed, free) = network.ratio_range, self._ratio_rows()
        self.program.equal("fixed ratio", (outlet - suction * least)[fixed])
        self.program.within("least ratio", (outlet - suction * least)[free], lower=0.0)
        self.program.within("most ratio", (outlet - suction * most)[free], upper=0.0)

    def _ratio_rows(self) -> tuple[Mask, Mask]:
        """Hours x machines: those that are open at one ratio, and within a range."""
        network = self.problem.scenario.gas
        running, fixed = np.broadcast_to(network.running, self.x.compressor_flow.shape), np.equal(*network.ratio_range)
        return running & fixed, running & ~fixed

    def ratio_prices(self, duals: Array, range_duals: Array) -> Array:
        """Hours x machines: what the solved program would save for each bar that an outlet could leave its range."""
        (fixed, free), blocks, found = (
            self._ratio_rows(),
            self.program.ranges.blocks,
            np.zeros(self.x.compressor_flow.shape),
        )
        found[fixed] = duals[self.program.equalities.blocks["fixed ratio"]]
        found[free] = range_duals[blocks["least ratio"]] + range_duals[blocks["most ratio"]]
        return np.abs(found)

    def _limit_controls(self) -> None:
        for lever in (each for each in self.fleet.levers if each.key in self.reserves):
            value, (down, up) = self.x.devices[lever.key], self.reserves[lever.key]
            up = up + self.spinning.get(lever.key, 0.0)
            self.limits.control(lever.info.kind, lever.names, value, lever.lower, lever.upper, down, up)

    def _limit_ramps(self) -> None:
        """A ramp holds even if the error swings from one edge of its band to the other."""
        for lever in (each for each in self.fleet.levers if each.is_ramped):
            value = self.x.devices[lever.key]
            limited = np.flatnonzero(np.isfinite(np.atleast_2d(np.minimum(lever.ramp, lever.ramp_down))).any(axis=0))
            rise, fall, lower, upper, running, start = (
                np.broadcast_to(each, value.shape)[:, limited]
                for each in (
                    lever.ramp,
                    lever.ramp_down,
                    lever.lower,
                    lever.upper,
                    lever.running,
                    lever.start(self.problem.before),
                )
            )
            # As in the simulation, a trip takes no time, nor does a jump that the bounds force.
            rise[1:] += np.maximum(lower[1:] - upper[:-1], 0.0)
            fall[1:] += np.maximum(lower[:-1] - upper[1:], 0.0)
            free = ~running
            free[0] |= np.isnan(start[0])
            rise[free] = fall[free] = np.inf
            down, up = (room[:, limited] for room in self.reserves[lever.key])
            spinning = self.spinning[lever.key][:, limited] if lever.key in self.spinning else 0.0
            move = value[:, limited] - value[:, limited].previous(np.nan_to_num(start[0]))
            names, rooms = (
                tuple(lever.names[k] for k in limited),
                (down + up.previous(0.0), up + down.previous(0.0) + spinning),
            )
            self.limits.ramp(f"{lever.info.kind}_ramp", names, move, -fall, rise, *rooms)

    def _limit_stocks(self) -> None:
        for store in self.fleet.stores:
            level = self.x.devices[store.key]
            self.limits.outcome(
                store.info.kind, store.names, level.value, store.lower, store.upper, level.__getitem__, is_bounded=True
            )

    def _limit_gas_outcomes(self) -> None:
        x, network = self.x, self.problem.scenario.gas
        nodes, outcomes = network.nodes, gas_outcomes(self.problem, x)
        outcomes["h2_fraction"] = gas.node_h2_fraction(network, x.h2_fraction)
        blend = gas_limits.Range(quality.places(network), *self._h2_range())
        for kind, (names, lower, upper) in (gas_limits.ranges(network) | {"h2_fraction": blend}).items():
            self.limits.outcome(
                kind,
                names,
                outcomes[kind].value,
                lower,
                upper,
                outcomes[kind].__getitem__,
                is_bounded=kind in ("pressure", "pipe_flow"),
            )
        if self.limits.relaxed and len(nodes) and (fixed := network.properties.fixed_h2_fraction) is not None:
            self.limits.outcome(
                "fixed_h2_fraction", SYSTEM, x.h2_fraction.value, fixed, fixed, x.h2_fraction.__getitem__
            )

    def _h2_range(self) -> tuple[Array, Array]:
        """Narrowed by what the linear margins miss."""
        network, margins = self.problem.scenario.gas, self.margins
        least, most = quality.h2_range(network)
        fixed = network.properties.fixed_h2_fraction
        free = len(network.nodes) and (fixed is None or np.ndim(fixed))  # a path that misocp tries has to keep it too
        if not (free and self.limits.guarded and isinstance(margins, TrajectoryMargins)) or margins.bounding:
            return least, most
        below, above = margins.bend()
        room = (most - np.maximum(least, 0.0)) / 4
        return least + np.minimum(below, room) * (least > 0), most - np.minimum(above, room)

    def _limit_branches(self) -> None:
        x, grid = self.x, self.problem.scenario.grid

        by_angles = cache(lambda: angles.flow_step_mw(self.program, self.problem, x) + flow_mw)

        def pick(chosen: Mask) -> Expr:
            if angles.are_sparser(self.problem, chosen):
                return by_angles()[chosen]
            branches = np.flatnonzero(chosen.any(axis=0))
            return self.fleet.branch_flow_mw(x.devices, x.shed_mw, branches)[chosen[:, branches]]

        flow_mw = self.fleet.branch_flow_mw(x.values, x.shed_mw.value)
        if self.ac:  # whose apparent power holds the active power too
            unwatched = np.zeros(flow_mw.shape, dtype=bool)
            room_mw = self.margins.size("branch")
            self.limits.with_margins(
                "branch", grid.branch_name, flow_mw, -np.inf, np.inf, room_mw, room_mw, unwatched, pick
            )
            ac_limits.keep(self.limits, self.ac)
            return
        lower, upper = self.allowance.below_mw - grid.rating_mw, grid.rating_mw - self.allowance.above_mw
        if (units := self.problem.scenario.gas.compressors).electric.any() and not self.bounding:
            strays_mw = self.margins.size("compressor_power") * units.drawn_per_mw[1]
            room_mw = grid.over_hours(lambda now: strays_mw @ np.abs(now.dc.sensitivities(now.bus_node[units.bus])))
            lower, upper = lower + room_mw, upper - room_mw
        self.limits.watch("branch", angles.worth_watching(self.problem, flow_mw))
        self.limits.outcome("branch", grid.branch_name, flow_mw, np.minimum(lower, 0.0), np.maximum(upper, 0.0), pick)

    def _meet_targets(self) -> None:
        scenario = self.problem.scenario
        for store in self.fleet.stores:
            level, chosen = self.x.devices[store.key], self.problem.chooses_first_levels & store.is_open
            due = self.problem.is_due(store.info.refilled_by) & ~chosen
            ends = np.where(due, store.target[0], -np.inf), np.where(due, store.target[1], np.inf)
            self.limits.outcome(f"{store.info.kind}_target", store.names, level.value, *ends, level.__getitem__)
        at_day_end, pack = self.problem.is_due("midnight"), self._towards_target()
        lower = np.where(at_day_end & (len(scenario.gas.nodes) > 0), scenario.line_pack_target_knm3, -np.inf)
        self.limits.outcome("line_pack_target", SYSTEM, pack.value, lower, np.inf, pack.__getitem__)
        self.end_cost = 0.0
        if not at_day_end[-1, 0] and len(scenario.gas.nodes):
            # Else a window that ends by day would empty the pipes: charge for refilling them, without paying it.
            refill, price = self.program.helper((1,), 0.0), 1.1 * self.problem.dearest_gas_per_knm3
            self.program.within("refill", pack[-1] + refill, lower=scenario.line_pack_target_knm3)
            self.program.minimise(refill * price)
            self.end_cost = price * max((scenario.line_pack_target_knm3 - pack.value[-1]).item(), 0.0)

    def _towards_target(self) -> Expr:
        """Energy is a product, whose tangent holds only near the point. A bound gets a variable for it instead."""
        scenario, x = self.problem.scenario, self.x
        pack = scenario.towards_target_knm3(gas.line_pack_knm3(scenario.gas, x.pressure, x.h2_fraction), x.h2_fraction)
        if self.bounding and scenario.settings.targets_energy and x.h2_fraction.varies.any():
            return self.program.variable(TOWARDS_TARGET, pack.shape, value=pack.value)
        return pack
