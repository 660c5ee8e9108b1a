"""The exact `paper` model, written out on its own in CasADi and handed whole to Ipopt."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from hcng.models import Scenario
from hcng.models.arrays import placement
from hcng.models.uncertainty import risk

CAP_S = 60.0
# The fastest settings that we found. With its defaults, Ipopt does not finish large within the cap.
_TUNED = {
    "tol": 1e-6,
    "mu_strategy": "adaptive",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
}


@dataclass(frozen=True)
class Answer:
    cost: float
    converged: bool


class _Model:
    """Matrices are hours x elements."""

    def __init__(self) -> None:
        self.variables, self.rows = [], []

    def variable(self, count: int, lower: object, upper: object, start: object = 0.0) -> ca.SX:
        low, high, first = (np.full((24, count), each, dtype=float).ravel("F") for each in (lower, upper, start))
        free = np.flatnonzero(high > low)
        symbols, entries = ca.SX.sym("x", len(free)), ca.SX(low)
        entries[free.tolist()] = symbols
        self.variables.append((symbols, low[free], high[free], np.clip(first, low, high)[free]))
        return ca.reshape(entries, 24, count)

    def keep(self, expr: ca.SX, lower: object = 0.0, upper: object = 0.0, hours: object = slice(None)) -> None:
        low, high = (np.full(expr.shape, each, dtype=float)[hours].ravel("F") for each in (lower, upper))
        if len(low):
            self.rows.append((ca.vec(expr[np.arange(24)[hours].tolist(), :]), low, high))

    def band(self, value: ca.SX, swing: ca.SX, lower: object, upper: object, hours: object) -> None:
        self.keep(value + swing, lower, upper, hours)
        self.keep(value - swing, lower, upper, hours)


def _by_column(values: object) -> np.ndarray:
    return np.tile(values, (24, 1))


def _sparse(matrix: np.ndarray) -> ca.DM:
    return ca.sparsify(ca.DM(matrix))


def _before(values: ca.SX, first: object) -> ca.SX:
    return ca.vertcat(ca.DM(np.full((1, values.shape[1]), first, dtype=float)), values[:-1, :])


def _batteries(model: _Model, scenario: Scenario, band: np.ndarray) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Their output and its fall at the edge of the band, both by node of the grid, and their cost."""
    grid, cells = scenario.grid, getattr(scenario, "batteries", None)
    if cells is None:
        return ca.SX(24, len(grid.fixed_mw)), ca.SX(24, len(grid.fixed_mw)), ca.SX(0)
    count, most, first = len(cells), cells.p_max_mw, cells.energy_initial_mwh
    charge, discharge = (model.variable(count, 0, most) for _ in range(2))
    d_p = model.variable(count, 0, np.where(band > 0, np.inf, 0.0))
    drain = _by_column(1 / cells.discharge_efficiency)
    energy = _by_column(first) + ca.cumsum(charge * _by_column(cells.charge_efficiency) - discharge * drain)
    d_energy = ca.cumsum(d_p * drain)  # the steeper of the two slopes
    # Ipopt stalls on `charge·discharge = 0`. Its convex hull can only be cheaper, where wasting energy pays.
    model.keep(charge + discharge, 0, most)
    model.band(discharge - charge, d_p, -most, most, np.flatnonzero(band))
    model.band(energy, d_energy, cells.energy_min_mwh, cells.energy_max_mwh, slice(None))
    model.band(energy, d_energy, first, np.inf, [23])
    at = _sparse(placement(grid.bus_node[cells.bus], len(grid.fixed_mw)))
    cost = discharge @ ca.DM(cells.cost_per_mwh) + d_p @ ca.DM(cells.reserve_up_per_mw + cells.reserve_down_per_mw)
    return (discharge - charge) @ at, d_p @ at, ca.sum1(cost)


