"""Every part of a pandapower file is modelled, listed or refused."""

import json
import pickle
import re
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from networks import DC, shared
from pandapower.control import ConstControl, ContinuousTapControl
from pandapower.timeseries import DFData

import hcng
from hcng.models.grid import dc_flow
from hcng.models.tables.notes import Notes
from hcng.scenarios.grids import elements
from hcng.scenarios.grids.matpower import read_case, to_pandapower
from hcng.scenarios.grids.networks import read_grid

CABLE = "243-AL1/39-ST1A 110.0"
FOREIGN = {"_module": "this", "_class": "nothing", "_object": "{}"}


def two_buses():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, name=["a", "b"])
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 10, CABLE)
    pp.create_load(net, 1, 20, 5)
    return net


def assumed(net):
    pp.to_json(net, "net.json")
    return "\n".join(note.worded() for note in hcng.import_scenario("s", "net.json").assumptions)


def test_every_table_and_column_of_pandapower_is_classed():
    net = pp.create_empty_network()
    tables = {
        name for name, each in net.items() if isinstance(each, pd.DataFrame) and not name.startswith(("res", "_"))
    }
    assert tables <= {*elements.MODELLED, *elements.REFUSED, *elements.LEFT_OUT, *elements.CHARACTERISTICS}
    # The schemas hold the optional columns too. They are read as text, since importing them needs pandera.
    schemas = Path(find_spec("pandapower").origin).parent / "network_schema"
    for name, columns in elements.MODELLED.items():
        known = set(net[name].columns)
        if (schemas / f"{name}.py").exists():
            inputs = (schemas / f"{name}.py").read_text().split(f"res_{name}")[0]
            known |= set(re.findall(r'"(\w+)": pa\.Column', inputs))
        assert not known - set(" ".join([elements.EVERYWHERE, *columns]).split()), name


def test_each_kind_of_demand_draws_what_pandapower_says():
    net = two_buses()
    pp.create_motor(net, 1, 3.2, 0.85, efficiency_percent=80, loading_percent=70, scaling=0.9)
    pp.create_motor(net, 1, 9, 0.85, in_service=False)
    pp.create_asymmetric_load(net, 1, 1, 2, 3, 0.1, 0.2, 0.3, scaling=0.5)
    pp.create_asymmetric_sgen(net, 1, 1, 1, 0.5, 0.1, 0, 0)
    pp.create_ward(net, 1, 1, 0.5, 2, 1)
    pp.create_xward(net, 1, 1, 0.5, 0.5, 0.1, 2, 50, 1.0)
    pp.create_shunt(net, 1, -3, 0.2)
    assumed(net)
    result = hcng.run("s")
    pp.runpp(net, numba=False)
    supplied = result.array("realised/generators/p_mw") + result.array("realised/system/balancing_mw")
    np.testing.assert_allclose(supplied, net.res_ext_grid.p_mw.item(), atol=1e-5)
    np.testing.assert_allclose(result.array("realised/buses/vm_pu")[0], net.res_bus.vm_pu, atol=1e-7)


def test_all_that_is_left_out_is_listed():
    net = two_buses()
    pp.create_storage(net, 1, 2, 10, name="depot")
    pp.create_measurement(net, "v", "bus", 1.0, 0.01, 1)
    pp.create_dcline(net, 0, 1, 5, 0, 0, 1, 1, in_service=False)
    pp.create_poly_cost(net, 0, "load", 7)
    net.load["controllable"], net.line["owner"], net.line["r0_ohm_per_km"] = True, "us", 0.3
    net["tariffs"] = pd.DataFrame({"price": [1.0]})
    text = assumed(net)
    for name in (
        "storage_0 (depot)",
        "measurement_0",
        "dcline_0",
        "load.controllable",
        "line.owner",
        "r0_ohm",
        "tariffs",
    ):
        assert name in text
    assert "other than generators are left out: load_0" in text


