import csv
import json
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from matplotlib.image import imread
from result_files import NODE, SOURCE, UNIT

from hcng.outputs import export


def read(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_a_folder_of_csv_holds_every_dataset_exactly(hcng, results, stored, sums):
    files = json.loads(hcng("export", results["run"].path, "-o", "out", "--json")[1])["files"]
    for table in stored["realised"].values():
        for data in (each for each in table.values() if each.ndim == 2):
            rows = read(f"out/{data.name[1:].replace('/', '.')}.csv")[1:]
            np.testing.assert_array_equal(np.array([row[1:] for row in rows], dtype=float), data[()])
    assert sum(float(cell) for row in read("out/costs.csv")[1:] for cell in row[1:]) == pytest.approx(
        sums["realised_cost"]
    )
    assert {key: float(value) for key, value in read("out/summary.csv") if key in sums} == pytest.approx(sums)
    assert read("out/realised.generators.p_mw.csv")[0] == ["time_utc", "coal", f"'{UNIT}", "ocgt"]
    assert ["schedule/gas_sources/reserve_up", "kNm3/h"] in read("out/contents.csv")
    assert not [cell for file in files for row in read(file) for cell in row if cell.startswith("=")]


def test_one_csv_holds_several_tables_in_long_form(results, sums):
    rows = read(*export(results["run"], "all.csv", tables=["costs", "violations", "realised/*/p_mw"]))
    assert rows[:2] == [["table", "row", "column", "value"], ["costs", "2024-01-01 00:00:00", "balancing", rows[1][3]]]
    for table, key in (("costs", "realised_cost"), ("realised/pv/p_mw", "pv_mwh")):
        assert sum(float(row[3]) for row in rows if row[0] == table) == pytest.approx(sums[key])
    assert not [cell for row in rows for cell in row if cell.startswith("=")]


def test_a_workbook_has_the_totals_and_no_formula(results, sums):
    book = openpyxl.load_workbook(*export(results["run"], "run.xlsx"))
    assert sum(sum(row[1:]) for row in list(book["costs"].values)[1:]) == pytest.approx(sums["realised_cost"])
    assert {key: value for key, value in book["summary"].values if key in sums} == pytest.approx(sums)
    units = book["real generators p_mw"]
    assert (units["C1"].value, units["A3"].value) == (UNIT, datetime(2024, 1, 1, 1))
    assert UNIT in [row[3] for row in book["violations"].values]
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]
    assert [row[0] for row in book["contents"].values][1:] == book.sheetnames[1:]


def test_a_stress_test_exports_its_samples(results):
    costs = [float(row[0]) for row in read(*export(results["stress"], "s.csv", tables=["stress/samples"]))[1:]]
    assert np.mean(costs) == pytest.approx(results["stress"].summary["mean_cost"])
    assert export(results["stress"], "s.xlsx", tables=["summary", "stress"])


def test_figures_are_written_with_names_as_text(hcng, results):
    path = results["run"].path
    assert hcng("export", path, "-o", "figures", "--figure", "gas_supply", "--format", "svg")[0] == 0
    assert hcng("export", path, "-o", "map.svg", "--figure", "gas_network", "--hour", 7, "--colour", "hydrogen")[0] == 0
    assert {SOURCE, "Flow (kNm³/h)"} <= set(ElementTree.parse("figures/gas_supply.svg").getroot().itertext())
    words = set(ElementTree.parse("map.svg").getroot().itertext())
    assert {NODE, "Hydrogen (% by volume)", "Gas network, day 1, hour 7 (2024-01-01 07:00 UTC)"} <= words
    assert hcng("export", path, "-o", "heat.png", "--figure", "violation_map")[0] == 0
    assert imread("heat.png").shape[1] == 1950


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["run", "schedule", "stress", "study"])
def test_every_figure_can_be_printed(results, kind):
    assert [path.stem for path in export(results[kind], "out", format="pdf")] == list(results[kind].figures)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([], "--output"),
        (["-o", "out.xls"], "ends in .csv, .xlsx"),
        (["-o", "out", "--format", "svgg"], 'Did you mean "svg"?'),
        (["-o", "out.csv", "--format", "png"], "its ending"),
        (["-o", "out", "--table", "cost"], 'Did you mean "costs"?'),
        (["-o", "out.csv", "--figure", "pv"], "need png"),
        (["-o", "out.png", "--figure", "presure"], 'Did you mean "pressure"?'),
        (["-o", "out.png", "--figure", "pressure", "--element", "9"], "not among its gas_nodes"),
        (["-o", "out.png", "--figure", "pv", "--hour", "3"], 'no "hour"'),
        (["-o", "out.png", "--figure", "gas_network", "--hour", "48"], "between 0 and 47"),
        (["-o", "out.png", "--figure", "pv", "--figure", "storage"], "holds one figure"),
    ],
)
def test_bad_requests_exit_2_and_write_nothing(hcng, results, tmp_path, arguments, expected):
    status, out, err = hcng("export", results["run"].path, *arguments)
    assert (status, out) == (2, "") and expected in err
    assert not list(tmp_path.iterdir())


def test_nothing_is_written_if_any_file_is_in_the_way(hcng, results):
    Path("out").mkdir()
    Path("out/violations.csv").write_text("precious")
    arguments = "export", results["run"].path, "-o", "out", "--table", "costs", "--table", "violations"
    assert hcng(*arguments)[0] == 2
    assert [path.read_text() for path in Path("out").iterdir()] == ["precious"]
    assert hcng(*arguments, "--force")[0] == 0
