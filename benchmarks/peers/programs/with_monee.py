"""A day in monee, stepped or optimised, on its smooth formulation with Ipopt through CasADi."""

from collections.abc import Callable
from typing import Any

import monee
import monee.model as mm
import numpy as np
from exchange import Answer, Case, serve
from monee.problem.core import Constraints, Objectives
from monee.problem.utils import line_loading_limit
from monee.solver.casadi import CasADiSolver
from monee_networks import BASE_BAR, Model, rows


def _table(result: Any, kind: type, name: str, ids: list[Any]) -> np.ndarray:
    frame = result.get_result_for(kind, name)
    return np.array([frame[each] for each in ids], dtype=float).T


def _outcomes(model: Model, result: Any) -> Answer:
    found = {
        "pressure_bar": _table(result, mm.Junction, "pressure_pu", model.nodes) * BASE_BAR,
        "flow_knm3_per_h": -_table(result, mm.GasPipe, "mass_flow_kgs", model.pipes) / model.kg_per_s,
    }
    if "branches" in model.case:
        found["vm_pu"] = _table(result, mm.Bus, "vm_pu", model.buses)
        found["branch_mw"] = _table(result, mm.GenericPowerBranch, "p_from_mw", model.branches)
    return found


def _follow_power(model: Model) -> None:
    case = model.case
    for number, (node, bus) in enumerate(zip(model.buses, rows(case["buses"]), strict=True)):
        if number == case["reference_bus"]:
            model.attach(mm.ExtPowerGrid(0.0, 0.0, vm_pu=bus["vm_pu"]), node)
        elif bus["holds_voltage"]:
            model.attach(mm.VoltageControlledGenerator(0.0, bus["vm_pu"]), node)
    for unit, p_mw in zip(rows(case["generators"]), case["generator_mw"].T, strict=True):
        if unit["gas_node"] < 0:
            model.attach(mm.PowerGenerator(0.0, 0.0), model.buses[unit["bus"]], p_mw=-p_mw)
        else:
            model.series.add_branch_series(model.gas_fired(unit, 0.0), "el_mw", (-p_mw).tolist())
    for bus, p_mw in zip(case["pv_bus"], case["pv_mw"].T, strict=True):
        model.attach(mm.PowerGenerator(0.0, 0.0), model.buses[bus], p_mw=-p_mw)


def simulate(case: Case) -> Callable[[], Answer]:
    model = Model(case)
    for node, fed in zip(case["sources"]["node"], case["fed_knm3_per_h"].T, strict=True):
        # monee drops a network with no slack. With its flow given and its pressure free, this one is a plain feed.
        source = mm.ExtHydrGrid(free_pressure_bounds=(0.1, 2.0))
        source.mass_flow_kgs = 0.0
        model.attach(source, model.nodes[node], mass_flow_kgs=-fed * model.kg_per_s)
    for machine, ratio in zip(model.compressors, case["ratio"].T, strict=True):
        model.series.add_branch_series(machine, "compression_ratio", ratio.tolist())
    if "branches" in case:
        _follow_power(model)

    def work() -> Answer:
        # Its default of 1e-6 leaves the flows in short, wide pipes uncertain by 0.001 kNm3/h.
        solver = CasADiSolver({"ipopt.tol": 1e-8})
        if case["method"] == "run_timeseries":
            return _outcomes(model, monee.run_timeseries(model.net, model.series, solver=solver))
        stepper = monee.Stepper(model.net, timeseries_data=model.series, solver=solver, record_changes=False)
        for hour in range(model.series.length):
            stepper.step(1.0, ts_index=hour)
        return _outcomes(model, stepper.to_timeseries_result())

    return work


def _choice(least: float, most: float) -> Any:
    return mm.Var((least + most) / 2, min=least, max=most)