def solve(scenario: Scenario) -> Answer:
    units, stations, gas, grid, forecast = (
        scenario.generators,
        scenario.stations,
        scenario.gas,
        scenario.grid,
        scenario.forecast(),
    )
    nodes, pipes, lifts, sources, start = gas.nodes, gas.pipes, gas.compressors, gas.sources, scenario.initial_state
    radius = risk.radius(scenario.settings.uncertainty, np.zeros(0))
    band = radius * forecast.total_sigma_mw
    lit, begun = np.flatnonzero(band), np.flatnonzero(np.cumsum(band))
    by_day, onward = np.where(band > 0, np.inf, 0.0), np.where(np.cumsum(band) > 0, np.inf, 0.0)[:, None]
    model, count = _Model(), len(nodes)

    p = model.variable(len(units), units.p_min_mw, units.p_max_mw)
    pv = model.variable(len(scenario.plants), 0, forecast.pv_mw)
    drawn = model.variable(len(stations), stations.p_min_mw, stations.p_ceiling_mw)
    out = model.variable(len(stations), 0, stations.discharge_max_knm3_per_h)
    stored = model.variable(len(stations), stations.storage_min_knm3, stations.storage_max_knm3, start.storage_knm3)
    bought = model.variable(len(sources), sources.min_knm3_per_h, sources.max_knm3_per_h)
    bar = model.variable(count, nodes.p_min_bar, nodes.p_max_bar, start.pressure_bar)
    flow = model.variable(len(pipes), -pipes.max_flow_knm3_per_h, pipes.max_flow_knm3_per_h, 1.0)
    lifted = model.variable(len(lifts), 0, lifts.max_flow_knm3_per_h)
    w = model.variable(1, 0, gas.properties.max_h2_fraction, start.h2_fraction)
    d_p, d_drawn, d_size = (model.variable(len(table), 0, by_day) for table in (units, stations, sources))
    d_out, d_bought = (model.variable(len(table), -by_day, by_day) for table in (stations, sources))
    d_stored, d_bar, d_flow, d_lifted = (
        model.variable(len(each), -onward, onward) for each in (stations, nodes, pipes, lifts)
    )

    cells, d_cells, cells_cost = _batteries(model, scenario, band)

    hhv = ca.repmat(3.54 * w + gas.properties.hhv_kwh_per_nm3 * (1 - w), 1, count)
    drag = (1 + (2.016 / gas.properties.molar_mass_g_per_mol - 1) * w) @ ca.DM(1 / gas.conductance).T
    fuel, ends = _sparse(units.heat_rate[:, None] * placement(units.gas_node, count)), _sparse(gas.pipe_incidence)
    pack = ca.DM(gas.node_pack_knm3_per_bar.sum(axis=0))
    suction, outlet = lifts.from_node.tolist(), lifts.to_node.tolist()

    def balance(bought: ca.SX, out: ca.SX, burnt_mw: ca.SX, flow: ca.SX, lifted: ca.SX, rise: ca.SX) -> ca.SX:
        supply = bought @ _sparse(placement(sources.node, count)) + out @ _sparse(placement(stations.gas_node, count))
        taken = flow @ ends + lifted @ _sparse(gas.compressor_incidence) + rise @ _sparse(gas.node_pack_knm3_per_bar)
        return supply - burnt_mw / hhv - taken

    def filled(drawn: ca.SX, out: ca.SX) -> ca.SX:
        made = drawn * _by_column(stations.yield_knm3_per_mwh * stations.charge_efficiency)
        return made - out / _by_column(stations.discharge_efficiency)

    load_mw, before = scenario.electric_load_mw(forecast.load_scale), _before(bar, start.pressure_bar)
    model.keep(ca.sum2(p) + ca.sum2(pv) + ca.sum2(cells) - ca.sum2(drawn) - load_mw)
    model.keep(stored - _before(stored, start.storage_knm3) - filled(drawn, out))
    model.keep(balance(bought, out, p @ fuel + scenario.heat_mw(forecast.gas_demand_mw), flow, lifted, bar - before))
    model.keep(flow * ca.fabs(flow) * drag - bar**2 @ ends.T)
    model.keep(
        w * (ca.sum2(bought) + ca.sum2(out) + before @ pack)
        - ca.sum2(out)
        - _before(w, start.h2_fraction) * (before @ pack)
    )
    model.keep(bar[:, outlet] / bar[:, suction], lifts.ratio_min, lifts.ratio_max)

    model.keep(ca.sum2(d_p) + ca.sum2(d_drawn) + ca.sum2(d_cells) - band, hours=lit)
    model.keep(d_stored - _before(d_stored, 0) - filled(d_drawn, d_out), hours=begun)
    model.keep(balance(d_bought, d_out, -d_p @ fuel, d_flow, d_lifted, d_bar - _before(d_bar, 0)), hours=begun)
    model.keep(ca.fabs(flow) * d_flow * drag - (bar * d_bar) @ ends.T, hours=begun)
    model.keep(d_bar[:, outlet] - d_bar[:, suction] * bar[:, outlet] / bar[:, suction], hours=begun)
    model.band(d_size, d_bought, 0, np.inf, lit)
    model.band(p, d_p, units.p_min_mw, units.p_max_mw, lit)
    model.band(drawn, d_drawn, stations.p_min_mw, stations.p_ceiling_mw, lit)
    model.band(out, d_out, 0, stations.discharge_max_knm3_per_h, lit)
    model.band(bought, d_bought, sources.min_knm3_per_h, sources.max_knm3_per_h, lit)
    model.band(stored, d_stored, stations.storage_min_knm3, stations.storage_max_knm3, begun)
    model.band(bar, d_bar, nodes.p_min_bar, nodes.p_max_bar, begun)
    model.band(flow, d_flow, -pipes.max_flow_knm3_per_h, pipes.max_flow_knm3_per_h, begun)
    model.band(lifted, d_lifted, 0, lifts.max_flow_knm3_per_h, begun)
    model.band(stored, d_stored, start.storage_knm3, np.inf, [23])
    model.band(bar @ pack, d_bar @ pack, scenario.line_pack_target_knm3, np.inf, [23])

    # Voltage angles keep the grid sparse, which suits Ipopt far better than rows of the PTDF.
    buses = len(grid.fixed_mw)
    incidence = placement(grid.from_node, buses) - placement(grid.to_node, buses)
    free = np.flatnonzero(np.arange(buses) != grid.reference_node).tolist()
    at = [_sparse(placement(grid.bus_node[table.bus], buses)) for table in (units, scenario.plants, stations)]

    def flows(injection: ca.SX, reach: object, hours: object) -> ca.SX:
        angle = model.variable(len(free), -reach, reach)  # in mrad
        branch = angle @ _sparse((incidence[:, free] * grid.susceptance_mw_per_rad[:, None]).T / 1000)
        model.keep((branch @ _sparse(incidence) - injection)[:, free], hours=hours)
        return branch

    demand_mw = forecast.load_scale * (grid.load_mw @ placement(grid.bus_node, buses))
    branch = flows(p @ at[0] + pv @ at[1] - drawn @ at[2] + cells - demand_mw, np.inf, slice(None))
    d_pv = ca.DM(radius * forecast.regression_share_mw)
    d_branch = flows(d_pv @ at[1] - d_p @ at[0] - d_drawn @ at[2] - d_cells, by_day, lit)
    model.band(branch, d_branch, -grid.rating_mw, grid.rating_mw, lit)
    model.keep(branch, -grid.rating_mw, grid.rating_mw, np.setdiff1d(np.arange(24), lit))

    priced = (
        (p**2, units.cost_per_mw2h),
        (p, units.cost_per_mwh),
        (bought, sources.price_per_knm3),
        (bought**2, sources.price_per_knm3_squared),
        (d_p, units.reserve_up_per_mw + units.reserve_down_per_mw),
        (d_drawn, stations.reserve_up_per_mw + stations.reserve_down_per_mw),
        (d_size, sources.reserve_up_per_knm3 + sources.reserve_down_per_knm3),
    )
    cost = sum(ca.sum1(amount @ ca.DM(price)) for amount, price in priced) + cells_cost + 24 * units.cost_per_h.sum()
    symbols, lbx, ubx, x0 = zip(*model.variables, strict=True)
    rows, lbg, ubg = zip(*model.rows, strict=True)
    options = {"print_time": False, "ipopt": _TUNED | {"print_level": 0, "sb": "yes", "max_wall_time": CAP_S}}
    solver = ca.nlpsol("exact", "ipopt", {"x": ca.vertcat(*symbols), "f": cost, "g": ca.vertcat(*rows)}, options)
    bounds = {"x0": x0, "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}
    found = solver(**{name: np.concatenate(parts) for name, parts in bounds.items()})
    return Answer(float(found["f"]), solver.stats()["success"])
