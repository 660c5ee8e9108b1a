"""A user's own mosaik simulator, in this process or another, that replaces one of ours or joins them."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mosaik
import numpy as np
from mosaik import starters

from ...models.errors import InputError, did_you_mean
from ...models.scenario import Scenario
from ...models.violations import KINDS, Violation
from ...outputs.store import layout
from .simulator import LAGGED, PREVIOUS, Clock
from .world import Part, Ports

log = logging.getLogger(__name__)

_LIKE = {  # attributes that are not recorded, and one of the same length that is
    "generator_set_mw": "generator_p_mw",
    "generator_fuelled_mw": "generator_p_mw",
    "pv_set_mw": "pv_p_mw",
    "station_set_mw": "station_p_mw",
    "shed_set_mw": "shed_mw",
    "loss_set_mw": "shed_mw",
    "load_scale": "shed_mw",
    "discharge_set_knm3_per_h": "discharge_knm3_per_h",
    "source_set_knm3_per_h": "source_flow_knm3_per_h",
    "gas_allowed_mw": "gas_served_mw",
}


@dataclass(frozen=True, eq=False)
class _CheckedPorts(Ports):
    label: str
    lengths: Mapping[str, int]

    def checked(self, name: str, value: Any) -> Any:
        if name == "violations":
            for row in value:
                if set(row) != set(Violation._fields) or row["kind"] not in KINDS:
                    raise InputError(f"{self.label}: {row} is not a violation of a known kind; see docs/simulators.md.")
        elif name in self.lengths:
            if np.shape(value) != (self.lengths[name],):
                raise InputError(f"{self.label}: {name} must be a list of {self.lengths[name]} numbers, not {value!r}.")
            return np.asarray(value, dtype=float).tolist()
        return value


@dataclass(frozen=True, eq=False)
class Guest:
    """`spec` is a Simulator class, "module:Class", or an entry of mosaik's sim_config such as {"cmd": ...}."""

    spec: Any
    scenario: Scenario
    clock: Clock
    ours: Mapping[str, Part]

    def start(self, world: mosaik.World, name: str) -> Ports:
        label = f"--simulator {name}"
        try:
            factory = world.start(_starter(self.spec), sim_id=name)._async_model_factory
        except Exception as error:  # the user's own code runs here
            raise InputError(f"{label}: could not be started: {error}") from error
        models = {key: model for key, model in factory.meta["models"].items() if model["public"]}
        if len(models) != 1 or factory.type != "time-based":
            raise InputError(f"{label}: must be time-based, with exactly one public model.")
        ((model_name, model),) = models.items()

        attrs = list(model.get("attrs", ()))
        needed = (
            [each for each in self.ours[name].simulator.outputs if each != "violations"] if name in self.ours else []
        )
        if missing := [each for each in needed if each not in attrs]:
            raise InputError(f"{label}: it replaces ours, so it must have these attributes: {', '.join(missing)}.")
        outputs = (*needed, *["violations"] * ("violations" in attrs))
        offered = [each for part in self.ours.values() for each in part.simulator.outputs]
        offered += [PREVIOUS + each for each in LAGGED]
        for unknown in (each for each in attrs if each not in offered):
            log.warning(f"{label}: nothing is connected to its attribute {unknown}.{did_you_mean(unknown, offered)}")

        names = layout.element_names(self.scenario)
        known = {"first_hour": self.clock.first_hour, "names": {table: list(each) for table, each in names.items()}}
        create = getattr(factory, model_name)(**{key: known[key] for key in model.get("params", ()) if key in known})
        places = layout.SCHEDULED | layout.REALISED
        lengths = {key: len(names[places[_LIKE.get(key, key)].table]) for key in (*places, *_LIKE)}
        lengths["h2_fraction"] = len(self.scenario.initial_state.h2_fraction)
        inputs = tuple(each for each in attrs if each in offered and each not in outputs)
        return _CheckedPorts(world.loop.run_until_complete(create), inputs, outputs, label, lengths)


def _starter(spec: Any) -> starters.Starter:
    if isinstance(spec, type):
        return starters.PythonStarter(spec)
    config: Any = {"python": spec} if isinstance(spec, str) else spec
    return starters.get_starter_from_starter_config(config)
