"""What the figures mark, stack and overlay, and how they look in print."""

import re
import shutil
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from networks import DC
from result_files import UNIT, changed
from scipy.spatial.distance import pdist
from scipy.stats import binomtest

from hcng import edit, import_scenario
from hcng.models import InputError
from hcng.outputs import compare, figures
from hcng.outputs.figures import dispatch, overlays
from hcng.outputs.figures.drawing.charts import Bars, Plot
from hcng.outputs.figures.drawing.shapes import BLUE, Series
from hcng.outputs.pages import comparing, reporting
from hcng.scenarios import load
from hcng.sim import plan_day, run, study

FAULTS = Path(__file__).parents[1] / "faults"


def run_of(fault, name):
    import_scenario("s", FAULTS / fault / name)
    for events in (FAULTS / fault).glob("events.csv"):
        shutil.copy(events, "s")
    return run(load("s"))


def marked_hours(plot):
    return {hour for each in plot.marks for hour in np.flatnonzero(np.isfinite(each.y)).tolist()}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    scenario = load("small", DC | {"uncertainty.bound": "normal", "prices.currency": "CHF"})
    vary = ["uncertainty.risk=0.02,0.3", "gas.max_h2_fraction=0.1,0.2"]
    return study("sweep", scenario, vary=vary, samples=40, workers=0, output=tmp_path_factory.mktemp("s") / "s.h5")


def test_every_logged_hour_is_marked_on_a_time_series_and_on_a_map(results, stored):
    found, hours = figures.available(results["run"]), stored["violations/hour"][()]
    assert marked_hours(found.pop("violation_timeline")) == set(hours)
    assert set().union(*(marked_hours(each) for each in found.values() if isinstance(each, Plot))) == set(hours)
    grid, gas = found["power_network"], found["gas_network"]
    by_hour = grid.spots.crossed.sum(axis=1) + gas.spots.crossed.sum(axis=1)
    np.testing.assert_array_equal(by_hour, np.bincount(hours, minlength=48))

    row = np.flatnonzero(stored["violations/kind"].asstr()[()] == "branch")[0]
    name = stored["violations/element"].asstr()[row]
    places, labels = grid.spots.at(hours[row], counted=True)
    ring = places[labels.index((f"branch: {name}",))]
    np.testing.assert_array_equal(ring, grid.paths[grid.links.index(f"Branch {name}"), 1])


def test_an_mva_overload_is_drawn_at_its_own_height():
    result = run_of("mva-overload-unreported", "branch.m")
    plot = result.figure("branch_loading")
    np.testing.assert_allclose(plot.series[0].y, 80.8, atol=0.05)
    np.testing.assert_allclose(plot.marks[0].y, 124.4, atol=0.05)
    assert plot.matplotlib().axes[0].get_ylim()[1] > 124.4
    assert result.figure("power_network").spots.at(0, counted=False)[1] == [("branch MVA: 1-2",)]
    assert reporting.contents(result).headline.endswith("but not those on branch MVA.")
    assert compare([result, result])["not_counted"] == ["branch_mva"]


def test_reactive_output_beyond_its_limit_has_its_own_axis():
    result = run_of("mva-overload-unreported", "unit.m")
    plot = result.figure("reactive_excess")
    np.testing.assert_allclose([plot.series[0].y, plot.marks[0].y], 74.6, atol=0.05)
    assert not result.figure("voltage_range").marks
    page = reporting.contents(result)
    assert "no limit" not in page.headline and "74.6 Mvar above its 20 Mvar limit" in page.findings[0]


def test_a_missed_target_is_not_called_clean_and_several_share_a_line(results):
    def only_targets(file):
        kinds = file["violations/kind"]
        kinds[...] = np.resize(np.array(["storage_target", "line_pack_target"], dtype=object), len(kinds))

    page = reporting.contents(changed(results["run"], only_targets))
    assert page.headline.endswith("kept the promised limits, but not every storage target.")
    (finding,) = page.findings
    assert "storage" in finding and "line pack" in finding


