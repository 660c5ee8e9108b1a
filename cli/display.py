"""Summaries and progress, for a person at a terminal. Names from users' files are printed as text, never as markup."""

import json
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .console import tolerate_any_text

Summary = dict[str, Any]

_NEGLIGIBLE = 5e-6  # a solver's rounding

tolerate_any_text()  # every command comes this way, before it prints


@contextmanager
def progress(title: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, if that is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    console = Console(stderr=True)
    if not console.is_terminal:  # even a disabled bar prints a blank line under Rich 13
        yield lambda done, total: None
        return
    columns = title, BarColumn(), MofNCompleteColumn(), unit, TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True) as bar:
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


def figure(value: float, decimals: int = 0, digits: int = 3) -> str:
    """With these decimals, and more where a small system needs them to show this many digits."""
    if abs(value) < _NEGLIGIBLE:
        return f"{0:.{decimals}f}"
    return f"{value:,.{max(decimals, min(digits - 1 - math.floor(math.log10(abs(value))), 6))}f}"


def money(value: float) -> str:
    return figure(value, digits=4)


def _cost_row(summary: Summary, label: str, cost: float, remark: str = "") -> tuple[str, str, str]:
    return label, money(cost), f"{summary['currency']} {remark}".strip()


def _in_currency(summary: Summary, title: str) -> str:
    return f"{title}, {summary['currency']}" if summary["currency"] else title


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _policy(summary: Summary) -> str:
    if summary["own"]:
        return f"with your own {' and '.join(summary['own'])}"
    if summary["stored_plan"]:
        return "under a stored plan"
    return f"{summary['model']} model, {summary['bound']} bound, {summary['risk'] * 100:g}% risk"


def _energy(summary: Summary) -> list[tuple[str, str, str]]:
    def beside(key: str, main: str) -> str:
        """No finer than the figure that it follows."""
        decimals = len(figure(summary[main] + summary[key]).partition(".")[2])
        return f"{round(summary[key], decimals) + 0.0:,.{decimals}f}"

    plants = [("PV used", figure(summary["pv_mwh"]), f"MWh, and {beside('curtailed_mwh', 'pv_mwh')} curtailed")]
    if "wind" in summary["uncertain"]:
        plants = [("PV used", figure(summary["pv_mwh"]), "MWh")] * ("pv" in summary["uncertain"])
        plants += [
            ("Wind used", figure(summary["wind_mwh"]), "MWh"),
            ("Curtailed", beside("curtailed_mwh", "wind_mwh"), "MWh"),
        ]
    if round(summary["curtailed_share"], 3):
        plants.append(("Share curtailed", f"{summary['curtailed_share']:.1%}", "of what the plants could give"))
    return [
        *plants,
        (
            "Hydrogen blended",
            figure(summary["h2_blended_knm3"], 1, digits=2),
            f"kNm3, up to {summary['peak_h2_fraction']:.1%} of the gas",
        ),
        (
            "CO2 emitted",
            figure(summary["co2_emitted_t"]),
            f"t, and {beside('co2_avoided_t', 'co2_emitted_t')} avoided by hydrogen",
        ),
    ]


def _method(summary: Summary) -> Iterator[str]:
    from ..outputs.wording import SOURCES, listed

    if errors := listed([SOURCES[each] for each in summary["uncertain"]]):
        yield f"Errors of {errors}: {summary['fit']} fit, curtailment {'on' if summary['curtailment'] else 'off'}."


def _narrowed(summary: Summary) -> Iterator[tuple[str, str, str]]:
    from ..outputs.summaries import percent

    if summary["risk_left"] is not None:
        yield "Band kept", percent(summary["band_kept"]), "at the least (the system cannot hold it all)"
        yield "Risk left", percent(summary["risk_left"]), f"at the most, in place of {summary['risk'] * 100:g}%"


def _price_of_safety(summary: Summary) -> Iterator[tuple[str, str, str]]:
    if summary["foresight_cost"] is not None:
        yield _cost_row(summary, "With a perfect forecast", summary["foresight_cost"])
    if summary["price_of_safety"] is not None:
        yield "Price of safety", f"{summary['price_of_safety']:.2%}", "of that"


def _study(summary: Summary) -> Iterator[str]:
    from ..outputs.store.study import TITLES, grouped

    for study, rows in grouped(summary["rows"], "study").items():
        yield f"{summary['scenario']}: {TITLES[study]}\n"
        yield from _study_table(summary, study, rows)
        yield ""
    yield "Days violated: `linear` is the publication's test, with one error all day; `exact` is the exact gas physics."


