"""DC lines and storage units in grid files."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from networks import DC

import hcng

# Bus 2 is reached only by the DC line, which loses 1 MW and 10%, and costs 2 per MWh.
CASE = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 44 0 0 0 1 1 0 1 1 1.1 0.9];
mpc.gen = [1 0 0 99 -99 1 100 1 200 0];
mpc.branch = [];
mpc.gencost = [2 0 0 2 10 0];
mpc.dcline = [
1 2 1 0 0 0 0 1 1 0 80 -9 9 -9 9 1 0.1;
1 2 0 0 0 0 0 1 1 0 80 -9 9 -9 9 0 0;
];
mpc.dclinecost = [2 0 0 2 2 0; 2 0 0 2 0 0];
"""


def imported(text, name):
    Path(name).write_text(text)
    return "\n".join(note.worded() for note in hcng.import_scenario("s", name).assumptions)


@pytest.mark.parametrize("power_flow", ["ac", "dc"])
def test_a_matpower_dc_line_feeds_an_island(power_flow):
    told = imported(CASE, "case.m")
    assert "no reference bus get one: 2" in told and "out of service are left out: dcline_2" in told
    result = hcng.run(hcng.load("s", {"grid.power_flow": power_flow}))
    np.testing.assert_allclose(result.array("realised/links/p_mw"), 50, atol=1e-4)
    assert result.summary["realised_cost"] == pytest.approx(24 * 50 * 12)
    assert result.violations.empty


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("1 2 1 0", "1 7 1 0", "line 7, tbus: is not in mpc.bus"),
        ("1 2 1 0", "1 1 1 0", "line 7: both its ends"),
        (" 1 0.1;", " 1 10;", "line 7: it must lose"),
        (" 1 0.1;", ";", "line 7: a row of mpc.dcline needs 17"),
        ("; 2 0 0 2 0 0]", "]", "line 10: mpc.dclinecost needs a row"),
    ],
)
def test_a_faulty_dc_line_is_named(old, new, expected):
    with pytest.raises(hcng.InputError, match=expected):
        imported(CASE.replace(old, new), "case.m")
    assert not Path("s").exists()


def two_islands():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, name=["a", "b"])
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 10)
    pp.create_load(net, 1, 44)
    return net


@pytest.mark.parametrize(("ends", "set_mw"), [((0, 1), 5), ((1, 0), -5)])
def test_a_pandapower_dc_line_runs_the_way_of_its_set_point(ends, set_mw):
    net = two_islands()
    pp.create_dcline(net, *ends, set_mw, 10, 1, 1, 1, max_p_mw=80)
    pp.create_poly_cost(net, 0, "dcline", 2 * np.sign(set_mw))
    imported(pp.to_json(net), "net.json")
    assert hcng.run("s").summary["realised_cost"] == pytest.approx(24 * 50 * 12)


def test_a_scenario_never_drops_the_dc_lines_of_its_grid_file():
    net = two_islands()
    pp.create_dcline(net, 0, 1, 5, 10, 1, 1, 1)
    Path("case.m").write_text(CASE)
    for grid in (net, "case.m"):
        with pytest.raises(hcng.InputError, match="DC lines are rows of links.csv"):
            hcng.build(grid=grid)


def test_a_storage_unit_becomes_one_battery_and_keeps_its_reactive_power(caplog):
    net = two_islands()
    pp.create_line(net, 0, 1, 10, "243-AL1/39-ST1A 110.0")
    pp.create_storage(net, 1, 0, 40, q_mvar=6, soc_percent=25, min_e_mwh=4, min_p_mw=-8, max_p_mw=5)
    imported(pp.to_json(net), "net.json")
    scenario = hcng.load("s")
    assert not caplog.text
    assert scenario.tables["batteries"].values.tolist() == [["storage_0", "b", 8, 5, 40, 4, 10]]
    assert scenario.grid.ac.fixed_mva[1] == 6j
    freed = hcng.edit(scenario, DC | {"batteries.storage_0.end_level": "free"})
    assert hcng.schedule(freed).cost == pytest.approx(10 * (24 * 44 - 6))
    hcng.edit(scenario, grid=net)
    assert "reactive power only" in caplog.text
