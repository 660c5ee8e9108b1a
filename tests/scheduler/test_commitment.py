"""Units that start and stop, against trying every commitment and against cases worked out by hand."""

import itertools
import logging

import numpy as np
import pandas as pd
import pytest
from networks import DC
from scipy.optimize import linprog

import hcng
from hcng.models import InputError, NoFeasiblePlan
from hcng.scheduler.algebra import integer
from hcng.scheduler.algebra.conic import Conic, Stop
from hcng.scheduler.algebra.program import Program

EXACT = DC | {"scheduler.mip_gap": 0.0}


def system(units, load_mw, settings={}, profiles={}, **tables):  # noqa: B006
    """One bus, planned over as many hours as there is load."""
    hours = {"scheduler.horizon_h": min(len(load_mw), 24)}
    profiles = pd.DataFrame(
        {name: np.resize(each, max(len(each), 24)) for name, each in {"load": load_mw, **profiles}.items()}
    )
    loads = [{"name": "town", "bus": 1, "p_mw": 1, "profile": "load"}]
    units = [{"name": f"g{k}", "bus": 1} | each for k, each in enumerate(units)]
    return hcng.build(EXACT | hours | settings, generators=units, loads=loads, profiles=profiles, **tables)


def spells(on, initial_on_h):
    """For each change: the hour, whether it is a start, and how long the state before it had lasted."""
    was, length = initial_on_h > 0, abs(initial_on_h)
    for hour, now in enumerate(map(bool, on)):
        if now != was:
            yield hour, now, length
            length = 0
        was, length = now, length + 1


def random_case(seed, count=3, hours=5):
    random = np.random.default_rng(seed)
    units, steps = [], []
    for k in range(count):
        least, is_on = random.uniform(10, 40), random.random() < 0.5
        unit = {"p_min_mw": least, "p_max_mw": least + random.uniform(10, 70), "committable": True}
        unit |= {"cost_per_mwh": random.uniform(10, 60), "cost_per_h": random.uniform(0, 500)}
        unit |= {
            "start_cost": random.uniform(0, 600),
            "stop_cost": random.uniform(0, 90),
            "must_run": random.random() < 0.1,
        }
        unit |= {
            "min_up_h": random.integers(4),
            "min_down_h": random.integers(4),
            "reserve_up_per_mw": random.uniform(0, 3),
        }
        unit |= {"initial_on_h": random.integers(1, 4) * (1 if is_on or unit["must_run"] else -1)}
        unit |= {"initial_p_mw": (least + random.uniform(0, 10)) * (unit["initial_on_h"] > 0)}
        if seed % 2:
            unit["cost_per_mw2h"] = random.uniform(0.01, 0.4)
        else:
            unit |= {name: random.uniform(8, 50) for name in ("ramp_mw_per_h", "ramp_down_mw_per_h")}
            unit |= {name: least + random.uniform(0, 25) for name in ("start_ramp_mw", "stop_ramp_mw")}
        units.append(unit)
        steps += [{"generator": f"g{k}", "after_off_h": h, "cost": unit["start_cost"] + 150 * h} for h in (2, 4)]
    spare = {"p_min_mw": 0, "p_max_mw": 300, "cost_per_mwh": 150}
    return [*units, spare], steps, random.uniform(50, 170, hours), random.uniform(0, 25, hours) * (seed % 4 == 0)


def dispatch_cost(units, on, load_mw, reserve_mw):
    """By a linear program in outputs and reserves; with squares, which come with no ramps, by bisection."""
    column = lambda name, default=0.0: np.array([each.get(name, default) for each in units])  # noqa: E731
    least, most = on * column("p_min_mw"), on * column("p_max_mw")
    if (least.sum(axis=1) > load_mw).any():
        return np.inf
    if (square := column("cost_per_mw2h")).any():
        price = np.zeros((len(on), 1))
        for step in 200 * 0.5 ** np.arange(50):
            p_mw = np.clip((price - column("cost_per_mwh")) / (2 * square + 1e-7), least, most)
            price += np.where(p_mw.sum(axis=1) < load_mw, step, -step)[:, None]
        return (square * p_mw**2 + column("cost_per_mwh") * p_mw).sum()
    size, rows, limits = on.size, [], []
    p, r = (np.eye(2 * size)[part].reshape(*on.shape, -1) for part in (slice(size), slice(size, None)))
    for (hour, k), running in np.ndenumerate(on):
        unit = units[k]
        was = on[hour - 1, k] if hour else unit.get("initial_on_h", 1) > 0
        rows.append(p[hour, k] + r[hour, k]), limits.append(most[hour, k])
        before, first = (p[hour - 1, k], 0.0) if hour else (0 * p[0, 0], unit.get("initial_p_mw", 0.0))
        if "ramp_mw_per_h" in unit and (was or running):
            rise = unit["ramp_mw_per_h"] if was else unit["start_ramp_mw"]
            fall = unit["ramp_down_mw_per_h"] if running else unit["stop_ramp_mw"]
            held = r[hour - 1, k] * (hour > 0 and not running)
            rows += [p[hour, k] + r[hour, k] - before, before + held - p[hour, k]]
            limits += [rise + first, fall - first]
    prices = np.concatenate([np.tile(column(name), len(on)) for name in ("cost_per_mwh", "reserve_up_per_mw")])
    bounds = [*zip(least.ravel(), most.ravel(), strict=True), *[(0, None)] * size]
    found = linprog(prices, rows, limits, np.vstack([p.sum(axis=1), r.sum(axis=1)]), [*load_mw, *reserve_mw], bounds)
    return found.fun if found.success else np.inf


