"""Loads, links, markets, storages and hourly prices, on cases small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from balances import assert_balanced
from networks import DC

import hcng
from hcng.models import InputError, NoFeasiblePlan

HOURS = np.arange(24)
NIGHT = HOURS < 12
TWO_ISLANDS = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 110 1 1.1 0.9; 3 3 0 0 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 999 -999 1 100 1 999 0; 3 0 0 999 -999 1 100 1 999 0];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1];
"""


def unit(name="coal", bus=1, p_max_mw=200, cost_per_mwh=40, **more):
    return {"name": name, "bus": bus, "p_max_mw": p_max_mw, "cost_per_mwh": cost_per_mwh, **more}


def town(p_mw=100, bus=1, **more):
    return {"name": f"town{bus}", "bus": bus, "p_mw": p_mw, **more}


def event(kind, element, start_hour=6, duration_h=4):
    return {"kind": kind, "element": element, "start_hour": start_hour, "duration_h": duration_h}


@pytest.fixture
def build(tmp_path):
    (grid := tmp_path / "two.m").write_text(TWO_ISLANDS)

    def made(settings={}, profiles={}, **tables):  # noqa: B006
        return hcng.build(DC | settings, grid=grid, profiles=pd.DataFrame({"one": np.ones(24), **profiles}), **tables)

    return made


def gas_system(heat_mw=110, **source):
    """10 kNm3/h through a pipe that holds next to nothing."""
    pipe = {"length_km": 0.01, "diameter_m": 0.3, "friction": 0.01, "max_flow_knm3_per_h": 100}
    return {
        "gas_nodes": [{"name": each, "p_min_bar": 49, "p_max_bar": 51, "initial_bar": 50} for each in "ab"],
        "pipes": [{"name": "ab", "from_node": "a", "to_node": "b", **pipe}],
        "gas_sources": [{"name": "field", "node": "a", "max_knm3_per_h": 50, "price_per_knm3": 300} | source],
        "gas_loads": [{"name": "homes", "node": "b", "heat_mw": heat_mw}],
    }


def as_planned(scenario, cost, rel=1e-6):
    """The plan costs this, and so does its run, which crosses no limit."""
    plan = hcng.schedule(scenario)
    result = hcng.run(scenario, plan=plan)
    assert plan.status == "optimal" and result.violations.empty
    assert (plan.cost, result.summary["realised_cost"]) == pytest.approx((cost, cost), rel=rel)
    return result


def test_each_load_follows_its_own_profile(build):
    loads = [town(profile="half"), town(30, bus=2), town(-10, bus=2) | {"name": "roofs"}]
    result = as_planned(build(profiles={"half": 1 - NIGHT / 2}, generators=[unit()], loads=loads), 40 * (1800 + 480))
    np.testing.assert_allclose(result.array("realised/loads/p_mw")[0], [50, 30, -10])
    np.testing.assert_allclose(result.array("realised/branches/p_mw"), 20, atol=1e-6)


def test_a_loads_reactive_power_reaches_the_ac_flow_as_a_grid_files_would(build, tmp_path):
    (grid := tmp_path / "loaded.m").write_text(TWO_ISLANDS.replace("2 1 0 0", "2 1 60 40"))
    ac = {"grid.power_flow": "ac"}
    ours = hcng.run(build(ac, generators=[unit()], loads=[town(60, bus=2, q_mvar=40)]))
    theirs = hcng.run(hcng.build(ac, grid=grid, generators=[unit()]))
    np.testing.assert_allclose(*(each.array("realised/buses/vm_pu") for each in (ours, theirs)), atol=1e-7)
    assert ours.summary["scheduled_cost"] == pytest.approx(theirs.summary["scheduled_cost"], rel=1e-6)
    assert ours.array("realised/buses/vm_pu")[0, 1] < 0.96


def test_a_load_that_cannot_be_served_is_shed_at_its_price(build):
    scenario = build(generators=[unit(p_max_mw=70)], loads=[town()])
    with pytest.raises(NoFeasiblePlan, match="sheds 30 MW of load in hours 0-23"):
        hcng.schedule(scenario)
    summary = hcng.run(scenario).summary
    assert summary["realised_cost"] == pytest.approx(24 * (70 * 40 + 30 * 5000)) == summary["scheduled_cost"]
    assert summary["violations"] == {"power_shed": 24}


