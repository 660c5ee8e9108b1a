"""Whether each compressor, regulator and valve is shut, active or in bypass."""

from dataclasses import replace

import numpy as np

from ...models.arrays import Array, Index
from ...models.fleet import POWER_KEY
from ...models.gas import network as gas
from ...models.gas.flow import DELIVERY_PRESSURE_BAR
from ...models.gas.links import on_a_loop
from ...models.gas.tables import ACTIVE, BYPASS, MODES, SHUT
from ..algebra.expressions import Expr
from ..algebra.program import Point, Program
from ..extraction import MAX_RESIDUAL, Outcome
from ..formulation import Formulation, Memory
from ..model.problem import Problem
from .choices import LAW_WEIGHT, Choice, only_if

MODE_BEFORE = "compressor_mode_before"
_SWITCH_PRICE = 0.01  # in hourly gas bills
_LIKELY_FLOW, _LIKELY_BAR = 0.1, 0.05  # of the typical ones: how far another mode might move a flow and a pressure


class Modes:
    def __init__(self, problem: Problem, start: Point | None) -> None:
        self.problem, self.network = problem, problem.scenario.gas
        shape, before = (problem.hours, len(self.network.compressors)), np.full(len(self.network.compressors), -1)
        intact = replace(self.network, hourly=()) if self.network.hourly else self.network  # outages overrule any pick
        if start and MODE_BEFORE in start and np.isin(start["compressor_mode"], range(len(MODES))).all():
            picked, before = start["compressor_mode"], start[MODE_BEFORE].astype(np.intp)
        else:
            picked = first_guess(intact)
        picked = np.broadcast_to(intact.in_modes(picked).links.mode, shape).astype(np.intp)
        self.choice = Choice(picked, self.network.allowed, before, _SWITCH_PRICE * problem.hourly_gas_bill)

    def applied(self, picked: Index) -> Problem:
        return self.problem.in_modes(picked)

    def promise(self, outcome: Outcome) -> float:
        model, prices = outcome.model, outcome.prices
        if prices is None or model.max_residual > 100 * MAX_RESIDUAL:
            return np.inf
        problem, network, flow = model.problem, model.problem.scenario.gas, model.x.compressor_flow.value
        units, links, allowed, hhv = (
            network.compressors,
            network.links,
            network.allowed,
            network.properties.hhv_kwh_per_nm3,
        )
        if any(each.any() for each in problem.cut_off.values()) and model.limits.shortfalls():
            return np.inf  # a node that is cut off has no price
        suction, outlet = (prices.gas_per_mwh[:, end] * hhv for end in (units.from_node, units.to_node))
        lift = np.nan_to_num(outlet - suction)  # what a kNm3 gains by passing
        likely = _LIKELY_FLOW * np.minimum(units.max_flow_knm3_per_h, problem.gas_size_knm3_per_h)
        reopened = ~network.running * likely * np.maximum(allowed[:, ACTIVE] * lift, allowed[:, BYPASS] * np.abs(lift))
        stoppable = links.active & (~links.needed[..., links.machines] | allowed[:, BYPASS])
        turned = stoppable * np.maximum(-lift, 0.0) * np.maximum(flow, allowed[:, BYPASS] * likely)
        idle = flow < 2 * model.margins.size("compressor_flow") + 1e-3 * likely
        start, end = (
            np.append(getattr(units, name), getattr(network.pipes, name)) for name in ("from_node", "to_node")
        )
        spare = idle | allowed[:, BYPASS] | on_a_loop(len(network.nodes), start, end, len(units))
        freed = spare * prices.ratio_per_bar * _LIKELY_BAR * problem.pressure_size_bar
        saved = allowed[:, BYPASS] * flow * network.fuel_fraction * np.abs(np.nan_to_num(suction))
        return float((np.maximum(reopened, 0.0) + turned + freed + saved).sum())

    def linearised(self, outcome: Outcome, choice: Choice, relaxed: bool) -> tuple[Program, Expr]:
        """With one blend and no error. The plan's margins stay as they are."""
        plan, network = outcome.model, self.network
        margins = {kind: plan.margins.size(kind) for kind in ("pressure", "pipe_flow")}
        problem = replace(
            self.problem.evenly_mixed(),
            base_radius=0.0,
            by_dc_flows=True,
            allowances={kind: (each, each) for kind, each in margins.items()},
        )
        point = {name: each.value for name, each in plan.program.variables.items() if "swing" not in name}
        pack = gas.line_pack_knm3(network, point["pressure"], point["h2_fraction"])
        point["h2_fraction"] = gas.mean_h2_fraction(network, point["h2_fraction"], pack)
        model = Formulation(problem, point, Memory({"branch": plan.limits.watched["branch"]}), relaxed, choosing=True)
        program, x, units, laws = model.program, model.x, network.compressors, dict(model.laws)

        taken = choice.declare(program)
        active, bypassed = taken[..., ACTIVE], taken[..., BYPASS]
        most = np.minimum(units.max_flow_knm3_per_h, 10 * problem.gas_size_knm3_per_h)
        through = program.helper(
            x.compressor_flow.shape, -most * choice.allowed[:, BYPASS], most * choice.allowed[:, BYPASS]
        )
        laws["node"] = laws["node"] - through @ network.machine_incidence
        only_if(program, "lifts", 1.0 - active, x.compressor_flow, most)
        if not relaxed:
            program.within(
                "keeps lifting", x.compressor_flow - active * plan.margins.size("compressor_flow"), lower=0.0
            )
        for sign in (1, -1):
            only_if(program, f"passes {sign}", 1.0 - bypassed, through * sign, most)
        self._bound_ratios(model, active, bypassed)
        if "drive" in laws:  # whose tangent would not go through zero when a machine stops
            ratio = np.clip(gas.pressure_ratio(network, x.pressure.value), np.maximum(units.ratio_min, 1.0), None)
            work = gas.work_mwh_per_knm3(
                problem.scenario.gas, ratio, x.pressure.value[:, units.from_node], x.h2_fraction.value
            )
            laws["drive"] = x.devices[POWER_KEY] - x.compressor_flow * (work * units.driven)
        for name, law in laws.items():
            law = law / (2 * problem.pressure_size_bar) if name == "pipe" else law
            if relaxed and name == "pipe":
                over, under = program.helper(law.shape, 0.0), program.helper(law.shape, 0.0)
                program.minimise((over + under) * (LAW_WEIGHT * model.limits.weight("pressure")))
                law = law - over + under
            program.equal(name, law)
        return program, taken

    def _bound_ratios(self, model: Formulation, active: Expr, bypassed: Expr) -> None:
        nodes, units, pressure = self.network.nodes, self.network.compressors, model.x.pressure
        low, high = (
            (DELIVERY_PRESSURE_BAR + 0 * nodes.p_min_bar, 2 * nodes.p_max_bar)
            if model.limits.relaxed
            else (nodes.p_min_bar, nodes.p_max_bar)
        )
        start, end = units.from_node, units.to_node
        for name, taken, least, most in (
            ("active", active, units.ratio_min, units.ratio_max),
            ("bypass", bypassed, 1.0, 1.0),
        ):
            only_if(
                model.program,
                f"{name} least",
                taken,
                pressure[:, start] * least - pressure[:, end],
                high[start] * least - low[end],
            )
            only_if(
                model.program,
                f"{name} most",
                taken,
                pressure[:, end] - pressure[:, start] * most,
                high[end] - low[start] * most,
            )


