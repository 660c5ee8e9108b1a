"""What no plan can mend, seen without solving: demand above supply, and demand that no supply reaches.

Each test is a necessary condition only, so a scenario that has a feasible plan never fails one.
"""

from collections.abc import Iterator

import numpy as np

from ..models.arrays import Array, Mask, components, onto
from ..models.devices.declaration import FUEL, HYDROGEN, NATURAL_GAS, POWER
from ..models.fleet import Fleet
from ..models.gas import network as gas
from ..models.gas.tables import BYPASS
from ..models.scenario import Scenario
from ..models.state import HOURS_PER_DAY, Forecast

_SLACK = 1 + 1e-6


def shortages(scenario: Scenario) -> list[str]:
    forecast = scenario.forecast(scenario.profile_rows)
    fleet = Fleet(scenario, forecast.hourly)
    return [*_power(fleet, forecast), *_gas(fleet, forecast)]


def _power(fleet: Fleet, forecast: Forecast) -> Iterator[str]:
    scenario, grid, hours = fleet.scenario, fleet.scenario.grid, np.zeros((forecast.hours, 1))
    spans = [(port.node, *(end + hours for end in port.law.span(fleet.ranges))) for port in fleet.ports(POWER)]
    buses, least, most = (np.hstack([span[k] for span in spans]) for k in range(3))
    for area, name in enumerate(grid.area_name):
        inside, load_mw = grid.bus_area[buses] == area, (fleet.load_mw + fleet.fixed_mw)[:, area]
        place = f" on the {name}" * (grid.areas > 1)
        if found := _imbalance(scenario, load_mw, least[:, inside], most[:, inside], place):
            yield found
            return
    size, closed = len(grid.fixed_mw), grid.susceptance_mw_per_rad != 0
    ends = np.concatenate([grid.from_node[closed], grid.to_node[closed]])
    reach_mw = np.bincount(ends, np.tile(grid.rating_mw[closed], 2), size).astype(float)
    reach_mw += np.bincount(grid.bus_node[buses], np.maximum(most, 0.0).max(axis=0), size)
    taken_mw = onto(np.maximum(-most, 0.0), grid.bus_node[buses], size)
    peak_mw = (grid.node_load_mw * forecast.load_scale + taken_mw).max(axis=0) + grid.fixed_mw
    for node in np.flatnonzero((peak_mw > reach_mw * _SLACK + 1e-6) & grid.node_energised):
        yield (
            f"{scenario.settings.grid.network}: bus {grid.bus_name[int(np.argmax(grid.bus_node == node))]} takes up to "
            f"{peak_mw[node]:,.6g} MW, and its branches and own units give at most {reach_mw[node]:,.6g} MW."
        )


def _imbalance(scenario: Scenario, load_mw: Array, least: Array, most: Array, place: str) -> str:
    needed_mw, most_mw = load_mw - np.minimum(most, 0.0).sum(axis=1), np.maximum(most, 0.0).sum(axis=1)
    if (short := needed_mw > most_mw * _SLACK + 1e-6).any():
        hour = int(np.argmax(needed_mw - most_mw))
        return (
            f"generators.csv, p_max_mw: demand is above supply{place} in {short.sum()} hour(s). In hour {hour} the "
            f"load is {needed_mw[hour]:,.6g} MW, and the devices give at most {most_mw[hour]:,.6g} MW."
        )
    given_mw, taken_mw = np.maximum(least, 0.0).sum(axis=1), load_mw - np.minimum(least, 0.0).sum(axis=1)
    excess_mw = given_mw - taken_mw * (1.0 if scenario.settings.grid.power_flow == "dc" else 1.2) * _SLACK
    if excess_mw[hour := int(excess_mw.argmax())] > 1e-6:
        return (
            f"generators.csv, p_min_mw: the generators{place} give at least {given_mw[hour]:,.6g} MW, and in hour "
            f"{hour} the load and the devices take at most {taken_mw[hour]:,.6g} MW."
        )
    return ""


def _gas(fleet: Fleet, forecast: Forecast) -> Iterator[str]:
    """Over a whole day, since line pack may cover a peak but has to be made up by midnight."""
    network = fleet.scenario.gas
    if not (size := len(network.nodes)):
        return
    hourly_mw = fleet.span_at_gas_nodes(FUEL)[0]
    daily_mw = (
        hourly_mw[: len(hourly_mw) // HOURS_PER_DAY * HOURS_PER_DAY].reshape(-1, HOURS_PER_DAY, size).mean(axis=1)
    )
    natural, hydrogen = (
        np.atleast_2d(fleet.span_at_gas_nodes(each)[1]).max(axis=0) for each in (NATURAL_GAS, HYDROGEN)
    )
    supply_mw = natural * network.properties.hhv_kwh_per_nm3 + hydrogen * gas.H2_HHV_MWH_PER_KNM3
    reported = np.zeros(size, dtype=bool)
    for part in _parts_with_no_inflow(network):
        demand_mw: Array = np.cumsum(daily_mw[:, part].sum(axis=1)) / np.arange(1, len(daily_mw) + 1)
        if reported[part].any() or demand_mw.max() <= supply_mw[part].sum() * _SLACK:
            continue
        reported |= part
        name = network.nodes.name[int(np.argmax(daily_mw.max(axis=0) * part))]
        if not supply_mw[part].any():
            yield (
                f'gas_nodes.csv: "{name}" has demand, but is cut off from every source. '
                "Is a pipe missing, or a compressor the wrong way round?"
            )
        else:
            where = "" if part.all() else f' in the part of the network around "{name}"'
            yield (
                f"gas_sources.csv, max_knm3_per_h: demand is above supply{where}. Loads and gas-fired units take "
                f"{demand_mw.max():,.6g} MW on average, and all that feeds it gives at most "
                f"{supply_mw[part].sum():,.6g} MW."
            )


def _parts_with_no_inflow(network: gas.GasNetwork) -> list[Mask]:
    """Each group that pipes and bypasses join, with all upstream of it; and each connected part. Smallest first."""
    pipes, units, size = network.pipes, network.compressors, len(network.nodes)
    both_ways = network.allowed[:, BYPASS]
    zone = components(
        size, np.append(pipes.from_node, units.from_node[both_ways]), np.append(pipes.to_node, units.to_node[both_ways])
    )
    joined = components(size, zone[units.from_node], zone[units.to_node])[zone]
    parts = [joined == first for first in np.unique(joined)]
    for first in np.unique(zone):
        part = zone == first
        while (feeding := part[units.to_node] & ~part[units.from_node]).any():
            part = part | np.isin(zone, zone[units.from_node[feeding]])
        parts.append(part)
    return sorted(parts, key=np.count_nonzero)
