"""Summaries and progress, for a person at a terminal. Names from users' files are printed as text, never as markup."""

import json
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

Summary = dict[str, Any]


@contextmanager
def progress(title: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, if that is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    console = Console(stderr=True)
    columns = title, BarColumn(), MofNCompleteColumn(), unit, TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def show(summary: Summary, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, allow_nan=False))
        return
    lines = {"run": _run, "schedule": _schedule, "stress": _stress, "study": _study}[summary["kind"]]
    print(*lines(summary), sep="\n")
    print(f"\nResults: {summary['file']}")


def table(rows: Iterable[Sequence[str]], align: str) -> list[str]:
    """Indented columns; `align` has a "<" or ">" for each."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  " + "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)).rstrip()
        for row in rows
    ]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _policy(summary: Summary) -> str:
    if summary["own"]:
        return f"with your own {' and '.join(summary['own'])}"
    if summary["stored_plan"]:
        return "under a stored plan"
    return f"{summary['model']} model, {summary['bound']} bound, {summary['risk'] * 100:g}% risk"


def _energy(summary: Summary) -> list[tuple[str, str, str]]:
    return [
        ("PV used", f"{summary['pv_mwh']:,.0f}", f"MWh, and {summary['curtailed_mwh']:,.0f} curtailed"),
        (
            "Hydrogen blended",
            f"{summary['h2_blended_knm3']:,.1f}",
            f"kNm3, up to {summary['peak_h2_fraction']:.1%} of the gas",
        ),
        (
            "CO2 emitted",
            f"{summary['co2_emitted_t']:,.0f}",
            f"t, and {summary['co2_avoided_t']:,.0f} avoided by hydrogen",
        ),
    ]


def _study(summary: Summary) -> Iterator[str]:
    from ..outputs.store.study import TITLES, grouped

    for study, rows in grouped(summary["rows"], "study").items():
        yield f"{summary['scenario']}: {TITLES[study]}\n"
        yield from _study_table(study, rows)
        yield ""
    yield "Days violated: `paper` is the paper's linear test, with one error all day; `exact` is the exact gas physics."


def _study_table(study: str, rows: Sequence[Any]) -> Iterator[str]:
    columns = [
        ("variant", "variant", ""),
        (
            "x",
            {"risk": "risk", "fixed-h2": "fraction"}.get(
                study, rows[0].get("key") if rows[0].get("second_key") else "value"
            ),
            "g",
        ),
        ("cost", "cost", ",.0f"),
        ("reserve_cost", "reserve", ",.0f"),
        ("radius", "radius", ".2f"),
        ("gap", "gap", ".2%"),
        ("ejvp_paper", "violated: paper", ".2%"),
        ("ejvp_exact", "exact", ".2%"),
        ("most_crossed", "mostly", ""),
    ]
    columns = [each for each in columns if each[0] == "cost" or any(row.get(each[0]) not in (None, "") for row in rows)]
    cells = [[_study_cell(row, name, style) for name, _, style in columns] for row in rows]
    yield from table([[title for _, title, _ in columns], *cells], "".join(">" if each[2] else "<" for each in columns))
    for row in rows:
        if row["note"]:
            at = "" if row["x"] is None else f" at {row['x']:g}"
            yield f"  * {row['variant']}{at}: {row['note']}"


def _study_cell(row: Summary, name: str, style: str) -> str:
    if row[name] is None:
        return f"{row['status']}*" if name == "cost" else ""
    return format(row[name], style)


def _run(summary: Summary) -> Iterator[str]:
    days = summary["days"]
    yield f"{summary['scenario']}: {_count(days, 'day')} from {summary['first_day']} ({_policy(summary)})"
    if not summary["complete"]:
        yield "This run is unfinished: the figures cover its finished days."
    yield ""
    gap, bounded = summary["largest_gap"], summary["plans_with_a_bound"]
    costs = sorted(summary["costs"].items(), key=lambda item: -item[1])
    yield from table(
        [
            ("Planned cost", f"{summary['scheduled_cost']:,.0f}", ""),
            ("Realised cost", f"{summary['realised_cost']:,.0f}", ""),
            *((f"  {item.replace('_', ' ')}", f"{cost:,.0f}", "") for item, cost in costs if abs(cost) >= 0.5),
            *_energy(summary),
            ("Days violated", f"{summary['days_violated']}", f"of {days}"),
            (
                "Days relaxed",
                f"{summary['days_relaxed']}",
                f"of {days} (no plan could hold every limit)" if summary["days_relaxed"] else f"of {days}",
            ),
            *(
                [("Largest gap", f"{gap:.2%}", f"in {bounded} of {_count(summary['plans'], 'plan')}")]
                if bounded
                else []
            ),
        ],
        "<><",
    )
    yield from _notes(summary["bound_notes"])
    for counted, heading in ((True, "Limits crossed"), (False, "Also logged, but not promised by the plan")):
        rows = [
            (kind, f"{count:,}", summary["worst"][kind])
            for kind, count in summary["violations"].items()
            if (kind not in summary["not_counted"]) == counted
        ]
        if rows:
            yield f"\n{heading} (kind, times, worst case):"
            yield from table(rows, "<><")
        elif counted:
            yield "\nNo limit was crossed."


def _schedule(summary: Summary) -> Iterator[str]:
    yield f"{summary['scenario']}: {summary['status']} plan for {summary['hours']} hours ({_policy(summary)})\n"
    yield from table(
        [
            ("Planned cost", f"{summary['cost']:,.0f}", ""),
            ("  of which reserve", f"{summary['reserve_cost']:,.0f}", ""),
            *_energy(summary),
            ("Margin", f"{summary['radius']:.2f}", "standard deviations"),
            (
                "Solved in",
                f"{summary['solve_seconds']:.2f}",
                f"s, {_count(summary['rounds'], 'round')} of {summary['solver']}",
            ),
            ("Largest residual", f"{summary['max_residual']:.1e}", "of the exact equations"),
            *_bound(summary),
            *([("Hydrogen grid", f"{summary['h2_bits']}", "bits")] if summary["h2_bits"] else []),
        ],
        "<><",
    )
    yield from _notes([summary["bound_note"]])


def _bound(summary: Summary) -> Iterator[tuple[str, str, str]]:
    if summary["lower_bound"] is not None:
        yield "Lower bound", f"{summary['lower_bound']:,.0f}", ""
    if summary["gap"] is not None:
        yield "Gap", f"{summary['gap']:.2%}", "of the planned cost"


def _notes(notes: Iterable[str]) -> Iterator[str]:
    return (f"\n{textwrap.fill(note, 110)}" for note in notes if note)


_LIMITS_SHOWN = 8


def _stress(summary: Summary) -> Iterator[str]:
    scaled = f", times {summary['scale']:g}" if summary["scale"] != 1 else ""
    days = _count(summary["samples"], "day")
    yield f"{summary['scenario']}: {days} of {summary['errors']} errors{scaled} ({_policy(summary)})\n"
    low, high = summary["ejvp_interval"]
    cost = summary["cost_quantiles"]
    yield from table(
        [
            ("Days violated", f"{summary['ejvp']:.2%}", f"(95% interval {low:.2%} to {high:.2%})"),
            ("Planned cost", f"{summary['scheduled_cost']:,.0f}", ""),
            *_bound(summary),
            (
                "Mean cost",
                f"{summary['mean_cost']:,.0f}",
                f"(nine days in ten: {cost['0.05']:,.0f} to {cost['0.95']:,.0f})",
            ),
            (
                "Dearest 1% of days",
                f"{summary['tail_cost']:,.0f}",
                f"on average, and {summary['max_cost']:,.0f} at most",
            ),
        ],
        "<><",
    )
    yield from _notes([summary["bound_note"]])
    limits = summary["limits"]
    if not limits:
        yield "\nNo limit was crossed."
    else:
        yield "\nLimits crossed (kind, share of days, worst case, when):"
        yield from table(
            [(x["kind"], f"{x['share']:.2%}", x["worst"], x["when"]) for x in limits[:_LIMITS_SHOWN]], "<><<"
        )
        if len(limits) > _LIMITS_SHOWN:
            yield f"  ... and {len(limits) - _LIMITS_SHOWN} more, in the result file and in --json."
    if len(summary["curve"]) > 1:
        yield "\nRisk against error size:"
        rows = [
            (
                f"{x['scale']:g}",
                f"{x['ejvp']:.2%}",
                f"{x['ejvp_low']:.2%} to {x['ejvp_high']:.2%}",
                f"{x['mean_cost']:,.0f}",
            )
            for x in summary["curve"]
        ]
        yield from table([("scale", "days violated", "95% interval", "mean cost"), *rows], ">>>>")


def show_comparison(comparison: Summary, as_json: bool) -> None:
    from ..outputs.comparison import headline, readable

    if as_json:
        print(json.dumps(comparison, allow_nan=False))
        return
    files = comparison["labels"]
    rows: list[Sequence[str]] = [("", *files)]
    for heading, found in readable(comparison).items():
        rows += [("",) * (len(files) + 1), (heading, *[""] * len(files))]
        rows += [(f"  {label}", *cells) for label, *cells in found or [("none", *[""] * len(files))]]
    print(*(line[2:] for line in table(rows, "<" + ">" * len(files))), sep="\n")
    print("", headline(comparison), *comparison["notes"], sep="\n")
    if "report" in comparison:
        print(f"\nReport: {comparison['report']}")
