"""The wind table and the load's error, on their way in."""

import json
from pathlib import Path

import pandas as pd
import pytest

from hcng.models import InputError
from hcng.scenarios import build, edit, load, save, shortages

FARMS = pd.DataFrame({"name": ["hill"], "bus": [1], "capacity_mw": [240], "profile": "wind", "error_profile": "doubt"})


@pytest.fixture
def windy(small):
    profiles = small.tables["profiles"].assign(wind=0.4, doubt=0.05)
    save(edit(small, {"grid.load_error_profile": "doubt"}, wind=FARMS, profiles=profiles), "s")


def test_it_is_saved_listed_and_read_from_a_workbook(windy, hcng):
    assert json.loads(hcng("check", "s", "--json")[1])["elements"]["wind"] == 1
    Path("s/wind.csv").unlink()
    FARMS.to_excel("s/wind.xlsx", index=False)
    found = load("s", ["wind.hill.bus=3"])
    assert found.tables["wind"].iloc[0].tolist() == ["hill", "3", 240, "wind", "doubt"]
    assert found.settings.grid.load_error_profile == "doubt"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("wind.hill.profile=wnd", 'Did you mean "wind"'),
        ("grid.load_error_profile=dout", 'Did you mean "doubt"'),
        ("profiles.3.wind=4", "wind is a share of capacity"),
    ],
)
def test_a_fault_names_its_place(windy, change, cause):
    with pytest.raises(InputError, match=f"^--set {change.partition('=')[0]}: .*{cause}"):
        load("s", [change])


def test_wind_counts_as_supply():
    Path("g.m").write_text("mpc.baseMVA=100; mpc.bus=[1 3 100 0 0 0 1 1 0 1 1 1.1 0.9]; mpc.gen=[]; mpc.branch=[];")
    short = build(grid="g.m", wind=FARMS, profiles=pd.DataFrame({"wind": [0.4] * 24, "doubt": 0.05}))
    assert "at most 96 MW" in shortages(short)[0]
    assert not shortages(edit(short, {"wind.hill.capacity_mw": 250}))
