"""Nodal prices against finite differences of the planned cost."""

from dataclasses import replace

import numpy as np
import pytest
from networks import DC, GAS_AS_RELEASED, edited

from hcng.scenarios import load
from hcng.scheduler import schedule

STEP_MW = 0.25


def probed(folder, settings, reverse):
    """`small` with a tighter branch, a small sure plant at each bus, and a small user at each gas node."""
    branch = f"{'5 4' if reverse else '4 5'} 0.00297 0.0297 0.00674 36"
    edited(folder, ("grid.m", "4 5 0.00297 0.0297 0.00674 38", branch))
    with open(folder / "pv.csv", "a") as plants, open(folder / "gas_loads.csv", "a") as users:
        plants.writelines(f"probe{bus},{bus},1,electric_load,\n" for bus in range(1, 6))
        users.writelines(f"probe{node},{node},1,gas_load\n" for node in range(1, 8))
    return load(folder, settings)


def slope(scenario, quantity, hour, column):
    forecast, costs = scenario.forecast(), []
    for step in (-STEP_MW, STEP_MW):
        values = getattr(forecast, quantity).copy()
        values[hour, column] += step
        costs.append(schedule(scenario, forecast=replace(forecast, **{quantity: values})).cost)
    return (costs[1] - costs[0]) / (2 * STEP_MW)


@pytest.mark.parametrize(
    ("settings", "reverse", "tolerance"),
    [
        (DC | {"uncertainty.bound": "none"}, False, 0.003),
        pytest.param(DC | {"uncertainty.bound": "none"}, True, 0.003, marks=pytest.mark.slow),
        pytest.param(
            DC | {"uncertainty.model": "paper", "scheduler.solver": "clarabel"}, True, 0.01, marks=pytest.mark.slow
        ),
        # The price of smoothing is in the nodal prices and not in the cost, which parts them by 1% here.
        pytest.param(DC | GAS_AS_RELEASED, False, 0.01, marks=pytest.mark.slow),
        # Nodal mixing stops further from its optimum, which blurs the differences too.
        pytest.param(DC | {"uncertainty.bound": "none", "gas.mixing": "nodal"}, False, 0.04, marks=pytest.mark.slow),
        pytest.param({}, False, 0.015, marks=pytest.mark.slow),  # AC: the prices leave out marginal losses
    ],
)
def test_prices_are_the_slopes_of_the_cost(tmp_path, settings, reverse, tolerance):
    scenario = probed(tmp_path / "s", settings, reverse)
    plan = schedule(scenario).dispatch
    power, gas = plan.power_price_per_mwh, plan.gas_price_per_mwh
    assert np.ptp(power[19]) > 10 and np.ptp(power[12]) < 0.01, "the branch must bind in the evening only"
    for hour, bus in ((19, 3), (19, 4), (19, 1), (12, 2)):
        assert power[hour, bus] == pytest.approx(-slope(scenario, "pv_mw", hour, 2 + bus), rel=tolerance)
    for hour, node in ((18, 3), (3, 0), (12, 5)):
        assert gas[hour, node] == pytest.approx(slope(scenario, "gas_demand_mw", hour, 3 + node), rel=tolerance)


def test_an_idle_node_is_priced_at_what_would_supply_it(tmp_path):
    # Node 6 has only the dearer source and a compressor, and neither runs.
    folder = edited(tmp_path / "s", ("gas_loads.csv", "town,", "probe,6,0,gas_load\ntown,"))
    scenario = load(folder, DC | {"uncertainty.bound": "none"})
    plan, forecast = schedule(scenario), scenario.forecast()
    assert plan.dispatch.source_flow_knm3_per_h[12, 1] < 1e-6
    demand_mw = forecast.gas_demand_mw.copy()
    demand_mw[12, 0] = 1.0
    extra = schedule(scenario, forecast=replace(forecast, gas_demand_mw=demand_mw)).cost - plan.cost
    assert plan.dispatch.gas_price_per_mwh[12, 5] == pytest.approx(extra, rel=0.015)
