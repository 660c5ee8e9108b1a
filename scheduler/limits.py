"""The limits of a plan, each with its margin: enforced where they come near, and made soft in a relaxed plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..models.arrays import Array, Index, Mask, Names, divide
from ..models.layout import BUILT_IN_KINDS
from ..models.schedule import Shortfall
from .algebra.expressions import Expr
from .algebra.program import Program
from .margins.paper import Margins
from .model.problem import Problem

Watched = dict[str, Mask]
PENALTY = 200.0  # times what the energy is worth
_NEAR = 0.02  # of the range between the limits
_BINDS = 1e-3
_RANKS = {"shed": 10, "surplus": 10, "shortage": 10, "blackout": 40, "target": 0.02}  # by a kind's last word
_SPINNING_RANK = 0.02  # it gives way before the band does
_RAMP_WEIGHT = 30.0
_MARGIN_WEIGHT = 0.1  # losing a margin is less bad than crossing the limit for certain
_GUARDED_MARGIN_WEIGHT = 1.0  # and narrowing the band, which keeps a promise, is less bad again
_NARROWING_WEIGHT = 0.05


@dataclass(frozen=True, eq=False)
class Limit:
    """A quantity at the current point, as hours x elements, with the least and the most that the error makes of it."""

    kind: str
    names: Names
    value: Array
    least: Array
    most: Array
    lower: Array
    upper: Array

    def excess(self) -> Array:
        over, under = self.most - self.upper, self.lower - self.least
        return np.where(over >= under, np.maximum(over, 0.0), -np.maximum(under, 0.0))


class Limits:
    def __init__(self, program: Program, problem: Problem, margins: Margins, watched: Watched, relaxed: bool) -> None:
        self.program, self.problem, self.margins, self.relaxed = program, problem, margins, relaxed
        self.kinds, self.watched = problem.scenario.layout.kinds, dict(watched)
        self.guarded = problem.scenario.settings.guarded
        self.margin_weight = _GUARDED_MARGIN_WEIGHT if self.guarded else _MARGIN_WEIGHT
        self.all: dict[str, Limit] = {}
        self.replayed: dict[str, Limit] = {}  # by a finer model, with no error
        self._rows: list[tuple[str, slice, Index]] = []  # which rows of the program hold which entries
        self.penalty = 0.0  # of the violations at the current point

    def _note(
        self, kind: str, names: Names, value: Array, down: Array, up: Array, lower: Array | float, upper: Array | float
    ) -> Limit:
        bounds = np.full(value.shape, lower), np.full(value.shape, upper)
        limit = self.all[kind] = Limit(kind, names, value, value - down, value + up, *bounds)
        if self.relaxed:
            certain = np.abs(value - np.clip(value, *bounds))
            self.penalty += self.weight(kind) * float((certain + self.margin_weight * np.abs(limit.excess())).sum())
        return limit

    def control(
        self, kind: str, names: Names, value: Expr, lower: Array | float, upper: Array | float, down: Expr, up: Expr
    ) -> None:
        """A control, whose own bounds are the limits, keeps room to move `down` and `up`."""
        limit = self._note(kind, names, value.value, down.value, up.value, lower, upper)
        moves = down.varies | up.varies | (down.value + up.value > 0) | self.relaxed
        slack = self._slack(kind, int(moves.sum()), self.margin_weight)
        self.program.within(f"{kind} down", (value - down)[moves] + slack, lower=limit.lower[moves])
        self.program.within(f"{kind} up", (value + up)[moves] - slack, upper=limit.upper[moves])

    def ramp(self, kind: str, names: Names, move: Expr, least: Array, most: Array, down: Expr, up: Expr) -> None:
        """A relaxed plan sheds load before it overruns a ramp, since the device could not follow."""
        self._note(kind, names, move.value, down.value, up.value, least, most)
        for side, sign, limit, room in (("down", -1.0, least, down), ("up", 1.0, most, up)):
            limited = np.isfinite(limit)
            ahead, most_ahead, count = (move * sign)[limited], sign * limit[limited], int(limited.sum())
            if self.relaxed:
                self.program.within(
                    f"{kind} {side} at all", ahead - self._slack(kind, count, _RAMP_WEIGHT), upper=most_ahead
                )
            slack = self._slack(kind, count, self.margin_weight)
            self.program.within(f"{kind} {side}", ahead + room[limited] - slack, upper=most_ahead)

    def keep(self, kind: str, excess: Expr) -> None:
        """A limit of an open commitment. The plan that follows from it has limits of its own, which name what gives."""
        self.program.within(f"{kind} if on", excess - self._slack(kind, excess.value.size, _RAMP_WEIGHT), upper=0.0)

    def outcome(
        self,
        kind: str,
        names: Names,
        value: Array,
        lower: Array | float,
        upper: Array | float,
        pick: Callable[[Mask], Expr],
        is_bounded: bool = False,
    ) -> None:
        """An outcome keeps its margin from both limits. Only entries that have come near one enter the program.

        If it `is_bounded`, it is a variable with these limits as its own bounds, so it needs rows only for a margin.
        """
        stretch = self.problem.stretch.get(kind, 1.0)
        margin, (below, above) = self.margins.size(kind) * stretch, self.problem.allowances.get(kind, (0.0, 0.0))
        lower, upper = lower + below, upper - above
        limit = self._note(kind, names, value, margin, margin, lower, upper)
        span = limit.upper - limit.lower
        near = np.where(np.isfinite(span), _NEAR * np.minimum(span, 2 * np.abs(value) + 2 * margin), 0.0)
        chosen = (limit.most > limit.upper - near) | (limit.least < limit.lower + near)
        chosen |= np.isfinite(limit.lower) & (~np.isfinite(span) | kind.endswith("_target"))  # which nearly always bind
        if is_bounded and not (self.relaxed or len(self.problem.uncertain_hours) or kind in self.problem.allowances):
            chosen &= limit.excess() != 0
        chosen = self.watch(kind, chosen)
        if self.relaxed:  # a gas variable has lost its own bounds, so each entry needs soft ones
            bounded = chosen if kind == "branch" else chosen | np.isfinite(span)
            self._keep(limit, [pick(bounded)], bounded, 1.0)
        if chosen.any():
            expr, swing = pick(chosen), self.margins.swing(kind, chosen) * np.full(value.shape, stretch)[chosen]
            strayed = [expr + swing, expr - swing] if swing.varies.any() or swing.value.any() else [expr]
            self._keep(limit, strayed, chosen, self.margin_weight)

    def watch(self, kind: str, chosen: Mask) -> Mask:
        """These entries too will enter the program. Returns all that do."""
        self.watched[kind] = chosen | self.watched.get(kind, False)
        return self.watched[kind]

    def with_margins(
        self,
        kind: str,
        names: Names,
        value: Array,
        lower: Array | float,
        upper: Array | float,
        down: Array,
        up: Array,
        near: Mask,
        pick: Callable[[Mask], Expr],
        growth: Callable[[Mask], Expr | None] = lambda _: None,
    ) -> None:
        """An outcome whose margins are known at the point. Entries that have been `near` enter the program."""
        limit = self._note(kind, names, value, down, up, lower, upper)
        chosen = self.watch(kind, near)
        if not chosen.any():
            return
        expr, grown = pick(chosen), growth(chosen)
        if self.relaxed:
            self._keep(limit, [expr], chosen, 1.0)
        strayed, even = [expr], np.zeros(value.shape)
        if grown is not None:  # the swing may change its sign, so each side takes both limits
            even = np.minimum(down, up)
            strayed = [expr + (grown + even[chosen]) * side for side in (-1, 1)]
        if not self.relaxed or (down + up).any():
            inner = replace(limit, lower=limit.lower + down - even, upper=limit.upper - up + even)
            self._keep(inner, strayed, chosen, self.margin_weight)

    def _keep(self, limit: Limit, exprs: list[Expr], chosen: Mask, share: float) -> None:
        lower, upper, entries = limit.lower[chosen], limit.upper[chosen], np.flatnonzero(chosen)
        slack, capped, floored = self._slack(limit.kind, len(lower), share), np.isfinite(upper), np.isfinite(lower)
        for expr in exprs:
            sides = [(expr, capped | floored, lower, upper)]
            if self.relaxed:
                sides = [(expr - slack, capped, lower - np.inf, upper), (expr + slack, floored, lower, upper + np.inf)]
            for side, kept, low, high in sides:
                self.program.within(limit.kind, side[kept], low[kept], high[kept], entries[kept])
                self._rows.append((limit.kind, self.program.ranges.blocks[limit.kind], entries[kept]))

    def shadow_prices(self, kind: str, range_duals: Array) -> Array:
        """Hours x elements: how the solved program's cost rises when an outcome is pushed up by one unit."""
        prices = np.zeros(self.all[kind].value.size)
        for _, rows, entries in (each for each in self._rows if each[0] == kind):
            prices[entries] += range_duals[rows]
        return prices.reshape(self.all[kind].value.shape)

    def binding(self, kind: str, range_duals: Array) -> Mask:
        return np.abs(self.shadow_prices(kind, range_duals)) > _BINDS * self.problem.energy_price

    def last_resort(self, kind: str, names: Names, amount: Expr) -> None:
        """Something that is zero in a feasible plan, such as shed load."""
        self._note(kind, names, amount.value, np.zeros(1), np.zeros(1), -np.inf, 0.0)
        if self.relaxed:
            self.program.minimise(amount * (self.weight(kind) * (1 + self.margin_weight)))

    def narrowing(self, uncovered_mw: Expr) -> None:
        """The part of the band that nothing answers. The narrowest hour sets a day's risk, so it weighs most."""
        areas = self.problem.scenario.grid.area_name
        if not (self.guarded and self.relaxed):
            self.last_resort("system_reserve", areas, uncovered_mw)
            return
        value, band_mw = uncovered_mw.value, self.problem.band_mw
        self.all["system_reserve"] = Limit("system_reserve", areas, value, value, value, value - np.inf, 0 * value)
        weight, most = _NARROWING_WEIGHT * self.weight("system_reserve"), self.program.helper((1,), 0.0)
        self.program.within("narrowest", most * band_mw - uncovered_mw, lower=0.0)
        self.program.minimise(uncovered_mw * weight)
        self.program.minimise(most * (weight * band_mw.sum()))
        self.penalty += weight * float(value.sum() + divide(value, band_mw).max() * band_mw.sum())

    def band_kept(self) -> float:
        """The share of the band for which every promised limit still has room."""
        shares = [1.0]
        for kind, limit in (each for each in self.all.items() if self.kinds[each[0]].counted):
            excess = limit.excess()
            margin = np.where(excess > 0, limit.most - limit.value, limit.value - limit.least)
            margin = self.problem.band_mw if kind == "system_reserve" else margin
            lost = divide(np.abs(excess), margin, 1.0)[np.abs(excess) > self.kinds[kind].tolerance / 2]
            shares.append(1.0 - lost.max(initial=0.0))
        return float(max(min(shares), 0.0))

    def _slack(self, kind: str, count: int, share: float) -> Expr | float:
        if not self.relaxed:
            return 0.0
        slack = self.program.helper((count,), 0.0)
        self.program.minimise(slack * (share * self.weight(kind)))
        return slack

    def weight(self, kind: str) -> float:
        """The penalty per unit and hour: far above what energy costs, highest for shedding and lowest for a target."""
        problem = self.problem
        hourly_gas_mwh = problem.mwh_per("kNm3") * problem.gas_size_knm3_per_h
        unit = self.kinds[kind].unit
        mwh = {
            "bar": hourly_gas_mwh / problem.pressure_size_bar,
            "": 3 * hourly_gas_mwh,
            "pu": problem.power_size_mw,
        }.get(unit)
        rank = _RANKS.get(kind.rpartition("_")[2], 1.0)
        rank *= {"power_shed": problem.shed_bias, "gas_shed": 1 / problem.shed_bias}.get(kind, 1.0)
        rank *= _SPINNING_RANK if kind == "spinning_reserve" else 1.0
        return PENALTY * problem.dearest_price * (mwh or problem.mwh_per(unit)) * rank

    def worst_excess(self) -> float:
        """In units of what a simulation would count."""
        return max(
            np.abs(limit.excess()).max(initial=0.0) / self.kinds[kind].tolerance for kind, limit in self.all.items()
        )

    def shortfalls(self) -> tuple[Shortfall, ...]:
        """The limits crossed, gravest first."""
        found, seen = [], set()
        for kind, limit in (*self.all.items(), *self.replayed.items()):
            tolerance, excess = self.kinds[kind].tolerance / 2, limit.excess()
            certain = limit.value - np.clip(limit.value, limit.lower, limit.upper)
            for element in np.flatnonzero((np.abs(excess) > tolerance).any(axis=0)):
                if (kind, limit.names[element]) in seen:  # such as a branch's other end
                    continue
                seen.add((kind, limit.names[element]))
                margin_only = not (np.abs(certain[:, element]) > tolerance).any()
                amounts = (excess if margin_only else certain)[:, element]
                worst = int(np.abs(amounts).argmax())
                hours = np.flatnonzero(amounts * np.sign(amounts[worst]) > tolerance) + self.problem.forecast.first_hour
                bound = (limit.upper if amounts[worst] > 0 else limit.lower)[worst, element]
                item = Shortfall(
                    kind, limit.names[element], tuple(hours.tolist()), float(bound), float(amounts[worst]), margin_only
                )
                if kind not in BUILT_IN_KINDS:
                    item = replace(item, clause=self.kinds[kind].describe(item.element, item.limit, item.amount))
                found.append(
                    (margin_only, not self.kinds[kind].counted, -self.weight(kind) * abs(item.amount), len(found), item)
                )
        return tuple(entry[-1] for entry in sorted(found))
