"""An imported network costs what PyPSA's optimisation does, and simulates as planned."""

import numpy as np
import pytest
from networks import shared
from pypsa_networks import exported, hourly, is_physical, optimum, pypsa, quiet, random_network

import hcng
from hcng.scheduler.model import angles

ROUTES = ("netcdf", "csv", "live")


def scenario_of(network, route, folder):
    if route == "live":
        return hcng.build(network)
    return hcng.import_scenario(folder / "s", pypsa=exported(network, route, folder)).scenario


def example(name):
    with quiet():
        return pypsa.Network(shared(f"data/pypsa/{name}.nc"))


# On 204, PIQP stalls at a point that is not a number.
@pytest.mark.parametrize("seed", [14, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (*range(1, 13), 204))])
def test_random_networks(seed, tmp_path):
    with quiet():
        network = random_network(seed)
    scenario, hours = scenario_of(network, ROUTES[seed % 3], tmp_path), len(network.snapshots)
    plan, best = hcng.schedule(scenario), optimum(network)
    assert is_physical(network)
    assert plan.cost == pytest.approx(best, rel=1e-4)
    result = hcng.run(scenario, days=-(-hours // 24))
    assert result.violations.empty
    paid = sum(costs[:hours].sum() for item, costs in result.columns("costs").items() if item != "total")
    assert paid == pytest.approx(plan.cost, rel=1e-6)


@pytest.mark.slow
def test_scigrid():
    scenario = hcng.import_scenario("s", pypsa=shared("data/pypsa/scigrid-de.nc")).scenario
    result = hcng.run(scenario)
    assert result.summary["scheduled_cost"] == pytest.approx(6_684_817.32, rel=1e-6)
    assert result.summary["realised_cost"] == pytest.approx(6_684_817.32, rel=1e-6)
    assert result.violations.empty
    assert hcng.report(result).stat().st_size < 10 * 2**20


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("fixed", [True, False])
def test_ac_dc_meshed_at_its_optimised_sizes(route, fixed, tmp_path):
    optimum(network := example("ac-dc-meshed"))
    if fixed:
        network.optimize.fix_optimal_capacities()
    assert hcng.schedule(scenario_of(network, route, tmp_path)).cost == pytest.approx(9_180.79, rel=1e-4)


@pytest.mark.slow
def test_storage_hvdc_imports_once_its_weightings_are_1(caplog):
    with pytest.raises(hcng.InputError, match="snapshot_weightings: objective is 3"):
        hcng.import_scenario("s", pypsa=shared("data/pypsa/storage-hvdc.nc"))
    network = example("storage-hvdc")
    network.snapshot_weightings[:] = 1.0
    assert len(hcng.build(network).batteries) == 6
    assert "state_of_charge_set is left out" in caplog.text and "Global constraints" in caplog.text


def triangle(**direct):
    """Cheap power at a, and dear power and 90 MW of load at c. A third of what a sends goes by b."""
    network = hourly(2)
    network.add("Bus", ["a", "b", "c"], v_nom=100.0)
    network.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], x=10.0, s_nom=1000.0)
    network.add(direct.pop("kind", "Line"), "ac", bus0="a", bus1="c", **{"x": 10.0, "s_nom": 40.0} | direct)
    network.add("Generator", ["cheap", "dear"], bus=["a", "c"], p_nom=200.0, marginal_cost=[10.0, 50.0])
    network.add("Load", "load", bus="c", p_set=90.0)
    return network


def sent_mw(scenario):
    return hcng.schedule(scenario).table("generators/p_mw").cheap.mean()


@pytest.mark.parametrize(
    ("direct", "expected_mw"),
    [({}, 60), ({"s_nom": 0.0}, 0), ({"active": False}, 90), ({"s_nom": np.inf}, 90), ({"s_max_pu": [1, 0.5]}, 30)],
)
def test_a_lines_limit(direct, expected_mw):
    assert sent_mw(hcng.build(triangle(**direct))) == pytest.approx(expected_mw, abs=1e-3)


def test_a_loop_with_no_reactance_shares_its_flow_freely():
    network = triangle()
    network.lines["x"] = 0.0
    assert sent_mw(hcng.build(network)) == pytest.approx(90, abs=1e-3)


@pytest.mark.parametrize(("version", "shifted_mw", "capped_mw"), [("1.2.4", 60, 60), ("1.3.0", 70, 30)])
def test_angles_count_as_in_the_pypsa_that_wrote_the_file(version, shifted_mw, capped_mw):
    shifter = triangle(kind="Transformer", x=0.04, phase_shift=np.degrees(0.02))
    for network, expected_mw in ((shifter, shifted_mw), (triangle(v_ang_max=np.degrees(0.02)), capped_mw)):
        network._pypsa_version = version
        assert sent_mw(hcng.build(network)) == pytest.approx(expected_mw, abs=1e-3)


@pytest.mark.parametrize("square", [0.0, 0.1])
def test_flows_by_angles_give_the_same_plan_and_prices(square, monkeypatch):
    network = triangle()
    network.generators["marginal_cost_quadratic"] = square
    network.add("Line", "spare", bus0="a", bus1="c", x=20.0, s_nom=1000.0)
    outage = [{"kind": "branch", "element": "a-c#2", "start_hour": 1, "duration_h": 1}]
    scenario = hcng.build(network, events=outage)
    dense = hcng.schedule(scenario)
    monkeypatch.setattr(angles, "are_sparser", lambda *_: True)
    sparse = hcng.schedule(scenario)
    assert sparse.solver == ("clarabel" if square else "highs")
    np.testing.assert_allclose(sparse.table("generators/p_mw").cheap, [80, 60], atol=1e-3)
    np.testing.assert_allclose(sparse.dispatch.power_price_per_mwh, dense.dispatch.power_price_per_mwh, atol=1e-2)
