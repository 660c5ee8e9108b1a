"""The mosaik adapter that all our simulators share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import mosaik_api_v3
import numpy as np

from ...models.arrays import Names
from ...models.fleet import Fleet
from ...models.layout import Layout
from ...models.operation.outages import with_outages
from ...models.scenario import Scenario
from ...models.violations import Check

Values = dict[str, Any]
PREVIOUS = "previous_"


def lagged(layout: Layout) -> Names:
    """All that one hour hands on."""
    return (*layout.state_keys, *layout.inner_keys, *layout.weather_keys, "load_scale")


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

    def __init__(
        self,
        scenario: Scenario,
        clock: Clock,
        inputs: Iterable[str] = (),
        outputs: Iterable[str] = (),
        previous: Iterable[str] = (),
    ) -> None:
        """`previous` are outputs of the hour before, received as `previous_<name>`."""
        self.inputs = tuple(dict.fromkeys((*inputs, *(PREVIOUS + name for name in previous))))
        self.outputs = tuple(outputs)
        attrs = list(dict.fromkeys((*self.inputs, *self.outputs)))
        super().__init__({"type": "time-based", "models": {"Model": {"public": True, "params": [], "attrs": attrs}}})
        self.scenario, self.clock = scenario, clock
        self._intact, self._out_of_service = scenario, {}
        self._sent: Values = {}
        self._fleet: Fleet | None = None

    def fleet(self, received: Values) -> Fleet:
        """The devices in this hour, with those of their hourly parameters that are inputs."""
        if self._fleet is None or self._fleet.scenario is not self.scenario:
            self._fleet = Fleet(self.scenario)
        return self._fleet.at(received)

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


def hour_before(received: Values) -> Values:
    return {name.removeprefix(PREVIOUS): value for name, value in received.items() if name.startswith(PREVIOUS)}


def as_arrays(plan: Values) -> Values:
    return {key: np.array(values, dtype=float) for key, values in plan.items()}


def as_rows(checks: Iterable[Check]) -> list[dict[str, Any]]:
    """The `violations` attribute."""
    return [violation._asdict() for check in checks for violation in check.violations()]
