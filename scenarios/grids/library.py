"""pandapower itself: loaded when a grid first needs it, and with no more work than that takes."""

import gc
import sys
from copy import deepcopy
from functools import cache
from importlib import import_module
from typing import Any


def import_pandapower() -> None:
    """It loads two thousand modules and leaves no garbage, yet the collector would take a fifth of that time."""
    if "pandapower" not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            import_module("pandapower")
            if not gc.get_freeze_count():  # this ages it all at once, which spares two young collections of it
                gc.freeze()
                gc.unfreeze()
        finally:
            gc.enable()


def empty_network() -> Any:
    return deepcopy(_empty_network())


@cache
def _empty_network() -> Any:
    """Making one takes many times longer than copying it."""
    import_pandapower()
    return import_module("pandapower.create").create_empty_network()
