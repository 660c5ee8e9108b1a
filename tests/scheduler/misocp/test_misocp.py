"""The MISOCP, mostly on a network small enough for Gurobi's free licence and for trying every path of fractions."""

import json
from itertools import product

import gurobipy
import numpy as np
import pyscipopt
import pytest
from networks import edited, random_network, shared, write_table

from hcng.models import InputError, NoFeasiblePlan
from hcng.models.gas import network as gas
from hcng.models.operation.outages import with_outages
from hcng.scenarios import load
from hcng.scheduler import schedule, sequential
from hcng.scheduler.algebra import integer
from hcng.scheduler.algebra.conic import Conic, solve_continuous
from hcng.scheduler.algebra.program import Program
from hcng.scheduler.misocp import search as misocp
from hcng.scheduler.misocp.h2_grid import H2Grid, reachable, rounded_paths
from hcng.scheduler.misocp.model import Misocp
from hcng.scheduler.misocp.products import BinaryFraction, Bounded
from hcng.scheduler.model.problem import Problem
from hcng.sim import run, stress

MISOCP = {"scheduler.method": "misocp", "grid.power_flow": "dc"}
TINY = MISOCP | {"scheduler.horizon_h": 3, "scheduler.h2_bits": 2, "scheduler.mip_gap": 1e-6, "grid.load_scale": 0.6}


def tiny(folder, ends="a,b"):
    """One pipe and one station. The sun is out in hour 0 and uncertain in hour 2."""
    edited(folder)
    tables = {
        "gas_nodes.csv": [("a", 30, 60, 50), ("b", 42, 60, 48)],
        "pipes.csv": [("pipe", ends, 12, 0.2, 0.014, 40)],
        "compressors.csv": [],
        "gas_sources.csv": [("well", "a", 0, 30, 300, 20, 20)],
        "gas_loads.csv": [("town", "b", 170, "")],
        "generators.csv": [("coal", 5, 0, 200, 0.16, 42, 200, 22, 22, "", "")],
        "pv.csv": [("pv", 3, 200, "pv", "pv_error")],
        "stations.csv": [("h2", 3, "a", 0, 90, 0.2, 0.98, 0.98, 2, 64, 20, 18, 8, 4, 4)],
    }
    for name, rows in tables.items():
        write_table(folder / name, (folder / name).read_text().splitlines()[0], rows)
    (folder / "scenario.toml").write_text((folder / "scenario.toml").read_text().replace("= 0.20", "= 0.4"))
    sun = [(0.8, 0.7, 0.0), (0.8, 0.0, 0.0), (0.8, 0.45, 0.01)]
    write_table(folder / "profiles.csv", "hour,electric_load,pv,pv_error", [(k, *sun[k % 3]) for k in range(24)])
    return folder


def problem_of(scenario):
    return Problem(scenario, scenario.initial_state, scenario.forecast(scenario.settings.scheduler.horizon_h))


