"""The figures of a run or a plan, hour by hour. Each is None where the file has nothing to show in it."""

from collections.abc import Sequence

import numpy as np

from ...models.arrays import Array, Mask
from ...models.devices.declaration import FUEL, HYDROGEN, NATURAL_GAS, STORED_GAS
from ...models.devices.description import ControlInfo, Description
from ...models.gas.tables import Compressors
from .. import bands, indicators
from ..flows import demand_mw, flows, hourly_total, net_power, shed_mw
from ..indicators import total
from ..store.reading import Result
from ..wording import SOURCES, capital, cost_label, money_unit
from .drawing.charts import Plot
from .drawing.shapes import (
    BLUE,
    CYCLE,
    GREEN,
    GREY,
    INK,
    NAMED,
    ORANGE,
    PALE,
    PURPLE,
    RED,
    SKY,
    SPARE,
    TEAL,
    YELLOW,
    Rule,
    Series,
    paler,
    quietly,
)
from .marks import NEGLIGIBLE, crossed_in, hourly_plot, present

_SOURCE_COLOURS = (BLUE, SKY, PURPLE, GREY)


def power_balance(run: Result) -> Plot | None:
    root, devices = run.outcome, []
    for about, _, values in (each for each in net_power(run) if not each.about.controls[0].sheds):
        fired = gas_fired(run, about)
        devices += by_sign(about.label, colour_of(run, about), values[:, ~fired])
        devices += by_sign(about.fired_label, BLUE, values[:, fired])
    if run.has(path := f"{root}/compressors/power_mw") and (units := _compressors(run)).electric.any():
        devices.append(Series("Compressors", "area", SKY, -run.array(path) @ units.drawn_per_mw[1]))
    balancing = total(run, "realised/system/balancing_mw") if root == "realised" else np.zeros(run.hours)
    shed = Series("Load shed", "area", RED, shed_mw(run))
    load = sum((each.y for each in devices), shed.y)
    if root == "realised":  # from its own datasets, so that a gap in the balance would show
        load = total(run, "realised/system/load_mw") + total(run, "realised/system/loss_mw") + demand_mw(run, root)
    series = [
        *(each for each in devices if each.y.sum() >= 0),
        shed,
        Series("Balancing", "area", PURPLE, np.maximum(balancing, 0.0)),
        Series(f"{indicators.plants_named(run)} curtailed", "area", YELLOW, indicators.curtailed_mw(run)),
        *(each for each in devices if each.y.sum() < 0),
        Series("Load and losses", "step", INK, load),
    ]
    caption = "Supply is stacked above zero. What lies above the black line feeds what is below zero, or is curtailed."
    crossed = crossed_in(run, "power_balance")
    return hourly_plot(run, "Power balance", caption, "Power (MW)", present(series), crossed=crossed, along=series[-1])


def _compressors(run: Result) -> Compressors:
    return Compressors(run.names("compressors"), **run.columns("scenario/tables/compressors"))


def gas_fired(run: Result, about: Description) -> Mask:
    fired = np.zeros(len(run.layout.names[about.table]), dtype=bool)
    for port in about.ports(FUEL) if about.fired_label else ():
        fired |= run.array(f"scenario/tables/{about.table}/{port.at}") >= 0
    return fired


def colour_of(run: Result, about: Description) -> str:
    if NAMED.get(about.colour) == BLUE and about.table in indicators.plant_tables(run):
        return TEAL  # blue is the gas-fired units', in the same stack
    own = [each.table for each in run.layout.devices if each.colour not in NAMED]
    return NAMED.get(about.colour) or SPARE[own.index(about.table) % len(SPARE)]


def by_sign(label: str, colour: str, values: Array) -> list[Series]:
    """An area stays on one side of zero, so what both gives and takes is two."""
    gives, takes = np.maximum(values, 0.0).sum(axis=1), np.minimum(values, 0.0).sum(axis=1)
    less, more = sorted([gives.max(initial=0.0), -takes.min(initial=0.0)])
    if less <= max(NEGLIGIBLE, 1e-4 * more):
        return [Series(label, "area", colour, gives + takes)]
    return [Series(f"{label}, giving", "area", colour, gives), Series(f"{label}, taking", "area", paler(colour), takes)]


def pv(run: Result) -> Plot | None:
    return _delivered(run, "pv")


def wind(run: Result) -> Plot | None:
    return _delivered(run, "wind")


