"""What was forecast, the band that the plan allowed around it, and what came. Arrays are per hour."""

from typing import NamedTuple

import numpy as np

from ..models.arrays import Array, Index, Mask
from ..models.state import HOURS_PER_DAY
from ..models.uncertainty.sites import LOAD
from .indicators import in_force, plant_tables, total
from .store.reading import Result, once_per_result
from .wording import SOURCES, listed

_SERIES = "scenario/inputs/series_"


class Source(NamedTuple):
    """All PV plants, all wind farms, or the load."""

    stem: str
    centre_mw: Array  # what the plan was made for
    outcome_mw: Array  # before any curtailment; of a plan, its centre
    above_mw: Array  # the spread on each side
    below_mw: Array
    most_mw: float

    @property
    def name(self) -> str:
        return SOURCES[self.stem]

    def band_mw(self, radius: Array) -> tuple[Array, Array]:
        """If it were the only error."""
        low, high = self.centre_mw - radius * self.below_mw, self.centre_mw + radius * self.above_mw
        return np.maximum(low, 0.0), np.minimum(high, self.most_mw)


class NetBand(NamedTuple):
    """Of the plants' error less the load's, so that a surplus is above zero."""

    low_mw: Array
    high_mw: Array
    error_mw: Array | None  # a plan has none
    above: Mask  # where the error left it
    below: Mask


@once_per_result
def sources(run: Result) -> list[Source]:
    """Those that the system has. The load is one only where it is taken as uncertain."""
    found, first = [], 0
    for table in plant_tables(run):
        spreads = _spreads_mw(run, f"schedule/{table}/", first)
        first += len(run.layout.names[table])
        centre, outcome = (total(run, f"{root}/{table}/available_mw") for root in ("schedule", run.outcome))
        found.append(Source(table, centre, outcome, *spreads, run.array(f"scenario/tables/{table}/capacity_mw").sum()))
    if run.has(path := "schedule/system/load_sigma_mw") and (run.array(path) > 0).any():
        below, above = _spreads_mw(run, "schedule/system/load_", first)  # less load is a surplus
        scales = (run.array(f"{root}/system/load_scale")[:, 0] for root in ("schedule", run.outcome))
        centre, outcome = (each * _grid_load_mw(run) for each in scales)
        found.append(Source(LOAD, centre, outcome, above, below, np.inf))
    return found


def _grid_load_mw(run: Result) -> float:
    return float(run.array("scenario/tables/buses/load_mw").sum())


def _spreads_mw(run: Result, prefix: str, first: int) -> tuple[Array, Array]:
    """Of the total of the sites from `first` on: towards a surplus, and towards a deficit."""
    sigma, path = run.array(f"{prefix}sigma_mw"), "scenario/inputs/site_correlation"
    skew = run.array(f"{prefix}skew") if run.has(f"{prefix}skew") else 0.0
    own, correlation = slice(first, first + sigma.shape[1]), np.ones((sigma.shape[1],) * 2)
    if run.has(path) and len(stored := run.array(path)) >= own.stop:  # a stored plan may bring errors of its own
        correlation = stored[own, own]
    surplus, deficit = (
        np.sqrt(np.maximum((each @ correlation * each).sum(axis=1), 0.0))
        for each in (sigma * (1 + skew), sigma * (1 - skew))
    )
    return surplus, deficit


def errors_named(run: Result) -> str:
    """Such as "PV and wind error"."""
    return f"{listed([each.name for each in sources(run)]) or 'forecast'} error"


def published_mw(run: Result, source: Source) -> Array | None:
    """The forecast as its series gave it, before any bias was taken out. None where no series drives the source."""
    if not run.has(f"{_SERIES}forecast_mw"):
        return None
    shares = (run.array(f"{_SERIES}forecast_mw") / run.array(f"{_SERIES}capacity_mw"))[: run.hours]
    if source.stem == LOAD:
        own = (run.array(f"{_SERIES}is_live") > 0) & (run.array(f"{_SERIES}is_load") > 0)
        rated_mw = _grid_load_mw(run) * run.settings["grid"]["load_scale"]
        return shares[:, own.argmax()] * rated_mw if own.any() else None
    series = _live_series(run)[source.stem]
    driven_mw = np.clip(shares[:, series], 0.0, 1.0) * run.array(f"scenario/tables/{source.stem}/capacity_mw")
    each_mw = np.where(series >= 0, driven_mw, run.array(f"schedule/{source.stem}/available_mw"))
    return each_mw.sum(axis=1) if (series >= 0).any() else None