def sets(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def search_of(scenario):
    problem = problem_of(scenario)
    grid = H2Grid.of(problem, scenario.settings.scheduler.h2_bits)
    start = sequential.solve(problem).model
    return misocp.Search(start, grid, np.inf), start


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tiny(tmp_path_factory.mktemp("misocp") / "tiny")


@pytest.fixture(scope="module")
def enumerated(folder):
    """The cheapest plan over all paths, each solved on the exact laws with no binary variable."""
    search, start = search_of(load(folder, TINY))
    for levels in product(range(1, 4), repeat=3):  # no dilution reaches zero
        search.follow(0.1 * np.array(levels)[:, None], start.program.point)
    return search.best


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
@pytest.mark.parametrize("ends", ["a,b", "b,a"])
def test_each_solver_finds_the_best_path_unaided(tmp_path, monkeypatch, enumerated, solver, ends):
    monkeypatch.setattr(misocp.Search, "follow", lambda *_: None)  # so the plan is the cone programs' own
    plan = schedule(load(tiny(tmp_path / "tiny", ends), TINY | {"scheduler.solver": solver}))
    assert plan.solver == solver
    assert np.ptp(plan.dispatch.h2_fraction) > 0
    assert plan.dispatch.h2_fraction == pytest.approx(enumerated.x.h2_fraction.value, abs=1e-12)
    assert plan.cost == pytest.approx(enumerated.cost, rel=1e-4)
    assert plan.cost * (1 - plan.gap) <= enumerated.cost * (1 + 1e-6)
    assert (np.sign(plan.dispatch.pipe_flow_knm3_per_h) == (1 if ends == "a,b" else -1)).all()
    assert plan.max_residual < 0.2  # bar²: 0.002 bar


@pytest.mark.parametrize("number", [0, 1])
def test_gurobi_and_scip_agree_on_one_model(folder, number):
    search, start = search_of(load(folder, TINY))
    conic = (
        search.build(start, 0).conic
        if not number
        else Misocp(search.at(start.program.point), search.grid, 100, 1).conic
    )
    gurobi, scip = (
        integer.solve(conic, name, None, integer.Stop(np.inf, 1e-7), lambda _: None) for name in ("gurobi", "scip")
    )
    assert conic.objective(gurobi.solution) == pytest.approx(conic.objective(scip.solution), rel=1e-5)
    assert gurobi.bound == pytest.approx(scip.bound, rel=1e-5)
    assert solve_continuous(conic, False, 10).bound < scip.bound


@pytest.mark.slow
def test_auto_says_once_which_solver_it_took(hcng, folder):
    status, out, err = hcng("run", folder, "--json", *sets(TINY | {"uncertainty.bound": "none"}))
    assert (status, json.loads(out)["hours"]) == (0, 24)
    assert err.count("Solving with Gurobi") == 1


def test_a_licence_too_small_is_explained(hcng):
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        model.addVars(3000)
        try:
            model.optimize()
            pytest.skip("this Gurobi has a full licence")
        except gurobipy.GurobiError:
            pass
    status, out, err = hcng("schedule", "small", *sets(MISOCP | {"scheduler.solver": "gurobi"}))
    assert (status, out) == (2, "")
    assert "size-limited licence" in err and "scip" in err


@pytest.mark.slow
def test_a_short_time_limit_still_gives_a_plan_that_simulates(hcng, small_paper_plan):
    status, out, err = hcng(
        "schedule", "small", "--json", "-o", "plan.h5", *sets(MISOCP | {"scheduler.time_limit_s": 4})
    )
    plan = json.loads(out)
    assert (status, plan["status"]) == (0, "feasible") or plan["gap"] <= 0.005
    assert small_paper_plan.cost < plan["cost"] < 1.03 * small_paper_plan.cost
    assert err.count("Solving with") == 1
    status, out, _ = hcng("run", "small", "--plan", "plan.h5", "--json", "--set", "grid.power_flow=dc")
    assert json.loads(out)["realised_cost"] == pytest.approx(plan["cost"], rel=0.03)


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_a_written_model_solves_to_the_same_cost(folder, ending):
    scenario = load(folder, TINY | {"scheduler.write_model": f"out/model.{ending}"})
    plan = schedule(scenario)
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(f"out/model.{ending}", env) as model:
        model.optimize()
        assert model.ObjVal == pytest.approx(plan.cost, rel=2e-4)
        last = model.getVarByName("h2_fraction(2,0)").X
        assert last == pytest.approx(plan.dispatch.h2_fraction[2, 0], abs=1e-5)
    reader = pyscipopt.Model()
    reader.hideOutput()
    reader.readProblem(f"out/model.{ending}")
    assert reader.getNBinVars() == 3 * 2 + 3
    with pytest.raises(InputError, match="already exists"):
        schedule(scenario)


def test_too_few_bits_are_named_and_a_run_goes_on(hcng, folder):
    coarse = sets(TINY | {"scheduler.h2_bits": 1, "gas.max_h2_fraction": 0.9, "gas.initial_h2_fraction": 0.1})
    status, _, err = hcng("schedule", folder, *coarse)
    assert status == 3 and "admit no plan" in err and "scheduler.h2_bits" in err
    status, out, _ = hcng("run", folder, "--json", *coarse)
    assert (status, json.loads(out)["days_relaxed"]) == (0, 1)


def test_an_infeasible_problem_says_what_gives():
    with pytest.raises(NoFeasiblePlan, match="storage h2"):
        schedule(load("small", MISOCP | {"policy.responders": "p2h"}))


def test_a_fixed_fraction_needs_no_bits(folder):
    fixed = {"gas.fixed_h2_fraction": 0.07}
    plan = schedule(load(folder, TINY | fixed))
    other = schedule(load(folder, TINY | fixed | {"scheduler.method": "sequential", "uncertainty.model": "paper"}))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(other.cost, rel=1e-5))


def test_a_grid_alone_is_a_plain_quadratic_program(tmp_path):
    folder = tiny(tmp_path / "tiny")
    for name in ("gas_nodes", "pipes", "compressors", "gas_sources", "gas_loads", "stations"):
        (folder / f"{name}.csv").unlink()
    expected = schedule(load(folder, TINY | {"scheduler.method": "sequential", "uncertainty.model": "paper"})).cost
    for solver in ("gurobi", "scip"):
        assert schedule(load(folder, TINY | {"scheduler.solver": solver})).cost == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("level", range(8))
def test_whole_bits_make_a_product_exact(level):
    for direction in (1, -1):
        program = Program({"w": np.array([[0.025 * level]])})
        w, x = program.variable("w", (1, 1), 0.0, 0.2), program.variable("x", (1, 1), -5.0, 9.0)
        fraction = BinaryFraction(program, w, H2Grid(3, 0.025), np.zeros((1, 1)), np.full((1, 1), 0.175))
        program.equal("x", x + 3.0)
        program.minimise(fraction.times("x", Bounded.of(x, -5.0, 9.0)) * direction)
        conic = Conic.of(program, [fraction.bits], [x[:, :0]] * 3)
        found = conic.objective(solve_continuous(conic, True, 10).solution)
        assert found * direction == pytest.approx(-3 * 0.025 * level, abs=1e-6)


