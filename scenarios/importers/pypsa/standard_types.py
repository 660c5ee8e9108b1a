"""The line and transformer types that PyPSA knows by name, and leaves out of its files.

Most are pandapower's. The figures here are those of PyPSA 1.4 (MIT licence) that pandapower lacks or gives otherwise.
"""

from collections.abc import Mapping
from importlib import import_module

import numpy as np

from ....models.arrays import Array
from ....models.errors import did_you_mean
from .attributes import KINDS
from .network import Components, Network

# f_nom, r_per_length, x_per_length, c_per_length
_LINES = {
    "Al/St 240/40 2-bundle 220.0": (50, 0.06, 0.301, 12.5),
    "Al/St 240/40 3-bundle 300.0": (50, 0.04, 0.265, 13.2),
    "Al/St 240/40 4-bundle 380.0": (50, 0.03, 0.246, 13.8),
    "Al/St 490/64 4-bundle 380.0": (50, 0.015, 0.16, 16.5),
    "Al/St 560/50 4-bundle 750.0": (50, 0.013, 0.276, 13.13),
    "HTLS 4-bundle 380.0": (50, 0.02, 0.26, 13.9),
    "HVDC XLPE 1000": (0, 0.0022, 1e-6, 10_000),
    "HVDC Oil filled 1400": (0, 0.00264, 1e-6, 10_000),
}
# s_nom, vsc, vscr, pfe, i0, phase_shift, tap_side, tap_neutral, tap_step
_TRANSFORMERS = {
    "25 MVA 110/10 kV": (25, 10.04, 0.276, 28.51, 0.073, 150, 0, 0, 1.5),
    "25 MVA 110/20 kV": (25, 11.2, 0.282, 29, 0.071, 150, 0, 0, 1.5),
    "40 MVA 110/10 kV": (40, 10.04, 0.295, 30.45, 0.076, 150, 0, 0, 1.5),
    "40 MVA 110/20 kV": (40, 11.2, 0.302, 31, 0.08, 150, 0, 0, 1.5),
    "63 MVA 110/10 kV": (63, 10.04, 0.31, 31.51, 0.078, 150, 0, 0, 1.5),
    "63 MVA 110/20 kV": (63, 11.2, 0.322, 33, 0.086, 150, 0, 0, 1.5),
}
_OF_A_TRANSFORMER = ("sn_mva", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree")


def standard(table: str) -> Mapping[str, tuple[float, ...]]:
    """By name, the figures in the order of the table's attributes."""
    types = import_module("pandapower.std_types")
    if table == "line_types":
        lines = types.basic_line_std_types().items()
        return {name: (50, x["r_ohm_per_km"], x["x_ohm_per_km"], x["c_nf_per_km"]) for name, x in lines} | _LINES
    return {
        name: (*(x[key] for key in _OF_A_TRANSFORMER), x["tap_side"] == "lv", x["tap_neutral"], x["tap_step_percent"])
        for name, x in types.basic_trafo_std_types().items()
    } | _TRANSFORMERS


def figures(network: Network, branches: Components, table: str) -> dict[str, Array]:
    """By attribute of the types, its value for each branch. NaN for one with no type."""
    own, attributes, wanted = network[table], KINDS[table].read, branches.text("type")
    known = {**standard(table), **dict(zip(own.names, zip(*map(own.finite, attributes), strict=True), strict=True))}
    for name in sorted(set(wanted) - {"", *known}):
        cause = f'"{name}" is neither a standard type nor among the {table}.{did_you_mean(name, known)}'
        branches.refuse([each == name for each in wanted], "type", cause)
    values = np.array([known.get(name, [np.nan] * len(attributes)) for name in wanted], float)
    return dict(zip(attributes, values.reshape(-1, len(attributes)).T, strict=True))
