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

    def get(self, path, otherwise):
        return self.data.get(f"realised/{path}", otherwise)

    def __getitem__(self, path):
        return self.data[path if path in self.data else f"realised/{path}"]

    def column(self, table, name):
        return self.optional(table, name, 0.0)

    def optional(self, table, name, default):
        rows = self.tables[table]
        return (
            np.where(rows[name].isna(), default, rows[name]).astype(float)
            if name in rows
            else default + np.zeros(len(rows))
        )

    def hourly(self, table, name, profile):
        hours, profiles = len(self["system/load_mw"]), self.tables["profiles"]
        named = self.tables[table].get(profile, [None] * len(self.tables[table]))
        factors = [np.resize(profiles[each], hours) if isinstance(each, str) else np.ones(hours) for each in named]
        return self.column(table, name) * np.reshape(factors, (-1, hours)).T

    def at_nodes(self, table, column):
        """Elements x gas nodes."""
        return (self.tables[table][column].to_numpy()[:, None] == self.tables["gas_nodes"]["name"].to_numpy()).astype(
            float
        )


def before(series, first):
    return np.concatenate([[first], series[:-1]])


def _checked_batteries_mw(run):
    p_mw, energy, floor = run["batteries/p_mw"], run["batteries/energy_mwh"], run.column("batteries", "energy_min_mwh")
    into, out = (run.optional("batteries", f"{way}_efficiency", 1.0) for way in ("charge", "discharge"))
    kept = before(energy, run.optional("batteries", "energy_initial_mwh", floor)) * (
        1 - run.column("batteries", "loss_per_h")
    )
    inflow = run.hourly("batteries", "inflow_mw", "inflow_profile") - run.get("batteries/spill_mw", 0.0)
    most = run.column("batteries", "energy_max_mwh")
    expected = kept + inflow - np.where(p_mw > 0, p_mw / out, p_mw * into)
    np.testing.assert_allclose(energy, np.where(inflow > 0, np.minimum(expected, most), expected), atol=1e-7)
    assert (np.abs(p_mw) <= run.column("batteries", "p_max_mw") + 1e-9).all()
    assert ((energy >= floor - 1e-9) & (energy <= most + 1e-9)).all()
    return p_mw


def _checked_gas_storages(run, w, first_w):
    """At each node: the volume, and the hydrogen, that they give."""
    if "gas_storages" not in run.tables:
        return 0 * w, 0 * w
    flow, volume, own = (run[f"gas_storages/{each}"] for each in ("flow_knm3_per_h", "volume_knm3", "h2_fraction"))
    at, volume_before = (
        run.at_nodes("gas_storages", "node"),
        before(volume, run.column("gas_storages", "volume_initial_knm3")),
    )
    own_before = before(own, run.optional("gas_storages", "initial_h2_fraction", first_w))
    hydrogen = flow * np.where(flow > 0, own_before, w @ at.T)
    np.testing.assert_allclose(volume, volume_before - flow, atol=1e-7)
    np.testing.assert_allclose(volume * own, volume_before * own_before - hydrogen, atol=1e-7)
    return flow @ at, hydrogen @ at


def _drives_mw(run):
    """What the compressors take as gas, and from the grid."""
    electric, driven = (run.optional("compressors", name, np.nan) > 0 for name in ("bus", "efficiency"))
    taken = run.get("compressors/power_mw", 0.0) / run.optional(
        "compressors", "drive_efficiency", np.where(electric, 0.95, 0.35)
    )
    return taken * (driven & ~electric), taken * electric


