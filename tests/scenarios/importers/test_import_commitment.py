"""Commitment data from PGLib-UC, PyPSA and MATPOWER."""

import json

import numpy as np
import pytest
from networks import DC, shared
from pypsa_networks import hourly, optimum

import hcng
from hcng.models import InputError

STEAM = {
    "must_run": 0,
    "power_output_minimum": 20,
    "power_output_maximum": 100,
    "ramp_up_limit": 30,
    "ramp_down_limit": 80,
    "ramp_startup_limit": 60,
    "ramp_shutdown_limit": 100,
    "time_up_minimum": 2,
    "time_down_minimum": 2,
    "power_output_t0": 0,
    "unit_on_t0": 0,
    "time_down_t0": 5,
    "time_up_t0": 0,
    "startup": [{"lag": 2, "cost": 100}, {"lag": 5, "cost": 300}],
    "piecewise_production": [{"mw": 20, "cost": 400}, {"mw": 60, "cost": 800}, {"mw": 100, "cost": 1600}],
}
OIL = STEAM | {"must_run": 1, "power_output_minimum": 0, "ramp_up_limit": 100, "unit_on_t0": 1, "time_up_t0": 9}
OIL |= {"piecewise_production": [{"mw": 0, "cost": 0}, {"mw": 100, "cost": 9000}]}
CASE = {
    "time_periods": 3,
    "demand": [100, 100, 100],
    "reserves": [0, 0, 0],
    "thermal_generators": {"steam": STEAM, "oil": OIL},
    "renewable_generators": {"river": {"power_output_minimum": [5, 5, 0], "power_output_maximum": [10, 10, 0]}},
}


def imported(tmp_path, case):
    (path := tmp_path / "case.json").write_text(json.dumps(case))
    return hcng.import_scenario(tmp_path / "s", pglib_uc=path)


def test_a_case_costs_what_the_librarys_model_gives(tmp_path):
    """A cold start at the minimum and one ramp, 50 MW; then 80 MW, and then 100."""
    made = imported(tmp_path, CASE | {"author": "x"})
    assert hcng.schedule(made.scenario).cost == pytest.approx(300 + 700 + 1200 + 1600 + 90 * (40 + 10))
    assert "These keys are not read: author." in [each.worded() for each in made.assumptions]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"demand": [1, 2]}, "demand: must be a list of 3 numbers"),
        ({"demand": [1, None, 2]}, "demand, period 2: null is not a finite number"),
        ({"thermal_generators": {"steam": {}}}, "thermal_generators, steam: power_output_minimum is missing"),
        ({"thermal_generators": []}, "thermal_generators: must be an object"),
    ],
)
def test_a_faulty_case_is_refused_by_its_place(tmp_path, change, expected):
    with pytest.raises(InputError, match=expected):
        imported(tmp_path, CASE | change)
    assert not (tmp_path / "s").exists()


@pytest.mark.slow
def test_the_rts_gmlc_day_costs_its_reference_and_runs_as_planned(hcng):
    assert hcng("import", "s", "--pglib-uc", shared("data/commitment/rts_gmlc-2020-07-06.json"))[0] == 0
    plan = json.loads(hcng("schedule", "s", "--json", "-o", "plan.h5")[1])
    assert plan["lower_bound"] <= 3_729_195 <= plan["cost"] <= 1.005 * 3_729_195
    run = json.loads(hcng("run", "s", "--days", "2", "--plan", "plan.h5", "--json")[1])
    assert (run["violations"], run["realised_cost"]) == ({}, pytest.approx(plan["cost"], rel=1e-6))


@pytest.mark.parametrize("seed", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in range(1, 20))])
def test_committable_generators_cost_what_pypsa_finds(seed):
    random, network = np.random.default_rng(seed), hourly(12)
    network.add("Bus", "a")
    network.add("Load", "town", bus="a", p_set=random.uniform(60, 220, 12))
    network.add("Generator", "spare", bus="a", p_nom=300, marginal_cost=200)
    for k in range(4):
        on, times = (
            int(random.integers(2)),
            dict(zip(("min_up_time", "min_down_time"), random.integers(5, size=2), strict=True)),
        )
        network.add(
            "Generator",
            f"g{k}",
            bus="a",
            committable=True,
            p_nom=random.uniform(40, 90),
            p_min_pu=0.3,
            marginal_cost=random.uniform(10, 60),
            **{name: random.uniform(0, 400) for name in ("start_up_cost", "shut_down_cost", "stand_by_cost")},
            **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), 0.4),
            **dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), 0.6),
            up_time_before=2 * on,
            down_time_before=2 * (1 - on),
            **times,
        )
    scenario = hcng.build({"scheduler.mip_gap": 0.0}, grid=network)
    if (best := optimum(network)) is None:
        pytest.skip("PyPSA finds no plan for this seed")
    assert hcng.schedule(scenario).cost == pytest.approx(best, rel=1e-4)  # which is the gap of PyPSA's solver


def test_matpowers_start_costs_wait_for_committable(tmp_path):
    (tmp_path / "case.m").write_text(
        """mpc.baseMVA = 100; mpc.bus = [1 3 50 0 0 0 1 1 0 110 1 1.1 0.9]; mpc.branch = [];
        mpc.gen = [1 0 0 99 -99 1 100 1 100 10; 1 0 0 99 -99 1 100 1 100 10];
        mpc.gencost = [2 500 0 2 10 0; 2 500 70 2 90 0];"""
    )
    made = hcng.import_scenario(tmp_path / "s", tmp_path / "case.m")
    assert any("--set 'generators.*.committable=true'" in each.text for each in made.assumptions)
    assert hcng.schedule(hcng.edit(made.scenario, DC)).cost == pytest.approx(24 * (400 + 900))
    assert hcng.schedule(hcng.edit(made.scenario, DC | {"generators.*.committable": True})).cost == pytest.approx(
        12_070
    )
