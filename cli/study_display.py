"""A study's tables, for a person at a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .display import Summary, table

Row = Mapping[str, Any]


def lines(summary: Summary) -> Iterator[str]:
    from ..outputs.study_store import TITLES, grouped

    for study, rows in grouped(summary["rows"], "study").items():
        yield f"{summary['scenario']}: {TITLES[study]}\n"
        yield from _table(study, rows)
        yield ""
    yield "Days violated: `paper` is the paper's linear test, with one error all day; `exact` is the exact gas physics."


def _table(study: str, rows: Sequence[Row]) -> Iterator[str]:
    columns = [
        ("variant", "variant", ""),
        ("x", {"risk": "risk", "fixed-h2": "fraction"}.get(study, "value"), "g"),
        ("cost", "cost", ",.0f"),
        ("reserve_cost", "reserve", ",.0f"),
        ("radius", "radius", ".2f"),
        ("gap", "gap", ".2%"),
        ("ejvp_paper", "violated: paper", ".2%"),
        ("ejvp_exact", "exact", ".2%"),
        ("most_crossed", "mostly", ""),
    ]
    columns = [each for each in columns if each[0] == "cost" or any(row.get(each[0]) not in (None, "") for row in rows)]
    cells = [[_cell(row, name, style) for name, _, style in columns] for row in rows]
    yield from table([[title for _, title, _ in columns], *cells], "".join(">" if each[2] else "<" for each in columns))
    for row in rows:
        if row["note"]:
            at = "" if row["x"] is None else f" at {row['x']:g}"
            yield f"  * {row['variant']}{at}: {row['note']}"


def _cell(row: Row, name: str, style: str) -> str:
    if row[name] is None:
        return f"{row['status']}*" if name == "cost" else ""
    return format(row[name], style)
