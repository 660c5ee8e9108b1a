"""Programs written against a release must keep working in every later one."""

import json
import pickle
import shutil
from dataclasses import fields, replace

import numpy as np
import pytest
import surface
from networks import AS_RELEASED
from released import FORMAT_1, VALUES, unpacked

from hcng.models import Dispatch, Forecast, Scenario, Shortfall, State
from hcng.scenarios import load
from hcng.scheduler import schedule

THEN = json.loads((FORMAT_1 / "surface.json").read_text())

LOGGED_SINCE = ("branch_mva", "reactive")  # kinds that the release did not look for, and that count for nothing


def assert_takes_the_old_calls(now, then, name):
    by_name = {each[0]: each for each in now}
    positional = [each[0] for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert [each[0] for each in now[: len(positional)]] == positional, name
    for parameter, kind, default in then:
        assert by_name[parameter][1] in (kind, "POSITIONAL_OR_KEYWORD"), f"{name}: {parameter}"
        assert default in (by_name[parameter][2], "required"), f"{name}: the default of {parameter}"
    added = [each for each in now if each[0] not in {old[0] for old in then} and not each[1].startswith("VAR")]
    assert not [each for each in added if each[2] == "required"], name


def test_every_released_name_is_there_and_takes_its_old_calls():
    now = surface.python_names()
    for name, then in THEN["python"].items():
        assert_takes_the_old_calls(now[name].get("parameters", []), then.get("parameters", []), name)
        for member, signature in then.get("members", {}).items():
            found = now[name]["members"][member].get("parameters", [])
            assert_takes_the_old_calls(found, signature.get("parameters", []), f"{name}.{member}")


def test_every_released_flag_and_setting_is_there():
    now = surface.flags()
    assert {name: set(flags) - set(now[name]) for name, flags in THEN["flags"].items()} == dict.fromkeys(
        THEN["flags"], set()
    )
    assert set(THEN["settings"]) <= set(surface.settings())


@pytest.mark.parametrize(
    ("case", "arguments"),
    [
        ("old plan", ["--seed", 7]),
        ("eclipse", ["--simulator", "pv=eclipse:Eclipse"]),
        ("controller", ["--seed", 2, "--simulator", "controller=proportional:Proportional"]),
    ],
)
def test_an_old_plan_and_old_simulators_give_their_old_results(hcng, case, arguments):
    for name in ("eclipse.py", "proportional.py"):
        shutil.copy(FORMAT_1 / name, ".")
    status, out, err = hcng("run", "small", "--plan", unpacked("plan"), *arguments, "--json")
    assert status == 0, err
    assert json.loads(out)["realised_cost"] == pytest.approx(VALUES[case]["realised_cost"], rel=1e-9)
    logged = {kind: count for kind, count in json.loads(out)["violations"].items() if kind not in LOGGED_SINCE}
    assert logged == VALUES[case]["violations"]


@pytest.mark.parametrize("case", VALUES["costs"])
def test_planned_costs_are_those_of_the_release(case):
    name, variant = case.split()
    settings = {"paper": {"uncertainty.model": "paper"}, "nodal": {"gas.mixing": "nodal"}}.get(variant, {})
    assert schedule(load(name, settings | AS_RELEASED)).cost == pytest.approx(VALUES["costs"][case], rel=1e-4)


def rebuilt(kind, old):
    return kind(*(getattr(old, field.name) for field in fields(old)))


def test_the_released_classes_can_be_taken_apart_and_put_together(small, small_plan):
    day, start = small_plan.dispatch, small.initial_state
    assert Dispatch(**{field.name: getattr(day, field.name)[:3] for field in fields(Dispatch)}).cost.shape == (3, 1)
    assert len(Dispatch(**day.arrays())[2:5].followed_by(replace(day, cost=0 * day.cost))) == 27
    state = State(start.storage_knm3, start.pressure_bar, start.h2_fraction)
    state = replace(state, last=type(state.last)(*np.full((3, 1), np.nan)))
    scenario = pickle.loads(pickle.dumps(replace(rebuilt(Scenario, small), gas=rebuilt(type(small.gas), small.gas))))
    scenario = replace(scenario, stations=rebuilt(type(small.stations), small.stations))
    assert schedule(scenario, state, rebuilt(Forecast, small.forecast())).cost == pytest.approx(small_plan.cost)
    assert (
        str(Shortfall("storage", "h2", (3,), 64.0, 2.0)) == "storage h2 rises 2 kNm3 above its 64 kNm3 limit in hour 3"
    )


def test_the_scenarios_own_laws_close_a_plans_balances(small, small_plan):
    day, load_mw = small_plan.dispatch, small.electric_load_mw(small.forecast().load_scale)
    power = day.generator_p_mw, day.pv_p_mw, day.station_p_mw
    np.testing.assert_allclose(small.power_surplus_mw(*power, load_mw), 0, atol=1e-5)
    np.testing.assert_allclose(small.branch_flow_mw(*power, load_mw), day.branch_p_mw, atol=1e-8)
    np.testing.assert_allclose(small.injected_flow_mw(*power, np.array([1])), small.injected_flow_mw(*power)[:, [1]])
    supply = small.gas_supply_knm3_per_h(day.source_flow_knm3_per_h, day.discharge_knm3_per_h).sum(axis=1)
    taken_mw = (small.heat_mw(day.gas_served_mw) + small.fuel_mw(day.generator_p_mw)).sum(axis=1)
    burnt = taken_mw / (11.0 + (3.54 - 11.0) * day.h2_fraction[:, 0])
    burnt += day.compressor_flow_knm3_per_h @ small.gas.compressors.fuel_fraction
    packed = np.diff(day.line_pack_knm3.sum(axis=1), prepend=small.line_pack_target_knm3)
    np.testing.assert_allclose(supply, burnt + packed, atol=1e-3)
