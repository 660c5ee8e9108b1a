"""One cause gives one message, however many rows it spoils."""

import re
from collections.abc import Collection, Iterable

from ...models.errors import did_you_mean

_MAX_LINES = 6
_MAX_HINTS = 5
_IN_A_ROW = re.compile(r"(?P<file>.*?), (?P<word>line|record) (?P<line>\d+), (?P<column>.*?): (?P<cause>.*)", re.DOTALL)
_PARTICULARS = re.compile(r'"[^"]*"|[-+\u2212]?\d[\d.,\' ]*(?:[eE][-+]?\d+)? ?')
_OF_THE_FILE = ("is ambiguous", "has no header")  # causes that are the same in every column


def merged(problems: Iterable[str]) -> list[str]:
    """Of the problems in a column that differ only in their values, the first, with the lines of the others."""
    groups: dict[object, tuple[str, str, dict[str, None]]] = {}
    for problem in problems:
        if not (found := _IN_A_ROW.fullmatch(problem)):
            groups[problem] = problem, "", {}
            continue
        cause = found["cause"] if "Did you mean" in found["cause"] else _PARTICULARS.sub("", found["cause"])
        column = "" if any(words in cause for words in _OF_THE_FILE) else found["column"]
        groups.setdefault((found["file"], column, cause), (problem, found["word"], {}))[2][found["line"]] = None
    return [first + _likewise(word, list(lines)[1:]) for first, word, lines in groups.values()]


def _likewise(word: str, lines: list[str]) -> str:
    if not lines:
        return ""
    more = f" and {len(lines) - _MAX_LINES:,} more" if len(lines) > _MAX_LINES else ""
    return f" Likewise {word}{'s' * (len(lines) > 1)} {', '.join(lines[:_MAX_LINES])}{more}."


def hints(unknown: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """By unknown name, the nearest known one. Many unknown names are no slips of the pen, and get none."""
    names = dict.fromkeys(unknown, "")
    return names if len(names) > _MAX_HINTS else {name: did_you_mean(name, known) for name in names}


def listed(names: Collection[str], most: int = 40) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(list(names)[:most]) + more
