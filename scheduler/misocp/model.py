"""The gas laws as a mixed-integer second-order cone program, after equations (28)-(38) of Liu et al.

Everything else, from the power balance to the margins and the cost, is the Formulation that every method shares.
"""

from collections.abc import Mapping

import numpy as np

from ...models.arrays import Array, divide, total
from ...models.devices.declaration import FUEL, HYDROGEN, NATURAL_GAS
from ...models.devices.linear import BACKWARD, FORWARD
from ...models.fleet import POWER_KEY
from ...models.gas import network as gas
from ..algebra.conic import Conic
from ..algebra.expressions import Expr
from ..formulation import TOWARDS_TARGET, Formulation
from ..margins.paper import PaperMargins
from ..model.physics import gas_feeds
from .h2_grid import H2Grid, reachable, total_feed
from .products import BinaryFraction, Bounded, Fraction, envelope, narrowed


class Misocp:
    """Adds the laws to `model`'s program, with the concave side linearised at its point.

    `penalty_per_bar` prices the slack on that side, and the envelopes span `width` of each factor's range.
    With no penalty and the full width, this is a relaxation: its bound holds for every plan on the grid, or with no
    grid, for every plan. Without `digits`, the grid only narrows the fraction's range: a far smaller program.
    `boxes` narrow the factors of products, by the name of their variable. Without `pipes`, gas flows at no loss of
    pressure: a looser relaxation, and a much quicker one.
    """

    def __init__(
        self,
        model: Formulation,
        grid: H2Grid | None,
        penalty_per_bar: float = 0.0,
        width: float = 1.0,
        digits: bool = True,
        boxes: Mapping[str, tuple[Array, Array]] = {},
        pipes: bool = True,
    ) -> None:
        self.model, self.program, self.x, self.grid = model, model.program, model.x, grid
        self.fleet, self.network = model.fleet, model.problem.scenario.gas
        self.penalty_per_bar, self.width = penalty_per_bar, width
        reach = reachable(model.problem, grid)
        assert reach is not None
        self.boxes, reach = boxes, _within(boxes, "h2_fraction", *reach)
        if grid and grid.bits and digits:
            self.w = BinaryFraction(self.program, self.x.h2_fraction, grid, *reach)
        else:
            self.w = Fraction(self.program, self.x.h2_fraction, *reach)
        self.mass_slope = gas.relative_molar_mass(self.network, 1.0) - 1

        if self.fleet.drives:
            self._drive()
        taken_h2 = self._balance_nodes()
        if len(self.network.nodes):
            self._mix(taken_h2)
        if not pipes:
            self.conic = Conic.of(self.program, [], [self.x.pipe_flow[:, :0]] * 3)
            return
        forward, speed, drop = self._direct_flows()
        cone = self._drive_flows(speed, drop)
        if model.margins.laws:
            self._respond(speed)
        self.conic = Conic.of(self.program, [forward, *self._choose_ways(), self.w.bits], cone)

    def point(self, solution: Array) -> dict[str, Array]:
        point = self.program.moved(solution - self.conic.origin)
        return point | ({"h2_fraction": self.grid.fraction(self.grid.level(point["h2_fraction"]))} if self.grid else {})

    def _choose_ways(self) -> list[Expr]:
        """A binary for each control that runs both ways, so that it runs one at a time."""
        binaries = []
        for lever in (each for each in self.fleet.levers if each.two_way):
            forward, backward = (self.x.devices[lever.key + ending] for ending in (FORWARD, BACKWARD))
            free = forward.varies & backward.varies
            ahead = self.program.variable(f"{lever.key}_way", free.shape, 0.0, 1.0 * free, 1.0 * (forward.value > 0))
            self.program.within(f"{lever.key} forward only", (forward - ahead * lever.upper)[free], upper=0.0)
            self.program.within(f"{lever.key} backward only", (backward + (1 - ahead) * lever.lower)[free], upper=0.0)
            binaries.append(ahead)
        return binaries

    def _drive(self) -> None:
        """A relaxation knows only the range of a compressor's power. A round draws it to its tangent."""
        power_mw, (least, most) = self.x.devices[POWER_KEY], self.fleet.ranges[POWER_KEY]
        self.program.within("drive range", power_mw, least, most)
        if self.penalty_per_bar:
            over, under = (self._slack(f"drive_{side}", power_mw.shape) for side in ("over", "under"))
            self.program.equal("drive", self.model.laws["drive"] - over + under)

    def _volume(self, name: str, heat_mw: Expr, least_mw: Array, most_mw: Array) -> tuple[Expr, Expr]:
        """The gas that carries this heat at each node, (4o) and (4p), and the hydrogen in it."""
        lean, rich = (gas.hhv_mwh_per_knm3(self.network, w) for w in (self.w.upper, self.w.lower))
        if np.array_equal(self.w.lower, self.w.upper):
            return heat_mw / rich, heat_mw * (self.w.lower / rich)
        lower, upper = np.broadcast_arrays(
            np.minimum(least_mw / rich, least_mw / lean), np.maximum(most_mw / lean, most_mw / rich)
        )
        lower, upper = _within(self.boxes, name, lower, upper)
        volume = self.program.variable(name, heat_mw.shape, lower, upper)
        natural = gas.hhv_mwh_per_knm3(self.network, 0.0)
        hydrogen = self.w.times(name, Bounded.of(volume, lower, upper))
        lost = hydrogen * (natural - gas.H2_HHV_MWH_PER_KNM3)
        self.program.equal(f"{name} heat", (volume * natural - lost - heat_mw)[(upper != 0) | (lower != 0)])
        return volume, hydrogen

    def _balance_nodes(self) -> Expr:
        """Returns the hydrogen that the devices take."""
        x, problem = self.x, self.model.problem
        offtake, taken_h2 = self._volume(
            "offtake", self.fleet.at_gas_nodes(FUEL, x.devices), *self.fleet.span_at_gas_nodes(FUEL)
        )
        natural_gas, hydrogen = gas_feeds(problem, x.devices)
        net_supply = natural_gas + hydrogen - offtake
        rise = x.pressure - x.pressure.previous(problem.state.pressure_bar)
        self.program.equal(
            "node", gas.node_residual_knm3_per_h(self.network, net_supply, x.pipe_flow, x.compressor_flow, rise)
        )
        return total(taken_h2)

    def _mix(self, taken_h2: Expr) -> None:
        """Equation (4l), and the balance of hydrogen.

        The balance is the whole network's volume balance times `w`, so every exact plan meets it. Without it, each
        product is relaxed on its own, and hydrogen can vanish between them.
        """
        problem, x, nodes, state = self.model.problem, self.x, self.network.nodes, self.model.problem.state
        pack, least, most, first = (
            gas.total_line_pack_knm3(self.network, each)
            for each in (x.pressure, nodes.p_min_bar, nodes.p_max_bar, state.pressure_bar)
        )
        least, most = _within(self.boxes, "pack", *(end + np.zeros(pack.shape) for end in (least, most)))
        whole, pack = pack, self.program.variable("pack", pack.shape, least, most, pack.value)
        self.program.equal("pack", pack - whole)
        before = Bounded.of(pack.previous(first), np.roll(least, 1, axis=0), np.roll(most, 1, axis=0))
        natural_gas, hydrogen = (self.fleet.total(carrier, x.devices) for carrier in (NATURAL_GAS, HYDROGEN))
        least_fed, most_fed = np.add(total_feed(problem, NATURAL_GAS), total_feed(problem, HYDROGEN))
        blend = Bounded.of(natural_gas + hydrogen + before.expr, before.lower + least_fed, before.upper + most_fed)
        mixed, held = self.w.times("blend", blend), self.w.times("pack", Bounded.of(pack, least, most))
        self.program.equal("mixing", mixed - hydrogen - held.previous(state.h2_fraction * first))
        if (counted := self.program.variables.get(TOWARDS_TARGET)) is not None:
            natural, start = (
                gas.hhv_mwh_per_knm3(self.network, w) for w in (0.0, problem.scenario.initial_state.h2_fraction)
            )
            self.program.equal("energy", counted * start - pack * natural + held * (natural - gas.H2_HHV_MWH_PER_KNM3))
        if not np.array_equal(self.w.lower, self.w.upper):  # or it would only repeat the nodes' balances
            units = self.network.compressors
            rated = np.minimum(units.max_flow_knm3_per_h, 1e9) @ units.fuel_fraction
            fuel = Bounded.of(
                total(x.compressor_flow * self.network.fuel_fraction), 0.0, np.minimum(rated, blend.upper)
            )
            self.program.equal("hydrogen", mixed - held - taken_h2 - self.w.times("fuel", fuel))

    def _flow_bounds(self) -> tuple[Array, Array, Array, Array]:
        """The most flow along and against each pipe, and the most pressure drop each way."""
        nodes, pipes = self.network.nodes, self.network.pipes
        lightest = gas.relative_molar_mass(self.network, self.w.upper)
        flows, drops = [], []
        least, most = _within(self.boxes, "pipe_flow", -pipes.max_flow_knm3_per_h, pipes.max_flow_knm3_per_h)
        for start, end, rating in ((pipes.from_node, pipes.to_node, most), (pipes.to_node, pipes.from_node, -least)):
            high, low = nodes.p_max_bar[start], nodes.p_min_bar[end]
            driven = np.sqrt(np.maximum(high**2 - low**2, 0.0) * self.network.conductance / lightest)
            flows.append(np.clip(rating, 0.0, driven))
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

    def _drive_flows(self, speed: Bounded, drop: Bounded) -> tuple[Expr, Expr, Expr]:
        """The pipe law is `|(friction, low)| = high`, in bar: a cone, and the reverse of its tangent."""
        x, program, network, ends = self.x, self.program, self.network, np.abs(self.network.pipe_incidence).T
        along, against, _, _ = self._flow_bounds()
        # The root of the molar mass, to first order as in (33), but about this point's fraction and not about zero.
        # A relaxation takes the chord, which never overstates the friction.
        at = x.h2_fraction.value if self.penalty_per_bar else self.w.lower
        root, far = (
            np.sqrt(gas.relative_molar_mass(network, w)) for w in (at, at if self.penalty_per_bar else self.w.upper)
        )
        shift = self.w.times("flow", Bounded.of(x.pipe_flow, -against, along)) - x.pipe_flow * at
        friction = program.variable("friction_bar", x.pipe_flow.shape)
        weighted = (x.pipe_flow * root + shift * (self.mass_slope / (root + far))) / np.sqrt(network.conductance)
        program.equal("friction", friction - weighted)
        both = program.variable("pressure_sum", x.pipe_flow.shape, 0.0, network.nodes.p_max_bar @ ends)
        program.equal("pressure sum", both - x.pressure @ ends)

        high, low = (both + drop.expr) / 2, (both - drop.expr) / 2
        friction_at = x.pipe_flow.value * root / np.sqrt(network.conductance)
        low_at = (x.pressure.value @ ends - drop.expr.value) / 2
        norm = np.hypot(friction_at, low_at)
        tangent = friction * divide(friction_at, norm) + low * divide(low_at, norm)
        if self.penalty_per_bar:
            program.within("concave side", high - tangent - self._slack("pipe_slack", high.shape), upper=0.0)
        else:  # the drop is no more than the chord of the flow's square allows
            least, most = _within(self.boxes, "pipe_flow", -against, along)
            slowest, lowest = np.maximum(np.maximum(least, -most), 0.0), network.nodes.p_min_bar @ ends
            squared = speed.expr * (slowest + speed.upper) - slowest * speed.upper
            most_bar2 = squared * (gas.relative_molar_mass(network, self.w.lower) / network.conductance)
            highest = network.nodes.p_max_bar @ ends
            for number, least_bar2 in enumerate(
                (drop.expr * lowest, drop.expr * highest + (both - highest) * drop.upper)
            ):
                program.within(f"concave side {number}", (least_bar2 - most_bar2) / highest, upper=0.0)
        return friction, drop.expr, both  # high² - low² is their product

    def _slack(self, name: str, shape: tuple[int, ...]) -> Expr:
        slack = self.program.variable(name, shape, 0.0)
        self.program.minimise(slack * self.penalty_per_bar)
        return slack

    def _respond(self, speed: Bounded) -> None:
        """The laws of `physics.response_laws`. A swing fits within its quantity's limits, which bounds it."""
        x, program, network, problem = self.x, self.program, self.network, self.model.problem
        assert isinstance(self.model.margins, PaperMargins)
        swing, nodes = self.model.margins.gas, network.nodes
        started, size_bar = swing.pressure.varies.any(axis=1), self.model.problem.pressure_size_bar

        rooms = {}
        for lever in self.fleet.responders:
            room = (lever.upper - lever.lower) / 2 * x.swings[lever.key].varies
            room = np.minimum(room, problem.band_mw[:, lever.area]) if lever.info.balances else room
            rooms[lever.key] = -room * (lever.key in x.falls), room * (lever.key in x.rises)
        if self.fleet.drives:
            rooms[POWER_KEY] = -self.fleet.ranges[POWER_KEY][1], self.fleet.ranges[POWER_KEY][1]
        moves = swing.with_controls(problem, x)
        burnt_mw = self.fleet.at_gas_nodes(FUEL, moves, moves=True)
        burnt, _ = self._volume("burnt", burnt_mw, *self.fleet.span_at_gas_nodes(FUEL, rooms))
        natural_gas, hydrogen = gas_feeds(problem, moves, moves=True)
        net_supply = natural_gas + hydrogen - burnt
        rise = swing.pressure - swing.pressure.previous(0.0)
        balance = gas.node_residual_knm3_per_h(network, net_supply, swing.pipe_flow, swing.compressor_flow, rise)
        program.equal("node response", balance[started])

        half_bar = (nodes.p_max_bar - nodes.p_min_bar) / 2 / problem.stretch.get("pressure", 1.0)
        rating = network.pipes.max_flow_knm3_per_h / problem.stretch.get("pipe_flow", 1.0)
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
        links, shape = network.links, swing.compressor_flow.shape
        holding = np.broadcast_to((links.open & ~links.looped)[..., links.machines], shape)
        ever = np.flatnonzero(holding.any(axis=0))
        suction, outlet = network.compressors.from_node[ever], network.compressors.to_node[ever]
        program.equal("shut compressors", swing.compressor_flow[started.reshape(-1, 1) & ~network.running])
        lifted = envelope(program, "outlet_times_swing", pressure.columns(outlet), pressure_swing.columns(suction))
        drawn = envelope(program, "suction_times_swing", pressure.columns(suction), pressure_swing.columns(outlet))
        program.equal("pipe response", (friction - push @ network.pipe_incidence.T)[started] / size_bar)
        holding = (holding & started.reshape(-1, 1))[:, ever]
        program.equal("ratio response", (lifted.expr - drawn.expr)[holding] / size_bar)
        if "held response" in self.model.laws:  # which is linear
            program.equal("held response", self.model.laws["held response"])
        if self.penalty_per_bar:  # an envelope leaves the response free to stray at no cost: draw it to the tangent
            for name, unit in (("pipe", size_bar), ("ratio", 1.0), *[("drive", 1.0)] * bool(self.fleet.drives)):
                law = self.model.laws[f"{name} response"] / unit
                over, under = (self._slack(f"{name}_response_{side}", law.shape) for side in ("over", "under"))
                program.equal(f"{name} response tangent", law - over + under)


def _within(boxes: Mapping[str, tuple[Array, Array]], name: str, lower: Array, upper: Array) -> tuple[Array, Array]:
    low, high = boxes.get(name, (lower, upper))
    return np.clip(low, lower, upper), np.clip(high, lower, upper)
