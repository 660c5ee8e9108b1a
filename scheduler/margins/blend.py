"""What the hydrogen fraction does beyond its linear response.

A plan can make the first-order responses of the blend cancel, and then sits at the cap with no margin. But a fraction
is a ratio, so a large error still moves it. Its exact law, run on a few large errors, shows by how much.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from ...models.arrays import Array, divide
from ...models.gas import mixing
from ...models.gas import network as gas
from ...models.uncertainty.pv import site_factor
from ..algebra.expressions import value_of
from ..model.decisions import Decisions
from ..model.physics import gas_feeds
from ..model.problem import Problem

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


def bend(problem: Problem, x: Decisions, response: Mapping[str, Array], correlation: Array) -> tuple[Array, Array]:
    """Hours x places: how far the fraction can fall below its linear response, and rise above it."""
    network, state, probes = problem.scenario.gas, problem.state, _probes(problem, x, correlation)
    level = np.zeros((len(probes), problem.hours, 1))
    level[:, problem.uncertain_hours, 0] = probes
    planned, moved = gas_feeds(problem, x.values), gas_feeds(problem, x.swing_values, moves=True)
    feeds = [np.maximum(at + level * swing, 0.0) for at, swing in zip(planned, moved, strict=True)]
    pressure, pipe_flow, compressor_flow, linear = (
        at + np.einsum("tes,ns->nte", response[kind], probes)
        for kind, at in (
            ("pressure", x.pressure.value),
            ("pipe_flow", x.pipe_flow.value),
            ("compressor_flow", x.compressor_flow.value),
            ("h2_fraction", 0.0),
        )
    )

    def with_plan(probed: Array, at: Array) -> Array:
        """The plan itself goes through the same law, so that its own residual drops out."""
        return np.concatenate([at[None] + 0 * probed[:1], probed])

    pressure = np.maximum(with_plan(pressure, x.pressure.value), 1e-3)
    flows = with_plan(pipe_flow, x.pipe_flow.value), with_plan(compressor_flow, x.compressor_flow.value)
    feeds = [with_plan(probed, np.maximum(at, 0.0)) for probed, at in zip(feeds, planned, strict=True)]
    before_bar, fraction, exact = (
        state.pressure_bar + 0 * pressure[:, 0],
        np.tile(state.h2_fraction, (len(pressure), 1)),
        [],
    )
    for hour in range(problem.hours):
        fed = [each[:, hour] for each in feeds]
        if network.nodal:
            movement = mixing.Movement(before_bar, pressure[:, hour], *(each[:, hour] for each in flows), *fed)
            fraction = mixing.transport(network, movement, fraction)
        else:
            fraction = divide(*gas.blend_knm3(fed[0], fed[1], gas.total_line_pack_knm3(network, before_bar), fraction))
        before_bar = pressure[:, hour]
        exact.append(gas.node_h2_fraction(network, fraction))
    fractions = np.stack(exact, axis=1)
    strayed, reach = fractions[1:] - fractions[0], np.abs(linear).max(axis=0)
    return np.maximum(-strayed.min(axis=0) - reach, 0.0), np.maximum(strayed.max(axis=0) - reach, 0.0)
