from datetime import date

import numpy as np
import openpyxl
import pytest
from networks import edited, shared

from hcng.models import InputError
from hcng.scenarios import BUNDLED, copy_scenario, load
from hcng.scenarios.folders import locate


def problems(folder, overrides=()):
    with pytest.raises(InputError) as error:
        load(folder, overrides)
    return list(error.value.problems)


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_scenarios_are_the_published_ones(name):
    for original in shared(f"scenarios/{name}").iterdir():
        assert (locate(name).parent / original.name).read_bytes() == original.read_bytes()


def test_every_problem_is_reported_at_once_with_its_place(tmp_path):
    folder = edited(
        tmp_path / "s",
        ("pipes.csv", "p3,Dudzele,Brugge", "p3,Dudzele,Gnet"),
        ("pipes.csv", "26.0,0.89", "26.0,890"),
        ("generators.csv", "unit_25,25,48,320", "unit_25,25,lots,320"),
        ("pv.csv", "capacity_mw", "capcity_mw"),
        ("scenario.toml", "risk = 0.05", "rsik = 0.05"),
        ("scenario.toml", "max_h2_fraction = 0.20", "max_h2_fraction = 20"),
        source="large",
    )
    assert sorted(problems(folder)) == [
        'generators.csv, line 4, p_min_mw: "lots" is not a number.',
        'pipes.csv, line 4, to_node: "Gnet" is not in gas_nodes.csv. Did you mean "Gent"?',
        "pipes.csv, line 6, diameter_m: 890 must be at most 5. Is it in millimetres? Give metres.",
        'pv.csv, line 1, capcity_mw: unknown column. Did you mean "capacity_mw"?',
        "scenario.toml, line 16, gas.max_h2_fraction: 20 is not allowed: it should be less than or equal to 1. "
        "Is it a percentage? Give a fraction.",
        'scenario.toml, line 19, uncertainty.rsik: unknown key. Did you mean "uncertainty.risk"?',
    ]


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("gas_nodes.csv", "2,25,50", "2,55,50"), "gas_nodes.csv, line 3, p_min_bar: 55 is above p_max_bar"),
        (
            ("gas_nodes.csv", "2,25,50", "2,25,5000000"),
            "line 3, p_max_bar: 5000000 must be at most 1000. Is it in pascals",
        ),
        (("gas_nodes.csv", "7,30,60,52.07", "7,30,60,52.07\n8,30,60,50"), 'line 9, name: "8" is cut off'),
        (("gas_loads.csv", "village", "town"), 'line 4, name: "town" is already on line 2'),
        (("gas_loads.csv", "80", "nan"), 'line 2, heat_mw: "nan" is not a number'),
        (("gas_loads.csv", "80", ""), "line 2, heat_mw: is empty"),
        (("gas_loads.csv", "80,gas_load", "80,gas_load,5"), 'line 2, column 5: "5" has no header'),
        (("generators.csv", "coal,5", "coal,9"), 'line 2, bus: "9" is not a bus of the grid'),
        (("generators.csv", "4,2.0", "4,"), "line 3, heat_rate: a gas-fired unit needs"),
        (("pipes.csv", "1-2,1,2", "1-2,1,1"), "line 2, to_node: is the same as from_node"),
        (("stations.csv", "64,20", "64,70"), "line 2, storage_initial_knm3: 70 is above storage_max_knm3"),
        (("profiles.csv", "\n5,", "\n4,"), "line 7, hour: found 4 where hour 5 belongs"),
        (("profiles.csv", "0.85,0.02033", "1.85,0.02033"), "profiles.csv, line 14, pv: 1.85 is above 1"),
        (("scenario.toml", "format = 1", "format = 2"), "line 1, format: format 2 needs a newer hcng"),
        (("scenario.toml", "risk = 0.05", "risk = = 0.05"), "scenario.toml, line 19, column 8"),
        (("scenario.toml", '"electric_load"', '"electric"'), 'Did you mean "electric_load"?'),
        (("scenario.toml", "grid.m", "other.m"), "grid.network, other.m: cannot be read"),
        (("scenario.toml", "grid.m", "pandapower:case1188"), 'Did you mean "case118"?'),
        (
            ("grid.m", "mpc.baseMVA = 100;", "mpc.baseMVA = 10 * 10;"),
            'grid.m, line 4: "mpc.baseMVA = 10 * 10;" is not plain data',
        ),
        (("grid.m", "2 3 0.00108", "2 8 0.00108"), "grid.m, line 24, tbus: is not in mpc.bus"),
        (("grid.m", "5 3 0 0", "5 2 0 0"), "no bus is the reference"),
    ],
)
def test_a_fault_is_named(tmp_path, edit, expected):
    assert any(expected in line for line in problems(edited(tmp_path / "s", edit)))


