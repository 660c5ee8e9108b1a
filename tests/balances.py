"""Conservation laws, checked on a result file with h5py and pandas alone: no project code."""

import io
import json
import re

import h5py
import numpy as np
import pandas as pd


class Stored:
    def __init__(self, path):
        with h5py.File(path) as file:
            self.settings = json.loads(file["scenario/settings"][()])
            texts = {name: data.asstr()[()] for name, data in file["scenario/files"].items()}
            self.data = {}
            for root in ("realised", "schedule", "costs"):
                file[root].visititems(self._keep)
        self.tables = {
            name[:-4]: pd.read_csv(
                io.StringIO(text), dtype=dict.fromkeys(["name", "node", "from_node", "to_node", "gas_node"], str)
            )
            for name, text in texts.items()
            if name.endswith(".csv")
        }

    def _keep(self, _, item):
        if isinstance(item, h5py.Dataset):
            self.data[item.name[1:]] = item[()]

    def __getitem__(self, path):
        return self.data[path if path in self.data else f"realised/{path}"]

    def column(self, table, name):
        return self.tables[table][name].fillna(0).to_numpy(float)

    def at_nodes(self, table, column):
        """Elements x gas nodes."""
        return (self.tables[table][column].to_numpy()[:, None] == self.tables["gas_nodes"]["name"].to_numpy()).astype(
            float
        )


def before(series, first):
    return np.concatenate([[first], series[:-1]])


def _checked_batteries_mw(run):
    table = run.tables["batteries"]
    p_mw, energy, floor = run["batteries/p_mw"], run["batteries/energy_mwh"], np.asarray(table.get("energy_min_mwh", 0))
    into, out = (np.asarray(table.get(f"{way}_efficiency", 1)) for way in ("charge", "discharge"))
    first = np.asarray(table.get("energy_initial_mwh", floor + np.zeros(len(table))))
    np.testing.assert_allclose(energy, before(energy, first) - np.where(p_mw > 0, p_mw / out, p_mw * into), atol=1e-7)
    assert (np.abs(p_mw) <= run.column("batteries", "p_max_mw") + 1e-9).all()
    assert ((energy >= floor - 1e-9) & (energy <= run.column("batteries", "energy_max_mwh") + 1e-9)).all()
    return p_mw


def assert_balanced(path, tolerance=1e-6):
    """Gas volume at every node, hydrogen, storage and power, in every hour, from the initial state on."""
    run = Stored(path)
    gas, column = run.settings["gas"], run.column
    start, end = run.at_nodes("pipes", "from_node"), run.at_nodes("pipes", "to_node")
    volume_m3 = np.pi / 4 * column("pipes", "diameter_m") ** 2 * column("pipes", "length_km") * 1000
    per_bar = volume_m3 / 1000 * 273.15 / (1.01325 * gas["compressibility"] * gas["temperature_k"])
    pack = run["pipes/line_pack_knm3"]
    np.testing.assert_allclose(pack, run["gas_nodes/pressure_bar"] @ (start + end).T / 2 * per_bar, rtol=1e-9)
    pack_before = before(pack, column("gas_nodes", "initial_bar") @ (start + end).T / 2 * per_bar)

    w = run["gas_nodes/h2_fraction"][:, :1]
    burnt_mw = run["gas_loads/served_mw"] @ run.at_nodes("gas_loads", "node")
    burnt_mw += (run["generators/p_mw"] * column("generators", "heat_rate")) @ run.at_nodes("generators", "gas_node")
    for table in (each for each in run.tables if f"realised/{each}/fuel_mw" in run.data):  # a user's own kinds
        burnt_mw += run[f"{table}/fuel_mw"] @ run.at_nodes(table, "gas_node")
    offtake = burnt_mw / (3.54 * w + gas["hhv_kwh_per_nm3"] * (1 - w))
    discharge, lifted = run["stations/discharge_knm3_per_h"], run["compressors/flow_knm3_per_h"]
    fuel = lifted * column("compressors", "fuel_fraction")
    flow, gain = run["pipes/flow_knm3_per_h"], pack - pack_before
    supplied = run["gas_sources/flow_knm3_per_h"] @ run.at_nodes("gas_sources", "node")
    arrives = supplied + discharge @ run.at_nodes("stations", "gas_node") + (flow - gain / 2) @ end
    arrives += lifted @ run.at_nodes("compressors", "to_node")
    leaves = offtake + (flow + gain / 2) @ start + (lifted + fuel) @ run.at_nodes("compressors", "from_node")
    scale = tolerance * max(pack.sum(axis=1).max(), 1.0)
    np.testing.assert_allclose(arrives, leaves, atol=scale, rtol=0)

    first_w = gas["initial_h2_fraction"] if gas["fixed_h2_fraction"] is None else gas["fixed_h2_fraction"]
    held_before = before(w[:, 0], first_w) * pack_before.sum(axis=1)
    held_or_used = w[:, 0] * (pack.sum(axis=1) + offtake.sum(axis=1) + fuel.sum(axis=1))
    np.testing.assert_allclose(held_before + discharge.sum(axis=1), held_or_used, atol=scale, rtol=0)

    storage = run["stations/storage_knm3"]
    stored = run["stations/p_mw"] * column("stations", "yield_knm3_per_mwh") * column("stations", "charge_efficiency")
    expected = before(storage, column("stations", "storage_initial_knm3")) + stored
    np.testing.assert_allclose(storage, expected - discharge / column("stations", "discharge_efficiency"), atol=scale)
    assert (storage >= column("stations", "storage_min_knm3") - 1e-9).all()
    assert (storage <= column("stations", "storage_max_knm3") + 1e-9).all()

    made = sum(
        run[path].sum(axis=1) for path in ("generators/p_mw", "pv/p_mw", "system/balancing_mw", "system/shed_mw")
    )
    made += sum(flow.sum(axis=1) for path, flow in run.data.items() if re.fullmatch(r"realised/\w+/\w*grid_mw", path))
    if "wind" in run.tables:
        made += run["wind/p_mw"].sum(axis=1)
        assert ((run["wind/p_mw"] >= 0) & (run["wind/p_mw"] <= run["wind/available_mw"] + 1e-9)).all()
    if "batteries" in run.tables:
        made += _checked_batteries_mw(run).sum(axis=1)
    used = sum(run[path].sum(axis=1) for path in ("stations/p_mw", "system/load_mw", "system/loss_mw"))
    np.testing.assert_allclose(made, used, atol=1e-5, rtol=0)
    if run.settings["grid"]["power_flow"] == "dc":
        np.testing.assert_allclose(run["system/loss_mw"], run["schedule/system/loss_mw"], atol=1e-5)
    assert (run["pv/p_mw"] <= run["pv/available_mw"] + 1e-9).all()
    assert (run["pv/p_mw"] >= 0).all()
    return run
