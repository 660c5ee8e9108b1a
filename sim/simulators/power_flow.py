"""An hour's power flow, by pandapower."""

from copy import deepcopy
from typing import Any

import numpy as np
from pandapower.auxiliary import LoadflowNotConverged
from pandapower.create import create_gens, create_sgens
from pandapower.pypower import idx_brch
from pandapower.run import rundcpp, runpp

from ...models.arrays import Array, Index, onto
from ...models.grid.ac_flow import Complex, tolerance_mw
from ...models.operation.voltages import Holders, PowerFlow, with_own_range
from ...models.scenario import Scenario
from ...scenarios.grids.pandapower_json import quiet_pandapower
from .compiled_grid import CompiledGrid, Solved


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
        each_mva = (net.load.p_mw + 1j * net.load.q_mvar).to_numpy(complex) * self.load_scaling
        self.load_mva = onto(each_mva * net.load.in_service.to_numpy(bool), self._buses(net.load), len(net.bus))
        self.injectors = create_sgens(net, net.bus.index, 0.0)
        self.tolerance_pu = min(1e-8, tolerance_mw(self.grid.ac, scenario.layout.sizes.power) / net.sn_mva)
        self.warm = self.has_reactive = False
        self.compiled: CompiledGrid | None = None

        own = scenario.generators.bus[with_own_range(scenario)]
        own = own[self.grid.ac.holder_bus[self.grid.bus_node[own]] < 0]
        if len(own):  # where the grid file has no unit to hold the voltage
            create_gens(net, net.bus.index[own], 0.0)
        self.can_hold = self.holding = net.gen.in_service.to_numpy(bool).copy()
        self.buses = {table: self._buses(net[table]) for table in ("ext_grid", "gen")}
        self.set_points_pu = np.abs(self.grid.ac.start_pu)

    def _buses(self, table: Any) -> Index:
        return self.net.bus.index.get_indexer(table.bus)

    def _nodes(self, table: Any) -> Index:
        return self.grid.bus_node[self._buses(table)]

    def solve(
        self, injection_mva: Complex, load_scale: Array, held: Holders | None = None, set_points_pu: Array | None = None
    ) -> PowerFlow | None:
        """None if there is no solution. `injection_mva` is per bus, apart from the loads; the rest are per node."""
        grid, given_mva = self.grid, injection_mva - self.load_mva * load_scale[self.grid.bus_node]
        set_points_pu = self.set_points_pu if held is None or set_points_pu is None else set_points_pu
        holding = self.can_hold & held.holds[0, grid.bus_node[self.buses["gen"]]] if held else self.holding
        if not np.array_equal(holding, self.holding):
            self.net.gen["in_service"], self.holding, self.warm = holding, holding, False
        found = self.compiled.solve(given_mva, set_points_pu[grid.bus_node]) if self.warm and self.compiled else None
        if found is None:
            moved, self.compiled = self._fill_tables(injection_mva, load_scale, set_points_pu), None
            # A start from an earlier hour is faster, but a cold one may succeed where it fails.
            if self.warm and self._run(warm=True, moved=moved):
                return self._flow(self._results(), held)
            self.warm = self._run(warm=False)
            if not self.warm:
                return None
            found = self._results()
            if not self.settings.enforce_q_limits and CompiledGrid.takes(self.net):
                self.compiled = CompiledGrid(self.net, given_mva, found, self.tolerance_pu)
        return self._flow(found, held)

    def _fill_tables(self, injection_mva: Complex, load_scale: Array, set_points_pu: Array) -> bool:
        """Whether a set-point has moved."""
        net, moved = self.net, not np.array_equal(set_points_pu, self.set_points_pu)
        net.load["scaling"] = self.load_scaling * load_scale[self.load_node]
        net.sgen["p_mw"] = np.concatenate([np.zeros(len(net.sgen) - len(self.injectors)), injection_mva.real])
        if injection_mva.imag.any() or self.has_reactive:
            net.sgen.loc[self.injectors, "q_mvar"], self.has_reactive = injection_mva.imag, True
        for table, buses in self.buses.items() if moved else ():
            net[table]["vm_pu"] = set_points_pu[self.grid.bus_node[buses]]
        self.set_points_pu = set_points_pu
        return moved

    def _results(self) -> Solved:
        net, size = self.net, len(self.net.bus)
        branch = np.nan_to_num(net._ppc["branch"].real)
        from_mva, to_mva = branch[:, idx_brch.PF] + 0j, branch[:, idx_brch.PT] + 0j
        held_mva = onto(net.res_ext_grid.p_mw.to_numpy(complex), self.buses["ext_grid"], size)
        if self.settings.power_flow == "dc":
            return Solved(from_mva, to_mva, np.ones(size), held_mva)
        for table, buses in self.buses.items():
            held_mva += 1j * onto(np.nan_to_num(net[f"res_{table}"].q_mvar.to_numpy(float)), buses, size)
        from_mva, to_mva = from_mva + 1j * branch[:, idx_brch.QF], to_mva + 1j * branch[:, idx_brch.QT]
        return Solved(from_mva, to_mva, net.res_bus.vm_pu.to_numpy().copy(), held_mva)

    def _flow(self, found: Solved, held: Holders | None) -> PowerFlow:
        grid, mvar = self.grid, np.full((1, len(self.grid.bus_name)), np.nan)
        held_mva: Complex = onto(found.held_mva, grid.bus_node, len(grid.fixed_mw))
        if held:
            mvar = held.by_bus(grid, held_mva.imag * held.holds + held.steady_mvar)
        from_mva, to_mva = found.from_mva[None, grid.network_row], found.to_mva[None, grid.network_row]
        return PowerFlow(from_mva, to_mva, found.vm_pu[None], mvar, held_mva.real[None, grid.references])

    def _run(self, warm: bool, moved: bool = False) -> bool:
        limited = self.settings.enforce_q_limits  # which changes the bus types, so that nothing can be reused
        recycle = {"bus_pq": True, "trafo": False, "gen": moved} if warm and not limited else None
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
