"""The failures that a user can act on."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .schedule import Schedule


class InputError(ValueError):
    """Bad input. `problems` holds one line per fault, each naming its place and cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class NoFeasiblePlan(RuntimeError):
    """No plan holds every limit. `schedule` is the one that violates them least."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        self.schedule = schedule

    def __str__(self) -> str:
        first, *rest = [str(shortfall) for shortfall in self.schedule.shortfalls]
        return "\n".join([f"No feasible plan: {first}.", *(f"  Also, {line}." for line in rest)])


class SolverError(RuntimeError):
    """The scheduler found no plan at all, not even one that crosses limits."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return f' Did you mean "{by_folded[near[0]]}"?' if near else ""