def by_trying_all(units, steps, load_mw, reserve_mw):
    def courses(k, unit):
        for on in itertools.product((0, 1), repeat=len(load_mw)):
            changes = list(spells(on, unit["initial_on_h"]))
            if all(length >= unit["min_down_h" if start else "min_up_h"] for _, start, length in changes):
                cost = sum(on) * unit["cost_per_h"]
                for _, start, length in changes:
                    later = [
                        row["cost"] for row in steps if row["generator"] == f"g{k}" and length >= row["after_off_h"]
                    ]
                    cost += max([unit["start_cost"], *later]) if start else unit["stop_cost"]
                yield from [(on, cost)] * (all(on) or not unit["must_run"])

    best, prices = np.inf, np.array([each["cost_per_mwh"] for each in units])
    for chosen in itertools.product(*(list(courses(k, each)) for k, each in enumerate(units[:-1]))):
        on, fixed = np.array([*(each for each, _ in chosen), np.ones(len(load_mw))]).T, sum(cost for _, cost in chosen)
        lacking = np.maximum(load_mw - on[:, :-1] @ [each["p_max_mw"] for each in units[:-1]], 0.0)
        if fixed + (load_mw - lacking).sum() * prices.min() + lacking.sum() * prices[-1] < best:
            best = min(best, fixed + dispatch_cost(units, on, load_mw, reserve_mw))
    return best


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(each, marks=pytest.mark.slow) for each in range(6, 80))])
def test_the_plan_costs_what_trying_every_commitment_gives(seed):
    units, steps, load_mw, reserve_mw = random_case(seed, hours=4 if seed < 6 else 5)
    scenario = system(units, load_mw, {"grid.reserve_profile": "spin"}, {"spin": reserve_mw}, start_costs=steps)
    if np.isinf(best := by_trying_all(units, steps, load_mw, reserve_mw)):
        with pytest.raises(NoFeasiblePlan):
            hcng.schedule(scenario)
        return
    plan = hcng.schedule(scenario)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(best, rel=1e-6))
    assert plan.lower_bound <= best * (1 + 1e-6) and plan.gap < 1e-5


BASE = {"p_min_mw": 50, "p_max_mw": 100, "cost_per_mwh": 20, "committable": True}
PEAKER = {"p_min_mw": 0, "p_max_mw": 200, "cost_per_mwh": 80}


@pytest.mark.parametrize("solver", ["highs", "scip", "gurobi"])
def test_prices_are_those_of_the_commitment_and_starts_are_an_item(solver):
    unit = BASE | {"start_cost": 700, "cost_per_h": 100, "initial_on_h": -3}
    scenario = system([unit, PEAKER], np.repeat([30, 80, 120], 8), {"scheduler.solver": solver})
    try:
        plan = hcng.schedule(scenario)
    except InputError as error:
        pytest.skip(str(error))
    assert plan.solver == solver
    np.testing.assert_allclose(plan.table("buses/price_per_mwh")["1"], np.repeat([80, 20, 80], 8), atol=1e-3)
    result = hcng.run(scenario, plan=plan)
    assert result.violations.empty and result.array("costs/start").tolist() == [0] * 8 + [700] + [0] * 15
    assert result.summary["realised_cost"] == pytest.approx(8 * (2400 + 1700 + 3700) + 700) == plan.cost
    assert {each.name for each in result.figure("commitment").series} == {"On", "Off"}


