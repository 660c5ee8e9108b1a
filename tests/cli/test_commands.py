import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from networks import edited, sunny_days, write_pv

KEYS = {
    "run": {"days", "hours", "scheduled_cost", "realised_cost", "days_violated", "days_relaxed", "violations"},
    "schedule": {"status", "cost", "reserve_cost", "radius", "solver", "solve_seconds", "max_residual", "gap"},
    "stress": {"samples", "ejvp", "ejvp_interval", "by_kind", "mean_cost"},
}


@pytest.mark.parametrize("command", KEYS)
def test_json_has_the_promised_keys_and_summary_repeats_it(hcng, command):
    status, out, _ = hcng(command, "small", "--json", "-o", "r.h5", *["--samples", 100] * (command == "stress"))
    assert status == 0
    assert KEYS[command] <= set(json.loads(out))
    assert hcng("summary", "r.h5", "--json")[1] == out
    planned = json.loads(out)["cost" if command == "schedule" else "scheduled_cost"]
    assert re.search(rf"Planned cost +{planned:,.0f}\n", hcng("summary", "r.h5")[1])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["run", "smal"], 'Did you mean "small"?'),
        (["run", "small", "--days", "0"], "--days: 0"),
        (["run", "small", "--seed", "-1"], "--seed: -1"),
        (["run", "small", "--start", "June"], '--start: "June"'),
        (["run", "small", "--pv", "none.csv"], "none.csv: cannot be read"),
        (["run", "small", "--plan", "none.h5"], "none.h5: no such file"),
        (["run", "small", "--set", "uncertainty.bound=calibrated"], "--pv-history"),
        (["run", "small", "-o", "."], "is a folder"),
        (["schedule", "small", "--set", "uncertainty.risk=5"], "Is it a percentage?"),
        (["stress", "small", "--errors", "gausian"], 'Did you mean "gaussian"?'),
        (["stress", "small", "--errors", "history"], "--pv-history"),
        (["stress", "small", "--samples", "0", "--scale", "-1"], "--samples: 0"),
        (["stress", "small", "--scale", "big"], "--scale"),
        (["summary", "none.h5"], "no such file"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(hcng, tmp_path, arguments, expected):
    status, out, err = hcng(*arguments)
    assert (status, out) == (2, "")
    assert expected in err
    assert not list(tmp_path.iterdir())


def test_no_feasible_plan_exits_3(hcng, tmp_path):
    status, out, err = hcng("schedule", "small", "--set", "grid.load_scale=2", "--json")
    assert (status, json.loads(out)["status"]) == (3, "infeasible")
    assert err.startswith("No feasible plan: the grid sheds")
    assert not list(tmp_path.iterdir())


def test_new_then_check(hcng):
    assert hcng("new", "mine")[0] == 0
    assert "no problems found" in hcng("check", "mine")[1]
    assert hcng("new", "mine", "--from", "large")[0] == 2


def test_several_pv_files_follow_one_flag(hcng):
    forecast, actual = sunny_days(6)
    write_pv(Path("a.csv"), forecast[:132], actual[:132])
    write_pv(Path("b.csv"), forecast[132:], actual[132:], start="2024-03-06T12")
    status, out, _ = hcng("run", "--pv", "a.csv", "b.csv", "small", "--start", "2024-03-06", "--json")
    summary = json.loads(out)
    assert summary["pv_mwh"] + summary["curtailed_mwh"] == pytest.approx(2.2 * actual[120:].sum())


def test_names_stay_text_on_screen_and_in_saved_days(hcng, tmp_path):
    folder = edited(tmp_path / "s", ("stations.csv", "h2,", "[/red]h2,"), ("pv.csv", "pv_west", "=1+1"))
    out = hcng("stress", folder, "--samples", 50, "--scale", 5, "-o", "s.h5")[1]
    assert "[/red]h2" in out
    assert ",'=1+1," in Path("s-worst/day-1.csv").read_text()
    assert hcng(*out.splitlines()[-1].split("hcng ", 1)[1].split())[0] == 0


def test_help_imports_no_solver():
    code = "import sys, hcng.cli\ntry: hcng.cli.main(['--help'])\nexcept SystemExit: print(*sys.modules)"
    loaded = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "typer" in loaded
    assert not loaded & {"piqp", "clarabel", "gurobipy", "pyscipopt", "numpy", "pandapower", "mosaik"}
