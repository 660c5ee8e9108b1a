import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from networks import DC, shared
from samples import MATPOWER

from hcng.models import InputError
from hcng.scenarios import import_scenario, load
from hcng.scheduler import schedule

STRANDED = MATPOWER.replace("100 1 500 0;", "100 1 10 0;")  # the unit on the island is too small for its load


def imported(text, name="case.m"):
    Path(name).write_text(text)
    return import_scenario("s", grid=name)


def hourly_cost():
    return schedule(load("s", DC)).cost / 24


def told(made):
    return "\n".join(note.worded() for note in made.assumptions)


@pytest.mark.parametrize(("name", "cost"), [("5_pjm", 17_479.9), ("24_ieee_rts", 61_001.2), ("118_ieee", 93_132.7)])
def test_pglib_cases_plan_to_their_reference_costs(name, cost):
    import_scenario("s", grid=shared(f"data/grids/pglib_opf_case{name}.m"))
    assert hourly_cost() == pytest.approx(cost, rel=1e-4)


def test_an_awkward_case_plans_to_the_cost_worked_by_hand():
    made = imported(STRANDED)
    # The curve's first 50 MW cost 10 each and the next 40; the other unit's margin at 80 MW is 28.
    assert hourly_cost() == pytest.approx(500 + 0.05 * 80**2 + 20 * 80 + 7, rel=1e-6)
    assert made.scenario.generators.name == ("gen_1", "gen_2")
    for fact in (
        "15 MW of load: 77.",
        "out of service are left out: gen_3",
        "those buses are left out: gen_4",
        "Start-up",
    ):
        assert fact in told(made)


@pytest.mark.parametrize("bus_type", [1, 2, 3])
def test_an_island_that_can_supply_itself_is_kept(bus_type):
    made = imported(MATPOWER.replace("77 1 15", f"77 {bus_type} 150"))
    assert made.scenario.generators.name == ("gen_1", "gen_2", "gen_4")
    assert ("no reference bus get one: 77" in told(made)) == (bus_type != 3)
    assert hourly_cost() == pytest.approx(2427 + 150)


def test_an_island_with_a_reference_but_no_unit_is_out_of_service():
    assert "500 MW of load: 77" in told(
        imported(MATPOWER.replace("77 1 15", "77 3 500").replace("100 1 500", "100 0 500"))
    )
    assert hourly_cost() == pytest.approx(2427)


@pytest.mark.parametrize(
    ("row", "cost", "fact"),
    [
        ("1 0 0 3 0 0 50 1500 100 2000", 2000 + 0.05 * 30**2 + 600 + 7, "nearest convex curve"),
        ("2 0 0 4 0.0001 0 5 0 0 0", 600 + 0.05 * 30**2 + 600 + 7, "not convex quadratics"),
    ],
)
def test_other_costs_become_convex_curves_and_are_listed(row, cost, fact):
    assert fact in told(imported(STRANDED.replace("1 0 0 3 0 0 50 500 100 2500", row)))
    assert hourly_cost() == pytest.approx(cost, rel=1e-6)


def test_a_pandapower_network_plans_to_the_cost_of_its_own_optimal_power_flow():
    net = pandapower.networks.case30()
    pp.create_sgen(net, 7, p_mw=8, scaling=0.5)
    imported(pp.to_json(net), "net.json")
    pp.rundcopp(net)
    assert hourly_cost() == pytest.approx(net.res_cost, rel=1e-5)


def test_pandapower_curves_islands_and_names_that_look_like_formulas():
    net = pp.create_empty_network()
    near, far, alone = pp.create_buses(net, 3, 110, name=["=A1", "-far", "alone"])
    pp.create_line(net, near, far, 10, "149-AL1/24-ST1A 110.0")
    pp.create_loads(net, [far, alone], [30, 5])
    pp.create_pwl_cost(net, pp.create_ext_grid(net, near), "ext_grid", [[0, 20, 10], [20, 100, 30]])
    assert "5 MW of load: alone" in told(imported(pp.to_json(net), "net.json"))
    assert "'=A1" in Path("s/generators.csv").read_text()
    assert hourly_cost() == pytest.approx(20 * 10 + 10 * 30, rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("mpc.gencost", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.gencost", 'line 22: "mpc.bus(:, 3) = mpc.bus'),
        ("mpc.gencost", "system('touch ran');\nmpc.gencost", "line 22: \"system('touch ran');\" is not plain data"),
        ("1 0 0 3 0 0 50", "1 0 0 4 0 0 50", "line 24: n is 4"),
        ("0 0 50 500 100", "0 0 150 500 100", "line 24: the points"),
        ("100 1 100 0;", "100 1 100 120;", "line 12: its least output"),
        ("2 100 0 3 0.05 20 7 0 0 0;\n", "", "3 rows for 4 generators"),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(old, new, expected):
    with pytest.raises(InputError) as error:
        imported(MATPOWER.replace(old, new))
    assert expected in str(error.value)
    assert [path.name for path in Path().iterdir()] == ["case.m"]


def test_the_command_reports_and_never_overwrites(hcng):
    Path("case.m").write_text(MATPOWER)
    status, out, _ = hcng("import", "s", "--grid", "case.m", "--json")
    assert (status, json.loads(out)["elements"]["buses"]) == (0, 4)
    assert json.loads(out)["assumptions"][0] in Path("s/import-notes.txt").read_text()
    assert np.ptp(load("s").forecast().load_scale) == 0
    status, _, err = hcng("import", "s", "--grid", "case.m")
    assert status == 2 and "already exists" in err
    assert hcng("import", "t")[0] == 2


def test_a_cost_curve_that_bends_down_is_refused_on_load():
    imported(MATPOWER)
    Path("s/cost_curves.csv").write_text("generator,p_mw,cost_per_h\ngen_2,100,900\ngen_2,0,0\ngen_2,50,500\n")
    with pytest.raises(InputError, match="line 4, cost_per_h: the cost per MWh falls from 10 to 8"):
        load("s")


@pytest.mark.parametrize(
    ("branch", "expected"),
    [("1e300 0.08 0.02 170 0 0 0", "r: 1e.300 is too large"), ("0.01 0.08 0.02 170 0 0 1e-300", "ratio: .* too small")],
)
def test_a_number_that_would_overflow_is_refused_with_its_line(branch, expected):
    with pytest.raises(InputError, match=rf"case.m, line \d+, {expected}"):
        imported(MATPOWER.replace("10 20 0.01 0.08 0.02 170 0 0 0", f"10 20 {branch}"))


def one_bus(load_mw, units, costs):
    rows = "".join(f"1 0 0 99 -99 1 100 1 {most} {least};" for least, most in units)
    return (
        f"mpc.baseMVA = 100; mpc.bus = [1 3 {load_mw} 0 0 0 1 1 0 1 1 1.1 0.9];\n"
        f"mpc.gen = [{rows}];\nmpc.branch = [];\nmpc.gencost = [{costs}];\n"
    )


def test_a_unit_that_only_consumes_is_supplied():
    imported(one_bus(50, [(0, 100), (-30, -10)], "2 0 0 2 20 0; 2 0 0 2 0 0"))
    assert hourly_cost() == pytest.approx(20 * 60, rel=1e-5)


def test_dear_cost_curves_are_still_cheaper_than_shedding():
    imported(one_bus(120, [(0, 100)], "1 0 0 2 0 0 100 9e5"))
    plan = schedule(load("s", DC), relax=True)
    np.testing.assert_allclose(plan.dispatch.shed_mw, 20, atol=1e-3)
