"""Read a Schedule off the final point."""

from dataclasses import dataclass, replace

import numpy as np

from ..models.arrays import Array, divide, total
from ..models.gas import network as gas
from ..models.operation.costs import hourly_costs
from ..models.schedule import Dispatch, Schedule, Shortfall
from .formulation import Formulation
from .model.physics import compressor_ratio
from .prices import Prices

MAX_RESIDUAL = 1e-4


@dataclass(frozen=True, eq=False)
class Outcome:
    model: Formulation  # at the final point
    solver: str
    rounds: int
    converged: bool
    prices: Prices | None = None
    gap: float | None = None
    exact: bool = True  # False where the method relaxes the laws on purpose, so that a residual is no failure


def to_schedule(outcome: Outcome, seconds: float) -> Schedule:
    model, problem = outcome.model, outcome.model.problem
    dispatch, x = _dispatch(model, outcome.prices), model.x
    costs = hourly_costs(
        problem.scenario,
        dispatch,
        dispatch.generator_p_mw,
        dispatch.source_flow_knm3_per_h,
        x.surplus_mw.value,
        dispatch.shed_mw,
        x.gas_shed_mw.value,
    )
    shortfalls = (*model.limits.shortfalls(), *(_broken_laws(model) if outcome.exact else ()))
    return Schedule(
        dispatch=replace(
            dispatch, cost=np.sum(list(costs.values()), axis=0)[:, None], reserve_cost=costs["reserve"][:, None]
        ),
        status="relaxed" if shortfalls else "optimal" if outcome.converged else "feasible",
        radius=problem.radius,
        solver=outcome.solver,
        solve_seconds=seconds,
        rounds=outcome.rounds,
        max_residual=model.max_residual,
        gap=outcome.gap,
        shortfalls=shortfalls,
    )


def _dispatch(model: Formulation, prices: Prices | None) -> Dispatch:
    problem, x = model.problem, model.x
    scenario, forecast = problem.scenario, problem.forecast
    generator_gain, station_gain = _power_gains(model)
    answered_mw = total(x.generator_swing.value) + total(x.station_swing.value)
    answered_mw[answered_mw < 1e-6 * problem.band_mw] = 0.0
    discharge_gain, source_gain = (divide(swing.value, answered_mw) for swing in (x.discharge_swing, x.source_swing))

    def margin(kind: str) -> Array:
        return model.limits.all[kind].most - model.limits.all[kind].value

    def reserve(kind: str, rise: Array) -> tuple[Array, Array]:
        """Down and up, for a control that rises by this gain. A relaxed plan buys no more than the headroom."""
        limit, (surplus, deficit) = model.limits.all[kind], problem.band_shares
        swing = rise * answered_mw * problem.stretch.get(kind, 1.0)
        ends = swing * surplus, -swing * deficit
        down = np.minimum(-np.minimum(*ends), limit.value - limit.lower)
        return np.maximum(down, 0.0), np.maximum(np.minimum(np.maximum(*ends), limit.upper - limit.value), 0.0)

    loss_mw = model.allowance.loss_mw
    if loss_mw.any():  # what the plan really leaves for losses, so that it balances exactly
        supply = x.generator_mw.value, x.pv_mw.value, x.station_mw.value
        loss_mw = scenario.power_surplus_mw(*supply, problem.load_mw - x.shed_mw.value) - x.surplus_mw.value
    generator_down, generator_up = reserve("generator", -generator_gain)
    station_down, station_up = reserve("electrolyser", station_gain)
    source_down, source_up = reserve("source", source_gain)
    return Dispatch(
        generator_p_mw=x.generator_mw.value,
        generator_gain=generator_gain,
        generator_reserve_up_mw=generator_up,
        generator_reserve_down_mw=generator_down,
        pv_p_mw=x.pv_mw.value,
        pv_available_mw=forecast.pv_mw,
        pv_sigma_mw=forecast.pv_sigma_mw,
        station_p_mw=x.station_mw.value,
        station_gain=station_gain,
        station_reserve_up_mw=station_up,
        station_reserve_down_mw=station_down,
        discharge_knm3_per_h=x.discharge.value,
        discharge_gain=discharge_gain,
        source_flow_knm3_per_h=x.source.value,
        source_gain=source_gain,
        source_reserve_up_knm3_per_h=source_up,
        source_reserve_down_knm3_per_h=source_down,
        compressor_ratio=compressor_ratio(problem, x.pressure.value),
        gas_served_mw=forecast.gas_demand_mw - x.gas_shed_mw.value,
        shed_mw=x.shed_mw.value,
        loss_mw=loss_mw,
        storage_knm3=x.storage.value,
        pressure_bar=x.pressure.value,
        h2_fraction=x.h2_fraction.value,
        pipe_flow_knm3_per_h=x.pipe_flow.value,
        line_pack_knm3=gas.line_pack_knm3(scenario.gas, x.pressure.value),
        compressor_flow_knm3_per_h=x.compressor_flow.value,
        branch_p_mw=model.limits.all["branch"].value,
        storage_margin_knm3=margin("storage"),
        pressure_margin_bar=margin("pressure"),
        h2_fraction_margin=margin("h2_fraction"),
        pipe_margin_knm3_per_h=margin("pipe_flow"),
        compressor_margin_knm3_per_h=margin("compressor_flow"),
        branch_margin_mw=margin("branch"),
        power_price_per_mwh=prices.power_per_mwh
        if prices
        else np.full((problem.hours, len(scenario.grid.bus_name)), np.nan),
        gas_price_per_mwh=prices.gas_per_mwh if prices else np.full(x.pressure.shape, np.nan),
        cost=np.zeros(0),  # priced from the rest
        reserve_cost=np.zeros(0),
    )


def _power_gains(model: Formulation) -> tuple[Array, Array]:
    """Gains sum to one wherever PV is uncertain. With no reserve to go by, they follow the two-way headroom."""
    problem = model.problem
    swing = np.hstack([model.x.generator_swing.value, model.x.station_swing.value])
    limits = [model.limits.all[kind] for kind in ("generator", "electrolyser")]
    room = [
        np.minimum(each.value - each.lower, each.upper - each.value) + 1e-6 * (each.upper - each.lower)
        for each in limits
    ]
    headroom = np.maximum(np.hstack(room), 0.0) * np.concatenate(problem.responders)
    share = np.where(total(swing) > 1e-6 * problem.band_mw, swing, headroom) * (problem.forecast.total_sigma_mw > 0)
    gains = divide(share, total(share))
    return gains[:, : len(problem.scenario.generators)], gains[:, len(problem.scenario.generators) :]


def _broken_laws(model: Formulation) -> list[Shortfall]:
    """Where the final point misses the physics: at the time limit, or where no operating point exists."""
    network, found = model.problem.scenario.gas, []
    names = {"node": network.nodes.name, "pipe": network.pipes.name, "ratio": network.compressors.name}
    for law, expr in model.laws.items():
        missed = np.abs(expr.value)
        if missed.max(initial=0.0) > 100 * MAX_RESIDUAL:
            element = int(missed.max(axis=0).argmax())
            hours = np.flatnonzero(missed[:, element] > 100 * MAX_RESIDUAL) + model.problem.hours - len(missed)
            place = f"{law} law at {names[law.split()[0]][element]}" if law.split()[0] in names else f"{law} law"
            hours += model.problem.forecast.first_hour
            found.append(Shortfall("gas_law", place, tuple(hours.tolist()), 0.0, float(missed.max())))
    return found
