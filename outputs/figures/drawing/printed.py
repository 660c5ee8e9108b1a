"""Draw a figure with Matplotlib, for papers. It needs no browser and no display."""

import textwrap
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

from ....models.errors import InputError
from ...store.files import choose_path
from .shapes import (
    GREY,
    GRID,
    HEAT,
    INK,
    LOADINGS,
    MARKS,
    Bars,
    HeatMap,
    Matrix,
    Network,
    Plot,
    Series,
    Shape,
    is_share,
    shortened,
)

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
_WIDTH_IN, _SHEET_WIDTH_IN = 6.5, 5.4
_LEGEND_LETTERS = 60  # in a line of one entry

Legend = list[tuple[str, Any]]


def draw(figure: Shape) -> Canvas:
    with mpl.rc_context(_STYLE):
        canvas = Canvas((_WIDTH_IN, _height_in(figure)), layout="constrained")
        canvas.set_figheight(canvas.get_figheight() + _draw_on(canvas, figure, _WIDTH_IN))
    return canvas


def save_sheet(rows: Mapping[str, Sequence[Shape]], path: Path) -> None:
    """Many figures in one picture: by its heading, a row of them."""
    heights = [0.4 + max((_height_in(each) + _legend_in(each) for each in row), default=0.0) for row in rows.values()]
    across = max(1, *map(len, rows.values()))
    with mpl.rc_context(_STYLE):
        canvas = Canvas((_SHEET_WIDTH_IN * across, sum(heights)), layout="constrained")
        bands: Any = canvas.subfigures(len(rows), squeeze=False, height_ratios=heights)
        for (band,), (heading, row) in zip(bands, rows.items(), strict=True):
            band.suptitle(textwrap.fill(heading, 55 * across), fontweight="bold")
            for part, figure in zip(band.subfigures(1, len(row) or 1, squeeze=False)[0], row, strict=False):
                _draw_on(part, figure, _SHEET_WIDTH_IN)
        canvas.savefig(path, dpi=130)


def _legend_in(figure: Shape) -> float:
    """Its height on a sheet, whose rows must be sized before they are drawn."""
    return _draw_on(Canvas((_SHEET_WIDTH_IN, 3)), figure, _SHEET_WIDTH_IN)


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
    if isinstance(figure, Plot) and figure.rows:
        return 1.1 + 0.25 * len(figure.rows)
    if isinstance(figure, Network):
        return 6.5 if figure.is_tall_map else 4.3
    return 3.1


def _draw_on(canvas: Any, figure: Shape, width_in: float) -> float:
    """Returns the height of the legend, in inches."""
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
    title = f"{figure.title}, {figure.moment}" if isinstance(figure, Network) else figure.title
    room = 11 * (width_in - 2 * bool(getattr(figure, "rows", ()) or getattr(figure, "labels", ())))  # letters
    axes.set_title(textwrap.fill(title, int(room)), loc="left")
    return _legend(canvas, legend, width_in)


def _legend(canvas: Any, entries: Legend, width_in: float) -> float:
    """Below the figure, in as many columns as are measured to fit. Long names are wrapped, never cut."""
    if not entries:
        return 0.0
    names, handles = zip(*entries, strict=True)
    columns, letters = min(len(entries), 5), _LEGEND_LETTERS
    while True:
        legend = canvas.legend(handles, ["-"] * len(names), loc="outside lower center", ncols=columns)
        for label, name in zip(legend.get_texts(), names, strict=True):  # legend() may drop a name that starts with _
            label.set_text(textwrap.fill(name, letters))
        box = legend.get_window_extent()
        if box.width / canvas.dpi <= width_in - 0.3 or letters < 20:
            return box.height / canvas.dpi
        legend.remove()
        columns, letters = (columns - 1, letters) if columns > 1 else (1, letters - 10)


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


