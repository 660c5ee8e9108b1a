"""The controller. A user's own, as a function or a simulator, asks it for set-points, so that none is impossible."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.arrays import Array
from ...models.errors import InputError, did_you_mean
from ...models.layout import Layout
from ...models.operation import control, policy
from ...models.scenario import Scenario
from ...models.schedule import by_element
from ...models.tables.display import Shown
from ...models.tables.labelled import by_position
from .simulator import Clock, HourlySimulator, Values, as_arrays, as_rows, hour_before

if TYPE_CHECKING:
    import pandas as pd

ASKED = "asked_"  # before the name of a set-point that comes from a user's simulator


class Quantities(Mapping[str, "pd.Series"]):
    """By their place in a result, such as "generators/p_mw": a value for each element, by name."""

    def __init__(self, layout: Layout, values: Values) -> None:
        places = layout.scheduled | layout.realised
        self._found = {places[key].path: (layout.names_of(key), value) for key, value in values.items()}

    def __getitem__(self, path: str) -> "pd.Series":
        import pandas as pd

        if path not in self._found:
            raise KeyError(f'There is no "{path}" here.{did_you_mean(str(path), self._found)}')
        names, value = self._found[path]
        return pd.Series(by_element(np.ravel(value), len(names)), pd.Index(names), copy=True)

    def __iter__(self) -> Any:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def __repr__(self) -> str:
        return f"<Quantities {', '.join(self)}>"


@dataclass(frozen=True, repr=False)
class Now(Shown):
    """What a user's controller knows."""

    hour: int  # of the run
    time: datetime  # its start, in UTC
    error_mw: float  # plants less load; above zero for a surplus
    load_mw: float
    plan: Quantities  # this hour of the plan
    policy: Quantities  # the set-points that the affine policy asks for
    actual: Quantities  # available PV and wind, gas demand, and other hourly parameters
    before: Quantities  # stocks, pressures and outputs at the end of the hour before

    def _facts(self) -> dict[str, Any]:
        return {"hour": self.hour, "error_mw": self.error_mw, "load_mw": self.load_mw}


Controller = Callable[[Now], Mapping[str, Any] | None]


class AffineController(HourlySimulator):
    def __init__(
        self,
        scenario: Scenario,
        clock: Clock,
        start: datetime,
        first: Mapping[str, Array],
        own: Controller | None = None,
        asked: Collection[str] = (),
    ) -> None:
        """`first` is the state that it starts from. `asked` are the set-points that a user's simulator gives."""
        layout = scenario.layout
        self.asked = {key: ASKED + name for key, name in layout.set_points.items() if name in asked}
        state_keys = layout.state_keys if own else (*layout.stock_keys, *layout.ramped_keys)
        super().__init__(
            scenario,
            clock,
            inputs=("plan", *layout.hourly_keys, "load_scale", "out_of_service", *self.asked.values()),
            outputs=dict.fromkeys((*layout.set_points.values(), *layout.status_keys, "violations")),
            previous=[key for key in state_keys if key not in layout.clock_keys],
        )
        self.start, self.own, self.layout = start, own, layout
        self.clocks = {key: first[key][None] for key in layout.clock_keys}

    def advance(self, hour: int, received: Values) -> Values:
        fleet, plan, before = self.fleet(received), as_arrays(received["plan"]), hour_before(received) | self.clocks
        asked = {key: received[name] for key, name in self.asked.items()}
        if self.own:
            wanted, error_mw, _ = policy.answer(control.committed(fleet, plan, before)[0], plan, before)
            load_mw = float(fleet.load_mw.sum() + sum(each.upper.sum() for each in fleet.loads))
            actual = {key: received[key] for key in self.layout.hourly_keys}
            known = (Quantities(self.layout, each) for each in (plan, wanted, actual, before))
            asked = self._read(
                self.own(Now(hour, self.start + timedelta(hours=hour), float(error_mw.sum()), load_mw, *known)), hour
            )
        fleet, switching = control.committed(fleet, plan, before, asked)
        values, checks = control.set_points(fleet, plan, fleet.load_mw, before, asked)
        self.clocks = {key: fleet.status[key] for key in self.clocks}
        sent = {name: values[key] for key, name in self.layout.set_points.items()} | fleet.status
        return sent | {"violations": as_rows(switching + checks)}

    def _read(self, answer: Any, hour: int) -> Values:
        keys, asked = {self.layout.scheduled[key].path: key for key in self.layout.set_points}, {}
        if answer is not None and not isinstance(answer, Mapping):
            raise InputError(
                f'controller, hour {hour}: must return a mapping such as {{"generators/p_mw": ...}}, or None.'
            )
        for path, value in (answer or {}).items():
            if path not in keys:
                hint = did_you_mean(str(path), keys) or f" There are: {', '.join(keys)}."
                raise InputError(f'controller, hour {hour}: "{path}" is not a set-point.{hint}')
            names = self.layout.names_of(keys[path])
            if isinstance(value, list | tuple | np.ndarray) and np.array(value, object).shape == (len(names),):
                value = dict(zip(names, value, strict=True))  # so that a fault names its element
            asked[keys[path]] = by_position(value, names, 1, f"controller, hour {hour}, {path}")
        return asked