def test_what_would_change_the_flows_and_is_not_modelled_is_refused():
    net = two_buses()
    pp.create_load_dc(net, pp.create_bus_dc(net, 100), 5)
    with pytest.raises(hcng.InputError, match="not modelled: load_dc"):
        assumed(net)


@pytest.mark.parametrize("coupler", ["no length", "no reactance", "impedance"])
def test_a_coupler_of_any_kind_is_a_closed_switch(coupler):
    net, switched = two_buses(), two_buses()
    for each in (net, switched):
        pp.create_load(each, pp.create_bus(each, 110, name="c"), 30, 10)
    if coupler == "impedance":
        pp.create_impedance(net, 1, 2, 0.0, 0.0, 100)
    else:
        pp.create_line_from_parameters(net, 1, 2, 1.0, 0, 0.4 * (coupler == "no length"), 0, 1)
        net.line.loc[1, "length_km"] = float(coupler != "no length")
    pp.create_switch(switched, 1, 2, "b")
    pp.runpp(switched, numba=False)
    assert "act as one bus" in assumed(net)
    np.testing.assert_allclose(hcng.run("s").array("realised/buses/vm_pu")[0], switched.res_bus.vm_pu, atol=1e-5)


def test_the_main_island_draws_the_most_whatever_its_negative_loads():
    net = two_buses()
    pp.create_buses(net, 3, 110, name=["c", "d", "e"])
    pp.create_gen(net, 2, 0, slack=True)
    pp.create_lines(net, [2, 3], [3, 4], 10, CABLE)
    pp.create_loads(net, [3, 4], [50, -45])
    assert "2 synchronous islands" in assumed(net)
    scenario = hcng.load("s", DC)
    assert scenario.grid.area_name == ("island of bus c", "island of bus a")
    np.testing.assert_allclose(hcng.schedule(scenario).dispatch.generator_p_mw, [[20, 5]] * 24)


def test_a_unit_takes_over_from_an_external_grid_that_is_out_of_service():
    net = two_buses()
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 1, 30, vm_pu=1.02)
    assert "takes over: gen_0" in assumed(net)
    np.testing.assert_allclose(hcng.run("s").array("realised/buses/vm_pu")[:, 1], 1.02)


def in_a_cell(foreign):
    net = two_buses()
    net.bus["note"] = [{"deep": [foreign]}, None]
    return pp.to_json(net)


def in_a_controller(foreign):
    net = two_buses()
    ConstControl(net, "load", "p_mw", 0).extra = {"inner": foreign}
    return pp.to_json(net)


def in_an_old_file(foreign):
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": in_a_cell(foreign)})


@pytest.mark.parametrize("hide", [json.dumps, in_a_cell, in_a_controller, in_an_old_file])
@pytest.mark.parametrize("foreign", [FOREIGN, FOREIGN | {"_class": "function", "_object": "s"}])
def test_a_file_may_name_no_other_class(hide, foreign):
    with pytest.raises(hcng.InputError, match='grid.json: names the class "this\\.'):
        read_grid(hide(foreign), "grid.json")
    assert "this" not in sys.modules


def test_a_table_cannot_be_another_file_and_nesting_is_limited(tmp_path):
    document = json.loads(pp.to_json(two_buses()))
    (tmp_path / "bus.json").write_text(document["_object"]["bus"]["_object"])
    for held, cause in ((str(tmp_path / "bus.json"), "is not JSON"), ("[" * 5000, "nested more than")):
        document["_object"]["bus"]["_object"] = held
        with pytest.raises(hcng.InputError, match=cause):
            read_grid(json.dumps(document), "grid.json")
    with pytest.raises(hcng.InputError, match="nested more than"):
        read_grid('{"a":' * 5000, "grid.json")


def test_pandapowers_own_controllers_are_read():
    net = pandapower.networks.example_simple()
    ContinuousTapControl(net, 0, 1.0)
    ConstControl(net, "load", "p_mw", [0], ["a"], DFData(pd.DataFrame({"a": [1.0, 2.0]})))
    assert "Controllers are switched off" in assumed(net)


