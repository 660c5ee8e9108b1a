"""The MISOCP, mostly on a network small enough for Gurobi's free licence and for trying every path of fractions."""

import json
import re
from itertools import product
from threading import Event

import gurobipy
import numpy as np
import pyscipopt
import pytest
from networks import edited, random_network, shared, write_table
from released import unpacked

from hcng.models import InputError, NoFeasiblePlan
from hcng.models.gas import network as gas
from hcng.models.operation.outages import with_outages
from hcng.outputs import open_run
from hcng.scenarios import edit, load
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
TRAJECTORY = {"scheduler.method": "misocp", "uncertainty.model": "trajectory"}
TINY = MISOCP | {"scheduler.horizon_h": 3, "scheduler.h2_bits": 2, "scheduler.mip_gap": 1e-6, "grid.load_scale": 0.6}
TINY |= {"scheduler.smoothing": 0}  # the cone programs minimise cost alone


def gurobi_starts():
    try:
        with gurobipy.Env(params={"OutputFlag": 0}):
            return True
    except gurobipy.GurobiError:
        return False


needs_gurobi = pytest.mark.skipif(not gurobi_starts(), reason="the free licence of this gurobipy release has expired")
SOLVERS = [pytest.param("gurobi", marks=needs_gurobi), "scip"]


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


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("ends", [pytest.param("a,b", marks=pytest.mark.slow), "b,a"])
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
@needs_gurobi
def test_gurobi_and_scip_agree_on_one_model(folder, number):
    search, start = search_of(load(folder, TINY))
    conic = (
        search.build(start, 0).conic
        if not number
        else Misocp(search.at(start.program.point), search.grid, 100, 1).conic
    )
    gurobi, scip = (integer.solve(conic, name, None, integer.Stop(np.inf, 1e-7)) for name in ("gurobi", "scip"))
    assert conic.objective(gurobi.solution) == pytest.approx(conic.objective(scip.solution), rel=1e-5)
    assert gurobi.bound == pytest.approx(scip.bound, rel=1e-5)
    assert solve_continuous(conic, False, 10).bound < scip.bound


@needs_gurobi
def test_gurobi_and_scip_run_the_published_procedure_alike(hcng, folder):
    plans = {}
    for solver in ("gurobi", "scip"):
        chosen = sets(TINY | {"scheduler.solver": solver, "scheduler.mip_gap": 0})
        status, out, _ = hcng("schedule", folder, "--json", *chosen)
        plan = plans[solver] = json.loads(out)
        assert (status, plan["solver"]) == (0, solver) and plan["rounds"] > 2  # the relaxation, and a round at least
    for key in ("cost", "lower_bound"):
        assert plans["gurobi"][key] == pytest.approx(plans["scip"][key], rel=1e-4)


@pytest.mark.slow
@needs_gurobi
def test_auto_says_once_which_solver_it_took(hcng, folder):
    status, out, err = hcng("run", folder, "--json", *sets(TINY | {"uncertainty.bound": "none"}))
    assert (status, json.loads(out)["hours"]) == (0, 24)
    assert err.count("Solving with Gurobi") == 1


@needs_gurobi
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
@needs_gurobi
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


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_grid_alone_is_a_plain_quadratic_program(tmp_path, solver):
    folder = tiny(tmp_path / "tiny")
    for name in ("gas_nodes", "pipes", "compressors", "gas_sources", "gas_loads", "stations"):
        (folder / f"{name}.csv").unlink()
    expected = schedule(load(folder, TINY | {"scheduler.method": "sequential", "uncertainty.model": "paper"})).cost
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
    search, start = search_of(load("small", MISOCP | {"scheduler.h2_bits": 3}))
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
    assert schedule(load("small", MISOCP | {"scheduler.h2_bits": 5})).h2_bits == 5


@pytest.mark.slow
def test_bits_that_the_user_sets_are_kept_though_they_admit_no_plan():
    with pytest.raises(NoFeasiblePlan, match="3-bit grid"):
        schedule(load("large", MISOCP | {"scheduler.h2_bits": 3}))