def test_a_link_loses_a_share_of_what_it_sends_either_way(build):
    link = {"name": "sea", "from_bus": 1, "to_bus": 3, "p_max_mw": 50, "p_min_mw": -36, "efficiency": 0.9}
    units = [unit(), unit("far", 3, cost_per_mwh=1, cost_profile="far")]
    scenario = build(
        profiles={"far": np.where(NIGHT, 100, 10)}, generators=units, loads=[town(), town(bus=3)], links=[link]
    )
    result = as_planned(scenario, 12 * (150 * 40 + 55 * 100) + 12 * (64 * 40 + 140 * 10))
    np.testing.assert_allclose(result.array("realised/links/p_mw")[:, 0], np.where(NIGHT, 50, -36), atol=1e-4)
    prices = result.array("schedule/buses/price_per_mwh")
    np.testing.assert_allclose(prices[[0, 23]], [[40, 40, 100], [40, 40, 10]], atol=1e-3)


def test_a_link_does_not_burn_a_surplus_by_running_both_ways(build):
    link = {"name": "sea", "from_bus": 1, "to_bus": 3, "p_max_mw": 50, "p_min_mw": -50, "efficiency": 0.5}
    as_planned(build(generators=[unit(cost_per_mwh=-10)], loads=[town(), town(5, bus=3)], links=[link]), -24 * 1100)


def test_an_island_that_lacks_power_exports_less_before_it_sheds(build):
    link = {"name": "sea", "from_bus": 3, "to_bus": 1, "p_max_mw": 50, "efficiency": 0.8}
    units = [unit(), unit("a", 3, 30, 1), unit("b", 3, 40, 1)]
    scenario = build(generators=units, loads=[town(), town(20, bus=3)], links=[link])
    result = hcng.run(hcng.edit(scenario, events=[event("generator", "b")]), plan=hcng.schedule(scenario))
    assert result.array("realised/links/p_mw")[7] == pytest.approx(10)
    np.testing.assert_allclose(result.array("realised/generators/p_mw")[7], [92, 30, 0], atol=1e-6)
    assert "power_shed" not in result.summary["violations"]


def test_a_market_sells_when_dear_and_buys_when_cheap_or_paid_to(build):
    market = {"name": "eu", "bus": 2, "buy_max_mw": 60, "sell_max_mw": 30, "price_per_mwh": 1, "price_profile": "spot"}
    scenario = build(profiles={"spot": np.where(NIGHT, -25, 90)}, generators=[unit()], loads=[town()], markets=[market])
    result = as_planned(scenario, 12 * (40 * 40 - 60 * 25) + 12 * (130 * 40 - 30 * 90))
    assert result.array("costs/markets").sum() == pytest.approx(-12 * (60 * 25 + 30 * 90))


def test_the_co2_price_is_paid_on_every_tonne_and_changes_the_order(build):
    market = {"name": "eu", "bus": 1, "buy_max_mw": 60, "sell_max_mw": 60, "price_per_mwh": 60, "co2_t_per_mwh": 0.2}
    tables = {"generators": [unit(co2_t_per_mwh=0.9)], "loads": [town()], "markets": [market], **gas_system()}
    as_planned(build(**tables), 24 * (160 * 40 - 60 * 60 + 3000))
    tonnes = 24 * (40 * 0.9 + 60 * 0.2 + 110 * 0.182)
    result = as_planned(build({"prices.co2_per_t": 100}, **tables), 24 * (40 * 40 + 60 * 60 + 3000) + 100 * tonnes)
    assert result.summary["co2_emitted_t"] == pytest.approx(tonnes) == result.array("costs/co2").sum() / 100


def test_availability_caps_a_unit_and_lowers_its_minimum_with_it(build):
    units = [unit(p_min_mw=50, availability_profile="up"), unit("oil", cost_per_mwh=90)]
    as_planned(
        build(profiles={"up": np.where(NIGHT, 0.1, 1)}, generators=units, loads=[town()]), 12 * (800 + 7200 + 4000)
    )


