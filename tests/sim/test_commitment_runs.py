"""Commitment over days, on the bundled systems."""

import h5py
import numpy as np
import pytest
from networks import DC
from result_files import assert_same

import hcng


def committed(name, settings={}, committable=True, hours=4):  # noqa: B006
    base, times = hcng.load(name, settings), {"min_up_h": hours, "min_down_h": hours, "committable": committable}
    tables = {table: base.tables[table] for table in ("generators", "stations")}
    return hcng.edit(
        base,
        **{
            table: x.assign(p_min_mw=0.3 * x.p_max_mw, start_cost=50 * x.p_max_mw, **times)
            for table, x in tables.items()
        },
    )


def broken_times(path, table):
    """From the file alone. A spell is excused if the run's ends cut it, or an outage ends it."""
    with h5py.File(path) as file:
        on, up = (file[f"realised/{table}/{name}"][()] > 0 for name in ("on", "in_service"))
        least = {
            True: file[f"scenario/tables/{table}/min_up_h"][()],
            False: file[f"scenario/tables/{table}/min_down_h"][()],
        }
        assert not file[f"realised/{table}/p_mw"][()][~on].any() and not (on & ~up).any()
        assert (
            not file[f"schedule/{table}/gain"][()][~on].any()
            and not file[f"schedule/{table}/reserve_up"][()][~on].any()
        )
    broken, changes = [], 0
    for unit in range(on.shape[1]):
        edges = np.flatnonzero(np.diff(on[:, unit])) + 1
        changes += len(edges)
        for begins, ends in zip(edges, edges[1:], strict=False):
            if ends - begins < least[bool(on[begins, unit])][unit] and up[ends, unit]:
                broken.append((unit, begins, ends))
    return broken, changes


@pytest.mark.parametrize("days", [2, pytest.param(7, marks=pytest.mark.slow)])
def test_times_hold_over_midnights_replans_an_outage_and_a_resume(days):
    scenario = committed("small", DC | {"scheduler.replan_every_h": 10, "scheduler.mip_gap": 0.02}, hours=5)
    units = scenario.tables["generators"].assign(start_cost=30, p_min_mw=lambda x: 0.45 * x.p_max_mw)
    events = [{"kind": "generator", "element": "ccgt", "start_hour": 22, "duration_h": 1}]
    scenario = hcng.edit(scenario, generators=units, events=events)

    def stop(done, _):
        if done == 26:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hcng.run(scenario, days=days, output="broken.h5", progress=stop)
    result = hcng.run(scenario, days=days, output="broken.h5", resume=True)
    broken, changes = broken_times(result.path, "generators")
    assert not broken and changes >= 2 * days
    assert not broken_times(result.path, "stations")[0]
    assert not result.array("realised/generators/on")[22:27, result.names("generators").index("ccgt")].any()
    assert "generator_commitment" not in result.summary["violations"]
    if days > 2:
        assert_same(result.path, hcng.run(scenario, days=days, output="whole.h5").path)


@pytest.mark.slow
def test_misocp_takes_the_commitment_too():
    plan = hcng.schedule(committed("small", DC | {"scheduler.method": "misocp", "scheduler.time_limit_s": 60}))
    on, p_mw = plan.table("stations/on"), plan.table("stations/p_mw")
    assert 0 < on.to_numpy().mean() < 1 and not p_mw[on == 0].any(axis=None)
    assert "the same commitment" in plan.bound_note


@pytest.mark.slow
def test_large_costs_less_with_its_units_committed_and_keeps_its_risk():
    scenario = committed("large")
    plan = hcng.schedule(scenario)
    assert plan.status == "optimal" and plan.gap <= 0.005
    assert plan.cost < 0.97 * hcng.schedule(committed("large", committable=False)).cost
    assert hcng.stress(scenario, plan=plan).summary["ejvp"] <= 0.01
    assert hcng.run(scenario, plan=plan).summary["days_violated"] == 0
