"""The top of a report, in plain words: what it cost, what broke, and why."""

from typing import Any

import numpy as np

from ...models.state import HOURS_PER_DAY
from ...models.uncertainty.tally import share_interval
from .. import indicators
from ..figures.study import title_of
from ..run import Run
from ..summaries import logged, percent, rows_of
from .page import Page, Tile

Summary = dict[str, Any]

_FINDINGS = 4


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}."


def of_run(run: Run, summary: Summary) -> Page:
    days, violated = summary["days"], summary["days_violated"]
    cost, planned = summary["realised_cost"], summary["scheduled_cost"]
    outcome = f"crossed a limit on {violated:,} of {count(days, 'day')}" if violated else "crossed no limit"
    page = _page(run, f"{count(days, 'day')} from {summary['first_day']}", f"It cost {cost:,.0f} and {outcome}.")
    page.alarming = bool(violated or summary["days_relaxed"])
    if not run.complete:
        asked = f" of the {run.options['days']:,} asked for" if "days" in run.options else ""
        page.notices.append(f"This run is unfinished. The report covers its {count(days, 'finished day')}{asked}.")
    if not days:
        page.headline = "No day was finished, so there is nothing to judge."
        return page

    found, interval = logged(run), share_interval(violated, days)
    hours = len(set(found["hour"][found["counted"]]))
    realised = (
        f"Some limit was crossed in {percent(hours / run.hours)} of hours and on {percent(violated / days)} of days."
    )
    realised = realised if hours else f"All {run.hours:,} hours kept every limit."
    page.sentences = [f"{_promise(run, summary)} {realised}{_judged(summary, interval)}"]
    if relaxed := summary["days_relaxed"]:
        page.sentences.append(
            f"On {count(relaxed, 'day')}, no plan could hold every limit, and a relaxed one was used."
        )
    if run.settings["gas"]["mixing"] == "nodal" and run.settings["scheduler"]["mixing"] == "global":
        page.sentences.append(
            "The plan took the blend to be even, while the simulation tracked it node by node. "
            "That alone can cross a limit, whatever the PV does."
        )
    page.sentences += summary["bound_notes"]
    page.findings = _worst_violations(run, found)
    bounded = f"to a lower bound, in {summary['plans_with_a_bound']:,} of {count(summary['plans'], 'plan')}"
    against = f"{(cost - planned) / abs(planned):+.2%} on" if planned else "against"
    page.tiles = [
        Tile("Realised cost", f"{cost:,.0f}", f"{against} the planned {planned:,.0f}"),
        Tile("Days violated", f"{violated:,} of {days:,}", _interval(interval)),
        *([Tile("Largest gap", f"{summary['largest_gap']:.2%}", bounded)] if summary["plans_with_a_bound"] else []),
        *_planner_tiles(summary),
    ]
    return page


def of_schedule(run: Run, summary: Summary) -> Page:
    shortfalls = summary["shortfalls"]
    holds = f"cannot hold {count(len(shortfalls), 'limit')}" if shortfalls else "holds every limit"
    what = f"plan for {run.hours} hours from {summary['first_day']}"
    page = _page(run, what, f"The plan costs {summary['cost']:,.0f} and {holds}.")
    page.alarming, page.findings = bool(shortfalls), [sentence(each) for each in shortfalls[:_FINDINGS]]
    page.sentences = [
        f"{_promise(run, summary)} A stress test measures its real risk.",
        *filter(None, [summary["bound_note"]]),
    ]
    page.tiles = [
        Tile("Planned cost", f"{summary['cost']:,.0f}", f"{summary['reserve_cost']:,.0f} of it for reserve"),
        Tile("Solve", summary["status"], f"{summary['solve_seconds']:.1f} s, residual {summary['max_residual']:.0e}"),
        *_gap_tiles(summary),
        *_planner_tiles(summary),
    ]
    return page


