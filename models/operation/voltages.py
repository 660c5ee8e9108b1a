"""Who holds the grid's voltages, and the limits of its AC flow. Arrays have a leading axis of hours or samples."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, Mask, onto
from ..devices.declaration import REACTIVE
from ..devices.generators import CostCurves
from ..devices.linear import Values
from ..fleet import Fleet
from ..grid.ac_flow import Complex, given_mva, solve_voltages
from ..grid.network import Grid
from ..scenario import Scenario
from ..violations import SYSTEM, Check
from .hour import branch_check


class Holders(NamedTuple):
    """By node."""

    holds: Mask
    least_mvar: Array
    most_mvar: Array
    bus: Array  # at which its reactive output is judged; -1 where it never has one
    steady_mvar: Array  # of units that keep a planned reactive output, and not their voltage

    def judged(self, grid: Grid) -> Mask:
        """By bus: whether its node's reactive output is judged there."""
        return self.bus[grid.bus_node] == np.arange(len(grid.bus_name))

    def by_bus(self, grid: Grid, per_node: Array) -> Array:
        return per_node[..., grid.bus_node] * self.judged(grid)

    def range_by_bus(self, grid: Grid) -> list[Array]:
        own = self.judged(grid)
        return [np.where(own, each[..., grid.bus_node], 0.0) for each in (self.least_mvar, self.most_mvar)]


def with_own_range(scenario: Scenario) -> Mask:
    """By generator. Where the grid file has no unit, only a plan can give one a set-point."""
    grid, units = scenario.grid, scenario.generators
    has_set_point = scenario.settings.plans_ac | (grid.ac.holder_bus[grid.bus_node[units.bus]] >= 0)
    return np.isfinite(units.q_max_mvar) & has_set_point


def holders(fleet: Fleet, plan: Values | None = None) -> Holders:
    """The grid file's units; but where generators have reactive limits of their own, those that run."""
    grid, units = fleet.scenario.grid, fleet.scenario.generators
    size, own, idle = len(grid.fixed_mw), with_own_range(fleet.scenario), fleet.idle_nodes
    node, bus = grid.bus_node[units.bus[own]], grid.ac.holder_bus.copy()
    bus[node] = np.where(bus[node] < 0, units.bus[own], bus[node])
    lever = next(each for each in fleet.levers if each.key == CostCurves.KEY)
    running, stated = (lever.running & np.ones((1, len(units)), dtype=bool))[:, own], np.isin(np.arange(size), node)
    holds = np.where(stated, onto(1.0 * running, node, size) > 0, (bus >= 0) & ~idle)
    least, most = (
        np.where(holds, np.where(stated, onto(running * ours[own], node, size), theirs), 0.0)
        for ours, theirs in zip((units.q_min_mvar, units.q_max_mvar), grid.ac.reactive_range_mvar, strict=True)
    )
    steady, planned_mvar = (
        onto(np.zeros((1, len(grid.bus_name))) + (plan or {}).get(key, 0.0), grid.bus_node, size)
        for key in ("reactive_is_steady", "reactive_mvar")
    )
    reference = np.isin(np.arange(size), grid.references)
    steady = (steady > 0) & ~reference
    source = grid.ac.is_source
    least, most = np.where(source, -np.inf, least), np.where(source, np.inf, most)
    return Holders(holds & ~steady | reference | source, least, most, bus, np.clip(planned_mvar, least, most) * steady)


def set_points_pu(grid: Grid, plan: Values) -> Array:
    """By node: the plan's, and the grid file's where it has none."""
    found = np.abs(grid.ac.start_pu)
    planned = np.ravel(plan.get("vm_set_pu", np.zeros(len(grid.bus_name))))
    found[grid.bus_node[planned > 0]] = planned[planned > 0]
    return found


@dataclass(frozen=True, eq=False)
class PowerFlow:
    from_mva: Complex
    to_mva: Complex  # into the branch at its far end
    vm_pu: Array
    reactive_mvar: Array  # per bus, of the units that hold voltage
    reference_mw: Array  # by area

    @classmethod
    def without_voltages(cls, grid: Grid, flow_mw: float) -> Self:
        """With flows of 0 for a dead grid, and of NaN where there is no solution."""
        flows, unknown = np.full((1, len(grid.branch_name)), flow_mw, complex), np.full((1, len(grid.bus_name)), np.nan)
        return cls(flows, flows, unknown, unknown, np.full((1, grid.areas), flow_mw))

    def without(self, grid: Grid, dead: Mask) -> Self:
        """With no flow and no voltage in these areas."""
        from_mva, to_mva = (each * ~dead[:, grid.branch_area] for each in (self.from_mva, self.to_mva))
        unknown = dead[:, grid.bus_area] | ~grid.bus_energised
        vm_pu, mvar = (np.where(unknown, np.nan, each) for each in (self.vm_pu, self.reactive_mvar))
        return type(self)(from_mva, to_mva, vm_pu, mvar, self.reference_mw)

    def checks(self, fleet: Fleet, held: Holders | None) -> list[Check]:
        """With no holders, of active power alone."""
        grid, from_mw, to_mw = fleet.scenario.grid, self.from_mva.real, self.to_mva.real
        heavier_mw = np.where(np.abs(from_mw) >= np.abs(to_mw), from_mw, -to_mw)
        found = [
            Check("power_flow_failed", SYSTEM, 1.0 * np.isnan(self.reference_mw[:, :1]), upper=0.0),
            branch_check(fleet, heavier_mw),
        ]
        if held is None:
            return found
        apparent_mva = np.maximum(np.abs(self.from_mva), np.abs(self.to_mva))
        return [
            *found,
            fleet.check("voltage", grid.bus_name, self.vm_pu, grid.vm_min_pu, grid.vm_max_pu),
            fleet.check("branch_mva", grid.branch_name, apparent_mva, upper=grid.rating_mw),
            fleet.check("reactive", grid.bus_name, self.reactive_mvar, *(end[0] for end in held.range_by_bus(grid))),
        ]


def solved(fleet: Fleet, values: Values, plan: Values, held: Holders, dead: Mask) -> PowerFlow:
    """Of many samples at once, as the grid simulator's would be."""
    grid, ac = fleet.scenario.grid, fleet.scenario.grid.ac.held_at(held.holds[0])
    given = fleet.injection_mw(values, by_node=True) + 1j * fleet.injection_mw(values, by_node=True, carrier=REACTIVE)
    given = (given - grid.served_scale(fleet.load_scale, values["shed_mw"]) * ac.load_mva) * ~dead[:, grid.node_area]
    given = given + 1j * held.steady_mvar * ~dead[:, grid.node_area]
    given, size = given - ac.fixed_mva, fleet.scenario.layout.sizes.power
    ac = replace(
        ac, start_pu=np.where(held.holds[0], set_points_pu(grid, plan), 1.0) * np.exp(1j * np.angle(ac.start_pu))
    )
    typical = solve_voltages(ac, np.median(given.real, axis=0)[None] + 1j * np.median(given.imag, axis=0), size=size)
    voltage = solve_voltages(ac, given, typical + 0 * given, size, retry=True)
    beyond = given_mva(ac.node_admittance, voltage) - given
    ends = given_mva(ac.from_admittance, voltage, grid.from_node), given_mva(ac.to_admittance, voltage, grid.to_node)
    vm_pu, mvar = np.abs(voltage)[:, grid.bus_node], held.by_bus(grid, beyond.imag * held.holds + held.steady_mvar)
    return PowerFlow(*ends, vm_pu, mvar, beyond.real[:, grid.references]).without(grid, dead)
