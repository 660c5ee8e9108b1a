"""How many workers this machine, or the container or batch job that hcng runs in, has room for."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ROOT = Path("/")
_LEAST_WORKER_BYTES = 500 * 2**20  # the libraries, and a small system
_HEADROOM = 1.5


def _limit_files(controller: str, names: tuple[str, ...]) -> Iterator[Path]:
    """Those of this process's control group, v1 or v2, and of each group above it, whose limits hold too."""
    groups = {PurePosixPath("/")}  # all that a container sees
    with suppress(OSError):
        for line in (ROOT / "proc/self/cgroup").read_text("utf-8", "surrogateescape").splitlines():
            controllers, _, group = line.partition(":")[2].partition(":")
            if group.startswith("/") and (not controllers or controller in controllers.split(",")):
                groups |= {PurePosixPath(group), *PurePosixPath(group).parents}
    for mount in (ROOT / "sys/fs/cgroup", ROOT / "sys/fs/cgroup" / controller):
        yield from (mount / group.relative_to("/") / name for group in groups for name in names)


def memory_bytes() -> int:
    import psutil

    limits = [psutil.virtual_memory().total]
    for path in _limit_files("memory", ("memory.max", "memory.high", "memory.limit_in_bytes")):
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(path.read_bytes()))
    return min(limit for limit in limits if limit > 0)


def cores() -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for path in _limit_files("cpu", ("cpu.max", "cpu.cfs_quota_us")):
        with suppress(OSError, ValueError):
            quota, *period = map(int, path.read_bytes().split())
            limits.append(math.ceil(quota / (period or [int(path.with_name("cpu.cfs_period_us").read_bytes())])[0]))
    return min(limit for limit in limits if limit > 0)


def _own_bytes() -> int:
    import psutil

    return psutil.Process().memory_info().rss


def spare_bytes() -> int:
    return max(memory_bytes() - _own_bytes(), 0)


def workers_in_memory() -> int:
    """A worker loads what this process has loaded, so it is taken to need as much, and half as much again."""
    return int(spare_bytes() // max(_HEADROOM * _own_bytes(), _LEAST_WORKER_BYTES))
