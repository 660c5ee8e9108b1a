"""The failures that a user can act on."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. `problems` holds one line per fault, each naming its place and cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SolverError(RuntimeError):
    """The scheduler found no plan at all, not even one that crosses limits."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return f' Did you mean "{by_folded[near[0]]}"?' if near else ""
