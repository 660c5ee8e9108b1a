from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hcng.models.fleet import Fleet
from hcng.models.operation import control


def act(scenario, plan, hour, error_mw, storage=30.0, load_mw=None):
    now = plan.dispatch[hour]
    load_mw = 150 * scenario.profiles["electric_load"][hour] if load_mw is None else load_mw
    available = now.pv_available_mw[None] + error_mw / 2
    fleet = Fleet(
        scenario,
        {"pv_available_mw": available, "gas_demand_mw": now.gas_served_mw, "load_scale": np.array([load_mw / 150])},
    )
    values, checks = control.set_points(
        fleet, now.arrays(), np.array([load_mw]), {"storage_knm3": np.array([[storage]])}
    )
    power = SimpleNamespace(**values)
    supply = power.generator_p_mw.sum() + power.pv_p_mw.sum() + power.shed_mw.sum() - power.station_p_mw.sum()
    assert supply == pytest.approx(load_mw, abs=1e-7)
    return now, power, {row.kind: row for check in checks for row in check.violations()}


def test_inside_the_band_each_unit_moves_by_its_gain(plain, plain_plan):
    plan, power, found = act(plain, plain_plan, 12, 6.0)
    assert not found
    np.testing.assert_allclose(power.generator_p_mw[0], plan.generator_p_mw - 6 * plan.generator_gain, atol=1e-6)
    np.testing.assert_allclose(power.station_p_mw[0], plan.station_p_mw + 6 * plan.station_gain, atol=1e-6)


def test_a_request_past_the_reserve_is_logged_with_its_size(plain, plain_plan):
    plan, _, found = act(plain, plain_plan, 12, -30.0)
    row = found["electrolyser_reserve"]
    assert (row.value, row.limit) == pytest.approx(
        (-30 * plan.station_gain[0], -4.42217 * 4 * plan.station_gain[0]), rel=1e-3
    )


def test_what_a_full_storage_leaves_undone_is_curtailed(plain, plain_plan):
    plan, power, found = act(plain, plain_plan, 12, 10.0, storage=64.0)
    assert found["storage"].limit == 64
    assert (
        power.station_p_mw[0, 0] * 0.2 * 0.98 <= (plan.discharge_knm3_per_h + 10 * plan.discharge_gain)[0] / 0.98 + 1e-9
    )
    np.testing.assert_allclose(power.generator_p_mw[0], [10, 0, 0], atol=1e-6)
    assert power.pv_p_mw.sum() < plan.pv_p_mw.sum()


def test_load_is_shed_only_when_every_unit_is_at_its_limit(plain, plain_plan):
    _, power, _ = act(plain, plain_plan, 20, 0.0, load_mw=250.0)
    np.testing.assert_allclose(power.generator_p_mw[0], [120, 50, 50])
    assert power.shed_mw.item() == pytest.approx(30)


def test_an_error_that_no_unit_answers_is_a_violation(plain, plain_plan):
    assert act(plain, plain_plan, 2, 3.0)[2]["system_reserve"].value == pytest.approx(3)


def test_a_plant_delivers_what_is_available_less_its_planned_curtailment(plain, plain_plan):
    dispatch = plain_plan.dispatch
    shift = dispatch.pv_available_mw * 0 + [5.0, 0.0]
    plan = replace(plain_plan, dispatch=replace(dispatch, pv_available_mw=dispatch.pv_p_mw + shift))
    now, power, _ = act(plain, plan, 12, 4.0)
    np.testing.assert_allclose(power.pv_p_mw[0], now.pv_p_mw + 2, atol=1e-6)
