import json

import numpy as np
import pytest
from networks import edited

from hcng.outputs import open_run
from hcng.sim import cosimulation, run
from hcng.sim.experiments.batches import batch


@pytest.mark.slow
def test_members_on_dask_equal_single_runs_and_a_bad_one_is_reported(hcng, tmp_path):
    broken = edited(tmp_path / "broken", ("pipes.csv", "1-2,1,2", "1-2,1,9"))
    status, out, err = hcng("batch", "small", broken, "--seeds", "3-4", "--workers", 2, "-o", "out", "--json")
    assert (status, json.loads(out)["failed"]) == (1, 2)
    assert "broken, seed 3, failed: pipes.csv, line 2" in err
    path = "realised/gas_nodes/pressure_bar"
    np.testing.assert_allclose(open_run("out/small-seed4.h5").array(path), run("small", seed=4).array(path), atol=1e-4)
    assert hcng("batch", "small", "--seeds", "3", "-o", "out")[0] == 2


def test_a_member_that_crashes_leaves_the_rest_and_resume_runs_only_that_one(small, monkeypatch):
    real, started = cosimulation.co_simulate, []

    def flaky(job, path):
        started.append(job.seed)
        if len(started) == 1:
            raise MemoryError("out of memory")
        return real(job, path)

    monkeypatch.setattr(cosimulation, "co_simulate", flaky)
    assert [member.error for member in batch(small, "out", seeds=[0, 1])] == ["MemoryError: out of memory", ""]
    assert [member.summary["days"] for member in batch(small, "out", seeds=[0, 1], resume=True)] == [1, 1]
    assert started == [0, 1, 0]
