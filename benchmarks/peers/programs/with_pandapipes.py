"""Steady gas flows in pandapipes, with numba."""

from collections.abc import Callable

import numba  # noqa: F401  (without it, pandapipes would fall back on its slower path)
import numpy as np
import pandapipes
from exchange import Answer, Case, serve
from pandapipes.constants import NORMAL_PRESSURE
from pandapipes.properties.fluids import Fluid, FluidPropertyConstant, FluidPropertyLinear

# Its friction is 64/Re plus a term of the roughness. hcng's is a constant, so the first term is made negligible.
VISCOSITY_PA_S = 1e-9


def steady_flows(case: Case) -> Callable[[], Answer]:
    gas, pipes, machines = case["gas"], case["pipes"], case["compressors"]
    constants = {
        "density": gas["kg_per_knm3"] / 1000,
        "molar_mass": gas["molar_mass_g_per_mol"],
        "viscosity": VISCOSITY_PA_S,
        "heat_capacity": 2200.0,  # required, and unused in an isothermal flow
        "der_compressibility": 0.0,
    }
    properties = {name: FluidPropertyConstant(value) for name, value in constants.items()}
    fluid = Fluid("gas", "gas", compressibility=FluidPropertyLinear(0.0, gas["compressibility"]), **properties)
    net, gauge_bar = pandapipes.create_empty_network(fluid=fluid), case["held_bar"] - NORMAL_PRESSURE
    nodes = pandapipes.create_junctions(net, len(case["nodes"]["initial_bar"]), gauge_bar, gas["temperature_k"])
    pandapipes.create_ext_grid(net, case["held_node"], gauge_bar, gas["temperature_k"])
    pandapipes.create_sinks(net, nodes, 0.0)
    diameter_mm = 1000 * pipes["diameter_m"]
    roughness_mm = 3.71 * diameter_mm * 10 ** (-0.5 / np.sqrt(pipes["friction"]))  # Nikuradse's law, inverted
    pandapipes.create_pipes_from_parameters(
        net, pipes["from_node"], pipes["to_node"], pipes["length_km"], diameter_mm, k_mm=roughness_mm
    )
    for start, end, ratio in zip(machines["from_node"], machines["to_node"], case["ratio"], strict=True):
        pandapipes.create_compressor(net, start, end, ratio)
    kg_per_s = gas["kg_per_knm3"] / 3600

    def work() -> Answer:
        pressures, flows = [], []
        for taken in case["taken_knm3_per_h"]:
            net.sink["mdot_kg_per_s"] = taken * kg_per_s
            pandapipes.pipeflow(net, use_numba=True, calc_compression_power=False, max_iter_hyd=100)
            pressures.append(net.res_junction.p_bar.to_numpy() + NORMAL_PRESSURE)
            flows.append(net.res_pipe.mdot_from_kg_per_s.to_numpy() / kg_per_s)
        return {"pressure_bar": pressures, "flow_knm3_per_h": flows}

    return work


if __name__ == "__main__":
    serve("pandapipes", {"steady_flows": steady_flows})
