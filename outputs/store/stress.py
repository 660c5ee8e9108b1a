"""The /stress group of a result file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Array
from ...models.schedule import Schedule
from ...models.tables.units import MONEY
from ...models.uncertainty.tally import Tally, share_interval
from .files import replacing
from .layout import Column
from .writing import Header, Row, create_columns, extend_columns, write_plan

_KINDS = {"kind": Column(str), "days": Column(int, "d")}
_LIMITS = {
    "kind": Column(str),
    "element": Column(str),
    "days": Column(int, "d"),
    "worst_hour": Column(int, "h"),
    "worst_limit": Column(float, "that of the kind"),
    "worst_excess": Column(float, "that of the kind"),
}
_CURVE = {
    "scale": Column(float, "1"),
    "ejvp": Column(float, "1"),
    "ejvp_low": Column(float, "1"),
    "ejvp_high": Column(float, "1"),
    "mean_cost": Column(float, MONEY),
}
_WORST_DAYS = {"sample": Column(int, "1"), "file": Column(str), "cost": Column(float, MONEY)}
_STORED_ENERGY = {
    "carrier": Column(str),
    "price_per_mwh": Column(float, f"{MONEY}/MWh"),
    **dict.fromkeys(("mean_mwh", "low_mwh", "high_mwh"), Column(float, "MWh")),  # low and high span nine days in ten
}


class Stores(NamedTuple):
    """How each day's cost comes about: what it spent, less what it left over in store at these prices."""

    spent: Array
    left_over_mwh: Mapping[str, Array]
    price_per_mwh: Mapping[str, float]


def write_stress(
    path: Path,
    header: Header,
    plan: Schedule,
    tallies: Mapping[float, Tally],
    worst_days: Mapping[int, Path],
    stores: Stores,
) -> None:
    shown = tallies[header.options["scale"]]
    crossed = [(kind, found, k) for kind, found in shown.kinds.items() for k in np.flatnonzero(found.element_days)]
    crossed.sort(key=lambda item: -item[1].element_days[item[2]])
    limits = [
        {
            "kind": kind,
            "element": found.names[k],
            "days": found.element_days[k],
            "worst_hour": (hour := np.abs(found.worst[:, k]).argmax()),
            "worst_limit": found.limit[hour, k],
            "worst_excess": found.worst[hour, k],
        }
        for kind, found, k in crossed
    ]
    days = [
        {"sample": day, "file": file.relative_to(path.parent).as_posix(), "cost": stores.spent[day]}
        for day, file in worst_days.items()
    ]
    stored = [
        {"carrier": carrier, "price_per_mwh": stores.price_per_mwh[carrier], "mean_mwh": mwh.mean()}
        | {"low_mwh": np.quantile(mwh, 0.05), "high_mwh": np.quantile(mwh, 0.95)}
        for carrier, mwh in stores.left_over_mwh.items()
    ]
    with replacing(path, keep=False) as file:
        write_plan(file, header, plan)
        group = file.create_group("stress")
        _table(group, "kinds", "row", _KINDS, [{"kind": kind, "days": each.days} for kind, each in shown.kinds.items()])
        _table(group, "curve", "point", _CURVE, [_curve_point(scale, tallies[scale]) for scale in sorted(tallies)])
        _table(group, "worst_days", "rank", _WORST_DAYS, days)
        _table(group, "stored_energy", "store", _STORED_ENERGY, stored)
        table = _table(group, "limits", "limit", _LIMITS, limits)
        by_hour = np.array([found.counts[:, k] for _, found, k in crossed], dtype=np.int64)
        _scaled(table, "days_by_hour", by_hour.reshape(-1, len(plan.dispatch)), "d", table["limit"], file["time"])

        each = group.create_group("samples")
        index = each.create_dataset("sample", data=np.arange(len(shown.cost)), compression="gzip", shuffle=True)
        index.make_scale("sample")
        _scaled(each, "cost", shown.cost, MONEY, index)
        _scaled(each, "spent", stores.spent, MONEY, index)
        for carrier, mwh in stores.left_over_mwh.items():
            _scaled(each, f"{carrier}_left_over_mwh", mwh, "MWh", index)
        _scaled(each, "violated", shown.violated.astype(np.int8), "1", index)
        _scaled(each, "severity", shown.severity, "1", index)


def _curve_point(scale: float, tally: Tally) -> Row:
    low, high = share_interval(int(tally.violated.sum()), len(tally.cost))
    return {
        "scale": scale,
        "ejvp": tally.violated.mean(),
        "ejvp_low": low,
        "ejvp_high": high,
        "mean_cost": tally.cost.mean(),
    }


def _table(parent: Any, name: str, index: str, columns: Mapping[str, Column], rows: Sequence[Row]) -> Any:
    group = parent.create_group(name)
    create_columns(group, index, columns)
    extend_columns(group, index, columns, rows)
    return group


def _scaled(group: Any, name: str, values: Any, units: str, *scales: Any) -> None:
    data = group.create_dataset(name, data=values)
    data.attrs["units"] = units
    for axis, scale in enumerate(scales):
        data.dims[axis].attach_scale(scale)
