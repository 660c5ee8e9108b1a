import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from networks import edited
from result_files import NODE, UNIT, changed, tiled

from hcng.models import InputError
from hcng.outputs import compare, export, figures, indicators, open_run, report
from hcng.outputs.pages import reporting
from hcng.scenarios import load
from hcng.sim import run


def test_the_summary_equals_sums_taken_with_h5py(results, sums):
    summary = results["run"].summary
    assert min(sums.values()) > 1
    assert {key: summary[key] for key in sums} == pytest.approx(sums, rel=1e-9)


def test_the_wobbe_index_matches_published_values(results):
    # Methane (11.06 kWh/Nm3, 16.04 g/mol) has 53.5 MJ/Nm3, and hydrogen 48.3.
    methane = changed(results["run"], lambda file: None)
    methane.settings["gas"] |= {"hhv_kwh_per_nm3": 11.06, "molar_mass_g_per_mol": 16.04}
    assert 3.6 * indicators.wobbe_kwh_per_nm3(methane, np.array([0.0, 1.0])) == pytest.approx([53.5, 48.3], abs=0.05)


def test_each_node_keeps_its_own_hydrogen_fraction(results):
    def enrich(file):
        file["realised/gas_nodes/h2_fraction"][5, 3] = 0.5
        file["scenario/tables/gas_nodes/max_h2_fraction"][2] = 0.05

    result = changed(results["run"], enrich)
    assert result.summary["peak_h2_fraction"] == 0.5
    assert result.summary["wobbe_range_kwh_per_nm3"][0] == pytest.approx(7.27 / np.sqrt(9.508 / 28.9647))
    assert {each.name: each.y[5] for each in figures.h2_fraction(result).series}["Highest node"] == 50
    assert [rule.level for rule in figures.h2_fraction(result).rules] == [5, 20]


def test_the_power_balance_closes_and_reserve_answers_the_pv_error(results, stored):
    series = {each.name: each.y for each in figures.power_balance(results["run"]).series}
    supplied = sum(y for name, y in series.items() if name not in ("PV curtailed", "Load and losses"))
    np.testing.assert_allclose(supplied, series["Load and losses"], atol=0.1)
    surplus_mw = (stored["realised/pv/p_mw"][()] - stored["schedule/pv/p_mw"]).sum(axis=1)
    np.testing.assert_allclose(figures.power_reserve(results["run"]).series[-1].y, -surplus_mw, atol=0.01)


