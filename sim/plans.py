"""A stored plan, checked against the scenario that it is to run on."""

from pathlib import Path

from ..models.errors import InputError
from ..models.scenario import Scenario
from ..models.schedule import Schedule
from ..models.state import HOURS_PER_DAY
from ..outputs import open_run
from ..outputs.store import layout


def load_plans(plan: Schedule | str | Path, scenario: Scenario, one_day: bool = False) -> list[Schedule]:
    """The plans of a result file in the order that they were in force, or the one given."""
    names = layout.element_names(scenario)
    if isinstance(plan, Schedule):
        widths = {
            layout.SCHEDULED[key].table: each.shape[1]
            for key, each in plan.dispatch.arrays().items()
            if "h2" not in key
        }
        plans, other = [plan], [table for table, width in widths.items() if width != len(names[table])]
    else:
        run = open_run(plan)
        plans, other = run.schedules(), [table for table, each in names.items() if run.names(table) != each]
    label = "--plan" if isinstance(plan, Schedule) else f"--plan {plan}"
    if other:
        raise InputError(f"{label}: made for another system: its {', '.join(other)} differ from {scenario.name}'s.")
    if (hours := sum(len(each.dispatch) for each in plans)) % HOURS_PER_DAY or not hours:
        raise InputError(f"{label}: covers {hours} hours, and only whole days can be simulated.")
    if one_day and (len(plans) > 1 or hours > HOURS_PER_DAY):
        raise InputError(f"{label}: holds {len(plans)} plans for {hours} hours, and this takes one plan for one day.")
    return plans
