"""A user's own mosaik simulator, in this process or another, that replaces one of ours or joins them."""

import logging
from collections.abc import Callable, Collection, Mapping
from typing import Any

import mosaik
from mosaik import starters
from mosaik.exceptions import ScenarioError

from ...models.devices.declaration import POWER
from ...models.errors import InputError, did_you_mean
from ...models.layout import CORE_DEVICES, Layout
from ...models.scenario import Scenario
from .controller import ASKED
from .guard import Guard
from .messages import Messages
from .simulator import PREVIOUS, Clock, HourlySimulator, lagged
from .world import Ports

log = logging.getLogger(__name__)


def start_guest(
    world: mosaik.World,
    name: str,
    spec: Any,
    scenario: Scenario,
    clock: Clock,
    ours: Mapping[str, HourlySimulator],
    days_kept: Callable[[int], bool],
) -> Ports:
    """`spec` is a Simulator class, "module:Class", or an entry of mosaik's sim_config such as {"cmd": ...}."""
    label, layout = f"--simulator {name}", scenario.layout
    try:
        factory = world.start(_starter(spec), sim_id=name)._async_model_factory
    except (Exception, SystemExit) as error:  # the user's own code runs here
        # mosaik 3.6 gives its message in pieces. From 3.7, each of its errors is a class that words itself.
        cause = "".join(map(str, error.args)) if type(error) is ScenarioError else error
        raise InputError(f"{label}: could not be started: {cause}") from error
    Guard(factory._proxy, Messages(scenario, label), clock.first_hour, days_kept)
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
    parameters = {key: known[key] for key in model.get("params", ()) if key in known}
    try:
        entity = world.loop.run_until_complete(getattr(factory, model_name)(**parameters))
    except InputError:
        raise
    except Exception as error:  # mosaik did not take its answer
        raise InputError(
            f'{label}: its create must return one entity, as [{{"eid": "any", "type": "{model_name}"}}] ({error}).'
        ) from error
    return Ports(entity, tuple(each for each in attrs if each in offered and each not in outputs.values()), outputs)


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


def _starter(spec: Any) -> starters.Starter:
    if isinstance(spec, type):
        return starters.PythonStarter(spec)
    config: Any = {"python": spec} if isinstance(spec, str) else spec
    return starters.get_starter_from_starter_config(config)