def of_stress(run: Run, summary: Summary) -> Page:
    samples, scale, cost = summary["samples"], summary["scale"], summary["cost_quantiles"]
    what = f"stress test on {count(samples, 'day')} of {summary['errors']} errors{f', times {scale:g}' * (scale != 1)}"
    outcome = f"crossed a limit on {percent(summary['ejvp'])} of days" if summary["ejvp"] else "crossed no limit"
    page = _page(run, what, f"The plan cost {summary['mean_cost']:,.0f} on average and {outcome}.")
    page.alarming = summary["ejvp"] > summary["risk"]
    limits = [row for row in rows_of(run, "stress/limits") if run.rule(row["kind"]).counted]
    page.sentences = [f"{_promise(run, summary)}{_judged(summary, summary['ejvp_interval'])}"]
    if limits:
        worst = max(max(row["days_by_hour"]) for row in limits) / samples
        page.sentences[0] += f" In its worst hour, the limit most at risk was crossed on {percent(worst)} of days."
    page.findings = [
        f"On {percent(each['share'])} of days, in {each['when']}: at worst, {each['worst']}."
        for each in summary["limits"][:_FINDINGS]
    ]
    page.tiles = [
        Tile("Days violated", percent(summary["ejvp"]), _interval(summary["ejvp_interval"])),
        Tile("Planned cost", f"{summary['scheduled_cost']:,.0f}", "for the forecast day"),
        Tile(
            "Mean cost", f"{summary['mean_cost']:,.0f}", f"nine days in ten: {cost['0.05']:,.0f} to {cost['0.95']:,.0f}"
        ),
        Tile("Dearest 1% of days", f"{summary['tail_cost']:,.0f}", f"on average; {summary['max_cost']:,.0f} at most"),
        *_gap_tiles(summary),
    ]
    page.sentences += filter(None, [summary["bound_note"]])
    return page


def of_study(run: Run) -> Page:
    rows = [row for row in rows_of(run, "study/rows") if row["study"] != "overview"]  # which repeats the others
    solved, risk = [row for row in rows if np.isfinite(row["cost"])], run.settings["uncertainty"]["risk"]
    headline = f"{len(solved):,} of {count(len(rows), 'variant')} found a plan"
    if solved:
        headline += f", at costs from {min(r['cost'] for r in solved):,.0f} to {max(r['cost'] for r in solved):,.0f}"
    page = _page(run, f"{run.options['study']} study", f"{headline}.")
    if not run.complete:
        page.notices.append("This study is unfinished. The report covers its finished variants.")
    page.sentences = ["The shares of days violated below are on the exact physics."]
    for study in dict.fromkeys(row["study"] for row in rows):
        own = sorted((row for row in solved if row["study"] == study), key=lambda row: row["cost"])
        parts = [f"the cheapest is {_variant(own[0])}"] if own else []
        if own and own[0]["ejvp_exact"] > risk:
            safe = [row for row in own if row["ejvp_exact"] <= risk]
            goal = f"at or under {percent(risk)} of days"
            parts.append(f"the cheapest {goal} is {_variant(safe[0])}" if safe else f"none stays {goal}")
        if failed := [_named(row) for row in rows if row["study"] == study and np.isnan(row["cost"])]:
            parts.append(f"there is no plan for {', '.join(failed)}")
        page.findings.append(f"{title_of(study)}: {'; '.join(parts)}.")
    return page


def _named(row: dict[str, Any]) -> str:
    return row["variant"] if np.isnan(row["x"]) else f"{row['variant']} at {row['x']:g}"


def _variant(row: dict[str, Any]) -> str:
    risk = "" if np.isnan(row["ejvp_exact"]) else f", violated on {percent(row['ejvp_exact'])} of days"
    return f"{_named(row)} ({row['cost']:,.0f}{risk})"


def _page(run: Run, what: str, headline: str) -> Page:
    facts = [run.settings["description"], run.path.name, f"seed {run.seed}" * (run.kind != "schedule")]
    return Page(f"{run.settings['name']}: {what}", " · ".join(filter(None, facts)), headline)


def _promise(run: Run, summary: Summary) -> str:
    radii = indicators.in_force(run, "radius")
    low, high = (f"{each:.2f}" for each in (radii.min(), radii.max()))
    margin = f"margins of {low if low == high else f'{low} to {high}'} standard deviations of PV error"
    if summary["own"]:
        return f"Your own {' and '.join(summary['own'])} took the place of ours, so no risk level was promised."
    if summary["stored_plan"]:
        return f"A stored plan was used, with {margin}."
    if summary["bound"] == "none":
        return "The plan made no allowance for PV error, and so promised nothing."
    return (
        f"The plan promised at most {percent(summary['risk'])} risk for each limit in each hour, by {margin} "
        f"({summary['bound']} bound, {summary['model']} model)."
    )


def _judged(summary: Summary, interval: tuple[float, float]) -> str:
    """The promise is by the hour, so a day's share under it keeps the promise, and one over it need not break it."""
    if summary["own"] or summary["stored_plan"] or summary["bound"] == "none":
        return ""
    risk = percent(summary["risk"])
    if interval[1] <= summary["risk"]:
        return f" Even counted by whole days, over all limits, the risk stayed under {risk}."
    if interval[0] > summary["risk"]:
        return f" Counted by whole days, over all limits, the risk was above {risk}."
    return f" These are too few days to tell whether a whole day's risk is under {risk}."


def _interval(interval: tuple[float, float]) -> str:
    return f"95% interval: {percent(interval[0])} to {percent(interval[1])}"


