"""A case's gas network and grid, as monee's components."""

from typing import Any

import monee
import monee.model as mm
import numpy as np
from exchange import Case
from monee.model.formulation.nlp.gas import SmoothWeymouthBranchFormulation
from monee.model.grid import GasGrid, PowerGrid

GAS_CONSTANT_J_PER_MOL_K = 8.314462618
BASE_BAR, BASE_MVA = 50.0, 100.0


class ExactLinePack(SmoothWeymouthBranchFormulation):
    """monee's own pipe takes its density from a tangent to the root of the squared pressure. This takes the root.

    With the tangent, a day of `large` takes about as long, and its pressures are up to 0.45 bar off.
    """

    def equations(self, branch: Any, grid: Any, from_node_model: Any, to_node_model: Any, **kwargs: Any) -> list[Any]:
        *others, _density = super().equations(branch, grid, from_node_model, to_node_model, **kwargs)
        # Written so that it has a value where Ipopt tries a square just below zero.
        ends = ((node.vars["pressure_squared_pu"] ** 2 + 1e-12) ** 0.25 for node in (from_node_model, to_node_model))
        kg_per_m3 = grid.pressure_ref_pa * grid.molar_mass / (grid.universal_gas_constant * grid.t_k)
        return [*others, branch.gas_density_kg_per_m3 == sum(ends) / 2 * kg_per_m3]


def rows(table: dict[str, Any]) -> list[dict[str, Any]]:
    """With Python's own numbers, which monee asks for."""
    return [dict(zip(table, row, strict=True)) for row in zip(*(each.tolist() for each in table.values()), strict=True)]


class Model:
    """The network, its time series, and the ids of its elements in the order of the case."""

    def __init__(self, case: Case) -> None:
        self.case, self.net, self.series = case, mm.Network(), monee.TimeseriesData()
        self.kg_per_s = case["gas"]["kg_per_knm3"] / 3600  # of 1 kNm3/h
        self.net.apply_formulation(monee.SMOOTH_NLP_FORMULATION)
        self._add_gas()
        if "branches" in case:
            self._add_grid()

    def attach(self, model: Any, node: int, **hourly: np.ndarray) -> int:
        child = self.net.child_to(model, node)
        for name, values in hourly.items():
            self.series.add_child_series(child, name, values.tolist())
        return child

    def _add_gas(self) -> None:
        gas, nodes = self.case["gas"], self.case["nodes"]
        # Its line pack is that of an ideal gas. Only Z·T enters the laws, so the temperature carries both.
        t_k = gas["temperature_k"] * gas["compressibility"]
        grid = GasGrid(
            "gas",
            molar_mass=gas["molar_mass_g_per_mol"] / 1000,
            dynamic_visc_pas=1.2e-5,  # unused at a constant friction
            higher_heating_value_kwh_per_kg=gas["hhv_kwh_per_nm3"] * 1000 / gas["kg_per_knm3"],
            universal_gas_constant=GAS_CONSTANT_J_PER_MOL_K,
            t_k=t_k,
            t_ref_k=t_k,
            pressure_ref_pa=BASE_BAR * 1e5,
            nominal_pressure_pu=1.0,
            max_mass_flow_kgs=float(self.case["pipes"]["max_flow_knm3_per_h"].max() * self.kg_per_s),
            pressure_squared_pu_min=float(nodes["p_min_bar"].min() / BASE_BAR) ** 2,
            pressure_squared_pu_max=float(nodes["p_max_bar"].max() / BASE_BAR) ** 2,
            compressibility=1.0,
        )
        grid.v_max_mps = np.inf  # the case limits flows, not speeds
        self.nodes = [self.net.node(mm.Junction(), grid) for _ in nodes["initial_bar"]]
        self.pipes, self.pack_kg = [], {}
        for pipe in rows(self.case["pipes"]):
            start, end, diameter_m = pipe["from_node"], pipe["to_node"], pipe["diameter_m"]
            roughness_m = 3.7 * diameter_m * 10 ** (-0.5 / pipe["friction"] ** 0.5)  # its rough-pipe law, inverted
            model = mm.GasPipe(diameter_m, 1000 * pipe["length_km"], roughness_m=roughness_m)
            model.mass_flow_nominal_kgs = pipe["max_flow_knm3_per_h"] / 4 * self.kg_per_s  # its advised first guess
            self.pipes.append(self.net.branch(model, self.nodes[start], self.nodes[end], formulation=ExactLinePack()))
            mean_pa = 1e5 * float(nodes["initial_bar"][[start, end]].mean())
            kg_per_m3 = mean_pa * grid.molar_mass / (GAS_CONSTANT_J_PER_MOL_K * t_k)
            self.pack_kg[self.pipes[-1]] = np.pi / 4 * diameter_m**2 * model.length_m * kg_per_m3
        self.net.add_extension(monee.GasLinepack({k: {"linepack_kg_initial": kg} for k, kg in self.pack_kg.items()}))
        self.compressors = [
            self.net.branch(
                mm.GasCompressor(1.0, machine["max_flow_knm3_per_h"] * self.kg_per_s),
                self.nodes[machine["from_node"]],
                self.nodes[machine["to_node"]],
            )
            for machine in rows(self.case["compressors"])
        ]
        for node, taken in zip(self.nodes, self.case["taken_knm3_per_h"].T, strict=True):
            if taken.any() or len(self.net.branches_connected_to(node)) == 1:  # a bare dead end would be pruned
                self.attach(mm.Sink(0.0), node, mass_flow_kgs=taken * self.kg_per_s)

    def _add_grid(self) -> None:
        grid, scale = PowerGrid("power", sn_mva=BASE_MVA), self.case["load_scale"]
        self.buses = []
        for bus in rows(self.case["buses"]):
            self.buses.append(node := self.net.node(mm.Bus(base_kv=1.0), grid))
            if bus["load_mw"] or bus["load_mvar"]:
                self.attach(mm.PowerLoad(0.0, 0.0), node, p_mw=bus["load_mw"] * scale, q_mvar=bus["load_mvar"] * scale)
            if bus["shunt_mw"] or bus["shunt_mvar"]:
                self.attach(mm.PowerShunt(bus["shunt_mw"], bus["shunt_mvar"]), node)
        self.branches = []
        for branch in rows(self.case["branches"]):
            impedance = (branch[name] * BASE_MVA for name in ("r", "x"))
            shunts = (branch[name] / BASE_MVA for name in ("from_g", "from_b", "to_g", "to_b"))
            rating = branch["rating_mva"] if np.isfinite(branch["rating_mva"]) else None
            model = mm.GenericPowerBranch(1.0, 0.0, *impedance, *shunts, max_i_ka=1e6, max_s_mva=rating)
            self.branches.append(self.net.branch(model, self.buses[branch["from_bus"]], self.buses[branch["to_bus"]]))

    def gas_fired(self, unit: dict[str, Any], p_mw: Any) -> Any:
        model = mm.GasToPower(1 / unit["heat_rate"], 0.0)
        model.el_mw = p_mw
        return self.net.branch(model, self.nodes[unit["gas_node"]], self.buses[unit["bus"]])
