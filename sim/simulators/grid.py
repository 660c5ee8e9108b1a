"""The grid simulator: it closes the power balance, then solves the power flow with pandapower."""

from collections.abc import Mapping

import numpy as np

from ...models.arrays import Array, Mask
from ...models.devices.declaration import POWER, REACTIVE
from ...models.fleet import POWER_KEY, Fleet
from ...models.gas.tables import ACTIVE
from ...models.operation import hour as laws
from ...models.operation.voltages import PowerFlow, holders, set_points_pu
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY
from ...models.violations import Check
from .power_flow import PandapowerGrid
from .simulator import Clock, HourlySimulator, Values, as_arrays, as_rows


class GridSimulator(HourlySimulator):
    def __init__(self, scenario: Scenario, clock: Clock, before: Mapping[str, Array]) -> None:
        self.received_as, self.settled, hourly = {"shed_mw": "shed_set_mw", "loss_mw": "loss_set_mw"}, [], []
        for about in (each for each in scenario.layout.devices if each.ports(POWER) or each.simulator == "grid"):
            hourly += about.given
            for each in about.controls:
                if about.simulator == "grid" or about.settles(each):
                    self.received_as[each.key] = each.set_key if about.simulator == "grid" else each.fuelled_key
                    self.settled.append(each.key)
                elif POWER in each.carriers:
                    self.received_as[each.key] = each.key
        inputs = (*self.received_as.values(), *hourly, "load_scale", "out_of_service")
        inputs += (POWER_KEY, "plan", "compressor_mode") if scenario.gas.compressors.electric.any() else ()
        system = "shed_mw", "load_mw", "loss_mw", "balancing_mw", "branch_p_mw", "vm_pu", "violations"
        if scenario.settings.plans_ac:
            inputs, system = (*inputs, "plan"), (*system, "reactive_mvar")
        super().__init__(scenario, clock, inputs, (*self.settled, *system))
        self.last, self.pandapower = before, PandapowerGrid(scenario)

    def advance(self, hour: int, received: Values) -> Values:
        scenario, grid, fleet = self.scenario, self.scenario.grid, self.fleet(received)
        asked = {key: received[name] for key, name in self.received_as.items()} | fleet.status
        if POWER_KEY in received:
            asked[POWER_KEY] = np.array(received["plan"][POWER_KEY]) * (received["compressor_mode"] == ACTIVE)
        power, surplus_mw = laws.settle_power(fleet, self.last, asked, fleet.load_mw)
        drives_mw = 0.0
        if POWER_KEY in received:
            drives_mw = laws.unplanned_drives_mw(fleet, power[POWER_KEY], received[POWER_KEY])
            power[POWER_KEY] = received[POWER_KEY]
        self.last, checks = power, laws.power_checks(fleet, power, surplus_mw)
        if self.pandapower.grid is not grid:
            self.pandapower = PandapowerGrid(scenario)
        if hour % HOURS_PER_DAY == 0:  # as in a run resumed here, so that the two agree to the last bit
            self.pandapower.warm = False
        dead, loss_mw = checks[-1].excess() > 0, power["loss_mw"] + surplus_mw
        flow = (
            PowerFlow.without_voltages(grid, 0.0)
            if dead.all()
            else self._solve(fleet, power, as_arrays(received.get("plan", {})), dead, checks)
        )
        # A plan made for AC keeps its allowance, as a load at the reference.
        balancing_mw = flow.reference_mw + power["loss_mw"] * (scenario.settings.grid.power_flow == "dc")
        given_mw = fleet.fixed_mw + loss_mw - drives_mw  # in a blackout, the shunts take what the devices still give
        fixed_mw = np.where(dead, np.maximum(given_mw, 0.0), fleet.fixed_mw)
        loss_mw = np.where(dead, 0.0, loss_mw + balancing_mw - drives_mw)
        balancing_mw = np.where(dead, np.maximum(-given_mw, 0.0), balancing_mw)
        return {
            **{key: power[key] for key in self.settled},
            "shed_mw": power["shed_mw"] + fleet.stranded_mw,
            "load_mw": fleet.load_mw + fleet.stranded_mw + fixed_mw,
            "loss_mw": loss_mw,
            "balancing_mw": balancing_mw,
            "branch_p_mw": flow.from_mva.real,
            "vm_pu": flow.vm_pu,
            "reactive_mvar": flow.reactive_mvar,
            "violations": as_rows(checks),
        }

    def _solve(self, fleet: Fleet, power: Values, plan: Values, dead: Mask, checks: list[Check]) -> PowerFlow:
        """Adds the checks of the flow to `checks`. Nothing flows in the areas that are `dead`."""
        grid = self.scenario.grid
        held = holders(fleet, plan) if self.scenario.settings.grid.power_flow == "ac" else None
        served_scale = grid.served_scale(fleet.load_scale, power["shed_mw"]) * ~dead[:, grid.node_area]
        injection_mva = fleet.injection_mw(power) + 1j * fleet.injection_mw(power, carrier=REACTIVE)
        injection_mva = injection_mva + (1j * held.by_bus(grid, held.steady_mvar) if held else 0.0)
        injection_mva = injection_mva * ~dead[:, grid.bus_area]
        flow = self.pandapower.solve(injection_mva[0], served_scale[0], held, set_points_pu(grid, plan))
        flow = flow.without(grid, dead) if flow else PowerFlow.without_voltages(grid, np.nan)
        checks += flow.checks(fleet, held)
        return flow
