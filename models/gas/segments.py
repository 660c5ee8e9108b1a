"""The network that `gas.steps_per_hour` simulates: pipes cut into segments, the more the shorter the step."""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array, Index, Quantity
from ..devices.linear import Values
from . import network as gas
from .network import GasNetwork
from .tables import GasNodes, Pipes

INNER_KEY = "inner_pressure_bar"  # in a state: of the points between segments
_KM_PER_STEP = 120.0  # in a step of an hour: the longest segment
_SHORTEST_KM = 2.0  # nor is one made shorter than this, unless the step asks for it
_cut: "WeakKeyDictionary[GasNetwork, Segments]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Segments:
    """`network` has the nodes of the whole one, and then the inner points. Its pipes are the segments, in order."""

    network: GasNetwork
    nodes: int
    pipe: Index  # of each segment
    inner_pipe: Index
    inner_share: Array  # of the way along it

    @cached_property
    def first(self) -> Index:
        """Each pipe's first segment."""
        return np.flatnonzero(np.diff(self.pipe, prepend=-1))

    @cached_property
    def last(self) -> Index:
        return np.flatnonzero(np.diff(self.pipe, append=-1))

    def by_pipe(self, values: Array, reduce: np.ufunc = np.add) -> Array:
        return reduce.reduceat(values, self.first, axis=-1) if len(self.inner_pipe) else values

    def padded(self, at_nodes: Array) -> Array:
        return np.hstack([at_nodes, np.zeros((len(at_nodes), len(self.inner_pipe)))])

    def fractions(self, whole: GasNetwork, h2_fraction: Array) -> Array:
        """By zone. All of a pipe has its mean blend, as in its hourly law."""
        if not whole.nodal or self.network is whole:
            return h2_fraction
        in_pipes = gas.pipe_h2_fraction(whole, h2_fraction)
        return np.concatenate(
            [h2_fraction[..., : self.nodes], in_pipes[..., self.inner_pipe], in_pipes[..., self.pipe]], -1
        )

    def steady_bar(self, whole: GasNetwork, pressure_bar: Array) -> Array:
        """At the inner points, for a steady flow between these pressures at the nodes."""
        pipes, pipe, along = whole.pipes, self.inner_pipe, self.inner_share
        _, _, at_end = gas.pipe_factors(whole, pressure_bar, np.full(whole.zones, whole.properties.initial_h2_fraction))
        lift = 2 * np.log(at_end + np.zeros((*pressure_bar.shape[:-1], len(pipes))))[..., pipe] + 1e-12
        start, end = (pressure_bar[..., ends[pipe]] ** 2 for ends in (pipes.from_node, pipes.to_node))
        share = np.expm1(lift * along) / np.expm1(lift)
        return np.sqrt((start * (1 - share) + end * np.exp(lift) * share) * np.exp(-lift * along))

    def pressures_bar(self, whole: GasNetwork, state: Values) -> Array:
        """At every point. A state that knows only the nodes is taken as steady."""
        if not len(self.inner_pipe):
            return state["pressure_bar"]
        inner = state[INNER_KEY] if INNER_KEY in state else self.steady_bar(whole, state["pressure_bar"])
        return np.concatenate([state["pressure_bar"], inner], axis=-1)


def segments_of(whole: GasNetwork) -> Segments:
    if whole in _cut:
        return _cut[whole]
    pipes, nodes, steps = whole.pipes, whole.nodes, whole.properties.steps_per_hour
    count = np.maximum(pipes.length_km * steps / _KM_PER_STEP, np.minimum(steps**0.5, pipes.length_km / _SHORTEST_KM))
    count = np.ceil(count - 1e-9).astype(np.intp) if steps > 1 else np.ones(len(pipes), dtype=np.intp)
    pipe, inner_pipe = (np.repeat(np.arange(len(pipes)), each) for each in (count, count - 1))
    if not len(inner_pipe):
        return Segments(whole, len(nodes), pipe, inner_pipe, np.zeros(0))
    place = np.arange(len(pipe)) - (np.cumsum(count) - count)[pipe]
    ahead = len(nodes) + np.arange(len(pipe)) - pipe  # the inner point at each segment's end
    share = (place / count[pipe])[place > 0]

    def with_inner(values: Array) -> Array:
        start, end = values[pipes.from_node[inner_pipe]], values[pipes.to_node[inner_pipe]]
        return np.append(values, start + share * (end - start))

    columns = {name: with_inner(getattr(nodes, name)) for name in ("p_min_bar", "p_max_bar", "initial_bar", "height_m")}
    network = replace(
        whole,
        nodes=GasNodes((*nodes.name, *(pipes.name[k] for k in inner_pipe)), **columns),
        pipes=Pipes(
            tuple(pipes.name[k] for k in pipe),
            np.where(place == 0, pipes.from_node[pipe], ahead - 1),
            np.where(place == count[pipe] - 1, pipes.to_node[pipe], ahead),
            (pipes.length_km / count)[pipe],
            *(each[pipe] for each in (pipes.diameter_m, pipes.friction, pipes.max_flow_knm3_per_h)),
        ),
        properties=whole.properties.model_copy(update={"steps_per_hour": 1, "cell_km": np.inf}),
    )
    _cut[whole] = Segments(network, len(nodes), pipe, inner_pipe, share)
    return _cut[whole]


def line_pack_knm3(whole: GasNetwork, state: Values) -> Quantity:
    """Of each pipe, over all its segments."""
    cut = segments_of(whole)
    fractions = cut.fractions(whole, state["h2_fraction"])
    return cut.by_pipe(gas.line_pack_knm3(cut.network, cut.pressures_bar(whole, state), fractions))
