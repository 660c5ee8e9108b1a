"""A report's contents, and the one HTML file that holds them with everything needed to draw them."""

import base64
import gzip
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Array, Index, Mask
from ..figures.drawing import interactive
from ..figures.drawing.shapes import LOADINGS, MAX_HOURS_SHOWN, Network, Plot, Shape, quietly

MAP_BYTES = 5_400_000  # for the networks' hours
PAGE_BYTES = 14_000_000  # a long list of figures ends where the page would grow past this
_LEAST_CHOICES = 8
BY_DAY = " · Figures are by day: drag across three weeks or less to see hours, and double-click to return."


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


@dataclass
class Card:
    """One figure, or a choice among several."""

    figures: list[Shape]
    note: str = ""
    further: Iterable[Shape] = ()  # join the choice while the page has room
    cut_note: str = ""  # where it has not; "{}" stands for how many were kept
    wide: bool = False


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
    currency: str = ""
    alarming: bool = False
    notices: list[str] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    tiles: list[Tile] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)

    def add(self, title: str, items: Sequence[Card | Table | Maps]) -> None:
        self.sections += [Section(title, items)] if items else []


def render(page: Page) -> str:
    import jinja2

    assets, items = Path(__file__).with_name("assets"), [item for each in page.sections for item in each.items]
    drawn = [item for item in items if not isinstance(item, Table)]
    data = [[_json(_maps(x))] if isinstance(x, Maps) else [_json(_figure(each)) for each in x.figures] for x in drawn]
    room = PAGE_BYTES - len(_plotly()) - sum(len(text) for texts in data for text in texts)
    for item, texts in zip(drawn, data, strict=True):
        if isinstance(item, Card):
            room = _fill(item, texts, room)

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string((assets / "report.html").read_text("utf-8")).render(
        page=page,
        kind=lambda item: type(item).__name__,
        position=lambda item: [id(each) for each in drawn].index(id(item)),
        data="[" + ",".join(f"[{','.join(texts)}]" for texts in data) + "]",
        style=(assets / "report.css").read_text("utf-8"),
        script=(assets / "report.js").read_text("utf-8"),
        plotly=_plotly(),
        version=version("hcng"),
    )


def _fill(card: Card, texts: list[str], room: int) -> int:
    """Returns the room that is left."""
    for figure in card.further:
        text = _json(_figure(figure))
        size = len(text) + len(figure.title) + len("<option></option>")
        if size > room and len(texts) >= _LEAST_CHOICES:
            card.note += " " + card.cut_note.replace("{}", f"{len(texts):,}")
            break
        card.figures.append(figure)
        texts.append(text)
        room -= size
    return room


@cache
def _plotly() -> str:
    """Compressed, it is under half the size. The browser unpacks it."""
    from plotly.offline import get_plotlyjs

    return base64.b64encode(gzip.compress(get_plotlyjs().encode(), 6, mtime=0)).decode()


def _json(value: Any) -> str:
    # "<" is escaped so that no name can close the script element.
    return json.dumps(_plain(value), allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")


def map_bytes_per_hour(networks: Sequence[Network]) -> int:
    """At one byte a value, and a bit for each limit that is ever crossed."""
    values = sum(len(each.links) + 8 + (len(each.nodes) + 8) * len(each.layers) for each in networks)
    return values + sum(len(each.spots.labels) for each in networks) // 8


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
            {"name": each.name, "unit": interactive.text(each.unit), "span": each.span}
            | {"values": _packed(each.values[maps.hours], size)}
            for each in network.layers
        ]
        networks.append(
            interactive.specification(network)
            | {"paths": network.paths, "base": base, "rated": rated.tolist(), "layers": layers}
            | {"shares": _packed(shares, size), "overloads": _bits(network.overloaded(maps.hours))}
            | {"spots": network.spots._asdict() | {"crossed": _bits(network.spots.crossed[maps.hours])}}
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


def _bits(flags: Mask) -> str:
    """Apart from the values, so that rounding never makes a full link overloaded, nor hides one that is."""
    return _base64(np.packbits(flags, axis=None, bitorder="little"))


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
