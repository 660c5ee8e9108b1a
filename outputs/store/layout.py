"""Where each quantity lives in a result file of format 1. The keys are its names in the simulators and the Dispatch."""

from typing import NamedTuple

from ...models.arrays import Names
from ...models.scenario import Scenario
from ...models.violations import SYSTEM

FORMAT = 1
MONEY = "currency"  # whichever the scenario's prices are in


class Place(NamedTuple):
    table: str
    quantity: str
    units: str

    @property
    def path(self) -> str:
        return f"{self.table}/{self.quantity}"


_BOTH = {
    "generator_p_mw": Place("generators", "p_mw", "MW"),
    "pv_p_mw": Place("pv", "p_mw", "MW"),
    "pv_available_mw": Place("pv", "available_mw", "MW"),
    "station_p_mw": Place("stations", "p_mw", "MW"),
    "discharge_knm3_per_h": Place("stations", "discharge_knm3_per_h", "kNm3/h"),
    "storage_knm3": Place("stations", "storage_knm3", "kNm3"),
    "source_flow_knm3_per_h": Place("gas_sources", "flow_knm3_per_h", "kNm3/h"),
    "compressor_flow_knm3_per_h": Place("compressors", "flow_knm3_per_h", "kNm3/h"),
    "pipe_flow_knm3_per_h": Place("pipes", "flow_knm3_per_h", "kNm3/h"),
    "line_pack_knm3": Place("pipes", "line_pack_knm3", "kNm3"),
    "pressure_bar": Place("gas_nodes", "pressure_bar", "bar"),
    "h2_fraction": Place("gas_nodes", "h2_fraction", "1"),
    "gas_served_mw": Place("gas_loads", "served_mw", "MW"),
    "branch_p_mw": Place("branches", "p_mw", "MW"),
    "shed_mw": Place("system", "shed_mw", "MW"),
    "loss_mw": Place("system", "loss_mw", "MW"),
}

REALISED = _BOTH | {
    "gas_demand_mw": Place("gas_loads", "demand_mw", "MW"),
    "generator_in_service": Place("generators", "in_service", "1"),
    "branch_in_service": Place("branches", "in_service", "1"),
    "electrolyser_in_service": Place("stations", "in_service", "1"),
    "compressor_in_service": Place("compressors", "in_service", "1"),
    "source_in_service": Place("gas_sources", "in_service", "1"),
    "pipe_h2_fraction": Place("pipes", "h2_fraction", "1"),
    "vm_pu": Place("buses", "vm_pu", "pu"),
    "load_mw": Place("system", "load_mw", "MW"),
    "balancing_mw": Place("system", "balancing_mw", "MW"),
}

SCHEDULED = _BOTH | {
    "generator_gain": Place("generators", "gain", "MW/MW"),
    "generator_reserve_up_mw": Place("generators", "reserve_up", "MW"),
    "generator_reserve_down_mw": Place("generators", "reserve_down", "MW"),
    "pv_sigma_mw": Place("pv", "sigma_mw", "MW"),
    "station_gain": Place("stations", "gain", "MW/MW"),
    "station_reserve_up_mw": Place("stations", "reserve_up", "MW"),
    "station_reserve_down_mw": Place("stations", "reserve_down", "MW"),
    "discharge_gain": Place("stations", "discharge_gain", "kNm3/h/MW"),
    "source_gain": Place("gas_sources", "gain", "kNm3/h/MW"),
    "source_reserve_up_knm3_per_h": Place("gas_sources", "reserve_up", "kNm3/h"),
    "source_reserve_down_knm3_per_h": Place("gas_sources", "reserve_down", "kNm3/h"),
    "compressor_ratio": Place("compressors", "ratio", "1"),
    "storage_margin_knm3": Place("stations", "storage_margin_knm3", "kNm3"),
    "pressure_margin_bar": Place("gas_nodes", "pressure_margin_bar", "bar"),
    "h2_fraction_margin": Place("gas_nodes", "h2_fraction_margin", "1"),
    "pipe_margin_knm3_per_h": Place("pipes", "margin_knm3_per_h", "kNm3/h"),
    "compressor_margin_knm3_per_h": Place("compressors", "margin_knm3_per_h", "kNm3/h"),
    "branch_margin_mw": Place("branches", "margin_mw", "MW"),
    "power_price_per_mwh": Place("buses", "price_per_mwh", f"{MONEY}/MWh"),
    "gas_price_per_mwh": Place("gas_nodes", "price_per_mwh", f"{MONEY}/MWh"),
    "cost": Place("system", "cost", MONEY),
    "reserve_cost": Place("system", "reserve_cost", MONEY),
}


class Column(NamedTuple):
    kind: type
    units: str = ""


VIOLATIONS = {
    "hour": Column(int, "h"),
    "kind": Column(str),
    "element": Column(str),
    "limit": Column(float, "that of the kind"),
    "value": Column(float, "that of the kind"),
}

SOLVES = {
    "hour": Column(int, "h"),
    "status": Column(str),
    "solver": Column(str),
    "cost": Column(float, MONEY),
    "reserve_cost": Column(float, MONEY),
    "radius": Column(float, "1"),
    "solve_seconds": Column(float, "s"),
    "rounds": Column(int, "1"),
    "max_residual": Column(float, "bar2, bar or kNm3/h"),
    "gap": Column(float, "1"),
    "shortfalls": Column(str),  # JSON
}


def element_names(scenario: Scenario) -> dict[str, Names]:
    gas = scenario.gas
    return {
        "generators": scenario.generators.name,
        "pv": scenario.plants.name,
        "stations": scenario.stations.name,
        "gas_sources": gas.sources.name,
        "compressors": gas.compressors.name,
        "pipes": gas.pipes.name,
        "gas_nodes": gas.nodes.name,
        "gas_loads": gas.loads.name,
        "branches": scenario.grid.branch_name,
        "buses": scenario.grid.bus_name,
        "system": SYSTEM,
    }
