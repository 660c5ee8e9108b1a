"""The figures of a run or a plan, hour by hour. Each is None where the file has nothing to show in it."""

from collections.abc import Sequence

import numpy as np

from ...models.arrays import Array, Names
from ...models.errors import InputError, did_you_mean
from .. import indicators
from ..indicators import total
from ..store.reading import Result
from .charts import Plot
from .shapes import BLUE, CYCLE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, SKY, YELLOW, Rule, Series, quietly

_NEGLIGIBLE = 5e-3
_SOURCE_COLOURS = (BLUE, SKY, PURPLE, GREY)


def power_balance(run: Result) -> Plot | None:
    root, generated = run.outcome, np.nan_to_num(run.array(f"{run.outcome}/generators/p_mw"))
    gas_fired = run.array("scenario/tables/generators/gas_node") >= 0
    balancing = total(run, "realised/system/balancing_mw") if root == "realised" else np.zeros(run.hours)
    supply = [
        Series("Non-gas units", "area", GREY, generated[:, ~gas_fired].sum(axis=1)),
        Series("Gas-fired units", "area", BLUE, generated[:, gas_fired].sum(axis=1)),
        Series("PV", "area", ORANGE, total(run, f"{root}/pv/p_mw")),
        Series("Load shed", "area", RED, total(run, f"{root}/system/shed_mw")),
    ]
    stations = Series("Electrolysers", "area", GREEN, -total(run, f"{root}/stations/p_mw"))
    load = sum(each.y for each in supply) + stations.y + balancing
    if root == "realised":  # from its own datasets, so that a gap in the balance would show
        load = total(run, "realised/system/load_mw") + total(run, "realised/system/loss_mw")
    series = [
        *supply,
        Series("Balancing", "area", PURPLE, np.maximum(balancing, 0.0)),
        Series("PV curtailed", "area", YELLOW, indicators.curtailed_mw(run)),
        stations,
        Series("Load and losses", "step", INK, load),
    ]
    caption = "Supply is stacked above zero. What lies above the black line feeds the electrolysers, or is curtailed."
    return _plot(run, "Power balance", caption, "Power (MW)", _present(series))


def pv(run: Result) -> Plot | None:
    series = [
        Series("Delivered", "area", ORANGE, total(run, f"{run.outcome}/pv/p_mw")),
        Series("Curtailed", "area", YELLOW, indicators.curtailed_mw(run)),
        Series("Forecast", "step", INK, total(run, "schedule/pv/available_mw"), dashed=True),
    ]
    caption = "All plants together, against the forecast that the plan was made for."
    return _plot(run, "PV delivered and curtailed", caption, "Power (MW)", _present(series))


def gas_supply(run: Result) -> Plot | None:
    flow, names = np.nan_to_num(run.array(f"{run.outcome}/gas_sources/flow_knm3_per_h")), run.names("gas_sources")
    order, most = np.argsort(-flow.sum(axis=0), kind="stable"), len(_SOURCE_COLOURS)
    parts = [(names[k], flow[:, k]) for k in order]
    if len(parts) > most:
        parts[most - 1 :] = [(f"{len(parts) - most + 1} others", flow[:, order[most - 1 :]].sum(axis=1))]
    series = [Series(name, "area", colour, y) for (name, y), colour in zip(parts, _SOURCE_COLOURS, strict=False)]
    series.append(Series("Hydrogen", "area", GREEN, total(run, f"{run.outcome}/stations/discharge_knm3_per_h")))
    caption = "Natural gas by source, and hydrogen from the stations."
    return _plot(run, "Gas supply", caption, "Flow (kNm³/h)", _present(series))


def h2_fraction(run: Result) -> Plot | None:
    if not run.names("gas_nodes"):
        return None
    planned, margin = (100 * run.array(f"schedule/gas_nodes/h2_fraction{end}") for end in ("", "_margin"))
    series = _band(run, np.maximum(planned - margin, 0.0).max(axis=1), (planned + margin).max(axis=1))
    series += _across_nodes(run, 100 * run.array(f"{run.outcome}/gas_nodes/h2_fraction"), GREEN)
    own = run.columns("scenario/tables/gas_nodes").get("max_h2_fraction", np.full(1, np.nan))
    caps = 100 * np.where(np.isnan(own), run.settings["gas"]["max_h2_fraction"], own)
    rules = [Rule("Limit", caps.min())]
    if np.ptp(caps):
        rules = [Rule("Strictest node's limit", caps.min()), Rule("Highest limit", caps.max(), GREY)]
    return _plot(
        run,
        "Hydrogen fraction",
        "The band is what the plan allows for PV error, where the blend is richest.",
        "Hydrogen (% by volume)",
        series,
        rules,
    )


