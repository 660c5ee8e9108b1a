"""Keep the limits between the full hours: replay a plan in the simulation's own steps, and tighten it by what shows."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..models.arrays import Array
from ..models.devices.declaration import AT_GAS_NODES
from ..models.fleet import POWER_KEY, SOURCE_KEY
from ..models.gas import limits, quality
from ..models.gas import network as gas
from ..models.gas.passage import Orders, Passage, pass_hour
from . import sequential
from .extraction import Outcome
from .formulation import Formulation
from .limits import Limit
from .margins import blend
from .margins.trajectory import TrajectoryMargins

log = logging.getLogger(__name__)

_ROUNDS = 10
_FREE_ROUNDS = 2  # after these an allowance only grows, so that plan and replay cannot circle
_NEAR_ENOUGH = 0.4  # of the overshoot that a simulation would count
_POWER_MW = 5e-4  # by which an electric drive may miss its plan; ten times that once the free rounds are over
_SPARE_PACK = 1e-4  # of the line pack: what a plan may leave beyond its target for want of another round
_TARGET = "line_pack_target"


class Replay(NamedTuple):
    steps: dict[str, Array]  # by kind of limit: hours x steps x elements
    values: dict[str, Array]  # by key


def refined(outcome: Outcome, deadline: float) -> Outcome:
    replay = replayed(outcome.model)
    for number in range(_ROUNDS):
        model, problem = outcome.model, outcome.model.problem
        gave_way = number and model.limits.shortfalls()  # soft limits alone are no sign of that
        if gave_way or perf_counter() > deadline or np.isnan(replay.steps["pressure"]).any():
            break
        allowances, done = {}, True
        for kind, steps in replay.steps.items():
            allowances[kind], holds = _allowance(model, kind, steps, number)
            done &= holds
        missed_mw = replay.values[POWER_KEY] - model.x.values.get(POWER_KEY, replay.values[POWER_KEY])
        missed_mw = missed_mw * problem.scenario.gas.compressors.driven
        electric_mw = np.abs(missed_mw * problem.scenario.gas.compressors.electric).max(initial=0.0)
        if (
            done
            and electric_mw < _POWER_MW * (10 if number > _FREE_ROUNDS else 1) * problem.scenario.layout.sizes.power
        ):
            break
        again = {"allowances": allowances, "more_power_mw": problem.more_power_mw + missed_mw}
        tightened, point = replace(problem, **again, renews=True, ceilings_chosen=True), model.program.point
        if model.limits.relaxed:  # hard limits did not settle before, and would only lead away from this plan
            later = sequential.iterate(tightened, point, deadline, sequential.RELAXED, warm=True)
        else:
            later = sequential.solve(tightened, point, deadline)
        outcome = replace(later, rounds=outcome.rounds + later.rounds, converged=outcome.converged and later.converged)
        replay = replayed(outcome.model)
    _note_what_is_left(outcome.model, replay)
    if np.isnan(replay.steps["pressure"]).any():
        return outcome
    model, values = outcome.model, replay.values
    planned_mw = np.maximum(model.x.values.get(POWER_KEY, 0.0), 0.0)  # which the generators were planned for
    values[POWER_KEY] = np.where(model.problem.scenario.gas.compressors.electric, planned_mw, values[POWER_KEY])
    return replace(outcome, replayed=values)


def _passages(model: Formulation, at_nodes: list[Array]) -> Iterator[tuple[gas.GasNetwork, Passage]]:
    """Hour by hour, under the plan's set-points. `at_nodes` are as samples x hours x nodes."""
    problem, x, network, (*feeds, drawn) = model.problem, model.x, model.problem.scenario.gas, at_nodes
    set_points = (
        np.clip(gas.pressure_ratio(network, x.pressure.value), *network.ratio_range),
        np.hstack([x.compressor_flow.value, x.values[SOURCE_KEY][:, network.sources.held]]),
        model.fleet.held_h2_fraction() + np.zeros((problem.hours, 1)),
    )
    ratio, planned, held_h2 = (np.tile(each, (len(drawn), 1, 1)) for each in set_points)
    state = {key: np.tile(each, (len(drawn), 1)) for key, each in problem.state.arrays().items()}
    for hour in range(problem.hours):
        orders = Orders(*(each[:, hour] for each in (*feeds, ratio, planned, drawn, held_h2)))
        passage = pass_hour(now := network.in_hour(hour), state, orders)
        state = passage.state
        yield now, passage


def _held_flow_under_error(model: Formulation) -> Array:
    """Hours x trials x sources. A plan can make its hourly responses cancel, but not those within the hour."""
    margins = model.margins
    if not (isinstance(margins, TrajectoryMargins) and model.limits.guarded):
        return np.zeros((model.problem.hours, 0, len(model.problem.scenario.gas.held)))
    passages = _passages(model, blend.probed_at_nodes(model.problem, model.x, margins.correlation))
    return np.array([np.concatenate(passage.outcomes(now)["held_flow"]) for now, passage in passages])


