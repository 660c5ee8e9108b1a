"""Plans on the AC equations, against published optima, pandapower's own flow and the co-simulation."""

import numpy as np
import pandapower
import pandapower.networks
import pytest
from networks import shared, with_error
from pandapower.converter.pypower import from_ppc

import hcng
from hcng.models import InputError, NoFeasiblePlan
from hcng.scenarios import load_weather
from hcng.sim.experiments.replay import replay

PLANNED = {"grid.ac_limits": "planned"}
OPTIMA = {  # per hour, from PGLib-OPF's BASELINE.md
    "5_pjm": 17_552,
    "14_ieee": 2178.1,
    "24_ieee_rts": 63_352,
    "30_ieee": 8208.5,
    "57_ieee": 37_589,
    "118_ieee": 97_214,
    "300_ieee": 565_220,
}


def matrices(path):
    text = path.read_text()
    blocks = {name: text.split(f"mpc.{name} = [")[1].split("];")[0] for name in ("bus", "gen", "branch")}
    return {
        name: np.array([row.split(";")[0].split() for row in rows.strip().splitlines()], dtype=float)
        for name, rows in blocks.items()
    }


def two_buses(folder, q_max=60.0, rating=0.0, vm_min=0.9, x=0.2):
    """A load of 80 MW and 30 Mvar behind a lossless line, with a dear unit beside it that holds no voltage."""
    folder.mkdir()
    (path := folder / "two.m").write_text(
        f"""mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 110 1 1.05 0.95;
2 1 80 30 0 0 1 1 0 110 1 1.05 {vm_min};
];
mpc.gen = [
1 0 0 {q_max} -60 1 100 1 200 0;
];
mpc.branch = [
1 2 0 {x} 0 {rating} 0 0 0 0 1;
];
mpc.gencost = [
2 0 0 2 10 0;
];
"""
    )
    return hcng.edit(hcng.import_scenario(folder / "s", path).scenario, PLANNED)


def with_local_unit(scenario, **columns):
    units = scenario.tables["generators"]
    units = units.reset_index() if "name" not in units else units
    local = {"name": "local", "bus": "2", "p_max_mw": 100.0, "cost_per_mwh": 50.0} | columns
    return hcng.edit(scenario, generators=[*units.to_dict("records"), local])


@pytest.mark.parametrize("name", [pytest.param(x, marks=pytest.mark.slow) if x[:3] == "300" else x for x in OPTIMA])
def test_pglib_cases_reach_their_published_optima_and_hold_in_a_flow_from_the_file(tmp_path, name):
    path = shared(f"data/grids/pglib_opf_case{name}.m")
    result = hcng.run(hcng.edit(hcng.import_scenario(tmp_path / "s", path).scenario, PLANNED))
    assert result.violations.empty
    assert result.summary["realised_cost"] / 24 == pytest.approx(OPTIMA[name], rel=1e-4)

    case = matrices(path)
    bus, gen, branch = case.values()
    net = from_ppc(case | {"baseMVA": 100.0, "version": "2", "bus": np.where(np.arange(13) == 9, 100.0, bus)})
    set_pu = dict(zip(bus[:, 0].astype(int), result.array("schedule/buses/vm_pu")[0], strict=True))
    units = result.columns("scenario/tables/generators")
    net.gen["p_mw"] = 0.0
    net.sgen.loc[net.sgen.controllable.astype(bool), ["p_mw", "q_mvar"]] = 0.0
    pandapower.create_sgens(net, net.bus.index[units["bus"]], result.array("schedule/generators/p_mw")[0])
    for table in (net.gen, net.ext_grid):
        table["vm_pu"] = table.bus.map(set_pu)
    pandapower.runpp(net, trafo_model="pi")
    assert abs(net.res_ext_grid.p_mw.sum()) < 0.01
    assert (net.res_bus.vm_pu >= bus[:, 12] - 1e-5).all() and (net.res_bus.vm_pu <= bus[:, 11] + 1e-5).all()
    for number in np.unique(gen[:, 0]):
        mvar = sum(net[f"res_{x}"].q_mvar[net[x].bus == number].sum() for x in ("gen", "ext_grid"))
        assert gen[gen[:, 0] == number, 4].sum() - 0.01 <= mvar <= gen[gen[:, 0] == number, 3].sum() + 0.01
    for rating, (_, (element, kind)) in zip(branch[:, 5], net._from_ppc_lookups["branch"].iterrows(), strict=True):
        flow = net[f"res_{kind}"].loc[int(element)]
        for end in ("hv", "lv") if kind == "trafo" else ("from", "to"):
            assert np.hypot(flow[f"p_{end}_mw"], flow[f"q_{end}_mvar"]) <= rating + 0.01


