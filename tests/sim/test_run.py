import asyncio

import h5py
import numpy as np
import pytest
from balances import assert_balanced, before
from networks import (
    AS_RELEASED,
    COMMITMENT,
    DC,
    MACHINES,
    PAPER_DC,
    TRADE,
    edited,
    random_network,
    shared,
    with_error,
    with_machines,
    with_trade,
)
from own_kinds import with_own_kinds

from hcng.models import InputError, NoFeasiblePlan
from hcng.scenarios import load
from hcng.scheduler import schedule
from hcng.sim import plan_day, run, stress
from hcng.sim.simulators import agent


def assert_reproduces_the_plan(result):
    assert result.violations.empty
    for path, tolerance in (
        ("gas_nodes/pressure_bar", 0.02),
        ("stations/storage_knm3", 1e-3),
        ("generators/p_mw", 1e-3),
        ("branches/p_mw", 1e-3),
    ):
        np.testing.assert_allclose(result.array(f"realised/{path}"), result.array(f"schedule/{path}"), atol=tolerance)
    # A node with no pipe has a blend only while gas passes it.
    pipes, units = (result.columns(f"scenario/tables/{name}") for name in ("pipes", "compressors"))
    nodes, flow = np.arange(len(result.names("gas_nodes"))), result.array("schedule/compressors/flow_knm3_per_h")
    passed = sum(np.abs(flow) @ (units[end][:, None] == nodes) for end in ("from_node", "to_node")) > 1e-6
    has_gas = passed | np.isin(nodes, [pipes["from_node"], pipes["to_node"]])
    blends = (result.array(f"{root}/gas_nodes/h2_fraction")[has_gas] for root in ("realised", "schedule"))
    np.testing.assert_allclose(*blends, atol=1e-5)
    for about in result.layout.devices:
        for path in (f"{about.table}/{each.name}" for each in (*about.controls, *about.stocks, *about.status)):
            np.testing.assert_allclose(result.array(f"realised/{path}"), result.array(f"schedule/{path}"), atol=2e-3)
        for each in about.blends:  # an empty store has none
            held = result.array(f"schedule/{about.table}/{about.stocks[0].name}") > 1e-2
            blends = (result.array(f"{root}/{about.table}/{each.name}")[held] for root in ("realised", "schedule"))
            np.testing.assert_allclose(*blends, atol=1e-5)
    assert result.summary["realised_cost"] == pytest.approx(result.summary["scheduled_cost"], rel=1e-7)


@pytest.mark.parametrize("name", ["small", "small_paper", "large"])
def test_with_no_error_the_simulation_reproduces_the_plan(request, name):
    assert_reproduces_the_plan(
        run(with_error(request.getfixturevalue(name), 0), plan=request.getfixturevalue(f"{name}_plan"))
    )


# Each setting that changes the policy belongs here.
POLICIES = [
    {},
    {"uncertainty.model": "paper"},
    AS_RELEASED,
    {"policy.curtailment": False},
    {"uncertainty.bound": "adaptive"},
]


# And each that changes the gas network, with the machines that it is tried on.
GAS = [
    ({}, ("parallel", "regulator", "standby", "held")),
    ({"gas.real_gas": True, "uncertainty.model": "paper"}, ("valve", "heights", "gas drive", "electric drive", "held")),
    ({"gas.steps_per_hour": 3, "gas.real_gas": True}, ("parallel", "standby", "heights", "gas drive")),
    ({"gas.mixing": "nodal", "gas.real_gas": True, "gas.line_pack_target": "volume"}, MACHINES),
    ({"gas.modes": "fixed", "scheduler.smoothing": 10}, ("parallel", "regulator", "electric drive")),
]
# And the devices that trade, with the settings that they meet.
MARKETS = [
    ({"prices.co2_per_t": 40}, TRADE),
    ({"uncertainty.model": "paper"}, ("island", "loads", "reservoir", "gas storage", "blend", "held", "events")),
    ({"gas.mixing": "nodal"}, ("gas storage", "blend", "pure hydrogen", "market")),
    ({"gas.steps_per_hour": 2}, ("gas storage", "blend", "events")),
    ({"scheduler.mip_gap": 0.02, "scheduler.look_ahead_h": 4}, (*COMMITMENT, "island", "market", "events")),
    ({"uncertainty.model": "paper", "scheduler.mip_gap": 0.02}, ("commitment", "hourly", "gas storage", "parallel")),
]
AC = {"grid.power_flow": "ac", "grid.ac_limits": "planned"}
IN_AC = [
    (AC, ("electric drive", "island", "loads", "market", "reservoir", "events")),
    (AC | {"scheduler.mip_gap": 0.02, "uncertainty.model": "paper"}, COMMITMENT),
]
CASES = [(policy, ()) for policy in POLICIES] + GAS + MARKETS + IN_AC


