import re
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from networks import DC, shared

import hcng
from hcng.scenarios import import_scenario, load
from hcng.scheduler import schedule

CASE = """mpc.baseMVA = 100; mpc.bus = [1 3 200 0 0 0 1 1 0 1 1 1.1 0.9];
mpc.gen = [
1 0 0 99 -99 1 100 1 300 0; {0}
1 0 0 99 -99 1 100 1 100 10; {1}
1 0 0 99 -99 1 100 1 50 0; {2}
];
mpc.branch = [];
mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 3 0; 2 0 0 2 0 0];
"""
PLAIN = CASE.format("", "", "")


def imported(text, name="case.m"):
    Path(name).write_text(text)
    made = import_scenario("s", grid=name)
    return made.scenario.tables, "\n".join(note.worded() for note in made.assumptions)


def capacities(table):
    return dict(zip(table.name, table.capacity_mw, strict=True))


def two_buses():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 10, "243-AL1/39-ST1A 110.0")
    pp.create_load(net, 1, 80)
    return net


@pytest.mark.parametrize(
    ("text", "wind", "pv"),
    [
        (PLAIN + "mpc.genfuel = {'coal'; 'wind'; 'solar'};", "gen_2", "gen_3"),
        (PLAIN + "mpc.gentype = {'ST', 'W2', 'PV'};", "gen_2", "gen_3"),
        (PLAIN + "mpc.gen_name = {'Solar St' 'CT' 'NG'; 'a' 'WIND' 'Wind'; 'b' 'RTPV' 'Solar'};", "a", "b"),
        (PLAIN + "mpc.gen_name = {'Windsor'; 'Hill wind'; 'PV_1'};", "Hill wind", "PV_1"),
        (CASE.format("% PV", "% WND", "% SUN"), "gen_2", "gen_3"),
    ],
    ids=["genfuel", "gentype", "columns", "names", "comments"],
)
def test_marked_matpower_units_become_plants(text, wind, pv):
    tables, told = imported(text)
    assert (capacities(tables["wind"]), capacities(tables["pv"])) == ({wind: 100}, {pv: 50})
    assert list(tables["generators"].name) == ["gen_1"]
    assert f"35% of capacity all day, with an error of 5% of capacity: {wind}." in told
    assert f"costs in the file are left out: {wind}." in told
    assert f"least output in the file is left out: {wind}." in told
    assert "not read" not in told
    sun_mwh = 50 * pd.read_csv("s/profiles.csv").pv.sum()
    assert schedule(load("s", DC)).cost == pytest.approx(20 * (24 * (200 - 35) - sun_mwh), rel=1e-5)


def test_a_grid_with_no_marks_has_no_plants():
    tables, told = imported(PLAIN + "mpc.genfuel = {'coal'; 'ng'; 'hydro'};")
    assert len(tables["generators"]) == 3 and not Path("s/wind.csv").exists()
    assert "wind" not in (Path("s/profiles.csv").read_text() + told).lower()


def test_pandapower_units_by_type_and_by_name():
    net = two_buses()
    pp.create_sgen(net, 1, 6, type="WP", scaling=0.5)
    pp.create_sgen(net, 1, 2, name="Windpark Nord")
    pp.create_sgen(net, 1, 1, type="PV", max_p_mw=4)
    pp.create_sgen(net, 1, 1, name="Wind Street", type="CHP diesel")
    pp.create_sgen(net, 1, 1, type="CSP")
    pp.create_sgen(net, 1, -1, type="PV")
    pp.create_sgen(net, 1, 1, type="PV", in_service=False)
    pp.create_gen(net, 1, 5, type="PV", max_p_mw=9)
    tables, told = imported(pp.to_json(net), "net.json")
    assert capacities(tables["wind"]) == {"sgen_0": 6, "sgen_1": 2}
    assert capacities(tables["pv"]) == {"gen_0": 9, "sgen_2": 4}
    assert "Move such a one to pv.csv or wind.csv: sgen_3 (Wind Street), sgen_4, sgen_5." in told
    assert "Wind and solar units out of service are left out: sgen_6." in told


def test_pv_on_every_gen_is_the_type_of_its_bus():
    net = two_buses()
    pp.create_gens(net, [1, 1], 5, type="PV")
    assert imported(pp.to_json(net), "net.json")[0]["pv"].empty


def test_each_series_drives_its_own_plants():
    net = two_buses()
    pp.create_sgens(net, [1, 1], [30, 20], type=["WP", "PV"])
    imported(pp.to_json(net), "net.json")
    time, rng = pd.date_range("2024-06-01", periods=96, freq="1h", tz="UTC"), np.random.default_rng(1)
    shapes = {"pv": np.maximum(np.sin((time.hour.to_numpy() - 6) / 12 * np.pi), 0) * 0.7, "wind": np.full(96, 0.6)}
    series = {
        table: pd.DataFrame(
            {"time": time, "forecast_mw": shape, "actual_mw": shape * rng.uniform(0.9, 1.1, 96), "capacity_mw": 1}
        )
        for table, shape in shapes.items()
    }
    result = hcng.run("s", start="2024-06-04", **series)
    for table, capacity_mw in (("pv", 20), ("wind", 30)):
        available_mw = result.array(f"realised/{table}/available_mw")[:, 0]
        np.testing.assert_allclose(available_mw, capacity_mw * series[table].actual_mw[72:], atol=1e-6)


def test_rts_gmlc_with_its_plants_in_service():
    text = shared("data/grids/RTS_GMLC.m").read_text().replace("113 316 1 ", "113 316 0 ")
    tables, told = imported(re.sub(r"(\t1\.00000\t100\.0\t)0\t", r"\g<1>1\t", text))
    assert capacities(tables["wind"]) == {
        "309_WIND_1": 148.3,
        "317_WIND_1": 799.1,
        "303_WIND_1": 847,
        "122_WIND_1": 713.5,
    }
    assert len(tables["pv"]) == text.count("'PV'") + text.count("'RTPV'")
    assert "may be wind or solar" in told  # its concentrating solar