def _free_gas(model: Model) -> None:
    case, net = model.case, model.net
    for source in rows(case["sources"]):
        limits = (float(case["nodes"][name][source["node"]]) / BASE_BAR for name in ("p_min_bar", "p_max_bar"))
        feed = mm.ExtHydrGrid(free_pressure_bounds=tuple(limits))  # with a plain Source, monee would pin a pressure
        feed.mass_flow_kgs = _choice(*(-source[f"{end}_knm3_per_h"] * model.kg_per_s for end in ("max", "min")))
        feed.cost = source["price_per_knm3"] / model.kg_per_s
        model.attach(feed, model.nodes[source["node"]])
    for branch, machine in zip(model.compressors, rows(case["compressors"]), strict=True):
        net.branch_by_id(branch).model.compression_ratio = _choice(machine["ratio_min"], machine["ratio_max"])
    for branch, most in zip(model.pipes, case["pipes"]["max_flow_knm3_per_h"].tolist(), strict=True):
        net.branch_by_id(branch).model._most_kg_per_s = most * model.kg_per_s
    for node, limits in zip(model.nodes, rows(case["nodes"]), strict=True):
        squares = ((limits[name] / BASE_BAR) ** 2 for name in ("p_min_bar", "p_max_bar"))
        net.node_by_id(node).model.pressure_squared_pu = _choice(*squares)


def _free_power(model: Model) -> None:
    case = model.case
    for number, (node, bus) in enumerate(zip(model.buses, rows(case["buses"]), strict=True)):
        model.net.node_by_id(node).model.vm_pu = _choice(bus["vm_min_pu"], bus["vm_max_pu"])
        if bus["holds_voltage"]:
            is_reference = number == case["reference_bus"]
            holder = mm.ExtPowerGrid(0.0, 0.0, regulate_vm=False) if is_reference else mm.PowerGenerator(0.0, 0.0)
            holder.p_mw, holder.q_mvar = 0.0, _choice(-bus["q_max_mvar"], -bus["q_min_mvar"])
            model.attach(holder, node)
    for unit in rows(case["generators"]):
        p_mw = _choice(-unit["p_max_mw"], -unit["p_min_mw"])
        if unit["gas_node"] < 0:
            generator = mm.PowerGenerator(0.0, 0.0)
            generator.p_mw = p_mw
            generator._per_mw2h, generator.cost = unit["cost_per_mw2h"], unit["cost_per_mwh"]
            model.attach(generator, model.buses[unit["bus"]])
        else:
            model.gas_fired(unit, p_mw)
    for bus, available_mw in zip(case["pv_bus"], case["pv_mw"].T, strict=True):
        plant = mm.PowerGenerator(0.0, 0.0)
        plant.regulation = _choice(0.0, 1.0)
        model.attach(plant, model.buses[bus], p_mw=-available_mw)


def _least_cost(model: Model) -> Any:
    """Its ready-made dispatch has no quadratic costs and no target for the line pack."""
    problem, costs, limits = monee.OptimizationProblem(), Objectives(), Constraints()
    costs.select(lambda each: hasattr(each, "_per_mw2h")).calculate(
        lambda units: sum(unit._per_mw2h * unit.p_mw**2 - unit.cost * unit.p_mw for unit in units)
    )
    costs.select(lambda each: isinstance(each, mm.ExtHydrGrid)).calculate(
        lambda feeds: sum(-feed.cost * feed.mass_flow_kgs for feed in feeds)
    )
    branches = limits.select_types(mm.GenericPowerBranch)
    branches.equation(lambda branch: line_loading_limit(branch, "from", 1.0))
    branches.equation(lambda branch: line_loading_limit(branch, "to", 1.0))
    limits.select_types(mm.GasPipe).equation(lambda pipe: pipe.mass_flow_mag_kgs <= pipe._most_kg_per_s)
    initial_kg = sum(model.pack_kg.values())
    limits.select_types(mm.GasPipe).comp_equation(
        lambda pipes: sum(pipe.linepack_kg for pipe in pipes) / initial_kg >= 1
    ).when_period([model.series.length - 1])
    problem.objectives, problem.constraints = costs, limits
    return problem


def optimise(case: Case) -> Callable[[], Answer]:
    model = Model(case)
    _free_gas(model)
    _free_power(model)
    problem, fixed_cost = _least_cost(model), case["generators"]["cost_per_h"].sum() * model.series.length

    def work() -> Answer:
        result = monee.run_multi_period(model.net, model.series, optimization_problem=problem)
        return {"cost": result.user_objective + fixed_cost}

    return work


if __name__ == "__main__":
    serve("monee", {"simulate": simulate, "optimise": optimise})
