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

        own = scenario.generators.bus[with_own_range(scenario)]
        own = own[self.grid.ac.holder_bus[self.grid.bus_node[own]] < 0]
        if len(own):  # where the grid file has no unit to hold the voltage
            create_gens(net, net.bus.index[own], 0.0)
        self.can_hold = self.holding = net.gen.in_service.to_numpy(bool).copy()
        self.nodes = {table: self._nodes(net[table]) for table in ("ext_grid", "gen")}
        self.set_points_pu = np.abs(self.grid.ac.start_pu)

    def _nodes(self, table: Any) -> Index:
        return self.grid.bus_node[self.net.bus.index.get_indexer(table.bus)]

    def _hold(self, held: Holders, set_points_pu: Array) -> bool:
        """Whether a set-point has moved."""
        net, holding = self.net, self.can_hold & held.holds[0, self.nodes["gen"]]
        if not np.array_equal(holding, self.holding):
            net.gen["in_service"], self.holding, self.warm = holding, holding, False
        if np.array_equal(set_points_pu, self.set_points_pu):
            return False
        for table, nodes in self.nodes.items():
            net[table]["vm_pu"] = set_points_pu[nodes]
        self.set_points_pu = set_points_pu
        return True

    def solve(
        self, injection_mva: Complex, load_scale: Array, held: Holders | None = None, set_points_pu: Array | None = None
    ) -> PowerFlow | None:
        """None if there is no solution. `injection_mva` is per bus, apart from the loads; the rest are per node."""
        net, grid = self.net, self.grid
        moved = held is not None and set_points_pu is not None and self._hold(held, set_points_pu)
        net.load["scaling"] = self.load_scaling * load_scale[self.load_node]
        net.sgen["p_mw"] = np.concatenate([np.zeros(len(net.sgen) - len(self.injectors)), injection_mva.real])
        if injection_mva.imag.any() or self.has_reactive:
            net.sgen.loc[self.injectors, "q_mvar"], self.has_reactive = injection_mva.imag, True
        # A start from the last hour is four times faster, but a cold one may succeed where it fails.
        self.warm = (self.warm and self._run(warm=True, moved=moved)) or self._run(warm=False)
        if not self.warm:
            return None
        branch = np.nan_to_num(net._ppc["branch"].real[grid.network_row])[None]
        from_mva, to_mva = branch[..., idx_brch.PF] + 0j, branch[..., idx_brch.PT] + 0j
        vm_pu, mvar = np.ones((1, len(grid.bus_name))), np.full((1, len(grid.bus_name)), np.nan)
        if self.settings.power_flow == "ac":
            from_mva, to_mva = from_mva + 1j * branch[..., idx_brch.QF], to_mva + 1j * branch[..., idx_brch.QT]
            vm_pu, size = net.res_bus.vm_pu.to_numpy()[None], len(grid.fixed_mw)
            given = sum(
                onto(np.nan_to_num(net[f"res_{table}"].q_mvar.to_numpy(float)), at, size)
                for table, at in self.nodes.items()
            )
            mvar = held.by_bus(grid, given + held.steady_mvar) if held else mvar
        reference_mw = onto(net.res_ext_grid.p_mw.to_numpy(float), self.reference_area, grid.areas)
        return PowerFlow(from_mva, to_mva, vm_pu, mvar, reference_mw[None])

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
