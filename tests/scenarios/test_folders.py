"""Finding a scenario's files, naming a copy, and files that are empty, unknown or nested too deep."""

import json
from pathlib import Path

import h5py
import pytest
from networks import edited

from hcng.models import InputError
from hcng.outputs import open_run
from hcng.scenarios import copy_scenario, load
from hcng.sim import plan_day


@pytest.mark.parametrize("name", ["mine", 'a "b" #c', "Łódź"])
def test_a_new_scenario_is_named_after_its_folder_and_otherwise_unchanged(hcng, name):
    assert hcng("new", f"deep/{name}/")[0] == 0
    assert hcng("check", f"deep/{name}")[1].startswith(f"{name}: no problems")
    pairs = zip(*(load(each).files["scenario.toml"].splitlines() for each in ("small", f"deep/{name}")), strict=True)
    assert [old for old, new in pairs if old != new] == ['name = "small"']
    copy_scenario(f"deep/{name}", "second")
    assert load("second").name == "second"


def test_files_are_found_in_any_case():
    folder = edited(Path("mine"))
    for path in list(folder.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    assert load("mine").layout.names == load("mine/scenario.toml").layout.names == load("small").layout.names
    copy_scenario("mine", "copy")
    assert load("copy").layout.names == load("small").layout.names


@pytest.mark.parametrize("name", ["scenario.toml.txt", "scenarios.toml", "settings.TOML"])
def test_a_settings_file_under_another_name_is_pointed_out(hcng, name):
    (edited(Path("mine")) / "scenario.toml").rename(f"mine/{name}")
    status, _, err = hcng("check", "mine")
    assert status == 2 and f'"{name}"' in err


@pytest.mark.parametrize(
    ("text", "state"), [("", "is empty"), ("\ufeff \n", "is empty"), ("# soon", "holds only comments")]
)
def test_an_empty_settings_file_is_called_empty(hcng, text, state):
    (edited(Path("mine")) / "scenario.toml").write_text(text, "utf-8")
    status, _, err = hcng("check", "mine")
    assert status == 2 and len(err.splitlines()) == 1 and f"scenario.toml: the file {state}" in err


@pytest.mark.parametrize(
    "command",
    [["check"], ["schedule"], ["run"], ["stress", "--samples", 10], ["new", "b", "--from"], ["batch", "-o", "b"]],
)
def test_every_command_names_a_table_that_it_does_not_use(hcng, command):
    folder = edited(Path("mine"), ("scenario.toml", "[grid]", '[grid]\npower_flow = "dc"'))
    for name in ("zebra_crossings.csv", "batteries.ods", "batteries.csv.txt", "notes.md"):
        (folder / name).write_text("name,bus,p_max_mw,energy_mwh\nbattery,3,50,200\n")
    status, _, err = hcng(*command, "mine")
    assert status == 0 and "notes.md" not in err
    assert err.count("zebra_crossings.csv: not a table of a scenario, so it is unused") == 1
    assert err.count('so it is unused. Did you mean "batteries.csv"?') == 2


@pytest.mark.parametrize(
    "line",
    [
        "x = " + "[" * 5000 + "]" * 5000,
        "x = " + "{a = " * 5000 + "1" + "}" * 5000,
        "a." * 5000 + "a = 1",
        "[" + "a." * 5000 + "a]",
        "x = " + ("{" + "a." * 40 + "a = ") * 40 + "1" + "}" * 40,
    ],
    ids=["arrays", "tables", "key", "header", "both"],
)
def test_settings_that_nest_too_deep_are_refused(hcng, line):
    edited(Path("mine"), ("scenario.toml", "[grid]", f"{line}\n[grid]"))
    status, _, err = hcng("check", "mine")
    assert status == 2 and err.startswith("scenario.toml") and "nested more than 64 deep" in err


def test_overrides_and_stored_settings_that_nest_too_deep_are_refused(small):
    deep = "[" * 5000 + "]" * 5000
    with pytest.raises(InputError, match="--set uncertainty.risk.*nested more than 64"):
        load("small", [f"uncertainty.risk={deep}"])
    path = plan_day(small).path
    for text in (deep, json.dumps({"a": json.loads("[" * 70 + "]" * 70)})):
        with h5py.File(path, "r+") as file:
            del file["scenario/options"]
            file["scenario/options"] = text
        with pytest.raises(InputError, match="scenario/options: .*nested more than 64"):
            open_run(path)


@pytest.mark.parametrize("name", ["scenario/settings", "scenario/devices", "schedule/solves/shortfalls"])
def test_any_stored_json_that_nests_too_deep_is_refused(hcng, small, name):
    path, deep = plan_day(small).path, "[" * 5000 + "]" * 5000
    with h5py.File(path, "r+") as file:
        file[name][...] = deep
    status, _, err = hcng("run", "small", "--set", "grid.power_flow=dc", "--plan", path)
    assert status == 2 and f"{name.rpartition('/')[2]}: brackets are nested more than 64" in err


def test_saved_grid_edits_that_nest_too_deep_are_refused(hcng):
    (edited(Path("mine")) / "grid_edits.json").write_text('{"load_mw": ' + "[" * 5000 + "]" * 5000 + "}")
    status, _, err = hcng("check", "mine")
    assert status == 2 and "grid_edits.json, line 1: brackets are nested more than 64" in err


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("risk =\u00a00.1", "no-break space"),
        ("bound = “split”", "left double quotation mark"),
        ("risk = 0,1", "decimal point"),
        ("bound = split", "Text goes in quotes"),
        ('bound = "C:\\grids"', "with / or in single quotes"),
        ("```", "The line reads: '```'"),
        ('risk = "0.1"', "In quotes it is text"),
    ],
)
def test_a_slip_of_syntax_is_named(line, hint):
    Path("scenario.toml").write_text(f"format = 1\n[uncertainty]\n{line}\n", "utf-8")
    with pytest.raises(InputError, match=f"scenario.toml, line 3.*{hint}"):
        load(".")
