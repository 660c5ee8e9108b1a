"""Files in, a checked Scenario out."""

from .folders import BUNDLED, copy_scenario
from .loading import load, load_stored
from .weather import Weather, load_weather

__all__ = ["BUNDLED", "Weather", "copy_scenario", "load", "load_stored", "load_weather"]
