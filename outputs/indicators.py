"""The quantities that a planner asks for, derived from a result file. An hour whose solve failed adds nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..models.arrays import Array
from ..models.devices.declaration import CO2, HYDROGEN, NATURAL_GAS
from ..models.gas.network import H2_HHV_MWH_PER_KNM3, H2_MOLAR_MASS_G_PER_MOL
from ..models.gas.quality import AIR_MOLAR_MASS_G_PER_MOL
from .flows import hourly_total
from .store.reading import Result
from .wording import SOURCES, capital, listed


def total(run: Result, path: str) -> Array:
    """Per hour, summed over the elements."""
    return np.nansum(run.array(path), axis=1)


def plant_tables(run: Result) -> list[str]:
    """Those of PV and of wind, where they have plants."""
    uncertain = (each.table for each in run.layout.devices if any(hourly.uncertain for hourly in each.hourly))
    return [table for table in uncertain if run.layout.names[table]]


def plants_named(*runs: Result) -> str:
    """Such as "PV and wind", to start a label."""
    tables = {table for run in runs for table in plant_tables(run)}
    return capital(listed([name for table, name in SOURCES.items() if table in tables])) or "PV"


def curtailed_mw(run: Result, tables: Sequence[str] | None = None, root: str | None = None) -> Array:
    """By default of all plants, from whichever group says what happened."""
    paths = (f"{root or run.outcome}/{table}" for table in tables or plant_tables(run))
    parts = (np.maximum(total(run, f"{path}/available_mw") - total(run, f"{path}/p_mw"), 0.0) for path in paths)
    return sum(parts, np.zeros(run.hours))


def co2_t_per_h(run: Result) -> dict[str, Array]:
    """From all natural gas supplied, gas-fired units' included; from other units; and what hydrogen displaces."""
    per_mwh = run.settings["emissions"]["gas_t_per_mwh"]
    return {
        "gas": hourly_total(run, NATURAL_GAS) * run.settings["gas"]["hhv_kwh_per_nm3"] * per_mwh,
        "devices": hourly_total(run, CO2),
        "avoided": hourly_total(run, HYDROGEN) * H2_HHV_MWH_PER_KNM3 * per_mwh,
    }


def wobbe_kwh_per_nm3(run: Result, h2_fraction: Array) -> Array:
    """Higher heating value over the root of the density relative to air, for ideal gases (ISO 6976)."""
    gas = run.settings["gas"]
    hhv = (1 - h2_fraction) * gas["hhv_kwh_per_nm3"] + h2_fraction * H2_HHV_MWH_PER_KNM3
    molar_mass = (1 - h2_fraction) * gas["molar_mass_g_per_mol"] + h2_fraction * H2_MOLAR_MASS_G_PER_MOL
    return hhv / np.sqrt(molar_mass / AIR_MOLAR_MASS_G_PER_MOL)


def in_force(run: Result, column: str) -> Any:
    """Per hour, a column of the solve whose plan was in force."""
    solves = run.columns("schedule/solves")
    return solves[column][np.searchsorted(solves["hour"], np.arange(run.hours), side="right") - 1]


def price_per_mwh(run: Result, table: str) -> Array:
    """Hours x "buses" or "gas_nodes". NaN under a relaxed plan, whose duals price its penalties and not energy."""
    return np.where(in_force(run, "status")[:, None] == "relaxed", np.nan, run.array(f"schedule/{table}/price_per_mwh"))


def totals(run: Result) -> dict[str, Any]:
    """Over all hours. A range is [least, most], or None where there is nothing to measure."""
    co2, fraction = co2_t_per_h(run), run.array(f"{run.outcome}/gas_nodes/h2_fraction")
    blended = float(hourly_total(run, HYDROGEN).sum())
    used = {table: float(total(run, f"{run.outcome}/{table}/p_mw").sum()) for table in plant_tables(run)}
    available = sum(used.values()) + (curtailed := float(curtailed_mw(run).sum()))
    return {
        "pv_mwh": used.get("pv", 0.0),
        "wind_mwh": used.get("wind", 0.0),
        "curtailed_mwh": curtailed,
        "curtailed_share": curtailed / available if available > 0 else 0.0,
        "h2_blended_knm3": blended,
        "h2_blended_mwh": blended * H2_HHV_MWH_PER_KNM3,
        "peak_h2_fraction": float(np.nanmax(fraction, initial=0.0)),
        "co2_emitted_t": float(co2["gas"].sum() + co2["devices"].sum()),
        "co2_avoided_t": float(co2["avoided"].sum()),
        "wobbe_range_kwh_per_nm3": _range(wobbe_kwh_per_nm3(run, fraction)),
        "power_price_range_per_mwh": _range(price_per_mwh(run, "buses")),
        "gas_price_range_per_mwh": _range(price_per_mwh(run, "gas_nodes")),
    }


def _range(values: Array) -> list[float] | None:
    known = values[np.isfinite(values)]
    return [float(known.min()), float(known.max())] if len(known) else None
