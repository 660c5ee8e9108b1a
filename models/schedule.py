"""A plan: what each device should do, how it answers a forecast error, and how the plan was found."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from .arrays import Array, Names
from .errors import InputError, did_you_mean
from .layout import BUILT_IN_KINDS, UNSET, Layout
from .tables.display import Shown
from .tables.records import Record

if TYPE_CHECKING:
    import pandas as pd

_LEFT_OUT: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Dispatch(Record):
    """Hours x elements, or elements alone for one hour. Gains are per MW of net error in their area.

    Further kinds of device add a field for each of their quantities: see `layout`.
    """

    generator_p_mw: Array
    generator_gain: Array
    generator_reserve_up_mw: Array
    generator_reserve_down_mw: Array
    pv_p_mw: Array
    pv_available_mw: Array
    pv_sigma_mw: Array
    station_p_mw: Array
    station_gain: Array
    station_reserve_up_mw: Array
    station_reserve_down_mw: Array
    discharge_knm3_per_h: Array
    discharge_gain: Array
    source_flow_knm3_per_h: Array
    source_gain: Array
    source_reserve_up_knm3_per_h: Array
    source_reserve_down_knm3_per_h: Array
    compressor_ratio: Array
    gas_served_mw: Array
    shed_mw: Array
    loss_mw: Array  # generated on top of the load
    # The outcomes that the plan expects. No simulator reads them.
    storage_knm3: Array
    pressure_bar: Array
    h2_fraction: Array
    pipe_flow_knm3_per_h: Array
    line_pack_knm3: Array
    compressor_flow_knm3_per_h: Array
    branch_p_mw: Array
    # How far the plan allows each outcome to stray, either way.
    storage_margin_knm3: Array
    pressure_margin_bar: Array
    h2_fraction_margin: Array
    pipe_margin_knm3_per_h: Array
    compressor_margin_knm3_per_h: Array
    branch_margin_mw: Array
    # What one more MWh of demand would cost, by bus and by gas node. NaN where the method has no duals.
    power_price_per_mwh: Array
    gas_price_per_mwh: Array
    # What the hour is planned to cost, in all and for reserve alone.
    cost: Array
    reserve_cost: Array
    # Where these are left out, the load is certain and plants answer no error.
    pv_gain: Array = _LEFT_OUT
    pv_skew: Array = _LEFT_OUT
    load_scale: Array = _LEFT_OUT
    load_sigma_mw: Array = _LEFT_OUT
    load_skew: Array = _LEFT_OUT
    # By area: the net errors that it is made for, and the surplus above which plants are curtailed.
    band_surplus_mw: Array = _LEFT_OUT
    band_deficit_mw: Array = _LEFT_OUT
    ceiling_mw: Array = _LEFT_OUT
    # Where these are left out, every machine is active, and no drive takes power from the grid.
    compressor_mode: Array = _LEFT_OUT
    compressor_power_mw: Array = _LEFT_OUT

    def __post_init__(self) -> None:
        for key in [key for key, value in vars(self).items() if value is _LEFT_OUT]:
            like = {"pv": self.pv_p_mw, "compressor": self.compressor_ratio}.get(key.partition("_")[0], self.cost)
            vars(self)[key] = np.full(np.shape(like), UNSET.get(key, 0.0), dtype=float)

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, hours: int | slice | Array) -> Self:
        return type(self)(**{name: values[hours] for name, values in self.arrays().items()})

    def followed_by(self, later: Self) -> Self:
        return type(self)(**{name: np.concatenate([now, getattr(later, name)]) for name, now in self.arrays().items()})

    def arrays(self) -> dict[str, Array]:
        return self._values()

    def _facts(self) -> dict[str, Any]:
        hours = len(self) if self.cost.ndim > 1 else 1
        return {"hours": hours, "quantities": len(self.arrays()), "cost": float(self.cost.sum())}


@dataclass(frozen=True)
class Shortfall:
    """A limit that a relaxed plan crosses."""

    kind: str
    element: str
    hours: tuple[int, ...]
    limit: float
    amount: float  # the worst of those hours; negative below a floor
    margin_only: bool = False  # the planned value holds, but not with its margin for forecast error
    clause: str = ""  # in words, for a kind of limit that is a user's own

    def __str__(self) -> str:
        text = self.clause or BUILT_IN_KINDS[self.kind].describe(self.element, self.limit, self.amount)
        if self.kind == "time_limit":
            return f"{text}: raise scheduler.time_limit_s"
        return f"{text} in {hour_spans(self.hours)}{' once forecast error is allowed for' if self.margin_only else ''}"


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Shown):
    dispatch: Dispatch
    status: Literal["optimal", "feasible", "relaxed", "given"]  # the last: by a user's scheduler, and not checked
    radius: float
    solver: str
    solve_seconds: float
    rounds: int
    max_residual: float  # of the exact equations, in bar², bar and kNm3/h
    gap: float | None = None  # to a proven bound, where the method has one
    shortfalls: tuple[Shortfall, ...] = ()
    layout: Layout | None = None
    start: datetime | None = None  # of its first hour, where that is known
    lower_bound: float | None = None  # on the cost of any plan
    bound_note: str = ""  # what that bound assumes, or why there is none
    h2_bits: int | None = None  # of the MISOCP's grid of hydrogen fractions
    band_kept: float | None = None  # the share of the band that every limit still has room for
    risk_left: float | None = None  # what the bound gives for that share, where it is less than all

    @property
    def cost(self) -> float:
        return float(self.dispatch.cost.sum())

    @property
    def reserve_cost(self) -> float:
        return float(self.dispatch.reserve_cost.sum())

    @property
    def timed_out(self) -> bool:
        """Whether it crosses limits only because the search for a plan was cut short."""
        return any(each.kind == "time_limit" for each in self.shortfalls)

    def summary(self) -> dict[str, Any]:
        keys = ("status", "cost", "reserve_cost", "radius", "solver", "solve_seconds", "rounds", "max_residual")
        keys += ("gap", "lower_bound", "bound_note", "h2_bits", "band_kept", "risk_left")
        return {key: getattr(self, key) for key in keys} | {"shortfalls": [str(item) for item in self.shortfalls]}

    @property
    def tables(self) -> Names:
        """Every name that `table` takes."""
        return tuple(place.path for place in self.layout.scheduled.values()) if self.layout else ()

    def table(self, path: str) -> "pd.DataFrame":
        """Hours x names, such as "generators/p_mw". `attrs["units"]` of the result gives the unit of each column."""
        import pandas as pd

        path = path.strip("/").removeprefix("schedule/")
        if not self.layout or path not in self.tables:
            raise InputError(f'The plan has no table "{path}".{did_you_mean(path, self.tables)}')
        key, place = next(item for item in self.layout.scheduled.items() if item[1].path == path)
        names, hours = self.layout.names[place.table], len(self.dispatch)
        index = pd.RangeIndex(hours, name="hour")
        if self.start:
            index = pd.date_range(self.start, periods=hours, freq="1h", name="time")
        frame = pd.DataFrame(by_element(getattr(self.dispatch, key), len(names)), index, pd.Index(names), copy=True)
        frame.attrs["units"] = dict.fromkeys(names, place.units)
        return frame

    def _facts(self) -> dict[str, Any]:
        facts = {
            "status": self.status,
            "hours": len(self.dispatch),
            "cost": self.cost,
            "reserve_cost": self.reserve_cost,
        }
        facts |= {"radius": self.radius} | ({} if self.gap is None else {"gap": f"{self.gap:.2%}"})
        return facts | ({"shortfalls": len(self.shortfalls)} if self.shortfalls else {})


def by_element(values: Array, count: int) -> Array:
    """One mixing zone fills every node. Of many zones, the nodes come first."""
    return np.broadcast_to(values[..., :count], (*values.shape[:-1], count))


class NoFeasiblePlan(RuntimeError):
    """No plan holds every limit, or the time limit came first. `schedule` is the one that violates them least."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        self.schedule = schedule

    def __str__(self) -> str:
        first, *rest = [str(shortfall) for shortfall in self.schedule.shortfalls]
        if self.schedule.timed_out:
            return f"{first[0].upper()}{first[1:]}. A feasible plan may well exist."
        lines = [f"No feasible plan: {first}.", *(f"  Also, {line}." for line in rest)]
        if (kept := self.schedule.band_kept) and kept < 1 and (risk := self.schedule.risk_left) is not None:
            lines.append(f"  The system can hold {kept:.1%} of the band, which leaves a risk of {risk:.2%}.")
        searched = self.schedule.layout is not None and self.schedule.layout.plans_ac
        if not searched and any(each.kind == "power_flow_failed" for each in self.schedule.shortfalls):
            lines.append(
                "  Another dispatch or other voltage set-points may have an AC solution. grid.ac_limits=planned looks "
                "for them, and grid.power_flow=dc plans without one."
            )
        return "\n".join(lines)


def hour_spans(hours: Sequence[int]) -> str:
    """For example "hours 3, 17-19"."""
    runs = np.split(np.asarray(hours), np.flatnonzero(np.diff(hours) != 1) + 1)
    spans = [f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs]
    return f"hour{'s' if len(hours) > 1 else ''} {', '.join(spans)}"