def test_a_run_keeps_a_unit_on_through_midnight_for_the_next_morning():
    """Its last two hours of a day lose 1,000, and a start costs 5,000."""
    unit, load_mw = BASE | {"start_cost": 5000, "cost_per_h": 3500}, np.array([*[100] * 22, 50, 50])
    assert hcng.schedule(system([unit, PEAKER], load_mw)).table("generators/on").g0.tolist()[-3:] == [1, 0, 0]
    assert hcng.run(system([unit, PEAKER], load_mw), days=2).array("realised/generators/on").all()
    blind = hcng.run(system([unit, PEAKER], load_mw, {"scheduler.look_ahead_h": 0}), days=2)
    assert blind.array("costs/start").sum() == 5000


def test_a_unit_ramps_down_to_its_stop_from_the_hour_before_the_plan():
    unit = BASE | {"cost_per_mwh": 500, "ramp_mw_per_h": 20, "initial_p_mw": 100}
    plan = hcng.schedule(system([unit, PEAKER], np.full(4, 100)))
    assert plan.table("generators/p_mw").g0.tolist() == pytest.approx([80, 60, 0, 0], abs=1e-4)


def test_a_controller_cannot_restart_a_unit_before_its_time():
    def restless(now):
        return {"generators/on": {"g0": now.hour != 3}}

    result = hcng.run(system([BASE | {"min_down_h": 3}, PEAKER], np.full(24, 80)), controller=restless)
    assert np.flatnonzero(result.array("realised/generators/on")[:, 0] == 0).tolist() == [3, 4, 5]
    assert result.violations.query("kind == 'generator_commitment'").hour.tolist() == [4, 5]
    np.testing.assert_allclose(result.array("realised/generators/p_mw")[3:6], [[0, 80]] * 3, atol=1e-6)


def test_a_trip_excuses_the_time_up_and_starts_the_time_down():
    events = [{"kind": "generator", "element": "g0", "start_hour": 2, "duration_h": 1}]
    unit = BASE | {"min_up_h": 8, "min_down_h": 4, "initial_on_h": 1, "start_cost": 10, "stop_cost": 999}
    scenario = system([unit, PEAKER], np.full(24, 80), events=events)
    for result in (hcng.run(scenario), hcng.run(scenario, plan=hcng.schedule(scenario))):
        assert np.flatnonzero(result.array("realised/generators/on")[:, 0] == 0).tolist() == [2, 3, 4, 5]
        assert result.violations.empty
        assert result.summary["realised_cost"] == pytest.approx(80 * (20 * 20 + 4 * 80) + 10)


@pytest.mark.parametrize(("start_cost", "stands_by"), [(3000, True), (300, False)])
def test_a_station_stands_by_where_that_is_cheaper_than_a_start(start_cost, stands_by):
    """Power is dear for four hours, in which standing by costs 4 x 1 MW x 200."""
    station = {"name": "h2", "bus": 1, "gas_node": "a", "p_min_mw": 10, "p_max_mw": 10, "yield_knm3_per_mwh": 0.2}
    station |= {
        "storage_max_knm3": 0,
        "storage_initial_knm3": 0,
        "charge_max_knm3_per_h": 9,
        "discharge_max_knm3_per_h": 0,
    }
    station |= {
        "demand_knm3_per_h": 2,
        "unserved_per_knm3": 400,
        "committable": 1,
        "start_cost": start_cost,
        "standby_mw": 1,
    }
    nodes = [{"name": each, "p_min_bar": 40, "p_max_bar": 60, "initial_bar": 50} for each in "ab"]
    pipe = {"name": "p", "from_node": "a", "to_node": "b", "length_km": 1, "diameter_m": 0.3, "friction": 0.01}
    dear = (np.arange(24) >= 10) & (np.arange(24) < 14)
    tables = {"stations": [station], "gas_nodes": nodes, "pipes": [pipe | {"max_flow_knm3_per_h": 9}]}
    unit = PEAKER | {"cost_per_mwh": 1, "cost_profile": "spot"}
    scenario = system([unit], np.zeros(24), profiles={"spot": np.where(dear, 200, 10)}, **tables)
    result = hcng.run(scenario)
    assert result.violations.empty
    assert result.summary["realised_cost"] == pytest.approx(20 * 100 + 4 * 800 + min(start_cost, 800), rel=1e-6)
    np.testing.assert_array_equal(result.array("realised/stations/standby")[:, 0], dear & stands_by)
    np.testing.assert_allclose(result.array("realised/generators/p_mw")[:, 0], np.where(dear, stands_by, 10), atol=1e-5)


