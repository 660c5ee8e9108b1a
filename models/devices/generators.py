"""Generators, of which some burn gas from the network."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from ..arrays import Array, Index, Mask, Quantity
from ..tables.columns import Column, Fault, Flag, Reference, Table, ramp_limit
from ..tables.contents import Cells
from .declaration import (
    NEITHER_ON_NOR_OFF,
    Commitment,
    Control,
    Devices,
    co2,
    co2_factor,
    cost,
    fuel,
    hourly,
    hours,
    initial_hours,
    power,
    price,
    price_factor,
    reserve_price,
    share_of,
)


class Generators(Devices):
    table, label, fired_label, colour = "generators", "Non-gas units", "Gas-fired units", "grey"

    bus = Reference("buses")
    p_min_mw = Column(0.0, least=-1e9, not_above="p_max_mw")
    p_max_mw = Column(least=-1e9)
    cost_per_mw2h = Column(0.0)
    cost_per_mwh = price()
    cost_per_h = price()
    reserve_up_per_mw = reserve_price()
    reserve_down_per_mw = reserve_price()
    gas_node = Reference("gas_nodes", optional=True)
    heat_rate = Column(0.0, most=20.0, hint="Give MWh of gas per MWh of power, such as 2.0.")
    co2_t_per_mwh = co2_factor(np.nan)  # NaN: the scenario's default
    ramp_mw_per_h = ramp_limit()
    ramp_down_mw_per_h = Column(np.nan, positive=True, most=np.inf)  # NaN: as on the way up
    cost_profile = price_factor()
    availability_profile = share_of("p_max_mw")
    min_profile = share_of("p_min_mw")
    committable = Flag(0.0)
    must_run = Flag(0.0)
    start_cost = Column(0.0)
    stop_cost = Column(0.0)
    min_up_h = hours()
    min_down_h = hours()
    start_ramp_mw = Column(np.nan)
    stop_ramp_mw = Column(np.nan)
    initial_on_h = initial_hours()
    initial_p_mw = Column(np.nan, least=-1e9, not_above="p_max_mw")
    q_min_mvar = Column(np.nan, least=-1e9, not_above="q_max_mvar")  # NaN: those of the grid file's units
    q_max_mvar = Column(np.nan, least=-1e9)

    price_per_mwh = hourly(cost_per_mwh, cost_profile)
    available_mw = hourly(p_max_mw, availability_profile)
    floor_mw = hourly(p_min_mw, min_profile)

    @property
    def least_mw(self) -> Array:
        """No unit has to give more than is available."""
        return np.minimum(self.floor_mw, self.available_mw)

    p_mw = Control(
        least=least_mw,
        most=available_mw,
        ramp=ramp_mw_per_h,
        ramp_down=ramp_down_mw_per_h,
        first=initial_p_mw,
        spins=True,
        responds=True,
        reserve_prices=(reserve_up_per_mw, reserve_down_per_mw),
    )
    on = Commitment(
        control=p_mw,
        committable=committable,
        must_run=must_run,
        start_cost=start_cost,
        stop_cost=stop_cost,
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        initial_on_h=initial_on_h,
        start_most=start_ramp_mw,
        stop_most=stop_ramp_mw,
        holds_voltage=True,
    )

    @property
    def gas_fired(self) -> Mask:
        return self.gas_node >= 0

    @power(bus)
    def grid_mw(self) -> Quantity:
        return self.p_mw

    @fuel(gas_node)
    def fuel_mw(self) -> Quantity:
        return self.heat_rate * self.p_mw

    @cost("generation")
    def running_cost(self) -> Quantity:
        """A gas-fired unit pays for its fuel through the gas sources."""
        return self.cost_per_mw2h * self.p_mw**2 + self.price_per_mwh * self.p_mw + self.cost_per_h * self.on

    @co2()
    def co2_t_per_h(self) -> Quantity:
        factor = np.where(np.isnan(self.co2_t_per_mwh), self.settings.emissions.generator_t_per_mwh, self.co2_t_per_mwh)
        return self.p_mw.above_zero() * (factor * ~self.gas_fired)  # taking power removes no CO2

    def responders(self, control: str, choice: str) -> Mask | bool:
        return ~self.gas_fired if choice == "non-gas" else choice == "all"

    def faults(self) -> Iterator[Fault]:
        steady = np.array([not name for name in self.min_profile], dtype=bool)
        for faulty, column, cause in (
            (
                self.gas_fired & (self.heat_rate < 1),
                "heat_rate",
                "a gas-fired unit needs at least 1 MWh of gas per MWh of power.",
            ),
            (self.gas_fired & (self.p_min_mw < 0), "p_min_mw", "a gas-fired unit cannot run below 0."),
            (~self.gas_fired & (self.heat_rate > 0), "gas_node", "is empty, but the unit has a heat_rate."),
            (np.isnan(self.q_min_mvar) != np.isnan(self.q_max_mvar), "q_max_mvar", "goes with q_min_mvar: give both."),
            (self.initial_on_h == 0, "initial_on_h", NEITHER_ON_NOR_OFF),
            (
                (self.initial_on_h < 0) & (np.abs(self.initial_p_mw) > 0),
                "initial_p_mw",
                "must be 0 for a unit that is off.",
            ),
            (
                steady & (self.start_ramp_mw < self.p_min_mw),
                "start_ramp_mw",
                "is below p_min_mw, so it could never start.",
            ),
            (
                steady & (self.stop_ramp_mw < self.p_min_mw),
                "stop_ramp_mw",
                "is below p_min_mw, so it could never stop.",
            ),
        ):
            yield from ((row, column, cause) for row in np.flatnonzero(faulty).tolist())


class StartCosts(Table):
    """What a start costs once a unit has been off for so long."""

    table, named = "start_costs", False
    generator = Reference("generators")
    after_off_h = Column(most=1e5)
    cost = Column()

    def faults(self) -> Iterator[Fault]:
        order = np.lexsort((self.after_off_h, self.generator)).tolist()
        for earlier, row in pairwise(order):
            if self.generator[row] == self.generator[earlier] >= 0:
                if self.after_off_h[row] == self.after_off_h[earlier]:
                    yield row, "after_off_h", "is repeated for this generator."
                elif self.cost[row] < self.cost[earlier]:
                    yield row, "cost", f"falls from {self.cost[earlier]:g}; with more time off it may only rise."


@dataclass(frozen=True, eq=False)
class CostCurves:
    """Convex piecewise-linear costs, on top of the quadratic ones: a unit pays the highest of its lines."""

    generator: Index  # per line
    cost_per_mwh: Array
    cost_per_h: Array

    KEY: ClassVar[str] = "generator_p_mw"  # of the control that they price
    ON_KEY: ClassVar[str] = "generator_on"
    ITEM: ClassVar[str] = "generation"

    def lines(self, generator_p_mw: Quantity, on: Quantity = None) -> Quantity:
        """A unit that is off pays nothing."""
        level = self.cost_per_h if on is None else on[..., self.generator] * self.cost_per_h
        return generator_p_mw[..., self.generator] * self.cost_per_mwh + level

    def cost(self, generator_p_mw: Array, on: Array | None = None) -> Array:
        """Summed over the units."""
        lines = self.lines(generator_p_mw, on)
        if not len(self.generator):
            return lines.sum(axis=-1)
        return np.maximum.reduceat(lines, np.unique(self.generator, return_index=True)[1], axis=-1).sum(axis=-1)

    def points(self, units: Generators) -> Cells:
        """Rows of cost_curves.csv that give the same costs between each unit's limits."""
        names, p_mw, costs = [], [], []
        for unit in np.unique(self.generator[self.generator < len(units)]):
            slope, level = self.cost_per_mwh[self.generator == unit], self.cost_per_h[self.generator == unit]
            low, high = units.p_min_mw[unit], max(units.p_max_mw[unit], units.p_min_mw[unit] + 1)
            with np.errstate(all="ignore"):
                crossings = np.triu((level - level[:, None]) / (slope[:, None] - slope), 1)
                on_top = np.isclose(slope * crossings + level, (crossings[..., None] * slope + level).max(axis=-1))
            inner = crossings[np.triu(on_top, 1) & (crossings > low + 1e-6) & (crossings < high - 1e-6)]
            at = np.concatenate([[low], np.unique(inner.round(9)), [high]])
            names += [units.name[unit]] * len(at)
            p_mw += list(at)
            costs += list((at[:, None] * slope + level).max(axis=1))
        return {"generator": tuple(names), "p_mw": np.array(p_mw), "cost_per_h": np.array(costs)}