def test_a_misspelt_table_is_not_taken_for_an_absent_one(tmp_path):
    folder = edited(tmp_path / "s")
    (folder / "stations.csv").rename(folder / "station.csv")
    assert problems(folder) == ['station.csv: not a table of a scenario. Did you mean "stations.csv"?']


def test_overrides_take_effect_and_are_checked():
    settings = load("small", ["uncertainty.bound=none", "grid.load_scale=1.5", "name=2024"]).settings
    assert (settings.uncertainty.bound, settings.grid.load_scale, settings.name) == ("none", 1.5, "2024")
    found = problems("small", ["bound=none", "uncertainty.model=papr", "risk"])
    assert found[0] == "--set risk: write it as section.key=value."
    assert found[1] == '--set bound: unknown key. Did you mean "uncertainty.bound"?'
    assert found[2].startswith("--set uncertainty.model: 'papr' is not allowed") and found[2].endswith('"paper"?')


SAVED_AS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "windows": lambda text: text.encode("cp1252"),
    "macos accents": lambda text: text.replace("è", "e\u0300").encode(),
    "lines in quotes": lambda text: "".join(f'"{line}"\n' for line in text.splitlines()).encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "title and gaps": lambda text: ("Pipes, 2024\n\n" + text.replace("\n", "\n,,,\n")).encode(),
    "loud header": lambda text: text.replace("from_node,", " From Node ,").replace("name", "NAME").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, small, form):
    folder = edited(tmp_path / "s", ("pipes.csv", "1-2,", "Liège,"))
    (folder / "pipes.csv").write_bytes(SAVED_AS[form]((folder / "pipes.csv").read_text()))
    gas = load(folder).gas
    assert gas.pipes.name[0] == "Liège"
    np.testing.assert_array_equal(gas.conductance, small.gas.conductance)


def test_a_workbook_stands_in_for_a_csv_file(tmp_path):
    folder = edited(tmp_path / "s")
    (folder / "gas_loads.csv").unlink()
    book = openpyxl.Workbook()
    for row in (["Loads"], [], ["name", "node", "heat_mw"], ["town", 4, 1.234]):
        book.active.append(row)
    book.save(folder / "gas_loads.xlsx")
    assert load(folder).gas.loads.heat_mw.tolist() == [1.234]


def test_a_number_that_reads_two_ways_is_refused(tmp_path):
    folder = edited(tmp_path / "s")
    (folder / "gas_loads.csv").write_text("name;node;heat_mw\ntown;4;1.234\n")
    assert 'line 2, heat_mw: "1.234" is ambiguous' in problems(folder)[0]


def test_profiles_follow_the_time_zone_and_long_ones_run_on(tmp_path):
    local = load("small", {"time_zone": "Europe/Brussels"})
    assert local.midnight(date(2024, 3, 31)).isoformat() == "2024-03-30T23:00:00+00:00"
    assert local.forecast(24, date(2024, 3, 31)).pv_mw[:, 0].argmax() == 11  # the clocks went forward
    folder = edited(tmp_path / "s")
    with open(folder / "profiles.csv", "a") as file:
        file.writelines(f"{hour},0.5,0.5,0,0\n" for hour in range(24, 48))
    assert load(folder).forecast(48).load_scale[[0, 24], 0].tolist() == [0.66, 0.5]


def test_a_copy_never_overwrites(tmp_path):
    copy_scenario("small", tmp_path / "s")
    with pytest.raises(InputError, match="already exists"):
        copy_scenario("large", tmp_path / "s")
