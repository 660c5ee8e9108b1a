"""An hour's power flow, by pandapower."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pandapower.auxiliary import LoadflowNotConverged
from pandapower.create import create_sgens
from pandapower.pypower import idx_brch
from pandapower.run import rundcpp, runpp

from ...models.arrays import Array, Index, Mask, onto
from ...models.grid.ac_flow import Complex, tolerance_mw
from ...models.grid.network import Grid
from ...models.scenario import Scenario
from ...scenarios.grids.pandapower_json import quiet_pandapower

_VOLTAGE_HOLDERS = ("ext_grid", "gen")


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
        flows, unknown = np.full(len(grid.branch_name), flow_mw, complex), np.full(len(grid.bus_name), np.nan)
        return cls(flows, flows, unknown, unknown, np.full(grid.areas, flow_mw))

    def without(self, grid: Grid, dead: Mask) -> Self:
        """With no flow and no voltage in these areas."""
        from_mva, to_mva = (each * ~dead[grid.branch_area] for each in (self.from_mva, self.to_mva))
        vm_pu, mvar = (np.where(dead[grid.bus_area], np.nan, each) for each in (self.vm_pu, self.reactive_mvar))
        return type(self)(from_mva, to_mva, vm_pu, mvar, self.reference_mw)


class PandapowerGrid:
    def __init__(self, scenario: Scenario) -> None:
        self.grid, self.settings = scenario.grid, scenario.settings.grid
        self.net = net = deepcopy(self.grid.network)
        self.load_scaling, self.load_node = net.load.scaling.to_numpy(), self._nodes(net.load)
        opened = self.grid.network_row[self.grid.susceptance_mw_per_rad == 0]
        for table, (first, last) in net._pd2ppc_lookups["branch"].items():
            if table in self.grid.SWITCHABLE:
                net[table]["in_service"] &= ~np.isin(np.arange(first, last), opened)
        net.ext_grid = net.ext_grid[self.grid.node_energised[self._nodes(net.ext_grid)]]
        self.reference_area = self.grid.node_area[self._nodes(net.ext_grid)]
        self.injectors = create_sgens(net, net.bus.index, 0.0)
        self.tolerance_pu = min(1e-8, tolerance_mw(self.grid.ac, scenario.layout.sizes.power) / net.sn_mva)
        self.warm = self.has_reactive = False

        # The units on a node share its reactive output, so they are judged together, at the bus of the first.
        nodes = np.concatenate([self._nodes(net[table]) for table in _VOLTAGE_HOLDERS])
        buses = np.concatenate([net.bus.index.get_indexer(net[table].bus) for table in _VOLTAGE_HOLDERS])
        _, first, group = np.unique(nodes, return_index=True, return_inverse=True)
        self.holder_bus = buses[first][group]
        self.can_hold = self.holding = net.gen.in_service.to_numpy(bool).copy()
        self.gen_node = self._nodes(net.gen)
        self.reactive_range_mvar = self._reactive_range_mvar()

    def _reactive_range_mvar(self) -> tuple[Array, ...]:
        return tuple(
            self._per_bus(
                [self.net[table].reindex(columns=[name])[name].astype(float).fillna(none) for table in _VOLTAGE_HOLDERS]
            )
            for name, none in (("min_q_mvar", -np.inf), ("max_q_mvar", np.inf))
        )

    def _nodes(self, table: Any) -> Index:
        return self.grid.bus_node[self.net.bus.index.get_indexer(table.bus)]

    def _per_bus(self, columns: list[Any]) -> Array:
        running = np.concatenate([self.net[table].in_service for table in _VOLTAGE_HOLDERS])
        return onto(np.where(running, np.concatenate(columns), 0.0), self.holder_bus, len(self.grid.bus_name))

    def solve(self, injection_mva: Complex, load_scale: Array, idle: Mask | None = None) -> PowerFlow | None:
        """None if there is no solution. `injection_mva` is per bus, apart from the loads; `load_scale` is per node.

        No unit holds the voltage at the nodes that are `idle`, but for a reference.
        """
        net, live = self.net, self.grid.bus_energised
        holding = self.can_hold if idle is None else self.can_hold & ~idle[self.gen_node]
        if self.settings.power_flow == "ac" and not np.array_equal(holding, self.holding):
            net.gen["in_service"], self.holding, self.warm = holding, holding, False
            self.reactive_range_mvar = self._reactive_range_mvar()
        net.load["scaling"] = self.load_scaling * load_scale[self.load_node]
        net.sgen["p_mw"] = np.concatenate([np.zeros(len(net.sgen) - len(self.injectors)), injection_mva.real])
        if injection_mva.imag.any() or self.has_reactive:
            net.sgen.loc[self.injectors, "q_mvar"], self.has_reactive = injection_mva.imag, True
        # A start from the last hour is four times faster, but a cold one may succeed where it fails.
        self.warm = (self.warm and self._run(warm=True)) or self._run(warm=False)
        if not self.warm:
            return None
        branch = np.nan_to_num(net._ppc["branch"].real[self.grid.network_row])
        from_mva, to_mva, vm_pu, reactive_mvar = branch[:, idx_brch.PF] + 0j, branch[:, idx_brch.PT] + 0j, 1.0, np.nan
        if self.settings.power_flow == "ac":
            from_mva, to_mva = from_mva + 1j * branch[:, idx_brch.QF], to_mva + 1j * branch[:, idx_brch.QT]
            vm_pu = net.res_bus.vm_pu.to_numpy()
            reactive_mvar = self._per_bus([net[f"res_{table}"].q_mvar.astype(float) for table in _VOLTAGE_HOLDERS])
        vm_pu, reactive_mvar = (np.where(live, each, np.nan) for each in (vm_pu, reactive_mvar))
        reference_mw = onto(net.res_ext_grid.p_mw.to_numpy(float), self.reference_area, self.grid.areas)
        return PowerFlow(from_mva, to_mva, vm_pu, reactive_mvar, reference_mw)

    def _run(self, warm: bool) -> bool:
        limited = self.settings.enforce_q_limits  # which changes the bus types, so that nothing can be reused
        recycle = {"bus_pq": True, "trafo": False, "gen": False} if warm and not limited else None
        try:
            with quiet_pandapower():
                if self.settings.power_flow == "dc":
                    rundcpp(self.net, recycle=recycle)
                else:
                    runpp(
                        self.net,
                        recycle=recycle,
                        numba=False,
                        max_iteration=30,  # pyright: ignore[reportArgumentType]
                        tolerance_mva=self.tolerance_pu,  # per unit, whatever its name says
                        enforce_q_lims=limited,
                        voltage_depend_loads=False,
                    )
        except (LoadflowNotConverged, np.linalg.LinAlgError):
            return False
        return bool(np.isfinite(self.net.res_ext_grid.p_mw.to_numpy()).all())
