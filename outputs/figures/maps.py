"""The two networks as maps, or as diagrams where their nodes have no coordinates."""

from collections import defaultdict
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from ...models.arrays import Array, Index, Names
from ...models.devices.declaration import FUEL, GAS_CARRIERS, HYDROGEN, POWER
from ...models.errors import InputError, did_you_mean
from .. import indicators
from ..crossings import crossings
from ..store.reading import Result
from ..wording import money_unit, when
from .drawing.charts import Network
from .drawing.shapes import Layer, Spots
from .marks import on_gas_network
from .placing import positions

# For each table of nodes: a title, a caption, and the carriers of the ports that stand on them.
_SIDES = {
    "buses": (
        "Power grid",
        "Squares have devices, and diamonds one that makes hydrogen. Loading is by active power.",
        (POWER,),
    ),
    "gas_nodes": (
        "Gas network",
        "Squares have a source, and diamonds a feed of hydrogen. Hollow arrows are compressors.",
        GAS_CARRIERS,
    ),
}
_LINK_NOUNS = {"branches": "Branch", "links": "Link", "pipes": "Pipe", "compressors": "Compressor"}


class _Links(NamedTuple):
    keys: list[tuple[str, str]]  # table and name
    ends: Index  # links x 2
    flow: Array
    rating: Array
    unit: str


def voltages_pu(run: Result) -> Array | None:
    known = run.settings["grid"]["power_flow"] == "ac" if run.outcome == "realised" else run.layout.plans_ac
    return run.array(f"{run.outcome}/buses/vm_pu") if known else None


def power_network(run: Result, hour: int | None = None, colour: str | None = None) -> Network | None:
    """At `hour`, by default the gravest or most loaded, with buses coloured by "price" or "voltage"."""
    branches = run.columns("scenario/tables/branches")
    ends = np.column_stack([branches["from_bus"], branches["to_bus"]])
    has_links = any(about.table == "links" for about in run.layout.devices)
    if not len(ends) and not has_links:
        return None
    layers = [Layer("Price", f"{money_unit(run)}/MWh", indicators.price_per_mwh(run, "buses"))]
    if (vm_pu := voltages_pu(run)) is not None:
        layers.append(Layer("Voltage", "pu", vm_pu))
    drawn = ends.min(axis=1) >= 0  # the star point of a three-winding transformer is no bus
    keys = [("branches", name) for name, kept in zip(run.names("branches"), drawn, strict=True) if kept]
    links = _Links(keys, ends[drawn], branch_flow_mw(run)[:, drawn], branches["rating_mw"][drawn], "MW")
    return _network(run, "buses", _with_links(run, links) if has_links else links, layers, hour, colour)


def _with_links(run: Result, branches: _Links) -> _Links:
    """A link's rating is the larger of its two limits."""
    table = run.columns("scenario/tables/links")
    return _Links(
        branches.keys + [("links", name) for name in run.names("links")],
        np.vstack([branches.ends, np.column_stack([table["from_bus"], table["to_bus"]])]).astype(int),
        np.hstack([branches.flow, _flow(run, "links", "p_mw")]),
        np.concatenate([branches.rating, np.maximum(np.abs(table["p_min_mw"]), np.abs(table["p_max_mw"]))]),
        branches.unit,
    )


def gas_network(run: Result, hour: int | None = None, colour: str | None = None) -> Network | None:
    """At `hour`, by default the gravest or most loaded, with nodes coloured by "pressure", "hydrogen" or "price"."""
    if not run.names("gas_nodes"):
        return None
    tables = {name: run.columns(f"scenario/tables/{name}") for name in ("pipes", "compressors")}
    links = _Links(
        [(table, name) for table in tables for name in run.names(table)],
        np.vstack([np.column_stack([each["from_node"], each["to_node"]]) for each in tables.values()]).astype(int),
        np.hstack([_flow(run, table, "flow_knm3_per_h") for table in tables]),
        np.concatenate([each["max_flow_knm3_per_h"] for each in tables.values()]),
        "kNm³/h",
    )
    layers = [
        Layer("Pressure", "bar", run.array(f"{run.outcome}/gas_nodes/pressure_bar")),
        Layer("Hydrogen", "% by volume", 100 * run.array(f"{run.outcome}/gas_nodes/h2_fraction")),
        Layer("Price", f"{money_unit(run)}/MWh", indicators.price_per_mwh(run, "gas_nodes")),
    ]
    colour = colour or ("hydrogen" if run.settings["gas"]["mixing"] == "nodal" else None)
    return _network(run, "gas_nodes", links, layers, hour, colour)


