"""What the figures against time share: their marks of violations, and which figure gets each kind."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...models.arrays import Array
from ...models.devices.declaration import FUEL, GAS_CARRIERS, POWER
from ..crossings import Crossing, crossings
from ..store.reading import Result, once_per_result
from ..wording import limit_label, sentence
from .drawing.charts import Plot
from .drawing.shapes import MARKS, MAX_HOURS_SHOWN, RED, Rule, Series

NEGLIGIBLE = 5e-6  # a solver's rounding
TIMELINE = "When limits were crossed"
_GAS_TABLES = ("gas_nodes", "pipes", "compressors", FUEL)
_NOTES_AN_HOUR, _MAX_NOTED_HOURS = 3, 100  # the latter of a long run, which would otherwise be mostly words
_FIGURE_OF = {
    "gas_nodes/pressure_bar": "pressure_range",
    "gas_nodes/h2_fraction": "h2_fraction",
    "gas_nodes/wobbe": "wobbe_index",
    "pipes/line_pack_knm3": "line_pack",
    "compressors/ratio": "compressor_ratio",
    "compressors/mode": "compressor_ratio",
    "compressors/power_mw": "compressor_power",
}


def hourly_plot(
    run: Result,
    title: str,
    caption: str,
    y_label: str,
    series: Sequence[Series],
    rules: Sequence[Rule] = (),
    crossed: Iterable[Crossing] = (),
    along: Series | None = None,
) -> Plot | None:
    """With what was `crossed` marked `along` a line: by default the last, or else the top of the stack."""
    if not series:
        return None
    if along is None and (along := series[-1]).style == "area":
        along = Series("", "step", RED, sum((np.fmax(each.y, 0.0) for each in series), np.zeros(run.hours)))
    return Plot(title, caption, y_label, series, rules, run.start, marks=marks(run, crossed, along))


def marks(run: Result, crossed: Iterable[Crossing], along: Series) -> list[Series]:
    found, crossed = [], list(crossed)
    known = along.y[np.isfinite(along.y)]
    height = np.where(np.isfinite(along.y), along.y, known.min() if len(known) else 0.0)  # a failed hour has none
    for counted in (False, True):
        if own := [each for each in crossed if each.rule.counted == counted]:
            y, hours = np.full(run.hours, np.nan), np.unique(np.concatenate([each.hours for each in own]))
            y[hours] = height[hours]
            name, colour = MARKS[counted]
            found.append(
                Series(
                    name + " on some days" * (run.kind == "stress" and counted),
                    "cross" if counted else "ring",
                    colour,
                    y,
                    of_day=along.of_day,
                    notes=_notes(own) if run.hours <= MAX_HOURS_SHOWN or len(hours) <= _MAX_NOTED_HOURS else {},
                    at_end=along.style == "state",
                )
            )
    return found


def _notes(crossed: Sequence[Crossing]) -> dict[int, str]:
    by_hour = defaultdict(list)
    for each in crossed:
        for k, hour in enumerate(each.hours.tolist()):
            by_hour[hour].append((each, k))
    return {
        hour: "\n".join(sentence(each.described(k)) for each, k in own[:_NOTES_AN_HOUR])
        + f"\nAnd {len(own) - _NOTES_AN_HOUR:,} more." * (len(own) > _NOTES_AN_HOUR)
        for hour, own in by_hour.items()
    }


def crossed_in(run: Result, figure: str) -> list[Crossing]:
    """What a figure of the whole system marks. A stock's limits are left to the stock's own figure."""
    return _by_figure(run).get(figure, [])


def crossed_at(run: Result, path: str, element: str) -> list[Crossing]:
    """The limits on one element's quantity, such as "gas_nodes/pressure_bar"."""
    return _by_element(run).get((path, element), [])


@once_per_result
def _by_element(run: Result) -> dict[tuple[str, str], list[Crossing]]:
    found = defaultdict(list)
    for each in crossings(run):
        found[each.rule.on, each.element].append(each)
    return found


@once_per_result
def _by_figure(run: Result) -> dict[str, list[Crossing]]:
    stocks = {f"{about.table}/{each.name}" for about in run.layout.devices for each in about.stocks}
    found = defaultdict(list)
    for each in (each for each in crossings(run) if each.rule.on not in stocks):
        gas = on_gas_network(run, each)
        if each.of_reserve:
            figure = "gas_reserve" if gas else "power_reserve"
        elif each.table == "branches":
            figure = "branch_loading"
        elif each.table == "buses" and each.local:
            figure = "reactive_excess" if each.rule.unit == "Mvar" else "voltage_range"
        else:
            figure = _FIGURE_OF.get(each.rule.on, "gas_supply" if gas else "power_balance")
        found[figure].append(each)
    return found


def on_gas_network(run: Result, crossing: Crossing) -> bool:
    """A device may stand on both networks. Its control is then the grid's if it moves power."""
    about = next((each for each in run.layout.devices if each.table == crossing.table), None)
    if about is None:
        return crossing.table in _GAS_TABLES
    control = next((each for each in about.controls if crossing.rule.on.endswith(f"/{each.name}")), None)
    return POWER not in control.carriers if control else bool(about.ports(*GAS_CARRIERS))


def violation_timeline(run: Result) -> Plot | None:
    """A row for each kind of limit that was crossed."""
    by_kind = defaultdict(list)
    for each in crossings(run):
        by_kind[each.kind].append(each)
    caption = "A row for each kind. The same marks stand on the figures below, and on the networks."
    rows = {limit_label(kind): own for kind, own in by_kind.items()}
    found = [mark for k, own in enumerate(rows.values()) for mark in marks(run, own, flat(run, k))]
    return Plot(TIMELINE, caption, "", [], start=run.start, marks=found, rows=tuple(rows)) if rows else None


def flat(run: Result, level: float) -> Series:
    return Series("", "step", RED, np.full(run.hours, float(level)))


def present(series: Sequence[Series]) -> list[Series]:
    """Without those that are zero throughout, or too small beside the rest to be seen. Lost load shows sooner."""
    sizes = [max(_size(each.y), 0.0 if each.low is None else _size(each.low)) for each in series]
    return [
        each
        for each, size in zip(series, sizes, strict=True)
        if size > max(NEGLIGIBLE, (1e-6 if each.colour == RED else 2e-3) * max(sizes))
    ]


def _size(values: Array) -> float:
    return np.nanmax(np.abs(values), initial=0.0)
