"""A small price on moves that would otherwise be free. It shapes a plan, and is no part of its cost."""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Array, divide
from ...models.devices.declaration import NATURAL_GAS
from ...models.gas import network as gas
from ..algebra.expressions import Expr
from ..algebra.program import Program
from .decisions import Decisions
from .problem import Problem

# Prices are in hourly gas bills. A move is that of a ratio, or of a flow as a share of its rating.
_SQUARE_PRICE, _ABRUPT_PRICE = 0.05, 0.15
_ABRUPT_RATIO, _ABRUPT_FLOW = 0.08, 0.12
_SHARING_PRICE = 1e-4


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
        flow, start = x.devices[lever.key], np.atleast_2d(lever.start(problem.before))[0]
        known = np.ones(flow.shape)
        known[0, np.isnan(start)] = 0.0
        move = (flow - flow.previous(np.nan_to_num(start))) * divide(1.0, np.minimum(lever.upper, ample))
        found.append(Move(move, bill * known, _ABRUPT_FLOW))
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
