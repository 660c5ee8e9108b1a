import json
from math import sqrt
from pathlib import Path
from statistics import NormalDist

import h5py
import pytest
import xarray
from networks import DC

from hcng import sim
from hcng.models import InputError
from hcng.outputs.store.study import summarise_study
from hcng.scenarios import load
from hcng.sim.experiments import variants


def rows_of(name, scenario="small", **options):
    return summarise_study(sim.study(name, scenario, **{"samples": 500, "workers": 0} | options))["rows"]


def by_label(rows):
    return {row["variant"].split()[0]: row for row in rows}


def beyond(radius):
    """The paper's test in closed form."""
    level = NormalDist(sqrt(0.1), sqrt(1.1))
    return 1 - level.cdf(radius) + level.cdf(-radius)


def test_policies_meet_the_reference_and_keep_the_infeasible_row(hcng):
    status, out, _ = hcng("study", "policies", "small", "--samples", 500, "--workers", 0, "--json", "-o", "out/a.h5")
    rows = by_label(json.loads(out)["rows"])
    assert status == 0
    for label, cost in {"P1": 192_598, "P2": 203_781, "P4": 201_974, "PP": 196_830}.items():
        assert rows[label]["cost"] == pytest.approx(cost, rel=5e-4)
    assert (rows["P3"]["status"], rows["P3"]["cost"], rows["P3"]["ejvp_exact"]) == ("infeasible", None, None)
    assert rows["P3"]["note"] and not rows["PP"]["note"]
    assert rows["P1"]["ejvp_paper"] > 0.9
    assert rows["PP"]["ejvp_paper"] == 0 < rows["PP"]["ejvp_exact"]
    assert Path("out/a.png").read_bytes().startswith(b"\x89PNG")
    with h5py.File("out/a.h5") as file:
        assert (file.attrs["kind"], file.attrs["complete"]) == ("study", 1)
    with xarray.open_dataset("out/a.h5", group="study/rows", engine="h5netcdf") as table:
        assert float(table["cost"][0]) == rows["P1"]["cost"]


def test_a_sweep_gives_the_closed_form_and_agrees_with_stress():
    scenario = load("small", DC | {"uncertainty.model": "paper", "uncertainty.bound": "normal"})
    rows = rows_of("sweep", scenario, vary="uncertainty.risk=0.05,.3", samples=1000, seed=3)
    assert [row["x"] for row in rows] == [0.05, 0.3]
    for row in rows:
        assert row["ejvp_paper_low"] < beyond(NormalDist().inv_cdf(1 - row["x"] / 2)) < row["ejvp_paper_high"]
    assert rows[0]["ejvp_exact"] == sim.stress(scenario, samples=1000, seed=3, workers=0).summary["ejvp"]


@pytest.mark.slow
def test_p0_is_the_cheapest_fixed_fraction(hcng):
    status, out, _ = hcng("study", "fixed-h2", "small", "--samples", 1, "--workers", 0)
    assert status == 0
    assert "P0 best fixed fraction, 10%" in out and "small-fixed-h2.png" in out


def test_variants_keep_the_users_settings_and_the_papers_defaults():
    chosen = variants.as_in_paper(load("small", {"grid.power_flow": "ac", "uncertainty.risk": 0.1}))
    settings = variants.applied(chosen, variants.paper_variants("policies", chosen)[1]).settings
    assert (settings.grid.power_flow, settings.uncertainty.risk, settings.uncertainty.model) == ("ac", 0.1, "paper")
    methods = [
        variants.applied(load("small"), each) for each in variants.sweep_variants("scheduler.method=sequential,misocp")
    ]
    assert [each.settings.uncertainty.model for each in methods] == ["trajectory", "paper"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["polices"], 'Did you mean "policies"'),
        (["sweep"], "--vary uncertainty.risk="),
        (["sweep", "--vary", "uncertainty.rsk=1"], 'Did you mean "uncertainty.risk"'),
        (["sweep", "--vary", "uncertainty.risk"], "give its values"),
        (["sweep", "--vary", "uncertainty.risk=0.1,5"], "--vary uncertainty.risk: 5 is not allowed"),
        (["risk", "--vary", "uncertainty.risk=0.1"], "only a sweep"),
        (["risk", "--samples", 0], "--samples"),
        (["risk", "--errors", "paper"], "always run"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(hcng, words, message):
    status, _, err = hcng("study", words[0], "small", *words[1:])
    assert status == 2 and message in err
    assert not list(Path().iterdir())


def test_a_figure_is_never_overwritten_unasked():
    Path("a.png").write_text("mine")
    with pytest.raises(InputError, match="a.png: already exists"):
        sim.study("policies", "small", output="a.h5")


@pytest.mark.slow
def test_dask_changes_no_figure():
    here, there = (rows_of("sweep", vary={"uncertainty.bound": ["normal", "outer"]}, workers=n) for n in (0, 1))
    for mine, theirs in zip(here, there, strict=True):
        assert mine.keys() == theirs.keys()
        for key in mine.keys() - {"solve_seconds"}:
            is_number = isinstance(theirs[key], float | list)
            assert mine[key] == (pytest.approx(theirs[key], rel=1e-9, abs=1e-9) if is_number else theirs[key]), key


@pytest.mark.slow
def test_the_whole_paper_has_its_rankings_and_rates():
    rows = rows_of("paper", samples=4000)
    cost = {label: row["cost"] for label, row in by_label(r for r in rows if r["study"] == "overview").items()}
    assert sorted(cost, key=lambda label: cost[label] or 1e9) == ["P1", "M3", "M2", "PP", "M4", "P0", "P2", "M1", "P3"]
    for row in (row for row in rows if row["study"] == "risk"):
        assert row["ejvp_paper"] == pytest.approx(beyond(row["radius"]), abs=0.02)


def test_a_sweep_over_two_keys_is_a_grid_of_plans_and_is_drawn_as_one(hcng, small):
    from hcng import edit, open_run, schedule

    words = "--vary", "uncertainty.bound=none,split", "--vary", "stations.h2.storage_max_knm3=64,80,96"
    status, out, err = hcng(
        "study", "sweep", "small", *words, "--set", "grid.power_flow=dc", "--samples", 20, "--workers", 0
    )
    assert status == 0 and "stations.h2.storage_max_knm3" in out, err
    result = open_run("small-sweep.h5")
    grid, curves = result.figure("study_cost_grid"), result.figure("study_cost")
    assert (grid.x_label, grid.columns, grid.labels) == (
        "stations.h2.storage_max_knm3 (kNm³)",
        ("64", "80", "96"),
        ("none", "split"),
    )
    assert grid.values[1, 2] == pytest.approx(schedule(edit(small, {"stations.h2.storage_max_knm3": 96})).cost)
    assert [(each.name, each.y.tolist()) for each in curves.series] == [
        (f"uncertainty.bound={name}", row.tolist()) for name, row in zip(grid.labels, grid.values, strict=True)
    ]
    assert len(grid.plotly().data) == 1 and Path("small-sweep.png").stat().st_size > 20_000
    assert "two different ones" in hcng("study", "sweep", "small", *words, "--vary", "uncertainty.risk=0.1")[2]
