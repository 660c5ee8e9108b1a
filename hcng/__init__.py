"""Plan and co-simulate coupled electricity and hydrogen-blended gas networks under uncertain sun, wind and load.

    scenario = hcng.edit(hcng.load("small"), {"uncertainty.risk": 0.1})
    hcng.schedule(scenario).table("generators/p_mw")
    hcng.report(hcng.run(scenario, days=7))

Each name is loaded when it is first used, so that `import hcng` is quick.
"""

# The folders beside this one install inside it, which a checker cannot see from the source tree.
# pyright: reportMissingImports=false

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .models import InputError, NoFeasiblePlan, Scenario, Schedule, SolverError
    from .outputs import Run, compare, export, open_run, report
    from .scenarios import build, edit, import_scenario, save
    from .sim import batch, load, run, schedule, stress, study

__all__ = [
    "InputError",
    "NoFeasiblePlan",
    "Run",
    "Scenario",
    "Schedule",
    "SolverError",
    "batch",
    "build",
    "compare",
    "edit",
    "export",
    "import_scenario",
    "load",
    "open_run",
    "report",
    "run",
    "save",
    "schedule",
    "stress",
    "study",
]
_HOMES = {
    "models": ("InputError", "NoFeasiblePlan", "Scenario", "Schedule", "SolverError"),
    "scenarios": ("build", "edit", "import_scenario", "save"),
    "scheduler": (),
    "outputs": ("Run", "compare", "export", "open_run", "report"),
    "sim": ("batch", "load", "run", "schedule", "stress", "study"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("hcng")
    for home, names in _HOMES.items():
        if name == home or name in names:
            package = import_module(f"{__name__}.{home}")
            return package if name == home else getattr(package, name)
    raise AttributeError(f"module 'hcng' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, *_HOMES, "__version__"]
