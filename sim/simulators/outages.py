"""The outage simulator: a SimPy process for each scripted event and each element that fails at random."""

import zlib
from collections import Counter
from collections.abc import Generator

import numpy as np
import simpy

from ...models.released import OUTAGE_KINDS
from ...models.scenario import Event, Failure, Scenario
from .simulator import Clock, HourlySimulator, Values

Process = Generator[simpy.Event, None, None]


class OutageSimulator(HourlySimulator):
    """An element that is down at the start of an hour is out for that hour."""

    def __init__(self, scenario: Scenario, clock: Clock, seed: int) -> None:
        super().__init__(scenario, clock, outputs=["out_of_service"])
        self.environment = simpy.Environment()
        self.causes: Counter[tuple[str, int]] = Counter()  # outages may overlap
        self.kinds = list(scenario.can_fail)
        for event in scenario.events:
            self.environment.process(self._scripted(event))
        for failure in scenario.failures:
            # A stream for each element, so that adding one changes neither the others' outages nor the PV.
            kind = failure.kind
            stream = 1 + OUTAGE_KINDS.index(kind) if kind in OUTAGE_KINDS else zlib.crc32(kind.encode())
            random = np.random.default_rng([seed, stream, failure.element])
            self.environment.process(self._random(failure, random))

    def _down(self, kind: str, element: int, hours: float) -> Process:
        self.causes[kind, element] += 1
        yield self.environment.timeout(hours)
        self.causes[kind, element] -= 1

    def _scripted(self, event: Event) -> Process:
        yield self.environment.timeout(event.start_hour)
        yield from self._down(event.kind, event.element, event.duration_h)

    def _random(self, failure: Failure, random: np.random.Generator) -> Process:
        while True:
            yield self.environment.timeout(random.exponential(failure.mttf_h))
            yield from self._down(failure.kind, failure.element, random.exponential(failure.mttr_h))

    def advance(self, hour: int, received: Values) -> Values:
        self.environment.run(until=hour + 1e-6)  # just past the hour, so that its own events have happened
        down = sorted(+self.causes)
        return {"out_of_service": {kind: [k for each, k in down if each == kind] for kind in self.kinds}}
