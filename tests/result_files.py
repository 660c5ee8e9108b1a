"""Inputs and result files for the tests of reports."""

import shutil
from datetime import datetime
from math import nan

import h5py
import numpy as np
from networks import edited, write_table

from hcng.outputs import open_run
from hcng.outputs.store import writing as store
from hcng.outputs.store.layout import Column


def changed(result, edit):
    """A copy, after `edit` has had the open file."""
    with h5py.File(shutil.copyfile(result.path, "changed.h5"), "r+") as file:
        edit(file)
    return open_run("changed.h5")


def tiled(source, target, hours):
    """A short run repeated to this many hours, with noise so that no two days are alike."""
    random = np.random.default_rng(0)
    with h5py.File(shutil.copyfile(source, target), "r+") as file:
        period = len(file["time"])
        repeats = -(-hours // period)

        def replace(data, values):
            data.resize(len(values), axis=0)
            if data.size:
                data[...] = values

        hourly = [*file["costs"].values()]
        hourly += [
            d for root in ("realised", "schedule") for g in file[root].values() for d in g.values() if d.ndim == 2
        ]
        for data in hourly:
            values = np.concatenate([data[()]] * repeats)[:hours]
            noisy = not data.name.endswith(("in_service", "mode"))
            replace(data, values * (1 + 0.002 * noisy * random.standard_normal(values.shape)))
        for group in (file["violations"], file["schedule/solves"]):
            hour = (group["hour"][()] + period * np.arange(repeats)[:, None]).ravel()
            for name, data in group.items():
                values = hour if name == "hour" else np.arange(len(hour)) if data.is_scale else np.tile(data, repeats)
                replace(data, values[hour < hours])
        replace(file["time"], np.arange(hours))
    return target


STATION, NODE, UNIT, SOURCE = "</script><img src=x>", "<script>", "=1+1", "<b>$x^$</b>&amp;%{y}"


def awkward_scenario(folder):
    """`small` with names that look like markup, more PV than it can use, a unit's own CO2 factor, and an outage."""
    edited(
        folder,
        ("stations.csv", "\nh2,", f"\n{STATION},"),
        ("gas_nodes.csv", "\n7,", f"\n{NODE},"),
        ("pipes.csv", "7-5,7,", f"7-5,{NODE},"),
        ("compressors.csv", ",6,7,", f",6,{NODE},"),
        ("gas_sources.csv", "north", SOURCE),
        ("pv.csv", ",110,", ",150,"),
    )
    lines = (folder / "generators.csv").read_text().replace("ccgt", UNIT).splitlines()
    cells = zip(lines, ("co2_t_per_mwh", "0.9", "", ""), strict=True)
    (folder / "generators.csv").write_text("".join(f"{line},{cell}\n" for line, cell in cells))
    write_table(folder / "events.csv", "kind,element,start_hour,duration_h", [("branch", "2-3", 6, 2)])
    return folder


def study_file(path, scenario):
    """A study of two parts: named variants, one with no plan, and two curves over the risk."""
    rows = [("policies", "<i>cheap</i>", nan, 1000.0, 0.5), ("policies", "safe", nan, 1250.0, 0.01)]
    rows += [("policies", "=none", nan, nan, nan)]
    rows += [("risk", name, x, base - 100 * x, x) for name, base in (("a", 1100), ("b", 1200)) for x in (0.2, 0.1)]
    columns = {name: Column(str) for name in ("study", "variant", "status", "note")}
    numbers = (
        "x",
        "cost",
        "reserve_cost",
        "radius",
        "ejvp_paper",
        "ejvp_exact",
        "solve_seconds",
        "max_residual",
        "gap",
    )
    columns |= {name: Column(float, "1") for name in numbers}
    filled = [
        dict.fromkeys(numbers, nan)
        | {"study": study, "variant": variant, "x": x, "cost": cost, "ejvp_exact": risk, "ejvp_paper": risk / 2}
        | {"status": "infeasible" if np.isnan(cost) else "optimal", "note": ""}
        for study, variant, x, cost, risk in rows
    ]
    with h5py.File(path, "w") as file:
        store.write_header(file, store.Header("study", scenario, datetime(2024, 1, 1), options={"study": "paper"}))
        store.create_columns(group := file.create_group("study/rows"), "row", columns)
        store.extend_columns(group, "row", columns, filled)
        file.attrs["complete"] = np.int8(True)
    return path


def contents(path):
    found = {}
    with h5py.File(path) as file:
        for root in ("realised", "schedule", "costs", "violations"):
            file[root].visititems(
                lambda _, item: found.update({item.name: item[()]}) if isinstance(item, h5py.Dataset) else None
            )
    del found["/schedule/solves/solve_seconds"]
    return found


def assert_same(one, other):
    expected = contents(one)
    for name, values in contents(other).items():
        np.testing.assert_array_equal(values, expected[name], err_msg=name)
