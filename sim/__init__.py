"""The co-simulation."""

from .running import plan_day, run

__all__ = ["plan_day", "run"]