def test_a_rating_holds_apparent_power(tmp_path):
    """At the sending end, |S| = |V1|·|I| and Q = 30 + x·|I|², which a high voltage makes least."""
    plan = hcng.schedule(with_local_unit(two_buses(tmp_path / "a", rating=70)))
    sent_mw = np.sqrt(70**2 - (30 + 100 * 0.2 * (0.7 / 1.05) ** 2) ** 2)
    assert plan.cost / 24 == pytest.approx(10 * sent_mw + 50 * (80 - sent_mw), rel=1e-5)
    np.testing.assert_allclose(plan.table("buses/vm_pu")["1"], 1.05, atol=1e-5)


def test_a_plan_is_found_where_the_cheapest_dispatch_has_no_power_flow(tmp_path):
    """The line can carry 80 MW at no voltage. At its limits, P² + (Q + V2²/x)² = (V1·V2/x)²."""
    scenario = with_local_unit(two_buses(tmp_path / "a", q_max=200, vm_min=0.8, x=0.6))
    result = hcng.run(scenario)
    sent_mw = 100 * np.sqrt((1.05 * 0.8 / 0.6) ** 2 - (0.3 + 0.8**2 / 0.6) ** 2)
    assert result.violations.empty
    assert result.summary["realised_cost"] / 24 == pytest.approx(10 * sent_mw + 50 * (80 - sent_mw), rel=1e-5)


def test_a_generator_with_reactive_limits_of_its_own_holds_its_bus(tmp_path):
    result = hcng.run(with_local_unit(two_buses(tmp_path / "a", q_max=5), q_min_mvar=-50, q_max_mvar=50))
    mvar = result.array("realised/buses/reactive_mvar")
    assert result.violations.empty and mvar[:, 0].max() < 5.01 and 30 < mvar[:, 1].min() <= mvar[:, 1].max() < 50.01
    np.testing.assert_allclose(mvar, result.array("schedule/buses/reactive_mvar"), atol=1e-3)
    plot = result.figure("reactive_output", element="2")
    assert (plot.series[0].low[0], plot.series[0].y[0], plot.series[1].y[0]) == (-50, 50, mvar[0, 1])
    assert "Voltage" in [each.name for each in result.figure("power_network").layers]


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"q_max": 20}, r"reactive output at bus 1 rises [\d.]+ Mvar above its 20 Mvar limit in hours 0-23"),
        ({"vm_min": 1.02}, r"voltage at bus \d .* [\d.]+ pu .* in hours 0-23"),
        ({"rating": 85}, r"branch .* [\d.]+ MVA .* in hours 0-23"),
    ],
)
def test_with_no_plan_the_message_names_the_place_the_hours_and_the_amount(tmp_path, limits, words):
    with pytest.raises(NoFeasiblePlan, match=words):
        hcng.schedule(two_buses(tmp_path / "a", **limits))


@pytest.mark.parametrize(
    "other", [{"grid.power_flow": "dc"}, {"grid.enforce_q_limits": True}, {"scheduler.method": "misocp"}]
)
def test_what_it_does_not_go_with_is_refused_by_name(other):
    with pytest.raises(InputError, match=r"grid\.ac_limits.*cannot be planned"):
        hcng.load("small", PLANNED | other)


def assert_replay_agrees(scenario, plan, seed):
    result = hcng.run(with_error(scenario, 2), plan=plan, seed=seed)
    outcomes = {"pv_available_mw": result.array("realised/pv/available_mw")[None]}
    hours = list(replay(scenario, plan.dispatch, load_weather(scenario).forecast.window(0, 24), outcomes, ac=True))
    for key, path, tolerance in (
        ("vm_pu", "buses/vm_pu", 1e-6),
        ("branch_p_mw", "branches/p_mw", 1e-4),
        ("balancing_mw", "system/balancing_mw", 1e-4),
    ):
        replayed = np.vstack([each.values[key] for each in hours])
        np.testing.assert_allclose(
            replayed.squeeze(), result.array(f"realised/{path}").squeeze(), rtol=0, atol=tolerance
        )
    assert np.abs(result.array("realised/system/balancing_mw")).max() > 1e-3, "the errors must move the losses"


def test_the_ac_replay_agrees_with_the_cosimulation():
    scenario = hcng.load("small", PLANNED)
    assert_replay_agrees(scenario, hcng.schedule(scenario), 1)


