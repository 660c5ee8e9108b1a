"""The co-simulation and the stress test."""

from .running import plan_day, run
from .stress_test import stress

__all__ = ["plan_day", "run", "stress"]
