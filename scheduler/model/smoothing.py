"""A small price on moves that would otherwise be free. It shapes a plan, and is no part of its cost."""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Array, divide, placement
from ...models.devices.declaration import NATURAL_GAS
from ...models.gas import network as gas
from ...models.group import Lever
from ..algebra.expressions import Expr
from ..algebra.program import Program
from .decisions import Decisions
from .problem import Problem

# Prices are in hourly gas bills. A move is that of a ratio, or of a flow as a share of its rating.
_SQUARE_PRICE, _ABRUPT_PRICE = 0.05, 0.15
_ABRUPT_RATIO, _ABRUPT_FLOW = 0.08, 0.12
_SHARING_PRICE, _TIE_SHARE = 1e-4, 0.1


class Move(NamedTuple):
    """Its square is priced, and so is whatever it has beyond `abrupt`."""

    size: Expr
    bill: Array
    abrupt: float = np.inf


def moves(problem: Problem, x: Decisions) -> list[Move]:
    """They count from the state that the plan starts in."""
    network, links, found = problem.scenario.gas, problem.scenario.gas.links, []
    ample = 3 * problem.gas_size_knm3_per_h  # a larger rating stands for no limit
    if (looped := links.looped[..., links.machines]).any():  # or gas could circle for nothing, and any split would do
        rating = np.minimum(network.compressors.max_flow_knm3_per_h, ample)
        weight = np.minimum(divide(looped * ample, rating), 100.0) * (_SHARING_PRICE / _SQUARE_PRICE)
        found.append(Move(x.compressor_flow / ample, problem.hourly_gas_bill * weight))
    if not (bill := problem.scenario.settings.scheduler.smoothing * problem.hourly_gas_bill):
        return found

    ratio = gas.pressure_ratio(network, x.pressure)
    move = ratio - ratio.previous(gas.pressure_ratio(network, problem.state.pressure_bar))
    found.append(Move(move, bill * links.active, _ABRUPT_RATIO))
    for lever in (each for each in problem.fleet.levers if NATURAL_GAS in each.info.carriers and not each.info.stocked):
        found += _feed_moves(problem, lever, x.devices[lever.key], bill, ample)
    return found


def _feed_moves(problem: Problem, lever: Lever, flow: Expr, bill: float, ample: float) -> list[Move]:
    """Sources at one node, such as the price steps of one field, move as one. Among them, only ties are broken."""
    node = next(port.node for port in problem.fleet.ports(NATURAL_GAS) if port.law.uses(lever.key))
    places, place, counts = np.unique(node, return_inverse=True, return_counts=True)
    together, start = placement(place, len(places)), np.atleast_2d(lever.start(problem.before))[0]
    free, rating = np.zeros(flow.shape), np.broadcast_to(lever.upper, flow.shape)
    free[0] = np.isnan(start)
    for _, price in problem.gas_offers:  # a move that follows a new price is not an idle one
        free[1:] = np.maximum(free[1:], (np.abs(np.diff(price, axis=0)) > 1e-9).any(axis=1, keepdims=True))
    move = flow - flow.previous(np.nan_to_num(start))
    per_rating = divide(1.0, np.minimum(np.minimum(rating, ample) @ together, ample))
    found = [Move((move @ together) * per_rating, bill * (free @ together == 0), _ABRUPT_FLOW)]
    if (shared := counts[place] > 1).any():
        found.append(Move(move * per_rating[:, place], bill * _TIE_SHARE * shared * (1 - free)))
    return found


def discourage(program: Program, found: list[Move]) -> None:
    for size, bill, abrupt in found:
        program.minimise_squares(size, _SQUARE_PRICE * bill)
        if np.isfinite(abrupt) and (priced := size.varies & (bill > 0)).any():
            beyond = program.helper((int(priced.sum()),), 0.0)
            program.within("abrupt rise", size[priced] - beyond, upper=abrupt)
            program.within("abrupt fall", size[priced] + beyond, lower=-abrupt)
            program.minimise(beyond * (_ABRUPT_PRICE * np.broadcast_to(bill, size.shape)[priced]))


def price_of(found: list[Move]) -> float:
    return sum(
        float(
            (
                bill * (_SQUARE_PRICE * size.value**2 + _ABRUPT_PRICE * np.maximum(np.abs(size.value) - abrupt, 0.0))
            ).sum()
        )
        for size, bill, abrupt in found
    )
