"""Damaged files end in a result or an InputError: never in another exception, a warning or a NaN."""

import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from samples import GASLIB, MATGAS, MATPOWER, NOMINATION

from hcng.models import InputError
from hcng.scenarios import import_scenario, load_stored
from hcng.scenarios.folders import locate
from hcng.scenarios.reading.text import read_text
from hcng.scenarios.series.files import read_series
from hcng.scenarios.weather import subjects

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NUMBERS = ["0", "-1", "1", "2", "3", "4", "0.5", "1e-300", "1e300", "1e12", "1e-9", "Inf", "-Inf", "NaN", "24", "99"]
SCRAPS = [*NUMBERS, *"\"'[]{};,=%<>/&\t\n\0 é\u0663", "", "...", "[]", "'x'", "1,234", "function", "+25:00"]
PV = "time,region,forecast_mw,actual_mw,capacity_mw\n" + "".join(
    f"29.10.2023 {hour:02}:{minute},north,{hour}.5,{hour},90\n" for hour in (1, 2, 2, 3) for minute in ("00", "30")
)
SMALL = {path.name: path.read_text() for path in locate("small").parent.iterdir()}
GAS_ONLY = {name: text for name, text in SMALL.items() if name not in ("generators.csv", "pv.csv", "stations.csv")}
GAS_ONLY["scenario.toml"] = SMALL["scenario.toml"].replace('network = "grid.m"', "")


def damaged(text, seed):
    rng = random.Random(seed)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        kind, lines = rng.random(), text.split("\n")
        if kind < 0.8:
            pattern, pool = (r"\d+\.?\d*", NUMBERS) if kind < 0.55 else (r"\w+|\W", SCRAPS)
            if spots := list(re.finditer(pattern, text)):
                spot = rng.choice(spots)
                text = text[: spot.start()] + rng.choice(pool) + text[spot.end() :]
        elif kind < 0.96:
            at = rng.randrange(len(lines))
            lines[at : at + 1] = rng.choice([[], [lines[at]] * 2, [rng.choice(lines)]])
            text = "\n".join(lines)
        else:
            text = text[: rng.randrange(len(text) + 1)]
    data = bytearray(text.encode(rng.choice(["utf-8"] * 4 + ["utf-16"])))
    if data and rng.random() < 0.05:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return data


def _import(**files):
    shutil.rmtree("s", ignore_errors=True)
    scenario = import_scenario("s", **files).scenario
    assert np.isfinite([*scenario.gas.conductance, *scenario.gas.nodes.initial_bar, *scenario.grid.idle_flow_mw]).all()


def _pv(path):
    assert not np.isinf(read_series([[path]], subjects.PV, ["a"], "Europe/Berlin")[0][""].to_numpy()).any()


def _stored(name):
    return GAS_ONLY[name], lambda path: load_stored(GAS_ONLY | {name: read_text(path)})


READERS = {
    "matpower": (MATPOWER, lambda path: _import(grid=path)),
    "gaslib": (GASLIB, lambda path: _import(gas=path, nomination="clean.scn")),
    "nomination": (NOMINATION, lambda path: _import(gas="clean.net", nomination=path)),
    "matgas": (MATGAS, lambda path: _import(gas=path)),
    "pv": (PV, _pv),
    "table": _stored("pipes.csv"),
    "profiles": _stored("profiles.csv"),
    "settings": _stored("scenario.toml"),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    "seeds", [range(15), pytest.param(range(15, 300), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_a_damaged_file_gives_a_result_or_a_clear_error(reader, seeds):
    text, read = READERS[reader]
    Path("clean.net").write_text(GASLIB, encoding="utf-8")
    Path("clean.scn").write_text(NOMINATION, encoding="utf-8")
    Path("input").write_text(text, encoding="utf-8")
    read(Path("input"))
    for seed in seeds:
        Path("input").write_bytes(damaged(text, seed))
        try:
            read(Path("input"))
        except InputError as error:
            assert re.search(r"input|clean\.|\.csv|\.toml", error.problems[0]), f"seed {seed} names no file"
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
