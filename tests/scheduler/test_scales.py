"""No weight or tolerance may change an answer, whatever the sizes and prices."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from networks import DC, SEEDS, random_network
from rescaling import rescaled, with_dear_spares

import hcng

SCALES = st.sampled_from([(1e-4, 1.0), (1e-4, 1e4), (1e-2, 1e-5), (1.0, 1e4), (1.0, 1e-5), (30.0, 1e-2)])
POWER_FLOWS = st.sampled_from(["dc", "ac"])


def assert_same_plan(plan, base, size=1.0, price=1.0):
    """A relaxed plan's cost is only as exact as the penalties that dwarf it, so there its shortfalls are compared."""
    assert plan.status == base.status
    assert {each.kind for each in plan.shortfalls} == {each.kind for each in base.shortfalls}
    if base.status == "optimal":
        assert plan.cost / size / price == pytest.approx(base.cost, rel=2e-5)
        coal_mw = base.dispatch.generator_p_mw[:, 0]  # its cost is strictly convex, so its output is unique
        np.testing.assert_allclose(plan.dispatch.generator_p_mw[:, 0] / size, coal_mw, atol=5e-3 * coal_mw.max())


@settings(max_examples=3)
@given(seed=SEEDS, scales=SCALES, power_flow=POWER_FLOWS)
def test_a_rescaled_system_gets_the_same_dispatch(tmp_path_factory, seed, scales, power_flow):
    folder, chosen = random_network(tmp_path_factory.mktemp("net") / "s", seed), {"grid.power_flow": power_flow}

    def plans(chosen):
        return (hcng.schedule(rescaled(folder, chosen, *each), relax=True) for each in (scales, (1.0, 1.0)))

    assert_same_plan(*plans(chosen | {"policy.curtailment": False}), *scales)
    plan, base = plans(chosen)  # ceilings of all but equal cost go with other outputs, so there the cost is compared
    assert plan.status == base.status
    assert base.status != "optimal" or plan.cost / np.prod(scales) == pytest.approx(base.cost, rel=1e-4)


@settings(max_examples=4)
@given(seed=SEEDS, price=st.sampled_from([1e6, 1e9]), power_flow=POWER_FLOWS)
def test_an_idle_dear_unit_changes_nothing(tmp_path_factory, seed, price, power_flow):
    scenario = hcng.load(random_network(tmp_path_factory.mktemp("net") / "s", seed), {"grid.power_flow": power_flow})
    base, plan = (hcng.schedule(each, relax=True) for each in (scenario, with_dear_spares(scenario, price)))
    if base.status == "optimal":
        assert_same_plan(plan, base)
    else:  # the spares are then not idle, unless they cannot help
        assert plan.cost >= base.cost * (1 - 1e-3)


def one_bus(load_mw, chosen=(), **tables):
    peak_mw = float(np.max(load_mw))
    Path("case.m").write_text(
        "mpc.baseMVA = 100; mpc.gen = [1 0 0 99 -99 1 100 1 0 0]; mpc.branch = [1 2 0 0.001 0 0 0 0 0 0 1];"
        f"mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 {peak_mw} 0 0 0 1 1 0 1 1 1.1 0.9];"
    )
    profiles = pd.DataFrame({"hour": range(24), "load": load_mw / peak_mw})
    return hcng.build(DC | {"grid.load_profile": "load"} | dict(chosen), grid="case.m", profiles=profiles, **tables)


@settings(max_examples=12)
@example(42, 1e-4, 1.2)
@given(seed=SEEDS, size=st.sampled_from([1e-4, 1.0]), peak=st.sampled_from([0.5, 0.99, 1.2]))
def test_prices_over_nine_orders_of_magnitude_give_the_merit_order(seed, size, peak):
    random = np.random.default_rng(seed)
    prices, most_mw = 10.0 ** np.sort(random.choice(np.arange(-3, 7), 6, replace=False)), random.uniform(10, 60, 6)
    load_mw = random.uniform(0.05, peak, 24) * most_mw.sum()
    units = pd.DataFrame({"name": list("abcdef"), "bus": 1, "p_max_mw": most_mw * size, "cost_per_mwh": prices})
    day = hcng.schedule(one_bus(load_mw * size, generators=units), relax=True).dispatch
    expected_mw = np.clip(load_mw[:, None] - (np.cumsum(most_mw) - most_mw), 0, most_mw)
    np.testing.assert_allclose(day.generator_p_mw / size, expected_mw, atol=0.01)
    np.testing.assert_allclose(day.shed_mw[:, 0] / size, np.maximum(load_mw - most_mw.sum(), 0), atol=0.01)


@pytest.mark.parametrize(("power_price", "shed_mw", "served_mw"), [(5000, 0, 50), (1500, 30, 110)])
def test_scarce_gas_goes_where_shedding_costs_more(power_price, shed_mw, served_mw):
    """110 MW of gas, for a 110 MW gas load and a unit that needs 60 MW to serve the grid."""
    pipe = {"length_km": 0.001, "diameter_m": 0.1, "friction": 0.01}  # it stores next to nothing
    scenario = one_bus(
        30,
        {"prices.shed_power_per_mwh": power_price, "prices.shed_gas_per_mwh": 1000},
        generators=[{"name": "fired", "bus": 1, "p_max_mw": 50, "gas_node": "n", "heat_rate": 2}],
        gas_nodes=[{"name": name, "p_min_bar": 50, "p_max_bar": 60, "initial_bar": 50} for name in "nm"],
        pipes=[{"name": "stub", "from_node": "n", "to_node": "m", "max_flow_knm3_per_h": 10} | pipe],
        gas_sources=[{"name": "well", "node": "n", "max_knm3_per_h": 10, "price_per_knm3": 300}],
        gas_loads=[{"name": "town", "node": "n", "heat_mw": 110}],
    )
    day = hcng.schedule(scenario, relax=True).dispatch
    np.testing.assert_allclose(day.shed_mw, shed_mw, atol=1e-3)
    np.testing.assert_allclose(day.gas_served_mw, served_mw, atol=1e-3)