def replayed(model: Formulation) -> Replay:
    x, scenario, steps, values = model.x, model.problem.scenario, [], []
    network, held, given = scenario.gas, scenario.gas.sources.held, model.fleet.without_outcomes(x.values)
    at_nodes = [(model.fleet.at_gas_nodes(each, given) + 0 * x.pressure.value)[None] for each in AT_GAS_NODES]
    for hour, (now, passage) in enumerate(_passages(model, at_nodes)):
        state, flow, supplied = passage.state, passage.flow, given[SOURCE_KEY][hour : hour + 1].copy()
        supplied[:, held] = flow.held_flow_knm3_per_h
        steps.append(
            {kind: each for kind, each in passage.outcomes(now).items() if kind in model.limits.all}
            | {"h2_fraction": gas.node_h2_fraction(network, passage.h2_fraction)[None]}
            | {_TARGET: scenario.towards_target_knm3(passage.line_pack_knm3, passage.h2_fraction)[None]}
        )
        values.append(
            {key: state[key] for key in ("pressure_bar", "h2_fraction")}
            | {"pipe_flow_knm3_per_h": flow.pipe_flow_knm3_per_h, "line_pack_knm3": passage.line_pack_knm3}
            | {SOURCE_KEY: supplied, POWER_KEY: flow.power_mw}
        )
    return Replay(
        {kind: np.array([hour[kind][:, 0] for hour in steps]) for kind in steps[0]},
        {key: np.concatenate([hour[key] for hour in values]) for key in values[0]},
    )


def _allowance(model: Formulation, kind: str, steps: Array, number: int) -> tuple[tuple[Array, Array], bool]:
    """How far the hourly value has to stay from each limit, and whether it already does."""
    limit, network = model.limits.all[kind], model.problem.scenario.gas
    applied = model.problem.allowances.get(kind, (0.0, 0.0))
    lower, upper, margin = limit.lower - applied[0], limit.upper + applied[1], limit.most - limit.value
    least, most = steps.min(axis=1) - margin, steps.max(axis=1) + margin
    if kind == "pressure":
        start = model.problem.state.pressure_bar
        least = _least_pressure(steps, margin, np.maximum(lower[0] - start, 0.0))
        most = -_least_pressure(-steps, margin, np.maximum(start - upper[0], 0.0))
    if kind == "held_flow":
        trials = _held_flow_under_error(model)  # of which one that failed is NaN
        least = np.fmin(least, np.fmin.reduce(trials, axis=1, initial=np.inf))
        most = np.fmax(most, np.fmax.reduce(trials, axis=1, initial=-np.inf))
    if kind == "compressor_flow" and network.properties.modes == "chosen":  # its check valve may close
        least = np.where(network.links.active, limit.least, least)
    tolerance = model.limits.kinds[kind].tolerance
    found, holds = [], True
    for before, needed, excess in zip(
        applied, (limit.least - least, most - limit.most), (lower - least, most - upper), strict=True
    ):
        forgiven = margin * (number > _FREE_ROUNDS)  # by now, a margin that the steps eat into is left
        holds &= bool((excess - forgiven < _NEAR_ENOUGH * tolerance).all())
        if kind == _TARGET:
            spare = np.abs(needed - before)[np.isfinite(excess)]
            holds &= number > 0 or bool((spare < _SPARE_PACK * limit.value.max()).all())
        else:
            needed = np.maximum(needed, 0.0)
        # A change of plan moves the replay a little less than the plan, so what is still crossed gets some more.
        needed = needed + min(number, 2) * 0.5 * np.maximum(excess, 0.0)
        found.append(np.maximum(needed, before) if number > _FREE_ROUNDS else needed)
    log.debug("within the hour, round %d: %s %s", number, kind, "holds" if holds else "does not hold")
    return (found[0], found[1]), holds


def _least_pressure(steps: Array, margin: Array, excused: Array) -> Array:
    """Each step counts for the full hour that it is nearest to, since that is the pressure that can move it.

    The first steps cannot undo what the state has `excused`.
    """
    count = steps.shape[1]
    done, half = (np.arange(1, count + 1) / count)[:, None], count // 2
    earlier = np.vstack([0 * margin[:1], margin[:-1]])
    lowered = steps - (earlier[:, None] * (1 - done) + margin[:, None] * done)
    least = lowered[:, half:].min(axis=1)
    least[:-1] = np.minimum(least[:-1], lowered[1:, :half].min(axis=1))
    least[0] = np.minimum(least[0], steps[0, :half].min(axis=0) + excused)
    return least


def _note_what_is_left(model: Formulation, replay: Replay) -> None:
    network = model.problem.scenario.gas
    target = np.where(model.problem.is_due("midnight"), model.problem.scenario.line_pack_target_knm3, -np.inf)
    ranges = limits.ranges(network) | {"h2_fraction": limits.Range(quality.places(network), *quality.h2_range(network))}
    for kind, each in (ranges | {_TARGET: limits.Range(("system",), target, np.full(1, np.inf))}).items():
        value = limits.worst(replay.steps[kind].swapaxes(0, 1), each)
        lower, upper = (np.full(value.shape, end) for end in each[1:])
        # Shortfalls count from half of what a simulation would, which is for a plan's own rounding.
        counted = np.abs(value - np.clip(value, lower, upper)) > model.limits.kinds[kind].tolerance * 0.9
        value = np.where(counted, value, np.clip(np.nan_to_num(value), lower, upper))
        model.limits.replayed[kind] = Limit(kind, each.names, value, value, value, lower, upper)
    failed = 1.0 * np.reshape(np.isnan(replay.steps["pressure"]).any(axis=(1, 2)), (-1, 1))
    model.limits.replayed["gas_solve_failed"] = Limit(
        "gas_solve_failed", ("system",), failed, failed, failed, 0 * failed, 0 * failed
    )
