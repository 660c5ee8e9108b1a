"""The DC power flow, factorised once. Injections are per node, and are taken out at the reference."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Index, Mask

_DENSE_ENTRIES = 250_000  # below this, one matrix of all sensitivities is faster than a solve
_ROUNDING = 1e-11


class DcFlow:
    def __init__(self, from_node: Index, to_node: Index, susceptance_mw_per_rad: Array, free: Mask) -> None:
        """`free` are the energised nodes other than the reference."""
        from scipy import sparse

        count = len(from_node)
        at = np.tile(np.arange(count), 2), np.concatenate([from_node, to_node])
        incidence: Any = sparse.csc_matrix((np.repeat([1.0, -1.0], count), at), shape=(count, len(free)))
        self._free, self._incidence = free, incidence[:, free]
        self._weighted: Any = (sparse.diags(susceptance_mw_per_rad) @ self._incidence).tocsr()
        self._columns: dict[int, Array] = {}
        self.is_small = len(free) * count <= _DENSE_ENTRIES

    def __getstate__(self) -> dict[str, Any]:
        """SuperLU's factors cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "_factors"} | {"_columns": {}}

    @cached_property
    def _factors(self) -> Any:
        from scipy.sparse.linalg import splu

        try:
            return splu((self._incidence.T @ self._weighted).tocsc(), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError as error:
            raise np.linalg.LinAlgError(error) from None

    def _solve(self, right: Array) -> Array:
        found = np.zeros((len(self._free), right.shape[1]))
        if right.size:
            found[self._free] = self._factors.solve(right)
        return found

    def angles_rad(self, injection_mw: Array) -> Array:
        rows = injection_mw.reshape(-1, len(self._free))
        return self._solve(rows[:, self._free].T).T.reshape(injection_mw.shape)

    def flows_mw(self, injection_mw: Array) -> Array:
        if self.is_small:
            return injection_mw @ self._all
        angles = self.angles_rad(injection_mw.reshape(-1, len(self._free)))
        return (self._weighted @ angles[:, self._free].T).T.reshape(*injection_mw.shape[:-1], self._weighted.shape[0])

    def weighed(self, per_branch: Array) -> Array:
        """Rows x nodes: how the sum of the flows, each with its weight, rises with an injection."""
        return self._solve(self._weighted.T @ per_branch.T).T

    def sensitivities(self, nodes: Index, branches: Index | slice = slice(None)) -> Array:
        """Nodes x branches: the flow per MW injected. Only what is asked for is worked out."""
        if self.is_small:
            return self._all[nodes][:, branches]
        if isinstance(branches, slice):
            return _cleaned(self.flows_mw(1.0 * (nodes[:, None] == np.arange(len(self._free)))))[:, branches]
        if new := [branch for branch in branches.tolist() if branch not in self._columns]:
            solved = _cleaned(self._solve(self._weighted[new].T.toarray()))
            self._columns.update(zip(new, solved.T, strict=True))
        return np.array([self._columns[k][nodes] for k in branches.tolist()]).reshape(len(branches), len(nodes)).T

    @cached_property
    def _all(self) -> Array:
        return _cleaned(self._solve(self._weighted.T.toarray()))


def _cleaned(sensitivities: Array) -> Array:
    """With true zeros, which keep a program sparse."""
    return np.where(np.abs(sensitivities) < _ROUNDING, 0.0, sensitivities)
