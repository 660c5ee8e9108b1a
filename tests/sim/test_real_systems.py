"""Islands, markets and storages together: their risk, their files, and other solvers' answers."""

import h5py
import ipopt_model
import numpy as np
import pytest
from networks import AS_RELEASED, DC, TRADE, random_network, shared, with_trade
from result_files import assert_same

import hcng

KNM3_PER_H_PER_KG_PER_S = 4.7465
# By node, per kg/s and per its square. From Raheli, Werner and Kazempour.
ELMA = {
    "three-bus": {"1": (360, 1.8), "3": (900, 3.6)},
    "twenty-four-bus": {"1": (180, 0.36), "15": (720, 0.1), "19": (360, 0.5)},
}


@pytest.mark.parametrize("case", ["three-bus", pytest.param("twenty-four-bus", marks=pytest.mark.slow)])
def test_quadratic_gas_costs_agree_with_ipopt(case):
    settings = AS_RELEASED | {"uncertainty.bound": "none", "uncertainty.model": "paper"}
    stepped = hcng.load(shared(f"data/elma/{case}"), settings)
    most = stepped.tables["gas_sources"].groupby("node").max_knm3_per_h.sum()
    sources = [
        {"name": node, "node": node, "max_knm3_per_h": most[node], "price_per_knm3": linear / KNM3_PER_H_PER_KG_PER_S}
        | {"price_per_knm3_squared": square / KNM3_PER_H_PER_KG_PER_S**2}
        for node, (linear, square) in ELMA[case].items()
    ]
    scenario = hcng.edit(stepped, gas_sources=sources)
    plan, theirs = hcng.schedule(scenario), ipopt_model.solve(scenario)
    assert theirs.converged and plan.cost == pytest.approx(theirs.cost, rel=1e-4)
    assert plan.cost < hcng.schedule(stepped).cost  # whose steps are chords above the curve


@pytest.mark.parametrize("samples", [500, pytest.param(10_000, marks=pytest.mark.slow)])
def test_the_showcase_keeps_its_risk_and_uses_every_device(samples):
    result = hcng.stress("showcase", samples=samples)
    assert result.summary["ejvp"] <= 0.01
    for path in ("batteries/p_mw", "markets/p_mw", "gas_storages/flow_knm3_per_h"):
        assert result.array(f"schedule/{path}").min() < -1 and result.array(f"schedule/{path}").max() > 1
    assert result.array("schedule/compressors/power_mw").mean() > 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_islands_that_err_apart_keep_their_risk(tmp_path, seed):
    """Both burn gas from one network, so its margins must not count on their errors cancelling."""
    settings = DC | {"uncertainty.site_correlation": 0.0, "policy.curtailment": bool(seed % 2)}
    scenario = hcng.load(with_trade(random_network(tmp_path / "s", seed, wind=True), seed), settings)
    assert hcng.stress(scenario, samples=2000).summary["ejvp"] <= 0.01


def test_a_run_with_all_of_them_resumes_repeats_and_is_drawn_in_ac(tmp_path):
    folder = with_trade(random_network(tmp_path / "s", 3, wind=True), 3, TRADE)
    scenario = hcng.load(folder, {"prices.co2_per_t": 30})
    whole = hcng.run(scenario, days=2, output="whole.h5")

    def stop(done, _):
        if done == 30:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hcng.run(scenario, days=2, output="broken.h5", progress=stop)
    assert_same(hcng.run(scenario, days=2, output="broken.h5", resume=True).path, whole.path)
    assert hcng.run(whole.path).summary["realised_cost"] == whole.summary["realised_cost"]
    with h5py.File(whole.path) as file:
        by_island = file["realised/islands/loss_mw"][()]
        assert (by_island > 0).all()
        np.testing.assert_allclose(file["realised/system/loss_mw"][:, 0], by_island.sum(axis=1))
        assert np.abs(file["realised/islands/balancing_mw"][()]).max() < 0.01 * file["realised/system/load_mw"][0, 0]
    page = hcng.report(whole).read_text("utf-8")
    assert all(words in page for words in ("Gas storage at cavern", "Markets", "Links"))
    hcng.export(whole, tmp_path / "tables")
    assert list((tmp_path / "tables").rglob("*gas_storages*h2_fraction*"))