def _delivered(run: Result, table: str) -> Plot | None:
    if table not in indicators.plant_tables(run):
        return None
    about = next(each for each in run.layout.devices if each.table == table)
    series = [
        Series("Delivered", "area", colour_of(run, about), total(run, f"{run.outcome}/{table}/p_mw")),
        Series("Curtailed", "area", YELLOW, indicators.curtailed_mw(run, [table])),
        Series("Forecast", "step", INK, total(run, f"schedule/{table}/available_mw"), dashed=True),
    ]
    title = f"{capital(SOURCES[table])} delivered and curtailed"
    caption = "All plants together, against the forecast that the plan was made for."
    return hourly_plot(run, title, caption, "Power (MW)", present(series))


def gas_supply(run: Result) -> Plot | None:
    supplies = list(flows(run, NATURAL_GAS))
    flow = np.hstack([np.zeros((run.hours, 0)), *(each.values for each in supplies)])
    names = [name for each in supplies for name in run.names(each.about.table)]
    order, most = np.argsort(-flow.sum(axis=0), kind="stable"), len(_SOURCE_COLOURS)
    parts = [(names[k], flow[:, k]) for k in order]
    if len(parts) > most:
        parts[most - 1 :] = [(f"{len(parts) - most + 1} others", flow[:, order[most - 1 :]].sum(axis=1))]
    series = [Series(name, "area", colour, y) for (name, y), colour in zip(parts, _SOURCE_COLOURS, strict=False)]
    series.append(Series("Hydrogen", "area", GREEN, hourly_total(run, HYDROGEN)))
    caption = "Natural gas by source, and all the hydrogen that is blended in."
    for about, _, values in flows(run, STORED_GAS):
        series += by_sign(about.label, ORANGE, values)
    return hourly_plot(
        run, "Gas supply", caption, "Flow (kNm³/h)", present(series), crossed=crossed_in(run, "gas_supply")
    )


def h2_fraction(run: Result) -> Plot | None:
    if not run.names("gas_nodes"):
        return None
    planned, margin = (100 * run.array(f"schedule/gas_nodes/h2_fraction{end}") for end in ("", "_margin"))
    series = planned_band(run, np.maximum(planned - margin, 0.0).max(axis=1), (planned + margin).max(axis=1))
    nodes = _across_nodes(run, 100 * run.array(f"{run.outcome}/gas_nodes/h2_fraction"), GREEN)
    own = run.columns("scenario/tables/gas_nodes").get("max_h2_fraction", np.full(1, np.nan))
    caps = 100 * np.where(np.isnan(own), run.settings["gas"]["max_h2_fraction"], own)
    rules = [Rule("Limit", caps.min())]
    if np.ptp(caps):
        rules = [Rule("Strictest node's limit", caps.min()), Rule("Highest limit", caps.max(), GREY)]
    return hourly_plot(
        run,
        "Hydrogen fraction",
        band_caption(run, series, ", where the blend is richest"),
        "Hydrogen (% by volume)",
        series + nodes,
        rules,
        crossed_in(run, "h2_fraction"),
        nodes[0],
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
    series, crossed = _across_nodes(run, index, BLUE), crossed_in(run, "wobbe_index")
    return hourly_plot(run, "Wobbe index", caption, "Wobbe index (kWh/Nm³)", series, rules, crossed)


def line_pack(run: Result) -> Plot | None:
    if not run.names("pipes"):
        return None
    series = [
        Series(
            outcome_label(run),
            "state",
            BLUE,
            run.array(f"{run.outcome}/pipes/line_pack_knm3").sum(axis=1),
            of_day="range",
        )
    ]
    series += _planned(run, run.array("schedule/pipes/line_pack_knm3").sum(axis=1))
    caption, crossed = "The gas held in all pipes together.", crossed_in(run, "line_pack")
    return hourly_plot(run, "Line pack", caption, "Line pack (kNm³)", series, crossed=crossed, along=series[0])


def power_reserve(run: Result) -> Plot | None:
    held = [(about, each) for about in run.layout.devices for each in about.controls if each.balances]
    caption = "Above zero: more supply or less use than planned, as when the plants fall short."
    spilled = indicators.curtailed_mw(run) - indicators.curtailed_mw(run, root="schedule")
    instead = [Series("Curtailed beyond the plan", "area", YELLOW, np.minimum(-spilled, 0.0))] * bands.curtails(run)
    return _reserve(run, held, "Power reserve", caption, "Reserve (MW)", instead)


def gas_reserve(run: Result) -> Plot | None:
    controls = [(about, each) for about in run.layout.devices for each in about.controls]
    held = [
        (about, each) for about, each in controls if each.reserved and not each.sign and NATURAL_GAS in each.carriers
    ]
    return _reserve(run, held, "Gas reserve", "Above zero: the sources deliver more than planned.", "Reserve (kNm³/h)")


def _reserve(
    run: Result,
    held: list[tuple[Description, ControlInfo]],
    title: str,
    caption: str,
    y_label: str,
    others: Sequence[Series] = (),
) -> Plot | None:
    up = down = used = np.zeros(run.hours)
    shares = []
    for about, control in held:
        sign = control.sign or 1  # a consumer supports the grid by drawing less
        more, less = (
            total(run, f"schedule/{about.table}/{control.prefix}reserve_{way}") for way in ("up", "down")[::sign]
        )
        up, down, used = up + more, down + less, used + sign * _moved(run, f"{about.table}/{control.name}")
        if about.stocks:
            shares.append(
                Series(
                    f"of which from {about.label.lower()}", "step", colour_of(run, about), more, low=-less, faint=True
                )
            )
    series = [
        Series("Bought", "step", PALE, up, low=-down, faint=True),
        *shares,
        *others,
        Series("Used", "step", INK, used, of_day="range"),
    ]
    crossed = crossed_in(run, title.lower().replace(" ", "_"))
    return hourly_plot(run, title, caption, y_label, present(series), crossed=crossed, along=series[-1])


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
        Series("Non-gas units", "area", GREY, co2["devices"]),
        Series("Avoided by hydrogen", "area", GREEN, -co2["avoided"]),
    ]
    caption = "Avoided: the CO₂ of natural gas with the hydrogen's energy. The power to make it counts as emitted."
    title, caption = ("CO₂ emitted and avoided", caption) if run.names("gas_nodes") else ("CO₂ emitted", "")
    return hourly_plot(run, title, caption, "CO₂ (t/h)", present(series))


