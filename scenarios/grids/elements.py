"""What becomes of each table and column of a pandapower network."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ...models.errors import InputError
from ...models.tables.notes import Notes


class Columns(NamedTuple):
    """Each as names between spaces."""

    used: str
    left_out: str = ""  # they would change a power flow or a dispatch, so an import lists the elements that set them
    other_studies: str = ""  # short circuits, unbalanced flows, conductor temperatures: they change nothing here


EVERYWHERE = "name in_service type std_type zone geo description"
_TAP = "side neutral min max step_percent step_degree pos changer_type"
_TAPS = " ".join(f"tap_{each}" for each in _TAP.split()) + " id_characteristic_table tap_dependency_table"
_PHASES = "bus scaling p_a_mw q_a_mvar p_b_mw q_b_mvar p_c_mw q_c_mvar"
_PHASE_RATINGS = "sn_a_mva sn_b_mva sn_c_mva sn_mva current_source"
_RANGE = "min_p_mw max_p_mw min_q_mvar max_q_mvar"
_CURVE = "id_q_capability_characteristic reactive_capability_curve curve_style"
ZIP_SHARES = "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent"

MODELLED = {
    "bus": Columns("vn_kv min_vm_pu max_vm_pu"),
    "load": Columns("bus p_mw q_mvar scaling", f"{ZIP_SHARES} controllable {_RANGE}", "sn_mva"),
    "motor": Columns(
        "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling",
        other_studies="cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    ),
    "asymmetric_load": Columns(_PHASES, other_studies=_PHASE_RATINGS),
    "asymmetric_sgen": Columns(_PHASES, other_studies=_PHASE_RATINGS),
    "ext_grid": Columns(
        f"bus vm_pu va_degree {_RANGE}",
        other_studies="slack_weight controllable s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max",
    ),
    "gen": Columns(
        f"bus p_mw vm_pu scaling slack controllable {_RANGE}",
        f"min_vm_pu max_vm_pu {_CURVE}",
        "slack_weight sn_mva vn_kv xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent",
    ),
    "sgen": Columns(
        "bus p_mw q_mvar scaling controllable min_p_mw max_p_mw",
        f"min_q_mvar max_q_mvar {_CURVE}",
        "sn_mva current_source k rx generator_type lrc_pu max_ik_ka kappa",
    ),
    "shunt": Columns("bus p_mw q_mvar vn_kv step max_step id_characteristic_table step_dependency_table"),
    "ward": Columns("bus ps_mw qs_mvar pz_mw qz_mvar"),
    "xward": Columns("bus ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm vm_pu", other_studies="slack_weight"),
    "switch": Columns("bus element et closed z_ohm", "in_ka"),
    "line": Columns(
        "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka df parallel "
        "max_loading_percent",
        "tdpf temperature_degree_celsius",
        "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree alpha wind_speed_m_per_s "
        "wind_angle_degree conductor_outer_diameter_m air_temperature_degree_celsius solar_radiation_w_per_sq_m "
        "reference_temperature_degree_celsius solar_absorptivity emissivity r_theta_kelvin_per_mw mc_joule_per_m_k",
    ),
    "trafo": Columns(
        "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree parallel df "
        f"max_loading_percent leakage_resistance_ratio_hv leakage_reactance_ratio_hv {_TAPS} "
        + " ".join(f"tap2_{each}" for each in _TAP.split()),
        other_studies="vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial vector_group oltc "
        "power_station_unit xn_ohm rn_ohm pt_percent",
    ),
    "trafo3w": Columns(
        f"pfe_kw i0_percent shift_mv_degree shift_lv_degree tap_at_star_point max_loading_percent {_TAPS} "
        + " ".join(f"{w}_bus sn_{w}_mva vn_{w}_kv vk_{w}_percent vkr_{w}_percent" for w in ("hv", "mv", "lv")),
        other_studies="vector_group vk0_x vkr0_x "
        + " ".join(f"vk0_{w}_percent vkr0_{w}_percent" for w in ("hv", "mv", "lv")),
    ),
    "impedance": Columns(
        "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva",
        other_studies="rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
    ),
    "dcline": Columns(
        "from_bus to_bus p_mw loss_percent loss_mw min_p_mw max_p_mw",
        "vm_from_pu vm_to_pu min_q_from_mvar max_q_from_mvar min_q_to_mvar max_q_to_mvar",
    ),
    "storage": Columns(
        "bus p_mw q_mvar sn_mva scaling soc_percent min_e_mwh max_e_mwh min_p_mw max_p_mw controllable",
        "min_q_mvar max_q_mvar",
    ),
    "poly_cost": Columns(
        "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2",
        "cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2 redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
    ),
    "pwl_cost": Columns("element et power_type points"),
}
# What the tables above refer to, and pandapower reads for them.
CHARACTERISTICS = ("trafo_characteristic_table", "trafo_characteristic_spline", "shunt_characteristic_table")
CHARACTERISTICS += ("shunt_characteristic_spline", "characteristic")
REFUSED = ("line_dc", "load_dc", "source_dc", "vsc", "vsc_stacked", "vsc_bipolar", "tcsc", "svc", "ssc")
AS_LOADS = {
    "motor": "Motors are taken as loads",
    "asymmetric_load": "Unbalanced loads are taken as the sum of their phases",
    "asymmetric_sgen": "Unbalanced generators give the sum of their phases in every hour",
}
LEFT_OUT = {
    "controller": "Controllers are switched off, so taps and set-points stay as saved",
    "bus_dc": "DC buses are left out",
    "measurement": "Measurements are left out",
    "group": "Groups are left out",
}


def labelled(net: Any, table: str, indices: Iterable[Any]) -> Iterator[str]:
    """Such as "sgen_0 (Wind farm)"."""
    names = net[table].get("name", {})
    for index in indices:
        name = names.get(index)
        yield f"{table}_{index}" + (f" ({name})" if isinstance(name, str) and name.strip() else "")


def in_service(table: Any) -> Any:
    return table[table.in_service.astype(bool)] if "in_service" in table else table


def refuse_unmodelled(net: Any, label: str) -> None:
    if found := [table for table in REFUSED if table in net and len(in_service(net[table]))]:
        raise InputError(f"{label}: these pandapower elements are not modelled: {', '.join(found)}.")


def note_left_out(net: Any, notes: Notes) -> None:
    """All that the file holds and a scenario does not use."""
    import pandas as pd

    for name, table in net.items():
        if not isinstance(table, pd.DataFrame) or name.startswith(("res_", "_")) or table.empty:
            continue
        if name in AS_LOADS:
            notes.add_each(AS_LOADS[name], labelled(net, name, in_service(table).index))
        if name in LEFT_OUT:
            notes.add_each(LEFT_OUT[name], labelled(net, name, in_service(table).index))
        elif name in REFUSED:
            notes.add_each("Elements out of service are left out", labelled(net, name, table.index))
        elif name in MODELLED:
            _note_columns(net, name, notes)
        elif name not in CHARACTERISTICS:
            notes.add("These tables are not read", name)
    notes.add_each("The file's own power flow options are not used", map(str, net.get("user_pf_options", ())))


def _note_columns(net: Any, name: str, notes: Notes) -> None:
    table, columns = in_service(net[name]), MODELLED[name]
    for column in table.columns.difference(f"{EVERYWHERE} {columns.used} {ZIP_SHARES}".split(), sort=False):
        rows = [index for index, cell in table[column].dropna().items() if str(cell) not in ("", "0", "0.0", "False")]
        if column in columns.left_out.split():
            notes.add_each(f"{name}.{column} is left out", labelled(net, name, rows))
        elif rows and column in columns.other_studies.split():
            notes.add("These columns serve other studies, and change nothing here", f"{name}.{column}")
        elif rows:
            notes.add("These columns are not read", f"{name}.{column}")
