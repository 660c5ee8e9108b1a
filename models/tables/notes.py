"""What was assumed or left out when a file was read."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """One assumption or simplification, and the elements that it applies to."""

    text: str
    elements: tuple[str, ...] = ()

    def worded(self, most: int | None = None) -> str:
        shown = self.elements[:most]
        more = f" and {len(self.elements) - len(shown)} more" if len(shown) < len(self.elements) else ""
        return f"{self.text}: {', '.join(shown)}{more}." if shown else f"{self.text}."


class Notes:
    """Collects notes, and groups the elements that share one."""

    def __init__(self) -> None:
        self._elements: dict[str, list[str]] = {}

    def add(self, text: str, *elements: str) -> None:
        self._elements.setdefault(text, []).extend(elements)

    def add_each(self, text: str, elements: Iterable[str]) -> None:
        """Nothing is noted where there is no element."""
        for element in elements:
            self.add(text, element)

    def all(self) -> tuple[Note, ...]:
        return tuple(Note(text, tuple(dict.fromkeys(names))) for text, names in self._elements.items())
