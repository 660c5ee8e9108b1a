"""The gas laws as a mixed-integer second-order cone program, after equations (28)-(38) of Liu et al.

Everything else, from the power balance to the margins and the cost, is the Formulation that every method shares.
"""

import numpy as np

from ...models.arrays import Array, divide, total
from ...models.gas import network as gas
from ..algebra.conic import Conic
from ..algebra.expressions import Expr
from ..formulation import Formulation
from ..margins.paper import PaperMargins
from .h2_grid import H2Grid, reachable
from .products import BinaryFraction, Bounded, envelope, narrowed


class Misocp:
    """Adds the laws to `model`'s program, with the concave side linearised at its point.

    `penalty_per_bar` prices the slack on that side, and the envelopes span `width` of each factor's range.
    With no penalty and the full width, this is a relaxation: its bound holds for every plan on the grid.
    """

    def __init__(self, model: Formulation, grid: H2Grid, penalty_per_bar: float, width: float) -> None:
        self.model, self.program, self.x = model, model.program, model.x
        self.scenario, self.network = model.problem.scenario, model.problem.scenario.gas
        self.penalty_per_bar, self.width = penalty_per_bar, width
        reach = reachable(model.problem, grid)
        assert reach is not None
        self.w = BinaryFraction(self.program, self.x.h2_fraction, grid, *reach)
        self.mass_slope = gas.relative_molar_mass(self.network, 1.0) - 1

        self._balance_nodes()
        if len(self.network.nodes):
            self._mix()
        forward, speed, drop = self._direct_flows()
        cone = self._drive_flows(drop)
        if model.margins.laws:
            self._respond(speed)
        self.program.minimise(Expr.constant(self.scenario.generators.cost_per_h * model.problem.hours))
        self.conic = Conic.of(self.program, [forward, self.w.bits], cone)

    def point(self, solution: Array) -> dict[str, Array]:
        point = self.program.moved(solution - self.conic.origin)
        return point | {"h2_fraction": self.w.grid.fraction(self.w.grid.level(point["h2_fraction"]))}

    def _volume(self, name: str, heat_mw: Expr, least_mw: Array | float, most_mw: Array) -> Expr:
        """The gas that carries this heat at each node: (4o) and (4p)."""
        lean, rich = (gas.hhv_mwh_per_knm3(self.network, w) for w in (self.w.upper, self.w.lower))
        if not self.w.grid.bits:
            return heat_mw / rich
        lower, upper = np.broadcast_arrays(least_mw / rich, most_mw / lean)
        volume = self.program.variable(name, heat_mw.shape, lower, upper)
        natural = gas.hhv_mwh_per_knm3(self.network, 0.0)
        lost = self.w.times(name, Bounded.of(volume, lower, upper)) * (natural - gas.H2_HHV_MWH_PER_KNM3)
        self.program.equal(f"{name} heat", (volume * natural - lost - heat_mw)[upper > 0])
        return volume

    def _balance_nodes(self) -> None:
        x, scenario, units, problem = self.x, self.scenario, self.scenario.generators, self.model.problem
        heat_mw = scenario.heat_mw(problem.forecast.gas_demand_mw)
        least_mw, most_mw = (heat_mw + scenario.fuel_mw(p_mw) for p_mw in (units.p_min_mw, units.p_max_mw))
        offtake = self._volume("offtake", scenario.fuel_mw(x.generator_mw) + heat_mw, least_mw, most_mw)
        net_supply = scenario.gas_supply_knm3_per_h(x.source, x.discharge) - offtake
        rise = x.pressure - x.pressure.previous(problem.state.pressure_bar)
        self.program.equal(
            "node", gas.node_residual_knm3_per_h(self.network, net_supply, x.pipe_flow, x.compressor_flow, rise)
        )

    def _mix(self) -> None:
        """Equation (4l)."""
        x, nodes, sources, state = self.x, self.network.nodes, self.network.sources, self.model.problem.state
        pack, least, most, first = (
            gas.total_line_pack_knm3(self.network, each)
            for each in (x.pressure, nodes.p_min_bar, nodes.p_max_bar, state.pressure_bar)
        )
        before = Bounded.of(pack.previous(first), least, most)
        blend = Bounded.of(
            total(x.source) + total(x.discharge) + before.expr,
            before.lower + sources.min_knm3_per_h.sum(),
            before.upper + sources.max_knm3_per_h.sum() + self.scenario.stations.discharge_max_knm3_per_h.sum(),
        )
        held = self.w.times("pack", Bounded.of(pack, least, most)).previous(state.h2_fraction * first)
        self.program.equal("mixing", self.w.times("blend", blend) - total(x.discharge) - held)

    def _flow_bounds(self) -> tuple[Array, Array, Array, Array]:
        """The most flow along and against each pipe, and the most pressure drop each way."""
        nodes, pipes = self.network.nodes, self.network.pipes
        lightest = gas.relative_molar_mass(self.network, self.w.upper)
        flows, drops = [], []
        for start, end in ((pipes.from_node, pipes.to_node), (pipes.to_node, pipes.from_node)):
            high, low = nodes.p_max_bar[start], nodes.p_min_bar[end]
            driven = np.sqrt(np.maximum(high**2 - low**2, 0.0) * self.network.conductance / lightest)
            flows.append(np.minimum(driven, pipes.max_flow_knm3_per_h))
            rated = np.sqrt(low**2 + flows[-1] ** 2 / self.network.conductance) - low
            drops.append(np.clip(high - low, 0.0, rated))
        return flows[0], flows[1], drops[0], drops[1]

    def _direct_flows(self) -> tuple[Expr, Bounded, Bounded]:
        """A binary for each pipe's direction, and with it the sizes of the flow and of the pressure drop."""
        program, flow = self.program, self.x.pipe_flow
        along, against, fall, climb = self._flow_bounds()
        forward = program.variables["forward"] = program.helper(flow.shape, 0.0, 1.0, flow.value >= 0)

        def size(name: str, signed: Expr, most: Array, most_reversed: Array) -> Bounded:
            upper = np.maximum(np.maximum(most, most_reversed), 1e-6)
            found = program.variables[name] = program.helper(signed.shape, 0.0, upper, np.abs(signed.value))
            for label, part, allowed in (
                ("forward", (found + signed) / 2, forward * most),
                ("backward", (found - signed) / 2, (1 - forward) * most_reversed),
            ):
                program.within(f"{name} {label}", part, lower=0.0)
                program.within(f"{name} {label} only", part - allowed, upper=0.0)
            return Bounded.of(found, 0.0, upper)

        drop = self.x.pressure @ self.network.pipe_incidence.T
        return forward, size("abs_flow", flow, along, against), size("abs_drop", drop, fall, climb)

    def _drive_flows(self, drop: Bounded) -> tuple[Expr, Expr, Expr]:
        """The pipe law is `|(friction, low)| = high`, in bar: a cone, and the reverse of its tangent."""
        x, program, network, ends = self.x, self.program, self.network, np.abs(self.network.pipe_incidence).T
        along, against, _, _ = self._flow_bounds()
        # The root of the molar mass, to first order as in (33), but about this point's fraction and not about zero.
        at = x.h2_fraction.value
        root = np.sqrt(gas.relative_molar_mass(network, at))
        shift = self.w.times("flow", Bounded.of(x.pipe_flow, -against, along)) - x.pipe_flow * at
        friction = program.variable("friction_bar", x.pipe_flow.shape)
        weighted = (x.pipe_flow * root + shift * (self.mass_slope / (2 * root))) / np.sqrt(network.conductance)
        program.equal("friction", friction - weighted)
        both = program.variable("pressure_sum", x.pipe_flow.shape, 0.0, network.nodes.p_max_bar @ ends)
        program.equal("pressure sum", both - x.pressure @ ends)

        high, low = (both + drop.expr) / 2, (both - drop.expr) / 2
        friction_at = x.pipe_flow.value * root / np.sqrt(network.conductance)
        low_at = (x.pressure.value @ ends - drop.expr.value) / 2
        norm = np.hypot(friction_at, low_at)
        tangent = friction * divide(friction_at, norm) + low * divide(low_at, norm)
        program.within("concave side", high - tangent - self._slack("pipe_slack", high.shape), upper=0.0)
        return friction, drop.expr, both  # high² - low² is their product

    def _slack(self, name: str, shape: tuple[int, ...]) -> Expr:
        slack = self.program.variable(name, shape, 0.0)
        self.program.minimise(slack * self.penalty_per_bar)
        return slack

    def _respond(self, speed: Bounded) -> None:
        """The laws of `physics.response_laws`. A swing fits within its quantity's limits, which bounds it."""
        x, program, network, scenario = self.x, self.program, self.network, self.scenario
        assert isinstance(self.model.margins, PaperMargins)
        swing, nodes, units = self.model.margins.gas, network.nodes, scenario.generators
        started, size_bar = swing.pressure.varies.any(axis=1), self.model.problem.pressure_size_bar

        room_mw = np.minimum((units.p_max_mw - units.p_min_mw) / 2, self.model.problem.band_mw)
        most_mw = scenario.fuel_mw(room_mw * x.generator_swing.varies)
        spared = self._volume("spared", scenario.fuel_mw(x.generator_swing), 0.0, most_mw)
        net_supply = scenario.gas_supply_knm3_per_h(x.source_swing, x.discharge_swing) + spared
        rise = swing.pressure - swing.pressure.previous(0.0)
        balance = gas.node_residual_knm3_per_h(network, net_supply, swing.pipe_flow, swing.compressor_flow, rise)
        program.equal("node response", balance[started])

        half_bar, rating = (nodes.p_max_bar - nodes.p_min_bar) / 2, network.pipes.max_flow_knm3_per_h
        rating = np.where(np.isfinite(rating), rating, speed.upper)
        pressure, pressure_swing, speed, flow_swing = (
            narrowed(program, name, factor, self.width)
            for name, factor in (
                ("pressure", Bounded.of(x.pressure, nodes.p_min_bar, nodes.p_max_bar)),
                ("pressure swing", Bounded.of(swing.pressure, -half_bar, half_bar)),
                ("flow", speed),
                ("flow swing", Bounded.of(swing.pipe_flow, -rating, rating)),
            )
        )
        drag = envelope(program, "flow_times_swing", speed, flow_swing)
        friction = (drag.expr + self.w.times("drag", drag) * self.mass_slope) / network.conductance
        push = envelope(program, "pressure_times_swing", pressure, pressure_swing).expr
        suction, outlet = network.compressors.from_node[network.running], network.compressors.to_node[network.running]
        program.equal("shut compressors", swing.compressor_flow[started][:, ~network.running])
        lifted = envelope(program, "outlet_times_swing", pressure.columns(outlet), pressure_swing.columns(suction))
        drawn = envelope(program, "suction_times_swing", pressure.columns(suction), pressure_swing.columns(outlet))
        for name, law in (("pipe", friction - push @ network.pipe_incidence.T), ("ratio", lifted.expr - drawn.expr)):
            program.equal(f"{name} response", law[started] / size_bar)
        if self.penalty_per_bar:  # an envelope leaves the response free to stray at no cost: draw it to the tangent
            for name, unit in (("pipe", size_bar), ("ratio", 1.0)):
                law = self.model.laws[f"{name} response"] / unit
                over, under = (self._slack(f"{name}_response_{side}", law.shape) for side in ("over", "under"))
                program.equal(f"{name} response tangent", law - over + under)
