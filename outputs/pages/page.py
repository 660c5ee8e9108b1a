"""A report's contents, and the one HTML file that holds them with everything needed to draw them."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Array, Index, Mask
from ..figures import interactive
from ..figures.shapes import LOADINGS, MAX_HOURS_SHOWN, Network, Plot, Shape, quietly

MAP_BYTES = 5_000_000  # for the networks' hours, which is what keeps a large year under 15 MB


class Tile(NamedTuple):
    label: str
    value: str
    note: str = ""


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str  # a "<" or ">" for each column
    caption: str = ""
    folded: bool = False


class Card(NamedTuple):
    """One figure, or a choice among several."""

    figures: Sequence[Shape]
    note: str = ""


class Maps(NamedTuple):
    """Networks under one slider."""

    networks: Sequence[Network]
    hours: Index  # those that the slider stops at
    start_hour: int
    marked: Sequence[int]  # hours with a violation
    start: str


class Section(NamedTuple):
    title: str
    items: Sequence[Card | Table | Maps]


@dataclass
class Page:
    title: str
    subtitle: str
    headline: str
    alarming: bool = False
    notices: list[str] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    tiles: list[Tile] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)


def render(page: Page) -> str:
    import jinja2
    from plotly.offline import get_plotlyjs

    assets, data = Path(__file__).with_name("assets"), []

    def register(item: Card | Maps) -> int:
        data.append(_maps(item) if isinstance(item, Maps) else [_figure(each) for each in item.figures])
        return len(data) - 1

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string((assets / "report.html").read_text("utf-8")).render(
        page=page,
        kind=lambda item: type(item).__name__,
        register=register,
        # "<" is escaped so that no name can close the script element.
        data=lambda: json.dumps(_plain(data), allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        style=(assets / "report.css").read_text("utf-8"),
        script=(assets / "report.js").read_text("utf-8"),
        plotly=get_plotlyjs(),
        version=version("hcng"),
    )


def map_bytes_per_hour(networks: Sequence[Network]) -> int:
    """At one byte a value."""
    return sum(len(each.links) + 8 + (len(each.nodes) + 8) * len(each.layers) for each in networks)


def _figure(figure: Shape) -> dict[str, Any]:
    """A long plot is drawn by day. Its hours travel packed, for when the reader zooms in."""
    overview = figure.overview() if isinstance(figure, Plot) else figure
    found = interactive.specification(overview)
    if overview is not figure:
        hourly = interactive.specification(figure)
        found["hourly"] = {
            "data": [each | {"y": _packed(each["y"][None], 2)} if "dx" in each else each for each in hourly["data"]],
            "title": hourly["layout"]["xaxis"]["title"],
            "maxHours": MAX_HOURS_SHOWN,
        }
    return found


def _maps(maps: Maps) -> dict[str, Any]:
    size = 2 if 2 * map_bytes_per_hour(maps.networks) * len(maps.hours) <= MAP_BYTES else 1
    networks = []
    for network in maps.networks:
        # As a share of its rating, or else of its own peak, a small link's flow is as exact as a large one's.
        rated, base = np.isfinite(network.rating), network.base
        shares = network.flow[maps.hours] / base
        layers = [
            {"name": each.name, "unit": each.unit, "span": each.span, "values": _packed(each.values[maps.hours], size)}
            for each in network.layers
        ]
        networks.append(
            interactive.specification(network)
            | {"paths": network.paths, "base": base, "rated": rated.tolist(), "layers": layers}
            | {"shares": _packed(shares, size), "overloads": _overloads(network.overloaded(maps.hours))}
            | {"leastArrowed": network.least_arrowed}
        )
    return {
        "networks": networks,
        "hours": maps.hours,
        "startHour": maps.start_hour,
        "marked": maps.marked,
        "start": maps.start,
        "classes": [each.up_to for each in LOADINGS[:2]],
    }


def _overloads(overloaded: Mask) -> str:
    """A bit per value, so that rounding never makes a full link overloaded, nor hides one that is."""
    return _base64(np.packbits(overloaded, axis=None, bitorder="little"))


def _packed(values: Array, size: int) -> dict[str, Any]:
    """Rows of whole numbers of `size` bytes, each row on its own scale. The top number stands for NaN."""
    top, known = 256**size - 1, np.where(np.isfinite(values), values, np.nan)
    padded = known if known.shape[1] else np.zeros((len(known), 1))
    low, high = (np.nan_to_num(quietly(reduce, padded, axis=1)) for reduce in (np.nanmin, np.nanmax))
    step = (high - low) / (top - 1)
    codes = np.rint((known - low[:, None]) / np.where(step > 0, step, 1.0)[:, None])
    return {
        "size": size,
        "width": values.shape[1],
        "codes": _base64(np.nan_to_num(codes, nan=top).astype(f"<u{size}")),
        "scales": _base64(np.column_stack([low, step]).astype("<f4")),
    }


def _base64(values: Any) -> str:
    return base64.b64encode(values.tobytes()).decode()


def _plain(value: Any) -> Any:
    """As JSON takes it, with null for NaN, and no more digits than a screen can show."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return float(f"{value:.{9 if abs(value) > 1e4 else 5}g}") if abs(value) < np.inf else None
    return value
