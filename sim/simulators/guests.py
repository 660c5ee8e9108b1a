"""A user's own mosaik simulator, in this process or another, that replaces one of ours or joins them."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import mosaik
import numpy as np
from mosaik import starters

from ...models.devices.declaration import POWER
from ...models.errors import InputError, did_you_mean
from ...models.layout import CORE_DEVICES, Layout
from ...models.scenario import Scenario
from ...models.violations import Violation
from .controller import ASKED
from .simulator import PREVIOUS, Clock, HourlySimulator, lagged
from .world import Ports

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _CheckedPorts(Ports):
    label: str
    layout: Layout
    lengths: Mapping[str, int]

    def checked(self, name: str, value: Any) -> Any:
        if name == "violations":
            for row in value:
                if set(row) != set(Violation._fields) or row["kind"] not in self.layout.kinds:
                    raise InputError(f"{self.label}: {row} is not a violation of a known kind; see docs/simulators.md.")
        elif name == "plan":  # one that does not know a kind of device leaves it idle
            return {
                key: [0.0] * len(self.layout.names_of(key)) for key in self.layout.scheduled if key not in value
            } | value
        elif name in self.lengths:
            if np.shape(value) != (self.lengths[name],):
                raise InputError(f"{self.label}: {name} must be a list of {self.lengths[name]} numbers, not {value!r}.")
            value = np.asarray(value, dtype=float)
            # A flow or a voltage may be unknown, where its solve failed.
            if name in (*self.layout.set_points.values(), *self.layout.hourly_keys) and not np.isfinite(value).all():
                raise InputError(f"{self.label}: {name} must be finite numbers, not {value.tolist()}.")
            return value.tolist()
        return value


def start_guest(
    world: mosaik.World, name: str, spec: Any, scenario: Scenario, clock: Clock, ours: Mapping[str, HourlySimulator]
) -> Ports:
    """`spec` is a Simulator class, "module:Class", or an entry of mosaik's sim_config such as {"cmd": ...}."""
    label, layout = f"--simulator {name}", scenario.layout
    try:
        factory = world.start(_starter(spec), sim_id=name)._async_model_factory
    except Exception as error:  # the user's own code runs here
        raise InputError(f"{label}: could not be started: {error}") from error
    models = {key: model for key, model in factory.meta["models"].items() if model["public"]}
    if len(models) != 1 or factory.type != "time-based":
        raise InputError(f"{label}: must be time-based, with exactly one public model.")
    ((model_name, model),) = models.items()

    attrs = list(model.get("attrs", ()))
    given = _replaced(label, name, attrs, ours[name], layout) if name in ours else []
    outputs = {ASKED * (name == "controller") + each: each for each in given}
    outputs |= {"violations": "violations"} if "violations" in attrs else {}
    offered = [each for simulator in ours.values() for each in simulator.outputs]
    offered += [PREVIOUS + each for each in lagged(layout)]
    for unknown in (each for each in attrs if each not in offered):
        log.warning(f"{label}: nothing is connected to its attribute {unknown}.{did_you_mean(unknown, offered)}")

    known = {"first_hour": clock.first_hour, "names": {table: list(each) for table, each in layout.names.items()}}
    create = getattr(factory, model_name)(**{key: known[key] for key in model.get("params", ()) if key in known})
    inputs = tuple(each for each in attrs if each in offered and each not in outputs.values())
    return _CheckedPorts(world.loop.run_until_complete(create), inputs, outputs, label, layout, _lengths(scenario))


def _replaced(label: str, name: str, attrs: Collection[str], ours: HourlySimulator, layout: Layout) -> list[str]:
    """Those of our simulator's outputs that the guest gives."""
    wanted = [each for each in ours.outputs if each != "violations"]
    given, missing = ([each for each in wanted if (each in attrs) == found] for found in (True, False))
    if not given or (missing and name == "agent"):  # a plan, its solve and its memory belong together
        raise InputError(f"{label}: it replaces ours, so it must have these attributes: {', '.join(missing)}.")
    if missing:
        log.info(f"{label}: these outputs come from ours: {', '.join(missing)}.")
    for about in (each for each in layout.devices if each not in CORE_DEVICES and name in ("grid", "gas")):
        needed = {each for control in about.controls for each in (control.key, control.set_key, control.fuelled_key)}
        if unread := [each for each in ours.inputs if each in needed and each not in attrs]:
            flows = "power" if about.ports(POWER) and name == "grid" else "gas"
            log.warning(
                f"{label}: it does not read {', '.join(unread)}, so its balance lacks the {flows} of {about.table}."
            )
    return given


def _lengths(scenario: Scenario) -> dict[str, int]:
    layout = scenario.layout
    like = {key: key for key in (*layout.scheduled, *layout.realised)} | {"load_scale": "shed_mw"}
    like |= {name: key for key, name in layout.set_points.items()}
    like |= {each.fuelled_key: each.key for about in layout.devices for each in about.controls}
    return {name: len(layout.names_of(key)) for name, key in like.items()} | {"h2_fraction": scenario.gas.zones}


def _starter(spec: Any) -> starters.Starter:
    if isinstance(spec, type):
        return starters.PythonStarter(spec)
    config: Any = {"python": spec} if isinstance(spec, str) else spec
    return starters.get_starter_from_starter_config(config)
