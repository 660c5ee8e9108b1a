"""Scenario, State and Forecast in, a Schedule out."""

from .planning import schedule

__all__ = ["schedule"]
