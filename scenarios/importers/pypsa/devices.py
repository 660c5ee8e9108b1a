"""PyPSA's loads, generators and links as rows of a scenario's tables."""

import re

import numpy as np

from ....models.arrays import Array, divide
from ....models.devices.generators import Generators
from ..draft import BACKWARD_LOSS, UNLIMITED_MW
from ..generation import AS_GENERATORS
from ..renewables import plant_table
from .context import Context
from .dispatch import commitment_rows, range_rows, ranges
from .network import Components


def add_loads(context: Context) -> None:
    table = context.network["loads"]
    p_mw, q_mvar = (-table.finite("sign") * table.hourly(name) for name in ("p_set", "q_set"))
    ratio = divide((p_mw * q_mvar).sum(axis=0), (p_mw**2).sum(axis=0))
    steady_mvar = np.where(p_mw.any(axis=0), 0.0, q_mvar.mean(axis=0))
    text = "A load keeps one power factor, so these get the one nearest to their q_set"
    context.note(text, table, ~np.isclose(ratio * p_mw + steady_mvar, q_mvar))
    for k, (name, bus) in enumerate(zip(table.names, table.text("bus"), strict=True)):
        rated_mw, profile = context.profiles.scaled(p_mw[:, k], name, "demand")
        reactive = {"q_mvar": rated_mw * ratio[k] + steady_mvar[k]} if q_mvar[:, k].any() else {}
        context.add("loads", {"name": name, "bus": bus, "p_mw": rated_mw, "profile": profile} | reactive)


def add_generators(context: Context) -> None:
    table, notes = context.network["generators"], context.draft.notes
    table.refuse((sign := table.finite("sign")) == 0, "sign", "must not be 0.")
    found, price = ranges(context, table, sign), table.hourly("marginal_cost") / sign
    square = context.steady(table, "marginal_cost_quadratic") / sign**2
    table.refuse(square < 0, "marginal_cost_quadratic", "must not be negative.")
    co2_t_per_mwh, switching = _co2_t_per_mwh(context, table, sign), commitment_rows(context, table, found, sign)
    for k, (bus, carrier) in enumerate(zip(table.text("bus"), table.text("carrier"), strict=True)):
        name, most_mw = table.names[k], found.most_mw[:, k]
        plants = plant_table(*_spelt_out(name, carrier))
        is_plain = not (
            found.least_mw[:, k].any() or square[k] or co2_t_per_mwh[k] or np.ptp(price[:, k]) or switching[k]
        )
        ramp_mw = min(found.up_mw_per_h[k], found.down_mw_per_h[k])
        if plants and is_plain and ramp_mw >= most_mw.max() and found.capacity_mw[k] < UNLIMITED_MW:
            capacity_mw = max(found.capacity_mw[k], most_mw.max())
            shares = most_mw / capacity_mw if capacity_mw else table.hourly("p_max_pu")[:, k].clip(0, 1)
            row = {"name": name, "bus": bus, "capacity_mw": capacity_mw, "cost_per_mwh": price[0, k]}
            context.add(
                plants, row | {"profile": context.profiles.name(shares, name, "available"), "error_profile": ""}
            )
            notes.add(f"These generators are plants in {plants}.csv, with no forecast error until you give one", name)
            continue
        notes.add_each(AS_GENERATORS, [name] * bool(plants))
        cost_per_mwh, cost_profile = context.profiles.priced(price[:, k], name)
        costs = {"cost_per_mw2h": square[k], "cost_per_mwh": cost_per_mwh, "cost_profile": cost_profile}
        rest = {"co2_t_per_mwh": co2_t_per_mwh[k], "gas_node": "", "heat_rate": ""}
        for row in range_rows(context, table, found, k):
            context.add("generators", {"name": name, "bus": bus} | row | costs | rest | switching[k])


def _spelt_out(name: str, carrier: str) -> tuple[str, list[str]]:
    """PyPSA's users write "onwind" and "offwind"."""
    name, carrier = (re.sub(r"(?i)o(n|ff)wind", " wind", each) for each in (name, carrier))
    return name, [] if carrier in ("AC", "DC") else [carrier]


def _co2_t_per_mwh(context: Context, table: Components, sign: Array) -> Array:
    """A carrier states it per MWh of fuel."""
    carriers = context.network["carriers"]
    by_carrier = dict(zip(carriers.names, carriers.finite("co2_emissions"), strict=True))
    of_fuel = np.array([by_carrier.get(name, 0.0) for name in table.text("carrier")])
    efficiency = context.steady(table, "efficiency", np.where(of_fuel != 0, table.hourly("efficiency"), 1.0))
    factor, most = divide(of_fuel, efficiency * sign, np.inf), Generators.co2_t_per_mwh.most
    odd = (factor < 0) | (factor > most)
    context.note(f"CO2 outside 0 to {most:g} t per MWh is left out", table, odd)
    for stores in (context.network["storage_units"], context.network["stores"]):
        context.note(
            "The CO2 of {} is left out", stores, [bool(by_carrier.get(name)) for name in stores.text("carrier")]
        )
    return np.where(odd, 0.0, factor)


def add_links(context: Context) -> None:
    table = context.network["links"]
    for port in (name for name in table.static if re.fullmatch(r"bus([2-9]|\d\d+)", name)):
        table.refuse([*map(bool, table.text(port))], port, "a link has two ends here, and no further ports.")
    table.refuse(table.sets("delay"), "delay", "a link delivers within the hour here.")
    ends = zip(table.text("bus0"), table.text("bus1"), strict=True)
    table.refuse(np.equal(*(context.network.bus_of(table, end) for end in ("bus0", "bus1"))), "bus1", "is also bus0.")
    efficiency, price = table.hourly("efficiency"), table.hourly("marginal_cost")
    table.refuse((efficiency <= 0) | (efficiency > 1), "efficiency", "must be above 0 and at most 1.")
    found = ranges(context, table, np.ones(len(table)))
    context.note(BACKWARD_LOSS, table, (efficiency < 1) & (found.least_mw < 0))
    for k, (from_bus, to_bus) in enumerate(ends):
        name = table.names[k]
        share, share_profile = context.profiles.scaled(efficiency[:, k], name, "efficiency")
        cost_per_mwh, cost_profile = context.profiles.priced(price[:, k], name)
        rest = {"efficiency": share, "efficiency_profile": share_profile, "cost_per_mwh": cost_per_mwh}
        # PyPSA's cost has the sign of the flow.
        rest |= {"backward_cost_per_mwh": -cost_per_mwh if cost_per_mwh else "", "cost_profile": cost_profile}
        for row in range_rows(context, table, found, k):
            context.add("links", {"name": name, "from_bus": from_bus, "to_bus": to_bus} | row | rest)
