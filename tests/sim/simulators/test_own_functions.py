import shutil

import numpy as np
import pandas as pd
import pytest
from balances import assert_balanced
from released import FORMAT_1

import hcng

BATTERY = [{"name": "b", "bus": 3, "p_max_mw": 20, "energy_max_mwh": 50, "energy_initial_mwh": 30}]


def test_a_controller_that_asks_for_nothing_changes_nothing(small, small_plan):
    seen = []
    ours, mine = (hcng.run(small, plan=small_plan, seed=3, controller=each) for each in (None, seen.append))
    np.testing.assert_array_equal(mine.array("realised/generators/p_mw"), ours.array("realised/generators/p_mw"))
    noon = seen[12]
    assert noon.time == mine.time[12] and noon.error_mw != 0
    for known, path in ((noon.policy, "stations/p_mw"), (noon.actual, "pv/available_mw")):
        pd.testing.assert_series_equal(known[path], mine.table(f"realised/{path}").iloc[12], check_names=False)
    assert noon.before["stations/storage_knm3"]["h2"] == mine.array("realised/stations/storage_knm3")[11, 0]
    with pytest.raises(hcng.InputError, match="used a controller of your own"):
        hcng.run(mine.path)


def test_the_other_units_close_the_balance_round_a_battery_that_is_run_until_it_is_empty(small):
    result = hcng.run(
        hcng.edit(small, batteries=BATTERY), controller=lambda now: {"batteries/p_mw": 25} if now.hour < 3 else None
    )
    stored = assert_balanced(result.path)
    np.testing.assert_allclose(stored["batteries/p_mw"][:3, 0], [20, 10, 0], atol=1e-9)
    assert not stored["system/shed_mw"].any() and np.abs(stored["system/balancing_mw"]).max() < 1e-6
    logged = result.violations.query("hour == 1")
    assert logged.set_index("kind").loc[["battery", "battery_energy"], "value"].tolist() == [25, -15]


@pytest.mark.parametrize(
    ("path", "asked", "kind", "realised", "most"),
    [
        ("pv/p_mw", 20, "pv", "pv/p_mw", 0),
        ("generators/p_mw", {"ccgt": 500}, "generator", "generators/p_mw", 120),
        ("stations/discharge_knm3_per_h", 99, "discharge", "stations/discharge_knm3_per_h", 8),
        ("gas_sources/flow_knm3_per_h", [99, 0], "source", "gas_sources/flow_knm3_per_h", 24),
        ("gas_loads/served_mw", -50, "gas_load", "gas_loads/served_mw", 0),
        ("system/shed_mw", -50, "set_point", "system/shed_mw", 0),
        ("system/loss_mw", -50, "set_point", "system/balancing_mw", 0),
        ("compressors/ratio", 5, "compressor_ratio", "gas_nodes/pressure_bar", 100),
    ],
)
def test_no_device_gives_more_than_it_can_and_the_excess_is_logged(
    small, small_plan, path, asked, kind, realised, most
):
    result = hcng.run(small, plan=small_plan, controller=lambda now: None if now.hour else {path: asked})
    assert np.abs(assert_balanced(result.path)[realised][0]).max() <= most + 1e-6
    assert kind in set(result.violations.query("hour == 0").kind)


def test_a_simulator_that_asks_for_pv_at_night_gets_none(hcng, tmp_path):
    from hcng import open_run

    text = (FORMAT_1 / "proportional.py").read_text()
    (tmp_path / "at_night.py").write_text(
        text.replace('"pv_set_mw": pv}', '"pv_set_mw": [20, 20] if time < 4 else pv}')
    )
    assert hcng("run", "small", "--simulator", "controller=at_night:Proportional", "-o", "r.h5")[0] == 0
    assert not assert_balanced("r.h5")["pv/p_mw"][:4].any()
    assert open_run("r.h5").violations.query("kind == 'pv'")[["limit", "value"]].to_numpy().tolist() == [[0, 20]] * 8


def test_an_old_controller_runs_with_a_battery_whose_set_points_come_from_ours(small, monkeypatch, caplog):
    shutil.copy(FORMAT_1 / "proportional.py", ".")
    monkeypatch.syspath_prepend(".")
    caplog.set_level("INFO", "hcng")
    calm = hcng.edit(small, {"profiles.*.pv_error": 0}, batteries=BATTERY)
    result = hcng.run(calm, simulators={"controller": "proportional:Proportional"})
    stored = assert_balanced(result.path)
    assert "these outputs come from ours: battery_set_mw" in caplog.text and result.violations.empty
    np.testing.assert_allclose(stored["batteries/p_mw"], stored["schedule/batteries/p_mw"], atol=1e-4)
    assert stored["batteries/p_mw"].max() > 5


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (
            {"generator/p_mw": 1},
            'controller, hour 0: "generator/p_mw" is not a set-point. Did you mean "generators/p_mw"',
        ),
        ({"generators/p_mw": {"cole": 1}}, 'there is no element "cole". Did you mean "coal"'),
        ({"generators/p_mw": [1, 2]}, "generators/p_mw: must be a number, or 3 of them"),
        ({"generators/p_mw": {"coal": np.nan}}, "coal: holds a value that is not a finite number"),
        (5, "must return a mapping"),
    ],
)
def test_an_answer_that_cannot_be_read_is_named(small, small_plan, answer, message):
    with pytest.raises(hcng.InputError, match=message):
        hcng.run(small, plan=small_plan, controller=lambda now: answer)


def test_a_scheduler_may_wrap_ours_and_sees_the_outages(small):
    scenario = hcng.edit(small, events=[{"kind": "generator", "element": "ccgt", "start_hour": 17, "duration_h": 3}])
    ours, mine = (hcng.run(scenario, scheduler=each) for each in (None, hcng.schedule))
    assert mine.table("schedule/solves")["hour"].tolist() == [0, 17, 20]
    assert mine.summary["realised_cost"] == pytest.approx(ours.summary["realised_cost"], rel=1e-6)
    assert not mine.array("schedule/generators/p_mw")[17:20, 1].any()


def test_a_scheduler_may_give_tables_and_is_priced_simulated_and_drawn(small, small_plan):
    chosen = [path for path in small_plan.tables if path.endswith(("gain", "reserve_up", "reserve_down", "ratio"))]
    chosen += ["system/ceiling_mw"]
    chosen += ["generators/p_mw", "stations/p_mw", "stations/discharge_knm3_per_h", "gas_sources/flow_knm3_per_h"]
    tables = {path: small_plan.table(path).iloc[:, ::-1] for path in chosen}
    mine, ours = hcng.run(small, scheduler=lambda *_: tables, days=2), hcng.run(small, plan=small_plan, days=2)
    for key in ("scheduled_cost", "realised_cost"):
        assert mine.summary[key] == pytest.approx(ours.summary[key], rel=1e-6)
    assert "Your own scheduler" in hcng.report(mine).read_text()
    with pytest.raises(hcng.InputError, match="scheduler, hour 0, generators/p_mw, coal: must be a number, or 24 of"):
        hcng.run(small, scheduler=lambda *_: {"generators/p_mw": tables["generators/p_mw"][:5][["coal"]]})
