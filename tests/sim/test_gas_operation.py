"""Gas networks as their operators run them: smooth plans, modes, drives, held pressures and steps within the hour."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from balances import assert_balanced
from fine_replay import worst_overshoot_bar
from networks import AS_RELEASED, DC, shared, with_error

import hcng
from hcng.models import InputError
from hcng.models.gas import network as gas
from hcng.models.settings import GasSettings
from hcng.sim.job import Interrupted

FAULTS = Path(__file__).resolve().parents[1] / "faults"
STEPS = {"gas.steps_per_hour": 12}
ALL_ON = {
    "gas.real_gas": True,
    "gas.steps_per_hour": 2,
    "gas_nodes.4.height_m": 250,
    "gas_sources.south.pressure_bar": 37.89,
    "compressors.*.efficiency": 0.8,
    "compressors.c1.bus": "3",
}


def rows(header, *cells):
    return [dict(zip(header.split(), each, strict=True)) for each in cells]


def line(machines, settings={}, heat_mw=1100, **tables):  # noqa: B006
    """A source, a pipe, these machines from b to c, a pipe, and a town that takes 100 kNm3/h."""
    usual = {"from_node": "b", "to_node": "c", "ratio_min": 1, "ratio_max": 1.8, "max_flow_knm3_per_h": 200}
    given = {
        "gas_nodes": rows(
            "name p_min_bar p_max_bar initial_bar",
            ("a", 30, 45, 42),
            ("b", 30, 45, 41.3),
            ("c", 50, 70, 56),
            ("d", 50, 70, 55.5),
        ),
        "pipes": rows(
            "name from_node to_node length_km diameter_m friction max_flow_knm3_per_h",
            ("ab", "a", "b", 20, 0.5, 0.01, 500),
            ("cd", "c", "d", 20, 0.5, 0.01, 500),
        ),
        "compressors": [usual | each for each in machines],
        "gas_sources": rows("name node max_knm3_per_h price_per_knm3", ("well", "a", 200, 300)),
        "gas_loads": rows("name node heat_mw", ("town", "d", heat_mw)),
    }
    return hcng.build({"name": "line"} | settings, **given | tables)


def one_level(*initial_bar):
    return rows(
        "name p_min_bar p_max_bar initial_bar",
        *((name, 30, 70, bar) for name, bar in zip("abcd", initial_bar, strict=True)),
    )


def assert_clean(result, cost):
    assert (result.summary["violations"], result.summary["days_relaxed"]) == ({}, 0)
    assert result.summary["realised_cost"] == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("name", ["small", "large"])
def test_plans_are_smooth_for_next_to_nothing(request, name):
    scenario, plan = (request.getfixturevalue(each) for each in (name, f"{name}_plan"))
    units, bar, rough = (
        scenario.gas.compressors,
        scenario.gas.nodes.initial_bar,
        hcng.schedule(hcng.edit(scenario, {"scheduler.smoothing": 0})),
    )

    def largest_moves(day):
        ratio = np.vstack([bar[units.to_node] / bar[units.from_node], day.compressor_ratio])
        share = day.source_flow_knm3_per_h / scenario.gas.sources.max_knm3_per_h
        return np.array([np.abs(np.diff(each, axis=0)).max() for each in (ratio, share)])

    assert (largest_moves(plan.dispatch) <= [0.1, 0.15]).all() and largest_moves(rough.dispatch)[1] > 0.3
    assert 0.9999 < plan.cost / rough.cost < 1.001


def test_a_source_cut_into_price_steps_is_smoothed_as_one(small, small_plan):
    sources = small.tables["gas_sources"]
    north, others = sources[sources.name == "north"], sources[sources.name != "north"]
    cut = [north.assign(name=f"north{k}", max_knm3_per_h=north.max_knm3_per_h / 3) for k in range(3)]
    cut = [each.assign(price_per_knm3=each.price_per_knm3 + k / 100) for k, each in enumerate(cut)]
    plan = hcng.schedule(hcng.edit(small, gas_sources=pd.concat([*cut, others])))
    together = plan.table("gas_sources/flow_knm3_per_h").filter(like="north").sum(axis=1)
    np.testing.assert_allclose(together, small_plan.table("gas_sources/flow_knm3_per_h").north, atol=0.2)


def test_a_target_in_volume_is_met_with_hydrogen_and_one_in_energy_is_not(small, small_plan):
    by_volume = hcng.schedule(hcng.edit(small, {"gas.line_pack_target": "volume"})).dispatch
    first = small.line_pack_target_knm3.item() * (11 - 7.46 * small.settings.gas.initial_h2_fraction)
    left = [
        day.line_pack_knm3[-1].sum() * (11 - 7.46 * day.h2_fraction[-1, 0]) / first
        for day in (small_plan.dispatch, by_volume)
    ]
    assert left[0] == pytest.approx(1, abs=1e-6) and left[1] < 0.95


@pytest.mark.parametrize(
    ("fault", "modes"),
    [("idle-regulator", [0]), ("parallel-compressor-idle", [1, 0]), ("parallel-compressors-unequal", [1, 1])],
)
def test_machines_are_shut_and_share_their_flow_as_planned(fault, modes):
    result = hcng.run(FAULTS / fault, days=2)
    assert_clean(result, 2 * 720_000)
    assert (result.array("realised/compressors/mode") == modes).all()
    np.testing.assert_allclose(
        *(result.array(f"{root}/compressors/flow_knm3_per_h") for root in ("realised", "schedule")), atol=1e-3
    )
    assert hcng.stress(FAULTS / fault, samples=5).summary["ejvp"] == 0
    assert "Modes of the machines" in hcng.report(result).read_text()


def test_fixed_modes_keep_every_machine_active():
    result = hcng.run(hcng.load(FAULTS / "idle-regulator", {"gas.modes": "fixed"}))
    assert (result.array("realised/compressors/mode") == 1).all() and result.summary["violations"]["pressure"] > 24


def test_the_cheaper_of_two_parallel_machines_carries_all_that_it_can():
    machines = [
        {"name": "thrifty", "max_flow_knm3_per_h": 70, "fuel_fraction": 0.002},
        {"name": "thirsty", "fuel_fraction": 0.02},
    ]
    result = hcng.run(line(machines))
    flow = result.array("realised/compressors/flow_knm3_per_h")
    np.testing.assert_allclose(flow[:, 0], 70, atol=1e-3)
    assert_clean(result, 300 * (2400 + flow.sum(axis=0) @ [0.002, 0.02]))


def test_a_machine_whose_range_holds_back_a_better_one_is_shut():
    """The limits alone would let both run, so only the search can find this."""
    machines = [{"name": "low", "ratio_max": 1.12}, {"name": "high"}]
    result = hcng.run(line(machines))
    assert_clean(result, 720_000)
    assert (result.array("realised/compressors/mode") == [0, 1]).all()


@pytest.mark.parametrize("mixing", ["global", "nodal"])
def test_a_bypass_carries_gas_backwards_and_saves_fuel(mixing):
    for ends in ({"from_node": "c", "to_node": "b"}, {}):
        machine = {"name": "m", "fuel_fraction": 0.02, "bypass": True} | ends
        result = hcng.run(line([machine], {"gas.mixing": mixing}, gas_nodes=one_level(50, 49.3, 49.3, 48.6)))
        assert_clean(result, 720_000)
        assert (result.array("realised/compressors/mode") == 2).all()
        assert result.array("realised/compressors/flow_knm3_per_h").mean() == pytest.approx(
            -100 if ends else 100, rel=1e-3
        )


def test_a_large_network_is_searched_only_if_its_plan_fails(monkeypatch, caplog):
    monkeypatch.setattr("hcng.scheduler.discrete.choices._MOST_PIPE_HOURS", 10)
    machine, nodes = {"name": "m", "fuel_fraction": 0.02, "bypass": True}, one_level(50, 49.3, 49.3, 48.6)
    with caplog.at_level("INFO", "hcng"):
        assert (hcng.schedule(line([machine], gas_nodes=nodes)).dispatch.compressor_mode == 1).all()
    assert "too large to search" in caplog.text
    backwards = machine | {"from_node": "c", "to_node": "b"}
    assert (hcng.schedule(line([backwards], gas_nodes=nodes)).dispatch.compressor_mode == 2).all()


def test_a_machine_switches_once_when_the_day_calls_for_it():
    """The town takes little by night, when the pipes alone can serve it, and needs compression from hour 12."""
    nodes = rows(
        "name p_min_bar p_max_bar initial_bar",
        ("a", 30, 50, 50),
        ("b", 20, 50, 49.9),
        ("c", 30, 70, 49.9),
        ("d", 45, 70, 49.8),
    )
    load = {
        "gas_loads": rows("name node heat_mw profile", ("town", "d", 3300, "day")),
        "profiles": {"day": [0.1] * 12 + [1] * 12},
    }
    source = rows("name node max_knm3_per_h price_per_knm3", ("well", "a", 500, 300))
    machine = {"name": "m", "fuel_fraction": 0.05, "bypass": True, "max_flow_knm3_per_h": 500}
    scenario = line([machine], gas_nodes=nodes, gas_sources=source, **load)
    plan = hcng.schedule(scenario)
    mode = plan.dispatch.compressor_mode[:, 0]
    assert (mode[0], mode[-1]) == (2, 1) and np.count_nonzero(np.diff(mode)) == 1
    assert plan.cost < hcng.schedule(hcng.edit(scenario, {"gas.modes": "fixed"})).cost
    assert_clean(hcng.run(scenario, plan=plan), plan.cost)


def test_a_controller_may_shut_a_machine_but_cannot_feed_a_node_that_this_cuts_off(small, small_plan):
    def shut(now):
        return {
            "compressors/mode": {"c2": 0, "c1": 2 if now.hour == 3 else 1},
            "gas_sources/flow_knm3_per_h": {"south": 5},
        }

    result = hcng.run(small, plan=small_plan, controller=shut)
    assert_balanced(result.path)
    assert (result.array("realised/compressors/mode") == [1, 0]).all()
    assert not result.table("realised/gas_sources/flow_knm3_per_h").south.any()
    assert (result.summary["violations"]["source"], result.summary["violations"]["compressor_mode"]) == (24, 1)


def test_compressibility_is_that_of_coolprop():
    found = gas.compressibility(GasSettings(real_gas=True), 50.0, np.array([0.0, 0.1, 0.2, 0.4]))
    np.testing.assert_allclose(found, [0.896, 0.920, 0.942, 0.977], rtol=0.005)


def test_compressor_power_is_that_of_the_worked_example_and_is_burnt_as_gas():
    result = hcng.run(line([{"name": "m", "ratio_min": 1.5, "ratio_max": 1.5, "efficiency": 0.8}]))
    flow, power_mw = (result.array(f"realised/compressors/{name}") for name in ("flow_knm3_per_h", "power_mw"))
    np.testing.assert_allclose(100 * power_mw / flow, 1.385, atol=5e-4)
    assert_clean(result, 300 * (2400 + power_mw.sum() / 0.35 / 11))


def test_a_compressor_keeps_to_its_power_in_the_plan_and_lets_its_ratio_go_in_the_run():
    scenario = line([{"name": "m", "efficiency": 0.8, "power_max_mw": 0.68}])
    result = hcng.run(scenario)
    assert result.summary["violations"] == {} and result.array("realised/compressors/power_mw").max() == pytest.approx(
        0.68, abs=1e-3
    )
    forced = hcng.run(scenario, controller=lambda now: {"compressors/ratio": {"m": 1.8}})
    np.testing.assert_allclose(forced.array("realised/compressors/power_mw"), 0.68, atol=1e-6)
    assert forced.summary["violations"]["compressor_power"] == 24
    with pytest.raises(hcng.NoFeasiblePlan, match="the power of compressor m rises"):
        hcng.schedule(hcng.edit(scenario, {"compressors.m.power_max_mw": 0.3}))


def test_an_electric_drive_loads_the_grid_and_stops_with_its_bus(small):
    scenario = hcng.edit(small, {"compressors.c1.efficiency": 0.8, "compressors.c1.bus": "2"})
    stored = assert_balanced(hcng.run(with_error(scenario, 0)).path)
    made = stored["generators/p_mw"].sum(axis=1) + stored["pv/p_mw"].sum(axis=1) - stored["stations/p_mw"][:, 0]
    assert stored["compressors/power_mw"][:, 0].max() > 0.1
    np.testing.assert_allclose(
        made - stored["system/load_mw"][:, 0], stored["compressors/power_mw"][:, 0] / 0.95, atol=1e-4
    )
    np.testing.assert_allclose(stored["branches/p_mw"], stored["schedule/branches/p_mw"], atol=1e-4)

    events = rows(
        "kind element start_hour duration_h",
        *(("branch", each, 3, 2) for each in small.grid.branch_name if "2" in each),
    )
    stored = assert_balanced(hcng.run(hcng.edit(scenario, events=events)).path)
    assert np.flatnonzero(stored["compressors/mode"][:, 0] == 0).tolist() == [3, 4]
    assert not stored["compressors/power_mw"][3:5, 0].any()


@pytest.mark.parametrize("settings", [{}, {"gas.steps_per_hour": 4}, {"gas.initial_h2_fraction": 0.2}])
def test_a_still_column_follows_the_barometric_formula(settings):
    nodes = rows("name p_min_bar p_max_bar initial_bar height_m", ("foot", 30, 70, 60, 0), ("top", 30, 70, 60, 1500))
    pipe = rows(
        "name from_node to_node length_km diameter_m friction max_flow_knm3_per_h",
        ("up", "foot", "top", 10, 0.5, 0.01, 500),
    )
    idle = rows("name node max_knm3_per_h price_per_knm3", ("well", "foot", 0, 300))
    bar = hcng.run(hcng.build({"name": "hill"} | settings, gas_nodes=nodes, pipes=pipe, gas_sources=idle)).array(
        "realised/gas_nodes/pressure_bar"
    )
    kg_per_mol = (17 + (2.016 - 17) * settings.get("gas.initial_h2_fraction", 0)) / 1000
    assert bar[-1, 1] / bar[-1, 0] == pytest.approx(
        np.exp(-9.80665 * kg_per_mol * 1500 / (0.9 * 8.314462618 * 281.15)), rel=1e-6
    )


def test_the_yamal_pipe_follows_its_reference():
    share = np.array([1] * 6 + [1.25] + [1.5] * 8 + [1.25] + [1] * 8)
    properties = {"temperature_k": 285.11, "compressibility": 1.0, "molar_mass_g_per_mol": 16.027, "steps_per_hour": 30}
    scenario = hcng.build(
        {"name": "yamal", "gas": properties},
        gas_nodes=rows("name p_min_bar p_max_bar initial_bar", ("in", 50, 90, 84), ("out", 50, 90, 78.69)),
        pipes=rows(
            "name from_node to_node length_km diameter_m friction max_flow_knm3_per_h",
            ("p", "in", "out", 122, 1.422, 0.01065, 9000),
        ),
        gas_sources=rows("name node max_knm3_per_h price_per_knm3 pressure_bar", ("field", "in", 9000, 300, 84)),
        gas_loads=rows("name node heat_mw profile", ("europe", "out", 2021.5 * 11, "day")),
        profiles={"day": share},
    )
    result = hcng.run(scenario)
    bar = result.array("realised/gas_nodes/pressure_bar")
    reference = [78.69, 75.87, 72.19, 71.64, 71.53, 71.50, 75.03, 78.40, 78.67]
    np.testing.assert_allclose(bar[[5, 6, 7, 8, 9, 14, 15, 16, 17], 1], reference, atol=0.1)
    np.testing.assert_allclose(bar[:, 0], 84)
    assert result.summary["days_violated"] == 0
    assert result.summary["realised_cost"] == pytest.approx(result.summary["scheduled_cost"], rel=1e-9)
    np.testing.assert_allclose(result.array("realised/gas_nodes/pressure_least_bar")[6:9, 1], bar[6:9, 1])
    assert result.array("realised/gas_nodes/pressure_most_bar")[7, 1] > bar[7, 1] + 3


def test_a_source_lets_its_pressure_go_at_its_rating():
    source = rows("name node max_knm3_per_h price_per_knm3 pressure_bar", ("well", "a", 102, 300, 42))
    scenario = line([{"name": "m"}], gas_sources=source)
    plan = hcng.schedule(scenario)
    assert_clean(hcng.run(scenario, plan=plan), 720_000)
    result = hcng.run(hcng.edit(scenario, {"gas_sources.well.max_knm3_per_h": 98}), plan=plan)
    np.testing.assert_allclose(result.array("realised/gas_sources/flow_knm3_per_h"), 98)
    assert (
        result.summary["violations"]["held_flow"] == 24 and result.array("realised/gas_nodes/pressure_bar")[-1, 0] < 38
    )


@pytest.mark.parametrize("name", ["small", pytest.param("large", marks=pytest.mark.slow)])
def test_a_plan_for_twelve_steps_holds_on_a_finer_grid(name):
    """With no margins, so that the plan touches its limits."""
    scenario = with_error(hcng.load(name, DC), 0)
    result = hcng.run(hcng.edit(scenario, STEPS))
    assert (result.summary["violations"], result.schedules()[0].status) == ({}, "optimal")
    assert -0.1 < worst_overshoot_bar(result.path) < 0.05
    if name == "small":  # whose hourly plan does not hold
        hourly = hcng.run(hcng.edit(scenario, STEPS), plan=hcng.schedule(scenario))
        assert hourly.violations.query("kind == 'pressure'").eval("abs(value - limit)").max() > 0.05


@pytest.mark.parametrize("mixing", ["global", pytest.param("nodal", marks=pytest.mark.slow)])
def test_with_everything_on_each_gas_is_conserved_and_a_resumed_run_is_the_same(small, mixing):
    scenario = hcng.edit(small, ALL_ON | {"gas.mixing": mixing})
    whole = hcng.run(scenario, days=2, seed=1)
    assert_balanced(whole.path)

    def stop(done, _):
        if done == 30:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted):
        hcng.run(scenario, days=2, seed=1, output="cut.h5", progress=stop)
    resumed = hcng.run("cut.h5", resume=True)
    for path in ("gas_nodes/pressure_least_bar", "compressors/power_mw", "gas_sources/flow_knm3_per_h"):
        np.testing.assert_array_equal(resumed.array(f"realised/{path}"), whole.array(f"realised/{path}"))
    assert {"compressor_modes", "compressor_ratio", "compressor_power"} <= set(resumed.figures)
    assert hcng.stress(scenario, samples=40).summary["ejvp"] <= 0.05


@pytest.mark.parametrize(
    ("case", "cost"), [("three-bus", 1_436_834), pytest.param("twenty-four-bus", 4_141_057, marks=pytest.mark.slow)]
)
def test_the_elma_cases_keep_their_reference_costs(case, cost):
    scenario = hcng.load(shared(f"data/elma/{case}"), AS_RELEASED | {"uncertainty.bound": "none"})
    assert hcng.schedule(scenario).cost == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"compressors.c1.bus": "3"}, "efficiency: is needed with bus"),
        ({"compressors.c1.bypass": "maybe"}, "maybe must be true or false"),
        ({"compressors.c1.initial_mode": "bypass"}, "the machine has none"),
        ({"compressors.c1.initial_mode": "off"}, '"off" is not one of shut, active, bypass'),
        ({"gas_sources.north.pressure_bar": 60}, "60 is outside the limits of its node, 30 to 50 bar"),
        ({"gas_sources.*.pressure_bar": 40, "gas_sources.south.node": "1"}, '"north" already holds'),
        (
            {"gas_sources.north.pressure_bar": 40, "gas_sources.north.ramp_knm3_per_h_per_h": 2},
            "cannot go with pressure_bar",
        ),
        ({"gas.real_gas": True, "gas.compressibility": 0.35}, "is beyond the law of gas.real_gas"),
        ({"scheduler.method": "misocp", "gas.real_gas": True}, "gas.real_gas: the misocp method has no law"),
        ({"scheduler.method": "misocp"} | STEPS, "gas.steps_per_hour: the misocp method has no law"),
        ({"scheduler.method": "misocp", "gas_nodes.4.height_m": 9}, "height_m: the misocp method takes level pipes"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(small, changes, expected):
    with pytest.raises(InputError) as error:
        hcng.edit(small, changes)
    assert expected in str(error.value)


def test_a_bound_that_would_not_hold_is_not_given(small):
    plan = hcng.schedule(hcng.edit(small, {"scheduler.certify": True, "gas.real_gas": True}))
    assert plan.lower_bound is None and "gas.real_gas" in plan.bound_note
