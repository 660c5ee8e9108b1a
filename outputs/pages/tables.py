"""The tables of a report."""

from typing import Any

import numpy as np

from ...models.schedule import hour_spans
from ..crossings import Crossing, crossings
from ..figures import dispatch
from ..figures.study import share_format, study_rows, swept_label
from ..store.reading import Result
from ..summaries import rows_of
from ..wording import decimals, money_unit, number, sentence, unit_text, when
from .page import Table

_MAX_LIMITS, _MAX_UNITS, _MAX_OPEN_ROWS = 40, 1000, 15


def limits(run: Result) -> list[Table]:
    found = []
    days = {(x["kind"], x["element"]): x["days"] for x in rows_of(run, "stress/limits")} if run.kind == "stress" else {}

    def row(each: Crossing) -> tuple[str, ...]:
        k = each.worst
        share = f"{days[each.kind, each.element] / run.options['samples']:.2%}" if days else f"{len(each.hours):,}"
        hours = when(each.hours[k]) if run.kind == "run" else hour_spans(each.hours.tolist())
        return each.label, share, sentence(each.clause(k)), hours

    for counted, title in ((True, "Limits crossed"), (False, "Crossed, but not promised by the plan or counted")):
        if own := [each for each in crossings(run) if each.rule.counted == counted]:
            own.sort(key=lambda each: -days.get((each.kind, each.element), 0))
            shown = _of_every_kind(own)
            header = "Limit", "Days" if days else "Hours", "Worst case", "When"
            found.append(Table(title, header, [*map(row, shown)], "<><<", _cut(len(shown), len(own))))
    return found


def _of_every_kind(found: list[Crossing]) -> list[Crossing]:
    """The first few, and the first of each kind that they lack."""
    firsts = {each.kind: k for k, each in reversed([*enumerate(found)])}.values()
    return [each for k, each in enumerate(found) if k < _MAX_LIMITS or k in firsts]


def _cut(shown: int, total: int) -> str:
    return f"{shown:,} of {total:,}. hcng export has them all." * (total > shown)


def units(run: Result) -> list[Table]:
    found, rows = dispatch.units(run), []
    for unit in found[:_MAX_UNITS]:
        known, rate = np.nan_to_num(unit.values), unit_text(unit.control.unit)
        peak, amount = np.abs(known).max(), rate.removesuffix("/h") if rate.endswith("/h") else f"{rate}h"
        rows.append(
            (
                unit.title,
                f"{number(np.maximum(known, 0.0).sum())} {amount}",
                f"{number(known.min(), peak)} to {number(known.max(), peak)} {rate}",
                f"{np.abs(known).mean() / unit.most:.0%}" if 0 < unit.most < np.inf else "",
                f"{len({hour for each in unit.crossed for hour in each.hours.tolist()}):,}",
            )
        )
    header = "Unit", "Total", "Range", "Mean use of its limit", "Hours with a violation"
    caption = f"A total leaves out the hours below zero. {_cut(len(rows), len(found))}"
    return [Table("Every unit", header, rows, "<>>>>", caption, folded=True)] if rows else []


def variants(run: Result, study: str) -> Table:
    rows, unit, share = study_rows(run, study), money_unit(run), share_format(run)
    money = f",.{decimals(row['cost'] for row in rows)}f"

    def numbers(key: str, style: str) -> list[str]:
        return [format(row[key], style) if np.isfinite(row.get(key, np.nan)) else "" for row in rows]

    def violated(row: dict[str, Any], key: str) -> str:
        if np.isnan(row[key]):
            return ""
        ends = [format(100 * row[end], share) for end in (f"{key}_low", f"{key}_high") if end in row]
        return f"{100 * row[key]:{share}}" + f" ({'-'.join(ends)})" * bool(ends)

    label, factor = swept_label(run, rows[0])
    columns = {
        "Variant": ["" if row["variant"] == row.get("key") else row["variant"] for row in rows],
        label: [f"{factor * row['x']:g}" if np.isfinite(row["x"]) else "" for row in rows],
        f"Cost ({unit})": numbers("cost", money),
        "Days violated, exact (%)": [violated(row, "ejvp_exact") for row in rows],
        "Days violated, linear test (%)": [violated(row, "ejvp_paper") for row in rows],
        f"Reserve cost ({unit})": numbers("reserve_cost", money),
        "Margin (σ)": numbers("radius", ".2f"),
        "Status": [row["status"] for row in rows],
        "Gap": numbers("gap", ".2%"),
        "Solve (s)": numbers("solve_seconds", ".1f"),
        "Note": [row["note"] for row in rows],
    }
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    align = "".join("<" if title in ("Variant", "Status", "Note") else ">" for title in columns)
    caption = "In brackets, the 95% confidence interval. " * ("ejvp_exact_low" in rows[0])
    caption += "The margin is in standard deviations (σ) of the forecast error."
    cells = list(zip(*columns.values(), strict=True))
    return Table("Variants", list(columns), cells, align, caption, folded=len(rows) > _MAX_OPEN_ROWS)
