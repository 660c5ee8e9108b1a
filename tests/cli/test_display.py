"""What the summaries say, whatever the system's size and whatever was logged."""

import json
import re

import pytest
from networks import write_table

from hcng.cli import display
from hcng.models.violations import NETWORK_KINDS
from hcng.sim import run, stress

CLEAN = "No limit was crossed"


@pytest.fixture(scope="module")
def summaries(small, small_plan, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    ran = run(small, plan=small_plan, output=folder / "r.h5")
    return ran.summary, stress(small, plan=small_plan, samples=50, output=folder / "s.h5").summary


def shown(summary, capsys):
    display.show(summary, as_json=False)
    return capsys.readouterr().out


@pytest.mark.parametrize("kind", [kind for kind, rule in NETWORK_KINDS.items() if not rule.counted])
def test_a_kind_that_is_logged_but_not_counted_is_printed(summaries, capsys, kind):
    logged = {"violations": {kind: 3}, "not_counted": [kind], "worst": {kind: "its worst case"}}
    text = shown(summaries[0] | logged, capsys)
    assert CLEAN not in text and re.search(f"{kind} +3 +its worst case", text)


def test_only_a_result_with_nothing_logged_is_called_clean(summaries, capsys):
    for summary in summaries:
        assert summary["not_counted"] and not summary.get("days_violated", summary.get("ejvp"))
        text = shown(summary, capsys)
        assert CLEAN not in text and all(kind in text for kind in summary["not_counted"])
    assert CLEAN in shown(summaries[0] | {"violations": {}}, capsys)


@pytest.mark.parametrize("command", [["run"], ["schedule"], ["stress", "--samples", 20]])
def test_a_village_keeps_its_digits_and_its_currency(hcng, tmp_path, command):
    (tmp_path / "scenario.toml").write_text(
        'format = 1\n[grid]\nnetwork = "v.m"\npower_flow = "dc"\n[prices]\ncurrency = "CHF"\n'
    )
    (tmp_path / "v.m").write_text(
        "mpc.baseMVA = 0.1;\nmpc.bus = [1 3 0 0 0 0 1 1 0 0.4 1 1.1 0.9; 2 1 0.01 0 0 0 1 1 0 0.4 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 1 -1 1 0.1 1 1 0];\nmpc.branch = [1 2 0.001 0.01 0 0 0 0 0 0 1];\n"
    )
    write_table(tmp_path / "generators.csv", "name,bus,p_max_mw,cost_per_mwh,co2_t_per_mwh", [("g", 1, 0.02, 5.1, 0.7)])
    status, out, err = hcng(*command, ".", "-o", "r.h5")
    assert status == 0, err
    assert re.search(r"Planned cost +1\.224 +CHF", out)  # 10 kW for 24 hours
    assert command[0] == "stress" or re.search(r"CO2 emitted +0\.168 ", out)
    assert json.loads(hcng("summary", "r.h5", "--json")[1])["currency"] == "CHF"