def test_a_ramp_may_differ_on_the_way_down(build):
    units = [unit(cost_profile="late", ramp_down_mw_per_h=25), unit("oil", cost_per_mwh=50)]
    scenario = build(profiles={"late": np.where(NIGHT, 1, 100)}, generators=units, loads=[town()])
    as_planned(scenario, 24 * 5000 - 10 * (900 + 75 + 50 + 25))


def test_a_quadratic_gas_price_shares_the_demand_where_the_margins_meet(build):
    tables = gas_system(price_per_knm3_squared=5)
    tables["gas_sources"].append({"name": "lng", "node": "a", "max_knm3_per_h": 50, "price_per_knm3": 360})
    as_planned(build(**tables), 24 * (6 * 300 + 5 * 36 + 4 * 360))


def test_a_gas_storage_buys_by_night_for_the_day(build):
    store = {"name": "cave", "node": "b", "volume_max_knm3": 70, "volume_initial_knm3": 10, "cost_per_knm3": 7}
    store |= {"inject_max_knm3_per_h": 8, "withdraw_max_knm3_per_h": 8}
    scenario = build(profiles={"day": 2 - NIGHT}, gas_storages=[store], **gas_system(price_profile="day"))
    result = as_planned(scenario, 180 * 300 + 60 * 600 + 60 * 7, rel=1e-5)
    assert result.array("realised/gas_storages/volume_knm3")[[11, 23], 0] == pytest.approx([70, 10], abs=1e-3)
    assert result.summary["co2_emitted_t"] == pytest.approx(24 * 110 * 0.182, rel=1e-5)  # counted once


@pytest.mark.parametrize("mixing", ["global", "nodal"])
def test_a_gas_storage_keeps_the_blend_that_it_took(build, mixing):
    """By night it takes 60 kNm3 at 10% on top of 20 at 0%. By day the source has none, and it gives 7.5% back."""
    store = {"name": "cave", "node": "b", "volume_max_knm3": 80, "volume_initial_knm3": 20, "initial_h2_fraction": 0}
    store |= {"inject_max_knm3_per_h": 5, "withdraw_max_knm3_per_h": 5}
    system = gas_system(price_profile="day", h2_fraction=0.1, h2_profile="night")
    settings = {"gas.initial_h2_fraction": 0.1, "gas.mixing": mixing, "gas.line_pack_target": "volume"}
    result = hcng.run(build(settings, {"day": 2 - NIGHT, "night": 1.0 * NIGHT}, gas_storages=[store], **system))
    assert result.violations.empty
    for root in ("schedule", "realised"):
        np.testing.assert_allclose(result.array(f"{root}/gas_storages/h2_fraction")[11:], 0.075, atol=1e-5)
    w = 5 * 0.075 / (110 / 11 + 5 * 0.075 * 7.46 / 11)  # its hydrogen, in the volume that carries 110 MW
    assert result.array("realised/gas_nodes/h2_fraction")[20, 1] == pytest.approx(w, abs=1e-4)


@pytest.mark.parametrize("held", [{}, {"pressure_bar": 50}])
def test_a_blend_is_bought_by_volume_and_burnt_by_energy(build, held):
    scenario = build({"gas.initial_h2_fraction": 0.15}, **gas_system(h2_fraction=0.15, **held))
    result = as_planned(scenario, 24 * 300 * 110 / (0.85 * 11 + 0.15 * 3.54), rel=1e-5)
    np.testing.assert_allclose(result.array("realised/gas_nodes/h2_fraction"), 0.15, atol=1e-6)


@pytest.mark.parametrize(("price", "delivered"), [(250, 2), (150, 0)])
def test_pure_hydrogen_is_served_while_that_is_cheaper_than_its_price(build, price, delivered):
    station = {"name": "h2", "bus": 1, "gas_node": "a", "p_max_mw": 20, "yield_knm3_per_mwh": 0.2}
    station |= {"storage_max_knm3": 9, "storage_initial_knm3": 3, "charge_max_knm3_per_h": 9}
    station |= {"discharge_max_knm3_per_h": 0, "demand_knm3_per_h": 2, "unserved_per_knm3": price}
    result = as_planned(
        build(generators=[unit()], stations=[station], **gas_system()), 24 * (3000 + 2 * min(price, 200))
    )
    np.testing.assert_allclose(result.array("realised/stations/delivered_knm3_per_h"), delivered, atol=1e-4)
    made = 0.2 * result.array("realised/stations/p_mw").sum()
    left = result.array("realised/stations/storage_knm3")[-1, 0] - 3
    assert made - left == pytest.approx(result.array("realised/stations/delivered_knm3_per_h").sum(), abs=1e-6)


