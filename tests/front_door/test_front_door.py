import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from networks import shared
from own_kinds import EXAMPLES

import hcng

ROOT = Path(__file__).parents[2]
SOURCES = [
    path
    for folder in ("cli", "models", "outputs", "scenarios", "scheduler", "sim")
    for path in (ROOT / folder).rglob("*.py")
]


def test_importing_it_loads_no_library_and_every_name_is_there():
    code = "import sys, hcng; print([each for each in ('numpy', 'pandas', 'mosaik') if each in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
    assert all(callable(getattr(hcng, name)) for name in hcng.__all__)
    assert hcng.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


def test_everything_prints_in_a_line_and_has_a_table_in_which_names_stay_text(large, large_plan, small):
    marked = hcng.edit(small, {"name": "<b>"}, gas_loads=small.tables["gas_loads"].assign(name=["<b>", "x", "y"]))
    things = [
        large,
        large.tables,
        large.grid,
        large.gas,
        *large.devices,
        large.gas.pipes,
        large.settings,
        marked,
        marked.gas.loads,
    ]
    things += [large.initial_state, large.forecast(), large_plan, large_plan.dispatch, large_plan.dispatch[0]]
    things += [hcng.scenarios.load_weather(large), result := hcng.run(marked)]
    for thing in things:
        assert len(repr(thing)) < 300, type(thing)
        assert "<table" in thing._repr_html_() and "<b>" not in thing._repr_html_()
    assert max(len(repr(each)) for each in (result.figure("pv"), large.files, large.cost_curves, large.layout)) < 300


def test_a_plans_table_is_that_of_its_result_file(small):
    plan = hcng.schedule(small, start="2024-06-01", output="plan.h5")
    stored = hcng.open_run("plan.h5")
    for path in plan.tables:
        assert plan.table(path).equals(stored.table(f"schedule/{path}")), path
    assert stored.schedules()[0].table("generators/p_mw").equals(plan.table("generators/p_mw"))
    with pytest.raises(hcng.InputError, match='Did you mean "generators/p_mw"'):
        plan.table("generator/p_mw")


def test_few_files_name_a_kind_of_device_and_every_folder_is_installed():
    texts = [path.read_text() for path in SOURCES if "importers" not in path.parts]
    assert sum(bool(re.search("batter", text, re.I)) for text in texts) <= 4
    assert sum(bool(re.search("station", text, re.I)) for text in texts) <= 20
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {"hcng", *(".".join(("hcng", *path.parent.relative_to(ROOT).parts)) for path in SOURCES)} == set(listed)


@pytest.mark.slow
def test_the_battery_example_runs_a_measured_week():
    script, years = EXAMPLES / "battery_week.py", [shared(f"data/pv/belgium-{year}.csv") for year in (2024, 2023)]
    out = subprocess.run([sys.executable, script, *years], capture_output=True, text=True, check=True).stdout
    assert len(script.read_text().splitlines()) <= 30 and "Days violated: 0" in out
    assert "Battery energy at east" in Path("small-run.html").read_text()
