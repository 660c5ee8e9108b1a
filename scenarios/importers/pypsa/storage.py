"""PyPSA's storage units and stores as batteries."""

import numpy as np

from ....models.arrays import Array, Mask
from ....models.devices.batteries import Batteries
from ..draft import Row
from .context import Context, times
from .network import Components


def add_storage_units(context: Context) -> None:
    table, profiles = context.network["storage_units"], context.profiles
    table.refuse((sign := table.finite("sign")) <= 0, "sign", "must be above 0.")
    capacity_mw, inflow_mw = sign * context.capacity(table), sign * table.hourly("inflow")
    out_mw, in_mw = times(table.hourly("p_max_pu"), capacity_mw), times(-table.hourly("p_min_pu"), capacity_mw)
    most_mwh = times(table.number("max_hours"), capacity_mw)
    for attribute, values in (("p_max_pu", out_mw), ("max_hours", most_mwh), ("inflow", inflow_mw)):
        table.refuse(values < 0, attribute, "must not be negative.")
    table.refuse(in_mw < 0, "p_min_pu", "must not be above 0.")
    efficiencies = []
    for attribute, limit_mw in (("efficiency_store", in_mw), ("efficiency_dispatch", out_mw)):
        share = context.steady(table, attribute)
        table.refuse((share < 0) | (share > 1), attribute, "must lie between 0 and 1.")
        context.note(f"With an {attribute} of 0, these {{}} do not run that way", table, (share == 0) & (limit_mw > 0))
        limit_mw[:, share == 0] = 0.0
        efficiencies.append(np.where(share == 0, 1.0, share))
    (out_mw, in_mw), (most_mwh,) = context.limited(table, (out_mw, in_mw)), _limited_mwh(context, table, most_mwh)
    first_mwh, cyclic = sign * table.finite("state_of_charge_initial"), table.flag("cyclic_state_of_charge")
    table.refuse((first_mwh < 0) & ~cyclic, "state_of_charge_initial", "must not be negative.")
    price, spill_price = table.hourly("marginal_cost") / sign, context.steady(table, "spill_cost") / sign
    levels = _levels(context, table, 0 * out_mw, most_mwh + 0 * out_mw, first_mwh, cyclic)
    for k, (name, bus) in enumerate(zip(table.names, table.text("bus"), strict=True)):
        row: Row = {"name": name, "bus": bus}
        row["p_max_mw"], row["availability_profile"] = profiles.scaled(out_mw[:, k], name, "available")
        row["charge_max_mw"], row["charge_profile"] = profiles.scaled(in_mw[:, k], name, "charge")
        row["charge_efficiency"], row["discharge_efficiency"] = (each[k] for each in efficiencies)
        row["cost_per_mwh"], row["cost_profile"] = profiles.priced(price[:, k], name)
        if inflow_mw[:, k].any():
            row["inflow_mw"], row["inflow_profile"] = profiles.scaled(inflow_mw[:, k], name, "inflow")
            row["spill_cost_per_mwh"] = spill_price[k]
        context.add("batteries", row | levels[k])


def add_stores(context: Context) -> None:
    table = context.network["stores"]
    table.refuse((sign := table.finite("sign")) == 0, "sign", "must not be 0.")
    capacity_mwh, cyclic = context.capacity(table), table.flag("e_cyclic")
    ends = [times(table.hourly(name), capacity_mwh) for name in ("e_min_pu", "e_max_pu")]
    table.refuse(ends[0] > ends[1], "e_min_pu", "is above e_max_pu.")
    least_mwh, most_mwh = _limited_mwh(context, table, *np.sort([sign * each for each in ends], axis=0))
    first_mwh = np.where(cyclic, least_mwh[0], sign * table.finite("e_initial"))
    most_mwh = np.where(np.isinf(ends[1]), most_mwh + first_mwh.clip(min=0), most_mwh)
    # A battery's level is never negative, so it counts from the lowest that the store can have.
    shift_mwh = -np.minimum(least_mwh.min(axis=0), first_mwh).clip(max=0.0)
    table.refuse(
        (shift_mwh > 0) & table.sets("standing_loss"), "standing_loss", "needs a level that is never negative."
    )
    context.note("These stores may lie below 0, so their levels count from their lowest", table, shift_mwh > 0)
    levels = _levels(context, table, least_mwh + shift_mwh, most_mwh + shift_mwh, first_mwh + shift_mwh, cyclic)
    context.note("Stores are batteries that can fill or empty in an hour", table, np.ones(len(table), bool))
    price = table.hourly("marginal_cost") / sign
    for k, (name, bus) in enumerate(zip(table.names, table.text("bus"), strict=True)):
        row: Row = {"name": name, "bus": bus, "p_max_mw": levels[k]["energy_max_mwh"]}
        row["cost_per_mwh"], row["cost_profile"] = context.profiles.priced(price[:, k], name)
        row["charge_cost_per_mwh"] = -row["cost_per_mwh"]  # PyPSA's cost has the sign of the flow
        context.add("batteries", row | levels[k])


def _limited_mwh(context: Context, table: Components, *bounds: Array) -> list[Array]:
    return context.limited(table, bounds, hours=max(table.hours, 2))


def _levels(
    context: Context, table: Components, least_mwh: Array, most_mwh: Array, first_mwh: Array, cyclic: Mask
) -> list[Row]:
    loss, rows = context.steady(table, "standing_loss"), []
    most_loss = Batteries.loss_per_h.most
    table.refuse((loss < 0) | (loss > most_loss), "standing_loss", f"must lie between 0 and {most_loss:g}.")
    text = "PyPSA takes no standing loss off the initial level, so these {} start higher by one hour's loss"
    context.note(text, table, ~cyclic & (loss * first_mwh > 0))
    for k, name in enumerate(table.names):
        first = least_mwh[:, k].max() if cyclic[k] else first_mwh[k] / (1 - loss[k])
        row: Row = {"energy_initial_mwh": first, "loss_per_h": loss[k], "end_level": "cyclic" if cyclic[k] else "free"}
        for end, values in (("min", least_mwh[:, k]), ("max", most_mwh[:, k])):
            rated = max(values.max(), first) if end == "max" else values.max()
            # A first level may lie outside the limits only where a profile gives them.
            profiled = (values != rated).any() or (end == "min" and first < rated)
            profile = context.profiles.name(values / rated, name, f"level {end}") if profiled else ""
            row |= {f"energy_{end}_mwh": rated, f"energy_{end}_profile": profile}
        rows.append(row)
    return rows
