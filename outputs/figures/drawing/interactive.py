"""Draw a figure with Plotly, as the plain data that both plotly.js and plotly.py take."""

import html
import textwrap
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from ....models.arrays import Array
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
    Rule,
    Series,
    Shape,
    is_share,
    shortened,
)

if TYPE_CHECKING:
    import plotly.graph_objects as go

Spec = dict[str, Any]

HOUR_MS = 3_600_000
_FONT = {"family": "-apple-system, Segoe UI, Roboto, Helvetica, Arial, sans-serif", "size": 12, "color": INK}
_UP, _ACROSS = {1: "top", 0: "middle", -1: "bottom"}, {1: "right", 0: "center", -1: "left"}
_DATE_TICKS = [
    {"dtickrange": [None, 23 * HOUR_MS], "value": "%H:%M\n%-d %b"},
    {"dtickrange": [23 * HOUR_MS, 27 * 24 * HOUR_MS], "value": "%-d %b"},
    {"dtickrange": [27 * 24 * HOUR_MS, None], "value": "%b\n%Y"},
]
_NUMBER = ",.4~r"
_IN_FULL = {"exponentformat": "none", "separatethousands": True}  # "800k" beside "1.2M" would be two units


def text(words: str) -> str:
    """Plotly reads tags and links in any label, and decodes these entities."""
    return html.escape(words, quote=False).replace("%{", "%&#123;")


def specification(figure: Shape) -> Spec:
    """Of a plot, at the resolution that it has."""
    match figure:
        case Plot():
            return _plot(figure)
        case Bars():
            return _bars(figure)
        case HeatMap():
            return _heat_map(figure)
        case Matrix():
            return _matrix(figure)
        case Network():
            return _network(figure)
    raise TypeError(figure)


def standalone(figure: Shape) -> "go.Figure":
    import plotly.graph_objects as go

    drawn = go.Figure(specification(figure.overview() if isinstance(figure, Plot) else figure))
    title = f"{figure.title}, {figure.moment}" if isinstance(figure, Network) else figure.title
    return drawn.update_layout(title={"text": text(title), "y": 0.98, "yanchor": "top"}, margin_t=80, template="none")


def _layout(height: int, x: Spec, y: Spec, legend: bool) -> Spec:
    axis = {"gridcolor": GRID, "zerolinecolor": GREY, "automargin": True} | _IN_FULL
    return {
        "height": height,
        "font": _FONT,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 18, "t": 10, "b": 10},
        "showlegend": legend,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
        "xaxis": axis | x,
        "yaxis": axis | y,
    }


def _titled(label: str) -> Spec:
    return {"title": {"text": text(label), "standoff": 8, "font": {"size": 12}}}


def _stamp(start: datetime, hours: float = 0) -> str:
    return f"{start + timedelta(hours=hours):%Y-%m-%d %H:%M}"


def _see_through(colour: str, opacity: float) -> str:
    return f"rgba({', '.join(str(int(colour[k : k + 2], 16)) for k in (1, 3, 5))}, {opacity})"


def _plot(plot: Plot) -> Spec:
    traces = [trace for series in plot.series for trace in _traces(plot, series)]
    if plot.rows:  # where a name stands for a band in each of several rows, and their heights mean nothing
        listed = [trace for trace in traces if trace.get("showlegend", True)]
        for k, trace in enumerate(listed):
            trace["showlegend"] = trace["name"] not in (each["name"] for each in listed[:k])
        traces = [trace | {"hoverinfo": "skip", "hovertemplate": None} for trace in traces]
    x_axis = _titled(plot.x_label) | {"showgrid": False, "zeroline": False, "ticks": "outside", "linecolor": GREY}
    if plot.start is None:
        every = np.concatenate([each.x for each in plot.series if each.x is not None])
        ends = [float(every.min()), float(every.max())]
        if plot.x_log:
            x_axis |= {"type": "log", "tickvals": np.unique(every), "tickformat": ",~r"}
        elif is_share(plot.x_label):
            x_axis["autorangeoptions"] = {"clipmin": 0}
    else:
        ends = [_stamp(plot.start), _stamp(plot.start, plot.steps * plot.step_h)]
        x_axis |= {"type": "date", "range": ends, "minallowed": ends[0], "maxallowed": ends[1], "tickangle": 0}
        x_axis |= {"tickformatstops": _DATE_TICKS, "hoverformat": "%Y-%m-%d %H:%M"}
    traces += [
        _rule(rule, ends, first=rule.name not in [r.name for r in plot.rules[:k]]) for k, rule in enumerate(plot.rules)
    ]
    names = [each.name for each in plot.marks]
    traces += [_marks(plot, each, first=names.index(each.name) == k) for k, each in enumerate(plot.marks)]
    y_axis = _titled(plot.y_label) | {"tickformat": ",~r", "fixedrange": plot.start is not None}
    if plot.rows:
        y_axis = _rows(plot.rows) | {"showgrid": True}
    elif plot.y_range:  # the top stays free, to follow a zoom
        y_axis |= {"autorangeoptions": {"minallowed": 0, "include": 1.0 if plot.y_range[1] == 1 else 0}}
    height = 120 + 30 * len(plot.rows) if plot.rows else 340
    layout = _layout(height, x_axis, y_axis, legend=plot.start is not None or len(traces) > 1)
    return {"data": traces, "layout": layout | {"hovermode": "closest" if plot.rows else "x unified"}}