def _plot(axes: Any, plot: Plot) -> Legend:
    legend, stacked = [], {below: np.zeros(1) for below in (True, False)}
    marks: dict[str, Any] = {}
    for series in (*plot.series, *plot.marks):
        offset_h, y, low = plot.points(series)
        x = series.x
        if plot.start is not None:
            x = dates.date2num(plot.start) + (offset_h + plot.step_h * np.arange(len(y))) / 24
        step, look = "post" if series.style in ("area", "step") else None, {"color": series.colour}
        if series.is_mark:
            marks[series.name] = _marks(axes, series, x, y)
            continue
        if series.style == "area":
            below = bool(np.nansum(y) < 0)
            low, stacked[below] = stacked[below], stacked[below] + np.nan_to_num(y)
            drawn = axes.fill_between(x, low, stacked[below], step=step, alpha=0.85, lw=0, **look)
        elif low is not None:
            opacity, width = (0.4, 0) if series.faint else (0.6, 0.6)
            if step and x is not None:  # by its corners, or the last step before a gap would be lost
                x, low, y = np.repeat(x, 2)[1:], np.repeat(low, 2)[:-1], np.repeat(y, 2)[:-1]
            drawn = axes.fill_between(x, low, y, alpha=opacity, lw=width, **look)
        else:
            (drawn,) = axes.plot(
                x,
                y,
                drawstyle="steps-post" if step else "default",
                linestyle=":" if series.dashed else "-",
                marker=(marker := plot.symbol(series)[1] if series.style == "points" else ""),
                markersize=4 if marker == "o" else 6,
                fillstyle="full" if marker == "o" else "none",
                linewidth=1.0 if series.colour == INK else 1.4,
                clip_on=series.style != "points",  # or one at zero would be cut in half
                **look,
            )
        if series.interval:
            axes.errorbar(x, y, series.whiskers, fmt="none", elinewidth=0.9, capsize=2.5, **look)
        legend.append((series.name, drawn))
    rules = {rule.name: axes.axhline(rule.level, color=rule.colour, linestyle="--", linewidth=1) for rule in plot.rules}
    legend = list(dict(legend).items()) if plot.rows else legend
    legend += [*rules.items(), *marks.items()]
    if plot.start is not None:
        hours = plot.steps * plot.step_h
        axes.set_xlim(dates.date2num([plot.start, plot.start + timedelta(hours=hours)]))
        _date_axis(axes)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    if plot.x_log:
        axes.set_xscale("log")
        axes.set_xticks(np.unique(np.concatenate([each.x for each in plot.series if each.x is not None])))
        axes.xaxis.set_minor_locator(ticker.NullLocator())
    elif is_share(plot.x_label):
        axes.set_xlim(left=max(axes.get_xlim()[0], 0.0))
    if plot.start is None:
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    if plot.rows:
        _rows(axes, plot.rows)
    elif plot.y_range:
        axes.set_ylim(plot.y_range)
    axes.grid(axis="y")
    return legend


def _marks(axes: Any, series: Series, x: Any, y: Any) -> Any:
    look = {"marker": "X", "color": series.colour, "markeredgecolor": "white", "markeredgewidth": 0.4, "zorder": 5}
    size = 7 if np.isfinite(y).sum() <= 60 else 4.5
    if series.style == "ring":
        look, size = {"marker": "o", "color": series.colour, "markerfacecolor": "none", "zorder": 4}, 0.7 * size
    return axes.plot(x, y, linestyle="", markersize=size, clip_on=False, **look)[0]


def _rows(axes: Any, labels: tuple[str, ...]) -> None:
    axes.set_yticks(range(len(labels)), [shortened(label, 40) for label in labels])
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _bars(axes: Any, bars: Bars) -> Legend:
    legend, height = [], 0.7 / len(bars.series)
    for k, series in enumerate(bars.series):
        rows = np.arange(len(bars.labels)) + (k + 0.5) * height - 0.35
        legend.append((series.name, axes.barh(rows, np.nan_to_num(series.y), height, color=series.colour)))
        if series.interval:
            axes.errorbar(series.y, rows, xerr=series.whiskers, fmt="none", color=INK, elinewidth=0.8, capsize=2)
        for number, tip, row in zip(bars.texts(series), bars.tips(series), rows, strict=True):
            side = {"xytext": (-3, 0), "ha": "right"} if tip < 0 else {"xytext": (3, 0), "ha": "left"}
            axes.annotate(number, (tip, row), textcoords="offset points", va="center", fontsize=8, **side)
    _rows(axes, bars.labels)
    axes.set(xlabel=bars.x_label, xlim=bars.x_range(0.2))
    axes.xaxis.set(major_formatter=ticker.StrMethodFormatter("{x:,.10g}"), major_locator=ticker.MaxNLocator(5))
    axes.grid(axis="x")
    return legend if len(legend) > 1 else []


