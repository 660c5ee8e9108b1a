"""The limits on gas quality at each node: its hydrogen fraction and its Wobbe index."""

import numpy as np

from ..arrays import Array, Names
from ..violations import SYSTEM, Check
from . import network as gas
from .network import GasNetwork

AIR_MOLAR_MASS_G_PER_MOL = 28.9647


def wobbe_kwh_per_nm3(network: GasNetwork, h2_fraction: Array) -> Array:
    """Of gas with these fractions, whatever their shape."""
    natural = network.properties
    hhv = natural.hhv_kwh_per_nm3 * (1 - h2_fraction) + gas.H2_HHV_MWH_PER_KNM3 * h2_fraction
    molar_mass = natural.molar_mass_g_per_mol * (1 - h2_fraction) + gas.H2_MOLAR_MASS_G_PER_MOL * h2_fraction
    return hhv / np.sqrt(molar_mass / AIR_MOLAR_MASS_G_PER_MOL)


def _caps(network: GasNetwork) -> Array:
    own = network.nodes.max_h2_fraction
    return np.where(np.isnan(own), network.properties.max_h2_fraction, own)


def places(network: GasNetwork) -> Names:
    """Where the blend is limited. With one blend for the whole network, the strictest node decides."""
    return network.nodes.name if network.nodal else SYSTEM


def _strictest(network: GasNetwork, caps: Array) -> Array:
    return caps if network.nodal else np.array([caps.min(initial=1.0)])


def h2_range(network: GasNetwork) -> tuple[Array, Array]:
    """The fractions that meet both kinds of limit, by place. The lower end is -1 where there is none.

    The Wobbe index falls as hydrogen is added, up to about 80%; only that stretch is used.
    """
    nodes, fractions = network.nodes, np.linspace(0.0, 1.0, 2001)
    wobbe = wobbe_kwh_per_nm3(network, fractions)
    falling = slice(int(wobbe.argmin()), None, -1)
    least = np.interp(nodes.wobbe_max_kwh_per_nm3, wobbe[falling], fractions[falling], right=-1.0)
    most = np.interp(nodes.wobbe_min_kwh_per_nm3, wobbe[falling], fractions[falling], left=1.0)
    least = least if network.nodal else np.array([least.max(initial=-1.0)])
    return least, _strictest(network, np.minimum(most, _caps(network)))


def checks(network: GasNetwork, h2_fraction: Array) -> list[Check]:
    nodes, local = network.nodes, gas.node_h2_fraction(network, h2_fraction)
    found = [Check("h2_fraction", places(network), local, upper=_strictest(network, _caps(network)))]
    if (nodes.wobbe_min_kwh_per_nm3 > 0).any() or np.isfinite(nodes.wobbe_max_kwh_per_nm3).any():
        wobbe = np.broadcast_to(wobbe_kwh_per_nm3(network, local), (len(local), len(nodes)))
        found.append(Check("wobbe", nodes.name, wobbe, nodes.wobbe_min_kwh_per_nm3, nodes.wobbe_max_kwh_per_nm3))
    return found
