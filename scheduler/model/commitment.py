"""The rows that tie a unit's output to its being on, in the tight form of Knueven, Ostrowski and Watson (2020).

They hold while the commitment is open. Its variables are then fractions, which a mixed-integer round makes whole.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...models.arrays import Array, Mask
from ...models.commitment import Switch
from ...models.devices.generators import CostCurves
from ...models.devices.linear import summed
from ..algebra.expressions import Expr
from ..algebra.program import Program
from .problem import Problem

Keep = Callable[[str, Expr], None]  # holds an expression at or below zero, as a limit of that kind


class Reach(NamedTuple):
    """Of a control: the least and the most that errors call for, and its spinning reserve on top."""

    lowest: Expr
    highest: Expr
    spinning: Expr | float


class Edges(NamedTuple):
    """A unit's first hour and its last, and the most that it gives in each."""

    first: Expr
    first_most: Array
    last: Expr  # but none where that could be its first too
    last_most: Array


def declare(program: Program, problem: Problem, switch: Switch) -> dict[str, Expr]:
    """By key. Once the commitment is chosen, they are constants."""
    shape, standby_key = (problem.hours, len(switch.names)), switch.info.key("standby")
    if problem.status:
        return {
            each.key: program.variable(each.key, shape, *[problem.status[each.key]] * 2)
            for each in switch.info.quantities
        }
    least, most = _warm_range(problem, switch)
    on_least = least * (~switch.may_stand_by | switch.must_run)
    was_mw = problem.before[switch.info.control]
    too_high = _was_on(problem, switch) & (was_mw > np.atleast_2d(switch.stop_most)[0] + 1e-6) & switch.stop_is_steady
    on_least[0] = np.maximum(on_least[0], np.atleast_2d(too_high)[0] * most[0])
    found = {switch.on_key: program.variable(switch.on_key, shape, on_least, most)}
    if switch.info.stands_by:
        found[standby_key] = program.variable(standby_key, shape, 0.0, most * switch.may_stand_by)
        warm = found[switch.on_key] + found[standby_key]
        free = found[standby_key].varies
        program.within(f"{switch.info.stem} warm", warm[free], least[free], most[free])
    return found


def _warm_range(problem: Problem, switch: Switch) -> tuple[Array, Array]:
    """What outages, duties and the hours before the window leave open."""
    on_h, none = problem.before[switch.clock_key], np.zeros((problem.hours, len(switch.names)))
    resting = switch.committable & (on_h < 0) & (np.arange(problem.hours)[:, None] - on_h < switch.min_down_h)
    return 1.0 * (switch.course(on_h, none, none)[switch.clock_key] > 0), 1.0 * (switch.running & ~resting)


def _was_on(problem: Problem, switch: Switch) -> Mask:
    return (problem.before[switch.clock_key] > 0) & ~(switch.may_stand_by & (problem.before[switch.info.control] <= 0))


def constrain(
    program: Program, problem: Problem, switch: Switch, x: dict[str, Expr], reach: Reach, keep: Keep
) -> tuple[Expr, Edges]:
    """Returns what the starts and stops cost, and the hours that they make first and last."""
    on, on_h = x[switch.on_key], problem.before[switch.clock_key]
    warm = on + x[switch.info.key("standby")] if switch.may_stand_by.any() else on
    starts, stops = _changes(program, switch, "warm", warm, on_h > 0, switch.min_up_h, switch.min_down_h)
    turns, stays = (starts, stops), switch.min_up_h > 1
    if switch.may_stand_by.any():
        turns = _changes(program, switch, "on", on, _was_on(problem, switch), 0 * on_h, 0 * on_h)
        stays = stays & ~switch.may_stand_by
    edges = _bound_output(switch, on, *turns, stays, reach, keep)
    _bound_moves(problem, switch, on, *turns, reach, keep)
    cost = starts * switch.start_cost + stops * (switch.stop_cost * switch.running)
    return cost.sum() + _cold_starts(program, switch, on_h, starts, stops).sum(), edges


def _changes(
    program: Program, switch: Switch, name: str, state: Expr, was: Mask, up_h: Array, down_h: Array
) -> tuple[Expr, Expr]:
    """The starts and the stops, which keep these times. An outage excuses the time up."""
    name, chosen = f"{switch.info.stem}_{name}", np.broadcast_to(switch.committable, state.shape)
    starts, stops = (program.variable(f"{name}_{each}", state.shape, 0.0, 1.0 * chosen) for each in ("starts", "stops"))
    program.equal(name, (state - state.previous(1.0 * was) - starts + stops)[chosen])
    spell, units = np.cumsum(~np.broadcast_to(switch.running, state.shape), axis=0), np.arange(state.shape[1])
    up, down = _recent(starts, units, up_h, spell), _recent(stops, units, down_h)
    program.within(f"{name} up", (up - state)[chosen], upper=0.0)
    program.within(f"{name} down", (down + state)[chosen], upper=1.0)
    return starts, stops