def test_a_blackout_is_named_under_the_map():
    result = run_of("shunt-blackout", "case.m")
    assert marked_hours(result.figure("power_balance")) == {12, 13}
    network = result.figure("power_network")
    assert "Crossed: power shed · blackout" in [each.get_text() for each in network.matplotlib().axes[0].texts]
    assert not network.spots.unplaced(11, counted=True)
    page = reporting.contents(result)
    assert any(each.startswith("The grid is dead") for each in page.findings)
    assert page.sentences[0].startswith("There is no PV") and "risk" not in page.sentences[0]


def test_a_gap_is_left_empty_and_the_hour_before_it_is_drawn():
    y = np.array([1.0, 2.0, np.nan, 3.0, np.nan, 4.0])
    plot = Plot("", "", "MW", [Series("line", "step", BLUE, y)], start=datetime(2024, 1, 1))
    closing = plot.plotly().data[1]
    drawn = [(x[-5:], y) for x, y in zip(closing.x, closing.y, strict=True) if np.isfinite(y)]
    assert drawn == [("01:00", 2), ("02:00", 2), ("03:00", 3), ("04:00", 3)]
    band = replace(plot, series=[replace(plot.series[0], low=y - 1)])
    pieces = band.matplotlib().axes[0].collections[0].get_paths()
    assert [24 * np.ptp(each.vertices[:, 0]) for each in pieces] == pytest.approx([2, 1, 1])
    low, high, *_ = band.plotly().data
    assert np.subtract(high.y, low.y)[:6].tolist() == [1, 1, 0, 1, 0, 1]


def test_a_battery_is_drawn_giving_and_taking_in_a_colour_of_its_own():
    battery = {"name": "b", "bus": 3, "p_max_mw": 30, "energy_max_mwh": 120, "energy_initial_mwh": 30}
    result = run(edit(load("small", DC | {"uncertainty.bound": "none"}), batteries=pd.DataFrame([battery])))
    with h5py.File(result.path) as file:
        energy_mwh = file["realised/batteries/energy_mwh"][:, 0]
    stack = {each.name: each for each in result.figure("dispatch_by_unit").series}
    np.testing.assert_allclose(stack["b, giving"].y + stack["b, taking"].y, -np.diff(energy_mwh, prepend=30), atol=1e-6)
    np.testing.assert_array_equal(result.figure("battery_energy").series[-1].y, energy_mwh)
    colours = [to_rgb(each.colour) for each in stack.values()]
    assert pdist(colours).min() > 0.2


def test_each_unit_is_drawn_with_its_own_output(results, stored):
    result, power = results["run"], stored["realised/generators/p_mw"][()]
    stack = {each.name: each.y for each in figures.dispatch_by_unit(result).series}
    for k, name in enumerate(result.names("generators")):
        lines = {each.name: each.y for each in result.figure("unit_dispatch", element=name).series}
        np.testing.assert_allclose([stack[name], lines["Realised"]], [power[:, k]] * 2, atol=1e-9)
        np.testing.assert_array_equal(lines["Planned"], stored["schedule/generators/p_mw"][:, k])
    assert {each.about.table for each in dispatch.units(result)} >= {"generators", "pv", "stations", "gas_sources"}
    with pytest.raises(InputError, match='Did you mean "coal"'):
        result.figure("unit_dispatch", element="cole")


def test_a_study_shows_the_exact_binomial_interval_everywhere(hcng, sweep):
    grid, curves = sweep.figure("study_risk_grid"), sweep.figure("study_risk").series
    table, printed = reporting.contents(sweep).sections[0].items[-1], hcng("summary", sweep.path)[1]
    for (row, column), percent in np.ndenumerate(grid.values):
        low, high = binomtest(round(percent * 40 / 100), 40).proportion_ci()
        assert [100 * low, 100 * high] == pytest.approx([each[row, column] for each in grid.interval])
        assert [100 * low, 100 * high] == pytest.approx([each[column] for each in curves[row].interval])
        assert f"{percent:.1f} ({100 * low:.1f}-{100 * high:.1f})" in table.rows[2 * row + column]
        assert f"{low:.2%} to {high:.2%}" in printed
    assert sweep.figure("study_cost_grid").value_label == "Cost (CHF)"


