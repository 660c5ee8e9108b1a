"""The variables of a plan, each as hours x elements."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.arrays import Array, Quantity, divide, total
from ...models.devices.declaration import COST, FUEL, NATURAL_GAS
from ...models.devices.linear import BACKWARD, FORWARD, summed
from ...models.fleet import POWER_KEY
from ...models.gas import network as gas
from ...models.gas import quality
from ...models.gas.flow import DELIVERY_PRESSURE_BAR
from ...models.group import Lever
from ..algebra.expressions import Expr
from ..algebra.program import Program
from . import commitment
from .ceilings import absorbed_share
from .problem import Problem

RISE, FALL = "_rise", "_fall"  # added to a control's key
_MOST_GAIN = 5.0  # MW of gas per MW of error, or more where a unit burns that much
Directions = Mapping[str, Array]  # of the controls that run both ways: 1 or -1 where it is held to one, and else 0


@dataclass(frozen=True, eq=False)
class Decisions:
    devices: dict[str, Expr]  # by key: the controls, their two ways, and the stocks
    pressure: Expr
    pipe_flow: Expr
    compressor_flow: Expr
    h2_fraction: Expr
    # How far each control rises, or falls, when the error is a surplus at the edge of its band: its gain times that.
    rises: dict[str, Expr]
    falls: dict[str, Expr]
    # Zero unless the plan is relaxed.
    shed_mw: Expr
    surplus_mw: Expr
    unfed_mw: Expr  # what shunts and losses lack once all load is shed
    uncovered_mw: Expr
    absorbed: Quantity = None  # the share of the band up to which a surplus is answered
    kept: Quantity = 1.0  # the share of the band that the sites' own swings count with

    @cached_property
    def swings(self) -> dict[str, Expr]:
        """The rise less the fall."""
        return self.rises | {
            key: self.rises[key] - fall if key in self.rises else -fall for key, fall in self.falls.items()
        }

    @cached_property
    def values(self) -> dict[str, Array]:
        """Of the devices, at the point."""
        return {key: each.value for key, each in self.devices.items()}

    @cached_property
    def swing_values(self) -> dict[str, Array]:
        return {key: each.value for key, each in self.swings.items()}


def declare(
    program: Program,
    problem: Problem,
    relaxed: bool,
    directions: Directions,
    spill_worth_per_mwh: Array | None,
) -> Decisions:
    """In a relaxed plan, outcomes are bounded only by what is physically possible."""
    network, fleet, inf = problem.scenario.gas, problem.fleet, np.inf
    nodes, pipes, compressors = network.nodes, network.pipes, network.compressors

    def variable(name: str, count: int, lower: Array | float, upper: Array | float) -> Expr:
        return program.variable(name, (problem.hours, count), lower, upper)

    def outcome(name: str, count: int, limits: tuple, possible: tuple) -> Expr:
        return variable(name, count, *(possible if relaxed else limits))

    def swings(ending: str, direction: int) -> dict[str, Expr]:
        found = {}
        for lever in problem.answering:
            if not lever.info.sign or lever.info.direction == direction:
                name, most = lever.key + ending, np.where(problem.responders(lever), _most_swing(problem, lever), 0.0)
                found[lever.key] = variable(name, len(lever.names), 0.0, most)
        return found

    devices, ranges = {}, fleet.ranges
    for lever in fleet.levers:
        possible = lever.lower, lever.upper
        if lever.info.stocked:  # a full or empty stock stops it, whatever its least output
            possible = np.minimum(lever.lower, 0.0), np.maximum(lever.upper, 0.0)
        limits = ranges[lever.key]
        if lever.info.sheds:
            possible = lever.reach({})
        if (shut_in := problem.cut_off.get(lever.key)) is not None:
            limits, possible = (tuple(np.where(shut_in, 0.0, end) for end in each) for each in (limits, possible))
        devices[lever.key] = outcome(lever.key, len(lever.names), limits, possible)
        if lever.two_way:
            devices |= _both_ways(program, lever, devices[lever.key], directions.get(lever.key, np.zeros(1)))
    devices |= {store.key: variable(store.key, len(store.names), store.lower, store.upper) for store in fleet.stores}

    for switch in fleet.switches:
        devices |= commitment.declare(program, problem, switch)
    devices |= {each.key: variable(each.key, len(each.node), -inf, inf) for each in fleet.vessels}
    if fleet.drives:  # no floor: its law gives one, and a linearised law may dip below it
        free = np.where(compressors.driven, inf, 0.0)
        devices[POWER_KEY] = variable(POWER_KEY, len(compressors), -free, free)

    pipe_range = -pipes.max_flow_knm3_per_h, pipes.max_flow_knm3_per_h
    compressor_range = tuple(end[..., network.links.machines] for end in (network.links.least, network.links.most))
    unrated = np.where(network.links.bypassed, -inf, 0.0), np.where(network.running, inf, 0.0)
    areas = problem.scenario.grid.areas
    uncovered_mw = outcome("uncovered_mw", areas, (0.0, 0.0), (0.0, problem.band_mw))
    narrows = relaxed and problem.scenario.settings.guarded
    return Decisions(
        devices,
        pressure=variable("pressure", len(nodes), *_pressure_range(problem, relaxed)),
        pipe_flow=outcome("pipe_flow", len(pipes), pipe_range, (-inf, inf)),
        compressor_flow=outcome("compressor_flow", len(compressors), compressor_range, unrated),
        h2_fraction=outcome(
            "h2_fraction", network.zones, _h2_range(problem), (-1.0 * network.nodal, 1.0 if len(nodes) else 0.0)
        ),
        rises=swings(RISE, 1),
        falls=swings(FALL, -1),
        shed_mw=outcome("shed_mw", areas, (0.0, 0.0), (0.0, fleet.sheddable_mw)),
        surplus_mw=outcome("surplus_mw", areas, (0.0, 0.0), (0.0, inf)),
        unfed_mw=outcome("unfed_mw", areas, (0.0, 0.0), (0.0, inf)),
        uncovered_mw=uncovered_mw,
        absorbed=absorbed_share(program, problem, spill_worth_per_mwh) if problem.curtails else problem.band.shares[0],
        kept=1.0 - uncovered_mw * divide(1.0, problem.band_mw) if narrows else 1.0,
    )


def _pressure_range(problem: Problem, relaxed: bool) -> list[Array]:
    network, links = problem.scenario.gas, problem.scenario.gas.links
    ends = (DELIVERY_PRESSURE_BAR, np.inf) if relaxed else (network.nodes.p_min_bar, network.nodes.p_max_bar)
    ends = [np.full((problem.hours, len(network.nodes)), end) for end in ends]
    untouched = np.logical_and.accumulate(np.broadcast_to(network.isolated, ends[0].shape))
    for end in ends:
        end[:, network.held_node] = np.where(
            links.open[..., links.sources], network.held_bar, end[:, network.held_node]
        )
    return [np.where(untouched, problem.state.pressure_bar, end) for end in ends]


def _most_swing(problem: Problem, lever: Lever) -> Array:
    """Where the band is narrow, a large gain costs a plan nothing, and a plain error would then ask too much."""
    band_mw = problem.band_mw[:, lever.area]
    if lever.info.sign or not problem.scenario.settings.guarded:
        return np.where(band_mw > 0, np.inf, 0.0)
    fleet = problem.fleet
    burnt = max(np.abs(fleet.slope(FUEL, each)).max(initial=0.0) for each in fleet.responders)
    return band_mw * max(_MOST_GAIN, 1.5 * burnt) / problem.mwh_per(lever.info.unit)


def _both_ways(program: Program, lever: Lever, control: Expr, direction: Array) -> dict[str, Expr]:
    """They start from the control's sign, so that a point which ran both ways at once shows in the residuals."""
    ways = {
        lever.key + ending: program.variable(
            lever.key + ending,
            control.shape,
            0.0,
            np.where(sign * direction < 0, 0.0, np.maximum(sign * most, 0.0)),
            np.maximum(sign * control.value, 0.0),
        )
        for ending, sign, most in ((FORWARD, 1, lever.upper), (BACKWARD, -1, lever.lower))
    }
    forward, backward = ways.values()
    program.equal(
        f"{lever.key} ways", (control - forward + backward)[control.varies | forward.varies | backward.varies]
    )
    return ways


