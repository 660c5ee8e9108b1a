"""PyPSA's lines and transformers, in the figures that its optimisation uses."""

from dataclasses import dataclass

import numpy as np

from ....models.arrays import Array, Index, Mask
from .context import Context, times
from .network import Components
from .standard_types import figures

LEAST_RATING_MW = 1e-6  # in a grid file, 0 is no limit
_ANGLES_SINCE = (1, 3)


@dataclass
class Branches:
    """Impedances are in ohms and siemens for lines, and per unit of `base_mva` for transformers."""

    table: Components
    start: Index
    end: Index
    closed: Mask
    rating_mw: Array
    r: Array
    x: Array
    b: Array


@dataclass
class Transformers(Branches):
    base_mva: Array
    tap: Array
    tap_at_end: Mask
    shift_degree: Array


def lines(context: Context) -> Branches:
    table = context.network["lines"]
    kind, (typed, count) = figures(context.network, table, "line_types"), _circuits(table)
    length_km = table.finite("length")
    r, x = (np.where(typed, kind[f"{each}_per_length"] * length_km / count, table.finite(each)) for each in "rx")
    b = np.where(typed, 2e-9 * np.pi * kind["f_nom"] * kind["c_per_length"] * length_km * count, table.finite("b"))
    found = Branches(table, *_ends(context, table), _rating_mw(context, table, context.capacity(table)), r, x, b)
    found.closed &= ~typed | (table.number("num_parallel") > 0)
    return found


def transformers(context: Context) -> Transformers:
    table = context.network["transformers"]
    kind, (typed, count) = figures(context.network, table, "transformer_types"), _circuits(table)
    table.refuse(~(kind["vsc"] >= kind["vscr"]) & typed | (kind["s_nom"] <= 0), "type", "has no reactance or no s_nom.")

    def either(of_type: Array, attribute: str) -> Array:
        return np.where(typed, of_type, table.finite(attribute))

    capacity_mw = context.capacity(table)
    capacity_mw = np.where(typed & ~(table.flag("s_nom_extendable") & (capacity_mw > 0)), kind["s_nom"], capacity_mw)
    base_mva, iron = either(kind["s_nom"], "s_nom"), kind["pfe"] / (1000 * kind["s_nom"])
    base_mva = np.where(base_mva > 0, base_mva, capacity_mw)
    tap = either(1 + (table.finite("tap_position") - kind["tap_neutral"]) * kind["tap_step"] / 100, "tap_ratio")
    table.refuse(tap <= 0, "tap_ratio", "must be above 0.")
    context.note("transformers.g is left out", table, iron > 0)
    shift_degree = np.where(typed, kind["phase_shift"], context.steady(table, "phase_shift"))
    if context.network.is_before(*_ANGLES_SINCE):
        context.note("Phase shifts are left out, as in the optimisation of PyPSA before 1.3", table, shift_degree != 0)
        shift_degree = 0 * shift_degree
    start, end, closed = _ends(context, table)
    return Transformers(
        table,
        start,
        end,
        closed & (base_mva > 0) & (~typed | (table.number("num_parallel") > 0)),
        _rating_mw(context, table, capacity_mw),
        r=either(kind["vscr"] / 100 / count, "r"),
        x=either(np.sqrt(kind["vsc"] ** 2 - kind["vscr"] ** 2) / 100 / count, "x"),
        b=either(-np.sqrt(((kind["i0"] / 100) ** 2 - iron**2).clip(min=0)) * count, "b"),
        base_mva=np.where(base_mva > 0, base_mva, 1.0),
        tap=tap,
        tap_at_end=either(kind["tap_side"], "tap_side") == 1,
        shift_degree=shift_degree,
    )


def limit_angles(context: Context, branches: Branches, x_per_mw: Array, stated: Mask) -> None:
    """A limit on the angle across a branch is one on its flow, where it can be `stated` so."""
    table, limit_rad = branches.table, np.radians(branches.table.number("v_ang_max"))
    stated = stated & (x_per_mw > 0) & (not context.network.is_before(*_ANGLES_SINCE))
    context.note(f"{table.table}.v_ang_max is left out", table, np.isfinite(limit_rad) & ~stated)
    limit_mw = np.where(stated, limit_rad / np.where(stated, x_per_mw, 1.0), np.inf)
    context.note("These {} are rated at the flow that their v_ang_max allows", table, limit_mw < branches.rating_mw)
    branches.rating_mw = np.minimum(branches.rating_mw, limit_mw.clip(min=LEAST_RATING_MW))


def _circuits(table: Components) -> tuple[Mask, Array]:
    """Which have a type, and how many of it they are."""
    count = table.finite("num_parallel")
    return np.array([*map(bool, table.text("type"))], bool), np.where(count > 0, count, 1.0)


def _ends(context: Context, table: Components) -> tuple[Index, Index, Mask]:
    start, end = (context.network.bus_of(table, each) for each in ("bus0", "bus1"))
    return start, end, table.flag("active") & (start != end)


def _rating_mw(context: Context, table: Components, capacity_mw: Array) -> Array:
    share = context.steady(table, "s_max_pu", least=True)
    table.refuse(share < 0, "s_max_pu", "must not be negative.")
    return times(share, capacity_mw).clip(min=LEAST_RATING_MW)
