import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from balances import assert_balanced, before
from networks import DC, PAPER_DC
from own_kinds import EXAMPLES, KINDS, HeatPumps, heated_small, with_own_kinds

import hcng
from hcng.models.devices import Column, Control, Devices, Reference, Stock, cost, natural_gas, power


@pytest.fixture(scope="module")
def heated():
    return hcng.edit(heated_small(), DC)


def test_the_manuals_device_is_short_and_is_the_one_in_the_manual():
    text = (EXAMPLES / "heat_pump.py").read_text()
    assert len(text.splitlines()) < 60
    assert (
        text[text.index("class HeatPumps") : text.index("\n\ndef heated_small")]
        in (EXAMPLES.parent / "devices.md").read_text()
    )


def stop_on_the_second_day(done, total):
    if done == 30:
        raise KeyboardInterrupt


def test_it_is_planned_simulated_resumed_and_drawn(heated):
    whole = hcng.run(heated, days=2, seed=1)
    stored = assert_balanced(whole.path)
    water, demand = stored["heat_pumps/water_mwh"], 24 * np.tile(heated.profiles["heat"], 2)[:, None]
    np.testing.assert_allclose(water, 0.995 * before(water, [150]) + 3 * stored["heat_pumps/p_mw"] - demand, atol=1e-9)
    np.testing.assert_allclose(stored["costs/heat_pumps"], stored["heat_pumps/p_mw"][:, 0])
    assert whole.summary["days_violated"] == 0 and stored["schedule/heat_pumps/gain"].max() > 0.1

    with pytest.raises(KeyboardInterrupt):
        hcng.run(heated, days=2, seed=1, output="cut.h5", progress=stop_on_the_second_day)
    with pytest.raises(hcng.InputError, match=r"heat_pumps.csv: .*devices=\[...\]"):
        hcng.run("cut.h5", resume=True)
    resumed = hcng.run("cut.h5", resume=True, devices=[HeatPumps])
    np.testing.assert_array_equal(resumed.array("realised/heat_pumps/water_mwh"), water)

    drawn = {each.name: each.y for each in whole.figure("power_balance").series}
    np.testing.assert_allclose(drawn["Heat pumps"], -stored["heat_pumps/p_mw"][:, 0])
    assert [rule.level for rule in whole.figure("heat_pump_water").rules] == [0, 300]
    assert "Hot water at town" in hcng.report(whole).read_text()


def test_workers_need_not_be_able_to_import_it_and_readers_need_no_class(small):
    scenario = with_own_kinds(small, 3, share=1)
    options = {"samples": 1500, "scale": 8, "plan": hcng.schedule(scenario)}
    here, there = (hcng.stress(scenario, workers=count, output=f"{count}.h5", **options) for count in (0, 2))
    np.testing.assert_array_equal(here.array("stress/samples/cost"), there.array("stress/samples/cost"))
    worst = [each["worst"] for each in there.summary["limits"] if each["kind"].startswith("heat_pump")]
    assert worst and all("heat pump x" in each for each in worst)

    code = "import hcng; r = hcng.open_run('2.h5'); hcng.report(r); hcng.export(r, 'out'); print(r.summary['limits'])"
    assert worst[0] in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    content = Path("2.h5").read_bytes()
    assert b"own_kinds" not in content and b"HeatPumps" not in content


@pytest.mark.parametrize("settings", [PAPER_DC, {"gas.mixing": "nodal", "grid.power_flow": "ac"}])
def test_every_part_of_a_declaration_follows_its_plan(small, settings):
    scenario = hcng.edit(with_own_kinds(small, 1, share=1), settings)
    plan = hcng.schedule(scenario)
    result = hcng.run(scenario, plan=plan, overrides={"profiles.*.pv_error": 0})
    assert plan.status == "optimal" and set(result.violations.kind) <= {"branch_mva"}  # which no plan promises
    assert result.summary["realised_cost"] == pytest.approx(plan.cost, rel=1e-5)
    bought, price = result.array("realised/imports/p_mw"), result.array("realised/imports/now_per_mwh")
    assert bought.max() > 1 and np.ptp(price) > 1
    assert result.summary["costs"]["imports"] == pytest.approx((price * bought + 0.01 * bought**2 + 5).sum())
    without = 0.182 * 11 * result.array("realised/gas_sources/flow_knm3_per_h").sum()
    without += 0.8 * result.array("realised/generators/p_mw")[:, 0].sum()
    assert result.summary["co2_emitted_t"] == pytest.approx(without + 0.3 * bought.sum())
    assert hcng.stress(scenario, plan=plan, samples=200, errors="paper").summary["ejvp"] < 0.02


