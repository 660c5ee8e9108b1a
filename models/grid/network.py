"""The electricity grid as the DC power flow sees it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Array, Index, Mask, Names, Quantity, components, divide, onto
from ..released import GridLaws
from ..tables.display import Shown
from ..tables.notes import Note
from ..violations import SYSTEM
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


@dataclass(frozen=True, eq=False)
class Islands:
    """The synchronous islands of the intact grid. Each is an area with its own balance, error and gains."""

    offered: Index  # the reference nodes that the file has besides the main one
    references: Index  # those of them whose islands are in use
    node_area: Index  # 0 for the main island, and for a node that is on none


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
    stranded_mw: Any = 0.0  # load that an outage has cut off, at a load scale of 1; by area, where there are several
    origin: GridOrigin | None = None
    islands: Islands | None = None
    spells: tuple[tuple[Mask, "Grid"], ...] = ()  # in a window with outages: some of its hours, and the grid in those

    SWITCHABLE: ClassVar[Names] = ("line", "trafo", "impedance")  # the pandapower tables whose branches can fail

    def _facts(self) -> dict[str, Any]:
        return {"buses": len(self.bus_name), "branches": len(self.branch_name), "load_mw": float(self.load_mw.sum())}

    @cached_property
    def _node_part(self) -> Index:
        closed = self.susceptance_mw_per_rad != 0
        return components(len(self.fixed_mw), self.from_node[closed], self.to_node[closed])

    def with_islands(self, offered: Index, used_buses: Index | None = None) -> Self:
        """Of the islands of these further references, those with one of these buses; by default, all."""
        part = self._node_part
        kept = offered if used_buses is None else offered[np.isin(part[offered], part[self.bus_node[used_buses]])]
        area = np.zeros(len(part), dtype=np.intp)
        area[part[kept]] = 1 + np.arange(len(kept))
        return replace(self, islands=Islands(offered, kept, area[part])) if len(offered) else self

    @cached_property
    def references(self) -> Index:
        """The node that closes each area's balance."""
        return np.append(self.reference_node, self.islands.references if self.islands else ()).astype(np.intp)

    @cached_property
    def node_energised(self) -> Mask:
        return np.isin(self._node_part, self._node_part[self.references])

    @property
    def bus_energised(self) -> Mask:
        return self.node_energised[self.bus_node]

    @cached_property
    def node_area(self) -> Index:
        return self.islands.node_area if self.islands else np.zeros(len(self.fixed_mw), dtype=np.intp)

    @cached_property
    def bus_area(self) -> Index:
        return self.node_area[self.bus_node]

    @cached_property
    def branch_area(self) -> Index:
        return self.node_area[self.from_node]

    @property
    def areas(self) -> int:
        return len(self.references)

    @cached_property
    def area_name(self) -> Names:
        buses = (self.bus_name[int(np.argmax(self.bus_node == node))] for node in self.references)
        return SYSTEM if self.areas == 1 else tuple(f"island of bus {bus}" for bus in buses)

    def by_area(self, per_node: Array) -> Array:
        return per_node.sum(axis=-1, keepdims=True) if self.areas == 1 else onto(per_node, self.node_area, self.areas)

    def at_nodes(self, per_area: Array) -> Array:
        """One value may stand for all areas."""
        return per_area if np.shape(per_area)[-1] == 1 else per_area[..., self.node_area]

    def at_branches(self, per_area: Quantity, branches: Index | slice = slice(None)) -> Quantity:
        return per_area if per_area.shape[-1] == 1 else per_area[..., self.branch_area[branches]]

    def all_spells(self, hours: int) -> "list[tuple[Mask, Grid]]":
        """A grid that never changes is one spell."""
        return list(self.spells) or [(np.ones(hours, dtype=bool), self)]

    def over_hours(self, of: Callable[["Grid"], Quantity]) -> Quantity:
        """What this gives for the grid of each hour. Where that changes, the result has a leading axis of hours."""
        parts = [of(grid) * (1.0 * hours[:, None]) for hours, grid in self.spells]
        return sum(parts[1:], parts[0]) if parts else of(self)

    @cached_property
    def dc(self) -> DcFlow:
        free = self.node_energised.copy()
        free[self.references] = False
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
    def area_fixed_mw(self) -> Array:
        return self.by_area(self.fixed_mw * self.node_energised)

    @cached_property
    def area_load_mw(self) -> Array:
        return self.by_area(self.node_load_mw)

    @cached_property
    def area_drawn_mw(self) -> Array:
        return self.by_area(np.maximum(self.node_load_mw, 0.0))

    @cached_property
    def node_load_mw(self) -> Array:
        """At a load scale of 1. Where it is negative, the node gives power, and nothing is shed there."""
        return onto(self.load_mw, self.bus_node, len(self.fixed_mw))

    @cached_property
    def drawn_mw(self) -> float:
        """The load that can be shed, at a load scale of 1."""
        return float(np.maximum(self.node_load_mw, 0.0).sum())

    def served_scale(self, load_scale: Array, shed_mw: Array) -> Array:
        """Per node, what multiplies its load. An area sheds at every node that draws power, in proportion."""
        return self.at_nodes(load_scale) - self.at_nodes(divide(shed_mw, self.area_drawn_mw)) * (self.node_load_mw >= 0)

    @cached_property
    def _load_flows_mw(self) -> Array:
        """Per unit of load scale, and per MW shed."""
        shares = divide(np.maximum(self.node_load_mw, 0.0), self.at_nodes(self.area_drawn_mw))
        return self.dc.flows_mw(np.stack([-self.node_load_mw, shares]))

    def demand_flow_mw(self, load_scale: Array, shed_mw: Quantity, branches: Index | slice = slice(None)) -> Quantity:
        """The part of the DC flows that no device causes."""
        by_scale, by_shedding = self._load_flows_mw[:, branches]
        return self.at_branches(shed_mw, branches) * by_shedding + (self.idle_flow_mw[branches] + load_scale * by_scale)
