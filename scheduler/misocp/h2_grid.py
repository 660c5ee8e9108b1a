"""The grid of hydrogen fractions, and the paths across it that mixing allows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.arrays import Array, total
from ...models.devices.declaration import HYDROGEN, NATURAL_GAS
from ...models.gas import network as gas
from ...models.gas import quality
from ..formulation import Formulation
from ..model.problem import Problem

_BEAM = 1500
_NEIGHBOURS = 6  # levels tried on each side of the one that the planned discharge would give
_IMPOSSIBLE_WEIGHT = 1e4  # on a discharge out of range, against a mere departure from the plan


@dataclass(frozen=True, eq=False)
class H2Grid:
    """`w = offset + step·level`, with a level of `bits` binary digits: equation (28) of Liu et al."""

    bits: int
    step: float
    offset: float = 0.0

    @classmethod
    def of(cls, problem: Problem, bits: int) -> "H2Grid":
        """A fraction that cannot move needs no bits."""
        network = problem.scenario.gas
        fixed, most = network.properties.fixed_h2_fraction, network.properties.max_h2_fraction
        no_hydrogen = not total_feed(problem, HYDROGEN)[1] and not problem.state.h2_fraction.any()
        if not len(network.nodes) or not most or (no_hydrogen and fixed is None):
            return cls(0, 1.0)
        return cls(bits, most / 2**bits) if fixed is None else cls(0, 1.0, fixed)

    def level(self, h2_fraction: Array) -> Array:
        return np.clip(np.rint((h2_fraction - self.offset) / self.step), 0, 2**self.bits - 1).astype(int)

    def fraction(self, level: Array) -> Array:
        return self.offset + self.step * level

    def inside(self, low: Any, high: Any) -> tuple[Any, Any]:
        """The lowest and the highest of its fractions within a range."""
        levels = np.ceil((low - self.offset) / self.step - 1e-6), np.floor((high - self.offset) / self.step + 1e-6)
        return self.fraction(np.maximum(levels[0], 0)), self.fraction(np.minimum(levels[1], 2**self.bits - 1))


def total_feed(problem: Problem, carrier: str) -> tuple[float, float]:
    """The least and the most that can enter the network in any hour."""
    least, most = problem.fleet.span_at_gas_nodes(carrier)
    return float(total(least).min()), float(total(most).max())


def reachable(problem: Problem, grid: H2Grid | None) -> tuple[Array, Array] | None:
    """The least and the most fraction of each hour, by the ratings alone. None proves that the grid admits no plan.

    With no grid, the fraction is free within its limits.
    """
    network, state = problem.scenario.gas, problem.state
    if not (own := grid or H2Grid.of(problem, 1)).bits:
        return np.full((problem.hours, 1), own.offset), np.full((problem.hours, 1), own.offset)
    (least_gas, most_gas), (_, most_h2) = (total_feed(problem, carrier) for carrier in (NATURAL_GAS, HYDROGEN))
    floor, cap = (float(each[0]) for each in quality.h2_range(network))
    low = high = float(state.h2_fraction[0])
    pack, found = gas.total_line_pack_knm3(network, state.pressure_bar)[0], []
    for _ in range(problem.hours):
        low = max(low * pack / (pack + most_gas), floor)
        high = min(max(high, (most_h2 + high * pack) / (most_h2 + least_gas + pack)), cap)
        low, high = grid.inside(low, high) if grid else (low, high)
        if low > high:
            return None
        found.append((low, high))
        pack = gas.total_line_pack_knm3(network, network.nodes.p_min_bar)[0]  # the least pack turns over fastest
    return np.array(found)[:, :1], np.array(found)[:, 1:]


def rounded_paths(model: Formulation, grid: H2Grid, count: int) -> list[Array]:
    """Paths on the grid that keep the storage close to this plan's, best first, each as hours x 1.

    Rounding each hour alone would ask for falls that only a negative discharge could give. So this is a beam
    search over whole paths, in which the mixing law gives the discharge that each move takes.
    """
    problem, x = model.problem, model.x
    if not grid.bits:
        return [x.h2_fraction.value]
    packs = gas.total_line_pack_knm3(problem.scenario.gas, x.pressure.previous(problem.state.pressure_bar).value)
    planned, natural = (model.fleet.total(carrier, x.values) for carrier in (HYDROGEN, NATURAL_GAS))
    most = total_feed(problem, HYDROGEN)[1]
    allowed = model.limits.all["h2_fraction"]
    lowest, highest = map(grid.level, grid.inside(allowed.lower.max(), allowed.upper.min()))
    paths, ahead_knm3, score = np.array([problem.state.h2_fraction]), np.zeros(1), np.zeros(1)
    for (pack,), (wanted,), (supply,) in zip(packs, planned, natural, strict=True):
        before = paths[:, -1:]
        aim = (np.clip(wanted - ahead_knm3[:, None], 0.0, most) + before * pack) / (wanted + supply + pack)
        levels = np.clip(grid.level(aim) + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), lowest, highest)
        after = grid.fraction(levels)
        discharge = (after * (supply + pack) - before * pack) / (1 - after)
        ahead = ahead_knm3[:, None] + discharge - wanted
        scores = score[:, None] + ahead**2 + _IMPOSSIBLE_WEIGHT * (discharge - np.clip(discharge, 0.0, most)) ** 2
        order = np.argsort(scores, axis=None, kind="stable")
        # Of paths at one level with like storage, only the best goes on, so that the beam stays varied.
        states = np.stack([levels.ravel()[order], np.rint(ahead.ravel()[order] / (most / 16 or 1.0))], axis=-1)
        kept = order[np.sort(np.unique(states, axis=0, return_index=True)[1])[:_BEAM]]
        paths = np.hstack([paths[kept // levels.shape[1]], after.reshape(-1, 1)[kept]])
        ahead_knm3, score = ahead.ravel()[kept], scores.ravel()[kept]
    return [path[1:, None] for path in paths[:count]]