def hourly_cost(run: Result) -> Plot | None:
    series = [Series("Planned", "step", INK, total(run, "schedule/system/cost"), dashed=run.outcome == "realised")]
    if run.outcome == "realised":
        colours = {"gas": BLUE, "generation": GREY, "reserve": ORANGE, "balancing": PURPLE, "shed_power": RED}
        colours = {about.table: colour_of(run, about) for about in run.layout.devices} | colours
        series[:0] = [
            Series(cost_label(item), "area", colours.get(item, CYCLE[3]), cost[: run.hours])
            for item, cost in run.columns("costs").items()
        ]
    caption = "Gas-fired units pay for their fuel through the gas sources." * bool(run.names("gas_nodes"))
    return hourly_plot(run, "Cost by hour", caption, f"Cost ({money_unit(run)}/h)", present(series))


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
    return hourly_plot(run, title, caption + gaps, f"Price ({money_unit(run)}/MWh)", series)


def _across_nodes(run: Result, values: Array, colour: str) -> list[Series]:
    low, high = quietly(np.nanmin, values, axis=1), quietly(np.nanmax, values, axis=1)
    if np.allclose(low, high, equal_nan=True):
        return [Series(outcome_label(run), "state", colour, high, of_day="range")]
    return [
        Series("Highest node", "state", colour, high, of_day="most"),
        Series("Lowest node", "state", ORANGE, low, of_day="least"),
    ]


def planned_band(run: Result, low: Array, high: Array) -> list[Series]:
    if np.allclose(low, high, equal_nan=True):  # a plan with no margins
        return _planned(run, high)
    return [Series("Planned band", "state", PALE, high, low=low, faint=True)]


def band_caption(run: Result, series: list[Series], where: str = "") -> str:
    banded = any(each.low is not None for each in series)
    return f"The band is what the plan allows for {bands.errors_named(run)}{where}." * banded


def _planned(run: Result, values: Array) -> list[Series]:
    return (
        [Series("Planned", "state", INK, values, dashed=True)]
        if run.outcome == "realised" and np.isfinite(values).any()
        else []
    )


def _moved(run: Result, path: str) -> Array:
    """From the plan, summed over the elements."""
    return np.nansum(run.array(f"{run.outcome}/{path}") - run.array(f"schedule/{path}"), axis=1)


def outcome_label(run: Result) -> str:
    return "Realised" if run.outcome == "realised" else "Planned"
