"""What holds a pressure in the gas network: the machines in their modes, and then the sources with a `pressure_bar`.

A machine holds its outlet at a ratio to its suction, and such a source holds its node at a ratio to 1 bar. So the two
share their laws and limits, and either lets go when its flow reaches one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Self

import numpy as np

from ..arrays import Array, Index, Mask, components
from ..devices.gas_sources import GasSources
from .tables import ACTIVE, BYPASS, SHUT, Compressors, Pipes

DROOP_BAR = 0.01  # at a departure from the plan as large as the rating


@dataclass(frozen=True, eq=False)
class Links:
    """In one hour, or with a leading axis of hours."""

    mode: Index  # of the machines alone, as far as they can follow what was asked
    isolated: Mask  # the nodes that no open machine ties to a pipe: they pass no gas, and keep their pressure
    open: Mask
    least: Array  # kNm3/h
    most: Array
    # Where links form a loop, as parallel machines do, the pressures do not fix their flows. Each then gives way by
    # this much for a departure from its planned flow, so that they split as planned and share a change by rating.
    droop_bar_per_flow: Array
    needed: Mask  # without it, some node would be isolated

    @classmethod
    def of(cls, size: int, pipes: Pipes, units: Compressors, sources: GasSources | None, mode: Index) -> Self:
        reached = partial(units.tied_to, pipes, size)
        isolated = ~reached(mode != SHUT)
        mode = np.where(isolated[units.from_node], SHUT, mode)
        running, rating, each = mode != SHUT, units.max_flow_knm3_per_h, np.arange(len(units))
        needed = [running[k] and not (reached(running & (each != k)) | isolated).all() for k in each]
        node, least, most, supply = _held(sources)
        opened = np.append(running, (most > 0) & ~isolated[node])
        least, most = np.append(-rating * (mode == BYPASS), least) * opened, np.append(rating, most) * opened
        start, end = np.append(units.from_node, np.full(len(node), size)), np.append(units.to_node, node)
        looped = np.zeros(len(opened), dtype=bool)
        looped[opened] = on_a_loop(size + 1, start[opened], end[opened])
        droop = np.where(looped, DROOP_BAR / np.where(looped, most, 1.0), 0.0)
        droop *= max(most[looped].max(initial=0.0) / (supply or np.inf), 1.0)  # a rating may stand for no limit
        return cls(mode, isolated, opened, least, most, droop, np.append(needed, 0 * node).astype(bool))

    @classmethod
    def stacked(cls, hours: Sequence[Self]) -> Self:
        return cls(*(np.array([getattr(hour, each.name) for hour in hours]) for each in fields(cls)))

    @cached_property
    def machines(self) -> slice:
        return slice(0, self.mode.shape[-1])

    @cached_property
    def sources(self) -> slice:
        return slice(self.mode.shape[-1], None)

    @cached_property
    def active(self) -> Mask:
        return self.mode == ACTIVE

    @cached_property
    def bypassed(self) -> Mask:
        return self.mode == BYPASS

    @cached_property
    def looped(self) -> Mask:
        return self.droop_bar_per_flow > 0


def _held(sources: GasSources | None) -> tuple[Index, Array, Array, float]:
    """The node and the range of each source that holds a pressure, and the most that all sources give."""
    if not sources:
        return np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0), 0.0
    most = sources.max_knm3_per_h * np.atleast_2d(sources.running.get("flow_knm3_per_h", True)).any(axis=0)
    return sources.node[sources.held], sources.min_knm3_per_h[sources.held], most[sources.held], float(most.sum())


def on_a_loop(size: int, start: Index, end: Index, asked: int | None = None) -> Mask:
    """Of the edges of a graph, or the first that are `asked`: those whose ends stay joined without them."""
    each = np.arange(len(start))
    groups = (components(size, start[each != k], end[each != k]) for k in each[:asked])
    return np.array([group[start[k]] == group[end[k]] for k, group in enumerate(groups)], dtype=bool)
