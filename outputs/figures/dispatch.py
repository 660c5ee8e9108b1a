"""What each unit did. A unit is one control of one device, other than a demand."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...models.arrays import Array
from ...models.devices.description import ControlInfo, Description
from ...models.errors import InputError, did_you_mean
from ..bands import synthetic_plants
from ..crossings import Crossing
from ..flows import bounds, net_power
from ..store.reading import Result, once_per_result
from ..wording import unit_text
from .drawing.charts import Plot
from .drawing.shapes import BLUE, INK, MANY, MAX_HOURS_SHOWN, PALE, SKY, Rule, Series, darker, paler
from .hourly import by_sign, colour_of, gas_fired, outcome_label
from .marks import NEGLIGIBLE, crossed_at, crossed_in, hourly_plot

_QUANTITIES = {"MW": "Power", "kNm3/h": "Flow"}


class Unit(NamedTuple):
    about: Description
    control: ControlInfo
    name: str
    values: Array  # per hour, as are the next three
    planned: Array
    down: Array  # the reserve bought
    up: Array
    least: float
    most: float
    crossed: list[Crossing]
    synthetic: bool  # whether it is one of several plants that a series was spread over

    @property
    def key(self) -> str:
        """As `--set` addresses a cell."""
        return f"{self.about.table}.{self.name}.{self.control.name}"

    @property
    def what(self) -> str:
        return f"{self.about.noun} {self.control.prefix.replace('_', ' ')}".strip()

    @property
    def title(self) -> str:
        return f"{self.name} ({self.what}{', synthetic' * self.synthetic})"

    @property
    def y_label(self) -> str:
        return f"{_QUANTITIES.get(self.control.unit, 'Set-point')} ({unit_text(self.control.unit)})"


@once_per_result
def units(run: Result) -> list[Unit]:
    """Those that crossed a limit come first, then those on the grid, each from the largest."""
    found = [
        each
        for about in run.layout.devices
        for control in about.controls
        if not control.demand and run.layout.names[about.table]
        for each in _of_control(run, about, control)
    ]
    return sorted(found, key=lambda x: (not x.crossed, not x.control.sign, -np.nansum(np.abs(x.values))))


def _of_control(run: Result, about: Description, control: ControlInfo) -> Iterator[Unit]:
    path = f"{about.table}/{control.name}"
    values, planned = (run.array(f"{root}/{path}") for root in (run.outcome, "schedule"))
    down, up = (
        run.array(f"schedule/{about.table}/{control.prefix}reserve_{way}") if control.reserved else 0 * planned
        for way in ("down", "up")
    )
    least, most = bounds(run, about, control)
    for k, name in enumerate(run.layout.names[about.table]):
        hourly = values[:, k], planned[:, k], down[:, k], up[:, k]
        crossed, synthetic = crossed_at(run, path, name), (about.table, name) in synthetic_plants(run)
        yield Unit(about, control, name, *hourly, float(least[k]), float(most[k]), crossed, synthetic)


def dispatch_by_unit(run: Result) -> Plot | None:
    """The power of each device on the grid, stacked. In a large system, the smaller ones are summed."""
    found = [each for each in net_power(run) if not each.about.controls[0].sheds]
    power = np.hstack([np.zeros((run.hours, 0)), *(each.values for each in found)])
    owners = [(name, each.about.noun) for each in found for name in run.layout.names[each.about.table]]
    energy = np.abs(power).sum(axis=0)
    order = [k for k in np.argsort(-energy, kind="stable") if energy[k] > max(NEGLIGIBLE, 1e-6 * energy.max())]
    shown = order[: len(MANY) - (len(order) > len(MANY))]
    families = [BLUE if fired else colour_of(run, each.about) for each in found for fired in gas_fired(run, each.about)]
    shown.sort(key=lambda k: families.index(families[k]))
    names, series = [owners[k][0] for k in shown], []
    for k, name, colour in zip(shown, names, _colours([families[k] for k in shown]), strict=True):
        series += by_sign(name if names.count(name) == 1 else f"{name} ({owners[k][1]})", colour, power[:, [k]])
    if rest := order[len(shown) :]:
        series += by_sign(f"{len(rest):,} others", PALE, power[:, rest])
    caption = "Supply is stacked above zero, and use below it."
    caption += " The split of a shared series among its plants is synthetic." * bool(synthetic_plants(run))
    crossed = [each for each in crossed_in(run, "power_balance") if each.local]
    return hourly_plot(run, "Dispatch by unit", caption, "Power (MW)", series, crossed=crossed)


def _colours(families: list[str]) -> list[str]:
    """Shades of each unit's colour in the power balance, while those can be told apart."""
    shades = {each: [each, paler(each), darker(each)] for each in families}
    if SKY in shades and BLUE in shades:
        shades[BLUE].remove(paler(BLUE))  # which would pass for it
    if any(families.count(each) > len(shades[each]) for each in families):
        return list(MANY[: len(families)])
    return [shades[each][families[:k].count(each)] for k, each in enumerate(families)]


def unit_dispatch(run: Result, element: str | None = None) -> Plot | None:
    return of_unit(run, unit_named(run, element)) if units(run) else None


def unit_named(run: Result, element: str | None) -> Unit:
    """As "ccgt", "generators.ccgt" or "generators.ccgt.p_mw". By default, the first of `units`."""
    known = units(run) if run.hours else []
    if element is None and known:
        return known[0]
    found = [each for each in known if str(element) in (each.name, each.key, f"{each.about.table}.{each.name}")]
    if not found:
        hint = did_you_mean(str(element), [each.name for each in known])
        raise InputError(f'{run.path}: "{element}" is not among its units.{hint}')
    if len(choices := sorted({f"{each.about.table}.{each.name}" for each in found})) > 1:
        raise InputError(f'{run.path}: several units are named "{element}". Choose {" or ".join(choices)}.')
    return min(found, key=lambda each: each.about.controls.index(each.control))


def of_unit(run: Result, unit: Unit) -> Plot:
    series, long = [], run.hours > MAX_HOURS_SHOWN
    if not long and np.nanmax(unit.up + unit.down, initial=0.0) > NEGLIGIBLE:
        series.append(
            Series("Reserve bought", "step", PALE, unit.planned + unit.up, unit.planned - unit.down, faint=True)
        )
    done = Series(outcome_label(run), "step", BLUE, unit.values, of_day="range")
    series.append(done)
    if not long and run.outcome == "realised":
        series.append(Series("Planned", "step", INK, unit.planned, dashed=True))
    reach = 10 * np.nanmax(np.abs(unit.values), initial=0.0)  # a limit further off would flatten the curve
    rules = [
        Rule("Limits", each) for each in (unit.least, unit.most) if abs(each) <= (reach if reach > NEGLIGIBLE else 1e8)
    ]
    caption = "One unit" + " against its plan" * (not long and run.outcome == "realised") + ", within its limits."
    caption += " A cross between them is its reserve or ramp, exceeded." * bool(unit.crossed)
    caption += " Its share of the measured total is synthetic." * unit.synthetic
    found = hourly_plot(run, unit.title, caption, unit.y_label, series, rules, unit.crossed, done)
    assert found
    return found
