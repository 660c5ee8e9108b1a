"""Which of a grid file's synchronous islands can be run."""

from collections.abc import Sequence

import numpy as np

from ...models.arrays import Index, Mask, components
from ...models.grid.network import Grid
from .generation import Unit
from .grid_devices import DcLine


def runnable(grid: Grid, island: Index, is_reference: Mask, units: Sequence[Unit], lines: Sequence[DcLine]) -> Mask:
    """The buses to keep. `island` numbers each bus's, and is -1 for a bus out of service.

    An island needs generation, its own or over DC lines. One that the file gives neither a reference nor a DC line was
    perhaps never meant to run, so its units must also be able to match its load, whatever the weather.
    """
    of, size = dict(zip(grid.bus_name, island.tolist(), strict=True)), int(island.max(initial=0)) + 1
    ends = np.array([(of[line.from_bus], of[line.to_bus]) for line in lines], np.intp).reshape(-1, 2)
    ends, live = ends[ends.min(axis=1) >= 0], island >= 0
    group, units = components(size, *ends.T), [unit for unit in units if of[unit.bus] >= 0]

    def summed(at: Sequence[int] | Index, values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.bincount(group[np.array(at, np.intp)], np.clip(values, -1e12, 1e12), size)

    at, load_mw = [of[unit.bus] for unit in units], summed(island[live], grid.load_mw[live])
    supplied = summed(at, [unit.is_plant or unit.p_max_mw > 0 for unit in units]) > 0
    least_mw = summed(at, [0.0 if unit.is_plant else unit.p_min_mw for unit in units])
    most_mw = summed(at, [0.0 if unit.is_plant else unit.p_max_mw for unit in units])
    meant = (summed(island[live], is_reference[live]) > 0) | (np.bincount(group, minlength=size) > 1)
    kept = live & (supplied & (meant | ((least_mw <= load_mw) & (load_mw <= most_mw))))[group[island]]
    return kept if kept.any() else grid.bus_energised


def new_references(grid: Grid, island: Index, lacking: Mask, units: Sequence[Unit], lines: Sequence[DcLine]) -> Mask:
    """One for each island of the buses that are `lacking` one: at its largest unit, or else where a DC line ends."""
    position, found = {name: k for k, name in enumerate(grid.bus_name)}, {}
    ranked = [unit.bus for unit in sorted(units, key=lambda unit: -unit.p_max_mw)]
    for bus in (position[name] for name in ranked + [end for line in lines for end in (line.to_bus, line.from_bus)]):
        if lacking[bus]:
            found.setdefault(island[bus], bus)
    return np.isin(np.arange(len(island)), [*found.values()])