def test_rounded_paths_fall_only_by_dilution():
    search, start = search_of(load("small", MISOCP))
    scenario, x = start.problem.scenario, start.x
    pack = gas.total_line_pack_knm3(
        scenario.gas, np.vstack([scenario.initial_state.pressure_bar, x.pressure.value[:-1]])
    )
    kept = pack / (pack + x.values["source_flow_knm3_per_h"].sum(axis=1, keepdims=True))

    def diluted(path):
        return (path >= np.vstack([[0.05], path[:-1]]) * kept - 1e-9).all()

    assert not diluted(search.grid.fraction(search.grid.level(x.h2_fraction.value)))
    assert all(map(diluted, rounded_paths(start, search.grid, 4)))


def test_large_cannot_follow_three_bits(large):
    # From 3%, the 12,900 kNm3 in the pipes dilute to 2.6% at best, and full discharge reaches 3.8%.
    problem = problem_of(large)
    assert [reachable(problem, H2Grid.of(problem, bits)) is None for bits in (3, 4, 5)] == [True, True, False]


@pytest.mark.parametrize(
    "case", [0, "compressor", *(pytest.param(each, marks=pytest.mark.slow) for each in (1, 2, "source"))]
)
def test_no_big_m_cuts_off_an_exact_plan(tmp_path, case):
    """With the bits of an exact plan, the penalised model must find no worse, and the relaxation no higher a bound."""
    settings = MISOCP | {"scheduler.h2_bits": 6, "scheduler.horizon_h": 10}
    if isinstance(case, int):
        scenario = load(random_network(tmp_path / "net", case), settings)
    else:
        scenario = with_outages(load("small", settings | {"grid.load_scale": 0.7}), {case: [1]})
    search, start = search_of(scenario)
    for path in rounded_paths(start, search.grid, 2):
        search.follow(path, start.program.point)
    conic = Misocp(search.best, search.grid, 1000.0, 1.0).conic
    assert conic.objective(solve_continuous(conic, True, 60).solution) <= search.best.merit * (1 + 1e-5)
    assert (
        0.8 * search.best.merit
        < solve_continuous(search.build(search.best, 0).conic, False, 60).bound
        <= search.best.merit
    )


def test_bits_that_the_user_sets_are_kept():
    with pytest.raises(NoFeasiblePlan, match="3-bit grid"):
        schedule(load("large", MISOCP | {"scheduler.h2_bits": 3}))
    assert schedule(load("small", MISOCP | {"scheduler.h2_bits": 5})).h2_bits == 5


@pytest.mark.parametrize(("name", "bits"), [("small", 3), pytest.param("large", 5, marks=pytest.mark.slow)])
def test_the_defaults_close_the_gap_on_the_fewest_bits(hcng, name, bits):
    status, out, err = hcng("schedule", name, "--json", "--set", "scheduler.method=misocp")
    plan, other = json.loads(out), schedule(load(name, {"uncertainty.model": "paper"}))
    assert (status, plan["status"]) == (0, "optimal")
    assert plan["gap"] == pytest.approx(1 - plan["lower_bound"] / plan["cost"]) and 0 < plan["gap"] <= 0.005
    assert other.cost < plan["cost"] <= 1.005 * other.cost
    assert f"takes {bits} bits" in err and "uncertainty.model=trajectory" in err
    assert f"Best {plan['cost']:,.0f}, bound" in err


def test_the_trajectory_model_keeps_the_promise():
    scenario = load("small", MISOCP | {"uncertainty.model": "trajectory"})
    plan = schedule(scenario)
    assert plan.status == "optimal" and plan.gap <= 0.005
    levels = plan.dispatch.h2_fraction / (0.2 / 2**plan.h2_bits)
    assert levels == pytest.approx(levels.round())
    assert stress(scenario, plan=plan, samples=1000).summary["ejvp"] <= 0.01


@pytest.mark.slow
def test_a_measured_week_runs():
    scenario = load("small", {"scheduler.method": "misocp", "uncertainty.model": "trajectory"})
    pv, history = (shared(f"data/pv/belgium-{year}.csv") for year in (2024, 2023))
    week = run(scenario, days=7, start="2024-06-01", pv=[pv], pv_history=[history]).summary
    assert week["days"] == 7 and week["days_relaxed"] <= 1


def test_a_price_is_the_cost_of_one_more_mwh(folder):
    plan, more = (schedule(load(folder, TINY | {"grid.load_scale": scale})) for scale in (0.6, 0.603))
    scenario = load(folder, TINY)
    extra_mw = 0.005 * scenario.forecast(3).load_scale * scenario.grid.load_mw
    assert more.dispatch.h2_fraction == pytest.approx(plan.dispatch.h2_fraction)
    assert (plan.dispatch.power_price_per_mwh * extra_mw).sum() == pytest.approx(more.cost - plan.cost, rel=0.01)


def test_with_no_gap_allowed_the_published_rounds_run(folder):
    closed, published = (schedule(load(folder, TINY | {"scheduler.mip_gap": gap})) for gap in (0.05, 0))
    assert closed.rounds == 1 < published.rounds
    assert published.cost <= closed.cost * (1 + 1e-6)