def _study_table(summary: Summary, study: str, rows: Sequence[Any]) -> Iterator[str]:
    columns = [
        ("variant", "variant", ""),
        (
            "x",
            {"risk": "risk", "fixed-h2": "fraction"}.get(
                study, rows[0].get("key") if rows[0].get("second_key") else "value"
            ),
            "g",
        ),
        ("cost", _in_currency(summary, "cost"), "money"),
        ("reserve_cost", "reserve", "money"),
        ("radius", "radius", ".2f"),
        ("gap", "gap", ".2%"),
        ("ejvp_paper", "violated: linear", ".2%"),
        ("ejvp_exact", "exact", ".2%"),
        ("ejvp_exact_low", "95% interval", "interval"),
        ("most_crossed", "mostly", ""),
    ]
    columns = [each for each in columns if each[0] == "cost" or any(row.get(each[0]) not in (None, "") for row in rows)]
    places = len(money(max(abs(row["cost"] or 0.0) for row in rows)).partition(".")[2])
    columns = [(name, title, f",.{places}f" if style == "money" else style) for name, title, style in columns]
    cells = [[_study_cell(row, name, style) for name, _, style in columns] for row in rows]
    yield from table([[title for _, title, _ in columns], *cells], "".join(">" if each[2] else "<" for each in columns))
    for row in rows:
        if row["note"]:
            at = "" if row["x"] is None else f" at {row['x']:g}"
            yield f"  * {row['variant']}{at}: {row['note']}"


def _study_cell(row: Summary, name: str, style: str) -> str:
    if row[name] is None:
        return f"{row['status']}*" if name == "cost" else ""
    if style == "interval":
        return f"{row[name]:.2%} to {row[name.replace('_low', '_high')]:.2%}"
    return format(row[name], style)


def _run(summary: Summary) -> Iterator[str]:
    from ..outputs.wording import SYNTHETIC

    days, outside = summary["days"], summary["days_outside_band"]
    banded = outside is not None and bool(summary["uncertain"]) and summary["bound"] != "none"
    yield f"{summary['scenario']}: {_count(days, 'day')} from {summary['first_day']} ({_policy(summary)})"
    yield from _method(summary)
    if not summary["complete"]:
        yield "This run is unfinished: the figures cover its finished days."
    yield ""
    gap, bounded = summary["largest_gap"], summary["plans_with_a_bound"]
    costs = sorted(summary["costs"].items(), key=lambda item: -item[1])
    yield from table(
        [
            _cost_row(summary, "Planned cost", summary["scheduled_cost"]),
            _cost_row(summary, "Realised cost", summary["realised_cost"]),
            *_parts(summary["realised_cost"], {f"  {item.replace('_', ' ')}": cost for item, cost in costs}),
            *_price_of_safety(summary),
            *_energy(summary),
            ("Days violated", f"{summary['days_violated']}", f"of {days}"),
            *[("Days outside the band", f"{outside}", f"of {days}")] * banded,
            (
                "Days relaxed",
                f"{summary['days_relaxed']}",
                f"of {days} (no plan could hold every limit)" if summary["days_relaxed"] else f"of {days}",
            ),
            *_narrowed(summary),
            *(
                [("Largest gap", f"{gap:.2%}", f"in {bounded} of {_count(summary['plans'], 'plan')}")]
                if bounded
                else []
            ),
        ],
        "<><",
    )
    yield from _notes(
        [*summary["bound_notes"], _unknown_hours(summary["hours_unknown"]), SYNTHETIC * summary["synthetic_spread"]]
    )
    rows = [(kind, f"{count:,}", summary["worst"][kind]) for kind, count in summary["violations"].items()]
    counted = [row for row in rows if row[0] not in summary["not_counted"]]
    yield from _violations(counted, [row for row in rows if row not in counted], "kind, times, worst case")


def _parts(whole: float, parts: dict[str, float]) -> list[tuple[str, str, str]]:
    """To the decimals of their sum. Those too small to show are left out."""
    decimals = len(money(whole).partition(".")[2])
    return [(label, f"{cost:,.{decimals}f}", "") for label, cost in parts.items() if round(cost, decimals)]


def _unknown_hours(hours: list[int]) -> str:
    from ..models.schedule import hour_spans

    if not hours:
        return ""
    spans = textwrap.shorten(hour_spans(hours), 60, placeholder=" ...")
    return (
        f"The totals are incomplete: in {_count(len(hours), 'hour')} a flow had no solution ({spans}, counted from the "
        "start). Whatever depends on that flow, such as the cost of balancing, is left out there."
    )