@pytest.mark.parametrize("case", range(len(CASES)), ids=[",".join([*keys, *parts]) for keys, parts in CASES])
@pytest.mark.parametrize("draw", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in range(1, 4))])
def test_random_networks_follow_their_plan_and_balance_under_error(tmp_path, draw, case):
    (settings, parts), seed = CASES[case], draw * 10 + case
    folder = with_machines(random_network(tmp_path / "s", seed, odd_loads=seed % 2, wind=seed % 3 != 1), seed, parts)
    scenario = with_own_kinds(load(with_trade(folder, seed, parts), DC | settings), seed)
    plan = schedule(scenario, relax=True)
    assert plan.status == "optimal" or draw or not parts, "each machine is to be tried on an optimal plan"
    assert "standby" not in parts or not plan.table("compressors/mode").standby.any()
    calm = run(with_error(scenario, 0), plan=plan)
    if plan.status == "optimal":
        assert_reproduces_the_plan(calm)
    else:
        np.testing.assert_allclose(
            *(calm.array(f"{root}/gas_nodes/pressure_bar") for root in ("realised", "schedule")), atol=0.02
        )
    assert_balanced(run(with_error(scenario, 12), plan=plan, seed=seed).path)  # saturates devices
    if draw or not parts:  # plans anew at midnight, which with these parts takes long
        assert_balanced(run(with_error(scenario, 2), days=2, seed=seed).path)


@pytest.mark.parametrize("name", ["small", "large"])
def test_ac_plans_cover_their_losses_and_overload_nothing(name):
    scenario = load(name)
    result = run(with_error(scenario, 0), plan=schedule(scenario))
    stored = assert_balanced(result.path)
    assert result.summary["days_violated"] == 0
    assert stored["system/loss_mw"].min() > 0
    assert np.abs(stored["system/balancing_mw"]).sum() < 0.002 * stored["system/load_mw"].sum()


def test_each_day_is_planned_from_the_state_reached_towards_the_first_targets(small, monkeypatch):
    states = []
    monkeypatch.setattr(agent, "schedule", lambda *args, **kw: states.append(args[1]) or schedule(*args, **kw))
    stored = assert_balanced(run(small, days=3, seed=4).path)
    for day in (1, 2):
        np.testing.assert_array_equal(states[day].pressure_bar, stored["gas_nodes/pressure_bar"][24 * day - 1])
        np.testing.assert_array_equal(states[day].storage_knm3, stored["stations/storage_knm3"][24 * day - 1])
        assert states[day].h2_fraction[0] == stored["gas_nodes/h2_fraction"][24 * day - 1, 0]
    assert abs(states[1].storage_knm3[0] - 20) > 0.1, "the day must end off target for this test to mean anything"
    assert stored["schedule/stations/storage_knm3"][23::24].min() > 20 - 1e-4
    pack, w = (
        stored["schedule/pipes/line_pack_knm3"][23::24].sum(axis=1),
        stored["schedule/gas_nodes/h2_fraction"][23::24, 0],
    )
    first_mwh = small.line_pack_target_knm3.item() * (11 - 7.46 * small.settings.gas.initial_h2_fraction)
    np.testing.assert_allclose(pack * (11 - 7.46 * w), first_mwh, rtol=1e-5)


def test_results_depend_on_the_seed_and_not_on_the_length_of_the_run(small, small_plan):
    one, two, other = (
        run(small, plan=small_plan, days=days, seed=seed).array("realised/pv/available_mw")
        for days, seed in ((1, 5), (2, 5), (1, 6))
    )
    np.testing.assert_array_equal(one, two[:24])
    assert np.abs(one - other).max() > 1


def test_costs_are_itemised_from_the_scenarios_prices():
    stored = assert_balanced(run("small", seed=1).path)
    coal = stored["generators/p_mw"][:, 0]
    np.testing.assert_allclose(stored["costs/generation"], 0.16 * coal**2 + 42 * coal + 200)
    np.testing.assert_allclose(stored["costs/gas"], stored["gas_sources/flow_knm3_per_h"] @ [300, 340])
    np.testing.assert_allclose(stored["costs/balancing"], 100 * np.abs(stored["system/balancing_mw"][:, 0]))
    bought = {
        table: stored[f"schedule/{table}/reserve_up"] + stored[f"schedule/{table}/reserve_down"]
        for table in ("generators", "stations", "gas_sources")
    }
    np.testing.assert_allclose(
        stored["costs/reserve"],
        bought["generators"] @ [22, 14, 12] + bought["stations"] @ [4] + bought["gas_sources"] @ [20, 20],
    )


