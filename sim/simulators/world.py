"""Wire the simulators into a mosaik World, and run it. An input is fed by whichever has an output of that name."""

import asyncio
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import mosaik
from mosaik.starters import PythonStarter

from ...models.arrays import Array
from .simulator import PREVIOUS, HourlySimulator

SECONDS_PER_STEP = 3600


@dataclass(frozen=True, eq=False)
class Ports:
    """A started simulator. An input named `previous_<name>` receives <name> from the hour before."""

    entity: Any
    inputs: tuple[str, ...]
    outputs: Mapping[str, str]  # by the name that others know it by: its attribute


Cast = Callable[[mosaik.World], list[Ports]]  # starts the simulators


def start(world: mosaik.World, name: str, simulator: HourlySimulator, but: Collection[str] = ()) -> Ports:
    """One of ours. The outputs in `but` come from elsewhere."""
    maker: Any = lambda: simulator  # noqa: E731
    entity = world.start(PythonStarter(maker), sim_id=name).Model()
    return Ports(entity, simulator.inputs, {each: each for each in simulator.outputs if each not in but})


def simulate(cast: Cast, before: Mapping[str, Array], hours: int, ready: Any) -> None:
    """`before` holds the values of the hour before the first. `ready()` is called once every simulator has started."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        in_notebook = False
    else:
        in_notebook = True
    loop = asyncio.new_event_loop()
    if not in_notebook:
        _simulate(loop, cast, before, hours, ready)
        return
    with ThreadPoolExecutor(1) as thread:  # a running loop cannot run another
        try:
            thread.submit(_simulate, loop, cast, before, hours, ready).result()
        except KeyboardInterrupt:
            if not loop.is_closed():
                loop.call_soon_threadsafe(loop.stop)
            raise


def _simulate(loop: asyncio.AbstractEventLoop, cast: Cast, before: Mapping[str, Array], hours: int, ready: Any) -> None:
    loop.set_exception_handler(lambda *_: None)  # the first failure is raised; the rest only follow from it
    with mosaik.World(
        mosaik_config={"addr": ("127.0.0.1", None)},  # any free port, for a simulator in another process
        time_resolution=SECONDS_PER_STEP,
        skip_greetings=True,
        configure_logging=False,
        asyncio_loop=loop,
    ) as world:
        started = cast(world)
        for sender in started:
            for receiver in started:
                _connect(world, sender, receiver, before)
        ready()
        try:
            world.run(until=hours, print_progress=False)
        finally:
            _cancel_steps(loop)


def _connect(world: mosaik.World, sender: Ports, receiver: Ports, before: Mapping[str, Array]) -> None:
    for port in receiver.inputs:
        name = port.removeprefix(PREVIOUS)
        if name in sender.outputs:
            lag = {"time_shifted": True, "initial_data": before[name].tolist()} if port != name else {}
            world.connect_one(sender.entity, receiver.entity, sender.outputs[name], port, **lag)


def _cancel_steps(loop: asyncio.AbstractEventLoop) -> None:
    """After a failure or Ctrl-C, the other simulators would go on stepping while the World shuts down."""
    if tasks := [task for task in asyncio.all_tasks(loop) if task.get_name().startswith("Runner for")]:
        for task in tasks:
            task.cancel()
        loop.run_until_complete(asyncio.gather(*tasks, return_exceptions=True))
