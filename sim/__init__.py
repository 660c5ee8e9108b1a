"""The co-simulation, the stress test and the studies."""

from .experiments.batches import batch
from .experiments.stress_test import stress
from .experiments.studies import study
from .inputs import load
from .running import plan_day, run, schedule

__all__ = ["batch", "load", "plan_day", "run", "schedule", "stress", "study"]