def _gap_tiles(summary: Summary) -> list[Tile]:
    bound = "its lower bound" if summary["lower_bound"] is None else f"a lower bound of {summary['lower_bound']:,.0f}"
    return [] if summary["gap"] is None else [Tile("Gap", f"{summary['gap']:.2%}", f"from the planned cost to {bound}")]


def _planner_tiles(summary: Summary) -> list[Tile]:
    available = summary["pv_mwh"] + summary["curtailed_mwh"]
    of_available = f"{summary['curtailed_mwh'] / available:.1%} of {available:,.0f} MWh available" if available else ""
    blend = f"{summary['h2_blended_mwh']:,.0f} MWh; up to {summary['peak_h2_fraction']:.1%} by volume"
    tiles = [
        Tile("PV curtailed", f"{summary['curtailed_mwh']:,.0f} MWh", of_available),
        Tile("Hydrogen blended", f"{summary['h2_blended_knm3']:,.1f} kNm³", blend),
        Tile(
            "CO₂ emitted",
            f"{summary['co2_emitted_t']:,.0f} t",
            f"{summary['co2_avoided_t']:,.0f} t avoided by hydrogen",
        ),
    ]
    for label, key, digits, note in (
        ("Wobbe index", "wobbe_range_kwh_per_nm3", 2, "kWh/Nm³, over nodes and hours"),
        ("Power price", "power_price_range_per_mwh", 1, "per MWh, over buses and hours"),
        ("Gas price", "gas_price_range_per_mwh", 1, "per MWh, over nodes and hours"),
    ):
        if summary[key]:
            low, high = (f"{round(each, digits) + 0.0:,.{digits}f}" for each in summary[key])
            tiles.append(Tile(label, low if low == high else f"{low} to {high}", note))
    return tiles


def ranked(run: Run, found: dict[str, Any]) -> list[tuple[int, int]]:
    """For each limit, the row of its worst case and its count of hours. The gravest come first."""
    rows: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(zip(found["kind"], found["element"], strict=True)):
        rows.setdefault(key, []).append(row)
    size = np.nan_to_num(np.abs(found["value"] - found["limit"]))

    def gravity(key: tuple[str, str]) -> tuple[bool, bool, bool, float]:
        """Lost supply, then physical limits, then reserves; within each, as the stress test ranks its days."""
        kind = run.rule(key[0])
        lost, summed = key[0].endswith(("_shed", "_failed")), size[rows[key]].sum() / (kind.tolerance or 1e-6)
        return kind.counted, lost, not key[0].endswith("_reserve"), summed

    return [(rows[key][size[rows[key]].argmax()], len(rows[key])) for key in sorted(rows, key=gravity, reverse=True)]


def described(run: Run, found: dict[str, Any], row: int) -> str:
    limit = found["limit"][row]
    return run.rule(found["kind"][row]).describe(found["element"][row], limit, found["value"][row] - limit)


def when(hour: int) -> str:
    return f"day {hour // HOURS_PER_DAY + 1}, hour {hour % HOURS_PER_DAY}"


def _worst_violations(run: Run, found: dict[str, Any]) -> list[str]:
    return [
        sentence(
            described(run, found, row)
            + f" ({when(found['hour'][row])}{f'; the worst of {hours:,} hours' * (hours > 1)})"
        )
        + _circumstances(run, int(found["hour"][row]))
        for row, hours in ranked(run, found)[:_FINDINGS]
        if found["counted"][row]
    ]


def _circumstances(run: Run, hour: int) -> str:
    """What was out of the ordinary in that hour. The file cannot prove a cause, so none is claimed."""
    facts = []
    out = [
        name
        for table in run.layout.names
        if run.has(path := f"realised/{table}/in_service")
        for name, state in zip(run.names(table), run.array(path)[hour], strict=True)
        if state == 0
    ]
    if out:
        facts.append(f"out of service: {', '.join(out[:3])}{f' and {len(out) - 3} more' * (len(out) > 3)}")
    if indicators.in_force(run, "status")[hour] == "relaxed":
        facts.append("the plan was a relaxed one")
    errors, sigmas = indicators.pv_error_mw(run)
    error, sigma, so_far = errors[hour], sigmas[hour], errors[hour - hour % HOURS_PER_DAY : hour + 1].sum()
    if abs(error) >= 0.05:
        size = f" ({abs(error) / sigma:.1f} standard deviations)" if sigma > 0 else ""
        facts.append(f"PV was {abs(error):,.1f} MW {'above' if error > 0 else 'below'} its forecast{size}")
    elif abs(so_far) >= 0.05:
        facts.append(f"the day's PV had been {abs(so_far):,.1f} MWh {'above' if so_far > 0 else 'below'} its forecast")
    return "".join(f" {sentence(fact)}" for fact in facts)
