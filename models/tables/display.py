"""How our objects show themselves: one line as a `repr`, and a table in a notebook."""

from collections.abc import Mapping
from html import escape
from textwrap import shorten
from typing import Any


class Shown:
    def _facts(self) -> Mapping[str, Any]:
        """The few things worth knowing at a glance."""
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = ", ".join(f"{name}: {_worded(value)}" for name, value in self._facts().items())
        return f"<{type(self).__name__} {shorten(facts, 240, placeholder=' ...')}>"

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, self._facts())


def html_table(title: str, facts: Mapping[str, Any]) -> str:
    rows = "".join(
        f"<tr><th style='text-align: left'>{escape(name)}</th><td>{escape(_worded(value))}</td></tr>"
        for name, value in facts.items()
    )
    return f"<table><caption style='text-align: left'>{escape(title)}</caption>{rows}</table>"


def _worded(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    text = f"{value:,}" if type(value) is int else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def few(names: tuple[str, ...], most: int = 4) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most) or "none"