def _recent(changes: Expr, units: Array, span_h: Array, spell: Array | None = None) -> Expr:
    """For these units, the sum over each hour and those before it within the span, and within its spell."""
    hours = changes.shape[0]
    lag = np.arange(min(int(span_h.max(initial=1)), hours) or 1)
    then = np.arange(hours)[:, None, None] - lag
    counts = (then >= 0) & (lag < np.maximum(span_h, 1)[:, None])
    at = np.maximum(then, 0), units[:, None]
    return (changes[at] * (counts if spell is None else counts & (spell[at] == spell[:, units, None]))).sum()


def _cold_starts(program: Program, switch: Switch, on_h: Array, starts: Expr, stops: Expr) -> Expr:
    """A start pays each rise of its cost, unless a stop was recent enough."""
    element, after_off_h, rise = (each[switch.committable[switch.steps.element]] for each in switch.steps)
    hours = np.arange(starts.shape[0])[:, None]
    stopped_before = (on_h[element] < 0) & (hours - on_h[element] < after_off_h)
    recent = _recent(stops, element, np.ceil(after_off_h)) - stops[:, element] + 1.0 * stopped_before
    cold = program.variable(f"{switch.info.stem}_cold", recent.shape, 0.0)
    program.within(f"{switch.info.stem} cold", cold - starts[:, element] + recent, lower=0.0)
    return cold * rise


def _bound_output(switch: Switch, on: Expr, starts: Expr, stops: Expr, stays: Mask, reach: Reach, keep: Keep) -> Edges:
    """Where a unit `stays` on for two hours or more, no hour is both its first and its last, and one row serves."""
    kind, chosen = switch.info.kind.removesuffix("_commitment"), np.broadcast_to(switch.committable, on.shape)
    following = np.minimum(np.arange(on.shape[0]) + 1, on.shape[0] - 1)
    planned = np.broadcast_to(switch.running, on.shape)[following] & (following > np.arange(on.shape[0]))[:, None]
    first = starts * (switch.most - switch.start_most)
    last = stops[following] * ((switch.most - switch.stop_most) * planned)
    over = reach.highest + reach.spinning - on * switch.most
    keep(kind, (on * switch.least - reach.lowest)[chosen])
    keep(kind, (over + first + last * stays)[chosen])
    keep(kind, (over + last)[chosen & ~stays & last.varies])
    return Edges(starts, switch.start_most, stops[following] * (planned & stays), switch.stop_most)


def lifts(curves: CostCurves, edges: Edges) -> Expr:
    """Hours x lines: how far a cost curve is sure to lie above each of its lines, where a unit's output is held low."""
    _, first, unit = np.unique(curves.generator, return_index=True, return_inverse=True)

    def above(p_mw: Array) -> Array:
        lines = curves.lines(p_mw)
        return np.maximum.reduceat(lines, first, axis=-1)[..., unit] - lines

    return summed(
        [
            hours[:, curves.generator] * (above(most) * (above(most - 1e-3) > above(most)))
            for hours, most in ((edges.first, edges.first_most), (edges.last, edges.last_most))
        ]
    )


def _bound_moves(
    problem: Problem, switch: Switch, on: Expr, starts: Expr, stops: Expr, reach: Reach, keep: Keep
) -> None:
    """As for a unit that never stops, a trip takes no time, nor does a jump that the bounds force."""
    kind = f"{switch.info.kind.removesuffix('_commitment')}_ramp"
    least, most, start_most, stop_most, running = (
        np.broadcast_to(each, on.shape)
        for each in (switch.least, switch.most, switch.start_most, switch.stop_most, switch.running)
    )
    least_before, most_before, last_most = (np.vstack([each[:1], each[:-1]]) for each in (least, most, stop_most))
    was = np.where(_was_on(problem, switch), np.clip(problem.before[switch.info.control], least[0], most[0]), 0.0)
    last_most[0] = np.fmax(last_most[0], was)  # whether it may stop at once is among its bounds
    limited = switch.committable & running
    limited[0] &= np.isfinite(was)
    was, stays = np.nan_to_num(was), on - starts
    for ramp, forced, widest, move, at_start, at_stop in (
        (
            switch.ramp,
            least - most_before,
            most - least_before,
            reach.highest + reach.spinning - reach.lowest.previous(was),
            start_most,
            -least_before,
        ),
        (
            switch.ramp_down,
            least_before - most,
            most_before - least,
            reach.highest.previous(was) - reach.lowest,
            -least,
            last_most,
        ),
    ):
        binds = limited & (ramp < widest)
        allowed = np.where(binds, ramp + np.maximum(forced, 0.0), 0.0)
        keep(kind, (move - stays * allowed - starts * at_start - stops * at_stop)[binds])
