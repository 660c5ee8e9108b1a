"""Propose a setting of the valves and stations, from a mixed-integer program with the pipe laws linearised."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....models.arrays import Array, Index, divide, placement
from ....models.gas import network as gas
from ....models.gas.network import GasNetwork
from ....models.gas.tables import ACTIVE, BYPASS, SHUT
from .steady_state import TYPICAL_FLOW, Flows, Row, SoftProgram, SteadyState, times

_CHANGE_PRICE = 0.3  # of one machine's mode: far below that of crossing a limit
_NODES = 300
_RATIOS = (1.03, 1.08, 1.15, 1.25, 1.35, 1.5, 1.7, 2.0, 2.5, 100.0)
_POWER_SHARE = 0.97


class Options(NamedTuple):
    """The ways in which the machines can be open. A limit on power gives one for each of several highest ratios."""

    machine: Index
    mode: Index
    ratio_min: Array
    ratio_max: Array
    most_knm3_per_h: Array


def _options(network: GasNetwork) -> Options:
    units, allowed, found = network.compressors, network.allowed, []
    is_valve = allowed[:, BYPASS] & (units.ratio_min == 1) & (units.ratio_max == 1)
    for k in range(len(units)):
        found += [(k, BYPASS, 1.0, 1.0, units.max_flow_knm3_per_h[k])] * int(allowed[k, BYPASS])
        ratios = np.unique(np.clip(_RATIOS, units.ratio_min[k], units.ratio_max[k]))
        for ratio in () if is_valve[k] else ratios if np.isfinite(units.power_max_mw[k]) else ratios[-1:]:
            work = gas.work_mwh_per_knm3(network, ratio, network.nodes.p_max_bar[units.from_node], np.zeros(1))[k]
            most = divide(_POWER_SHARE * units.power_max_mw[k], max(work, 0.0), np.inf)
            found.append((k, ACTIVE, units.ratio_min[k], ratio, min(most, units.max_flow_knm3_per_h[k])))
    return Options(*map(np.array, zip(*found, strict=True)))


def propose(
    network: GasNetwork, demand: Array, supply: tuple[Array, Array], near: SteadyState, tried: Sequence[Index]
) -> GasNetwork | None:
    """The network in the modes that cross least, with each machine confined to what its power allows.

    They are none of those that were `tried`, and differ little from the first.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    units, options = network.compressors, _options(network)
    x = Flows(network, demand, supply, len(options.machine))
    of_machine: Any = sparse.csr_matrix(placement(options.machine, len(units)).T)
    most, none = np.minimum(options.most_knm3_per_h / x.total, 2.0), np.zeros(len(units))
    rows: list[Row] = [
        *x.rows,
        (of_machine @ x.taken, none + 1, 0.0),
        (x.lifted - of_machine @ times(most, x.taken), none, 0.0),
        (-x.lifted - of_machine @ times(most * (options.mode == BYPASS), x.taken), none, 0.0),
    ]
    suction, outlet = x.suction[options.machine], x.outlet[options.machine]
    for missed, highest in (
        (
            times(options.ratio_min**2, suction) - outlet,
            options.ratio_min**2 * x.high[units.from_node[options.machine]],
        ),
        (outlet - times(options.ratio_max**2, suction), x.high[units.to_node[options.machine]]),
    ):
        rows.append((missed + times(1.2 * highest, x.taken), 1.2 * highest, 0.0))

    def changes(mode: Index) -> Array:
        """With the number of machines that are open in these modes, it counts those that leave them."""
        own = mode[options.machine]
        return x.taken.T @ np.where(own == SHUT, 1.0, -1.0 * (own == options.mode))

    rows += [(sparse.csr_matrix(-changes(each)), np.array([np.sum(each != SHUT) - 1.0]), 0.0) for each in tried[1:]]
    soft, (equalities, values, _) = SoftProgram(rows), x.laws(near.pipe_flow_knm3_per_h / x.total, 0.2 * TYPICAL_FLOW)
    whole = np.append(np.ravel(x.taken.sum(axis=0)), 0 * soft.prices)
    signed = (whole == 0) & (np.arange(len(whole)) < x.taken.shape[1])
    found = milp(
        np.append(_CHANGE_PRICE * changes(tried[0]), soft.prices),
        integrality=whole,
        bounds=Bounds(np.where(signed, -np.inf, 0.0)),  # pyright: ignore[reportArgumentType]
        constraints=[
            LinearConstraint(soft.matrix, ub=soft.bounds),  # pyright: ignore[reportArgumentType]
            LinearConstraint(soft.widened(equalities), values, values),  # pyright: ignore[reportArgumentType]
        ],
        options={"node_limit": _NODES, "mip_rel_gap": 0.05},
    )
    if found.x is None:
        return None
    taken = x.taken @ found.x[: x.taken.shape[1]] > 0.5
    mode, ratio_max, rating = np.full(len(units), SHUT), units.ratio_max.copy(), units.max_flow_knm3_per_h.copy()
    for column, chosen in ((mode, options.mode), (ratio_max, options.ratio_max), (rating, options.most_knm3_per_h)):
        column[options.machine[taken]] = chosen[taken]
    return replace(network, compressors=replace(units, ratio_max=ratio_max, max_flow_knm3_per_h=rating), mode=mode)
