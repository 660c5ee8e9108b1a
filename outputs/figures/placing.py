"""Where a network's nodes go on the page: at their own coordinates, or else so that distance stands for links."""

from typing import Any

import numpy as np

from ...models.arrays import Array, Index, Mask, components

_MAX_EXACT_LAYOUT = 400  # nodes; the exact layout takes quadratic time
_APART = 0.04  # of the map's half-width
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def positions(given: Array, ends: Index) -> tuple[Array, bool]:
    """Nodes x 2, within -1 and 1, and whether they are to scale. `given` is NaN where a node has no coordinates."""
    known = np.isfinite(given[:, 0] + given[:, 1])
    if not known.any() or not np.ptp(given[known], axis=0).any():
        return _by_links(len(given), ends), False
    low, high = given[known].min(axis=0), given[known].max(axis=0)
    position = given - (low + high) / 2
    if _are_degrees(low, high):
        position[:, 0] *= np.cos(np.radians((low[1] + high[1]) / 2))
    position = _by_neighbours(position / np.abs(position[known]).max(), known, ends)
    return position / np.abs(position).max(), True


def _are_degrees(low: Array, high: Array) -> bool:
    """Longitude and latitude. A sketch has small numbers too, but lies round its origin, where little changes."""
    return bool(low[0] >= -180 and high[0] <= 360 and low[1] >= -90 and high[1] <= 90)


def _by_neighbours(position: Array, known: Mask, ends: Index) -> Array:
    """Each of the others lies amid its neighbours. Those that reach no known node go in a row below."""
    from scipy import sparse
    from scipy.sparse.csgraph import laplacian
    from scipy.sparse.linalg import splu

    count, position = len(position), position.copy()
    part = components(count, *ends.T)
    loose = np.setdiff1d(part, part[known])
    below = position[known, 1].min() - 4 * _APART
    position[loose] = np.column_stack([np.linspace(-1, 1, len(loose) + 2)[1:-1], np.full(len(loose), below)])
    free = ~known & ~np.isin(np.arange(count), loose)
    if free.any():
        joined: Any = sparse.coo_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
        springs: Any = sparse.csr_matrix(laplacian(joined + joined.T))[free]
        position[free] = splu(springs[:, free].tocsc()).solve(-(springs[:, ~free] @ position[~free]))
        # A dead end would lie on the node that it hangs from.
        turn = _GOLDEN_ANGLE * np.arange(free.sum())
        position[free] += _APART * np.column_stack([np.cos(turn), np.sin(turn)])
    return position


def _by_links(count: int, ends: Index) -> Array:
    """Nodes x 2, the same on every call, with the long side across."""
    import networkx as nx

    graph = nx.empty_graph(count)
    graph.add_edges_from(ends.tolist())
    nx.add_path(graph, [min(island) for island in nx.connected_components(graph)])  # or islands would fly apart
    if count <= 2:
        return np.column_stack([np.linspace(-1, 1, count), np.zeros(count)])
    found = nx.kamada_kawai_layout(graph) if count <= _MAX_EXACT_LAYOUT else None
    position = np.array([found[node] for node in range(count)]) if found else _by_pivots(graph, count)
    position -= position.mean(axis=0)
    position = position @ np.linalg.svd(position, full_matrices=False)[2].T
    return position / np.abs(position).max()


def _by_pivots(graph: Any, count: int) -> Array:
    """Classical scaling of the distances to a few pivots (Brandes and Pich, 2006)."""
    import networkx as nx
    from scipy.sparse.csgraph import shortest_path

    pivots = np.linspace(0, count - 1, 50).astype(int)
    squared = shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True, indices=pivots).T ** 2
    squared = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    return np.linalg.svd(squared, full_matrices=False)[0][:, :2]
