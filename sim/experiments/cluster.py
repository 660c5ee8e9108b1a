"""Run independent tasks in this process, on a local Dask cluster that starts by itself, or on the user's."""

import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

from ...models.errors import InputError

WORTH_A_CLUSTER_S = 15.0  # starting one takes a few seconds
_CONNECT_S = 10
_WAIT_FOR_WORKERS_S = 60
_LOCAL_CONFIG = {
    # Dask's default hands each freed array back to the system, and a replay then faults its pages in again.
    "distributed.nanny.pre-spawn-environ": {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}
    | dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), 1),
    "distributed.worker.profile.enabled": False,  # nobody reads it, and its sampling holds up the task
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
        if self.cluster or self.workers is not None:
            return self
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        workers = min(cores, tasks)
        return Venue(workers=workers if workers > 1 and seconds > WORTH_A_CLUSTER_S else 0)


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
            if keep_going:
                return error
            raise

    if not venue.cluster and not venue.workers:
        yield from enumerate(outcome(partial(task, shared, item)) for item in items)
        return
    from distributed import as_completed

    parcel, *parcels = _packed([shared, *items], classes)
    with connect(venue) as client:
        # As a task, not scattered data, so that Dask can make it again if the worker that held it dies.
        held = client.submit(_same, parcel, pure=False)
        position = {client.submit(_unpacked, task, held, item, pure=False): k for k, item in enumerate(parcels)}
        for future in as_completed(list(position), loop=client.loop):
            yield position.pop(future), outcome(future.result)  # pyright: ignore[reportAttributeAccessIssue]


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


def _unpacked(task: Callable[[Any, Any], Any], shared: bytes, item: bytes) -> Any:
    return task(pickle.loads(shared), pickle.loads(item))


def _same(value: Any) -> Any:
    return value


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
                host="127.0.0.1",
                dashboard_address=None,  # pyright: ignore[reportArgumentType]
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            ) as cluster,
        ):
            yield cluster.scheduler_address  # pyright: ignore[reportAttributeAccessIssue]
    finally:
        sys.modules["__main__"] = script
