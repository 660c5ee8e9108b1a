from types import SimpleNamespace

import numpy as np
import pytest
from balances import Stored, before
from hypothesis import given, settings
from networks import DC, GAS_AS_RELEASED, SEEDS, edited, random_network, write_table

from hcng.models import InputError
from hcng.models.fleet import Fleet
from hcng.models.gas import mixing
from hcng.models.gas import network as gas
from hcng.models.operation import hour as operation
from hcng.scenarios import load
from hcng.scheduler import schedule
from hcng.sim import run, stress

NODAL = DC | {"gas.mixing": "nodal"}


@pytest.fixture(scope="module")
def nodal():
    scenario = load("small", NODAL)
    return scenario, schedule(scenario)


def step(scenario, pressure, w, source, discharge, demand_mw, ratio=()):
    idle = np.zeros((len(pressure), len(scenario.generators)))
    values = {"source_flow_knm3_per_h": source, "discharge_knm3_per_h": discharge, "generator_p_mw": idle}
    values |= {"compressor_ratio": np.array(ratio), "compressor_mode": np.ones(len(ratio)), "gas_served_mw": demand_mw}
    fleet = Fleet(scenario, {"gas_demand_mw": demand_mw})
    hour, _ = operation.operate_gas(fleet, {"pressure_bar": pressure, "h2_fraction": w}, values, 0 * np.array(ratio))
    assert hour.passage.flow.solved.all()
    return SimpleNamespace(**vars(hour.passage), values=hour.values)


@given(seed=SEEDS)
@settings(max_examples=8)
def test_both_gases_are_conserved_on_meshes_whose_flows_reverse(tmp_path_factory, seed):
    scenario = load(random_network(tmp_path_factory.mktemp("net") / "s", seed), NODAL)
    net, random, start = scenario.gas, np.random.default_rng(seed), scenario.initial_state
    pressure, w, size = (
        np.tile(start.pressure_bar, (4, 1)),
        np.tile(start.h2_fraction, (4, 1)),
        net.pack_knm3_per_bar.sum(),
    )
    directions = []

    def bursts(count, most):  # often zero, so that whole hours pass with no flow
        return most * size * random.random((4, count)) * (random.random((4, count)) < 0.5)

    def held(pressure, w):
        pack = gas.line_pack_knm3(net, pressure)
        return np.array([(pack * share).sum(axis=1) for share in (w @ net.mesh.pipe_mean, 1 - w @ net.mesh.pipe_mean)])

    for _ in range(24):
        source, discharge = bursts(2, 2), bursts(len(scenario.stations), 1)
        hour = step(scenario, pressure, w, source, discharge, bursts(len(net.loads), 30), [1.2] * len(net.compressors))
        local, flow = hour.h2_fraction[:, : len(net.nodes)], hour.flow
        at_loads, at_suction = local[:, net.loads.node], local[:, net.compressors.from_node]
        burnt = hour.values["gas_served_mw"] / (3.54 * at_loads + 11 * (1 - at_loads))
        fuel = flow.compressor_flow_knm3_per_h * net.compressors.fuel_fraction
        left = [
            (burnt * a).sum(axis=1) + (fuel * b).sum(axis=1)
            for a, b in ((at_loads, at_suction), (1 - at_loads, 1 - at_suction))
        ]
        gained = held(flow.pressure_bar, hour.h2_fraction) - held(pressure, w)
        np.testing.assert_allclose(gained + left, [discharge.sum(axis=1), source.sum(axis=1)], atol=1e-6 * size, rtol=0)
        feeds = scenario.gas_feeds_knm3_per_h(source, discharge)
        moved = mixing.Movement(
            gas.line_pack_knm3(net, pressure),
            hour.line_pack_knm3,
            flow.pipe_flow_knm3_per_h,
            flow.compressor_flow_knm3_per_h,
            *feeds,
        )
        np.testing.assert_allclose(
            mixing.residual_knm3(net, moved, hour.h2_fraction, w), 0, atol=1e-7 * size
        )  # so none was clipped
        assert 0 <= hour.h2_fraction.min() <= hour.h2_fraction.max() <= 1
        pressure, w = flow.pressure_bar, hour.h2_fraction
        directions.append(np.sign(flow.pipe_flow_knm3_per_h))
    assert (np.ptp(directions, axis=0) == 2).any()