def test_compare_overlays_runs_as_a_page_and_as_a_picture(hcng, results, stored):
    def alter(file):
        file["realised/generators/p_mw"][5, 1] += 7
        file["costs/gas"][10] += 1000

    runs = [results["run"], changed(results["run"], alter)]
    cards = {each.title: each.items for each in comparing.contents(runs).sections}
    first, second = (plot := cards["Units"][0].figures[0]).series
    assert (plot.title, first.name, second.name) == (f"{UNIT} (generator)", "run.h5", "changed.h5")
    np.testing.assert_array_equal(first.y, stored["realised/generators/p_mw"][:, 1])
    np.testing.assert_allclose(second.y - first.y, 7 * (np.arange(48) == 5), atol=1e-9)
    extra = overlays.overlay(runs, "cost_difference").series[1].y
    np.testing.assert_allclose(extra, 1000 * (np.arange(48) >= 10), atol=1e-6)
    assert hcng("compare", *(each.path for each in runs), "-o", "both.svg")[0] == 0
    assert all(each.path.name in Path("both.svg").read_text("utf-8") for each in runs)


def test_the_currency_is_on_every_axis_of_money_and_two_never_share_one(results):
    def name(file):
        file["scenario/settings"][()] = file["scenario/settings"][()].replace(b'"currency":""', b'"currency":"CHF"')

    francs = changed(results["run"], name)
    found = figures.available(francs)
    labels = [getattr(each, axis, "") for each in found.values() for axis in ("x_label", "y_label")]
    assert {"Cost (CHF)", "Cost (CHF/h)", "Price (CHF/MWh)"} <= set(labels)
    assert not [each for each in labels if "currency" in each or each.count("(") > 1]
    assert re.match(r"It cost [\d,]+ CHF ", reporting.contents(francs).headline)
    shared = overlays.overlays([results["run"], francs])
    assert "emissions" in shared and not {"hourly_cost", "cost_difference", "power_prices"} & set(shared)


@pytest.mark.parametrize(
    "method",
    [{"certify": True}, pytest.param({"method": "misocp", "mip_gap": 0.02}, marks=pytest.mark.slow)],
)
def test_a_plan_shows_its_lower_bound_and_gap(hcng, method):
    plan = plan_day(load("small", DC | {f"scheduler.{key}": each for key, each in method.items()}), output="plan.h5")
    cost, bound = plan.summary["cost"], plan.summary["lower_bound"]
    assert re.search(rf"Lower bound +{bound:,.0f}\n +Gap +{1 - bound / cost:.2%}", hcng("summary", "plan.h5")[1])
    tile = next(each for each in reporting.contents(plan).tiles if each.label == "Gap")
    assert tile.value == f"{plan.summary['gap']:.2%}" and f"{plan.summary['lower_bound']:,.0f}" in tile.note


@pytest.mark.parametrize(("count", "letters"), [(12, 4), (10, 45), (3, 200)])
def test_an_exported_legend_is_whole_and_clear_of_the_axes(results, count, letters):
    plot, names = figures.dispatch_by_unit(results["run"]), [f"_{k}{'W' * letters}" for k in range(count)]
    canvas = replace(plot, series=[replace(plot.series[0], name=name) for name in names], marks=()).matplotlib()
    canvas.draw_without_rendering()
    (legend,), (axes,) = canvas.legends, canvas.axes
    assert [each.get_text().replace("\n", "") for each in legend.get_texts()] == names
    box = legend.get_window_extent()
    assert box.x0 >= 0 and box.x1 <= canvas.bbox.x1 and box.y0 >= 0 and box.y1 <= axes.get_tightbbox().y0
    assert axes.bbox.height / canvas.dpi > 2


@pytest.mark.parametrize("top", [0.0, 40.0])
def test_the_axis_of_a_share_starts_at_zero(top):
    y, label = np.array([0.0, top]), "Days violated (%)"
    series = Series("a", "points", BLUE, y, x=np.array([0.0, 20.0]), interval=(0.9 * y, 1.1 * y))
    plot, bars = Plot("", "", label, [series], x_label="Risk (%)"), Bars("", "", label, ("a", "b"), [series])
    axes = plot.matplotlib().axes[0]
    assert axes.get_ylim()[0] == axes.get_xlim()[0] == bars.matplotlib().axes[0].get_xlim()[0] == 0
    assert axes.get_ylim()[1] > 1.1 * top
    assert plot.plotly().layout.yaxis.autorangeoptions.minallowed == bars.plotly().layout.xaxis.range[0] == 0
