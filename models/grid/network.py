"""The electricity grid as the DC power flow sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array, Index, Mask, Names, Quantity, components, divide, onto
from ..released import GridLaws
from ..tables.display import Shown
from ..tables.notes import Note
from .ac_flow import AcNetwork
from .dc_flow import DcFlow


@dataclass(frozen=True, eq=False)
class GridOrigin:
    """The file that a grid was read from, and what was read."""

    label: str
    text: str
    arrays: Mapping[str, Any]  # copies, by field
    checksum: str  # of what the power flows use
    notes: tuple[Note, ...] = ()  # where the grid that runs is not quite the file's


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Shown, GridLaws):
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
    def bus_area(self) -> Index:
        """An error is answered within its balancing area. The whole grid is one."""
        return np.zeros(len(self.bus_name), dtype=np.intp)

    @cached_property
    def areas(self) -> int:
        return int(self.bus_area.max(initial=0)) + 1

    @cached_property
    def dc(self) -> DcFlow:
        free = self.node_energised.copy()
        free[self.reference_node] = False
        return DcFlow(self.from_node, self.to_node, self.susceptance_mw_per_rad, free)

    @cached_property
    def idle_flow_mw(self) -> Array:
        """Branch flows with no load and no generation: from phase shifters and shunts."""
        forced = -self.susceptance_mw_per_rad * self.shift_rad * self.node_energised[self.from_node]
        size = len(self.fixed_mw)
        drawn_mw = onto(forced, self.from_node, size) - onto(forced, self.to_node, size) + self.fixed_mw
        return forced - self.dc.flows_mw(drawn_mw)

    @cached_property
    def total_fixed_mw(self) -> float:
        return float(self.fixed_mw[self.node_energised].sum())

    @cached_property
    def node_load_mw(self) -> Array:
        """At a load scale of 1. Where it is negative, the node gives power, and nothing is shed there."""
        return onto(self.load_mw, self.bus_node, len(self.fixed_mw))

    @cached_property
    def drawn_mw(self) -> float:
        """The load that can be shed, at a load scale of 1."""
        return float(np.maximum(self.node_load_mw, 0.0).sum())

    def served_scale(self, load_scale: Array, shed_mw: Array) -> Array:
        """Per node, what multiplies its load. Shedding takes from every node that draws power, in proportion."""
        return load_scale - divide(shed_mw, self.drawn_mw) * (self.node_load_mw >= 0)

    @cached_property
    def _load_flows_mw(self) -> Array:
        """Per unit of load scale, and per MW shed."""
        shares = divide(np.maximum(self.node_load_mw, 0.0), self.drawn_mw)
        return self.dc.flows_mw(np.stack([-self.node_load_mw, shares]))

    def demand_flow_mw(self, load_scale: Array, shed_mw: Quantity, branches: Index | slice = slice(None)) -> Quantity:
        """The part of the DC flows that no device causes."""
        by_scale, by_shedding = self._load_flows_mw[:, branches]
        return shed_mw * by_shedding + (self.idle_flow_mw[branches] + load_scale * by_scale)
