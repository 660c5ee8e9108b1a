"""Run independent tasks in this process, on a local Dask cluster that starts by itself, or on the user's."""

import logging
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

from ...models.errors import InputError
from . import machine
from .same_version import version_probe

log = logging.getLogger(__name__)

WORTH_A_CLUSTER_S = 15.0  # starting one takes a few seconds
_CONNECT_S = 10
_WAIT_FOR_WORKERS_S = 60
_LOCAL_CONFIG = {
    # Dask's default hands each freed array back to the system, and a replay then faults its pages in again.
    "distributed.nanny.pre-spawn-environ": {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}
    | dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), 1),
    "distributed.worker.profile.enabled": False,  # nobody reads it, and its sampling holds up the task
    # A task's memory cannot be spilt, and a worker that paused for it would wait for ever.
    **{f"distributed.worker.memory.{stage}": False for stage in ("target", "spill", "pause")},
}


@dataclass(frozen=True)
class Venue:
    """Where tasks run. `workers=0` is this process; with neither given, the size of the job decides."""

    cluster: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and not 0 <= self.workers <= 1024:
            raise InputError(f"--workers: {self.workers} is not between 0 and 1024.")
        if self.workers is not None and self.cluster:
            raise InputError("--workers: a cluster has its own workers. Give either this or --cluster.")

    def sized_for(self, seconds: float, tasks: int) -> "Venue":
        """For a job expected to take this long in one process."""
        if self.cluster or self.workers == 0:
            return self
        if self.workers is None:
            workers = min(machine.cores(), tasks, machine.workers_in_memory()) if seconds > WORTH_A_CLUSTER_S else 0
            return Venue(workers=workers if workers > 1 else 0)
        if (room := machine.workers_in_memory()) < self.workers:
            instead = f"Using {room}" if room else "Staying in this process"
            gigabytes = machine.memory_bytes() / 1e9
            log.warning(f"--workers: {self.workers} would not fit in {gigabytes:.1f} GB of memory. {instead}.")
        return Venue(workers=min(self.workers, room))


def run_tasks(
    task: Callable[[Any, Any], Any],
    shared: Any,
    items: Sequence[Any],
    venue: Venue,
    classes: Iterable[type] = (),
    keep_going: bool = False,
) -> Iterator[tuple[int, Any]]:
    """Yield each item's position and `task(shared, item)` exactly once, as they finish.

    `classes` are the user's own, which workers may be unable to import.
    With `keep_going`, a task that fails, or that keeps killing its worker, yields its exception.
    """

    def outcome(work: Callable[[], Any]) -> Any:
        try:
            return work()
        except Exception as error:
            if keep_going and not isinstance(error, _OtherVersion):
                return error
            raise

    if not venue.cluster and not venue.workers:
        yield from enumerate(outcome(partial(task, shared, item)) for item in items)
        return
    from distributed import KilledWorker, as_completed

    def result_of(future: Any) -> Any:
        try:
            is_ours, value = future.result()
        except KilledWorker:
            raise ChildProcessError("a task kept ending its worker, most likely for lack of memory") from None
        if not is_ours:
            raise _OtherVersion(_refusal(venue, {"that joined": value}, ours))
        return value

    ours, (parcel, *parcels) = version_probe()(), _packed([(task, shared), *items], classes)
    work, same = _on_a_worker(ours if venue.cluster else None)
    with connect(venue) as client:
        if venue.cluster and (others := {at: each for at, each in client.run(version_probe()).items() if each != ours}):
            raise InputError(_refusal(venue, others, ours))
        # As a task, not scattered data, so that Dask can make it again if the worker that held it dies.
        held = client.submit(same, parcel, pure=False)
        position = {client.submit(work, held, item, pure=False): k for k, item in enumerate(parcels)}
        for future in as_completed(list(position), loop=client.loop):
            yield position.pop(future), outcome(partial(result_of, future))


class _OtherVersion(InputError):
    """No task's own fault, so it ends a job that would keep going."""


def _refusal(venue: Venue, others: Mapping[str, str], ours: str) -> str:
    (worker, theirs), more = min(others.items()), f" (and {len(others) - 1} more)" * (len(others) > 1)
    return (
        f"--cluster {venue.cluster}: the worker {worker}{more} runs {theirs}, and this is {ours}. "
        "Install the same version everywhere, and start the workers again."
    )


def _on_a_worker(version: str | None) -> tuple[Callable[[bytes, bytes], tuple[bool, Any]], Callable[[bytes], bytes]]:
    """Nested, so that they travel as code, and nothing of hcng is loaded before a worker's version is known."""
    probe = version_probe()

    def work(parcel: bytes, item: bytes) -> tuple[bool, Any]:
        if version and (theirs := probe()) != version:  # a worker may join at any time
            return False, theirs
        task, shared = pickle.loads(parcel)
        return True, task(shared, pickle.loads(item))

    def same(parcel: bytes) -> bytes:
        return parcel

    return work, same


def _packed(values: Sequence[Any], classes: Iterable[type]) -> list[bytes]:
    """With the code of these classes inside."""
    import cloudpickle

    names = {base.__module__ for each in classes for base in each.__mro__} - {
        *cloudpickle.list_registry_pickle_by_value()
    }
    modules = [
        sys.modules[name]
        for name in names
        if name in sys.modules and name.partition(".")[0] not in ("hcng", "builtins")
    ]
    with ExitStack() as stack:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return [cloudpickle.dumps(value) for value in values]


@contextmanager
def connect(venue: Venue) -> Iterator[Any]:
    from distributed import Client

    with ExitStack() as stack:
        address = venue.cluster or stack.enter_context(local_cluster(venue.workers or 1))
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_S, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"--cluster {address}: no Dask scheduler answers there ({error}).") from None
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_S)
        except TimeoutError:
            raise InputError(f"--cluster {address}: it has no worker. Start one: dask worker {address}") from None
        yield client


@contextmanager
def local_cluster(workers: int) -> Iterator[str]:
    """The address of a cluster on loopback, with one process and one thread per worker."""
    import dask.config
    from distributed import LocalCluster

    # New workers would run the user's script again, unless it had a `__main__` guard. They need nothing from it.
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        with (
            dask.config.set(_LOCAL_CONFIG),
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=machine.spare_bytes() // workers,  # Dask's own share is by the host's cores
                host="127.0.0.1",
                dashboard_address=None,  # pyright: ignore[reportArgumentType]
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            ) as cluster,
        ):
            yield cluster.scheduler_address  # pyright: ignore[reportAttributeAccessIssue]
    finally:
        sys.modules["__main__"] = script