def wobbe_index(run: Result) -> Plot | None:
    if not run.names("gas_nodes"):
        return None
    index = indicators.wobbe_kwh_per_nm3(run, run.array(f"{run.outcome}/gas_nodes/h2_fraction"))
    rules = [Rule("Without hydrogen", float(indicators.wobbe_kwh_per_nm3(run, np.zeros(1))[0]), GREY)]
    nodes = run.columns("scenario/tables/gas_nodes")
    strictest = np.max(nodes.get("wobbe_min_kwh_per_nm3", 0.0)), np.min(nodes.get("wobbe_max_kwh_per_nm3", np.inf))
    rules += [Rule("Strictest limits", float(level)) for level in strictest if 0 < level < np.inf]
    caption = "The heat that a burner delivers at a given pressure follows this index. 1 kWh is 3.6 MJ."
    return _plot(run, "Wobbe index", caption, "Wobbe index (kWh/Nm³)", _across_nodes(run, index, BLUE), rules)


def storage(run: Result, element: str | None = None) -> Plot | None:
    """Of one station: by default, that which comes nearest to a limit."""
    caption = "The band is what the plan allows for PV error."
    return _within_limits(run, "storage", element, "Hydrogen storage", caption, "Stored (kNm³)", GREEN)


def pressure(run: Result, element: str | None = None) -> Plot | None:
    """At one gas node: by default, that which comes nearest to a limit."""
    caption = "The band is what the plan allows for PV error."
    return _within_limits(run, "pressure", element, "Pressure", caption, "Pressure (bar)", BLUE)


def pressure_range(run: Result) -> Plot | None:
    if not run.names("gas_nodes"):
        return None
    bar, low, high = _bounded(run, "pressure")
    series = [
        Series("To a floor", "state", BLUE, quietly(np.nanmin, bar - low, axis=1), of_day="least"),
        Series("To a ceiling", "state", ORANGE, quietly(np.nanmin, high - bar, axis=1), of_day="least"),
    ]
    caption = "The least room that any gas node has left. Below zero, a limit is crossed."
    return _plot(run, "Room to the pressure limits", caption, "Room (bar)", series, [Rule("Limit", 0.0)])


def line_pack(run: Result) -> Plot | None:
    if not run.names("pipes"):
        return None
    series = [
        Series(_label(run), "state", BLUE, run.array(f"{run.outcome}/pipes/line_pack_knm3").sum(axis=1), of_day="range")
    ]
    series += _planned(run, total(run, "schedule/pipes/line_pack_knm3"))
    return _plot(run, "Line pack", "The gas held in all pipes together.", "Line pack (kNm³)", series)


def power_reserve(run: Result) -> Plot | None:
    # An electrolyser supports the grid by drawing less.
    less, more = (total(run, f"schedule/stations/reserve_{way}") for way in ("down", "up"))
    up, down = (
        total(run, "schedule/generators/reserve_up") + less,
        total(run, "schedule/generators/reserve_down") + more,
    )
    bought = [
        Series("Bought", "step", PALE, up, low=-down, faint=True),
        Series("of which from electrolysers", "step", GREEN, less, low=-more, faint=True),
    ]
    used = Series("Used", "step", INK, _moved(run, "generators/p_mw") - _moved(run, "stations/p_mw"), of_day="range")
    caption = "Above zero: more generation or less electrolysis than planned, as when PV falls short."
    series = _present([*bought, used])
    return _plot(run, "Power reserve", caption, "Reserve (MW)", series)


def gas_reserve(run: Result) -> Plot | None:
    up, down = (total(run, f"schedule/gas_sources/reserve_{way}") for way in ("up", "down"))
    series = [
        Series("Bought", "step", PALE, up, low=-down, faint=True),
        Series("Used", "step", INK, _moved(run, "gas_sources/flow_knm3_per_h"), of_day="range"),
    ]
    caption = "Above zero: the sources deliver more than planned."
    return _plot(run, "Gas reserve", caption, "Reserve (kNm³/h)", _present(series))


def power_prices(run: Result) -> Plot | None:
    caption = "What one more MWh of load would add to the plan's cost, losses aside. A spread is congestion."
    return _prices(run, "buses", "Power prices", caption, ORANGE)


def gas_prices(run: Result) -> Plot | None:
    caption = "What one more MWh of gas demand would add to the plan's cost."
    return _prices(run, "gas_nodes", "Gas prices", caption, BLUE)


def emissions(run: Result) -> Plot | None:
    co2 = indicators.co2_t_per_h(run)
    series = [
        Series("Natural gas", "area", BLUE, co2["gas"]),
        Series("Non-gas units", "area", GREY, co2["generators"]),
        Series("Avoided by hydrogen", "area", GREEN, -co2["avoided"]),
    ]
    caption = "Avoided: the CO₂ of natural gas with the hydrogen's energy. The power to make it counts as emitted."
    return _plot(run, "CO₂ emitted and avoided", caption, "CO₂ (t/h)", _present(series))


