"""What a batch of replayed days adds up to. Tallies join without loss, whoever computed them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Index, Mask, Names
from ..violations import Check, Kind


@dataclass(frozen=True, eq=False)
class KindTally:
    rule: Kind
    names: Names
    days: int  # on which any element crossed this kind of limit
    element_days: Index
    counts: Index  # hours x elements: days
    worst: Array  # hours x elements: the largest overshoot, negative below a floor
    limit: Array  # the limit that it crossed

    def joined(self, other: "KindTally") -> "KindTally":
        mine = np.abs(self.worst) >= np.abs(other.worst)
        return KindTally(
            self.rule,
            self.names,
            self.days + other.days,
            self.element_days + other.element_days,
            self.counts + other.counts,
            np.where(mine, self.worst, other.worst),
            np.where(mine, self.limit, other.limit),
        )


@dataclass(frozen=True, eq=False)
class Tally:
    cost: Array  # per sample
    severity: Array  # per sample: its counted overshoots, summed in units of their tolerance
    kinds: dict[str, KindTally]  # those crossed at all

    @property
    def violated(self) -> Mask:
        return self.severity > 0


def tally(hours: Iterable[tuple[Sequence[Check], Array]], samples: int, hour_count: int) -> Tally:
    """From each hour's checks and cost."""
    cost, severity = np.zeros(samples), np.zeros(samples)
    seen: dict[str, tuple[Check, Mask, Index, Array, Array]] = {}
    for hour, (checks, hour_cost) in enumerate(hours):
        cost += hour_cost
        for check in checks:
            if not check.may_cross() or not (excess := check.excess()).any():
                continue
            kind, grid, size = check.rule, (hour_count, len(check.names)), np.abs(excess)
            if check.kind not in seen:
                seen[check.kind] = (
                    check,
                    np.zeros(excess.shape, bool),
                    np.zeros(grid, np.intp),
                    np.zeros(grid),
                    np.zeros(grid),
                )
            _, crossed, counts, worst, limit = seen[check.kind]
            crossed |= size > 0
            at = size.argmax(axis=0), np.arange(grid[1])
            counts[hour], worst[hour] = np.count_nonzero(size, axis=0), excess[at]
            limit[hour] = np.clip(check.value, check.lower, check.upper)[at]
            if kind.counted:
                severity += size.sum(axis=1) / (kind.tolerance or 1e-6)
    kinds = {
        kind: KindTally(
            check.rule, check.names, int(crossed.any(axis=1).sum()), crossed.sum(axis=0), counts, worst, limit
        )
        for kind, (check, crossed, counts, worst, limit) in seen.items()
    }
    return Tally(cost, severity, kinds)


def join(tallies: Sequence[Tally]) -> Tally:
    kinds: dict[str, KindTally] = {}
    for each in tallies:
        for kind, found in each.kinds.items():
            kinds[kind] = kinds[kind].joined(found) if kind in kinds else found
    return Tally(
        np.concatenate([each.cost for each in tallies]),
        np.concatenate([each.severity for each in tallies]),
        dict(sorted(kinds.items())),
    )


def share_interval(count: int, samples: int) -> tuple[float, float]:
    """The exact (Clopper-Pearson) 95% interval of a share."""
    from scipy.special import betaincinv

    low = betaincinv(count, samples - count + 1, 0.025) if count else 0.0
    return float(low), float(betaincinv(count + 1, samples - count, 0.975) if count < samples else 1.0)
