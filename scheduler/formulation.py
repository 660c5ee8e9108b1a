"""The planning problem at one point: its variables, linear laws, limits and cost. Every method shares these."""

from dataclasses import dataclass, field

import numpy as np

from ..models import station
from ..models.arrays import Array, Mask, total
from ..models.gas import network as gas
from ..models.gas import quality
from ..models.operation.ramps import ramps
from ..models.violations import SYSTEM
from .algebra.expressions import Expr
from .algebra.program import Point, Program
from .limits import Limits, Watched
from .margins.paper import Margins, PaperMargins
from .margins.trajectory import Tangents, TrajectoryMargins
from .model.decisions import declare
from .model.losses import Allowance, ac_allowance
from .model.physics import gas_laws
from .model.problem import Problem


@dataclass(frozen=True, eq=False)
class Memory:
    """What one round learns for the next."""

    watched: Watched = field(default_factory=dict)
    tangents: dict[str, Tangents] = field(default_factory=dict)
    allowance: Allowance | None = None


class Formulation:
    """`laws` holds the nonlinear equations, linearised at the point. The method decides how to impose them.

    If the swings are `held` at the point, the `trajectory` margins are constants.
    """

    def __init__(
        self, problem: Problem, point: Point, memory: Memory, relaxed: bool = False, held: bool = False
    ) -> None:
        self.problem, self.program, self.held = problem, Program(point), held
        self.x = declare(self.program, problem, relaxed, held)
        self.allowance = ac_allowance(problem, self.x, memory.allowance)
        self.margins: Margins
        if problem.trajectory and len(problem.uncertain_hours):
            self.margins = TrajectoryMargins(self.program, problem, self.x, memory.tangents, held)
        else:
            self.margins = PaperMargins(self.program, problem, self.x)
        self.laws = gas_laws(problem, self.x) | self.margins.laws
        self.limits = Limits(self.program, problem, self.margins, memory.watched, relaxed)
        self.reserves = self._reserves()

        self._balance_power()
        self._balance_storage()
        self._bound_compressor_ratios()
        self._limit_controls()
        self._limit_ramps()
        self._limit_gas_outcomes()
        self._limit_branches()
        self._meet_targets()
        self._price()

    @property
    def max_residual(self) -> float:
        return max(float(np.abs(law.value).max(initial=0.0)) for law in self.laws.values())

    @property
    def merit(self) -> float:
        return self.cost + self.end_cost + self.limits.penalty

    def memory(self, range_duals: Array, forget: bool) -> Memory:
        """With `forget`, only the limits that always stay near are still watched."""
        watched = {
            kind: each for kind, each in self.limits.watched.items() if not forget or kind in ("branch", "storage")
        }
        return Memory(
            watched,
            self.margins.binding(range_duals) if isinstance(self.margins, TrajectoryMargins) else {},
            self.allowance,
        )

    def _reserves(self) -> dict[str, tuple[Expr, Expr]]:
        """The room down and up that each control's swing takes."""
        x, (surplus, deficit) = self.x, self.problem.band_shares

        def either_way(rise: Expr, fall: Expr) -> tuple[Expr, Expr]:
            return rise * deficit + fall * surplus, rise * surplus + fall * deficit

        rooms = {
            "generator": (x.generator_swing * surplus, x.generator_swing * deficit),
            "electrolyser": (x.station_swing * deficit, x.station_swing * surplus),
            "source": either_way(x.source_rise, x.source_fall),
            "discharge": either_way(x.discharge_rise, x.discharge_fall),
        }
        for kind in rooms.keys() & self.problem.stretch.keys():
            rooms[kind] = rooms[kind][0] * self.problem.stretch[kind], rooms[kind][1] * self.problem.stretch[kind]
        return rooms

    def _balance_power(self) -> None:
        x, problem = self.x, self.problem
        surplus = problem.scenario.power_surplus_mw(x.generator_mw, x.pv_mw, x.station_mw, problem.load_mw - x.shed_mw)
        imbalance = surplus - self.allowance.loss_mw - x.surplus_mw
        self.program.equal("power", imbalance)
        self.imbalance_mw = float(np.abs(imbalance.value).max())  # the losses move with the point
        answered = total(x.generator_swing) + total(x.station_swing) + x.uncovered_mw
        if not self.held:
            self.program.equal("gains sum to one", (answered - problem.band_mw)[problem.uncertain_hours])
        self.limits.last_resort("power_shed", SYSTEM, x.shed_mw)
        self.limits.last_resort("power_surplus", SYSTEM, x.surplus_mw)
        self.limits.last_resort("gas_shed", problem.scenario.gas.loads.name, x.gas_shed_mw)
        self.limits.last_resort("system_reserve", SYSTEM, x.uncovered_mw)

    def _balance_storage(self) -> None:
        x = self.x
        gain = station.storage_gain_knm3(self.problem.scenario.stations, x.station_mw, x.discharge)
        self.program.equal("storage", x.storage - x.storage.previous(self.problem.state.storage_knm3) - gain)

    def _bound_compressor_ratios(self) -> None:
        units = self.problem.scenario.gas.compressors
        suction, outlet = self.x.pressure[:, units.from_node], self.x.pressure[:, units.to_node]
        running = self.problem.scenario.gas.running
        fixed, free = running & (units.ratio_min == units.ratio_max), running & (units.ratio_min != units.ratio_max)
        self.program.equal("fixed ratio", (outlet - suction * units.ratio_min)[:, fixed])
        self.program.within("least ratio", (outlet - suction * units.ratio_min)[:, free], lower=0.0)
        self.program.within("most ratio", (outlet - suction * units.ratio_max)[:, free], upper=0.0)

    def _limit_controls(self) -> None:
        x, scenario, control = self.x, self.problem.scenario, self.limits.control
        units, stations, sources = scenario.generators, scenario.stations, scenario.gas.sources
        control("generator", units.name, x.generator_mw, units.p_min_mw, units.p_max_mw, *self.reserves["generator"])
        control(
            "electrolyser",
            stations.name,
            x.station_mw,
            stations.p_min_mw,
            stations.p_ceiling_mw,
            *self.reserves["electrolyser"],
        )
        control(
            "source", sources.name, x.source, sources.min_knm3_per_h, sources.max_knm3_per_h, *self.reserves["source"]
        )
        control(
            "discharge", stations.name, x.discharge, 0.0, stations.discharge_max_knm3_per_h, *self.reserves["discharge"]
        )

    def _limit_ramps(self) -> None:
        """A ramp holds even if the error swings from one edge of its band to the other."""
        controls = self.x.generator_mw, self.x.station_mw, self.x.source
        for ramp, value in zip(ramps(self.problem.scenario, self.problem.state.last), controls, strict=True):
            limited = np.flatnonzero(np.isfinite(ramp.limit))
            if not len(limited):
                continue
            down, up = (room[:, limited] for room in self.reserves[ramp.kind])
            start, most = ramp.start[limited], np.tile(ramp.limit[limited], (self.problem.hours, 1))
            most[0, np.isnan(start)] = np.inf
            move = value[:, limited] - value[:, limited].previous(np.nan_to_num(start))
            names = tuple(ramp.names[k] for k in limited)
            self.limits.ramp(f"{ramp.kind}_ramp", names, move, most, down + up.previous(0.0), up + down.previous(0.0))

    def _limit_gas_outcomes(self) -> None:
        x, stations, network = self.x, self.problem.scenario.stations, self.problem.scenario.gas
        nodes, pipes, compressors = network.nodes, network.pipes, network.compressors
        for kind, names, expr, lower, upper in (
            ("storage", stations.name, x.storage, stations.storage_min_knm3, stations.storage_max_knm3),
            ("pressure", nodes.name, x.pressure, nodes.p_min_bar, nodes.p_max_bar),
            ("pipe_flow", pipes.name, x.pipe_flow, -pipes.max_flow_knm3_per_h, pipes.max_flow_knm3_per_h),
            ("compressor_flow", compressors.name, x.compressor_flow, 0.0, compressors.max_flow_knm3_per_h),
            (
                "h2_fraction",
                quality.places(network),
                gas.node_h2_fraction(network, x.h2_fraction),
                *quality.h2_range(network),
            ),
        ):
            self.limits.outcome(kind, names, expr.value, lower, upper, expr.__getitem__)
        if self.limits.relaxed and len(nodes) and (fixed := network.properties.fixed_h2_fraction) is not None:
            self.limits.outcome(
                "fixed_h2_fraction", SYSTEM, x.h2_fraction.value, fixed, fixed, x.h2_fraction.__getitem__
            )

    def _limit_branches(self) -> None:
        x, scenario, grid = self.x, self.problem.scenario, self.problem.scenario.grid
        injections = x.generator_mw, x.pv_mw, x.station_mw, self.problem.load_mw - x.shed_mw

        def pick(chosen: Mask) -> Expr:
            branches = np.flatnonzero(chosen.any(axis=0))
            return scenario.branch_flow_mw(*injections, branches)[chosen[:, branches]]

        flow_mw = scenario.branch_flow_mw(x.generator_mw.value, x.pv_mw.value, x.station_mw.value, injections[-1].value)
        lower, upper = self.allowance.below_mw - grid.rating_mw, grid.rating_mw - self.allowance.above_mw
        self.limits.outcome("branch", grid.branch_name, flow_mw, np.minimum(lower, 0.0), np.maximum(upper, 0.0), pick)

    def _meet_targets(self) -> None:
        scenario = self.problem.scenario
        at_day_end = np.isin(np.arange(self.problem.hours), self.problem.day_ends)[:, None]
        pack = gas.total_line_pack_knm3(scenario.gas, self.x.pressure)
        for kind, names, expr, target in (
            ("storage_target", scenario.stations.name, self.x.storage, scenario.stations.storage_initial_knm3),
            ("line_pack_target", SYSTEM, pack, scenario.line_pack_target_knm3),
        ):
            lower = np.where(at_day_end & (len(scenario.gas.nodes) > 0), target, -np.inf)
            self.limits.outcome(kind, names, expr.value, lower, np.inf, expr.__getitem__)
        self.end_cost = 0.0
        if not at_day_end[-1, 0] and len(scenario.gas.nodes):
            # Else a window that ends by day would empty the pipes: charge for refilling them, without paying it.
            refill, price = self.program.helper((1,), 0.0), 1.1 * scenario.gas.sources.price_per_knm3.max(initial=0.0)
            self.program.within("refill", pack[-1] + refill, lower=scenario.line_pack_target_knm3)
            self.program.minimise(refill * price)
            self.end_cost = price * max((scenario.line_pack_target_knm3 - pack.value[-1]).item(), 0.0)

    def _price(self) -> None:
        x, scenario = self.x, self.problem.scenario
        units, stations, sources = scenario.generators, scenario.stations, scenario.gas.sources
        self.program.minimise_squares(x.generator_mw, units.cost_per_mw2h)
        priced = [
            (x.generator_mw, units.cost_per_mwh),
            (x.source, sources.price_per_knm3),
            *zip(self.reserves["generator"], (units.reserve_down_per_mw, units.reserve_up_per_mw), strict=True),
            *zip(
                self.reserves["electrolyser"], (stations.reserve_down_per_mw, stations.reserve_up_per_mw), strict=True
            ),
            *zip(self.reserves["source"], (sources.reserve_down_per_knm3, sources.reserve_up_per_knm3), strict=True),
        ]
        self.cost = float((units.cost_per_mw2h * x.generator_mw.value**2 + units.cost_per_h).sum())
        curves = scenario.cost_curves
        curved, line_unit = np.unique(curves.generator, return_inverse=True)
        curve_cost = self.program.helper((self.problem.hours, len(curved)))
        lines = x.generator_mw[:, curves.generator] * curves.cost_per_mwh + curves.cost_per_h
        self.program.within("cost curves", curve_cost[:, line_unit] - lines, lower=0.0)
        self.program.minimise(curve_cost)
        self.cost += float(curves.cost(x.generator_mw.value).sum())
        for amount, price in priced:
            self.program.minimise(amount * price)
            self.cost += float((amount.value * price).sum())
