"""The co-simulation, the stress test and the studies."""

from .experiments.batches import batch
from .experiments.stress_test import stress
from .experiments.studies import study
from .running import plan_day, run

__all__ = ["batch", "plan_day", "run", "stress", "study"]