def _h2_range(problem: Problem) -> tuple[Array | float, Array | float]:
    network = problem.scenario.gas
    if (fixed := network.properties.fixed_h2_fraction if len(network.nodes) else 0.0) is not None:
        return fixed, fixed
    # Mixing itself keeps a fraction above 0 and a cell's below 1. As bounds, its linearisation would break them.
    least, most = quality.h2_range(network)
    spare = network.zones - len(most)
    lower = np.pad(least, (0, spare), constant_values=-1.0) if network.nodal else np.maximum(least, 0.0)
    return lower, np.pad(most, (0, spare), constant_values=2.0)


def cold_start(problem: Problem) -> dict[str, Array]:
    """The present state held all day, with the units in merit order, which shows the branches to watch."""
    fleet, state = problem.fleet, problem.state
    suppliers = [lever for lever in fleet.levers if NATURAL_GAS in lever.info.carriers and not lever.info.stocked]
    each_supplies = problem.gas_size_knm3_per_h / max(sum(len(lever.names) for lever in suppliers), 1)
    return {
        **{lever.key: np.full(len(lever.names), each_supplies) for lever in suppliers},
        **{lever.key: lever.upper for lever in fleet.levers if lever.info.curtailable or lever.info.demand},
        **_merit_order_mw(problem),
        **{store.key: problem.before[store.key] for store in (*fleet.stores, *fleet.vessels)},
        "pressure": state.pressure_bar,
        "h2_fraction": state.h2_fraction,
        "pipe_flow": gas.pipe_flow_knm3_per_h(problem.scenario.gas, state.pressure_bar, state.h2_fraction),
    }


def _merit_order_mw(problem: Problem) -> dict[str, Array]:
    """Economic dispatch with no network, by bisection on each hour's price."""
    fleet = problem.fleet
    gas_price = problem.dearest_gas_per_knm3 / problem.scenario.gas.properties.hhv_kwh_per_nm3
    # Units of one price share the load over this slope. The ceilings depend on the path, so theirs is free of scale.
    tie = 0.05 * problem.energy_price / problem.power_size_mw if problem.curtails else 1e-3
    units = [
        (each, fleet.slope(COST, each) + fleet.slope(FUEL, each) * gas_price, 2 * fleet.square_cost(each) + tie)
        for each in fleet.levers
        if each.info.sign > 0 and not (each.info.stocked or each.info.curtailable)
    ]
    needed_mw = problem.needed_mw
    price, output_mw = np.zeros((problem.hours, 1)), {}
    for step in 8 * problem.energy_price * 0.5 ** np.arange(16):
        output_mw = {each.key: np.clip((price - first) / slope, each.lower, each.upper) for each, first, slope in units}
        price += np.where(summed([total(each) for each in output_mw.values()]) < needed_mw, step, -step)
    return output_mw
