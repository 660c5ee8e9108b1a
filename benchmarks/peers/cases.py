"""The bundled scenarios without what the gas peers lack, and their networks as plain arrays."""

from typing import Any

import numpy as np

import hcng
from hcng.models.gas.network import MOL_PER_NM3

from .programs.exchange import Case


def natural_gas_only(name: str) -> hcng.Scenario:
    """No hydrogen, forecast error, compressor fuel, choice of modes or smoothing."""
    scenario = hcng.load(name)
    settings = {
        "gas.initial_h2_fraction": 0,
        "gas.modes": "fixed",
        "gas.line_pack_target": "volume",
        "compressors.*.fuel_fraction": 0,
        "uncertainty.bound": "none",
        "scheduler.smoothing": 0,
    }
    return hcng.edit(scenario, settings, stations=None, pv=scenario.tables["pv"].drop(columns="error_profile"))


def columns(table: Any, names: str) -> dict[str, np.ndarray]:
    return {name: getattr(table, name) for name in names.split()}


def at_nodes(scenario: hcng.Scenario, values: Any, nodes: np.ndarray) -> np.ndarray:
    """Hours x elements, summed to hours x gas nodes. An element at node -1 has none."""
    return np.asarray(values) @ (nodes[:, None] == np.arange(len(scenario.gas.nodes)))


def demand_knm3_per_h(scenario: hcng.Scenario) -> np.ndarray:
    loads, profiles = scenario.tables["gas_loads"], scenario.tables["profiles"]
    demand_mw = profiles[loads.profile].to_numpy() * loads.heat_mw.to_numpy()
    return at_nodes(scenario, demand_mw, scenario.gas.loads.node) / scenario.gas.properties.hhv_kwh_per_nm3


def gas_case(scenario: hcng.Scenario) -> Case:
    gas = scenario.gas
    properties = columns(gas.properties, "molar_mass_g_per_mol temperature_k compressibility hhv_kwh_per_nm3")
    return {
        "gas": properties | {"kg_per_knm3": MOL_PER_NM3 * gas.properties.molar_mass_g_per_mol},
        "nodes": columns(gas.nodes, "p_min_bar p_max_bar initial_bar"),
        "pipes": columns(gas.pipes, "from_node to_node length_km diameter_m friction max_flow_knm3_per_h"),
        "compressors": columns(gas.compressors, "from_node to_node ratio_min ratio_max max_flow_knm3_per_h"),
        "sources": columns(gas.sources, "node min_knm3_per_h max_knm3_per_h price_per_knm3"),
    }


def grid_case(scenario: hcng.Scenario) -> Case:
    """In MVA at 1 pu. A branch is the pi section of its admittances, which is exact where it shifts no phase."""
    grid, ac = scenario.grid, scenario.grid.ac
    each, nodes = np.arange(len(grid.from_node)), np.arange(len(ac.start_pu))
    into_from, into_to = ac.from_admittance.toarray(), ac.to_admittance.toarray()
    series, from_shunt, to_shunt = -into_from[each, grid.to_node], into_from.sum(axis=1), into_to.sum(axis=1)
    shunt = ac.node_admittance.toarray().sum(axis=1)
    np.subtract.at(shunt, np.r_[grid.from_node, grid.to_node], np.r_[from_shunt, to_shunt])
    shunt = shunt.round(6)  # so that rounding puts no shunt on every bus
    buses = {
        "load_mw": ac.load_mva.real,
        "load_mvar": ac.load_mva.imag,
        "shunt_mw": shunt.real,
        "shunt_mvar": shunt.imag,
        "vm_pu": np.abs(ac.start_pu),
        "holds_voltage": ~np.isin(nodes, ac.free_magnitudes),
        "q_min_mvar": ac.reactive_range_mvar[0],
        "q_max_mvar": ac.reactive_range_mvar[1],
    }
    branches = {
        "from_bus": grid.from_node,
        "to_bus": grid.to_node,
        "r": (1 / series).real,
        "x": (1 / series).imag,
        "from_g": from_shunt.real,
        "from_b": from_shunt.imag,
        "to_g": to_shunt.real,
        "to_b": to_shunt.imag,
        "rating_mva": grid.rating_mw,
    }
    return {
        "buses": buses | columns(grid, "vm_min_pu vm_max_pu"),
        "reference_bus": grid.reference_node,
        "branches": branches,
        "load_scale": scenario.tables["profiles"][scenario.settings.grid.load_profile].to_numpy(),
        "generators": columns(
            scenario.generators, "bus p_min_mw p_max_mw cost_per_mw2h cost_per_mwh cost_per_h gas_node heat_rate"
        ),
        "pv_bus": scenario.plants.bus,
    }