def gas_only(folder, pipes, sources, load_node):
    edited(
        folder,
        ("generators.csv", ",4,2.0", ",,"),
        ("generators.csv", ",5,2.5", ",,"),
        ("stations.csv", "h2,3,3", "h2,3,a"),
    )
    (folder / "compressors.csv").unlink()
    nodes = sorted({node for pipe in pipes for node in pipe[:2]})
    write_table(
        folder / "gas_nodes.csv", "name,p_min_bar,p_max_bar,initial_bar", [(node, 10, 90, 50) for node in nodes]
    )
    rows = [(k, *pipe, 0.3, 0.01, 999) for k, pipe in enumerate(pipes)]
    write_table(folder / "pipes.csv", "name,from_node,to_node,length_km,diameter_m,friction,max_flow_knm3_per_h", rows)
    write_table(folder / "gas_sources.csv", "name,node,max_knm3_per_h,price_per_knm3", [(n, n, 99, 1) for n in sources])
    write_table(folder / "gas_loads.csv", "name,node,heat_mw", [("load", load_node, 1)])
    return load(folder, NODAL | {"gas.initial_h2_fraction": 0.0})


def hours_of(scenario, source, discharges, demand_mw):
    pressure, w = scenario.initial_state.pressure_bar[None], scenario.initial_state.h2_fraction[None]
    for discharge in discharges:
        hour = step(scenario, pressure, w, np.array([source]), np.array([[discharge]]), np.array([demand_mw]))
        pressure, w = hour.flow.pressure_bar, hour.h2_fraction
        yield hour


@pytest.mark.parametrize("pipe", [("a", "b", 100), ("b", "a", 100)])
def test_a_pulse_arrives_after_line_pack_over_flow(tmp_path, pipe):
    scenario = gas_only(tmp_path / "s", [pipe], ["a"], "b")
    hours = list(hours_of(scenario, [40.0], 0.01 * (np.arange(70) == 10), 440.0))
    arriving, delay_h = np.array([hour.h2_fraction[0, 1] for hour in hours]), scenario.line_pack_target_knm3.item() / 40
    assert delay_h > 9
    assert arriving @ np.arange(70) / arriving.sum() - 10 == pytest.approx(delay_h, abs=0.05)
    half_through = np.searchsorted(arriving.cumsum(), arriving.sum() / 2)
    assert half_through - 10 == pytest.approx(delay_h, abs=1)
    assert 0 < delay_h - (arriving.argmax() - 10) < 1 + delay_h / 10, "the smear's lead, as docs/mixing.md states it"


def test_two_steady_streams_mix_to_the_hand_computed_value(tmp_path):
    scenario = gas_only(tmp_path / "s", [("a", "c", 10), ("c", "b", 10), ("c", "d", 10)], ["a", "b"], "d")
    *_, last = hours_of(scenario, [24.0, 10.0], [6.0] * 40, 34 * 11 + 6 * 3.54)
    np.testing.assert_allclose(last.h2_fraction[0, :4], [6 / 30, 0, 6 / 40, 6 / 40], atol=2e-5)


