"""What a PyPSA network becomes, and what is listed or refused."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypsa_networks import TWO_TOWNS_COST, exported, hourly, pypsa, two_towns
from samples import MATGAS

import hcng
from hcng.scenarios.importers.pypsa import attributes, standard_types


def told(network):
    return "\n".join(note.worded() for note in hcng.import_scenario("s", pypsa=network).assumptions)


def test_every_attribute_of_pypsa_is_classed():
    for kind in pypsa.Network().components:
        assert kind.list_name in attributes.TABLES
        if kind.list_name not in attributes.KINDS:
            continue
        ours = attributes.defaults(kind.list_name)
        for name, default in kind.defaults.default.drop("name").items():
            if name in ours:
                np.testing.assert_equal(ours[name], default, err_msg=f"{kind.list_name}.{name}")
            else:
                assert attributes.changes_nothing(name), f"{kind.list_name}.{name}"


@pytest.mark.parametrize("table", ["line_types", "transformer_types"])
def test_the_standard_types_are_pypsas(table):
    theirs, ours = getattr(pypsa.Network(), table), standard_types.standard(table)
    np.testing.assert_array_equal([ours[name] for name in theirs.index], theirs[[*attributes.KINDS[table].read]])


@pytest.mark.slow
def test_the_command_needs_no_pypsa(tmp_path):
    path = exported(two_towns(), "netcdf", tmp_path)
    program = "import sys; sys.modules.update(pypsa=None, netCDF4=None); from hcng.cli import main; main(sys.argv[1:])"
    done = subprocess.run(
        [sys.executable, "-c", program, "import", "s", "--pypsa", path], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    scenario = hcng.load("s")
    assert scenario.wind.name == ("farm",) and len(scenario.profiles["town_demand"]) == 24
    assert hcng.schedule(scenario).cost == pytest.approx(TWO_TOWNS_COST)


def test_an_ac_power_flow_can_be_tried():
    result = hcng.run(hcng.build({"grid.power_flow": "ac"}, grid=two_towns()))
    assert result.summary["days_violated"] == 0 and result.array("realised/system/loss_mw").min() > 0.1


def test_a_gas_network_joins_it():
    Path("gas.m").write_text(MATGAS)
    scenario = hcng.import_scenario("s", gas="gas.m", pypsa=two_towns()).scenario
    assert len(scenario.gas.pipes) and scenario.generators.name == ("coal", "gas")
    with pytest.raises(hcng.InputError, match="--grid and --pypsa"):
        hcng.import_scenario("t", "pandapower:case9", pypsa=two_towns())


def test_tables_add_to_those_of_a_live_network():
    more = pd.DataFrame({"Bus": ["Süd"], "p_mw": [10], "profile": ["Second"]}, index=["=works"])
    second = pd.DataFrame({"second": np.arange(24) == 2}, dtype=float)
    scenario = hcng.build({"name": "mine"}, grid=two_towns(), loads=more, profiles=second)
    assert (scenario.name, scenario.loads.name) == ("mine", ("town", "=works"))
    assert hcng.schedule(scenario).cost == pytest.approx(TWO_TOWNS_COST + 10 * 40)
    with pytest.raises(hcng.InputError, match="needs the hours 0 to 23"):
        hcng.build(two_towns(), profiles=pd.concat([second, second], ignore_index=True))


def test_all_that_is_left_out_is_listed():
    network = two_towns()
    network.add("GlobalConstraint", "cap", constant=5.0)
    network.add("Generator", "old", bus="Nord", active=False)
    network.add("Generator", "big", bus="Nord", p_nom=9.0, committable=True, min_up_time=4, p_min_pu=0.5, e_sum_max=3.0)
    network.add("Generator", "roof", bus="Nord", p_nom=9.0, carrier="solar", ramp_limit_up=0.1, capital_cost=7.0)
    network.add("StorageUnit", "lake", bus="Nord", p_nom=5.0, state_of_charge_set=[np.nan, 2, np.nan], owner="us")
    network.add("Bus", "cavern", carrier="H2")
    network.add("Store", "salt", bus="cavern", e_nom=5.0, marginal_cost_storage=1.0, standing_loss=[0, 0, 0.3])
    text = told(network)
    for fact in (
        "Global constraints are left out: cap",
        "not active, and are left out: old",
        "e_sum_max is left out: big",
        "wind.csv: roof",
        "generators.capital_cost",
        "state_of_charge_set is left out: lake",
        "not read: storage_units.owner",
        "counts as power: cavern",
        "marginal_cost_storage is left out: salt",
        "held at its mean: salt",
    ):
        assert fact in text


def with_weightings(network):
    network.snapshot_weightings.loc[:, "stores"] = 2.0


def link(**values):
    return lambda network: network.add("Link", "x", **{"bus0": "Nord", "bus1": "Süd", "p_nom": 5.0} | values)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (with_weightings, "snapshot_weightings: stores is 2"),
        (lambda n: n.set_snapshots(pd.date_range("2024-03-01", periods=3, freq="15min")), "must be hourly"),
        (lambda n: n.set_investment_periods([2030, 2040]), r"investment periods \(2030, 2040\)"),
        (lambda n: n.set_scenarios({"wet": 0.5, "dry": 0.5}), "has scenarios"),
        (link(bus2="Nord"), "bus2 of x: a link has two ends"),
        (link(efficiency=3.0), "efficiency of x"),
        (link(delay=1), "delay of x"),
        (link(bus1="Sud"), 'bus1 of x: "Sud" is not a bus. Did you mean "Süd"'),
        (link(p_set=6.0), "p_set of x: lies outside"),
        (lambda n: n.add("Process", "x", bus0="Nord", bus1="Süd"), "processes are not modelled"),
        (lambda n: n.add("Line", "x", bus0="Nord", bus1="Süd", type="wire"), 'type of x: "wire" is neither'),
        (lambda n: n.add("Load", "x", bus="Nord", p_set=[1, np.nan, 1]), "p_set of x: is empty .* in snapshot 1"),
    ],
)
@pytest.mark.parametrize("route", ["live", pytest.param("netcdf", marks=pytest.mark.slow)])
def test_what_cannot_be_stated_is_refused_by_name(change, expected, route, tmp_path):
    change(network := two_towns())
    with pytest.raises(hcng.InputError, match=expected):
        told(network if route == "live" else exported(network, route, tmp_path))
    assert not Path("s").exists()


def test_an_optimised_size_of_0_counts_only_in_a_solved_network():
    network = two_towns()
    network.generators["p_nom_extendable"] = True
    assert hcng.build(network).generators.p_max_mw.tolist() == [1500, 100]
    network.generators["p_nom_opt"] = [0.0, 120.0, 0.0]
    assert hcng.build(network).generators.p_max_mw.tolist() == [0, 120]


def test_co2_is_per_mwh_of_power():
    network = two_towns()
    network.add("Carrier", "coal", co2_emissions=0.34)
    network.generators.loc["coal", ["carrier", "efficiency"]] = "coal", 0.4
    np.testing.assert_allclose(hcng.build(network).generators.co2_t_per_mwh, [0.85, 0])


def test_thousands_of_profiles_with_clashing_names():
    network, count = hourly(2), 2_100
    names = ["a b", "A_B", "=1+1", "hour", *(f"load {k}" for k in range(4, count))]
    demand = pd.DataFrame([np.full(count, 5000.0), np.arange(count).clip(max=count - 2)], network.snapshots, names)
    network.add("Bus", "bus")
    network.add("Generator", "unit", bus="bus", p_nom=1e8, marginal_cost=1.0)
    network.add("Load", names, bus="bus", p_set=demand)
    scenario = hcng.import_scenario("s", pypsa=network).scenario
    assert len(scenario.profiles) == count - 1 and scenario.loads.name == tuple(names)
    np.testing.assert_allclose(scenario.forecast(2).hourly["load_demand_mw"], demand, atol=1e-6)
    assert ",=" not in Path("s/profiles.csv").read_text() and "\n'=1+1" in Path("s/loads.csv").read_text()
