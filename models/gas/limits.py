"""The limits on the gas network's outcomes, which the plan keeps and the simulation checks."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Names
from .network import GasNetwork


class Range(NamedTuple):
    names: Names
    lower: Array
    upper: Array


def ranges(network: GasNetwork) -> dict[str, Range]:
    """By kind of violation, for those that the network has."""
    nodes, pipes, units, links = network.nodes, network.pipes, network.compressors, network.links
    found = {
        "pressure": Range(nodes.name, nodes.p_min_bar, nodes.p_max_bar),
        "pipe_flow": Range(pipes.name, -pipes.max_flow_knm3_per_h, pipes.max_flow_knm3_per_h),
        "compressor_flow": Range(units.name, links.least[..., links.machines], links.most[..., links.machines]),
    }
    if units.driven.any():
        found["compressor_power"] = Range(units.name, np.full(len(units), -np.inf), units.power_max_mw)
    if len(network.held):
        names = tuple(network.sources.name[k] for k in network.held)
        found["held_flow"] = Range(names, links.least[..., links.sources], links.most[..., links.sources])
    return found


def worst(steps: Array, limits: Range) -> Array:
    """Over the first axis, the value that is furthest beyond its limits, or nearest to them."""
    if len(steps) == 1:
        return steps[0]
    least, most = steps.min(axis=0), steps.max(axis=0)
    return np.where(most - limits.upper >= limits.lower - least, most, least)
