"""A hydrogen station: an electrolyser that fills a storage, which discharges into the gas network."""

import numpy as np

from .arrays import Array, Quantity
from .components import Stations


def storage_gain_knm3(stations: Stations, p_mw: Quantity, discharge_knm3_per_h: Quantity) -> Quantity:
    return p_mw * _stored_knm3_per_mwh(stations) - discharge_knm3_per_h / stations.discharge_efficiency


def power_range_mw(stations: Stations, storage_knm3: Array, discharge_knm3_per_h: Array) -> tuple[Array, Array]:
    """The least and the most that the electrolyser can draw while the storage gives this discharge."""
    left = storage_knm3 - discharge_knm3_per_h / stations.discharge_efficiency
    per_mwh = _stored_knm3_per_mwh(stations)
    most = np.clip((stations.storage_max_knm3 - left) / per_mwh, 0.0, stations.p_ceiling_mw)
    least = np.maximum((stations.storage_min_knm3 - left) / per_mwh, stations.p_min_mw)
    return np.minimum(least, most), most


def follow(
    stations: Stations, storage_knm3: Array, p_mw: Array, discharge_knm3_per_h: Array
) -> tuple[Array, Array, Array]:
    """Follow the set-points as far as ratings and storage allow: power, discharge, and the storage after."""
    p_mw = np.clip(p_mw, stations.p_min_mw, stations.p_ceiling_mw)
    on_hand = np.maximum(storage_knm3 - stations.storage_min_knm3 + p_mw * _stored_knm3_per_mwh(stations), 0.0)
    most = np.minimum(stations.discharge_max_knm3_per_h, on_hand * stations.discharge_efficiency)
    discharge = np.clip(discharge_knm3_per_h, 0.0, most)
    p_mw = np.minimum(p_mw, power_range_mw(stations, storage_knm3, discharge)[1])
    return p_mw, discharge, storage_knm3 + storage_gain_knm3(stations, p_mw, discharge)


def _stored_knm3_per_mwh(stations: Stations) -> Array:
    return stations.charge_efficiency * stations.yield_knm3_per_mwh
