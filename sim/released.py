"""What exists only for the files of earlier releases."""

from ..models.scenario import Scenario
from ..outputs import Run
from ..scenarios import edit
from ..scenarios.config import chosen

_FIRST_DEFAULTS = {"scheduler.h2_bits": 3}  # those that have changed since


def as_it_was_started(scenario: Scenario, so_far: Run) -> Scenario:
    """A scenario folder takes today's defaults, but a run that it resumes keeps those of its own release."""
    if "certify" in so_far.settings["scheduler"]:
        return scenario
    return edit(
        scenario, {key: value for key, value in _FIRST_DEFAULTS.items() if key not in chosen(scenario.settings)}
    )
