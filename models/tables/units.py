"""Names carry their units."""

MONEY = "currency"  # whichever the scenario's prices are in
H2_HHV_MWH_PER_KNM3 = 3.54

# By the end of a name; the first that fits holds.
_UNITS = {
    "_t_per_mwh": "t/MWh",
    "_t_per_h": "t/h",
    "_kwh_per_nm3": "kWh/Nm3",
    "_knm3_per_mwh": "kNm3/MWh",
    "_knm3_per_h_per_h": "kNm3/h/h",
    "_knm3_per_h": "kNm3/h",
    "_mw_per_h": "MW/h",
    "_per_mw2h": f"{MONEY}/MW2/h",
    "_per_knm3_squared": f"{MONEY} h/kNm3^2",
    "_per_mwh": f"{MONEY}/MWh",
    "_per_mw": f"{MONEY}/MW/h",
    "_per_knm3": f"{MONEY}/kNm3",
    "cost_per_h": f"{MONEY}/h",
    "_per_h": "1/h",
    "_mwh": "MWh",
    "_mw": "MW",
    "_mvar": "Mvar",
    "_bar": "bar",
    "_knm3": "kNm3",
    "_km": "km",
    "_m": "m",
    "_pu": "pu",
    "_h": "h",
}


def split_unit(name: str) -> tuple[str, str, str]:
    """For "storage_knm3": "storage", "_knm3" and "kNm3". A name with no unit has "1"."""
    ending = next((end for end in _UNITS if name.endswith(end)), "")
    return name.removesuffix(ending), ending, _UNITS.get(ending, "1")
