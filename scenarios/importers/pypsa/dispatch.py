"""What PyPSA's generators and links have in common: a range in each hour, ramps and commitment."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....models.arrays import Array
from ..draft import TO_COMMIT, UNLIMITED_MW, Row
from .attributes import COMMITMENT
from .context import Context, times
from .network import Components

_LEAST_RAMP_MW = 1e-6  # a scenario has no ramp limit of 0
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Ranges:
    """Of power into the grid, or of a link's flow."""

    capacity_mw: Array
    least_mw: Array  # hours x elements
    most_mw: Array
    up_mw_per_h: Array  # inf where there is no limit
    down_mw_per_h: Array


def ranges(context: Context, table: Components, sign: Array) -> Ranges:
    capacity_mw = context.capacity(table)
    least_mw, most_mw = (times(table.hourly(name), capacity_mw) for name in ("p_min_pu", "p_max_pu"))
    least_mw = least_mw if table.table == "generators" else _without_commitment(context, table, least_mw)
    table.refuse(least_mw > most_mw + _ROUNDING * np.abs(least_mw).clip(max=1e9), "p_min_pu", "is above p_max_pu.")
    set_mw = _set_points_mw(context, table)
    held = ~np.isnan(set_mw)
    slack_mw = _ROUNDING * (1 + np.abs(set_mw))
    outside = (set_mw < least_mw - slack_mw) | (set_mw > most_mw + slack_mw)
    table.refuse(outside, "p_set", "lies outside the range that p_nom, p_min_pu and p_max_pu give.")
    context.note("These {} are held at their p_set, in the hours that have one", table, held)
    ends = [sign * np.where(held, set_mw, each) for each in (np.minimum(least_mw, most_mw), most_mw)]
    up, down = (_ramp_mw_per_h(context, table, f"ramp_limit_{way}", capacity_mw * abs(sign)) for way in ("up", "down"))
    least_mw, most_mw = context.limited(table, (np.minimum(*ends), np.maximum(*ends)))
    return Ranges(
        capacity_mw * abs(sign), least_mw, most_mw, np.where(sign > 0, up, down), np.where(sign > 0, down, up)
    )


def _without_commitment(context: Context, table: Components, least_mw: Array) -> Array:
    """A link that could be off may give anything down to nothing."""
    committable = table.flag("committable")
    context.note("Commitment is left out, so these {} run anywhere from 0 up, with no starts", table, committable)
    for attribute in (each for each in COMMITMENT if each != "committable"):
        matters = committable | (attribute == "p_init")
        context.note(f"{table.table}.{attribute} is left out", table, table.sets(attribute) & matters)
    return np.where(committable, np.minimum(least_mw, 0.0), least_mw)