def _heat_map(axes: Any, heat: HeatMap) -> Legend:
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
    return []


def _matrix(axes: Any, matrix: Matrix) -> Legend:
    colours = LinearSegmentedColormap.from_list("heat", HEAT)
    image = axes.imshow(matrix.values, cmap=colours, norm=Normalize(*matrix.span), aspect="auto")
    axes.figure.colorbar(image, label=matrix.value_label, format="{x:,.10g}", pad=0.02)
    for row, texts in enumerate(matrix.texts()):
        for column, text in enumerate(texts):
            ink = "white" if image.norm(np.nan_to_num(matrix.values[row, column], nan=-np.inf)) > 0.5 else INK
            axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=min(8, 40 / len(texts)))
    _rows(axes, matrix.labels)
    axes.set_xticks(range(len(matrix.columns)), matrix.columns)
    axes.set(xlabel=matrix.x_label, ylabel=matrix.y_label, facecolor="#f4f6f8")
    return []


def _network(axes: Any, network: Network) -> Legend:
    legend, classes, layer = [], network.loading_class(), network.layers[network.layer]
    named, paths = network.named, network.paths
    for k, each in enumerate(LOADINGS):
        if (classes == k).any():
            look = {"color": each.colour, "linewidth": 0.7 * each.width, "linestyle": ":" if each.dotted else "-"}
            lines = axes.add_collection(LineCollection(list(paths[classes == k]), **look))
            legend.append((f"Loading {each.name}" if each.up_to <= 1 else each.name.capitalize(), lines))
    for counted, (name, colour) in MARKS.items():
        if words := network.spots.unplaced(network.hour, counted):
            below = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
            axes.annotate(words, (0, 0), (0, 0 if counted else -12), color=colour, **below)
        if len(places := network.spots.at(network.hour, counted)[0]):
            size, width = (0.5 * network.node_size + (9 if counted else 4.5)) ** 2, 1.8 if counted else 0.9
            legend.append(
                (name, axes.scatter(*places.T, size, facecolors="none", edgecolors=colour, lw=width, zorder=4))
            )
    for hollow, (start, middle, end), way in zip(network.hollow, paths, network.arrows(), strict=True):
        if way:
            head = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "mutation_scale": 11 if named else 8, "lw": 0.6}
            colours = {"edgecolor": INK, "facecolor": "white" if hollow else INK}
            nudge = 0.01 * way * (end - start)
            axes.annotate("", middle + nudge, middle - nudge, arrowprops=head | colours)
    scale = ScalarMappable(Normalize(*layer.span), mpl.colormaps["viridis"].with_extremes(bad=GREY))
    colours = scale.to_rgba(np.ma.masked_invalid(layer.values[network.hour]))
    for shape, marker in {"circle": "o", "square": "s", "diamond": "D"}.items():
        chosen = np.array(network.shapes) == shape
        x, y = network.position[chosen].T
        look = {"marker": marker, "edgecolors": INK, "lw": 0.6 * network.outline, "zorder": 3}
        axes.scatter(x, y, (0.5 * network.node_size) ** 2, colours[chosen], **look)
    ringed = network.spots.place[network.spots.crossed[network.hour]]
    for name, place, (x, y) in (
        zip(network.nodes, network.position, network.label_sides(), strict=True) if named else ()
    ):
        side = {"ha": ("right", "center", "left")[x + 1], "va": ("top", "center", "bottom")[y + 1]}
        gap = 10 if (ringed == place).all(axis=1).any() else 6
        axes.annotate(shortened(name, 16), place, (gap * x, gap * y), textcoords="offset points", fontsize=7.5, **side)
    axes.figure.colorbar(scale, ax=axes, label=f"{layer.name} ({layer.unit})", shrink=0.7)
    axes.margins(0.1 if named else 0.03)
    if network.to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    return legend
