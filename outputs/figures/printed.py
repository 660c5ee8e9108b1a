"""Draw a figure with Matplotlib, for papers. It needs no browser and no display."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates, ticker
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure as Canvas

from ...models.errors import InputError
from ..store.files import choose_path
from .shapes import GREY, GRID, HEAT, INK, LOADINGS, Bars, HeatMap, Matrix, Network, Plot, Shape, shortened

ENDINGS = (".png", ".svg", ".pdf")
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a name may hold dollar signs
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "legend.frameon": False,
    "svg.fonttype": "none",  # text stays editable
    "pdf.fonttype": 42,  # publishers refuse Type 3
}
_WIDTH_IN = 6.5


def draw(figure: Shape) -> Canvas:
    with mpl.rc_context(_STYLE):
        canvas = Canvas((_WIDTH_IN, _height_in(figure)), layout="constrained")
        _draw_on(canvas, figure)
    return canvas


def save_sheet(rows: Mapping[str, Sequence[Shape]], path: Path) -> None:
    """Many figures in one picture: by its heading, a row of them."""
    heights = [0.4 + max(map(_height_in, row), default=0.0) for row in rows.values()]
    across = max(1, *map(len, rows.values()))
    with mpl.rc_context(_STYLE):
        canvas = Canvas((5.4 * across, sum(heights)), layout="constrained")
        bands: Any = canvas.subfigures(len(rows), squeeze=False, height_ratios=heights)
        for (band,), (heading, row) in zip(bands, rows.items(), strict=True):
            band.suptitle(heading, fontweight="bold")
            for part, figure in zip(band.subfigures(1, len(row) or 1, squeeze=False)[0], row, strict=False):
                _draw_on(part, figure)
        canvas.savefig(path, dpi=130)


def _height_in(figure: Shape) -> float:
    if isinstance(figure, Bars | HeatMap | Matrix):
        each = (
            0.12 + 0.18 * len(figure.series)
            if isinstance(figure, Bars)
            else 0.2
            if isinstance(figure, HeatMap)
            else 0.4
        )
        return max(2.2, 1.2 + each * len(figure.labels))
    return 4.6 if isinstance(figure, Network) else 3.4


def _draw_on(canvas: Any, figure: Shape) -> None:
    axes = canvas.add_subplot()
    match figure:
        case Plot():
            legend = _plot(axes, figure.overview())
        case Bars():
            legend = _bars(axes, figure)
        case HeatMap():
            legend = _heat_map(axes, figure)
        case Matrix():
            legend = _matrix(axes, figure)
        case Network():
            legend = _network(axes, figure)
        case _:
            raise TypeError(figure)
    axes.set_title(f"{figure.title}, {figure.moment}" if isinstance(figure, Network) else figure.title, loc="left")
    if len(legend) > 1:
        fitting = max(int(14 * canvas.bbox.width / canvas.dpi) // (max(map(len, legend)) + 6), 1)
        canvas.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=min(len(legend), fitting))


def save(figure: Shape, path: Path, overwrite: bool) -> Path:
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(ENDINGS)}.")
    choose_path(path, "", overwrite).parent.mkdir(parents=True, exist_ok=True)
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        if path.suffix.lower() == ".svg":  # whose text is set in the reader's fonts
            warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(figure).savefig(path, dpi=300)
    return path


def _date_axis(axes: Any) -> None:
    locator = dates.AutoDateLocator(minticks=4, maxticks=9)
    labels = dates.ConciseDateFormatter(locator, zero_formats=["", "%Y", "%b", "%d %b", "%H:%M", ""], show_offset=False)
    axes.xaxis.set(major_locator=locator, major_formatter=labels)


def _plot(axes: Any, plot: Plot) -> dict[str, Any]:
    legend, stacked = {}, {below: np.zeros(1) for below in (True, False)}
    for series in plot.series:
        offset_h, y, low = plot.points(series)
        x = series.x
        if plot.start is not None:
            x = dates.date2num(plot.start) + (offset_h + plot.step_h * np.arange(len(y))) / 24
        step, look = "post" if series.style in ("area", "step") else None, {"color": series.colour}
        if series.style == "area":
            below = bool(np.nansum(y) < 0)
            low, stacked[below] = stacked[below], stacked[below] + np.nan_to_num(y)
            legend[series.name] = axes.fill_between(x, low, stacked[below], step=step, alpha=0.85, lw=0, **look)
        elif low is not None:
            opacity, width = (0.4, 0) if series.faint else (0.6, 0.6)
            legend[series.name] = axes.fill_between(x, low, y, step=step, alpha=opacity, lw=width, **look)
        else:
            (legend[series.name],) = axes.plot(
                x,
                y,
                drawstyle="steps-post" if step else "default",
                linestyle=":" if series.dashed else "-",
                marker="o" if series.style == "points" else "",
                markersize=4,
                linewidth=1.0 if series.colour == INK else 1.4,
                **look,
            )
    for rule in plot.rules:
        legend[rule.name] = axes.axhline(rule.level, color=rule.colour, linestyle="--", linewidth=1)
    if plot.start is not None:
        hours = len(plot.series[0].y) * plot.step_h
        axes.set_xlim(dates.date2num([plot.start, plot.start + timedelta(hours=hours)]))
        _date_axis(axes)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axes.grid(axis="y")
    return legend


def _rows(axes: Any, labels: tuple[str, ...]) -> None:
    axes.set_yticks(range(len(labels)), [shortened(label, 40) for label in labels])
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _bars(axes: Any, bars: Bars) -> dict[str, Any]:
    legend, height = {}, 0.7 / len(bars.series)
    for k, series in enumerate(bars.series):
        rows = np.arange(len(bars.labels)) + (k + 0.5) * height - 0.35
        legend[series.name] = axes.barh(rows, np.nan_to_num(series.y), height, color=series.colour)
        numbers = ["" if np.isnan(value) else format(value, bars.number_format) for value in series.y]
        axes.bar_label(legend[series.name], numbers, padding=3, fontsize=8)
    _rows(axes, bars.labels)
    axes.set(xlabel=bars.x_label, xmargin=0.18)
    axes.xaxis.set(major_formatter=ticker.StrMethodFormatter("{x:,.10g}"), major_locator=ticker.MaxNLocator(5))
    axes.grid(axis="x")
    return legend


def _heat_map(axes: Any, heat: HeatMap) -> dict[str, Any]:
    rows, columns = heat.values.shape
    x = np.arange(columns + 1) + (heat.first - 0.5 if heat.start is None else dates.date2num(heat.start))
    colours = LinearSegmentedColormap.from_list("heat", HEAT)
    mesh = axes.pcolormesh(x, np.arange(rows + 1) - 0.5, np.ma.masked_equal(heat.values, 0), cmap=colours, vmin=0)
    axes.figure.colorbar(mesh, label=heat.value_label, ticks=ticker.MaxNLocator(5, integer=True), pad=0.02)
    _rows(axes, heat.labels)
    axes.set(xlabel=heat.x_label, facecolor="#f4f6f8")
    if heat.start is None:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True))
    else:
        _date_axis(axes)
    return {}


def _matrix(axes: Any, matrix: Matrix) -> dict[str, Any]:
    image = axes.imshow(matrix.values, cmap=LinearSegmentedColormap.from_list("heat", HEAT), aspect="auto")
    axes.figure.colorbar(image, label=matrix.value_label, format="{x:,.10g}", pad=0.02)
    for row, texts in enumerate(matrix.texts()):
        for column, text in enumerate(texts):
            ink = "white" if image.norm(np.nan_to_num(matrix.values[row, column], nan=-np.inf)) > 0.5 else INK
            axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=8)
    _rows(axes, matrix.labels)
    axes.set_xticks(range(len(matrix.columns)), matrix.columns)
    axes.set(xlabel=matrix.x_label, ylabel=matrix.y_label, facecolor="#f4f6f8")
    return {}


def _network(axes: Any, network: Network) -> dict[str, Any]:
    legend, classes, layer = {}, network.loading_class(), network.layers[network.layer]
    named, paths = network.named, network.paths
    for k, each in enumerate(LOADINGS):
        if (classes == k).any():
            look = {"color": each.colour, "linewidth": 0.7 * each.width, "linestyle": ":" if each.dotted else "-"}
            legend[f"Loading {each.name}"] = axes.add_collection(LineCollection(list(paths[classes == k]), **look))
    for name, (start, middle, end), way in zip(network.links, paths, network.arrows(), strict=True):
        if way:
            head = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "mutation_scale": 11 if named else 8, "lw": 0.6}
            colours = {"edgecolor": INK, "facecolor": "white" if name.startswith("Compressor") else INK}
            nudge = 0.01 * way * (end - start)
            axes.annotate("", middle + nudge, middle - nudge, arrowprops=head | colours)
    scale = ScalarMappable(Normalize(*layer.span), mpl.colormaps["viridis"].with_extremes(bad=GREY))
    colours = scale.to_rgba(np.ma.masked_invalid(layer.values[network.hour]))
    for shape, marker in {"circle": "o", "square": "s", "diamond": "D"}.items():
        chosen = np.array(network.shapes) == shape
        x, y = network.position[chosen].T
        axes.scatter(x, y, 60 if named else 18, colours[chosen], marker=marker, edgecolors=INK, lw=0.5, zorder=3)
    for name, place, (x, y) in (
        zip(network.nodes, network.position, network.label_sides(), strict=True) if named else ()
    ):
        side = {"ha": ("right", "center", "left")[x + 1], "va": ("top", "center", "bottom")[y + 1]}
        axes.annotate(shortened(name, 16), place, (6 * x, 6 * y), textcoords="offset points", fontsize=7.5, **side)
    axes.figure.colorbar(scale, ax=axes, label=f"{layer.name} ({layer.unit})", shrink=0.7)
    axes.margins(0.1 if named else 0.03)
    axes.set_axis_off()
    return legend