def _live_series(run: Result) -> dict[str, Index]:
    """By table, per plant: the series that drives it during the run, or -1."""
    of_plant, tables = run.array(f"{_SERIES}of_plant").astype(np.intp), plant_tables(run)
    live = np.where(run.array(f"{_SERIES}is_live")[of_plant] > 0, of_plant, -1)
    return dict(zip(tables, np.split(live, np.cumsum([len(run.layout.names[each]) for each in tables])), strict=False))


@once_per_result
def synthetic_plants(run: Result) -> set[tuple[str, str]]:
    """By table and name, those that share a measured series and were made to err apart."""
    settings = run.settings["uncertainty"]
    if settings.get("fit") != "learning" or settings["site_correlation"] >= 1:
        return set()
    if not (run.has(path := f"{_SERIES}past_actual") and run.array(path).size):
        return set()
    return {
        (table, name)
        for table, series in _live_series(run).items()
        for name, own in zip(run.layout.names[table], series, strict=True)
        if own >= 0 and (series == own).sum() > 1
    }


def is_seeded(run: Result) -> bool:
    """Whether some of its weather was drawn at random."""
    measured = [f"scenario/inputs/{x.stem}_actual_{'scale' if x.stem == LOAD else 'mw'}" for x in sources(run)]
    return not measured or not all(map(run.has, measured)) or bool(synthetic_plants(run))


@once_per_result
def net_band(run: Result) -> NetBand | None:
    """None for a file of the first release, and for a plan that was given without one."""
    if not run.has("schedule/system/band_surplus_mw"):
        return None
    table = run.layout.scheduled["band_surplus_mw"].table  # each island is judged by its own
    deficit, high = (run.array(f"schedule/{table}/band_{side}_mw") for side in ("deficit", "surplus"))
    if not np.isfinite(high + deficit).any():
        return None
    error = run.array(f"realised/{table}/error_mw") if run.kind == "run" else None
    judged, tolerance = 0 * high if error is None else error, run.rule("system_reserve").tolerance
    above, below = (each.sum(axis=1) > 0 for each in (judged > high + tolerance, judged < -deficit - tolerance))
    return NetBand(-deficit.sum(axis=1), high.sum(axis=1), None if error is None else error.sum(axis=1), above, below)


def days_outside(run: Result) -> set[int] | None:
    if (band := net_band(run)) is None:
        return None
    return set((np.flatnonzero(band.above | band.below) // HOURS_PER_DAY).tolist())


def curtails(run: Result) -> bool:
    """Whether plants answer a surplus. Those of the first release did not, nor do the `paper` model's."""
    chosen = run.settings.get("policy", {}).get("curtailment", False)
    return chosen and run.settings["uncertainty"]["model"] == "trajectory"


def narrowing(run: Result) -> tuple[Array, Array]:
    """The share of its band that the plan in force kept, and the risk that this left. NaN where there is none."""
    if "band_kept" not in run.columns("schedule/solves"):
        return np.full(run.hours, np.nan), np.full(run.hours, np.nan)
    return in_force(run, "band_kept"), in_force(run, "risk_left")


def promises(run: Result) -> bool:
    """Whether the risk in its settings is one that its plans were made for."""
    own = run.options.get("functions") or run.options.get("stored_plan")
    return not own and run.settings["uncertainty"]["bound"] != "none" and bool(sources(run))


def band_aim(run: Result) -> float | None:
    """The share of days that the `adaptive` band is meant to miss."""
    from ..models.settings import UncertaintySettings
    from ..models.uncertainty.risk import adaptive_target

    settings = run.settings["uncertainty"]
    return adaptive_target(UncertaintySettings(risk=settings["risk"])) if settings["bound"] == "adaptive" else None