def _rule(rule: Rule, ends: list[Any], first: bool) -> Spec:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": text(rule.name),
        "legendgroup": text(rule.name),
        "showlegend": first,
        "x": ends,
        "y": [rule.level] * 2,
        "line": {"color": rule.colour, "width": 1.5, "dash": "dash"},
        "hoverinfo": "skip",
    }


def _marker(counted: bool, size: float) -> Spec:
    colour = MARKS[counted][1]
    if counted:
        return {"symbol": "x", "size": size, "color": colour, "line": {"color": "white", "width": 0.8}}
    return {"symbol": "circle-open", "size": 0.7 * size, "color": colour, "line": {"width": 1.5}}


def _marks(plot: Plot, series: Series, first: bool) -> Spec:
    """With notes, a point for each. With too many for that, a value or a gap for every step, which packs well."""
    assert plot.start
    offset_h, y, _ = plot.points(series)
    trace: Spec = {"type": "scatter", "mode": "markers", "name": text(series.name), "legendgroup": text(series.name)}
    trace |= {"showlegend": first, "cliponaxis": False}
    trace["marker"] = _marker(series.style == "cross", 10 if np.isfinite(y).sum() <= 60 else 7)
    if not series.notes:
        return trace | {"x0": _stamp(plot.start, offset_h), "dx": plot.step_h * HOUR_MS, "y": y, "hoverinfo": "x+name"}
    steps = sorted(series.notes)
    return trace | {
        "x": [_stamp(plot.start, offset_h + step * plot.step_h) for step in steps],
        "y": y[steps],
        "hovertext": [_wrapped(series.notes[step]) for step in steps],
        "hovertemplate": "%{x}<br>" * bool(plot.rows) + "%{hovertext}<extra></extra>",
    }


def _wrapped(words: str) -> str:
    return "<br>".join(text(part) for line in words.splitlines() for part in textwrap.wrap(line, 48))


def _whiskers(series: Series, colour: str) -> Spec:
    below, above = series.whiskers
    return {"type": "data", "array": above, "arrayminus": below, "color": colour, "thickness": 1.2, "width": 3}


