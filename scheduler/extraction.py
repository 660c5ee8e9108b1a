"""Read a Schedule off the final point."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..models.arrays import Array, Mask, divide, total
from ..models.devices.linear import summed
from ..models.fleet import POWER_KEY
from ..models.gas import network as gas
from ..models.group import Lever
from ..models.operation.costs import hourly_costs
from ..models.schedule import Dispatch, Schedule, Shortfall
from ..models.uncertainty import risk
from . import ac_limits
from .algebra.expressions import value_of
from .formulation import Formulation
from .margins.response import margin_keys
from .prices import Prices

MAX_RESIDUAL = 1e-4
_BOUND_TOLERANCE = 1e-4  # of the cost: a plan may cross each limit by a hair, which a bound may not


@dataclass(frozen=True, eq=False)
class Outcome:
    model: Formulation  # at the final point
    solver: str
    rounds: int
    converged: bool
    prices: Prices | None = None
    bound: float | None = None  # on the merit of any plan
    bound_note: str = ""
    h2_bits: int | None = None
    exact: bool = True  # False where the method relaxes the laws on purpose, so that a residual is no failure
    timed_out: bool = False
    replayed: Mapping[str, Array] = field(default_factory=dict)  # by key: outcomes that a finer model gave


def to_schedule(outcome: Outcome, seconds: float) -> Schedule:
    model, problem = outcome.model, outcome.model.problem
    values = _devices(model) | _networks(model, outcome.prices) | dict(outcome.replayed)
    costs = hourly_costs(problem.fleet, values, values, model.x.surplus_mw.value)
    values |= {"cost": np.sum(list(costs.values()), axis=0)[:, None], "reserve_cost": costs["reserve"][:, None]}
    layout, cost = problem.scenario.layout, float(values["cost"].sum())
    bound, note = None if outcome.bound is None else outcome.bound - model.end_cost, outcome.bound_note
    if bound is not None and bound > cost + _BOUND_TOLERANCE * abs(cost):
        bound, note = None, "There is no lower bound: the solver's lies above this plan's cost, so it is not trusted."
    bound = None if bound is None else min(bound, cost)
    shortfalls = (*model.limits.shortfalls(), *(_broken_laws(model) if outcome.exact else ()), *_unsolved(model))
    if shortfalls and outcome.timed_out:  # what an unfinished search still crosses says nothing about the system
        hours, limit_s = (
            problem.forecast.first_hour + np.arange(problem.hours),
            problem.scenario.settings.scheduler.time_limit_s,
        )
        shortfalls = (Shortfall("time_limit", "system", tuple(hours.tolist()), limit_s, 0.0),)
    shortfalls += _islanded(model)
    kept, uncertainty = model.limits.band_kept(), problem.scenario.settings.uncertainty
    risk_left = risk.risk_at(uncertainty, problem.forecast.day_scores, kept * problem.radius) if kept < 1 else None
    return Schedule(
        dispatch=Dispatch.of({key: values[key] for key in layout.scheduled}),
        status="relaxed" if shortfalls else "optimal" if outcome.converged else "feasible",
        radius=problem.radius,
        solver=outcome.solver,
        solve_seconds=seconds,
        rounds=outcome.rounds,
        max_residual=model.max_residual,
        gap=None if bound is None else (cost - bound) / (abs(cost) or 1.0),
        lower_bound=bound,
        bound_note=note,
        h2_bits=outcome.h2_bits,
        band_kept=kept,
        risk_left=risk_left,
        shortfalls=shortfalls,
        layout=layout,
    )


def _devices(model: Formulation) -> dict[str, Array]:
    problem, fleet, x = model.problem, model.fleet, model.x
    units = [each for each in problem.answering if each.info.sign]
    swings = {each.key: each.info.direction * x.swing_values[each.key] for each in units}
    answered_mw = summed([fleet.in_areas(each, swings[each.key]) for each in units])
    answered_mw[answered_mw < 1e-6 * problem.band_mw] = 0.0
    gains, (surplus, deficit) = _power_gains(model, units, swings, answered_mw > 0), problem.band.shares
    found = x.values | problem.forecast.hourly | fleet.stored_flows(x.values)
    found |= {each.weather_key: each.upper for each in fleet.loads}  # one that has failed asks for nothing
    found |= {"band_surplus_mw": surplus * answered_mw, "band_deficit_mw": deficit * answered_mw}
    # With no band, as under the bound `none`, the units answer all that they can.
    sites = problem.band.sites
    unbounded_mw = 0 * answered_mw + np.abs(sites.rated_mw) @ np.abs(sites.in_area)
    found["ceiling_mw"] = value_of(x.absorbed) * answered_mw if problem.radius else unbounded_mw
    for lever in fleet.levers:
        info, value, band_mw = lever.info, found[lever.key], answered_mw[:, lever.area]
        gain = found[info.gain_key] = gains.get(lever.key, divide(x.swing_values.get(lever.key, 0 * value), band_mw))
        if info.reserved:  # a relaxed plan buys no more than the headroom
            swing, (at_surplus, at_deficit) = info.direction * gain * band_mw, model.reach(lever)
            ends = swing * value_of(at_surplus), -swing * at_deficit
            found[info.reserve_key("down")] = np.maximum(np.minimum(-np.minimum(*ends), value - lever.lower), 0.0)
            up = np.maximum(*ends) + value_of(model.spinning.get(lever.key, 0.0))
            found[info.reserve_key("up")] = np.maximum(np.minimum(up, lever.upper - value), 0.0)
    return found


def _networks(model: Formulation, prices: Prices | None) -> dict[str, Array]:
    problem, x, scenario, limits = model.problem, model.x, model.problem.scenario, model.limits.all
    margins = margin_keys(scenario) | {"h2_fraction": "h2_fraction_margin"}
    loss_mw = model.allowance.loss_mw
    if loss_mw.any():  # what the plan really leaves for losses, so that it balances exactly
        loss_mw = model.fleet.surplus_mw(x.values, problem.load_mw - x.shed_mw.value) - x.surplus_mw.value
        loss_mw = loss_mw + x.unfed_mw.value
    network, at = scenario.gas, (x.pressure.value, x.h2_fraction.value)
    power_mw = gas.power_mw(network, x.compressor_flow.value, *at)
    power_mw = np.where(network.compressors.driven, x.values.get(POWER_KEY, 0.0), power_mw)
    unknown = np.full((problem.hours, len(scenario.grid.bus_name)), np.nan), np.full(x.pressure.shape, np.nan)
    power_price, gas_price = prices[:2] if prices else unknown
    return {
        "compressor_ratio": gas.pressure_ratio(network, x.pressure.value),
        "compressor_mode": network.links.mode + np.zeros(power_mw.shape),
        POWER_KEY: np.maximum(power_mw, 0.0),
        "shed_mw": x.shed_mw.value + model.fleet.stranded_mw,
        "loss_mw": loss_mw,
        "pressure_bar": x.pressure.value,
        "h2_fraction": x.h2_fraction.value,
        "pipe_flow_knm3_per_h": x.pipe_flow.value,
        "line_pack_knm3": gas.line_pack_knm3(network, *at),
        "compressor_flow_knm3_per_h": x.compressor_flow.value,
        "branch_p_mw": limits["branch"].value,
        "power_price_per_mwh": power_price,
        "gas_price_per_mwh": gas_price,
        **{key: limits[kind].most - limits[kind].value for kind, key in margins.items()},
        **(ac_limits.outcomes(model.limits, model.ac) if model.ac else {}),
    }


def _power_gains(
    model: Formulation, units: list[Lever], swings: dict[str, Array], has_reserve: Mask
) -> dict[str, Array]:
    """Gains sum to one in each area with an error. With no reserve to go by, they follow the two-way headroom."""
    problem, band = model.problem, model.problem.band
    uncertain = problem.forecast.sigma_mw @ np.abs(band.sites.in_area) > 0

    def share(lever: Lever) -> Array:
        value = model.x.values[lever.key]
        room = np.minimum(value - lever.lower, lever.upper - value) + 1e-6 * (lever.upper - lever.lower)
        room = np.maximum(room, 0.0) * problem.responders(lever) * lever.info.balances
        return np.where(has_reserve[:, lever.area], swings[lever.key], room) * uncertain[:, lever.area]

    shares = [(lever, share(lever)) for lever in units]
    whole = summed([model.fleet.in_areas(*each) for each in shares])
    return {lever.key: divide(each, whole[:, lever.area]) for lever, each in shares}


def _broken_laws(model: Formulation) -> list[Shortfall]:
    """Where the final point misses the physics: at the time limit, or where no operating point exists."""
    network, found = model.problem.scenario.gas, []
    names = {"node": network.nodes.name, "pipe": network.pipes.name, "ratio": network.compressors.name}
    names["drive"] = network.compressors.name
    for law in (each for each in model.residuals if not (model.ac and each in model.ac.laws)):
        missed = model.missed(law)
        if missed.max(initial=0.0) > 100 * MAX_RESIDUAL:
            element = int(missed.max(axis=0).argmax())
            hours = np.flatnonzero(missed[:, element] > 100 * MAX_RESIDUAL) + model.problem.hours - len(missed)
            place = f"{law} law at {names[law.split()[0]][element]}" if law.split()[0] in names else f"{law} law"
            hours += model.problem.forecast.first_hour
            found.append(Shortfall("gas_law", place, tuple(hours.tolist()), 0.0, float(missed.max())))
    return found


def _islanded(model: Formulation) -> tuple[Shortfall, ...]:
    fleet, problem = model.fleet, model.problem
    cut_mw = summed([total(fleet.stranded_mw), *(total(each.upper * each.stranded) for each in fleet.loads)])[:, 0]
    hours = np.flatnonzero(cut_mw > problem.scenario.layout.kinds["islanded"].tolerance) + problem.forecast.first_hour
    return (Shortfall("islanded", "system", tuple(hours.tolist()), 0.0, float(cut_mw.max())),) if len(hours) else ()


def _unsolved(model: Formulation) -> list[Shortfall]:
    """The hours in which the planned dispatch has no AC power flow, so that its losses and loadings are unknown."""
    voltage_pu, problem = model.allowance.voltage_pu, model.problem
    failed = np.zeros(problem.hours, dtype=bool) if voltage_pu is None else np.isnan(voltage_pu[: problem.hours, 0])
    for law, entries in zip(model.ac.laws, (model.ac.live, model.ac.unheld), strict=True) if model.ac else ():
        failed[np.nonzero(entries)[0][model.missed(law) > 100 * MAX_RESIDUAL]] = True
    if not failed.any():
        return []
    hours = np.flatnonzero(failed) + problem.forecast.first_hour
    return [Shortfall("power_flow_failed", "system", tuple(hours.tolist()), 0.0, 1.0)]
