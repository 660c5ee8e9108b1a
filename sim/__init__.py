"""The co-simulation, the stress test and the studies."""

from .batches import batch
from .running import plan_day, run
from .stress_test import stress
from .studies import study

__all__ = ["batch", "plan_day", "run", "stress", "study"]
