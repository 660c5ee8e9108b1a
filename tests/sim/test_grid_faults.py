"""Small grids that other tools' users have tripped over, each against a value worked out by hand or by pandapower."""

import shutil
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from networks import DC, shared

import hcng

FAULTS = Path(__file__).parents[1] / "faults"
POWER_FLOWS = pytest.mark.parametrize("power_flow", ["ac", "dc"])


def imported(fault, name="case.m", events=False):
    found = hcng.import_scenario("s", FAULTS / fault / name)
    if events:
        shutil.copy(FAULTS / fault / "events.csv", "s")
    return " ".join(note.worded() for note in found.assumptions)


def run(settings=()):
    result = hcng.run(hcng.load("s", settings))
    return result, lambda path: result.array(f"realised/{path}")


def test_a_bus_coupler_makes_two_buses_one():
    assert "act as one bus: 2-3" in imported("bus-coupler")
    result, realised = run()
    np.testing.assert_allclose(realised("buses/vm_pu")[:, 1:], 0.9947, atol=5e-5)
    assert result.summary["realised_cost"] == pytest.approx(12_061, abs=1)


def test_a_unit_that_takes_power_removes_no_co2():
    imported("dispatchable-load-co2")
    assert run(DC)[0].summary["co2_emitted_t"] == pytest.approx(80 * 24 * 0.8)


def test_every_island_with_a_unit_is_kept():
    assert "2 synchronous islands" in imported("islands-first-not-largest")
    assert run(DC)[0].summary["realised_cost"] == pytest.approx(24 * (5 * 10 + 80 * 20))


def test_rts_gmlc_imports_with_its_dc_line():
    made = hcng.import_scenario("s", shared("data/grids/RTS_GMLC.m"))
    assert made.scenario.tables["links"].iloc[0].tolist() == ["dcline_1", "113", "316", -100, 100, 1]
    assert hcng.schedule(hcng.load("s", DC)).cost == pytest.approx(24 * 225_806.07, rel=1e-6)


def test_a_motor_is_scaled_and_shed_like_any_load():
    assert "Motors are taken as loads: motor_0" in imported("motor-load", "net.json")
    np.testing.assert_allclose(run({"grid.load_scale": 0.5})[1]("system/load_mw"), 5)
    shutil.copy(FAULTS / "motor-load/events.csv", "s")
    assert run()[0].array("costs/shed_power").sum() == pytest.approx(100_000)


@pytest.mark.parametrize(("name", "kind", "value"), [("branch.m", "branch_mva", 124.4), ("unit.m", "reactive", 94.6)])
def test_mva_and_reactive_output_are_logged_and_not_counted(name, kind, value):
    imported("mva-overload-unreported", name)
    result, _ = run()
    assert result.summary["violations"] == {kind: 24}
    assert result.summary["days_violated"] == 0
    np.testing.assert_allclose(result.violations.value, value, atol=0.05)


@POWER_FLOWS
def test_a_negative_load_is_never_shed(power_flow):
    imported("negative-load-shed")
    result, realised = run({"grid.power_flow": power_flow})
    np.testing.assert_allclose(realised("system/shed_mw"), 30, atol=1e-4)
    for root in ("realised", "schedule"):
        np.testing.assert_allclose(result.table(f"{root}/branches/p_mw")["2-3"], 40, atol=1e-4)


def test_more_can_be_shed_than_the_net_load():
    """Bus 3 is fed by a branch of 5 MW alone, while bus 2 can send its 40 MW to a unit that takes power."""
    Path("case.m").write_text(
        "mpc.baseMVA = 100; mpc.gen = [1 0 0 99 -99 1 100 1 0 -50];"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 -40 0 0 0 1 1 0 1 1 1.1 0.9; 3 1 40 0 0 0 1 1 0 1 1 1.1 0.9];"
        "mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 2 3 0 0.1 0 0 0 0 0 0 1];"
    )
    hcng.import_scenario("s", "case.m")
    np.testing.assert_allclose(hcng.schedule(hcng.load("s", DC)).dispatch.branch_p_mw, [[0, 40]] * 24, atol=1e-5)
    Path("s/events.csv").write_text("kind,element,start_hour,duration_h\nbranch,1-2,0,24\n")
    np.testing.assert_allclose(run(DC)[1]("system/shed_mw"), 40, atol=1e-5)


def test_a_least_output_above_the_most_by_rounding_is_the_most():
    imported("pmin-rounding")
    assert run(DC)[0].summary["realised_cost"] == pytest.approx(21_600)
    Path("case.m").write_text((FAULTS / "pmin-rounding/case.m").read_text().replace("20.000000001", "20.001"))
    with pytest.raises(hcng.InputError, match="least output, 20.001 MW, is above its most, 20 MW"):
        hcng.import_scenario("t", "case.m")


def test_a_reference_bus_with_no_unit_gives_way():
    assert "takes over: 2" in imported("reference-without-generator")
    result, realised = run()
    np.testing.assert_allclose(realised("buses/vm_pu"), [[0.867, 1, 0.867]] * 24, atol=5e-4)
    np.testing.assert_allclose(realised("system/loss_mw"), 4.99, atol=5e-3)
    assert result.summary["violations"]["voltage"] == 48


