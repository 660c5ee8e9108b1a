"""The variables of a plan, each as hours x elements."""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Array, total
from ...models.gas import network as gas
from ...models.gas import quality
from ...models.gas.flow import DELIVERY_PRESSURE_BAR
from ..algebra.expressions import Expr
from ..algebra.program import Program
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Decisions:
    generator_mw: Expr
    pv_mw: Expr
    station_mw: Expr
    discharge: Expr
    source: Expr
    storage: Expr
    pressure: Expr
    pipe_flow: Expr
    compressor_flow: Expr
    h2_fraction: Expr
    # A swing is a control's gain times the hour's band. Generators fall by theirs; the others rise.
    generator_swing: Expr
    station_swing: Expr
    discharge_rise: Expr
    discharge_fall: Expr
    source_rise: Expr
    source_fall: Expr
    # Zero unless the plan is relaxed.
    shed_mw: Expr
    surplus_mw: Expr
    gas_shed_mw: Expr
    uncovered_mw: Expr

    @property
    def discharge_swing(self) -> Expr:
        return self.discharge_rise - self.discharge_fall

    @property
    def source_swing(self) -> Expr:
        return self.source_rise - self.source_fall


def declare(program: Program, problem: Problem, relaxed: bool, held: bool = False) -> Decisions:
    """In a relaxed plan, outcomes are bounded only by what is physically possible."""
    scenario, forecast, inf = problem.scenario, problem.forecast, np.inf
    units, stations, network = scenario.generators, scenario.stations, scenario.gas
    nodes, pipes, compressors, sources = network.nodes, network.pipes, network.compressors, network.sources
    swing = np.where(problem.band_mw > 0, inf, 0.0)
    gas_swing = swing if scenario.settings.policy.responders == "all" else 0.0
    units_respond, stations_respond = problem.responders

    def variable(name: str, count: int, lower: Array | float, upper: Array | float) -> Expr:
        return program.variable(name, (problem.hours, count), lower, upper)

    def outcome(name: str, count: int, limits: tuple, possible: tuple) -> Expr:
        return variable(name, count, *(possible if relaxed else limits))

    def response(name: str, count: int, most: Array | float) -> Expr:
        return variable(name, count, *((program.point[name],) * 2 if held else (0.0, most)))

    station_range = stations.p_min_mw, stations.p_ceiling_mw
    pressure_range = [[DELIVERY_PRESSURE_BAR], [inf]] if relaxed else [nodes.p_min_bar, nodes.p_max_bar]
    pipe_range = -pipes.max_flow_knm3_per_h, pipes.max_flow_knm3_per_h
    compressor_range = 0.0, compressors.max_flow_knm3_per_h
    return Decisions(
        generator_mw=variable("generator_mw", len(units), units.p_min_mw, units.p_max_mw),
        pv_mw=variable("pv_mw", len(scenario.plants), 0.0, forecast.pv_mw),
        station_mw=outcome("station_mw", len(stations), station_range, (0.0, stations.p_ceiling_mw)),
        discharge=variable("discharge", len(stations), 0.0, stations.discharge_max_knm3_per_h),
        source=variable("source", len(sources), sources.min_knm3_per_h, sources.max_knm3_per_h),
        storage=variable("storage", len(stations), stations.storage_min_knm3, stations.storage_max_knm3),
        pressure=variable(
            "pressure", len(nodes), *np.where(network.isolated, problem.state.pressure_bar, pressure_range)
        ),
        pipe_flow=outcome("pipe_flow", len(pipes), pipe_range, (-inf, inf)),
        compressor_flow=outcome(
            "compressor_flow", len(compressors), compressor_range, (0.0, np.where(network.running, inf, 0.0))
        ),
        h2_fraction=outcome(
            "h2_fraction", network.zones, _h2_range(problem), (-1.0 * network.nodal, 1.0 if len(nodes) else 0.0)
        ),
        generator_swing=response("generator_swing", len(units), np.where(units_respond, swing, 0.0)),
        station_swing=response("station_swing", len(stations), np.where(stations_respond, swing, 0.0)),
        discharge_rise=response("discharge_rise", len(stations), gas_swing),
        discharge_fall=response("discharge_fall", len(stations), gas_swing),
        source_rise=response("source_rise", len(sources), gas_swing),
        source_fall=response("source_fall", len(sources), gas_swing),
        shed_mw=outcome("shed_mw", 1, (0.0, 0.0), (0.0, np.maximum(problem.load_mw, 0.0))),
        surplus_mw=outcome("surplus_mw", 1, (0.0, 0.0), (0.0, inf)),
        gas_shed_mw=outcome("gas_shed_mw", len(network.loads), (0.0, 0.0), (0.0, forecast.gas_demand_mw)),
        uncovered_mw=outcome("uncovered_mw", 1, (0.0, 0.0), (0.0, problem.band_mw)),
    )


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
    """The present state held all day, with the generators in merit order, which shows the branches to watch."""
    scenario, state = problem.scenario, problem.state
    network = scenario.gas
    return {
        "generator_mw": _merit_order_mw(problem),
        "pv_mw": problem.forecast.pv_mw,
        "storage": state.storage_knm3,
        "pressure": state.pressure_bar,
        "h2_fraction": state.h2_fraction,
        "pipe_flow": gas.pipe_flow_knm3_per_h(network, state.pressure_bar, state.h2_fraction),
        "source": np.full(len(network.sources), problem.gas_size_knm3_per_h / max(len(network.sources), 1)),
    }


def _merit_order_mw(problem: Problem) -> Array:
    """Economic dispatch with no network, by bisection on each hour's price."""
    units, network = problem.scenario.generators, problem.scenario.gas
    gas_price = network.sources.price_per_knm3.max(initial=0.0) / network.properties.hhv_kwh_per_nm3
    marginal, slope = units.cost_per_mwh + units.heat_rate * gas_price, 2 * units.cost_per_mw2h + 1e-3
    needed_mw = problem.load_mw - total(problem.forecast.pv_mw)
    price, output_mw = np.zeros((problem.hours, 1)), units.p_min_mw
    for step in 8 * problem.energy_price * 0.5 ** np.arange(16):
        output_mw = np.clip((price - marginal) / slope, units.p_min_mw, units.p_max_mw)
        price += np.where(total(output_mw) < needed_mw, step, -step)
    return output_mw