def _traces(plot: Plot, series: Series) -> list[Spec]:
    offset_h, y, low = plot.points(series)
    name, shape = text(series.name), "hv" if series.style in ("area", "step") else "linear"
    trace: Spec = {"type": "scatter", "mode": "lines", "name": name, "legendgroup": name, "y": y}
    trace["hovertemplate"] = f"%{{y:{_NUMBER if np.nanmax(np.abs(y), initial=0) < 1000 else ',.0f'}}}"
    if plot.start is None:
        trace["x"] = series.x
    else:
        trace |= {"x0": _stamp(plot.start, offset_h), "dx": plot.step_h * HOUR_MS}
    line = {"color": series.colour, "shape": shape, "width": 0}
    if series.style == "area":
        side = "below" if np.nansum(y) < 0 else "above"
        return [trace | {"stackgroup": side, "line": line, "fillcolor": _see_through(series.colour, 0.85)}]
    if series.interval:
        trace |= {"error_y": _whiskers(series, series.colour), "customdata": np.column_stack(series.interval)}
        trace["hovertemplate"] += " (%{customdata[0]:,.3~r} to %{customdata[1]:,.3~r})"
    if low is None:
        if series.style == "points":
            symbol = plot.symbol(series)[0]
            trace |= {"cliponaxis": False, "marker": {"symbol": symbol, "size": 10 if "open" in symbol else 6}}
        line |= {"width": 1.3 if series.colour == INK else 2, "dash": "dot" if series.dashed else "solid"}
        trace |= {"line": line, "mode": "lines+markers" if series.style == "points" else "lines"}
        return [trace, *_before_gaps(plot, series, {"line": line})]
    line["width"] = 0 if series.faint else 0.5
    fill = {"fill": "tonexty", "fillcolor": _see_through(series.colour, 0.4 if series.faint else 0.55), "line": line}
    floor = trace | {"y": low, "line": line, "showlegend": False, "name": f"{name}, low"}
    if (known := np.isfinite(y + low)).all() or not known.any():
        return [floor, trace | fill]
    # Plotly fills across gaps. So the fill has no height there, and the edges alone answer the pointer.
    held = low[np.maximum.accumulate(np.where(known, np.arange(len(y)), known.argmax()))]
    mute = {"line": line | {"width": 0}, "hoverinfo": "skip", "hovertemplate": None}
    filled = [floor | mute | {"y": held}, trace | fill | mute | {"y": np.where(known, y, held)}]
    return [*filled, floor, trace | {"line": line, "showlegend": False}]


def _before_gaps(plot: Plot, series: Series, look: Spec) -> list[Spec]:
    """Plotly draws a step as far as the next point, and so would leave out the last one before a gap."""
    last = np.flatnonzero(np.isfinite(series.y[:-1]) & np.isnan(series.y[1:])).tolist()
    if plot.start is None or series.style != "step" or not last:
        return []
    x = [_stamp(plot.start, (k + end) * plot.step_h) for k in last for end in (0, 1, 1)]
    y = [each for k in last for each in (series.y[k], series.y[k], np.nan)]
    trace = {"type": "scatter", "mode": "lines", "legendgroup": text(series.name), "showlegend": False}
    return [trace | {"x": x, "y": y, "hoverinfo": "skip"} | look]


def _rows(labels: tuple[str, ...]) -> Spec:
    """By position, since Plotly would merge equal labels and take "4" for a number."""
    return {
        "tickvals": list(range(len(labels))),
        "ticktext": [text(shortened(label)) + " " for label in labels],
        "range": [len(labels) - 0.5, -0.5],
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
    }


def _bars(bars: Bars) -> Spec:
    """The numbers are a trace of their own, so that they can stand clear of the whiskers."""
    traces, numbers, height = [], [], 0.7 / len(bars.series)
    for k, series in enumerate(bars.series):
        rows, name = np.arange(len(bars.labels)) + (k + 0.5) * height - 0.35, text(series.name)
        trace = {"type": "bar", "orientation": "h", "name": name, "legendgroup": name, "x": series.y, "y": rows}
        trace |= {"width": height, "marker": {"color": series.colour}, "hoverinfo": "text"}
        trace["hovertext"] = [text(label) for label in bars.labels]
        if series.interval:
            trace["error_x"] = _whiskers(series, INK)
            ends = (
                " to ".join(format(end, bars.number_format) for end in pair)
                for pair in np.column_stack(series.interval)
            )
            trace["hovertext"] = [f"{label}<br>{each}" for label, each in zip(trace["hovertext"], ends, strict=True)]
        traces.append(trace)
        numbers.append(
            {"type": "scatter", "mode": "text", "legendgroup": name, "showlegend": False, "hoverinfo": "skip"}
            | {"x": bars.tips(series), "y": rows, "text": [f"\u00a0{each}\u00a0" for each in bars.texts(series)]}
            | {
                "textposition": ["middle left" if each < 0 else "middle right" for each in series.y],
                "cliponaxis": False,
            }
        )
    x_axis = _titled(bars.x_label) | {"range": bars.x_range(0.3), "fixedrange": True, "nticks": 5}
    pixels = max(260, 100 + len(bars.labels) * (10 + 18 * len(traces)))
    layout = _layout(pixels, x_axis | {"tickangle": 0}, _rows(bars.labels), legend=len(traces) > 1)
    return {"data": traces + numbers, "layout": layout | {"barmode": "overlay"}}