@pytest.mark.parametrize(
    ("end_level", "saving"), [("", 20 * 90 - 20 * 10), ("free", 20 * 90), ("equal", 1600), ("cyclic", 50 * 80)]
)
def test_a_battery_ends_as_its_end_level_says(build, end_level, saving):
    """The night is dear. Only a cyclic one may start full."""
    cell = {
        "name": "b",
        "bus": 1,
        "p_max_mw": 10,
        "energy_max_mwh": 50,
        "energy_initial_mwh": 20,
        "end_level": end_level,
    }
    units = [unit(cost_per_mwh=1, cost_profile="spot")]
    scenario = build(profiles={"spot": np.where(NIGHT, 90, 10)}, generators=units, loads=[town()], batteries=[cell])
    as_planned(scenario, 120_000 - saving)
    assert hcng.run(scenario).summary["realised_cost"] == pytest.approx(120_000 - saving)
    assert hcng.stress(scenario, samples=3).summary["mean_cost"] == pytest.approx(120_000 - saving)


def test_a_reservoir_spills_what_it_can_neither_use_nor_keep(build):
    lake = {"name": "lake", "bus": 1, "p_max_mw": 10, "energy_max_mwh": 100, "energy_initial_mwh": 100}
    lake |= {"charge_max_mw": 0, "inflow_mw": 15, "loss_per_h": 0.02, "spill_cost_per_mwh": 1}
    result = as_planned(build(generators=[unit()], loads=[town()], batteries=[lake]), 24 * (90 * 40 + 3))
    np.testing.assert_allclose(result.array("realised/batteries/spill_mw"), 3, atol=1e-3)


def test_a_relaxed_plan_draws_no_water_that_a_reservoir_has_not(build):
    lake = {"name": "lake", "bus": 1, "p_max_mw": 50, "energy_max_mwh": 100, "inflow_mw": 5, "loss_per_h": 0.01}
    plan = hcng.schedule(build(generators=[unit(p_max_mw=70)], loads=[town()], batteries=[lake]), relax=True)
    assert [each.kind for each in plan.shortfalls] == ["power_shed"]
    assert plan.table("batteries/p_mw").lake.sum() == pytest.approx(24 * 5, abs=1e-2)


def test_each_island_answers_its_own_error(build):
    plants = [
        {"name": f"pv{bus}", "bus": bus, "capacity_mw": mw, "profile": "sun", "error_profile": "error"}
        for bus, mw in ((2, 40), (3, 20))
    ]
    scenario = build(
        {"policy.curtailment": False, "uncertainty.site_correlation": 0.0},
        {"sun": np.full(24, 0.5), "error": np.full(24, 0.02)},
        generators=[unit(reserve_up_per_mw=1), unit("far", 3, reserve_up_per_mw=9)],
        loads=[town(), town(bus=3)],
        pv=plants,
    )
    plan = hcng.schedule(scenario)
    np.testing.assert_allclose(plan.table("generators/gain"), 1, atol=1e-6)
    np.testing.assert_allclose(
        plan.table("generators/reserve_up"), np.tile([0.8, 0.4], (24, 1)) * plan.radius, rtol=1e-4
    )
    result = hcng.run(scenario, plan=plan, seed=2)
    np.testing.assert_allclose(result.array("realised/generators/p_mw") + result.array("realised/pv/p_mw"), 100)
    assert result.names("islands") == ("island of bus 1", "island of bus 3")
    np.testing.assert_allclose(
        result.array("realised/islands/error_mw"), result.array("realised/pv/p_mw") - [20, 10], atol=1e-4
    )
    assert hcng.stress(scenario, plan=plan, samples=2000).summary["ejvp"] < 0.01