def test_the_margin_of_a_leaking_stock_is_the_radius_times_its_spread(heated):
    plan, forecast = hcng.schedule(heated), heated.forecast()
    hours = np.arange(24)
    lag = hours[:, None] - hours
    response = (lag >= 0) * 0.995 ** np.abs(lag) * 3 * (plan.dispatch.heat_pump_gain * forecast.total_sigma_mw).T
    spread = np.sqrt(np.einsum("ts,su,tu->t", response, 0.7 ** np.abs(lag), response))
    np.testing.assert_allclose(plan.dispatch.heat_pump_water_margin_mwh[:, 0], plan.radius * spread, atol=1e-3)


def test_a_store_that_runs_dry_in_an_outage_is_logged_and_the_run_goes_on(heated):
    outage = [{"kind": "heat_pump", "element": "town", "start_hour": 0, "duration_h": 14}]
    result = hcng.run(hcng.edit(heated, events=outage))
    assert assert_balanced(result.path)["heat_pumps/water_mwh"].min() == 0
    assert result.summary["days_relaxed"] == 1 and result.summary["violations"]["heat_pump_water"] > 3
    assert "the water of heat pump town" in str(result.schedules()[0].shortfalls[0])


def test_a_saved_folder_needs_the_class_and_says_so(heated, caplog):
    hcng.save(heated, "s")
    assert hcng.load("s", devices=[HeatPumps]).tables["heat_pumps"].equals(heated.tables["heat_pumps"])
    assert not caplog.text
    hcng.load("s")
    assert "heat_pumps.csv: not a table of a scenario, so it is unused" in caplog.text


def test_a_sweep_varies_its_cells(heated):
    rows = hcng.study("sweep", heated, vary={"heat_pumps.town.cop": [2, 4]}, samples=10, workers=0).summary["rows"]
    assert rows[0]["cost"] > rows[1]["cost"] + 1000
    with h5py.File("small-sweep.h5") as file:
        assert file["scenario/tables/heat_pumps/cop"][()] == [3]


def kind(law=lambda self: self.p_mw, **parts):
    at, most = Reference("buses"), Column()
    usual = {"table": "things", "bus": at, "p_max_mw": most, "p_mw": Control(most=most, responds=True)}
    return type("Things", (Devices,), usual | {"grid_mw": power(at)(law)} | parts)


def gas_port():
    node = Reference("gas_nodes", optional=True)
    return {"node": node, "taken_knm3_per_h": natural_gas(node)(lambda self: -self.p_mw)}


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        (int, "not a subclass"),
        (kind(table="pipes"), "needs a `table` of its own"),
        (kind(noun="generator"), '"generator_p_mw": another quantity has this name'),
        (kind(lambda self: np.maximum(self.p_mw, 0)), "Things.grid_mw: a law must be a sum of controls"),
        (kind(lambda self: self.p_mw if self.p_mw else 0), "it branches on a quantity that varies"),
        (kind(lambda self: self.p_mw * self.p_mw), "only a cost may hold the square"),
        (kind(lambda self: self.p_mw + 1), "must be zero when the controls are"),
        (kind(lambda self: 0.9 * self.p_mw), "must be the MW at its one bus"),
        (kind(level_mwh=Stock(most=1, first=0)), "level_mwh: has no law"),
        (kind(level_mwh=Stock(most=1, first=2)(lambda self, level: level)), "line 2, level_mwh: its first level"),
        (kind(p_mw=Control(least=9, most=5)), "things.csv, line 2, p_mw: its least must not be above its most"),
        (kind(bill=cost()(lambda self: -(self.p_mw**2))), "a square may only add to a cost"),
        (kind(**gas_port()), "gas may pass a port one way only"),
    ],
)
def test_a_declaration_that_cannot_work_is_refused_by_name(small, declared, message):
    row = {"name": "t", "bus": 1, "p_max_mw": 5} | ({"node": 1} if hasattr(declared, "node") else {})
    with pytest.raises(hcng.InputError, match=message):
        hcng.edit(small, devices=[declared], things=[row])


@pytest.mark.slow
def test_the_misocp_takes_them_too(small):
    scenario = hcng.edit(with_own_kinds(small, 1, share=1), PAPER_DC)
    assert scenario.own_kinds == KINDS
    plan = hcng.schedule(hcng.edit(scenario, {"scheduler.method": "misocp", "scheduler.time_limit_s": 60}))
    assert 1 - 1e-4 < plan.cost / hcng.schedule(scenario).cost < 1.01
    assert hcng.run(scenario, plan=plan, overrides={"profiles.*.pv_error": 0}).violations.empty