@pytest.mark.parametrize(("name", "bits"), [("small", 3), pytest.param("large", 5, marks=pytest.mark.slow)])
def test_the_defaults_close_the_gap_on_the_fewest_bits(hcng, name, bits):
    status, out, err = hcng("schedule", name, "--json", "--set", "scheduler.method=misocp")
    plan, other = json.loads(out), schedule(load(name, {"uncertainty.model": "paper"}))
    assert (status, plan["status"]) == (0, "optimal")
    assert plan["gap"] == pytest.approx(1 - plan["lower_bound"] / plan["cost"]) and 0 < plan["gap"] <= 0.005
    assert other.cost < plan["cost"] <= 1.005 * other.cost
    assert f"takes {bits} bits" in err and "uncertainty.model=trajectory" in err
    assert f"Best {plan['cost']:,.0f}, bound" in err


@pytest.mark.slow
def test_one_more_bit_is_taken_where_the_steps_keep_the_gap_open():
    plan = schedule(load("large", TRAJECTORY))
    assert (plan.status, plan.h2_bits, plan.rounds) == ("optimal", 7, 1) and plan.gap <= 0.005


def test_the_trajectory_model_keeps_the_promise():
    scenario = load("small", MISOCP | {"uncertainty.model": "trajectory"})
    plan = schedule(scenario)
    assert plan.status == "optimal" and plan.gap <= 0.005
    levels = plan.dispatch.h2_fraction / (0.2 / 2**plan.h2_bits)
    assert levels == pytest.approx(levels.round())
    assert stress(scenario, plan=plan, samples=1000).summary["ejvp"] <= 0.01


def test_a_search_stops_when_the_gas_margins_keep_its_gap_open():
    wide = {"profiles.*.pv_error": 0.08, "uncertainty.hour_correlation": 0.9, "scheduler.horizon_h": 14}
    plan = schedule(load("small", MISOCP | TRAJECTORY | wide | {"scheduler.h2_bits": 6, "scheduler.time_limit_s": 60}))
    assert (plan.status, plan.rounds) == ("feasible", 1)
    share = float(re.search(r"add ([\d.]+)% to this plan's cost", plan.bound_note)[1]) / 100
    assert 0.005 < share <= plan.gap  # the bound also lies below the plan that has no such margins


@pytest.mark.slow
def test_the_trajectory_model_keeps_the_promise_on_ten_thousand_days():
    scenario = load("small", TRAJECTORY)
    found = stress(scenario, plan=schedule(scenario), samples=10_000, errors="gaussian", workers=0).summary
    assert found["samples"] == 10_000 and found["ejvp"] <= 0.01


@pytest.mark.slow
def test_a_measured_week_runs():
    scenario = load("small", TRAJECTORY)
    pv, history = (shared(f"data/pv/belgium-{year}.csv") for year in (2024, 2023))
    week = run(scenario, days=7, start="2024-06-01", pv=[pv], pv_history=[history]).summary
    assert week["days"] == 7 and week["days_relaxed"] <= 1


def test_a_price_is_the_cost_of_one_more_mwh(folder):
    scenario = load(folder, TINY | {"scheduler.mip_gap": 0.005})
    plan = schedule(scenario)
    extra_mw = 0.005 * scenario.forecast(3).load_scale * scenario.grid.load_mw
    for change, worth in (
        ({"grid.load_scale": 0.603}, plan.dispatch.power_price_per_mwh * extra_mw),
        ({"gas_loads.town.heat_mw": 171}, plan.dispatch.gas_price_per_mwh[:, 1]),
    ):
        more = schedule(edit(scenario, change))
        assert more.dispatch.h2_fraction == pytest.approx(plan.dispatch.h2_fraction)
        assert worth.sum() == pytest.approx(more.cost - plan.cost, rel=0.01)


def test_with_no_gap_allowed_the_published_rounds_run(folder):
    closed, published = (schedule(load(folder, TINY | {"scheduler.mip_gap": gap})) for gap in (0.05, 0))
    assert closed.rounds == 1 < published.rounds
    assert published.cost <= closed.cost * (1 + 1e-6)