def commitment_rows(context: Context, table: Components, found: Ranges, sign: Array) -> list[Row]:
    """The columns of each generator. Those of one that is not committable wait until it is."""
    committable, rows = table.flag("committable"), []
    turns = [(each.min(axis=0) < 0) & (each.max(axis=0) > 0) for each in (found.least_mw, found.most_mw)]
    table.refuse(committable & (turns[0] | turns[1]), "committable", "cannot go with a bound that changes its sign.")
    table.refuse(committable & table.sets("p_set"), "committable", "cannot go with a p_set.")
    stated = np.any([table.sets(each) for each in COMMITMENT if each not in ("committable", "p_init")], axis=0)
    context.note(f"These {{}} have commitment data, but run all day. {TO_COMMIT}", table, stated & ~committable)
    up_h, down_h, min_down_h = map(table.finite, ("up_time_before", "down_time_before", "min_down_time"))
    columns = {
        "committable": 1.0 * committable,
        "start_cost": table.finite("start_up_cost"),
        "stop_cost": table.finite("shut_down_cost"),
        "min_up_h": table.finite("min_up_time"),
        "min_down_h": min_down_h,
        "initial_on_h": np.where(up_h > 0, up_h, -np.where(down_h > 0, down_h, np.maximum(min_down_h, 1))),
    }
    stand_by = context.steady(table, "stand_by_cost")
    context.note(
        "stand_by_cost is left out where {} are not committable, as PyPSA does", table, (stand_by != 0) & ~committable
    )
    columns["cost_per_h"] = stand_by * committable
    for column, attribute in (("start_ramp_mw", "ramp_limit_start_up"), ("stop_ramp_mw", "ramp_limit_shut_down")):
        share = np.nan_to_num(table.hourly(attribute, finite=False)[0], nan=1.0)
        columns[column] = np.minimum(times(share, found.capacity_mw), np.abs(found.most_mw).max(axis=0))
        low = (columns[column] < found.least_mw.max(axis=0)) & (committable | stated) & (sign > 0)
        context.note(f"{attribute} of these {{}} is below their least output, and is raised to it", table, low)
        columns[column] = np.maximum(columns[column], found.least_mw.max(axis=0).clip(min=0))
    first_mw = np.where(up_h > 0, sign * table.hourly("p_init", finite=False)[0], 0.0)
    for k in range(len(table)):
        row: Row = {name: each[k] for name, each in columns.items()} if committable[k] or stated[k] else {}
        rows.append(
            row | ({} if np.isnan(first_mw[k]) else {"initial_p_mw": min(first_mw[k], found.most_mw[:, k].max())})
        )
    return rows


def _set_points_mw(context: Context, table: Components) -> Array:
    """NaN where there is none. Before PyPSA 1.0, only a series bound the optimisation."""
    set_mw = table.hourly("p_set", finite=False)
    if not context.network.is_before(1, 0):
        return set_mw
    in_series = table.in_series("p_set")
    text = "A static p_set of these {} is left out, as in the optimisation of PyPSA before 1.0"
    context.note(text, table, ~in_series & (np.nan_to_num(set_mw) != 0))
    return np.where(in_series, set_mw, np.nan)


def _ramp_mw_per_h(context: Context, table: Components, attribute: str, capacity_mw: Array) -> Array:
    shares = table.hourly(attribute, finite=False)
    table.refuse(shares < 0, attribute, "must not be negative.")
    share = context.steady(table, attribute, np.where(np.isnan(shares), np.inf, shares), least=True)
    return np.where(np.isinf(share), np.inf, np.maximum(times(share, capacity_mw), _LEAST_RAMP_MW))


def range_rows(context: Context, table: Components, found: Ranges, k: int) -> Iterator[Row]:
    """A profile cannot turn a bound's sign. Where one turns, each direction gets a row, and together they are exact."""
    name, least, most = table.names[k], found.least_mw[:, k], found.most_mw[:, k]
    up, down, span_mw = found.up_mw_per_h[k], found.down_mw_per_h[k], most.max() - least.min()
    ramps: Row = {} if up >= span_mw else {"ramp_mw_per_h": up}
    if down != up and min(up, down) < span_mw:
        ramps["ramp_down_mw_per_h"] = min(down, span_mw)
    parts, rated_mw = {name: (least, most)}, found.capacity_mw[k] if found.capacity_mw[k] < UNLIMITED_MW else 0.0
    if any(each.min() < 0 < each.max() for each in (least, most)):
        parts = {
            name: (least.clip(min=0), most.clip(min=0)),
            f"{name} (reverse)": (least.clip(max=0), most.clip(max=0)),
        }
        context.draft.notes.add(
            "Where a bound changes its sign, each direction has a row, and its own ramp limit", name
        )
    for part, (low, high) in parts.items():
        p_min_mw, floor = context.profiles.scaled(low, part, "least")
        p_max_mw, ceiling = context.profiles.scaled(high, part, "available", rated_mw)
        yield {"name": part, "p_min_mw": p_min_mw, "p_max_mw": p_max_mw, **ramps} | {
            "min_profile": floor,
            "availability_profile": ceiling,
        }
