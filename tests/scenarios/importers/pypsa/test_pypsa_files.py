"""PyPSA's files as older versions and spreadsheets write them, and damaged ones."""

import shutil
from pathlib import Path

import h5py
import pytest
from pypsa_networks import TWO_TOWNS_COST, exported, two_towns

import hcng
from hcng.scenarios.importers.pypsa import netcdf

# Of PyPSA 0.2x: times label the rows, there is one weighting, and a static p_set is for power flows only.
OLD = {
    "network.csv": "name,pypsa_version,srid\n,0.17.1,4326\n",
    "snapshots.csv": "name,weightings\n2024-03-01 00:00:00,1.0\n2024-03-01 01:00:00,1.0\n",
    "buses.csv": "name\n1\n",
    "generators.csv": "name,bus,p_nom,marginal_cost,p_set\nunit,1,1500.5,10.0,7.0\n",
    "loads.csv": "name,bus\nTown,1\n",
    "loads-p_set.csv": "name,Town\n2024-03-01 01:00:00,20.25\n2024-03-01 00:00:00,10.0\n",
}


def imported(changes):
    Path("old").mkdir()
    for name, text in (OLD | changes).items():
        Path("old", name).write_text(text)
    return hcng.import_scenario("s", pypsa="old")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"generators.csv": "Units\n\nName;Bus;P_nom;Marginal Cost\nunit;1;1.500,5;10,0\n;;;\n"},
        {"loads-p_set.csv": ";Town\n01.03.2024 00:00;10\n01.03.2024 01:00;20,25\n"},
        {"loads-p_set.csv": ",Town\n1,20.25\n0,10\n"},
        {"loads.csv": "name,bus\nTown,1.0\n"},
    ],
)
def test_a_folder_of_an_old_version_or_a_spreadsheet(changes):
    scenario = imported(changes).scenario
    assert scenario.generators.p_max_mw.tolist() == [1500.5]
    assert hcng.schedule(scenario).table("generators/p_mw").unit.tolist() == pytest.approx([10, 20.25])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"generators.csv": "name,bus,p_nom\nunit,1,9 MW\n"}, 'generators.csv, line 2, p_nom: "9 MW" is not a number'),
        ({"generators.csv": "name;bus;p_nom\nunit;1;1.500\n"}, "line 2, p_nom: .* is ambiguous"),
        ({"generators.csv": "name,bus,p_nom\nunit,1,1500,5\n"}, 'line 2, column 4: "5" has no header'),
        ({"generators.csv": "name,bus,p_nom\nunit,1,9\nunit,1,9\n"}, "appear twice: unit"),
        ({"loads-p_set.csv": ",town\n0,1\n1,1\n"}, '"town" is not among the loads. Did you mean "Town"'),
        ({"loads-p_set.csv": ",Town\n0,1\n"}, "has 1 rows, and there are 2 snapshots"),
        ({"loads-p_set.csv": ",Town\n0,1\n0,1\n"}, "its first column must number the snapshots"),
        ({"stores-e_max_pu.csv": ",x\n0,1\n1,1\n"}, "there is no stores.csv"),
        ({"generators-marginal_cost-pw.csv": ""}, "piecewise curves are not read"),
        ({"snapshots.csv": OLD["snapshots.csv"].replace("1.0\n", "3.0\n")}, "weightings is 3"),
    ],
)
def test_a_fault_in_a_folder_is_named(changes, expected):
    with pytest.raises(hcng.InputError, match=expected):
        imported(changes)
    assert not Path("s").exists()


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return exported(two_towns(), "netcdf", tmp_path_factory.mktemp("sound"))


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-2000])


def replaced(name, make):
    def damage(path):
        with h5py.File(path, "r+") as file:
            del file[name]
            make(file, name)

    return damage


def vast(file, name):
    file.create_dataset(name, (10**6, 10**6), "f8", chunks=(10, 10))


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (cut_short, "is damaged or cut short"),
        (lambda path: path.write_text("name,bus\n"), "is not a netCDF file"),
        (lambda path: h5py.File(path, "w").close(), "has no buses"),
        (replaced("loads_t_p_set", vast), r"shape \(1000000, 1000000\), it has more than 50,000,000 values"),
        (replaced("lines_x", lambda file, name: file.update({name: h5py.ExternalLink("other.nc", "x")})), "a link"),
        (replaced("lines_x", lambda f, name: f.create_dataset(name, (1,), "f8", external="other")), "another file"),
        (replaced("lines_x", lambda file, name: file.update({name: [1.0, 2.0]})), "lines_x: has the shape"),
        (replaced("lines_i", lambda *_: None), "lines_i is missing"),
    ],
)
def test_a_damaged_netcdf_file_is_refused(damage, expected, sound):
    damage(path := Path(shutil.copy(sound, "n.nc")))
    with pytest.raises(hcng.InputError, match=f"n.nc.*{expected}"):
        hcng.import_scenario("s", pypsa=path)
    assert not Path("s").exists()


def test_a_reader_that_hangs_is_stopped(sound, monkeypatch):
    assert hcng.schedule(hcng.import_scenario("s", pypsa=sound).scenario).cost == pytest.approx(TWO_TOWNS_COST)
    monkeypatch.setattr(netcdf, "_PATIENCE_S", 0.0)
    monkeypatch.setattr(netcdf, "_PATIENCE_S_PER_MB", 0.01)
    with pytest.raises(hcng.InputError, match="was not read in"):
        hcng.import_scenario("t", pypsa=sound)
