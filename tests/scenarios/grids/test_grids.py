import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from networks import edited, shared

from hcng.models import InputError
from hcng.models.grid.ac_flow import solve_voltages
from hcng.scenarios import load
from hcng.scenarios.grids.matpower import read_case
from hcng.scenarios.grids.networks import read_grid

AWKWARD = """function mpc = awkward
mpc.baseMVA = 100;
mpc.bus = [
10 3 0 0 0 0 1 1 0 0 1 1.1 0.9;
30 1 60 10 2 8 1 1 0 0 1 1.1 0.9;  % a shunt, and a baseKV of 0
20 2 40 5 0 0 1 1 0 380 1 1.1 0.9;
99 4 0 0 0 0 1 1 0 380 1 1.1 0.9;
];
mpc.gen = [10 0 0 99 -99 1.02 100 1 200 0; 20 0 0 99 -99 1.01 100 1 200 0];
mpc.branch = [
30 10 0.004 0.05 0.03 0 0 0 0.97 4 1;
10 20 0.01 0.08 0.02 70 0 0 0 0 1;
20 30 0.01 0.06 0.02 70 0 0 0 0 1;
20 30 0.01 0.06 0.02 70 0 0 0 0 0;
20 99 0.01 0.06 0.02 70 0 0 0 0 1;
];
"""


def textbook(case):
    """Incidence, DC susceptances and the admittance matrix, straight from the MATPOWER manual's formulas."""
    branch, count = case.branch, len(case.bus["bus_i"])
    start, end = case.positions(branch["fbus"]), case.positions(branch["tbus"])
    closed = branch["status"] * (case.bus["type"][start] != 4) * (case.bus["type"][end] != 4)
    tap = np.where(branch["ratio"] == 0, 1, branch["ratio"])
    series, turn = closed / (branch["r"] + 1j * branch["x"]), tap * np.exp(1j * np.radians(branch["angle"]))
    own = series + 0.5j * branch["b"] * closed
    admittance = np.diag(case.bus["Gs"] + 1j * case.bus["Bs"]) / case.base_mva
    for rows, columns, values in (
        (start, start, own / tap**2),
        (end, end, own),
        (start, end, -series / turn.conj()),
        (end, start, -series / turn),
    ):
        np.add.at(admittance, (rows, columns), values)
    return np.eye(count)[start] - np.eye(count)[end], closed / (branch["x"] * tap), admittance


@pytest.mark.parametrize("name", ["awkward", "pglib_opf_case24_ieee_rts.m", "pglib_opf_case118_ieee.m"])
def test_a_matpower_case_keeps_its_dc_and_ac_physics(name):
    text = AWKWARD if name == "awkward" else shared(f"data/grids/{name}").read_text()
    case, grid = read_case(text, name), read_grid(text, name)
    incidence, susceptance, admittance = textbook(case)
    free, shift = np.isin(case.bus["type"], (1, 2)), np.radians(case.branch["angle"])
    injection = -(case.bus["Pd"] + case.bus["Gs"]) / 100 + incidence.T @ (susceptance * shift)
    angle = np.linalg.solve((incidence.T * susceptance @ incidence)[free][:, free], injection[free])
    expected_mw = 100 * susceptance * (incidence[:, free] @ angle - shift)
    np.testing.assert_allclose(grid.idle_flow_mw - grid.load_mw @ grid.ptdf, expected_mw, atol=1e-6)
    np.testing.assert_allclose(grid.ac.node_admittance.toarray() / 100, admittance, atol=1e-8)


def test_bus_numbers_branch_order_and_unlimited_ratings_are_kept():
    grid = read_grid(AWKWARD, "awkward")
    assert grid.bus_name == ("10", "30", "20", "99")
    assert grid.branch_name == ("30-10", "10-20", "20-30", "20-30#2", "20-99")
    assert grid.rating_mw.tolist() == [np.inf, 70, 70, 70, 70]


@pytest.mark.parametrize("name", ["case30", "example_multivoltage", "create_cigre_network_mv"])
def test_the_planners_ac_flow_agrees_with_pandapower(name):
    grid = read_grid(pp.to_json(getattr(pandapower.networks, name)()), name)
    net = grid.network
    net.load["scaling"] *= 0.4
    pp.runpp(net, numba=False)
    voltage = solve_voltages(grid.ac, (-0.4 * grid.ac.load_mva - grid.ac.fixed_mva)[None])[0]
    np.testing.assert_allclose(np.abs(voltage[grid.bus_node]), net.res_bus.vm_pu, atol=2e-6)


def test_branch_limits_rate_each_circuit_between_two_buses(large):
    parallel = [k for k, name in enumerate(large.grid.branch_name) if name.startswith("49-66")]
    assert large.grid.rating_mw[parallel].tolist() == [175, 175]


def test_a_load_that_is_cut_off_is_refused(tmp_path):
    folder = edited(
        tmp_path / "s",
        ("grid.m", "0.00712 90 0 0 0 0 1", "0.00712 90 0 0 0 0 0"),
        ("grid.m", "0.01852 90 0 0 0 0 1", "0.01852 90 0 0 0 0 0"),
    )
    with pytest.raises(InputError, match="bus 2 has load, but no branch in service"):
        load(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "\n", "net.json: the file is empty"),
        (lambda text: f"// exported\n{text}", "net.json, line 1, column 1: not JSON"),
        (lambda text: text.replace('"f_hz": 50.0', '"f_hz": "50"'), "net.json, f_hz: '50' is not a number"),
        (lambda text: text.replace('"pandapowerNet"', '"Net"'), 'net.json: names the class "pandapower.auxiliary.Net"'),
    ],
)
def test_a_damaged_json_grid_is_told_what_is_wrong(change, message):
    with pytest.raises(InputError, match=f"^{message}"):
        read_grid(change(pp.to_json(pp.create_empty_network())), "net.json")
