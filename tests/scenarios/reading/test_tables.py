"""What a spreadsheet's user adds to a scenario's table."""

import logging
from pathlib import Path

import pytest

from hcng.models import InputError
from hcng.scenarios import copy_scenario, load

HEADER, ROWS = "name,node,heat_mw\n", "a,2,80.5\nb,2,70\n"


def gas_loads(text):
    copy_scenario("small", "mine")
    Path("mine/gas_loads.csv").write_text(text)
    return load("mine").tables["gas_loads"]["heat_mw"].tolist()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ROWS + "Total,4,150.5", 'line 4: "Total" holds the sums'),
        (ROWS + "Summe:,,150.5", 'line 4: "Summe:" holds the sums'),
        (",-,MW\n" + ROWS, "line 2: this looks like a row of units"),
    ],
)
def test_a_row_of_totals_or_units_is_one_problem(rows, cause):
    with pytest.raises(InputError, match=cause) as error:
        gas_loads(HEADER + rows)
    assert len(error.value.problems) == 1


def test_an_element_may_be_called_total():
    assert gas_loads(HEADER + ROWS + "total,4,20") == [80.5, 70, 20]


def test_a_table_may_come_in_a_code_fence():
    assert gas_loads(f"```csv\n{HEADER}{ROWS}```\n") == [80.5, 70]


def test_a_column_of_notes_is_passed_over_with_a_word(caplog):
    with caplog.at_level(logging.INFO, "hcng"):
        assert gas_loads('name,Remarks,node,heat_mw\na,"1,5",2,80.125\nb,ask,2,70\n') == [80.125, 70]
    assert "gas_loads.csv: not read, as notes: column remarks" in caplog.text


@pytest.mark.parametrize(("name", "reference"), [("7.0", "7"), ("7", "7.0"), ("7", "7E+00"), ("7.00", "7.0")])
def test_a_whole_number_names_one_node_however_it_is_written(name, reference):
    copy_scenario("small", "mine")
    nodes = Path("mine/gas_nodes.csv")
    nodes.write_text(nodes.read_text().replace("\n7,", f"\n{name},"))
    Path("mine/gas_loads.csv").write_text(f"{HEADER}a,{reference},5\n")
    assert load("mine").tables["gas_loads"]["node"].tolist() == [name]


def test_a_fraction_names_no_node():
    with pytest.raises(InputError, match=r'"2\.5E\+00" is not in gas_nodes'):
        gas_loads(HEADER + "a,2.5E+00,5")
