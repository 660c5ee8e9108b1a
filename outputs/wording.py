"""Numbers, money and times, as pages and figures write them."""

import math
from collections.abc import Iterable, Sequence

from ..models.state import HOURS_PER_DAY
from ..models.tables.units import MONEY
from .store.reading import Result

SOURCES = {"pv": "PV", "wind": "wind", "load": "load"}  # of forecast error
SYNTHETIC = (
    "Each plant's own output is synthetic: one measured series drives several plants, and was spread over them at "
    "random. What they could give in total is as measured."
)
_ROUNDING = 5e-6  # a solver's


def decimals(values: Iterable[float | None], digits: int = 4) -> int:
    """Those that show this many digits of the largest value: none for a country, and several for a village."""
    size = max((abs(each) for each in values if each is not None and math.isfinite(each)), default=0.0)
    return 0 if size < _ROUNDING else min(max(digits - 1 - math.floor(math.log10(size)), 0), 6)


def number(value: float, beside: float = 0.0, digits: int = 3) -> str:
    """No finer than a larger value that it stands `beside`."""
    places = decimals([value, beside], digits)
    return f"{round(value, places) + 0.0:,.{places}f}"


def money(run: Result, value: float, beside: float = 0.0) -> str:
    return f"{number(value, beside, 4)} {run.currency}".strip()


def money_unit(run: Result) -> str:
    return run.currency or MONEY


def unit_text(unit: str) -> str:
    return unit.replace("m3", "m³")


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def sentence(clause: str) -> str:
    return f"{capital(clause)}."


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def when(hour: int) -> str:
    return f"day {hour // HOURS_PER_DAY + 1}, hour {hour % HOURS_PER_DAY}"


def cost_label(item: str) -> str:
    return item.replace("_", " ").capitalize().replace("Co2", "CO₂")


def limit_label(kind: str, element: str = "system") -> str:
    words = "reactive output" if kind == "reactive" else kind
    words = words.replace("_", " ").replace("h2", "H₂").replace("mva", "MVA")
    return words if element == "system" else f"{words}: {element}"


def labels_of(runs: Sequence[Result]) -> list[str]:
    """The shortest names that tell these files apart."""
    for labels in ([run.path.name for run in runs], [str(run.path) for run in runs]):
        if len(set(labels)) == len(runs):
            return labels
    return [f"{k}: {run.path.name}" for k, run in enumerate(runs, 1)]