def test_a_day_with_no_feasible_plan_is_relaxed_and_the_run_goes_on():
    result = run(load("small", DC | {"grid.load_scale": 1.8}), days=2)
    stored = assert_balanced(result.path)
    assert (result.summary["days_relaxed"], result.summary["days_violated"], result.complete) == (2, 2, True)
    assert stored["costs/shed_power"].sum() == pytest.approx(5000 * stored["system/shed_mw"].sum())
    assert result.summary["violations"]["power_shed"] > 0


def test_gas_that_runs_out_is_shed_and_the_units_that_burn_it_are_replaced(tmp_path, small_plan):
    thirsty = load(edited(tmp_path / "s", ("generators.csv", "4,2.0", "4,9.0")), DC)
    result = run(thirsty, plan=small_plan, days=2)
    stored = assert_balanced(result.path)
    assert {"ccgt", "town"} <= set(result.violations.query("kind == 'gas_shed'").element)
    assert stored["gas_nodes/pressure_bar"].min() > 0
    assert (stored["generators/p_mw"] - stored["schedule/generators/p_mw"])[:, 0].max() > 10


def test_a_failed_power_flow_is_recorded_and_not_passed_off_as_a_result(tmp_path):
    scenario = load(edited(tmp_path / "s", ("grid.m", "2 1 70 20", "2 1 70 3900")), {"uncertainty.bound": "none"})
    with pytest.raises(NoFeasiblePlan, match="the power flow has no solution in hours") as refused:
        schedule(scenario)
    plan = refused.value.schedule
    result = run(scenario, plan=plan)
    failed = result.violations.query("kind == 'power_flow_failed'").hour.to_numpy()
    assert 0 < len(failed) < 24, "the voltage should collapse at peak load only"
    for path in ("realised/branches/p_mw", "realised/buses/vm_pu"):
        np.testing.assert_array_equal(np.flatnonzero(np.isnan(result.array(path)).any(axis=1)), failed)
    assert result.summary["days_violated"] == 1
    assert np.isfinite(result.summary["realised_cost"])
    assert [each.hours for each in plan.shortfalls if each.kind == "power_flow_failed"] == [tuple(failed)]


def test_a_failed_gas_solve_is_recorded_and_the_line_pack_carries_on(small, small_plan, monkeypatch):
    monkeypatch.setattr("hcng.models.gas.flow._MAX_STEPS", 1)
    result = run(small, plan=small_plan)
    assert result.summary["violations"]["gas_solve_failed"] == 24
    assert np.isnan(result.array("realised/gas_nodes/pressure_bar")).all()
    pack = result.array("realised/pipes/line_pack_knm3").sum(axis=1)
    assert np.abs(pack - before(pack, 95.9)).max() < 20


@pytest.mark.parametrize("absent", ["gas", "stations", "pv", "grid"])
def test_a_system_may_lack_a_kind_of_component(tmp_path, absent):
    folder = edited(tmp_path / "s", ("generators.csv", ",4,2.0", ",,"), ("generators.csv", ",5,2.5", ",,"))
    tables = {
        "gas": ["gas_nodes", "gas_loads", "gas_sources", "pipes", "compressors", "stations"],
        "grid": ["generators", "pv", "stations"],
    }
    for table in tables.get(absent, [absent]):
        (folder / f"{table}.csv").unlink()
    scenario = load(folder, {"grid.network": None} if absent == "grid" else {})
    summary = run(scenario, days=2).summary
    assert (summary["days_violated"], summary["days_relaxed"]) == (0, 0)
    assert summary["realised_cost"] == pytest.approx(summary["scheduled_cost"], rel=0.02)
    for errors in ("gaussian", "paper", "clouds"):
        assert stress(scenario, samples=50, errors=errors).summary["ejvp"] < 0.2


def test_a_stored_plan_is_simulated_as_it_was_made(small):
    stored = plan_day(small)
    again = run(small, plan=stored.path, seed=3)
    np.testing.assert_array_equal(
        again.array("realised/gas_nodes/pressure_bar"), run(small, seed=3).array("realised/gas_nodes/pressure_bar")
    )
    with pytest.raises(InputError, match="made for another system: its generators"):
        run("large", plan=stored.path)


def test_it_runs_inside_a_notebooks_event_loop(small, small_plan):
    async def cell():
        return run(small, plan=small_plan)

    assert asyncio.run(cell()).complete


def test_real_pv_rolls_for_days():
    files = {"pv": shared("data/pv/belgium-2024.csv"), "pv_history": shared("data/pv/belgium-2023.csv")}
    result = run(load("small", PAPER_DC), days=3, start="2024-06-01", **files)
    assert_balanced(result.path)
    with h5py.File(result.path) as file:
        assert file["time"].attrs["units"] == "hours since 2024-06-01 00:00:00"
