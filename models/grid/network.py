"""The electricity grid as the DC power flow sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array, Index, Mask, Names, Quantity, components, placement
from ..tables.display import Shown
from .ac_flow import AcNetwork


@dataclass(frozen=True, eq=False)
class GridOrigin:
    """The file that a grid was read from, and what was read."""

    label: str
    text: str
    arrays: Mapping[str, Any]  # copies, by field
    checksum: str  # of what the power flows use


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Shown):
    """Buses sit on nodes: closed switches put several on one, and a three-winding transformer adds a node."""

    bus_name: Names
    bus_node: Index
    load_mw: Array  # per bus, at a load scale of 1
    vm_min_pu: Array
    vm_max_pu: Array
    fixed_mw: Array  # per node: what shunts and equivalents draw, whatever the hour
    reference_node: int
    branch_name: Names
    from_node: Index
    to_node: Index
    susceptance_mw_per_rad: Array  # 0 when out of service
    shift_rad: Array
    rating_mw: Array  # inf where there is no limit
    ac: AcNetwork
    network: Any  # the full pandapower network, for the grid simulator
    network_row: Index  # of each branch, in pandapower's internal branch table
    stranded_mw: float = 0.0  # load that an outage has left on an island, at a load scale of 1
    origin: GridOrigin | None = None

    SWITCHABLE: ClassVar[Names] = ("line", "trafo", "impedance")  # the pandapower tables whose branches can fail

    def _facts(self) -> dict[str, Any]:
        return {"buses": len(self.bus_name), "branches": len(self.branch_name), "load_mw": float(self.load_mw.sum())}

    @cached_property
    def node_energised(self) -> Mask:
        closed = self.susceptance_mw_per_rad != 0
        island = components(len(self.fixed_mw), self.from_node[closed], self.to_node[closed])
        return island == island[self.reference_node]

    @property
    def bus_energised(self) -> Mask:
        return self.node_energised[self.bus_node]

    @cached_property
    def _incidence(self) -> Array:
        nodes = len(self.fixed_mw)
        return placement(self.from_node, nodes) - placement(self.to_node, nodes)

    @cached_property
    def _node_ptdf(self) -> Array:
        free = self.node_energised.copy()
        free[self.reference_node] = False
        incidence = self._incidence[:, free]
        weighted = self.susceptance_mw_per_rad[:, None] * incidence
        ptdf = np.zeros((len(free), len(self.branch_name)))
        ptdf[free] = np.linalg.solve(incidence.T @ weighted, weighted.T)
        ptdf[np.abs(ptdf) < 1e-11] = 0.0
        return ptdf

    @cached_property
    def ptdf(self) -> Array:
        """Buses x branches: flow per MW injected at the bus and taken out at the reference."""
        return self._node_ptdf[self.bus_node]

    @cached_property
    def idle_flow_mw(self) -> Array:
        """Branch flows with no load and no generation: from phase shifters and shunts."""
        forced = -self.susceptance_mw_per_rad * self.shift_rad * self.node_energised[self.from_node]
        return forced - (forced @ self._incidence + self.fixed_mw) @ self._node_ptdf

    @cached_property
    def total_fixed_mw(self) -> float:
        return float(self.fixed_mw[self.node_energised].sum())

    def load_flow_mw(self, served_mw: Quantity, branches: Index | slice = slice(None)) -> Quantity:
        """The part of the DC flows that no device causes. Shed load is taken from every bus in proportion."""
        load_ptdf = self.load_mw @ self.ptdf[:, branches] / (self.load_mw.sum() or 1.0)
        return self.idle_flow_mw[branches] - served_mw * load_ptdf
