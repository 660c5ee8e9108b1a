"""Local workers fit in the memory and the cores that a container or a batch job allows."""

import pytest

from hcng.sim.experiments import machine
from hcng.sim.experiments.cluster import Venue

GIB = 2**30
LAYOUTS = {
    "v2 container": {"proc/self/cgroup": "0::/", "sys/fs/cgroup/memory.max": "LIMIT"},
    "v1 container": {"proc/self/cgroup": "4:memory:/docker/a1", "sys/fs/cgroup/memory/memory.limit_in_bytes": "LIMIT"},
    "v2 job, limited above it": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0",
        "sys/fs/cgroup/slurm/job_7/memory.max": "LIMIT",
        "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max",
    },
    "v1 job": {
        "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/job",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712",
        "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "LIMIT",
        "sys/fs/cgroup/memory/other/memory.limit_in_bytes": "1000",
    },
}


@pytest.fixture
def inside(tmp_path, monkeypatch):
    """A process of 400 MiB on a host with 64 cores, whose control groups have these files."""
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setattr(machine, "_own_bytes", lambda: 400 * 2**20)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)

    def write(files, limit_bytes):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text.replace("LIMIT", str(limit_bytes)) + "\n")

    return write


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("limit_bytes", "workers"), [(2 * GIB, 2), (GIB // 2, 0)])
def test_workers_fit_in_the_memory_limit(inside, caplog, layout, limit_bytes, workers):
    inside(LAYOUTS[layout], limit_bytes)
    assert machine.memory_bytes() == limit_bytes
    assert Venue().sized_for(seconds=1e4, tasks=100).workers == workers and not caplog.text
    assert Venue(workers=8).sized_for(seconds=1e4, tasks=100).workers == workers
    assert "--workers: 8 would not fit" in caplog.text


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"sys/fs/cgroup/cpu.max": "250000 100000"}, 3),
        ({"sys/fs/cgroup/cpu.max": "max 100000"}, 64),
        ({"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "200000", "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000"}, 2),
        ({"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1", "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_workers_fit_in_the_share_of_cores(inside, files, cores):
    inside(files, 0)
    assert machine.cores() == cores
