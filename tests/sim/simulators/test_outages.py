import numpy as np
import pytest
from balances import assert_balanced
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import DC, SEEDS, edited, random_network, write_table

from hcng.models import InputError
from hcng.scenarios import load
from hcng.sim import run
from hcng.sim.simulators.outages import OutageSimulator
from hcng.sim.simulators.simulator import Clock


def with_events(folder, *rows, settings=DC, source="small"):
    write_table(edited(folder, source=source) / "events.csv", "kind,element,start_hour,duration_h", rows)
    return load(folder, settings)


@pytest.mark.parametrize(
    ("kind", "element", "table", "quantity", "column"),
    [
        ("generator", "ccgt", "generators", "p_mw", 1),
        ("branch", "4-1", "branches", "p_mw", 1),
        ("electrolyser", "h2", "stations", "p_mw", 0),
        ("compressor", "c1", "compressors", "flow_knm3_per_h", 0),
        ("source", "north", "gas_sources", "flow_knm3_per_h", 0),
    ],
)
def test_a_scripted_outage_stops_its_element_and_triggers_plans(tmp_path, kind, element, table, quantity, column):
    start = 2 if kind == "generator" else 10
    result = run(with_events(tmp_path / "s", (kind, element, start, 3), settings={}))
    stored = assert_balanced(result.path)
    assert np.flatnonzero(stored[f"{table}/in_service"][:, column] == 0).tolist() == [start, start + 1, start + 2]
    assert not stored[f"{table}/{quantity}"][start : start + 3, column].any()
    assert np.abs(stored[f"{table}/{quantity}"][[start - 1, start + 3], column]).max() > 1
    assert result.columns("schedule/solves")["hour"].tolist() == [0, start, start + 3]
    assert np.abs(stored["system/balancing_mw"]).max() < 0.1, "the plan and pandapower must see the same grid"
    np.testing.assert_allclose(stored["branches/p_mw"][:5], stored["schedule/branches/p_mw"][:5], atol=0.3)


@pytest.mark.parametrize("flow", ["dc", "ac"])
def test_load_on_an_island_is_shed_and_counted(tmp_path, flow):
    events = ("branch", "1-2", 9, 2), ("branch", "3-4", 9, 2)  # which cut off a load, a plant, a unit and the station
    result = run(with_events(tmp_path / "s", *events, settings={"grid.power_flow": flow}))
    stored = assert_balanced(result.path)
    np.testing.assert_allclose(stored["system/shed_mw"][8:12, 0], [0, 70 * 0.88, 70 * 0.89, 0], atol=1e-6)
    assert not stored["pv/p_mw"][9:11, 1].any() and not stored["stations/p_mw"][9:11].any()
    assert result.summary["costs"]["shed_power"] == pytest.approx(5000 * 70 * 1.77)
    assert result.summary["violations"]["power_shed"] == 2


def test_an_outage_late_in_the_run_is_planned_to_the_end_of_its_window(tmp_path):
    result = run(with_events(tmp_path / "s", ("generator", "ocgt", 46, 9)), days=2)
    assert [len(plan.dispatch) for plan in result.schedules()] == [24, 22, 2]
    assert_balanced(result.path)


def test_under_a_stored_plan_other_units_make_up_for_a_trip(tmp_path, small_plan):
    result = run(with_events(tmp_path / "s", ("generator", "ccgt", 1, 1)), plan=small_plan)
    stored = assert_balanced(result.path)
    assert stored["generators/p_mw"][1] @ [1, 1000, 1] == pytest.approx(150 * 0.62)
    assert result.violations.iloc[0][["hour", "kind", "element", "limit"]].tolist() == [1, "generator", "ccgt", 0]


def test_random_outages_last_as_long_as_their_means_say(tmp_path):
    write_table(
        edited(tmp_path / "s") / "failures.csv",
        "kind,element,mttf_h,mttr_h",
        [("generator", "*", 90, 10), ("generator", "coal", 30, 20)],
    )
    simulator = OutageSimulator(load(tmp_path / "s"), Clock(0, 0), seed=1)
    down = np.array(
        [np.isin(range(3), simulator.advance(hour, {})["out_of_service"]["generator"]) for hour in range(30_000)]
    )
    np.testing.assert_allclose(down.mean(axis=0), [0.4, 0.1, 0.1], rtol=0.15)
    assert abs(np.corrcoef(down[:, 1], down[:, 2])[0, 1]) < 0.1


def test_faults_in_events_are_named(tmp_path):
    with pytest.raises(InputError) as error:
        with_events(tmp_path / "s", ("generater", "coal", 1, 1), ("generator", "caol", 1.5, 0))
    text = str(error.value)
    assert 'events.csv, line 2, kind: "generater"' in text and 'Did you mean "coal"?' in text
    assert "line 3, start_hour: 1.5 must be a whole number" in text and "line 3, duration_h: 0 must be above 0" in text


def check_random_outages(folder, seed, flow):
    kinds = "generator", "branch", "electrolyser", "compressor", "source"
    write_table(
        random_network(folder, seed) / "failures.csv",
        "kind,element,mttf_h,mttr_h",
        [(kind, "*", 45, 12) for kind in kinds],
    )
    result = run(load(folder, {"grid.power_flow": flow}), seed=seed)
    stored = assert_balanced(result.path)
    assert not {"gas_solve_failed", "power_flow_failed"} & set(result.summary["violations"])
    for table, quantity in (
        ("generators", "p_mw"),
        ("branches", "p_mw"),
        ("stations", "p_mw"),
        ("gas_sources", "flow_knm3_per_h"),
        ("compressors", "flow_knm3_per_h"),
    ):
        assert not (stored[f"{table}/{quantity}"] * (1 - stored[f"{table}/in_service"])).any()


@pytest.mark.slow
@settings(max_examples=6)
@given(seed=SEEDS, flow=st.sampled_from(["dc", "ac"]))
def test_random_outages_keep_every_balance(tmp_path_factory, seed, flow):
    check_random_outages(tmp_path_factory.mktemp("net") / "s", seed, flow)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_random_outages_keep_every_balance_on_many_networks(tmp_path, seed):
    check_random_outages(tmp_path / "s", seed, ("dc", "ac")[seed % 2])