def test_progress_narrows_to_the_plan_that_is_returned(hcng, folder, monkeypatch):
    monkeypatch.setattr(misocp, "_PROGRESS_S", 0.0)
    _, out, err = hcng("schedule", folder, "--json", *sets(TINY))
    lines = re.findall(r"Best ([\d,]+), bound ([\d,]+), gap ([\d.]+)%", err)
    best, bound, gap = np.array([[float(each.replace(",", "")) for each in line] for line in lines]).T
    plan = json.loads(out)
    assert (np.diff(best) <= 0).all() and (np.diff(bound) >= 0).all() and gap[0] > gap[-1]
    assert (best[-1], bound[-1]) == pytest.approx((plan["cost"], plan["lower_bound"]), abs=0.5)


def test_progress_goes_on_while_a_solver_is_silent(monkeypatch):
    heard, bounds = Event(), []

    def silent(conic, start, stop, progress):
        progress(7.0)
        return heard.wait(60)

    monkeypatch.setattr(integer, "_scip", silent)
    monkeypatch.setattr(integer, "_BEAT_S", 0.01)
    assert integer.solve(None, "scip", None, None, lambda bound: (bounds.append(bound), bound > 0 and heard.set()))
    assert bounds[-1] == 7.0


def test_a_grid_that_is_too_dear_is_passed_over_aloud(hcng, small_paper_plan):
    _, out, err = hcng("schedule", "small", "--json", *sets(MISOCP | {"scheduler.mip_gap": 0.002}))
    plan = json.loads(out)
    assert plan["h2_bits"] > 3 and plan["cost"] <= 1.002 * small_paper_plan.cost
    assert re.search(r"On 3 bits, the best rounding costs 0.2\d% more", err) and f"takes {plan['h2_bits']} bits" in err


def test_a_search_out_of_time_still_has_its_bound(small_paper):
    settings = {"scheduler.method": "misocp"}
    outcome = misocp.solve(sequential.solve(problem_of(edit(small_paper, settings))), deadline=0.0)
    assert 0.995 * outcome.model.cost < outcome.bound < outcome.model.cost


def test_a_network_without_hydrogen_needs_no_bits(tmp_path):
    (tiny(tmp_path / "tiny") / "stations.csv").unlink()
    plan = schedule(load(tmp_path / "tiny", TINY | {"gas.initial_h2_fraction": 0.0}))
    assert (plan.status, plan.h2_bits) == ("optimal", 0) and "steps" not in plan.bound_note


@pytest.mark.parametrize(
    "how", ["resumed from the folder", *(pytest.param(how, marks=pytest.mark.slow) for how in ("resumed", "repeated"))]
)
def test_a_run_of_the_first_release_keeps_its_three_bits(how):
    """At its mip_gap, today's default would take more."""
    path = unpacked("misocp")
    first_day = open_run(path).summary["scheduled_cost"]
    if how == "resumed from the folder":
        settings = MISOCP | {"scheduler.mip_gap": 0.002, "scheduler.time_limit_s": 15}
        result = run("small", overrides=settings, days=2, output=path, resume=True)
    else:
        result = run(path, resume=how == "resumed")
    assert (result.complete, result.hours) == (True, 48)
    assert (result.settings["scheduler"]["h2_bits"], result.settings["uncertainty"]["model"]) == (3, "paper")
    levels = result.array("schedule/gas_nodes/h2_fraction") / 0.025
    assert levels == pytest.approx(levels.round())
    assert result.schedules()[0].cost == pytest.approx(first_day, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("case", [0, 1, 3, 4, 5, 6, 7, "three-bus", "twenty-four-bus"])  # seed 2 has no plan
def test_the_defaults_close_the_gap_on_other_networks(tmp_path, case):
    folder = random_network(tmp_path / "net", case) if isinstance(case, int) else shared(f"data/elma/{case}")
    plan = schedule(load(folder, {"scheduler.method": "misocp"}))
    other = schedule(load(folder, {"uncertainty.model": "paper", "scheduler.certify": True}))
    assert plan.status == "optimal" and plan.gap <= 0.005 and plan.cost <= 1.005 * other.cost
    assert other.gap <= 0.02