def _heat_map(heat: HeatMap) -> Spec:
    whole = bool((heat.values % 1 == 0).all())
    most = max(float(heat.values.max()), 1.0 if whole else 0.0)
    trace = {
        "type": "heatmap",
        "z": np.where(heat.values > 0, heat.values, np.nan),
        "zmin": 0,
        "zmax": most,
        "colorscale": [[k / (len(HEAT) - 1), colour] for k, colour in enumerate(HEAT)],
        "colorbar": _colour_bar(heat.value_label) | ({"dtick": 1} if whole and most <= 5 else {}),
        "ygap": 2,
        "xgap": 2 if heat.values.shape[1] <= 31 else 0,
        "hoverongaps": False,
        "hovertemplate": f"%{{y}}<br>%{{x}}: %{{z:{_NUMBER}}}<extra></extra>",
    }
    x_axis = _titled(heat.x_label) | {"showgrid": False, "zeroline": False, "ticks": "outside", "tickangle": 0}
    if heat.start is None:
        trace |= {"x0": heat.first, "dx": 1}
        x_axis |= {"tick0": heat.first, "dtick": 1 + heat.values.shape[1] // 10, "fixedrange": True}
    else:
        trace |= {"x0": _stamp(heat.start), "dx": 24 * HOUR_MS}
        x_axis |= {"type": "date", "tickformatstops": _DATE_TICKS, "hoverformat": "%Y-%m-%d"}
    layout = _layout(max(200, 90 + 22 * len(heat.labels)), x_axis, _rows(heat.labels), legend=False)
    layout["margin"]["t"] = 30  # for the tool bar
    return {"data": [trace], "layout": layout | {"plot_bgcolor": "#f4f6f8"}}


def _matrix(matrix: Matrix) -> Spec:
    trace = {
        "type": "heatmap",
        "z": matrix.values,
        "zmin": matrix.span[0],
        "zmax": matrix.span[1],
        "text": matrix.texts("<br>"),
        "texttemplate": "%{text}",
        "colorscale": [[k / (len(HEAT) - 1), colour] for k, colour in enumerate(HEAT)],
        "colorbar": _colour_bar(matrix.value_label),
        "xgap": 2,
        "ygap": 2,
        "hoverinfo": "text",
    }
    x_axis = _titled(matrix.x_label) | _rows(matrix.columns) | {"range": [-0.5, len(matrix.columns) - 0.5]}
    layout = _layout(
        max(300, 90 + 42 * len(matrix.labels)), x_axis, _titled(matrix.y_label) | _rows(matrix.labels), legend=False
    )
    layout["margin"]["t"] = 30  # for the tool bar
    return {"data": [trace], "layout": layout | {"plot_bgcolor": "#f4f6f8"}}


def _colour_bar(title: str) -> Spec:
    return {
        "title": {"text": text(title), "side": "right", "font": {"size": 12}},
        "thickness": 10,
        "outlinewidth": 0,
        "xpad": 4,
    } | _IN_FULL


def _broken(paths: Array, axis: int) -> Array:
    """Several lines in one trace."""
    return np.pad(paths[..., axis], ((0, 0), (0, 1)), constant_values=np.nan).ravel()


def _network(network: Network) -> Spec:
    """A trace per class of loading, then rings, arrows, links' labels and nodes. report.js redraws them by the hour."""
    paths, flow, classes = network.paths, network.flow[network.hour], network.loading_class()
    layer, named = network.layers[network.layer], network.named
    lines = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": each.name,
            "x": _broken(paths[classes == k], 0),
            "y": _broken(paths[classes == k], 1),
            "line": {"color": each.colour, "width": each.width, "dash": "dot" if each.dotted else "solid"},
            "hoverinfo": "skip",
        }
        for k, each in enumerate(LOADINGS)
    ]
    # Each arrow sits mid-link, turned away from a hidden point before it.
    along = (paths[:, 2] - paths[:, 0]) * network.arrows()[:, None]
    pairs = np.stack([paths[:, 1] - 0.01 * along, paths[:, 1]], axis=1).reshape(-1, 2)
    size = 11 if named else 9
    arrows = {
        "x": pairs[:, 0],
        "y": pairs[:, 1],
        "hoverinfo": "skip",
        "meta": size,
        "marker": {
            "symbol": "arrow",
            "angleref": "previous",
            "size": np.column_stack([0 * classes, size * along.any(axis=1)]).ravel().tolist(),
            "color": ["white" if each else INK for each in network.hollow for _ in range(2)],
            "line": {"color": INK, "width": 1},
            "opacity": 1,
        },
    }
    labels = {
        "x": paths[:, 1, 0],
        "y": paths[:, 1, 1],
        "marker": {"size": 14, "color": "rgba(0, 0, 0, 0)"},
        "customdata": np.column_stack([np.abs(flow), np.abs(flow) / network.rating]),
        "hovertext": [text(name) for name in network.links],
        "hovertemplate": [
            f"%{{hovertext}}<br>%{{customdata[0]:,.3~r}} {network.unit}"
            + (f", %{{customdata[1]:.0%}} of {rating:,g}" if np.isfinite(rating) else "")
            + "<extra></extra>"
            for rating in network.rating
        ],
        "hoverlabel": {"bgcolor": "white"},
    }
    nodes = {
        "mode": "markers+text" if named else "markers",
        "x": network.position[:, 0],
        "y": network.position[:, 1],
        "text": [text(shortened(name, 16)) for name in network.nodes] if named else None,
        "textposition": [f"{_UP[y]} {_ACROSS[x]}" for x, y in network.label_sides()] if named else None,
        "textfont": {"size": 11, "shadow": "0 0 2px white, 0 0 2px white, 0 0 3px white"},
        "cliponaxis": False,
        "hovertext": [
            f"<b>{text(name)}</b>{'<br>' * bool(devices)}{text(shortened(devices, 80))}"
            for name, devices in zip(network.nodes, network.devices, strict=True)
        ],
        "hovertemplate": f"%{{hovertext}}<br>%{{marker.color:{_NUMBER}}} %{{meta}}<extra></extra>",
        "meta": text(layer.unit),
        "marker": {
            "symbol": list(network.shapes),
            "size": network.node_size,
            "color": layer.values[network.hour],
            "cmin": layer.span[0],
            "cmax": layer.span[1],
            "colorscale": "Viridis",
            "colorbar": _colour_bar(f"{layer.name} ({layer.unit})") | {"len": 0.75},
            "line": {"color": INK, "width": network.outline},
        },
    }
    rings = [_rings(network, counted) for counted in (False, True)]
    marks = [
        {"type": "scatter", "mode": "markers", "showlegend": False} | each for each in (*rings, arrows, labels, nodes)
    ]
    low, high = network.position.min(axis=0), network.position.max(axis=0)
    pad = np.maximum(high - low, 0.5) * (np.array([0.14, 0.08]) if named else 0.03)
    x_axis, y_axis = ({"visible": False, "range": [low[k] - pad[k], high[k] + pad[k]]} for k in (0, 1))
    y_axis |= {"scaleanchor": "x"} if network.to_scale else {}
    height = 860 if network.is_tall_map else 400 if len(network.nodes) <= 10 else 520
    layout = _layout(height, x_axis, y_axis, legend=True)
    layout["legend"]["title"] = {"text": "Loading"}
    if np.isnan(network.spots.place).any():
        layout["margin"]["b"] = 44
        layout["annotations"] = [_unplaced(network, counted) for counted in (False, True)]
    return {"data": [*lines, *marks], "layout": layout | {"hovermode": "closest"}}


def _rings(network: Network, counted: bool) -> Spec:
    """Round the places of violations. The hover of a node or link is the nearer, so the slider names the limits."""
    (name, colour), (places, _) = MARKS[counted], network.spots.at(network.hour, counted)
    size = network.node_size + (15 if counted else 8)
    return {
        "name": name,
        "showlegend": bool((network.spots.counted == counted).any()),
        "x": places[:, 0],
        "y": places[:, 1],
        "hoverinfo": "skip",
        "cliponaxis": False,
        "marker": {"symbol": "circle-open", "size": size, "color": colour, "line": {"width": 3 if counted else 1.5}},
    }


def _unplaced(network: Network, counted: bool) -> Spec:
    """A line under the map, for limits of the whole network."""
    words = network.spots.unplaced(network.hour, counted)
    place = {"xref": "paper", "yref": "paper", "x": 0, "y": 0, "xanchor": "left", "yanchor": "top"}
    font = {"color": MARKS[counted][1], "size": 13}
    return place | {
        "text": text(words),
        "visible": bool(words),
        "yshift": 0 if counted else -20,
        "showarrow": False,
        "font": font,
    }
