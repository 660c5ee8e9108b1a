import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from hcng.models import InputError
from hcng.outputs import open_run
from hcng.scenarios import load_stored
from hcng.sim import plan_day, run, stress

PROMISED = {
    "generators": (3, ["p_mw"]),
    "pv": (2, ["p_mw", "available_mw"]),
    "stations": (1, ["p_mw", "discharge_knm3_per_h", "storage_knm3"]),
    "gas_sources": (2, ["flow_knm3_per_h"]),
    "compressors": (2, ["flow_knm3_per_h"]),
    "pipes": (5, ["flow_knm3_per_h", "line_pack_knm3"]),
    "gas_nodes": (7, ["pressure_bar", "h2_fraction"]),
    "gas_loads": (3, ["served_mw"]),
    "branches": (6, ["p_mw"]),
    "buses": (5, ["vm_pu"]),
}


@pytest.fixture(scope="module")
def result(small_paper, tmp_path_factory):
    return run(small_paper, days=2, seed=9, start="2024-05-05", output=tmp_path_factory.mktemp("run") / "r.h5")


def test_the_file_has_the_promised_layout(result):
    with h5py.File(result.path) as file:
        assert (file.attrs["format"], file.attrs["seed"], file.attrs["complete"]) == (1, 9, True)
        assert file.attrs["version"]
        for table, (width, quantities) in PROMISED.items():
            for quantity in quantities:
                for root in ["realised"] + ["schedule"] * (table != "buses"):
                    assert file[f"{root}/{table}/{quantity}"].shape == (48, width)
                    assert file[f"{root}/{table}/{quantity}"].attrs["units"]
        for table in ("generators", "stations", "gas_sources"):
            assert {"gain", "reserve_up", "reserve_down"} <= set(file[f"schedule/{table}"])
        assert file["schedule/compressors/ratio"].shape == (48, 2)
        assert {"hour", "kind", "element", "limit", "value"} <= set(file["violations"])
        assert sum(item[()].sum() for item in file["costs"].values()) == pytest.approx(result.summary["realised_cost"])
        assert len(file["violations/hour"]) == sum(result.summary["violations"].values()) > 0


def test_xarray_opens_every_kind_of_file(result, small, small_plan):
    pressure = xarray.open_datatree(result.path)["realised/gas_nodes/pressure_bar"]
    assert pressure.sel(time="2024-05-06T03:00", name="4") == result.array("realised/gas_nodes/pressure_bar")[27, 3]
    assert xarray.open_datatree(plan_day(small).path)["schedule/generators/p_mw"].dims == ("time", "name")
    for scale in (0, 3):
        tree = xarray.open_datatree(stress(small, plan=small_plan, samples=20, scale=scale).path)
        assert tree["stress/limits/days_by_hour"].dims == ("limit", "time")


def test_the_scenario_can_be_rebuilt_from_the_file(result, small_paper):
    np.testing.assert_array_equal(load_stored(result.files).grid.ptdf, small_paper.grid.ptdf)
    assert result.settings == small_paper.settings.model_dump()


@pytest.mark.parametrize(
    ("table", "columns"),
    [("generators", ["bus", "gas_node"]), ("pipes", ["from_node", "to_node"]), ("stations", ["bus", "gas_node"])],
)
def test_exported_references_are_the_names_in_the_input(hcng, result, table, columns):
    assert hcng("export", result.path, "-o", "t.csv", "--table", f"scenario/tables/{table}")[0] == 0
    given, exported = (
        [[row[column] for column in columns] for row in csv.DictReader(text.splitlines())]
        for text in (result.files[f"{table}.csv"], Path("t.csv").read_text("utf-8-sig"))
    )
    assert exported == given


def test_a_branchs_ends_are_the_buses_that_it_is_named_after(result):
    branches = result.table("scenario/tables/branches")
    assert (branches.from_bus + "-" + branches.to_bus).tolist() == branches.index.tolist()
    assert result.table("scenario/tables/generators").bus.tolist() == ["5", "1", "3"]


def test_an_existing_file_is_never_overwritten_unasked(small, small_plan):
    Path("small-run.h5").write_text("precious")
    with pytest.raises(InputError, match="already exists"):
        run(small, plan=small_plan, output="small-run.h5")
    assert run(small, plan=small_plan).path.name == "small-run-2.h5"
    assert Path("small-run.h5").read_text() == "precious"
    assert run(small, plan=small_plan, output="small-run.h5", overwrite=True).complete


def test_files_that_are_not_results_get_a_clear_message(result):
    Path("text.h5").write_text("hello")
    Path("cut.h5").write_bytes(result.path.read_bytes()[:30_000])
    h5py.File("foreign.h5", "w").close()
    with h5py.File("newer.h5", "w") as file:
        file.attrs["format"] = 2
    for name, cause in {
        "none": "no such",
        "text": "not an HDF5",
        "cut": "cut short",
        "foreign": "not an hcng",
        "newer": "newer hcng",
    }.items():
        with pytest.raises(InputError, match=f"{name}.h5: .*{cause}"):
            open_run(f"{name}.h5")