@pytest.mark.parametrize(
    ("kind", "element", "extra"),
    [
        ("generator", "coal", 150 * 50),
        ("market", "eu", 30 * 30),
        ("link", "sea", 20 * 35),
        ("load", "town1", -100 * 40),
    ],
)
def test_schedule_and_stress_plan_round_a_known_outage(build, kind, element, extra):
    scenario = build(
        generators=[unit(cost_per_h=0), unit("oil", cost_per_mwh=90), unit("far", 3, cost_per_mwh=5)],
        loads=[town(), town(bus=2)],
        markets=[{"name": "eu", "bus": 1, "buy_max_mw": 30, "sell_max_mw": 0, "price_per_mwh": 10}],
        links=[{"name": "sea", "from_bus": 3, "to_bus": 1, "p_max_mw": 20}],
        events=[event(kind, element)],
    )
    cost = 24 * (150 * 40 + 300 + 100) + 4 * extra
    as_planned(scenario, cost)
    assert hcng.run(scenario).summary["realised_cost"] == pytest.approx(cost)
    summary = hcng.stress(scenario, samples=5).summary
    assert (summary["ejvp"], summary["mean_cost"]) == (0, pytest.approx(cost))


def test_a_plan_charges_ahead_of_a_known_outage(build):
    cell = {"name": "b", "bus": 1, "p_max_mw": 100, "energy_max_mwh": 400}
    as_planned(
        build(generators=[unit()], loads=[town()], batteries=[cell], events=[event("generator", "coal")]), 96_000
    )


@pytest.mark.parametrize("power_flow", ["dc", "ac"])
@pytest.mark.parametrize("in_grid_file", [False, True])
def test_the_planned_cost_counts_load_that_an_outage_cuts_off(tmp_path, in_grid_file, power_flow):
    text = TWO_ISLANDS.replace("0.01 0.1", "0 0.1")
    (grid := tmp_path / "grid.m").write_text(text.replace("2 1 0 0", "2 1 30 0") if in_grid_file else text)
    tables = {"generators": [unit()], "loads": [town(), town(30 * (not in_grid_file), bus=2)]}
    scenario = hcng.build({"grid.power_flow": power_flow}, grid=grid, events=[event("branch", "1-2")], **tables)
    plan, cost = hcng.schedule(scenario), 24 * 130 * 40 + 4 * 30 * (5000 - 40)
    assert [str(each) for each in plan.shortfalls] == ["an outage cuts off 30 MW of load in hours 6-9"]
    for result in (hcng.run(scenario), hcng.run(scenario, plan=plan)):
        assert result.summary["realised_cost"] == pytest.approx(cost) == result.summary["scheduled_cost"]
        assert result.summary["violations"] == {"power_shed": 4}
    assert hcng.stress(scenario, samples=5).summary["mean_cost"] == pytest.approx(cost)


@pytest.mark.parametrize(("kind", "element"), [("branch", "1-2"), ("compressor", "c2"), ("source", "south")])
def test_a_plan_for_a_known_outage_of_the_networks_holds(kind, element):
    scenario = hcng.edit("small", DC | {"profiles.*.pv_error": 0}, events=[event(kind, element, 2, 3)])
    plan = hcng.schedule(scenario)
    result = as_planned(scenario, plan.cost)
    assert_balanced(result.path)
    path = {"branch": "branches/p_mw", "compressor": "compressors/flow_knm3_per_h"}.get(
        kind, "gas_sources/flow_knm3_per_h"
    )
    assert not plan.table(path)[element].iloc[2:5].any()
    np.testing.assert_allclose(result.array(f"realised/{path}"), plan.table(path), atol=2e-3)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            {"generators": [unit(availability_profile="two")]},
            "2 is above 1, and availability_profile in generators.csv",
        ),
        ({"generators": [unit(availability_profile="minus")]}, "-1 must be at least 0"),
        ({"links": [{"name": "x", "from_bus": 1, "to_bus": 1, "p_max_mw": 1}]}, "to_bus: is the same as from_bus"),
        ({"batteries": [{"name": "b", "bus": 1, "p_max_mw": 1, "energy_max_mwh": 1, "end_level": "cylic"}]}, "cyclic"),
        (gas_system(h2_fraction=0.6, h2_profile="two"), "h2_profile: takes h2_fraction up to 1.2"),
    ],
)
def test_bad_rows_are_named(build, tables, expected):
    with pytest.raises(InputError, match=expected):
        build(profiles={"two": np.full(24, 2), "minus": -np.ones(24)}, **{"generators": [unit()]} | tables)
