"""The recorder: it prices each hour, and commits each finished day to the result file."""

from collections.abc import Callable

import numpy as np

from ...models.fleet import POWER_KEY
from ...models.gas import network as gas
from ...models.operation.costs import hourly_costs
from ...models.operation.hour import target_checks
from ...models.operation.outages import in_service
from ...models.operation.policy import net_error_mw
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY
from ...outputs.store import writing as store
from ...outputs.store.growing import RunFile
from .devices import reports_power
from .simulator import Clock, HourlySimulator, Values, as_arrays, as_rows, lagged

Progress = Callable[[int, int], None]  # done, and in all


class Recorder(HourlySimulator):
    def __init__(self, scenario: Scenario, clock: Clock, file: RunFile, progress: Progress | None) -> None:
        layout = self.layout = scenario.layout
        derived = {"pipe_h2_fraction", "error_mw", *(flow.key for about in layout.devices for flow in about.flows)}
        derived |= set() if reports_power(scenario) else {POWER_KEY}
        self.measured = [key for key in layout.realised if key not in derived and not key.endswith("_in_service")]
        self.measured += layout.inner_keys
        super().__init__(
            scenario, clock, (*self.measured, "plan", "solve", "agent_memory", "out_of_service", "violations")
        )
        self.file, self.progress = file, progress
        self.block, self.hours_kept = store.Block(), clock.first_hour

    def has_days_before(self, hour: int) -> bool:
        return hour - self.hours_kept < HOURS_PER_DAY

    def advance(self, hour: int, received: Values) -> Values:
        fleet, values = self.fleet(received), {key: received[key] for key in self.measured}
        realised = {key: value[0] for key, value in (values | fleet.stored_flows(values)).items()}
        realised |= {
            f"{kind}_in_service": up for kind, up in in_service(self.scenario, received["out_of_service"]).items()
        }
        realised["pipe_h2_fraction"] = gas.pipe_h2_fraction(self.scenario.gas, realised["h2_fraction"])
        if POWER_KEY not in realised:
            state = (realised[key] for key in ("compressor_flow_knm3_per_h", "pressure_bar", "h2_fraction"))
            realised[POWER_KEY] = np.fmax(
                gas.power_mw(self.scenario.gas.in_modes(realised["compressor_mode"]), *state), 0.0
            )
        plan = as_arrays(received["plan"])
        realised["error_mw"] = net_error_mw(fleet, plan)[0]
        violations = received["violations"] + as_rows(target_checks(fleet, values, hour))
        if any(row["kind"] == "gas_solve_failed" for row in violations):
            realised["pressure_bar"] = np.full(len(self.scenario.gas.nodes), np.nan)
        balancing_mw = np.nan_to_num(values["balancing_mw"])  # unknown when the power flow failed
        costs = {item: cost[0] for item, cost in hourly_costs(fleet, plan, values, balancing_mw).items()}
        block = self.block
        block.realised.append(realised)
        block.scheduled.append(received["plan"])
        block.costs.append(costs)
        block.solves += [received["solve"]] if received["solve"] else []
        block.violations += [{"hour": hour, **row} for row in violations]
        if (hour + 1) % HOURS_PER_DAY == 0:
            kept = {name: received[name][0] for name in lagged(self.layout)}
            kept |= {name: np.array(values) for name, values in (received["agent_memory"] or {}).items()}
            self.file.append(self.layout, block, kept, complete=hour + 1 == self.clock.hours)
            self.block, self.hours_kept = store.Block(), hour + 1
        if self.progress:
            self.progress(hour + 1, self.clock.hours)
        return {}
