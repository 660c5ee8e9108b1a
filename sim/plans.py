"""A stored plan, checked against the scenario that it is to run on."""

from pathlib import Path

import numpy as np

from ..models.errors import InputError
from ..models.layout import Layout
from ..models.scenario import Scenario
from ..models.schedule import Schedule
from ..models.state import HOURS_PER_DAY
from ..outputs import open_run


def load_plans(plan: Schedule | str | Path, scenario: Scenario, one_day: bool = False) -> list[Schedule]:
    """The plans of a result file in the order that they were in force, or the one given."""
    if isinstance(plan, Schedule):
        plans, other = [plan], other_tables(plan, scenario)
    else:
        run, names = open_run(plan), scenario.layout.names
        plans, other = (
            run.schedules(),
            [each for each in {**names, **run.layout.names} if run.layout.names.get(each) != names.get(each)],
        )
        other = other or [table for each in plans[:1] for table in other_tables(each, scenario)]
    label = "--plan" if isinstance(plan, Schedule) else f"--plan {plan}"
    for made in (each.layout.plans_ac for each in plans[:1] if each.layout):
        if made != scenario.settings.plans_ac:
            raise InputError(
                f"{label}: made under grid.ac_limits={'planned' if made else 'logged'}. Set the same here."
            )
    if other:
        raise InputError(f"{label}: made for another system: its {', '.join(other)} differ from {scenario.name}'s.")
    if (hours := sum(len(each.dispatch) for each in plans)) % HOURS_PER_DAY or not hours:
        raise InputError(f"{label}: covers {hours} hours, and only whole days can be simulated.")
    if one_day and (len(plans) > 1 or hours > HOURS_PER_DAY):
        raise InputError(f"{label}: holds {len(plans)} plans for {hours} hours, and this takes one plan for one day.")
    for each in plans:
        require_finite(each, scenario.layout, label)
    return plans


def other_tables(plan: Schedule, scenario: Scenario) -> list[str]:
    """Those for which the plan has other quantities, or another number of elements."""
    layout, arrays = scenario.layout, plan.dispatch.arrays()
    places = (plan.layout.scheduled if plan.layout else {}) | layout.scheduled
    wanted = {key: len(layout.names_of(key)) for key in layout.scheduled}
    widths = {key: wanted[key] if key.startswith("h2_fraction") else each.shape[1] for key, each in arrays.items()}
    differing = (key for key in {**wanted, **widths} if wanted.get(key) != widths.get(key))
    return list(dict.fromkeys(places[key].table if key in places else key for key in differing))


def followed_keys(layout: Layout) -> set[str]:
    """Those of a plan that a run acts on or pays for. The rest are outcomes that it expects, and may be unknown."""
    keys = {*layout.set_points, *layout.hourly_keys, "cost", "reserve_cost", "compressor_power_mw"}
    for control in (each for about in layout.devices for each in about.controls):
        keys |= {control.gain_key, control.reserve_key("up"), control.reserve_key("down")}
    return keys & layout.scheduled.keys()


def require_finite(plan: Schedule, layout: Layout, label: str) -> None:
    for key in sorted(followed_keys(layout)):
        values = getattr(plan.dispatch, key)
        for hour, element in np.argwhere(~np.isfinite(values))[:1]:
            raise InputError(
                f"{label}: in hour {hour} of the plan, {layout.scheduled[key].path} of {layout.names_of(key)[element]} "
                f"is {values[hour, element]}, and must be a finite number."
            )
