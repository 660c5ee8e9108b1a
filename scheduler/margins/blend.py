"""What the hydrogen fraction does beyond its linear response.

A plan can make the first-order responses of the blend cancel, and then sits at the cap with no margin. But a fraction
is a ratio, so a large error still moves it. Its exact law, run on a few large errors, shows by how much.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from ...models.arrays import Array, divide, total
from ...models.devices.declaration import AT_GAS_NODES
from ...models.fleet import SOURCE_KEY
from ...models.gas import flow, mixing
from ...models.gas import network as gas
from ...models.gas.passage import Orders
from ...models.uncertainty.pv import site_factor
from ..algebra.expressions import value_of
from ..model.decisions import Decisions
from ..model.problem import Problem
from .sensitivity import GAS_OUTCOMES

_PAIRS = 6


@cache
def _noise(hours: int) -> Array:
    return np.random.default_rng(0).standard_normal((_PAIRS, hours))


def _probes(problem: Problem, x: Decisions, correlation: Array) -> Array:
    """Probes x errors, as shares of the band: as large as a day's errors get at the plan's radius."""
    hours = problem.uncertain_hours
    values, vectors = np.linalg.eigh(correlation)
    shapes = np.vstack([vectors[:, -1], _noise(len(values)) @ site_factor(correlation)])
    mean_square = 1 + (problem.radius**2 - 1) * values[-1] / (
        values.sum() or 1.0
    )  # only the main direction reaches the radius
    shapes *= np.sqrt(divide(mean_square, (shapes**2).mean(axis=1, keepdims=True))) / problem.radius
    return np.clip(
        np.vstack([shapes, -shapes]), -problem.band.shares[1][hours].ravel(), value_of(x.absorbed)[hours].ravel()
    )


def bend(
    problem: Problem, x: Decisions, response: Mapping[str, Array], correlation: Array, margin: Array
) -> tuple[Array, Array]:
    """Hours x places: how far the fraction can fall, and rise, beyond what its linear `margin` allows for."""
    # The first is the plan itself, so that its own residual drops out.
    probes = np.pad(_probes(problem, x, correlation), ((1, 0), (0, 0)))
    linear = {
        kind: np.einsum("tes,ns->nte", response[kind], probes)
        for kind in (*GAS_OUTCOMES, "held_flow")
        if kind in response
    }
    fractions = _fractions(problem, x, probes, linear)
    strayed, reach = fractions - fractions[0], np.minimum(np.abs(linear["h2_fraction"]).max(axis=0), margin)
    return np.maximum(-strayed.min(axis=0) - reach, 0.0), np.maximum(strayed.max(axis=0) - reach, 0.0)


def probed_at_nodes(problem: Problem, x: Decisions, correlation: Array) -> list[Array]:
    """What is fed and taken at the gas nodes under those large errors."""
    return _at_nodes(problem, x, _probes(problem, x, correlation))


def _at_nodes(problem: Problem, x: Decisions, probes: Array) -> list[Array]:
    """For each of `AT_GAS_NODES`: probes x hours x nodes."""
    fleet, level = problem.fleet, np.zeros((len(probes), *problem.band_mw.shape))
    level[:, problem.uncertain_hours] = probes.reshape(len(probes), len(problem.uncertain_hours), -1)
    given = fleet.without_outcomes(x.values)
    moves = {each.key: level[..., each.area] * x.swing_values[each.key] for each in fleet.responders}
    return [
        np.maximum(
            fleet.at_gas_nodes(each, given) + fleet.at_gas_nodes(each, moves, moves=True) + 0 * level[..., :1], 0.0
        )
        for each in AT_GAS_NODES
    ]


def _fractions(problem: Problem, x: Decisions, probes: Array, linear: Mapping[str, Array]) -> Array:
    """Probes x hours x places. A node's blend turns on how the flows split, so nodal mixing solves those too."""
    network, first = problem.scenario.gas, problem.uncertain_hours[0]
    fleet, at_nodes = problem.fleet, _at_nodes(problem, x, probes)
    held_h2 = fleet.held_h2_fraction() + np.zeros((problem.hours, 1))
    pressure, pipe_flow, lifted = (getattr(x, kind).value + linear[kind] for kind in GAS_OUTCOMES[:3])
    held = x.values[SOURCE_KEY][:, network.held]
    planned = np.hstack([x.compressor_flow.value, held])
    link_flow = np.concatenate([lifted, held + linear.get("held_flow", 0 * lifted[..., :0])], axis=-1)
    set_point = np.hstack([gas.pressure_ratio(network, x.pressure.value), network.held_bar + 0 * held])
    before_bar, fraction = (
        np.tile(each.previous(start).value[first], (len(probes), 1))
        for each, start in ((x.pressure, problem.state.pressure_bar), (x.h2_fraction, problem.state.h2_fraction))
    )
    found, links = np.zeros(linear["h2_fraction"].shape), network.links
    for hour in range(first, problem.hours):
        now, pack_before = network.in_hour(hour), gas.line_pack_knm3(network, before_bar, fraction)
        bar, along, linked = pressure[:, hour], pipe_flow[:, hour], link_flow[:, hour]
        blend = np.clip(x.h2_fraction.value[hour], 0.0, 1.0) + 0 * fraction
        natural_gas, hydrogen, fuel_mw, drawn = (each[:, hour] for each in at_nodes)
        orders = Orders(natural_gas, hydrogen, fuel_mw, set_point[hour], planned[hour], drawn, held_h2[hour])
        if network.nodal:
            taken = natural_gas + hydrogen, orders.offtake(network, blend)
            step = flow.Step(before_bar, pack_before, blend, *taken, set_point[hour], planned[hour])
            if (exact := flow.solve(now, step, flow.guessed(bar, along, linked))).solved.all():
                bar, along, linked = exact.pressure_bar, exact.pipe_flow_knm3_per_h, exact.link_flow_knm3_per_h
            bar = np.maximum(bar, flow.DELIVERY_PRESSURE_BAR)
        feeds = orders.feeds(network, np.maximum(linked[:, links.sources], 0.0))
        if network.nodal:
            pack = gas.line_pack_knm3(network, bar, blend)
            moved = mixing.Movement(pack_before, pack, along, linked[:, links.machines], *feeds)
            fraction = mixing.transport(now, moved, fraction)
        else:
            fraction = divide(*gas.blend_knm3(*feeds, total(pack_before), fraction))
        before_bar, found[:, hour] = bar, gas.node_h2_fraction(network, fraction)
    return found