def _network(
    run: Result, table: str, links: _Links, layers: list[Layer], hour: int | None, colour: str | None
) -> Network:
    layers = [each for each in layers if np.isfinite(each.values).any()] or layers[:1]
    known = [each.name.lower() for each in layers]
    if colour is not None and colour not in known:
        raise InputError(f'colour: "{colour}" is not one of {", ".join(known)}.{did_you_mean(colour, known)}')
    if hour is not None and not 0 <= hour < run.hours:
        raise InputError(f"hour: {hour} is not between 0 and {run.hours - 1}, the hours of {run.path}.")
    (title, caption, carriers), nodes = _SIDES[table], run.names(table)
    columns, unknown = run.columns(f"scenario/tables/{table}"), np.full(len(nodes), np.nan)
    position, to_scale = positions(np.column_stack([columns.get(axis, unknown) for axis in "xy"]), links.ends)
    caption += " Hollow arrows are links." * any(each == "links" for each, _ in links.keys)
    paths = _paths(position, links.ends, 0.08 if to_scale else 0.3)
    places = dict(zip(links.keys, paths[:, 1], strict=True))
    places |= {(table, name): place for name, place in zip(nodes, position, strict=True)}
    spots, gravest_hour = _spots(run, table, places, position)
    network = Network(
        title,
        caption,
        nodes,
        *_devices(run, len(nodes), carriers),
        position=position,
        links=tuple(f"{_LINK_NOUNS[table]} {name}" for table, name in links.keys),
        paths=paths,
        flow=links.flow,
        rating=np.maximum(links.rating, 1e-9),
        unit=links.unit,
        layers=layers,
        spots=spots,
        hour=0,
        to_scale=to_scale,
        layer=known.index(colour) if colour else 0,
    )
    hour = next(each for each in (hour, gravest_hour, int(peak_loading(network).argmax())) if each is not None)
    caption += "" if network.named else " Only links over half full have arrows."
    return replace(network, caption=caption, hour=hour, moment=hour_label(run, hour))


def _spots(run: Result, table: str, places: dict[tuple[str, str], Array], position: Array) -> tuple[Spots, int | None]:
    """The violations on this network, a device's at its node; and the worst hour of the gravest."""
    for about in run.layout.devices:
        for port in about.ports(*_SIDES[table][2]):
            nodes = run.array(f"scenario/tables/{about.table}/{port.at}").tolist()
            for name, node in zip(run.layout.names[about.table], nodes, strict=True):
                for owner in (about.table, port.carrier) if node >= 0 else ():
                    places.setdefault((owner, name), position[node])
    own = [each for each in crossings(run) if on_gas_network(run, each) == (table == "gas_nodes")]
    crossed = np.zeros((run.hours, len(own)), dtype=bool)
    for k, each in enumerate(own):
        crossed[each.hours, k] = True
    spots = Spots(
        tuple(each.label for each in own),
        np.array([each.rule.counted for each in own], dtype=bool),
        np.array([places.get((each.table, each.element), (np.nan, np.nan)) for each in own]).reshape(-1, 2),
        crossed,
    )
    return spots, int(own[0].hours[own[0].worst]) if own else None


def peak_loading(network: Network) -> Array:
    """Per hour, the highest share of a rating."""
    return np.nanmax(np.abs(network.flow) / network.rating, axis=1, initial=0.0)


def hour_label(run: Result, hour: int) -> str:
    return f"{when(hour)} ({run.start + timedelta(hours=hour):%Y-%m-%d %H:%M} UTC)"


def branch_flow_mw(run: Result) -> Array:
    """At the from end; but where a rating was crossed, at the heavier end, which is the one judged."""
    flow = _flow(run, "branches", "p_mw")
    if run.kind == "run":
        column = {name: k for k, name in enumerate(run.names("branches"))}
        for each in (each for each in crossings(run) if each.rule.on == "branches/p_mw"):
            flow[each.hours, column[each.element]] = each.limit + each.excess
    return flow


def _flow(run: Result, table: str, quantity: str) -> Array:
    flow, status = run.array(f"{run.outcome}/{table}/{quantity}"), f"{run.outcome}/{table}/in_service"
    return np.where(run.array(status) == 0, np.nan, flow) if run.has(status) else flow


def _devices(run: Result, count: int, carriers: Names) -> tuple[Names, Names]:
    """What stands at each node, in words, and the shape that this gives it."""
    words, shapes = defaultdict(dict), ["circle"] * count
    for about in run.layout.devices:
        for port in about.ports(*carriers) if about.table != "links" else ():
            nodes = run.array(f"scenario/tables/{about.table}/{port.at}").tolist()
            for name, node in zip(run.names(about.table), nodes, strict=True):
                words[node][f"{about.noun} {name}"] = None
                if node >= 0 and port.carrier != FUEL and shapes[node] != "diamond":
                    shapes[node] = "diamond" if about.ports(HYDROGEN) else "square"
    return tuple(", ".join(words[node]) for node in range(count)), tuple(shapes)


def _paths(position: Array, ends: Index, bow: float) -> Array:
    """Parallel links bow apart, by this share of their length."""
    start, end = position[ends[:, 0]], position[ends[:, 1]]
    middle, parallel = (start + end) / 2, defaultdict(list)
    for link, pair in enumerate(ends.tolist()):
        parallel[min(pair), max(pair)].append(link)
    for (one, other), links in parallel.items():
        across = (position[other] - position[one]) @ np.array([[0, 1], [-1, 0]])
        middle[links] += bow * (np.arange(len(links)) - (len(links) - 1) / 2)[:, None] * across
    return np.stack([start, middle, end], axis=1)
