"""The recorder: it prices each hour, and commits each finished day to the result file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...models.gas import network as gas
from ...models.operation import hour as operation
from ...models.operation.costs import hourly_costs
from ...models.operation.outages import in_service
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY, State
from ...outputs.store import layout
from ...outputs.store import writing as store
from .devices import as_dispatch
from .simulator import LAGGED, Clock, HourlySimulator, Values, as_rows

Progress = Callable[[int, int], None]  # done, and in all
_MEASURED = tuple(name for name in layout.REALISED if not name.endswith(("_in_service", "pipe_h2_fraction")))


class Recorder(HourlySimulator):
    inputs = (*_MEASURED, "plan", "solve", "agent_memory", "out_of_service", "violations")

    def __init__(self, scenario: Scenario, clock: Clock, path: Path, progress: Progress | None) -> None:
        super().__init__(scenario, clock)
        self.path, self.progress = path, progress
        self.block = store.Block()

    def advance(self, hour: int, received: Values) -> Values:
        realised = {name: received[name][0] for name in _MEASURED}
        realised |= {
            f"{kind}_in_service": up for kind, up in in_service(self.scenario, received["out_of_service"]).items()
        }
        realised["pipe_h2_fraction"] = gas.pipe_h2_fraction(self.scenario.gas, realised["h2_fraction"])
        violations, midnight = received["violations"], (hour + 1) % HOURS_PER_DAY == 0
        if midnight:
            state = State(received["storage_knm3"], received["pressure_bar"], received["h2_fraction"])
            violations += as_rows(operation.target_checks(self.scenario, state))
        if any(row["kind"] == "gas_solve_failed" for row in violations):
            realised["pressure_bar"] = np.full(len(self.scenario.gas.nodes), np.nan)
        costs = hourly_costs(
            self.scenario,
            as_dispatch(received["plan"]),
            realised["generator_p_mw"],
            realised["source_flow_knm3_per_h"],
            np.nan_to_num(realised["balancing_mw"]),  # unknown when the power flow failed
            realised["shed_mw"],
            realised["gas_demand_mw"] - realised["gas_served_mw"],
        )
        block = self.block
        block.realised.append(realised)
        block.scheduled.append(received["plan"])
        block.costs.append(costs)
        block.solves += [received["solve"]] if received["solve"] else []
        block.violations += [{"hour": hour, **row} for row in violations]
        if midnight:
            kept = {name: received[name][0] for name in LAGGED}
            kept |= {name: np.array(values) for name, values in (received["agent_memory"] or {}).items()}
            store.append(self.path, block, kept, complete=hour + 1 == self.clock.hours)
            self.block = store.Block()
        if self.progress:
            self.progress(hour + 1, self.clock.hours)
        return {}
