"""What becomes of each of PyPSA's tables and attributes. Its files omit whatever has the default."""

import re
from math import inf, nan
from typing import NamedTuple

Default = float | bool | str


class Kind(NamedTuple):
    read: dict[str, Default]
    left_out: dict[str, Default] = {}  # they would change a dispatch or a power flow, so an import lists who sets them


def _sized(size: str) -> dict[str, Default]:
    return {size: 0.0, f"{size}_extendable": False, f"{size}_opt": 0.0, f"{size}_min": 0.0, "active": True}


COMMITMENT: dict[str, Default] = {
    "committable": False,
    "start_up_cost": 0.0,
    "shut_down_cost": 0.0,
    "stand_by_cost": 0.0,
    "min_up_time": 0.0,
    "min_down_time": 0.0,
    "up_time_before": 1.0,
    "down_time_before": 0.0,
    "ramp_limit_start_up": nan,
    "ramp_limit_shut_down": nan,
    "p_init": nan,
}
_DISPATCHED = _sized("p_nom") | COMMITMENT | {"p_min_pu": 0.0, "p_max_pu": 1.0, "p_set": nan, "efficiency": 1.0}
_DISPATCHED |= {"marginal_cost": 0.0, "ramp_limit_up": nan, "ramp_limit_down": nan}
_BRANCH = _sized("s_nom") | {"bus0": "", "bus1": "", "type": "", "s_max_pu": 1.0, "num_parallel": 1.0}
_BRANCH |= {"x": 0.0, "r": 0.0, "b": 0.0, "v_ang_max": inf}
_STORAGE: dict[str, Default] = {"bus": "", "carrier": "", "sign": 1.0, "marginal_cost": 0.0, "standing_loss": 0.0}
_OF_STORAGE: dict[str, Default] = {"p_set": nan, "q_set": 0.0, "marginal_cost_quadratic": 0.0}
_OF_STORAGE |= {"marginal_cost_storage": 0.0}

KINDS = {
    "buses": Kind(
        {"v_nom": 1.0, "x": 0.0, "y": 0.0, "carrier": "AC"}
        | {"v_mag_pu_set": 1.0, "v_mag_pu_min": 0.0, "v_mag_pu_max": inf}
    ),
    "carriers": Kind({"co2_emissions": 0.0}),
    "lines": Kind(_BRANCH | {"length": 0.0, "g": 0.0}),
    "line_types": Kind({"f_nom": 50.0, "r_per_length": 0.0, "x_per_length": 0.0, "c_per_length": 0.0}),
    "transformers": Kind(
        _BRANCH | {"tap_ratio": 1.0, "tap_side": 0.0, "tap_position": 0.0, "phase_shift": 0.0},
        {"g": 0.0, "phase_shift_min": 0.0, "phase_shift_max": 0.0},
    ),
    "transformer_types": Kind(
        dict.fromkeys(("s_nom", "vsc", "vscr", "pfe", "i0", "phase_shift", "tap_side", "tap_neutral", "tap_step"), 0.0)
    ),
    "shunt_impedances": Kind({"bus": "", "b": 0.0, "active": True}, {"g": 0.0, "sign": -1.0}),
    "loads": Kind({"bus": "", "p_set": 0.0, "q_set": 0.0, "sign": -1.0, "active": True}),
    "generators": Kind(
        _DISPATCHED | {"bus": "", "carrier": "", "control": "PQ", "sign": 1.0, "marginal_cost_quadratic": 0.0},
        {"e_sum_min": -inf, "e_sum_max": inf, "q_set": 0.0, "maintainable": False},
    ),
    "links": Kind(
        _DISPATCHED | {"bus0": "", "bus1": "", "delay": 0.0}, {"marginal_cost_quadratic": 0.0, "maintainable": False}
    ),
    "storage_units": Kind(
        _sized("p_nom")
        | _STORAGE
        | {"p_min_pu": -1.0, "p_max_pu": 1.0, "max_hours": 1.0, "efficiency_store": 1.0, "efficiency_dispatch": 1.0}
        | {"state_of_charge_initial": 0.0, "cyclic_state_of_charge": False, "inflow": 0.0, "spill_cost": 0.0},
        _OF_STORAGE | {"state_of_charge_set": nan, "p_dispatch_set": nan, "p_store_set": nan},
    ),
    "stores": Kind(
        _sized("e_nom") | _STORAGE | {"e_min_pu": 0.0, "e_max_pu": 1.0, "e_initial": 0.0, "e_cyclic": False},
        _OF_STORAGE | {"e_set": nan},
    ),
}
# Only the names of their elements are read.
OTHER_TABLES = ("global_constraints", "processes", "investment_periods", "shapes", "sub_networks")
TABLES = (*KINDS, *OTHER_TABLES)
WEIGHTINGS = ("objective", "stores", "generators", "weightings")

RESULTS = (
    r"[pq]\d*|e|[xrgb]_pu(_eff)?|v_mag_pu|v_ang|marginal_price|mu(_\w+)?|status|start_up|shut_down|loss|n_mod"
    r"|maintenance(_start)?|p_dispatch|p_store|state_of_charge|spill|\w+_opt"
)
INVESTMENT = r"[spe]_nom_(max|mod|set)|(capital|overnight|fom)_cost|discount_rate|build_year|lifetime|max_\w*growth"
_LABELS = (
    r"type|carrier|unit|location|control|generator|sub_network|color|nice_name|length|terrain_factor|weight|model"
    r"|v_nom(_[01])?|v_ang_min|\w+_per_period|cyclic_delay\d*|maintenance_\w+|f_nom|i_nom|mounting|cross_section"
    r"|references|tap_m(in|ax)|(bus|efficiency|delay)\d+"
)


def changes_nothing(attribute: str) -> bool:
    """Results, labels, and what only serves something that is refused or listed."""
    return bool(re.fullmatch(f"{RESULTS}|{INVESTMENT}|{_LABELS}", attribute))


def defaults(table: str) -> dict[str, Default]:
    return KINDS[table].read | KINDS[table].left_out if table in KINDS else {}
