"""Merit orders with no network. They give the marginal prices by which all of a plan's weights are set.

A price that is marginal does not depend on how the other prices in a table are spread, as their median would.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...models.arrays import Array, divide, total
from ...models.devices.declaration import COST, FUEL, NATURAL_GAS
from ...models.fleet import Fleet
from ...models.group import Lever

_FREE = 1e-9  # per MWh
_STEPS = 32  # of the bisection, which then has seven digits
_TIE = 1e-3  # units of one price share the load over this much of it


class Offer(NamedTuple):
    """One control's supply, as hours x elements. The price per MWh rises evenly from its least output to its most."""

    least_mw: Array
    most_mw: Array
    first_price: Array
    last_price: Array


@dataclass(frozen=True, eq=False)
class MeritOrder:
    offers: list[Offer]
    needed_mw: Array  # hours x 1

    @cached_property
    def _stacked(self) -> list[Array]:
        blank = 0 * self.needed_mw
        return [np.hstack([blank[:, :0], *(blank + offer[k] for offer in self.offers)]) for k in range(4)]

    @cached_property
    def _clearing(self) -> Array:
        """By bisection on a scale that is logarithmic either side of zero."""
        (least, most, first, last), level = self._stacked, 0 * self.needed_mw
        width, room_mw, lacking_mw = (
            last - first + _TIE * (np.abs(last) + _FREE),
            most - least,
            self.needed_mw - total(least),
        )
        for step in 32 * 0.5 ** np.arange(_STEPS):
            share = np.minimum(np.maximum((_FREE * np.sinh(level) - first) / width, 0.0), 1.0)
            level += np.where(total(room_mw * share) < lacking_mw, step, -step)
        return _FREE * np.sinh(level)

    @cached_property
    def prices(self) -> Array:
        """Of all that is on offer and not free, in size."""
        least, most, first, last = self._stacked
        sizes = np.abs([first[most > least], last[most > least]]).ravel()
        return np.unique(sizes[sizes > _FREE])

    @cached_property
    def marginal_prices(self) -> Array:
        """In size, for the hours in which the last unit that is needed is not free. Failing any, the lowest price."""
        least, most, first, last = self._stacked
        running = (most > least) & (self._clearing > first)
        last_needed = np.where(running, np.minimum(last, self._clearing), -np.inf).max(axis=1, initial=-np.inf)
        sizes = np.abs(last_needed[np.isfinite(last_needed)])
        return sizes[sizes > _FREE] if (sizes > _FREE).any() else self.prices[:1]

    @property
    def typical_price(self) -> float | None:
        """Per MWh; None if all is free."""
        return float(np.quantile(self.marginal_prices, 0.5, method="lower")) if len(self.prices) else None


def _offer(fleet: Fleet, lever: Lever, mw_per_unit: Array | float, extra: Array | float = 0.0) -> Offer:
    slope, square, curves = fleet.slope(COST, lever) + extra, fleet.square_cost(lever), fleet.scenario.cost_curves
    ends = [slope + 2 * square * bound for bound in (lever.lower, lever.upper)]
    if lever.key == curves.KEY and len(curves.generator):
        curved, first = np.unique(curves.generator, return_index=True)
        for end, pick in zip(ends, (np.minimum, np.maximum), strict=True):
            end[..., curved] += pick.reduceat(curves.cost_per_mwh, first)
    bounds = (bound * mw_per_unit for bound in (lever.lower, lever.upper))
    return Offer(*bounds, *(divide(end, mw_per_unit) for end in ends))


def _makers(fleet: Fleet) -> Iterator[Lever]:
    """Storing makes no energy."""
    return (each for each in fleet.levers if not (each.info.stocked or each.info.curtailable))


def of_gas(fleet: Fleet, hours: int) -> MeritOrder:
    """For the mean of the demand that must be served, since line pack covers a peak."""
    hhv = fleet.scenario.gas.properties.hhv_kwh_per_nm3
    suppliers = (each for each in _makers(fleet) if NATURAL_GAS in each.info.carriers)
    offers = [_offer(fleet, each, np.maximum(fleet.slope(NATURAL_GAS, each), 0.0) * hhv) for each in suppliers]
    return MeritOrder(offers, np.full((hours, 1), np.mean(total(fleet.span_at_gas_nodes(FUEL)[0]))))


def of_power(fleet: Fleet, needed_mw: Array, gas_per_mwh: float) -> MeritOrder:
    units = (each for each in _makers(fleet) if each.info.sign > 0)
    return MeritOrder([_offer(fleet, each, 1.0, fleet.slope(FUEL, each) * gas_per_mwh) for each in units], needed_mw)
