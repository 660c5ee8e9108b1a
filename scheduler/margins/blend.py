"""What the hydrogen fraction does beyond its linear response.

A plan can make the first-order responses of the blend cancel, and then sits at the cap with no margin. But a fraction
is a ratio, so a large error still moves it. Its exact law, run on a few large errors, shows by how much.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from ...models.arrays import Array, divide
from ...models.devices.declaration import GAS_CARRIERS
from ...models.gas import flow, mixing
from ...models.gas import network as gas
from ...models.uncertainty.pv import site_factor
from ..algebra.expressions import value_of
from ..model.decisions import Decisions
from ..model.physics import compressor_ratio
from ..model.problem import Problem
from .sensitivity import GAS_OUTCOMES

_PAIRS = 6


@cache
def _noise(hours: int) -> Array:
    return np.random.default_rng(0).standard_normal((_PAIRS, hours))


def _probes(problem: Problem, x: Decisions, correlation: Array) -> Array:
    """Probes x uncertain hours, as shares of the band: as large as a day's errors get at the plan's radius."""
    hours = problem.uncertain_hours
    values, vectors = np.linalg.eigh(correlation)
    shapes = np.vstack([vectors[:, -1], _noise(len(hours)) @ site_factor(correlation)])
    mean_square = 1 + (problem.radius**2 - 1) * values[-1] / len(hours)  # only the main direction reaches the radius
    shapes *= np.sqrt(divide(mean_square, (shapes**2).mean(axis=1, keepdims=True))) / problem.radius
    return np.clip(np.vstack([shapes, -shapes]), -problem.band.shares[1][hours, 0], value_of(x.absorbed)[hours, 0])


def bend(
    problem: Problem, x: Decisions, response: Mapping[str, Array], correlation: Array, margin: Array
) -> tuple[Array, Array]:
    """Hours x places: how far the fraction can fall, and rise, beyond what its linear `margin` allows for."""
    # The first is the plan itself, so that its own residual drops out.
    probes = np.pad(_probes(problem, x, correlation), ((1, 0), (0, 0)))
    linear = {kind: np.einsum("tes,ns->nte", response[kind], probes) for kind in GAS_OUTCOMES}
    fractions = _fractions(problem, x, probes, linear)
    strayed, reach = fractions - fractions[0], np.minimum(np.abs(linear["h2_fraction"]).max(axis=0), margin)
    return np.maximum(-strayed.min(axis=0) - reach, 0.0), np.maximum(strayed.max(axis=0) - reach, 0.0)


def _fractions(problem: Problem, x: Decisions, probes: Array, linear: Mapping[str, Array]) -> Array:
    """Probes x hours x places. A node's blend turns on how the flows split, so nodal mixing solves those too."""
    network, first = problem.scenario.gas, problem.uncertain_hours[0]
    level = np.zeros((len(probes), problem.hours, 1))
    level[:, problem.uncertain_hours, 0] = probes
    natural_gas, hydrogen, fuel_mw = (
        np.maximum(problem.fleet.at_gas_nodes(each, x.values) + level * moved, 0.0)
        for each in GAS_CARRIERS
        for moved in [problem.fleet.at_gas_nodes(each, x.swing_values, moves=True)]
    )
    pressure, pipe_flow, lifted = (getattr(x, kind).value + linear[kind] for kind in GAS_OUTCOMES[:3])
    before_bar, fraction = (
        np.tile(each.previous(start).value[first], (len(probes), 1))
        for each, start in ((x.pressure, problem.state.pressure_bar), (x.h2_fraction, problem.state.h2_fraction))
    )
    found, ratio = np.zeros(linear["h2_fraction"].shape), compressor_ratio(problem, x.pressure.value)
    for hour in range(first, problem.hours):
        feeds, flows = (
            (natural_gas[:, hour], hydrogen[:, hour]),
            [pressure[:, hour], pipe_flow[:, hour], lifted[:, hour]],
        )
        if network.nodal:
            blend = np.clip(x.h2_fraction.value[hour], 0.0, 1.0) + 0 * fraction
            offtake, guess = fuel_mw[:, hour] / gas.hhv_mwh_per_knm3(network, blend), flow.guessed(*flows)
            exact = flow.solve(network, before_bar, blend, feeds[0] + feeds[1], offtake, ratio[hour], guess)
            if exact.solved.all():
                flows = [exact.pressure_bar, exact.pipe_flow_knm3_per_h, exact.compressor_flow_knm3_per_h]
            flows[0] = np.maximum(flows[0], flow.DELIVERY_PRESSURE_BAR)
            fraction = mixing.transport(
                network, mixing.Movement(before_bar, flows[0], flows[1], flows[2], *feeds), fraction
            )
        else:
            fraction = divide(*gas.blend_knm3(*feeds, gas.total_line_pack_knm3(network, before_bar), fraction))
        before_bar, found[:, hour] = flows[0], gas.node_h2_fraction(network, fraction)
    return found
