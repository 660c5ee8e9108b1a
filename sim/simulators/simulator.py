"""The mosaik adapter that all our simulators share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import mosaik_api_v3
import numpy as np

from ...models.operation.outages import with_outages
from ...models.scenario import Scenario
from ...models.violations import Check

Values = dict[str, Any]
PREVIOUS = "previous_"
LAST_OUTPUTS = ("generator_p_mw", "station_p_mw", "source_flow_knm3_per_h")
LAGGED = ("storage_knm3", "pressure_bar", "h2_fraction", *LAST_OUTPUTS, "pv_available_mw")  # all that one hour hands on


@dataclass(frozen=True)
class Clock:
    """mosaik's time 0 is `first_hour` of the run."""

    first_hour: int
    hours: int  # of the whole run


class HourlySimulator(mosaik_api_v3.Simulator):
    """A time-based simulator with one entity. Each attribute is a list with an entry per element, in table order.

    `advance` sees those lists as arrays with a leading sample axis, as the laws in `models` expect.
    Where `out_of_service` is an input, `scenario` is the system as this hour's outages leave it.
    """

    inputs: ClassVar[tuple[str, ...]] = ()
    outputs: ClassVar[tuple[str, ...]] = ()
    previous: ClassVar[tuple[str, ...]] = ()  # outputs of the hour before, received as `previous_<name>`

    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        attrs = [*self.all_inputs(), *self.outputs]
        super().__init__({"type": "time-based", "models": {"Model": {"public": True, "params": [], "attrs": attrs}}})
        self.scenario, self.clock = scenario, clock
        self._intact, self._out_of_service = scenario, {}
        self._sent: Values = {}

    @classmethod
    def all_inputs(cls) -> tuple[str, ...]:
        return (*cls.inputs, *(PREVIOUS + name for name in cls.previous))

    def advance(self, hour: int, received: Values) -> Values:
        """Step through this hour of the run, and return the outputs."""
        raise NotImplementedError

    def create(self, num: int, model: str, **model_params: Any) -> list[Any]:
        return [{"eid": "all", "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        received = {name: _receive(name, senders) for name, senders in inputs.get("all", {}).items()}
        if (out := received.get("out_of_service", {})) != self._out_of_service:
            self.scenario, self._out_of_service = with_outages(self._intact, out), out
        sent = self.advance(self.clock.first_hour + time, received)
        self._sent = {
            name: value[0].tolist() if isinstance(value, np.ndarray) else value for name, value in sent.items()
        }
        return time + 1

    def get_data(self, outputs: Any) -> Any:
        return {"all": {name: self._sent[name] for name in outputs["all"]}}


def _receive(name: str, senders: Values) -> Any:
    if name == "violations":  # the one attribute with many senders
        return [row for sender in sorted(senders) for row in senders[sender]]
    (value,) = senders.values()
    return np.array([value], dtype=float) if isinstance(value, list) else value


def as_rows(checks: Iterable[Check]) -> list[dict[str, Any]]:
    """The `violations` attribute."""
    return [violation._asdict() for check in checks for violation in check.violations()]