def hourly_cost(run: Result) -> Plot | None:
    series = [Series("Planned", "step", INK, total(run, "schedule/system/cost"), dashed=run.outcome == "realised")]
    if run.outcome == "realised":
        colours = {"gas": BLUE, "generation": GREY, "reserve": ORANGE, "balancing": PURPLE, "shed_power": RED}
        series[:0] = [
            Series(item.replace("_", " ").capitalize(), "area", colours.get(item, CYCLE[3]), cost[: run.hours])
            for item, cost in run.columns("costs").items()
        ]
    caption = "Gas-fired units pay for their fuel through the gas sources."
    return _plot(run, "Cost by hour", caption, "Cost (currency/h)", _present(series))


# For each state: its table, its dataset and that of its margin, and the columns of its limits.
_STATES = {
    "storage": ("stations", "storage_knm3", "storage_margin_knm3", "storage_min_knm3", "storage_max_knm3"),
    "pressure": ("gas_nodes", "pressure_bar", "pressure_margin_bar", "p_min_bar", "p_max_bar"),
}


def tightest(run: Result, state: str) -> Names:
    """The elements, from that which comes nearest to a limit of its "storage" or "pressure"."""
    values, low, high = _bounded(run, state)
    room = np.nanmin(np.minimum(values - low, high - values), axis=0, initial=np.inf)
    names = run.names(_STATES[state][0])
    return tuple(names[k] for k in np.argsort(room.round(3), kind="stable"))


def _bounded(run: Result, state: str) -> tuple[Array, Array, Array]:
    table, quantity, _, low, high = _STATES[state]
    limits = run.columns(f"scenario/tables/{table}")
    return run.array(f"{run.outcome}/{table}/{quantity}"), limits[low], limits[high]


def _within_limits(
    run: Result, state: str, element: str | None, title: str, caption: str, y_label: str, colour: str
) -> Plot | None:
    table, quantity, margin, *_ = _STATES[state]
    if not (names := run.names(table)):
        return None
    element = tightest(run, state)[0] if element is None else str(element)
    if element not in names:
        raise InputError(f'{run.path}: "{element}" is not among its {table}.{did_you_mean(element, names)}')
    k = names.index(element)
    values, low, high = (each[..., k] for each in _bounded(run, state))
    planned, room = (run.array(f"schedule/{table}/{name}")[:, k] for name in (quantity, margin))
    series = [*_band(run, planned - room, planned + room), Series(_label(run), "state", colour, values, of_day="range")]
    rules = [Rule("Limits", float(level)) for level in (low, high) if np.isfinite(level)]
    return _plot(run, f"{title} at {'node ' * (state == 'pressure')}{element}", caption, y_label, series, rules)


def _prices(run: Result, table: str, title: str, caption: str, colour: str) -> Plot | None:
    price = indicators.price_per_mwh(run, table)
    if not np.isfinite(price).any():
        return None
    low, middle, high = (quietly(reduce, price, axis=1) for reduce in (np.nanmin, np.nanmean, np.nanmax))
    places = table.removeprefix("gas_")
    series = [
        Series(f"Range over {places}", "step", colour, high, low=low, faint=True),
        Series(f"Mean of {places}", "step", colour, middle),
    ]
    gaps = " Hours under a relaxed plan have no price." * bool((indicators.in_force(run, "status") == "relaxed").any())
    return _plot(run, title, caption + gaps, "Price (currency/MWh)", series)


def _across_nodes(run: Result, values: Array, colour: str) -> list[Series]:
    low, high = quietly(np.nanmin, values, axis=1), quietly(np.nanmax, values, axis=1)
    if np.allclose(low, high, equal_nan=True):
        return [Series(_label(run), "state", colour, high, of_day="range")]
    return [
        Series("Highest node", "state", colour, high, of_day="most"),
        Series("Lowest node", "state", ORANGE, low, of_day="least"),
    ]


def _band(run: Result, low: Array, high: Array) -> list[Series]:
    if np.allclose(low, high):  # a plan with no margins
        return _planned(run, high)
    return [Series("Planned band", "state", PALE, high, low=low, faint=True)]


def _planned(run: Result, values: Array) -> list[Series]:
    return [Series("Planned", "state", INK, values, dashed=True)] if run.outcome == "realised" else []


def _moved(run: Result, path: str) -> Array:
    """From the plan, summed over the elements."""
    return np.nansum(run.array(f"{run.outcome}/{path}") - run.array(f"schedule/{path}"), axis=1)


def _label(run: Result) -> str:
    return "Realised" if run.outcome == "realised" else "Planned"


def _present(series: Sequence[Series]) -> list[Series]:
    """Without those that are zero throughout, or too small beside the rest to be seen."""
    sizes = [max(np.nanmax(np.abs(y), initial=0.0) for y in (s.y, s.y if s.low is None else s.low)) for s in series]
    return [
        each
        for each, size in zip(series, sizes, strict=True)
        if size > (_NEGLIGIBLE if each.colour == RED else max(_NEGLIGIBLE, 2e-3 * max(sizes)))
    ]


def _plot(
    run: Result, title: str, caption: str, y_label: str, series: Sequence[Series], rules: Sequence[Rule] = ()
) -> Plot | None:
    return Plot(title, caption, y_label, series, rules, run.start) if series else None