def _assert_gases_conserved(run, tolerance):
    """With several steps an hour, the file does not say what the pipes first held, so from the second hour on."""
    gas, column = run.settings["gas"], run.column
    start, end = run.at_nodes("pipes", "from_node"), run.at_nodes("pipes", "to_node")
    volume_m3 = np.pi / 4 * column("pipes", "diameter_m") ** 2 * column("pipes", "length_km") * 1000

    def held_knm3(bar, w):
        mean, z = bar @ (start + end).T / 2, gas["compressibility"]
        if gas.get("real_gas"):
            z = 1 + mean * ((1 - w) ** 2 * (z - 1) / 50 + 2 * w * (1 - w) * 0.000424 + w**2 * 0.000609)
        return volume_m3 / 1000 * 273.15 * mean / (1.01325 * z * gas["temperature_k"])

    pack, w, in_pipes = run["pipes/line_pack_knm3"], run["gas_nodes/h2_fraction"], run["pipes/h2_fraction"]
    first_w = gas["initial_h2_fraction"] if gas["fixed_h2_fraction"] is None else gas["fixed_h2_fraction"]
    pack_before, known = before(pack, held_knm3(column("gas_nodes", "initial_bar"), first_w)), slice(1, None)
    if gas.get("steps_per_hour", 1) == 1:
        np.testing.assert_allclose(pack, held_knm3(run["gas_nodes/pressure_bar"], in_pipes), rtol=1e-8)
        known = slice(None)

    suction, lifted = run.at_nodes("compressors", "from_node"), run["compressors/flow_knm3_per_h"]
    burnt_mw = run["gas_loads/served_mw"] @ run.at_nodes("gas_loads", "node") + _drives_mw(run)[0] @ suction
    burnt_mw += (run["generators/p_mw"] * column("generators", "heat_rate")) @ run.at_nodes("generators", "gas_node")
    for table in (each for each in run.tables if f"realised/{each}/fuel_mw" in run.data):  # a user's own kinds
        burnt_mw += run[f"{table}/fuel_mw"] @ run.at_nodes(table, "gas_node")
    mode = run.get("compressors/mode", np.ones(lifted.shape))
    assert (lifted[mode == 1] > -1e-6).all() and (lifted[mode == 0] == 0).all()
    fuel = lifted * column("compressors", "fuel_fraction") * (mode == 1) * (column("compressors", "efficiency") == 0)
    offtake = burnt_mw / (3.54 * w + gas["hhv_kwh_per_nm3"] * (1 - w)) + fuel @ suction
    discharge, flow, gain = run["stations/discharge_knm3_per_h"], run["pipes/flow_knm3_per_h"], pack - pack_before
    supplied = run["gas_sources/flow_knm3_per_h"] @ run.at_nodes("gas_sources", "node")
    arrives = supplied + discharge @ run.at_nodes("stations", "gas_node") + (flow - gain / 2) @ end
    released, released_h2 = _checked_gas_storages(run, w, first_w)
    fed_h2 = (run["gas_sources/flow_knm3_per_h"] * run.hourly("gas_sources", "h2_fraction", "h2_profile")).sum(axis=1)
    fed_h2 += discharge.sum(axis=1) + released_h2.sum(axis=1)
    arrives += released + lifted @ run.at_nodes("compressors", "to_node")
    leaves = offtake + (flow + gain / 2) @ start + lifted @ suction
    scale = tolerance * max(pack.sum(axis=1).max(), 1.0)
    np.testing.assert_allclose(arrives[known], leaves[known], atol=scale, rtol=0)

    held_before = (before(in_pipes, first_w + 0 * volume_m3) * pack_before).sum(axis=1)
    held_or_used = (in_pipes * pack).sum(axis=1) + (w * offtake).sum(axis=1)
    np.testing.assert_allclose((held_before + fed_h2)[known], held_or_used[known], atol=scale, rtol=0)
    return scale


def assert_balanced(path, tolerance=1e-6):
    """Gas volume at every node, hydrogen, storage and power, in every hour, from the initial state on."""
    run = Stored(path)
    column, discharge, scale = run.column, run["stations/discharge_knm3_per_h"], _assert_gases_conserved(run, tolerance)
    storage = run["stations/storage_knm3"]
    stored = run["stations/p_mw"] * column("stations", "yield_knm3_per_mwh") * column("stations", "charge_efficiency")
    expected = before(storage, column("stations", "storage_initial_knm3")) + stored
    taken = discharge + run.get("stations/delivered_knm3_per_h", 0.0)
    np.testing.assert_allclose(storage, expected - taken / column("stations", "discharge_efficiency"), atol=scale)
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
    if "links" in run.tables:
        sent, share = run["links/p_mw"], run.optional("links", "efficiency", 1.0)
        made += (np.where(sent > 0, sent * share, sent / share) - sent).sum(axis=1)
    made += np.sum(run.get("markets/p_mw", 0.0), axis=-1) - np.sum(run.get("loads/p_mw", 0.0), axis=-1)
    made -= np.sum(run.get("stations/standby", 0.0) * column("stations", "standby_mw"), axis=-1)
    used = sum(run[path].sum(axis=1) for path in ("stations/p_mw", "system/load_mw", "system/loss_mw"))
    np.testing.assert_allclose(made, used + _drives_mw(run)[1].sum(axis=-1), atol=1e-5, rtol=0)
    if run.settings["grid"]["power_flow"] == "dc":
        np.testing.assert_allclose(run["system/loss_mw"], run["schedule/system/loss_mw"], atol=1e-5)
    assert (run["pv/p_mw"] <= run["pv/available_mw"] + 1e-9).all()
    assert (run["pv/p_mw"] >= 0).all()
    return run