def test_a_stress_test_says_which_grid_it_used_and_counts_what_the_plan_promises(small):
    planned = hcng.load("small", PLANNED)
    plan, options = hcng.schedule(planned), {"samples": 50, "workers": 0, "worst": 0}
    assert hcng.stress(planned, plan=plan, **options).summary["grid_model"] == "ac"
    assert hcng.stress(planned, plan=plan, grid_model="dc", **options).summary["grid_model"] == "dc"
    assert all(
        planned.layout.kinds[x].counted > small.layout.kinds[x].counted for x in ("voltage", "reactive", "branch_mva")
    )
    with pytest.raises(InputError, match="--grid-model ac: the test of --errors paper"):
        hcng.stress(planned, errors="paper", grid_model="ac")


@pytest.mark.slow
def test_large_holds_its_limits_in_ac_under_error():
    scenario = hcng.load("large", PLANNED)
    plan = hcng.schedule(scenario)
    assert plan.status == "optimal" and plan.dispatch.reactive_is_steady.any()
    assert_replay_agrees(scenario, plan, 2)
    assert hcng.stress(scenario, plan=plan, samples=10_000, workers=0).summary["ejvp"] <= 0.02
    assert "reactive" in hcng.stress(scenario, plan=plan, samples=100, scale=8, workers=0).summary["by_kind"]


def test_a_unit_on_a_load_bus_is_imported_with_its_reactive_range(tmp_path):
    two_buses(tmp_path / "a", q_max=5)
    text = (tmp_path / "a/two.m").read_text().replace("200 0;", "200 0;\n2 0 10 45 -20 1 100 1 0 0;")
    (tmp_path / "b.m").write_text(text.replace("10 0;\n];", "10 0;\n2 0 0 2 0 0;\n];"))
    scenario = hcng.import_scenario(tmp_path / "s", tmp_path / "b.m").scenario
    assert (scenario.generators.q_min_mvar[1], scenario.generators.q_max_mvar[1]) == (-30, 35)  # beyond its fixed 10
    assert set(hcng.run(scenario).violations.kind) == {"reactive"}
    assert hcng.run(hcng.edit(scenario, PLANNED)).violations.empty


def test_a_run_plans_anew_in_ac_after_outages_and_resumes(tmp_path):
    small = hcng.load("small", PLANNED)
    events = [
        {"kind": "branch", "element": small.grid.branch_name[0], "start_hour": 2, "duration_h": 3},
        {"kind": "generator", "element": small.generators.name[-1], "start_hour": 26, "duration_h": 2},
    ]
    scenario = hcng.edit(small, events=events)
    whole = hcng.run(scenario, days=2)

    def stop(done, _):
        if done == 26:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hcng.run(scenario, days=2, output=tmp_path / "parts.h5", progress=stop)
    parts = hcng.run(scenario, days=2, output=tmp_path / "parts.h5", resume=True)
    assert not whole.array("realised/branches/in_service")[3, 0]
    np.testing.assert_array_equal(parts.array("realised/buses/vm_pu"), whole.array("realised/buses/vm_pu"))
    assert not {"voltage", "reactive", "branch_mva", "power_flow_failed"} & set(whole.violations.kind)


def test_a_voltage_keeps_its_margin_for_the_load_error(tmp_path):
    """The floor binds, and the load's reactive part moves the voltage whichever unit answers."""
    certain = with_local_unit(two_buses(tmp_path / "a", q_max=200, vm_min=0.88, x=0.35))
    profiles = certain.tables["profiles"].assign(error=0.02)
    scenario = hcng.edit(certain, {"grid.load_error_profile": "error"}, profiles=profiles)
    options = {"samples": 400, "workers": 0, "worst": 0}
    plan = hcng.schedule(scenario)
    assert plan.status == "optimal" and plan.table("buses/vm_pu")["2"].min() > 0.885
    assert hcng.stress(scenario, plan=plan, **options).summary["ejvp"] <= 0.01
    assert "voltage" in hcng.stress(scenario, plan=plan, scale=3, **options).summary["by_kind"]


def test_an_extended_ward_keeps_its_own_voltage(tmp_path):
    net = pandapower.networks.case9()
    pandapower.create_xward(net, 4, 5.0, 2.0, 1.0, 1.0, r_ohm=10.0, x_ohm=200.0, vm_pu=1.02)
    pandapower.to_json(net, tmp_path / "net.json")
    result = hcng.run(hcng.edit(hcng.import_scenario(tmp_path / "s", tmp_path / "net.json").scenario, PLANNED))
    assert result.violations.empty
    np.testing.assert_allclose(result.array("realised/buses/vm_pu"), result.array("schedule/buses/vm_pu"), atol=1e-5)


def test_a_plan_made_under_the_other_setting_is_refused():
    with pytest.raises(InputError, match=r"made under grid\.ac_limits=logged"):
        hcng.run(hcng.load("small", PLANNED), plan=hcng.schedule(hcng.load("small")))