def test_a_large_grids_solves_give_the_small_ones_matrix(large, large_plan, monkeypatch):
    monkeypatch.setattr(dc_flow, "_DENSE_ENTRIES", 0)
    sparse = pickle.loads(pickle.dumps(hcng.load("large", DC)))
    assert not sparse.grid.dc.is_small
    plan = hcng.schedule(sparse)
    assert plan.cost == pytest.approx(large_plan.cost, rel=1e-6)
    day, load_mw = plan.dispatch, large.electric_load_mw(large.forecast().load_scale)
    by_matrix_mw = large.branch_flow_mw(day.generator_p_mw, day.pv_p_mw, day.station_p_mw, load_mw)
    np.testing.assert_allclose(day.branch_p_mw, by_matrix_mw, atol=1e-7)
    np.testing.assert_allclose(day.power_price_per_mwh, large_plan.dispatch.power_price_per_mwh, rtol=0.01)
    assert "_all" not in vars(sparse.grid.dc)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(sparse)).grid.ptdf, large.grid.ptdf, atol=1e-10)


CASES = ["5_pjm", "14_ieee", "24_ieee_rts", "30_ieee", "57_ieee"]
LONG_CASES = [pytest.param(name, marks=pytest.mark.slow) for name in ("118_ieee", "300_ieee", "1354_pegase")]


@pytest.mark.parametrize("name", [*CASES, *LONG_CASES])
def test_mva_and_reactive_violations_are_those_of_pandapowers_own_results(name):
    path = shared(f"data/grids/pglib_opf_case{name}.m")
    hcng.import_scenario("s", path)
    load = pd.read_csv("s/profiles.csv").assign(electric_load=np.linspace(1, 0.8, 24))
    load.to_csv("s/profiles.csv", index=False)
    scenario, case = hcng.load("s"), read_case(path.read_text(), name)
    result, compared = hcng.run(scenario), 0
    logged = result.violations.set_index(["hour", "kind", "element"]).value
    for hour in (0, 11, 23):
        net, rows = to_pandapower(case, Notes())
        net.load["scaling"] = load.electric_load[hour]
        net.load["scaling"] *= np.where(
            net.load.p_mw >= 0,
            1 - result.array("realised/system/shed_mw")[hour] / (net.load.p_mw.clip(lower=0) * net.load.scaling).sum(),
            1,
        )
        pp.create_sgens(net, scenario.generators.bus, result.array("realised/generators/p_mw")[hour])
        try:
            pp.runpp(net, numba=False, max_iteration=30)
        except pp.LoadflowNotConverged:
            assert (hour, "power_flow_failed", "system") in logged.index
            continue
        ends = np.vstack([net[f"res_{table}"].iloc[:, :4] for table in ("line", "trafo")])[rows]
        mva = np.maximum(np.hypot(ends[:, 0], ends[:, 1]), np.hypot(ends[:, 2], ends[:, 3]))
        over = np.flatnonzero(mva > case.branch["rateA"] + 0.01)
        expected = {(hour, "branch_mva", scenario.grid.branch_name[k]): mva[k] for k in over}
        units = pd.DataFrame(case.gen).query("status > 0").groupby("bus")[["Qmin", "Qmax"]].sum()
        given = pd.concat([net[f"res_{table}"].q_mvar.set_axis(net[table].bus) for table in ("gen", "ext_grid")])
        for bus, q_mvar in given.groupby(level=0).sum().items():
            least, most = units.loc[case.bus["bus_i"][bus]]
            if not least - 0.01 <= q_mvar <= most + 0.01:
                expected[hour, "reactive", scenario.grid.bus_name[bus]] = q_mvar
        found = {key: value for key, value in logged.items() if key[0] == hour and key[1] in ("branch_mva", "reactive")}
        assert found == pytest.approx(expected, abs=1e-3)
        compared += len(expected)
    assert compared