def test_the_heat_maps_count_what_was_logged(results, stored):
    counted = [results["run"].rule(kind).counted for kind in stored["violations/kind"].asstr()[()]]
    hours = stored["violations/hour"][()][counted]
    for make, bins in ((figures.violation_map, hours % 24), (figures.violation_calendar, hours // 24)):
        found = make(results["run"]).values.sum(axis=0)
        np.testing.assert_array_equal(found, np.bincount(bins, minlength=len(found)))


def test_the_verdict_puts_lost_load_first_and_says_what_was_out(results):
    def shed(file):
        for column, value in {"hour": 6, "kind": "power_shed", "element": "system", "limit": 0, "value": 0.5}.items():
            file[f"violations/{column}"][0] = value

    page = reporting.contents(changed(results["run"], shed))
    assert "crossed a limit on 2 of 2 days" in page.headline
    assert page.findings[0].startswith("The grid sheds 0.5 MW of load (day 1, hour 6). Out of service: 2-3.")
    assert "promised nothing" in page.sentences[0]
    assert "at most 5% risk" in reporting.contents(results["schedule"]).sentences[0]


def test_a_study_names_the_cheapest_safe_variant_and_draws_its_curves(results):
    study = results["study"]
    assert "at or under 5% of days is safe (1,250" in reporting.contents(study).findings[1]
    assert figures.study_cost(study).labels[-1] == "=none (no plan)"
    curves = {each.name: (each.x.tolist(), each.y.tolist()) for each in figures.study_cost(study, "risk").series}
    assert curves == {"a": ([10, 20], [1090, 1080]), "b": ([10, 20], [1190, 1180])}


def test_tables_and_datasets_are_labelled(results, stored):
    result, expected = results["run"], stored["realised/gas_nodes/pressure_bar"][27, 6]
    table = result.table("realised/gas_nodes/pressure_bar")
    assert (table.loc["2024-01-02 03:00Z", NODE], table.attrs["units"][NODE]) == (expected, "bar")
    assert result.table("scenario/tables/generators").loc[UNIT, "heat_rate"] == 2
    assert result.table("scenario/tables/generators").attrs["units"]["cost_per_mwh"] == "currency/MWh"
    with result.dataset("realised/gas_nodes") as nodes:
        assert not nodes["pressure_bar"].variable._in_memory
        assert nodes["pressure_bar"].sel(time="2024-01-02T03:00", name=NODE) == expected
    with pytest.raises(InputError, match='Did you mean "realised/gas_nodes/pressure_bar"'):
        result.table("realised/gas_nodes/pressure")


@pytest.mark.parametrize("kind", ["run", "stress", "study"])
def test_plotly_accepts_every_figure_and_each_axis_has_its_unit(results, kind):
    found = figures.available(results[kind])
    for name, figure in found.items():
        if kind != "stress" or name.startswith(("risk", "cost_d", "violation")):  # the rest are the run's
            assert figure.plotly().data
            label = getattr(figure, "y_label", None) or getattr(figure, "x_label", "(a map)")
            assert re.search(r"\(.+\)|^Day", label), name


def test_compare_names_exactly_what_differs(hcng, results):
    def enlarge(file):
        file["scenario/tables/gas_nodes/p_max_bar"][6] = 70
        file["costs/gas"][0] += 1000
        file["scenario/files/profiles.csv"][()] = "another"
        file["scenario/settings"][()] = file["scenario/settings"][()].replace(b'"risk":0.05', b'"risk":0.1')

    paths = [results["run"].path, changed(results["run"], enlarge).path]
    found = json.loads(hcng("compare", *paths, "--json")[1])
    assert found["settings"] == {"uncertainty.risk": [0.05, 0.1]}
    assert found["inputs"].pop(f"gas_nodes.{NODE}.p_max_bar") == [60, 70]
    assert list(found["inputs"]) == ["profiles.csv"]
    assert np.diff(found["results"]["realised_cost"]) == pytest.approx(1000)
    assert re.search(r"Cost of gas .* \(\+1,000\)", hcng("compare", *paths)[1])
    mixed = compare(list(results.values()))
    assert "different kinds" in mixed["notes"][0]
    status, out, _ = hcng("compare", *mixed["files"], "-o", "all.html")
    assert status == 0 and "lowest" not in out


@pytest.mark.parametrize("hours", [0, 24])
def test_an_unfinished_run_is_reported_as_far_as_it_goes(hcng, results, stored, hours):
    def cut(file):
        file.attrs["complete"] = np.int8(0)
        file["time"].resize((hours,))

    result = changed(results["run"], cut)
    cost = sum(item[:hours].sum() for item in stored["costs"].values())
    assert result.summary["realised_cost"] == pytest.approx(cost)
    status, out, err = hcng("report", result.path, "--json")
    assert (status, json.loads(out)["complete"]) == (0, False) and "unfinished" in err
    assert f"covers its {hours // 24} finished day" in Path("changed.html").read_text("utf-8")
    assert hcng("export", result.path, "-o", "out", "--table", "costs", "--table", "violations")[0] == 0
    assert "UNFINISHED" in Path("out/contents.csv").read_text()
    assert len(Path("out/costs.csv").read_text().splitlines()) == 1 + hours
    assert "unfinished" in hcng("compare", result.path, results["run"].path)[1]
    assert "unfinished" in hcng("summary", result.path)[1]


def test_failed_solves_and_missing_prices_leave_gaps(hcng, results):
    def fail(file):
        for path in ("gas_nodes/pressure_bar", "branches/p_mw", "buses/vm_pu", "system/balancing_mw", "system/loss_mw"):
            file[f"realised/{path}"][...] = np.nan
        file["schedule/buses/price_per_mwh"][...] = np.nan
        file["schedule/solves/status"][0] = "relaxed"
        file["violations/kind"][0] = "from_a_later_version"

    result = changed(results["run"], fail)
    summary = json.loads(hcng("summary", result.path, "--json")[1])
    assert (summary["power_price_range_per_mwh"], summary["days_relaxed"]) == (None, 1)
    assert np.isnan(figures.gas_prices(result).series[0].y).tolist() == [True] * 6 + [False] * 42  # until the outage
    assert "power_prices" not in result.figures
    assert hcng("report", result.path)[0] == 0
    assert export(result, "maps", format="svg", figures=["gas_network", "pressure"])


@pytest.mark.slow
@pytest.mark.parametrize("absent", ["gas", "grid"])
def test_a_system_may_lack_either_network(tmp_path, absent):
    folder = edited(tmp_path / "s", ("generators.csv", ",4,2.0", ",,"), ("generators.csv", ",5,2.5", ",,"))
    tables = {"gas": ["gas_nodes", "gas_loads", "gas_sources", "pipes", "compressors"], "grid": ["generators", "pv"]}
    for table in (*tables[absent], "stations"):
        (folder / f"{table}.csv").unlink()
    result = run(load(folder, {"grid.network": None} if absent == "grid" else {}))
    assert ("gas_network" in result.figures, "power_network" in result.figures) == (absent == "grid", absent == "gas")
    assert report(result).exists()
    assert not [path for path in export(result, "out") if "stations" in path.name]
    assert compare([result, result])["inputs"] == {}
    result.tree().close()


@pytest.mark.slow
def test_a_map_that_would_be_too_large_keeps_the_violated_hours(results, monkeypatch):
    whole = reporting.contents(results["run"]).sections[-2].items[0]
    monkeypatch.setattr(reporting, "MAP_BYTES", reporting.map_bytes_per_hour(whole.networks) * (len(whole.marked) + 1))
    cut = reporting.contents(results["run"]).sections[-2].items[0]
    assert len(cut.hours) < len(whole.hours) == 48
    assert cut.marked == whole.marked
    assert "keep the file small" in cut.networks[0].caption


@pytest.mark.slow
def test_a_year_of_large_has_every_hour_in_under_15_mb(large, large_plan):
    year = open_run(tiled(run(large, plan=large_plan).path, "year.h5", 8784))
    assert report(year).stat().st_size < 15e6
    assert len(reporting.contents(year).sections[-2].items[0].hours) == 8784


@pytest.mark.parametrize("command", [["report"], ["export", "-o", "out"], ["compare", "cut.h5"]])
def test_files_that_are_not_results_exit_2_and_write_nothing(hcng, results, tmp_path, command):
    Path("cut.h5").write_bytes(results["run"].path.read_bytes()[:50_000])
    h5py.File("foreign.h5", "w").close()
    for name, key, value in (("newer.h5", "format", 2), ("kind.h5", "kind", "forecast")):
        with h5py.File(shutil.copyfile(results["schedule"].path, name), "r+") as file:
            file.attrs[key] = value
    causes = {"cut.h5": "cut short", "foreign.h5": "not an hcng", "newer.h5": "newer hcng", "kind.h5": "newer one"}
    for name, cause in causes.items():
        status, out, err = hcng(command[0], name, *command[1:])
        assert (status, out) == (2, "") and err.startswith(name) and cause in err
    assert {path.name for path in tmp_path.iterdir()} == set(causes)


def test_a_report_overwrites_nothing_unasked_and_never_its_result(hcng, results):
    shutil.copyfile(results["study"].path, "s.h5")
    Path("s.html").write_text("precious")
    assert hcng("report", "s.h5")[0] == hcng("report", "s.h5", "-o", "s.h5", "--force")[0] == 2
    assert Path("s.html").read_text() == "precious" and open_run("s.h5").complete
    assert hcng("report", "s.h5", "--force")[0] == 0


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, hcng.outputs; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "h5py" in loaded
    assert not set(loaded) & {"plotly", "pandas", "matplotlib", "xarray", "openpyxl", "networkx", "jinja2"}


def test_under_nodal_mixing_the_map_opens_on_the_blend():
    result = run(load("small", {"grid.power_flow": "dc", "gas.mixing": "nodal", "scheduler.mixing": "global"}))
    network = result.figure("gas_network")
    shown = network.layers[network.layer]
    assert shown.name == "Hydrogen" and np.ptp(shown.values, axis=1).max() > 20
    assert "took the blend to be even" in report(result).read_text(encoding="utf-8")