def test_units_on_one_bus_share_one_set_point():
    assert "one of them holds: 1 pu for gen_1" in imported("setpoint-clash-traceback", "net.json")
    result, realised = run()
    assert result.summary["days_violated"] == 0
    np.testing.assert_allclose(realised("system/load_mw"), 6)


@POWER_FLOWS
def test_a_shunt_draws_nothing_from_a_dead_grid(power_flow):
    imported("shunt-blackout", events=True)
    result, realised = run({"grid.power_flow": power_flow})
    dead = np.isin(np.arange(24), (12, 13))
    np.testing.assert_allclose(realised("system/shed_mw")[:, 0], 50 * dead, atol=1e-5)
    for path in ("system/balancing_mw", "system/loss_mw", "generators/p_mw", "branches/p_mw"):
        np.testing.assert_allclose(realised(path)[dead], 0, atol=1e-9)
    np.testing.assert_allclose(realised("system/load_mw")[dead], 50)
    assert np.isnan(realised("buses/vm_pu")[dead]).all()
    assert result.summary["violations"] == {"power_shed": 2, "blackout": 2}


def test_a_voltage_set_point_of_zero_is_the_bus_own():
    assert "no voltage set-point" in imported("voltage-setpoint-zero")
    assert run(DC)[0].summary["realised_cost"] == pytest.approx(12_000)


def test_loads_that_depend_on_voltage_are_named_at_import_and_at_load(caplog):
    assert "taken as constant power: load_0" in imported("zip-load", "net.json")
    hcng.load("s")
    assert "grid.json: Loads that depend on voltage" in caplog.text


def test_the_import_says_what_it_made_of_a_wind_farm():
    net = pp.from_json(FAULTS / "zip-load/net.json")
    pp.create_sgen(net, 1, 6, name="Hill top", type="WP")
    pp.to_json(net, "net.json")
    notes = [note.worded() for note in hcng.import_scenario("s", "net.json").assumptions]
    assert [note for note in notes if note.startswith("Wind and solar") and "sgen_0 (Hill top)" in note]


def test_a_village_that_sheds_a_third_of_its_load_is_violated():
    result = hcng.run(FAULTS / "kilowatt-system")
    assert (result.summary["violations"], result.summary["days_violated"]) == ({"power_shed": 24}, 1)
    np.testing.assert_allclose(result.array("realised/system/shed_mw"), 0.004, rtol=1e-3)


def test_the_look_ahead_holds_the_last_day():
    assert hcng.run(FAULTS / "look-ahead-wraps-round", days=2).summary["realised_cost"] == pytest.approx(40_000)


def test_load_is_shed_only_when_every_unit_is_at_its_most():
    result = hcng.run(FAULTS / "shed-while-unit-idle")
    np.testing.assert_allclose(result.array("realised/system/shed_mw")[:, 0], 40 * (np.arange(24) == 18), atol=1e-4)
    assert result.summary["realised_cost"] == pytest.approx(289_614.4, rel=1e-6)


@pytest.mark.slow
def test_a_grid_whose_lossless_dispatch_has_no_power_flow_gets_a_plan_that_has():
    hcng.import_scenario("s", shared("data/grids/pglib_opf_case300_ieee.m"))
    result, realised = run()
    assert "power_flow_failed" not in result.summary["violations"]
    np.testing.assert_allclose(realised("system/balancing_mw"), 0, atol=0.01)
    assert 517_586 < result.summary["scheduled_cost"] / 24 < 565_220  # PGLib's DC and AC optima


def test_losses_are_provided_for_where_the_reference_bus_could_not_send_them():
    """The line from the reference carries at most 2 MW, and the other loses more than that."""
    Path("case.m").write_text(
        "mpc.baseMVA = 100; mpc.gen = [1 0 0 99 -99 1 100 1 0 0; 2 0 0 99 -99 1 100 1 200 0];"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 2 0 0 0 0 1 1 0 1 1 1.1 0.9; 3 1 100 0 0 0 1 1 0 1 1 1.1 0.9];"
        "mpc.branch = [1 2 0 50 0 0 0 0 0 0 1; 2 3 0.05 0.05 0 0 0 0 0 0 1];"
    )
    hcng.import_scenario("s", "case.m")
    result, realised = run()
    assert result.summary["violations"] == {}
    np.testing.assert_allclose(realised("system/loss_mw"), 5 / realised("buses/vm_pu")[:, 2:] ** 2, atol=1e-3)


def test_a_sparse_grid_needs_no_plant(monkeypatch, small):
    dense = hcng.edit(small, pv=small.tables["pv"][:0])
    monkeypatch.setattr("hcng.models.grid.dc_flow._DENSE_ENTRIES", 0)
    hcng.save(dense, "s")
    sparse = hcng.load("s")
    assert not sparse.grid.dc.is_small
    assert hcng.schedule(sparse).cost == pytest.approx(hcng.schedule(dense).cost, rel=1e-6)
