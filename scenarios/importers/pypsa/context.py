"""What the conversion of every table shares: capacities, profiles and notes."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ....models.arrays import Array
from ..draft import UNLIMITED_MW, Draft, Row, ample_mw
from .network import Components, Network
from .profiles import Profiles

SIZES = {"generators": "p_nom", "links": "p_nom", "storage_units": "p_nom", "stores": "e_nom"}
SIZES |= {"lines": "s_nom", "transformers": "s_nom"}
_VAST = 1000  # times the peak load: a size that stands for no limit


class Context:
    def __init__(self, network: Network, draft: Draft) -> None:
        self.network, self.draft, self.profiles = network, draft, Profiles(draft.profiles)
        self._taken: dict[str, set[str]] = {}

    def note(self, text: str, table: Components, chosen: Any) -> None:
        self.draft.notes.add_each(text.replace("{}", table.table.replace("_", " ")), table.where(chosen))

    def add(self, table: str, row: Row) -> None:
        """Two of PyPSA's tables may fill one of ours, and use the same name."""
        taken, name, count = self._taken.setdefault(table, set()), row["name"], 1
        while row["name"] in taken:
            row["name"] = f"{name} #{(count := count + 1)}"
        self.draft.notes.add_each(
            f"These names were taken in {table}.csv, and got a number", [row["name"]] * (count > 1)
        )
        taken.add(row["name"])
        self.draft.tables.setdefault(table, []).append(row)

    @cached_property
    def _is_solved(self) -> bool:
        """An optimised size of 0 is also the default. A solve gives every element one, extendable or not."""
        sizes = (self.network[table].number(f"{size}_opt") for table, size in SIZES.items())
        return self.network.has_objective or any(each.any() for each in sizes)

    def capacity(self, table: Components) -> Array:
        size = SIZES[table.table]
        given, best, extendable = table.number(size), table.number(f"{size}_opt"), table.flag(f"{size}_extendable")
        # One that was added after the solve may show it by lying below its least size.
        optimised = extendable & self._is_solved & ((best != 0) | (table.number(f"{size}_min") <= 0))
        self.note(f"Extendable {{}} are taken as built, at their {size}_opt", table, optimised)
        self.note(
            f"Extendable {{}} with no optimised size are taken as built, at their {size}",
            table,
            extendable & ~optimised,
        )
        table.refuse(~optimised & (given < 0), size, "must not be negative.")
        return np.where(optimised, np.maximum(best, 0.0), given)

    @cached_property
    def ample_mw(self) -> float:
        """More than the loads, and whatever else has a limit, can take or give."""
        load_mw = total_mw = np.abs(self.network["loads"].hourly("p_set")).sum(axis=1).max()
        for name in ("generators", "storage_units", "stores", "links"):
            table, size = self.network[name], SIZES[name]
            size_mw = np.maximum(table.number(size), table.number(f"{size}_opt"))
            size_mw = size_mw if name == "links" else times(np.abs(table.number("sign")), size_mw)
            total_mw += size_mw[size_mw < min(_VAST * load_mw or UNLIMITED_MW, UNLIMITED_MW)].sum()
        return ample_mw(total_mw)

    def limited(self, table: Components, bounds: Iterable[Array], hours: int = 1) -> list[Array]:
        """Solvers need finite bounds of a sensible size. Those of energy last some `hours`."""
        most, found = min(self.ample_mw * hours, UNLIMITED_MW), []
        for values in bounds:
            vast = np.abs(values) >= UNLIMITED_MW
            self.note(f"These {{}} have no real limit, and get one of {most:g} MW{'h' * (hours > 1)}", table, vast)
            found.append(np.where(vast, np.sign(values) * most, values))
        return found

    def steady(self, table: Components, attribute: str, values: Array | None = None, least: bool = False) -> Array:
        """One value for each element, where a scenario has no profile for it."""
        values = table.hourly(attribute) if values is None else values
        lowest, varies = values.min(axis=0), (values != values[0]).any(axis=0)
        text = f"{table.table}.{attribute} cannot vary by the hour, and is held at its {'least' if least else 'mean'}"
        self.note(text, table, varies)
        return lowest if least else np.where(varies, values.mean(axis=0), lowest)


def times(share: Array, size: Array) -> Array:
    """No share of an infinite size is nothing."""
    with np.errstate(invalid="ignore"):
        return np.where((share == 0) | (size == 0), 0.0, share * size)
