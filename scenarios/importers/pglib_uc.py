"""A unit commitment case of PGLib-UC, as a scenario of one bus."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...models.arrays import Array
from ...models.errors import InputError
from ...models.state import HOURS_PER_DAY
from ..reading.limits import require_shallow
from ..reading.text import read_text
from .draft import Draft, Row
from .renewables import plant_table

_BUS, _MOST_HORIZON_H = "1", 168
_KNOWN = {
    "": "time_periods demand reserves thermal_generators renewable_generators",
    "thermal_generators": "name must_run power_output_minimum power_output_maximum ramp_up_limit ramp_down_limit "
    "ramp_startup_limit ramp_shutdown_limit time_up_minimum time_down_minimum power_output_t0 unit_on_t0 "
    "time_down_t0 time_up_t0 startup piecewise_production",
    "renewable_generators": "name power_output_minimum power_output_maximum",
}


class _Record:
    """An object of the file, whose faults name their place."""

    def __init__(self, value: Any, place: str) -> None:
        if not isinstance(value, dict):
            raise InputError(f"{place}: must be an object, with names for keys.")
        self.value, self.place = value, place

    def _get(self, key: str) -> Any:
        if key not in self.value:
            raise InputError(f"{self.place}: {key} is missing.")
        return self.value[key]

    def number(self, key: str) -> float:
        return _number(self._get(key), f"{self.place}, {key}")

    def hourly(self, key: str, hours: int) -> Array:
        if not isinstance(values := self._get(key), list) or len(values) != hours:
            raise InputError(f"{self.place}, {key}: must be a list of {hours} numbers, one for each time period.")
        return np.array([_number(each, f"{self.place}, {key}, period {k + 1}") for k, each in enumerate(values)])

    def listed(self, key: str) -> list["_Record"]:
        if not isinstance(values := self._get(key), list) or not values:
            raise InputError(f"{self.place}, {key}: must be a list with at least one entry.")
        return [_Record(each, f"{self.place}, {key} {k + 1}") for k, each in enumerate(values)]

    def named(self, key: str) -> dict[str, "_Record"]:
        found = _Record(self.value.get(key, {}), f"{self.place}, {key}")
        return {name: _Record(each, f"{found.place}, {name}") for name, each in found.value.items()}


def _number(value: Any, place: str) -> float:
    if not isinstance(value, int | float) or not abs(value) < 1e12:
        raise InputError(f"{place}: {json.dumps(value)[:40]} is not a finite number.")
    return float(value)


def _parsed(path: Path) -> _Record:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise InputError(f'{path.name}: "{next(key for key in keys if keys.count(key) > 1)}" is given twice.')
        return found

    require_shallow(text := read_text(path), path.name)
    try:
        return _Record(json.loads(text, object_pairs_hook=unique), path.name)
    except json.JSONDecodeError as error:
        raise InputError(f"{path.name}, line {error.lineno}: this is not JSON: {error.msg}.") from None


def add_case(draft: Draft, path: Path) -> None:
    case, notes = _parsed(path), draft.notes
    if (hours := case.number("time_periods")) != int(hours) or hours < 1:
        raise InputError(f"{path.name}, time_periods: must be a whole number above 0.")
    hours, demand_mw = int(hours), case.hourly("demand", int(hours))
    peak_mw = float(np.abs(demand_mw).max()) or 1.0
    profiles = {"demand": demand_mw / peak_mw}
    draft.tables["loads"] = [{"name": "demand", "bus": _BUS, "p_mw": peak_mw, "profile": "demand"}]
    draft.settings["grid"] = {"power_flow": "dc"}
    if "reserves" in case.value and (reserve_mw := case.hourly("reserves", hours)).any():
        profiles["reserve"], draft.settings["grid"]["reserve_profile"] = reserve_mw, "reserve"
    if hours <= _MOST_HORIZON_H:
        draft.settings["scheduler"] = {"horizon_h": hours, "replan_every_h": hours, "look_ahead_h": 0}
    for name, unit in case.named("thermal_generators").items():
        _add_thermal(draft, name, unit)
    for name, unit in case.named("renewable_generators").items():
        _add_renewable(draft, name, unit, hours, profiles)
    for table, known in _KNOWN.items():
        for record in case.named(table).values() if table else [case]:
            notes.add_each("These keys are not read", sorted(record.value.keys() - known.split()))
    notes.add("There is no network and no error, reserve costs nothing, and thermal units have the default CO2 factor")
    if hours % HOURS_PER_DAY:
        notes.add(f"A run lasts whole days, so after the {hours} hours the profiles start again, to fill a day")
    draft.profiles |= {name: np.resize(values, hours + -hours % HOURS_PER_DAY) for name, values in profiles.items()}


def _add_thermal(draft: Draft, name: str, unit: _Record) -> None:
    least, most = unit.number("power_output_minimum"), unit.number("power_output_maximum")
    is_on, row = unit.number("unit_on_t0") > 0, {"name": name, "bus": _BUS, "p_min_mw": least, "p_max_mw": most}
    row |= {"committable": 1, "must_run": unit.number("must_run")}
    row |= {"min_up_h": unit.number("time_up_minimum"), "min_down_h": unit.number("time_down_minimum")}
    row["initial_on_h"] = max(unit.number("time_up_t0"), 1) if is_on else -max(unit.number("time_down_t0"), 1)
    row["initial_p_mw"] = min(unit.number("power_output_t0"), most) * is_on
    for ramp, edge, own, own_edge in (
        ("ramp_mw_per_h", "start_ramp_mw", "ramp_up_limit", "ramp_startup_limit"),
        ("ramp_down_mw_per_h", "stop_ramp_mw", "ramp_down_limit", "ramp_shutdown_limit"),
    ):
        # The library's ramps are on the output above the minimum, and hold in the first and the last hour too.
        row[ramp], row[edge] = (
            max(unit.number(own), 1e-9),
            max(min(unit.number(own_edge), least + unit.number(own)), least),
        )
        if unit.number(own_edge) < least:
            draft.notes.add("Ramps at a start or a stop that are below the least output are raised to it", name)
    starts = [(each.number("lag"), each.number("cost")) for each in unit.listed("startup")]
    row["start_cost"] = starts[0][1]
    rows = [{"generator": name, "after_off_h": lag, "cost": cost} for lag, cost in starts[1:]]
    draft.tables.setdefault("start_costs", []).extend(rows)
    points = dict(sorted((each.number("mw"), each.number("cost")) for each in unit.listed("piecewise_production")))
    row["cost_per_h"] = next(iter(points.values())) * (len(points) == 1)
    curve: list[Row] = [{"generator": name, "p_mw": p_mw, "cost_per_h": cost} for p_mw, cost in points.items()]
    draft.tables.setdefault("cost_curves", []).extend(curve if len(points) > 1 else [])
    draft.tables.setdefault("generators", []).append(row)


def _add_renewable(draft: Draft, name: str, unit: _Record, hours: int, profiles: dict[str, Array]) -> None:
    """What it must give is a generator with no headroom, so that it counts for no reserve. The rest is a plant."""
    least, most = (unit.hourly(f"power_output_{end}", hours) for end in ("minimum", "maximum"))
    if (least > most).any() or (least < 0).any():
        raise InputError(f"{unit.place}: power_output_minimum must be between 0 and power_output_maximum.")

    def profile(values: Array) -> str:
        profiles[key := f"profile_{len(profiles)}"] = values / values.max()
        return key

    if least.any():
        row = {"name": name, "bus": _BUS, "p_min_mw": least.max(), "p_max_mw": least.max(), "co2_t_per_mwh": 0}
        draft.tables.setdefault("generators", []).append(row | {"availability_profile": profile(least)})
        draft.notes.add("Output that may not be curtailed is a row of generators.csv", name)
    if (free := most - least).any():
        if not (table := plant_table(name, [])):
            draft.notes.add("Plants whose name says neither wind nor sun are in wind.csv", name)
        row = {"name": name, "bus": _BUS, "capacity_mw": free.max(), "profile": profile(free)}
        draft.tables.setdefault(table or "wind", []).append(row)
    if not most.any():
        draft.notes.add("Plants that give nothing in any hour are left out", name)
