"""Files in, a checked Scenario out."""

from .adequacy import shortages
from .copying import copy_scenario
from .editing import build, edit, save
from .folders import BUNDLED
from .importers.importing import Imported, import_scenario
from .loading import load, load_stored
from .weather.loading import Weather, load_weather

__all__ = [
    "BUNDLED",
    "Imported",
    "Weather",
    "build",
    "copy_scenario",
    "edit",
    "import_scenario",
    "load",
    "load_stored",
    "load_weather",
    "save",
    "shortages",
]
