from pathlib import Path

import openpyxl
import pytest
from networks import edited
from samples import GASLIB, MATPOWER

from hcng.models import InputError
from hcng.scenarios import BUNDLED, import_scenario, load, load_weather, shortages
from hcng.scenarios.reading import limits
from hcng.scenarios.reading.text import read_text
from hcng.scheduler import schedule


@pytest.mark.parametrize("name", BUNDLED)
def test_a_feasible_scenario_has_no_shortage(name):
    assert shortages(load(name)) == []


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("gas_nodes.csv", "52.07", "5207000"), "Is it in pascals"),
        (("stations.csv", "0.98,0.98", "98,0.98"), "Is it a percentage?"),
        (("pipes.csv", "0.22", "220"), "Is it in millimetres?"),
        (("pipes.csv", "1-2,1,2,22,0.22,0.01409,40\n", ""), '"1" is cut off'),
    ],
)
def test_check_catches_units_and_loose_nodes(hcng, edit, expected):
    status, _, err = hcng("check", edited(Path("s"), edit))
    assert status == 2 and expected in err


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        (
            [("scenario.toml", "load_scale = 1.0", "load_scale = 3.0")],
            "generators.csv, p_max_mw: demand is above supply",
        ),
        ([("gas_loads.csv", "80", "800")], "max_knm3_per_h: demand is above supply"),
        ([("generators.csv", "10,120", "400,420")], "the generators give at least 400 MW"),
        ([("grid.m", "0.00712 90", "0.00712 2"), ("grid.m", "0.01852 90", "0.01852 2")], "bus 2 takes up to"),
        (
            [("compressors.csv", "2,3", "3,2"), ("compressors.csv", "6,7", "7,6"), ("stations.csv", "3,3", "3,1")],
            '"4" has demand, but is cut off from every source',
        ),
    ],
)
@pytest.mark.parametrize("solve", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_check_refuses_what_the_scheduler_would_have_to_relax(hcng, edits, expected, solve):
    status, _, err = hcng("check", edited(Path("s"), *edits))
    assert status == 2 and expected in err
    if solve:
        assert schedule(load("s", {"grid.power_flow": "dc", "uncertainty.bound": "none"}), relax=True).shortfalls


def test_a_file_beyond_the_limit_is_refused_unread():
    with open("big.csv", "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 2**20)
    with pytest.raises(InputError, match="257 MB, and the limit is 256 MB"):
        read_text(Path("big.csv"))


def test_a_workbook_with_a_cell_in_the_far_corner_is_refused():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save("far.xlsx")
    with pytest.raises(InputError, match="cells up to A1:XFD1048576, and the limit is"):
        read_text(Path("far.xlsx"))


def test_too_many_elements_or_days_are_refused(small):
    Path("g.m").write_text(MATPOWER.replace("mpc.bus = [", "mpc.bus = [" + "1;" * limits.MAX_BUSES))
    Path("g.net").write_text(
        GASLIB.replace("<framework:nodes>", "<framework:nodes>" + "<sink/>" * limits.MAX_GAS_NODES)
    )
    with pytest.raises(InputError, match="20,004 buses, and the limit is 20,000"):
        import_scenario("s", grid="g.m")
    with pytest.raises(InputError, match="10,009 nodes, and the limit is 10,000"):
        import_scenario("s", gas="g.net")
    with pytest.raises(InputError, match="not between 1 and 3660"):
        load_weather(small, 10**9)
    folder = edited(Path("s"), ("gas_nodes.csv", "\n7,", "".join(f"\nn{k},1,2,1" for k in range(10_000)) + "\n7,"))
    with pytest.raises(InputError, match="10,007 rows, and the limit is 10,000"):
        load(folder)
