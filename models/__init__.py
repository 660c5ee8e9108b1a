"""What the system is: component tables and the laws of gas, grid, stations, PV and risk."""

import sys

from .errors import InputError, SolverError
from .scenario import Scenario
from .schedule import Dispatch, NoFeasiblePlan, Schedule, Shortfall
from .state import Forecast, State
from .uncertainty import error_laws

sys.modules[f"{__name__}.error_laws"] = error_laws  # its place in the first release

__all__ = [
    "Dispatch",
    "Forecast",
    "InputError",
    "NoFeasiblePlan",
    "Scenario",
    "Schedule",
    "Shortfall",
    "SolverError",
    "State",
]