def test_a_unit_that_is_off_holds_no_voltage(tmp_path):
    grid = """mpc.baseMVA = 100; mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 2 100 30 0 0 1 1 0 110 1 1.1 0.9];
    mpc.gen = [1 0 0 999 -999 1 100 1 999 0; 2 0 0 999 -999 1.02 100 1 999 0];
    mpc.branch = [1 2 0.02 0.1 0 0 0 0 0 0 1];"""
    (tmp_path / "held.m").write_text(grid), (tmp_path / "free.m").write_text(grid.replace("2 2 100", "2 1 100"))
    units = [PEAKER | {"name": "far", "bus": 1}, BASE | {"name": "near", "bus": 2, "cost_profile": "spot"}]
    profiles = pd.DataFrame({"spot": np.repeat([9, 1], 12)})
    result = hcng.run(hcng.build(grid=tmp_path / "held.m", generators=units, profiles=profiles))
    unheld = hcng.run(hcng.build(grid=tmp_path / "free.m", generators=units[:1])).array("realised/buses/vm_pu")[0, 1]
    np.testing.assert_allclose(result.array("realised/buses/vm_pu")[:, 1], np.repeat([unheld, 1.02], 12), atol=1e-6)
    assert unheld < 0.96 and np.abs(result.array("realised/system/balancing_mw")).max() < 0.01


def test_spinning_reserve_keeps_a_unit_on_or_is_named():
    units = [BASE, BASE | {"cost_per_mwh": 30, "p_min_mw": 10}]
    reserve = {"grid.reserve_profile": "spin"}
    plan = hcng.schedule(system(units, [90, 90], reserve, {"spin": [10, 11]}))
    assert plan.table("generators/on").g1.tolist() == [0, 1] and plan.cost == pytest.approx(1800 + 1900)
    with pytest.raises(NoFeasiblePlan, match="lacks 5 MW of spinning reserve in hour 1"):
        hcng.schedule(system(units, [90, 90], reserve, {"spin": [10, 115]}))


def test_with_no_time_it_returns_a_plan_that_holds():
    units, steps, load_mw, _ = random_case(1, count=3, hours=24)
    plan = hcng.schedule(system(units, load_mw + 100, {"scheduler.time_limit_s": 1e-6}, start_costs=steps))
    assert plan.status == "feasible"


@pytest.mark.parametrize(
    ("unit", "tables", "expected"),
    [
        ({"initial_on_h": 0}, {}, "initial_on_h: must be above 0 for the hours on"),
        ({"initial_on_h": -1, "initial_p_mw": 60}, {}, "initial_p_mw: must be 0 for a unit that is off"),
        ({"start_ramp_mw": 10}, {}, "could never start"),
        (
            {"start_cost": 9},
            {"start_costs": [{"generator": "g0", "after_off_h": 4, "cost": 5}]},
            "below its start_cost",
        ),
        (
            {},
            {"start_costs": [{"generator": "g0", "after_off_h": h, "cost": 9 - h} for h in (1, 4)]},
            "it may only rise",
        ),
    ],
)
def test_bad_rows_are_named(unit, tables, expected):
    with pytest.raises(InputError, match=expected):
        system([BASE | unit], [60], **tables)


def test_commitment_data_that_is_not_switched_on_is_named(tmp_path, caplog):
    hcng.save(system([BASE | {"committable": False, "min_up_h": 3}], [60]), tmp_path / "s")
    with caplog.at_level(logging.WARNING):
        hcng.load(tmp_path / "s")
    assert "leaves min_up_h unused. To let them stop: --set 'generators.*.committable=true'" in caplog.text


def test_freeing_parts_in_turn_reaches_the_best_of_two_knapsacks():
    (worth, weight), program = np.random.default_rng(0).integers(1, 9, (2, 2, 6)), Program({})
    taken = program.variable("taken", (2, 6), 0.0, 1.0)
    program.within("room", (taken * weight).sum(), upper=12.0)
    program.minimise(taken * -worth)
    conic, parts = Conic.of(program, [taken], [taken[:, :0]] * 3), [np.arange(12) < 6, np.arange(12) >= 6]
    found = integer._improved(conic, "highs", np.zeros(12), parts, Stop(np.inf, 0.0), lambda _: None)
    every = np.array(list(itertools.product((0, 1), repeat=6)))
    best = ((every @ worth.T) * (every @ weight.T <= 12)).max(axis=0).sum()
    assert conic.objective(found) == pytest.approx(-best)