def test_a_nodal_plan_is_reproduced_and_keeps_every_node_under_the_cap(nodal):
    scenario, plan = nodal
    result = run(scenario, days=2, seed=1)
    stored = Stored(result.path)
    assert result.summary["days_violated"] == 0
    assert 0.15 < stored["gas_nodes/h2_fraction"].max() <= 0.2001
    np.testing.assert_allclose(stored["gas_nodes/h2_fraction"][:6], plan.dispatch.h2_fraction[:6, :7], atol=1e-5)
    local, held = (
        stored["gas_nodes/h2_fraction"],
        (stored["pipes/h2_fraction"] * stored["pipes/line_pack_knm3"]).sum(axis=1),
    )
    burnt_mw = stored["gas_loads/served_mw"] @ stored.at_nodes("gas_loads", "node")
    burnt_mw += (stored["generators/p_mw"] * [0, 2, 2.5]) @ stored.at_nodes("generators", "gas_node")
    leaving = burnt_mw / (11 - 7.46 * local) + 0.015 * stored["compressors/flow_knm3_per_h"] @ stored.at_nodes(
        "compressors", "from_node"
    )
    gained = held - before(held, 0.05 * scenario.line_pack_target_knm3.item())
    np.testing.assert_allclose(
        gained + (leaving * local).sum(axis=1), stored["stations/discharge_knm3_per_h"][:, 0], atol=2e-5
    )
    assert stress(scenario, plan=plan, samples=500).summary["ejvp"] <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", ["small", "large"])
def test_nodal_plans_keep_their_promise_and_still_blend(name):
    result = stress(load(name, {"gas.mixing": "nodal"}), workers=0)
    assert result.summary["ejvp"] <= 0.02
    assert result.array("schedule/stations/discharge_knm3_per_h").sum() > 20


def test_a_global_plan_under_nodal_mixing_shows_what_it_hides():
    plan = schedule(load("small", DC | GAS_AS_RELEASED))
    stored = run(load("small", NODAL | GAS_AS_RELEASED), plan=plan)
    assert plan.dispatch.h2_fraction.max() <= 0.2 and stored.summary["peak_h2_fraction"] > 0.35
    assert "3" in set(stored.violations.query("kind == 'h2_fraction'").element)
    rolled = run(load("small", NODAL | GAS_AS_RELEASED | {"scheduler.mixing": "global"}))
    assert rolled.summary["realised_cost"] == pytest.approx(stored.summary["realised_cost"])


def test_a_nodes_own_limits_are_held_by_the_plan_and_checked_in_the_simulation(tmp_path, nodal):
    edits = [
        ("initial_bar", "initial_bar,max_h2_fraction,wobbe_min_kwh_per_nm3"),
        ("51.88", "51.88,0.08"),
        ("52.12", "52.12,,14.0"),
    ]
    scenario = load(edited(tmp_path / "s", *(("gas_nodes.csv", *edit) for edit in edits)), NODAL)
    plan = schedule(scenario).dispatch
    w = plan.h2_fraction[:, 4] + plan.h2_fraction_margin[:, 4]
    assert (plan.h2_fraction[:, 3] + plan.h2_fraction_margin[:, 3]).max() == pytest.approx(0.08, abs=1e-4)
    assert ((11 - 7.46 * w) / np.sqrt((17 - 14.984 * w) / 28.9647)).min() > 14.0 - 1e-3
    crossed = run(scenario, plan=nodal[1]).violations
    assert {("h2_fraction", "4"), ("wobbe", "5")} <= set(zip(crossed.kind, crossed.element, strict=True))


@pytest.mark.parametrize("other", [{"scheduler.method": "misocp"}, {"gas.fixed_h2_fraction": 0.1}])
def test_what_needs_one_fraction_is_refused(other):
    with pytest.raises(InputError, match="nodal.*scheduler.mixing=global"):
        load("small", NODAL | other)


def test_a_day_with_no_feasible_plan_is_relaxed():
    plan = schedule(load("small", NODAL | {"grid.load_scale": 1.8, "uncertainty.bound": "none"}), relax=True)
    assert plan.status == "relaxed" and "power_shed" in {item.kind for item in plan.shortfalls}
    assert plan.max_residual < 1e-4


def test_a_station_at_a_dead_end_does_not_flood_it(tmp_path):
    plan = schedule(load(random_network(tmp_path / "s", 9), {"gas.mixing": "nodal"}))
    assert plan.status == "optimal" and plan.dispatch.h2_fraction.max() < 0.2001
