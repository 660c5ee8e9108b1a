"""Wire the simulators into a mosaik World, and run it."""

import asyncio
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import mosaik
from mosaik.starters import PythonStarter

from ..models.state import State
from .simulator import HourlySimulator

SECONDS_PER_STEP = 3600


@dataclass(frozen=True, eq=False)
class Part:
    """A simulator and the arguments to build it with."""

    simulator: type[HourlySimulator]
    arguments: tuple[Any, ...]


def simulate(parts: Mapping[str, Part], state: State, hours: int) -> None:
    """Each input is connected to the simulator that has an output of the same name."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        _simulate(parts, state, hours)
    else:  # in a notebook, whose loop cannot run another
        with ThreadPoolExecutor(1) as thread:
            thread.submit(_simulate, parts, state, hours).result()


def _simulate(parts: Mapping[str, Part], state: State, hours: int) -> None:
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # the first failure is raised; the rest only follow from it
    with mosaik.World(
        time_resolution=SECONDS_PER_STEP, skip_greetings=True, configure_logging=False, asyncio_loop=loop
    ) as world:
        entities = {
            name: world.start(PythonStarter(part.simulator, args=part.arguments), sim_id=name).Model()
            for name, part in parts.items()
        }
        for sender, source in parts.items():
            for receiver, target in parts.items():
                _connect(world, entities[sender], source, entities[receiver], target, state)
        try:
            world.run(until=hours, print_progress=False)
        finally:
            _cancel_tasks(loop)


def _connect(world: mosaik.World, sender: Any, source: Part, receiver: Any, target: Part, state: State) -> None:
    offered = source.simulator.outputs
    if names := [name for name in target.simulator.inputs if name in offered]:
        world.connect(sender, receiver, *names)
    for name in (name for name in target.simulator.previous if name in offered):
        first = {name: getattr(state, name).tolist()}
        world.connect(sender, receiver, (name, f"previous_{name}"), time_shifted=True, initial_data=first)


def _cancel_tasks(loop: asyncio.AbstractEventLoop) -> None:
    """After a failure or Ctrl-C, the other simulators would go on stepping while the World shuts down."""
    if tasks := asyncio.all_tasks(loop):
        for task in tasks:
            task.cancel()
        loop.run_until_complete(asyncio.gather(*tasks, return_exceptions=True))
