"""What the system is: component tables and the laws of gas, grid, stations, PV and risk."""

from .errors import InputError, SolverError
from .released import error_laws as error_laws
from .scenario import Scenario
from .schedule import Dispatch, NoFeasiblePlan, Schedule, Shortfall
from .state import Forecast, State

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
