"""The grid simulator: it closes the power balance, then solves the power flow with pandapower."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from pandapower.auxiliary import LoadflowNotConverged
from pandapower.create import create_sgens
from pandapower.pypower import idx_brch
from pandapower.run import rundcpp, runpp

from ...models.arrays import Array, divide
from ...models.devices.declaration import POWER
from ...models.operation import hour as laws
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY
from ...models.violations import SYSTEM, Check
from ...scenarios.grids.networks import quiet_pandapower
from .simulator import Clock, HourlySimulator, Values, as_rows


@dataclass(frozen=True, eq=False)
class PowerFlow:
    from_mw: Array
    to_mw: Array  # into the branch at its far end
    vm_pu: Array
    reference_mw: float


class PandapowerGrid:
    def __init__(self, scenario: Scenario) -> None:
        self.grid, self.settings = scenario.grid, scenario.settings.grid
        self.net = deepcopy(self.grid.network)
        self.load_scaling = self.net.load.scaling.to_numpy()
        opened = self.grid.network_row[self.grid.susceptance_mw_per_rad == 0]
        for table, (first, last) in self.net._pd2ppc_lookups["branch"].items():
            if table in self.grid.SWITCHABLE:
                self.net[table]["in_service"] &= ~np.isin(np.arange(first, last), opened)
        self.injectors = create_sgens(self.net, self.net.bus.index, 0.0)
        self.warm = False

    def solve(self, injection_mw: Array, load_scale: float) -> PowerFlow | None:
        """None if there is no solution. `injection_mw` is per bus, apart from the loads."""
        net = self.net
        net.load["scaling"] = self.load_scaling * load_scale
        net.sgen["p_mw"] = np.concatenate([np.zeros(len(net.sgen) - len(self.injectors)), injection_mw])
        # A start from the last hour is four times faster, but a cold one may succeed where it fails.
        self.warm = (self.warm and self._run(warm=True)) or self._run(warm=False)
        if not self.warm:
            return None
        branch = np.nan_to_num(net._ppc["branch"].real[self.grid.network_row][:, [idx_brch.PF, idx_brch.PT]])
        vm_pu = net.res_bus.vm_pu.to_numpy() if self.settings.power_flow == "ac" else 1.0
        vm_pu = np.where(self.grid.bus_energised, vm_pu, np.nan)
        return PowerFlow(branch[:, 0], branch[:, 1], vm_pu, float(net.res_ext_grid.p_mw.sum()))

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
                        enforce_q_lims=limited,
                        voltage_depend_loads=False,
                    )
        except (LoadflowNotConverged, np.linalg.LinAlgError):
            return False
        return bool(np.isfinite(self.net.res_ext_grid.p_mw.to_numpy()).all())


class GridSimulator(HourlySimulator):
    def __init__(self, scenario: Scenario, clock: Clock, before: Mapping[str, Array]) -> None:
        self.received_as, self.settled, hourly = {"shed_mw": "shed_set_mw", "loss_mw": "loss_set_mw"}, [], []
        for about in (each for each in scenario.layout.devices if each.ports(POWER) or each.simulator == "grid"):
            hourly += [each.key for each in about.hourly]
            for each in about.controls:
                if about.simulator == "grid" or about.settles(each):
                    self.received_as[each.key] = each.set_key if about.simulator == "grid" else each.fuelled_key
                    self.settled.append(each.key)
                elif POWER in each.carriers:
                    self.received_as[each.key] = each.key
        inputs = (*self.received_as.values(), *hourly, "load_scale", "out_of_service")
        system = "shed_mw", "load_mw", "loss_mw", "balancing_mw", "branch_p_mw", "vm_pu", "violations"
        super().__init__(scenario, clock, inputs, (*self.settled, *system))
        self.last, self.pandapower = before, PandapowerGrid(scenario)

    def advance(self, hour: int, received: Values) -> Values:
        scenario, grid, fleet = self.scenario, self.scenario.grid, self.fleet(received)
        load_mw = scenario.electric_load_mw(received["load_scale"])
        asked = {key: received[name] for key, name in self.received_as.items()}
        power, surplus_mw = laws.settle_power(fleet, self.last, asked, load_mw)
        self.last, stranded_mw = power, received["load_scale"] * grid.stranded_mw
        checks = laws.power_checks(power["shed_mw"] + stranded_mw, surplus_mw)
        if self.pandapower.grid is not grid:
            self.pandapower = PandapowerGrid(scenario)
        if hour % HOURS_PER_DAY == 0:  # as in a run resumed here, so that the two agree to the last bit
            self.pandapower.warm = False
        served_scale = received["load_scale"] * (1 - divide(power["shed_mw"], load_mw))
        flow = self.pandapower.solve(fleet.injection_mw(power)[0], served_scale.item())
        checks.append(Check("power_flow_failed", SYSTEM, np.array([[float(flow is None)]]), upper=0.0))
        if flow is None:
            unknown = np.full(len(grid.branch_name), np.nan)
            flow = PowerFlow(unknown, unknown, np.full(len(grid.bus_name), np.nan), np.nan)
        heavier_end_mw = np.where(np.abs(flow.from_mw) >= np.abs(flow.to_mw), flow.from_mw, -flow.to_mw)
        checks.append(laws.branch_check(scenario, heavier_end_mw[None]))
        balancing_mw = np.array([[flow.reference_mw]])
        if scenario.settings.grid.power_flow == "dc":
            balancing_mw += power["loss_mw"]  # a plan made for AC keeps its allowance, as a load at the reference
        else:
            checks.append(Check("voltage", grid.bus_name, flow.vm_pu[None], grid.vm_min_pu, grid.vm_max_pu))
        return {
            **{key: power[key] for key in self.settled},
            "shed_mw": power["shed_mw"] + stranded_mw,
            "load_mw": load_mw + stranded_mw + grid.total_fixed_mw,
            "loss_mw": power["loss_mw"] + surplus_mw + balancing_mw,
            "balancing_mw": balancing_mw,
            "branch_p_mw": flow.from_mw[None],
            "vm_pu": flow.vm_pu[None],
            "violations": as_rows(checks),
        }
