"""Nodal mixing: hydrogen carried through the pipes by upwind finite volumes, implicit in time.

The zones are the nodes, which hold no gas, and then the cells of each pipe. The scheme conserves both gases, keeps
every fraction within 0 and 1, and delays hydrogen in a pipe by exactly its line pack over its flow, on average.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Quantity, placement
from . import network as gas
from .network import GasNetwork

# Neighbouring zones swap up to this share of a cell an hour when no gas flows, and next to none when it does.
# That keeps the law smooth where a flow reverses, and gives a node with no flow the blend of the pipes beside it.
_STIRRING_PER_H = 0.002
_NODE_HOLD_KNM3 = 1e-9  # for a node that touches no pipe and sees no flow


@dataclass(frozen=True, eq=False)
class Movement:
    """The gas that moves in an hour. `natural_gas` and `hydrogen` enter at the nodes."""

    pack_before: Quantity  # per pipe
    pack: Quantity
    pipe_flow: Quantity
    compressor_flow: Quantity
    natural_gas: Quantity
    hydrogen: Quantity


def _face_flows(network: GasNetwork, moved: Movement) -> tuple[Quantity, Quantity]:
    """Through each face between zones: the gas going forwards, and backwards. Both are positive."""
    mesh = network.mesh
    gained = moved.pack - moved.pack_before
    flow = moved.pipe_flow[..., mesh.face_pipe] + gained[..., mesh.face_pipe] * (0.5 - mesh.face_position)
    return _either_way(flow, _cell_knm3(network)[mesh.face_pipe])


def _cell_knm3(network: GasNetwork) -> Array:
    return network.nodes.initial_bar @ network.pipe_halves.T * network.pack_knm3_per_bar / network.mesh.cells


def _either_way(flow: Quantity, cell_knm3: Array) -> tuple[Quantity, Quantity]:
    at = getattr(flow, "value", flow)
    size = np.hypot(at, 2 * _STIRRING_PER_H * cell_knm3)
    forwards = (at + size) / 2 + (flow - at) * ((1 + at / size) / 2)  # the last term is zero, but carries the slope
    return forwards, forwards - flow


def _machine_flows(network: GasNetwork, flow: Quantity) -> tuple[Quantity, Quantity]:
    """Forwards, and backwards through a bypass."""
    if not (bypassed := network.links.bypassed).any():
        return flow, flow * 0.0
    backwards = _either_way(flow, np.median(_cell_knm3(network)))[1] * bypassed
    return flow + backwards, backwards


def stirred_share(network: GasNetwork, compressor_flow: Array) -> Array:
    """Samples x zones: 1, but less at a node with no pipe that next to no gas passes. Rounding decides its blend."""
    passing = np.abs(np.nan_to_num(compressor_flow)) @ np.abs(network.machine_incidence)
    share = np.minimum(passing / (_STIRRING_PER_H * np.median(_cell_knm3(network))), 1.0)
    share = np.where(network.pipe_halves.any(axis=0), 1.0, share)
    return np.pad(share, ((0, 0), (0, network.zones - len(network.nodes))), constant_values=1.0)


def _held_knm3(network: GasNetwork, pack_knm3: Quantity) -> Quantity:
    """By zone."""
    return pack_knm3 @ network.mesh.pipe_mean.T + _NODE_HOLD_KNM3 * (network.mesh.zone_pipe < 0)


def residual_knm3(network: GasNetwork, moved: Movement, h2_fraction: Quantity, h2_before: Quantity) -> Quantity:
    """By zone: zero where its fraction is the mean of what it held and what came in."""
    mesh, units = network.mesh, network.compressors
    zones, at_nodes = mesh.zones, np.eye(len(network.nodes), mesh.zones)
    forwards, backwards = _face_flows(network, moved)
    rise = h2_fraction[..., mesh.face_to] - h2_fraction[..., mesh.face_from]
    carried = (forwards * rise) @ placement(mesh.face_to, zones) - (backwards * rise) @ placement(mesh.face_from, zones)
    lift = h2_fraction[..., units.to_node] - h2_fraction[..., units.from_node]
    ahead, back = _machine_flows(network, moved.compressor_flow)
    carried = carried + (ahead * lift) @ placement(units.to_node, zones)
    if network.links.bypassed.any():
        carried = carried - (back * lift) @ placement(units.from_node, zones)
    fed = (moved.natural_gas + moved.hydrogen) * gas.node_h2_fraction(network, h2_fraction) - moved.hydrogen
    return _held_knm3(network, moved.pack_before) * (h2_fraction - h2_before) + carried + fed @ at_nodes


def transport(network: GasNetwork, moved: Movement, h2_before: Array) -> Array:
    """Solve that law for samples x zones. Eliminating each pipe's cells leaves a small system in the nodes."""
    from scipy.linalg import solve_banded

    mesh, units, pipes, size = network.mesh, network.compressors, network.pipes, len(network.nodes)
    forwards, backwards = _face_flows(network, moved)
    held, samples = _held_knm3(network, moved.pack_before), len(h2_before)
    entering = mesh.face_to >= size  # the face before each cell; the next face is the one after it
    from_behind, from_ahead = forwards[:, entering], backwards[:, np.roll(entering, 1)]
    first, last = mesh.face_from[entering] < size, mesh.face_to[np.roll(entering, 1)] < size
    bands = np.stack(
        [
            np.roll(-(from_ahead * ~last).ravel(), 1),
            (held[:, size:] + from_behind + from_ahead).ravel(),
            np.roll(-(from_behind * ~first).ravel(), -1),
        ]
    )
    sides = np.stack([held[:, size:] * h2_before[:, size:], from_behind * first, from_ahead * last], axis=-1)
    # A cell's fraction is own + by_start · (its pipe's from_node) + by_end · (its to_node).
    own, by_start, by_end = solve_banded((1, 1), bands, sides.reshape(-1, 3), check_finite=False).T.reshape(
        3, samples, -1
    )

    into_start, into_end = backwards[:, mesh.face_from < size], forwards[:, ~entering]
    lifted, back = (np.maximum(each, 0.0) for each in _machine_flows(network, moved.compressor_flow))
    matrix, target = np.zeros((samples, size, size)), held[:, :size] * h2_before[:, :size] + moved.hydrogen
    matrix[:, np.arange(size), np.arange(size)] = held[:, :size] + moved.natural_gas + moved.hydrogen
    entries = [(units.to_node, units.to_node, lifted), (units.to_node, units.from_node, -lifted)]
    entries += [(units.from_node, units.from_node, back), (units.from_node, units.to_node, -back)]
    for node, inflow, cell in ((pipes.from_node, into_start, first), (pipes.to_node, into_end, last)):
        entries += [(node, node, inflow), (node, pipes.from_node, -inflow * by_start[:, cell])]
        entries += [(node, pipes.to_node, -inflow * by_end[:, cell])]
        target = target + (inflow * own[:, cell]) @ placement(node, size)
    rows, columns, values = (np.concatenate(each, axis=-1) for each in zip(*entries, strict=True))
    filled, slot = np.unique(rows * size + columns, return_inverse=True)
    matrix.reshape(samples, -1)[:, filled] += values @ placement(slot, len(filled))
    at_nodes = np.linalg.solve(matrix, target[..., None])[..., 0]

    pipe = mesh.zone_pipe[size:]
    cells = own + by_start * at_nodes[:, pipes.from_node[pipe]] + by_end * at_nodes[:, pipes.to_node[pipe]]
    return np.clip(np.hstack([at_nodes, cells]), 0.0, 1.0)  # against rounding only
