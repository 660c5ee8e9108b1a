"""The reports in a real browser."""

import shutil

import h5py
import numpy as np
import pytest
from result_files import NODE, SOURCE, STATION, tiled

from hcng.outputs import open_run, report
from hcng.outputs.pages.reporting import comparison_report

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH (on Debian: apt-get install chromium)")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser):
    """Open a page. Afterwards it must have logged no error, opened no dialog and asked for nothing."""
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error.message))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def open_page(path, width=1280, draw_all=True):
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.resolve().as_uri())
        if draw_all:
            page.evaluate("dispatchEvent(new Event('beforeprint'))")
            page.wait_for_function("() => [...document.querySelectorAll('.plot')].every(p => p.querySelector('svg'))")
        return page

    yield open_page
    page.close()
    assert trouble == []


def plot_titled(page, title):
    return page.locator("figure", has_text=title).locator(".plot")


def trace(plot, name):
    return plot.evaluate("(plot, name) => plot.data.find(each => each.name == name)", name)


def nodes_of(plot):
    return np.array(plot.evaluate("plot => plot.data.at(-1).marker.color"), dtype=float)


def slide(page, hour):
    page.locator("#hour").fill(str(hour))
    page.locator("#moment", has_text=f"Day {hour // 24 + 1}, hour {hour % 24} ").wait_for()


def test_a_run_shows_what_the_file_holds_and_follows_the_slider(visit, results, stored, sums):
    page = visit(report(results["run"], "r.html"))
    tiles = dict(zip(*(page.locator(f".tiles {part}").all_inner_texts() for part in ("dt", ".value")), strict=True))
    assert tiles["Realised cost"] == f"{sums['realised_cost']:,.0f}"
    assert tiles["PV curtailed"] == f"{sums['curtailed_mwh']:,.0f} MWh" != "0 MWh"
    assert tiles["Hydrogen blended"] == f"{sums['h2_blended_knm3']:,.1f} kNm³"
    assert tiles["CO₂ emitted"] == f"{sums['co2_emitted_t']:,.0f} t"
    assert sum(trace(plot_titled(page, "Power balance"), "PV")["y"][:-1]) == pytest.approx(sums["pv_mwh"], rel=1e-4)
    assert sum(trace(plot_titled(page, "Cost by item"), "Cost")["x"]) == pytest.approx(sums["realised_cost"], abs=1)

    grid, gas = plot_titled(page, "Power grid"), page.locator("#maps .plot").last
    for hour in (6, 30):
        slide(page, hour)
        np.testing.assert_allclose(nodes_of(gas), stored["realised/gas_nodes/pressure_bar"][hour], atol=1e-3)
        flows = np.array(grid.evaluate("plot => plot.data.at(-2).customdata.map(each => each[0])"), dtype=float)
        np.testing.assert_allclose(np.nan_to_num(flows), np.abs(stored["realised/branches/p_mw"][hour]), atol=0.01)
        assert len(trace(grid, "out or unknown")["x"]) == (4 if hour == 6 else 0)  # one path, and its break
    page.locator("#hour").press("ArrowRight")
    page.locator("#moment", has_text="Day 2, hour 7 ").wait_for()
    page.locator("#maps select").last.select_option("Hydrogen")
    gas.get_by_text("Hydrogen (% by volume)").wait_for()
    np.testing.assert_allclose(nodes_of(gas), 100 * stored["realised/gas_nodes/h2_fraction"][31], atol=1e-3)

    overloaded = stored["violations/hour"][()][stored["violations/kind"].asstr()[()] == "branch"][0]
    slide(page, overloaded - 1)
    page.get_by_role("button", name="Next violation").click()
    page.locator("#moment", has_text=f"hour {overloaded % 24} ").wait_for()
    assert trace(grid, "overloaded")["x"][0] is not None
    assert trace(grid, "Limit crossed")["x"][0] is not None
    whole = stored["violations/hour"][()][stored["violations/kind"].asstr()[()] == "line_pack_target"][0]
    slide(page, whole)  # a limit of the whole network has no place for a ring
    gas.get_by_text("Not counted: line pack target").wait_for()
    slide(page, whole - 1)
    gas.get_by_text("Not counted: line pack target").wait_for(state="detached")

    # Names that look like markup are shown as they were typed.
    assert page.locator("img").count() == 0
    assert STATION in page.locator("#verdict").inner_text()
    assert SOURCE in plot_titled(page, "Gas supply").locator(".legendtext").all_text_contents()
    assert NODE in gas.locator(".textpoint").all_text_contents()
    page.get_by_label("Figure").last.select_option(f"Pressure at node {NODE}")
    shown = trace(plot_titled(page, "Pressure at node"), "Realised")["y"]
    np.testing.assert_allclose(shown, stored["realised/gas_nodes/pressure_bar"][:, 6], rtol=1e-4)


@pytest.mark.parametrize(
    "kind", ["study", *(pytest.param(each, marks=pytest.mark.slow) for each in ("schedule", "stress", "comparison"))]
)
def test_each_kind_of_report_fits_a_phone(visit, results, kind):
    both = [results["stress"], results["schedule"]]
    page = visit(comparison_report(both, "r.html") if kind == "comparison" else report(results[kind], "r.html"), 390)
    assert page.locator(".plot").count()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.slow
def test_a_year_is_drawn_by_day_and_by_hour_once_zoomed_in(visit, results, tmp_path):
    year = open_run(tiled(results["run"].path, tmp_path / "year.h5", 8784))
    page = visit(report(year), draw_all=False)
    with h5py.File(year.path) as file:
        pv_mw, bar = file["realised/pv/p_mw"][()].sum(axis=1), file["realised/gas_nodes/pressure_bar"][8783]
    plot = plot_titled(page, "Power balance")
    plot.scroll_into_view_if_needed()
    plot.get_by_text("Day (UTC)").wait_for()
    np.testing.assert_allclose(trace(plot, "PV")["y"][:-1], pv_mw.reshape(366, 24).mean(axis=1), rtol=1e-4)

    box = plot.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + 22, box["y"] + 50, steps=3)
    page.mouse.up()
    for each in (plot, plot_titled(page, "PV delivered")):  # the others follow
        each.get_by_text("Time (UTC)").wait_for()
    shown = trace(plot, "PV")
    first = (np.datetime64(shown["x0"]) - np.datetime64("2024-01-01")) // np.timedelta64(1, "h")
    assert 4300 < first < 4500
    np.testing.assert_allclose(shown["y"], pv_mw[first : first + len(shown["y"])], atol=0.01)
    plot.locator(".nsewdrag").dblclick(force=True)
    plot.get_by_text("Day (UTC)").wait_for()

    slide(page, 8783)
    np.testing.assert_allclose(nodes_of(page.locator("#maps .plot").last), bar, atol=0.01)
