import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from hcng.models import InputError
from hcng.outputs import open_run
from hcng.sim import stress
from hcng.sim.experiments.cluster import Venue, run_tasks


def assert_same(one, other):
    for group in ("samples", "limits", "kinds"):
        for name, values in one.columns(f"stress/{group}").items():
            np.testing.assert_array_equal(other.columns(f"stress/{group}")[name], values)


@contextmanager
def dask(*arguments, **options):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    process = subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], stderr=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def job(small, small_plan):
    return lambda **options: stress(small, plan=small_plan, scale=2, seed=7, **options)


def test_results_depend_on_neither_chunk_size_nor_sample_count(job):
    whole = job(samples=2300, workers=0)
    assert_same(whole, job(samples=2300, workers=0, chunk=1700))
    # The same days. A last block of another length may round differently in BLAS, so not the same bits.
    np.testing.assert_allclose(
        job(samples=610).array("stress/samples/severity"), whole.array("stress/samples/severity")[:610], rtol=1e-12
    )


@pytest.mark.slow
def test_a_local_cluster_starts_from_a_script_with_no_main_guard(job, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from hcng import scenarios, sim\nprint('ran')\n"
        "small = scenarios.load('small', {'grid.power_flow': 'dc'})\n"
        "sim.stress(small, samples=2300, scale=2, seed=7, workers=2, output='far.h5')\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout) == (0, "ran\n"), done.stderr
    assert_same(job(samples=2300, workers=0), open_run("far.h5"))


@pytest.mark.slow
def test_killing_a_worker_in_mid_job_loses_no_sample_and_counts_none_twice(job, tmp_path):
    note = tmp_path / "scheduler.json"
    worker = "worker", "--scheduler-file", str(note), "--no-nanny", "--nthreads", "1"
    with dask("scheduler", "--port", "0", "--scheduler-file", str(note)), dask(*worker) as victim, dask(*worker):
        deadline = time.monotonic() + 90
        while not note.exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        with Client(scheduler_file=str(note), set_as_default=False) as watcher:
            watcher.wait_for_workers(2, timeout=90)
            busy_at_the_kill = []

            def kill_one(done, total):
                if done >= 2500 and not busy_at_the_kill:
                    busy_at_the_kill.extend(map(len, watcher.processing().values()))
                    victim.kill()

            far = job(samples=12_000, chunk=500, cluster=watcher.scheduler.address, progress=kill_one)
            assert len(busy_at_the_kill) == 2 and min(busy_at_the_kill) > 0
            assert len(watcher.nthreads()) == 1
    assert_same(job(samples=12_000, workers=0), far)


@pytest.mark.parametrize("joins", ["before", "later"])
def test_a_worker_with_another_version_is_refused(joins):
    for package in ("", "models", "scheduler", "sim"):
        Path("old/hcng", package).mkdir(parents=True)
        Path("old/hcng", package, "__init__.py").write_text('__version__ = "0.0.3"')
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=0, processes=False, **options) as cluster:
        address, env = cluster.scheduler_address, os.environ | {"PYTHONPATH": str(Path("old").resolve())}
        with dask("worker", address, "--no-nanny", "--nthreads", "1", env=env):
            if joins == "before":
                cluster.wait_for_workers(1, timeout=90)
            with pytest.raises(InputError, match=r"--cluster .*: the worker .* runs hcng 0\.0\.3 .*, and this is hcng"):
                list(run_tasks(max, 1, [2], Venue(address), keep_going=True))