def _violations(counted: Sequence[Sequence[str]], others: Sequence[Sequence[str]], columns: str) -> Iterator[str]:
    if not counted and not others:
        yield "\nNo limit was crossed."
    also = "Also logged" if counted else "Logged"
    for rows, heading in ((counted, "Limits crossed"), (others, f"{also}, but not promised by the plan or counted")):
        if rows:
            yield f"\n{heading} ({columns}):"
            yield from table(rows, "<><<"[: len(rows[0])])


def _schedule(summary: Summary) -> Iterator[str]:
    yield f"{summary['scenario']}: {summary['status']} plan for {_count(summary['hours'], 'hour')} ({_policy(summary)})"
    yield from _method(summary)
    yield ""
    reserve = "  of which reserve"
    yield from table(
        [
            _cost_row(summary, "Planned cost", summary["cost"]),
            *(_parts(summary["cost"], {reserve: summary["reserve_cost"]}) or [(reserve, "0", "")]),
            *_energy(summary),
            ("Margin", f"{summary['radius']:.2f}", "standard deviations"),
            *_narrowed(summary),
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
        yield _cost_row(summary, "Lower bound", summary["lower_bound"])
    if summary["gap"] is not None:
        yield "Gap", f"{summary['gap']:.2%}", "of the planned cost"


def _notes(notes: Iterable[str]) -> Iterator[str]:
    return (f"\n{textwrap.fill(note, 110)}" for note in notes if note)


_LIMITS_SHOWN = 8


def _stress(summary: Summary) -> Iterator[str]:
    scaled = f", times {summary['scale']:g}" if summary["scale"] != 1 else ""
    days = _count(summary["samples"], "day")
    grid = f"on the {summary['grid_model'].upper()} grid"
    yield f"{summary['scenario']}: {days} of {summary['errors']} errors{scaled}, {grid} ({_policy(summary)})\n"
    low, high = summary["ejvp_interval"]
    cost = summary["cost_quantiles"]
    yield from table(
        [
            ("Days violated", f"{summary['ejvp']:.2%}", f"(95% interval {low:.2%} to {high:.2%})"),
            *_narrowed(summary),
            _cost_row(summary, "Planned cost", summary["scheduled_cost"]),
            *_bound(summary),
            _cost_row(
                summary,
                "Mean cost",
                summary["mean_cost"],
                f"(nine days in ten: {money(cost['0.05'])} to {money(cost['0.95'])})",
            ),
            _cost_row(
                summary,
                "Dearest 1% of days",
                summary["tail_cost"],
                f"on average, and {money(summary['max_cost'])} at most",
            ),
        ],
        "<><",
    )
    yield from _notes([summary["bound_note"]])
    yield from _stored_energy(summary)
    limits = summary["limits"]
    counted = [(x["kind"], f"{x['share']:.2%}", x["worst"], x["when"]) for x in limits[:_LIMITS_SHOWN]]
    if len(limits) > _LIMITS_SHOWN:
        counted.append(("...", "", f"and {len(limits) - _LIMITS_SHOWN} more, in the result file and in --json", ""))
    commonest = {x["kind"]: x for x in reversed(summary["limits_not_counted"])}
    others = [
        (kind, f"{share:.2%}", commonest[kind]["worst"], commonest[kind]["when"])
        for kind, share in summary["not_counted"].items()
    ]
    yield from _violations(counted, others, "kind, share of days, worst case, when")
    if len(summary["curve"]) > 1:
        yield "\nRisk against error size:"
        rows = [
            (
                f"{x['scale']:g}",
                f"{x['ejvp']:.2%}",
                f"{x['ejvp_low']:.2%} to {x['ejvp_high']:.2%}",
                money(x["mean_cost"]),
            )
            for x in summary["curve"]
        ]
        yield from table(
            [("scale", "days violated", "95% interval", _in_currency(summary, "mean cost")), *rows], ">>>>"
        )


def _stored_energy(summary: Summary) -> Iterator[str]:
    if not summary["stored_energy"]:
        return
    yield "\nA day's cost counts what it leaves in store, against a day with no error (nine days in ten, price):"
    rows = [
        (
            x["carrier"],
            f"{figure(x['low_mwh'])} to {figure(x['high_mwh'])} MWh",
            f"at {money(x['price_per_mwh'])} {summary['currency']}".rstrip() + " per MWh",
        )
        for x in summary["stored_energy"]
    ]
    yield from table(rows, "<><")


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