def first_guess(network: gas.GasNetwork) -> Index:
    """Each machine's `initial_mode`, or else active; but shut where no pressures within the limits would fit it."""
    units = network.compressors
    stated = np.array([MODES.index(mode.lower()) if mode else -1 for mode in units.initial_mode], dtype=np.intp)
    wanted = np.where((stated >= 0) & network.allowed[np.arange(len(units)), stated], stated, network.links.mode)
    if _fits(network, wanted):
        return wanted
    ratio, mode = gas.pressure_ratio(network, network.nodes.initial_bar), np.full(len(units), SHUT)
    off_range = np.abs(np.log(ratio / np.clip(ratio, units.ratio_min, units.ratio_max))).round(3)
    for machine in np.lexsort((-units.max_flow_knm3_per_h, off_range)):
        for option in (wanted[machine], BYPASS, SHUT):
            mode[machine] = option
            if network.allowed[machine, option] and _fits(network, mode):
                break
    return mode


def _fits(network: gas.GasNetwork, mode: Index) -> bool:
    """In the logarithms of the pressures, ratios are differences: lower each ceiling until all of them hold."""
    units, nodes, running = network.compressors, network.nodes, mode != SHUT
    least, most = (np.log(np.where(mode == BYPASS, 1.0, each))[running] for each in (units.ratio_min, units.ratio_max))
    start, end = units.from_node[running], units.to_node[running]
    floor, ceiling = np.log(nodes.p_min_bar), np.log(nodes.p_max_bar)
    holding = network.links.open[network.links.sources]
    floor[network.held_node[holding]] = ceiling[network.held_node[holding]] = np.log(network.held_bar[holding])
    for _ in range(2 * len(start) + 2):
        lowered: Array = ceiling.copy()
        np.minimum.at(lowered, np.append(end, start), np.append(ceiling[start] + most, ceiling[end] - least))
        if (lowered > ceiling - 1e-12).all():
            return bool((ceiling > floor - 1e-9).all())
        ceiling = lowered
    return False
