"""The top of a report, in plain words: what it cost, what broke, and why."""

from collections import defaultdict
from typing import Any

import numpy as np

from ...models.state import HOURS_PER_DAY
from ...models.uncertainty.tally import share_interval
from .. import bands, indicators
from ..crossings import crossings
from ..figures.study import title_of
from ..run import Run
from ..summaries import percent, rows_of
from ..wording import SYNTHETIC, count, decimals, limit_label, listed, money, number, sentence, when
from .page import Page, Tile

Summary = dict[str, Any]

_FINDINGS = 4


def of_run(run: Run, summary: Summary) -> Page:
    days, violated = summary["days"], summary["days_violated"]
    cost, planned = summary["realised_cost"], summary["scheduled_cost"]
    outcome = f"crossed a limit on {violated:,} of {count(days, 'day')}" if violated else _kept(run)
    page = _page(run, f"{count(days, 'day')} from {summary['first_day']}", f"It cost {money(run, cost)} and {outcome}.")
    page.alarming = bool(violated or summary["days_relaxed"])
    if not run.complete:
        asked = f" of the {run.options['days']:,} asked for" if "days" in run.options else ""
        page.notices.append(f"This run is unfinished. The report covers its {count(days, 'finished day')}{asked}.")
    if not days:
        page.headline = "No day was finished, so there is nothing to judge."
        return page

    if unknown := summary["hours_unknown"]:
        page.notices.append(
            f"The totals are incomplete: in {count(len(unknown), 'hour')} a flow had no solution, first on "
            f"{when(unknown[0])}. Whatever depends on that flow is left out there."
        )
    interval = share_interval(violated, days)
    hours = len({hour for each in crossings(run) if each.rule.counted for hour in each.hours.tolist()})
    realised = (
        f"Some limit was crossed in {percent(hours / run.hours)} of hours and on {percent(violated / days)} of days."
    )
    realised = realised if hours else f"All {run.hours:,} hours kept every {'promised ' * bool(crossings(run))}limit."
    page.sentences = [f"{_promise(run, summary)} {realised}{_judged(run, summary, interval)}"]
    page.sentences += _band_sentences(run, summary)
    if relaxed := summary["days_relaxed"]:
        page.sentences.append(
            f"On {count(relaxed, 'day')}, no plan could hold every limit, and a relaxed one was used."
        )
    page.sentences += _narrowed(summary, "At its narrowest, a plan")
    if run.settings["gas"]["mixing"] == "nodal" and run.settings["scheduler"]["mixing"] == "global":
        page.sentences.append(
            "The plan took the blend to be even, while the simulation tracked it node by node. "
            "That alone can cross a limit, whatever the weather does."
        )
    page.sentences += summary["bound_notes"] + [SYNTHETIC] * summary["synthetic_spread"]
    page.findings = _worst_violations(run) + _uncounted(run)
    bounded = f"to a lower bound, in {summary['plans_with_a_bound']:,} of {count(summary['plans'], 'plan')}"
    against = f"{(cost - planned) / abs(planned):+.2%} on" if planned else "against"
    page.tiles = [
        Tile("Realised cost", money(run, cost), f"{against} the planned {money(run, planned)}"),
        Tile("Days violated", f"{violated:,} of {days:,}", _interval(interval)),
        *_safety_tiles(run, summary),
        *([Tile("Largest gap", f"{summary['largest_gap']:.2%}", bounded)] if summary["plans_with_a_bound"] else []),
        *_planner_tiles(run, summary),
    ]
    return page


def of_schedule(run: Run, summary: Summary) -> Page:
    shortfalls = summary["shortfalls"]
    holds = f"cannot hold {count(len(shortfalls), 'limit')}" if shortfalls else "holds every limit that it plans for"
    what = f"plan for {count(run.hours, 'hour')} from {summary['first_day']}"
    page = _page(run, what, f"The plan costs {money(run, summary['cost'])} and {holds}.")
    page.alarming, page.findings = bool(shortfalls), [sentence(each) for each in shortfalls[:_FINDINGS]]
    page.sentences = [
        f"{_promise(run, summary)} A stress test measures its real risk.",
        *_narrowed(summary, "The plan"),
        *filter(None, [summary["bound_note"]]),
    ]
    reserve = money(run, summary["reserve_cost"], summary["cost"])
    page.tiles = [
        Tile("Planned cost", money(run, summary["cost"]), f"{reserve} of it for reserve"),
        Tile("Solve", summary["status"], f"{summary['solve_seconds']:.1f} s, residual {summary['max_residual']:.0e}"),
        *_gap_tiles(run, summary),
        *_planner_tiles(run, summary),
    ]
    return page


def of_stress(run: Run, summary: Summary) -> Page:
    samples, scale, cost = summary["samples"], summary["scale"], summary["cost_quantiles"]
    what = f"stress test on {count(samples, 'day')} of {summary['errors']} errors{f', times {scale:g}' * (scale != 1)}"
    what += f", on the {summary['grid_model'].upper()} grid"
    outcome = f"crossed a limit on {percent(summary['ejvp'])} of days" if summary["ejvp"] else _kept(run)
    page = _page(run, what, f"The plan cost {money(run, summary['mean_cost'])} on average and {outcome}.")
    page.alarming = summary["ejvp"] > summary["risk"]
    limits = [row for row in rows_of(run, "stress/limits") if run.rule(row["kind"]).counted]
    page.sentences = [f"{_promise(run, summary)}{_judged(run, summary, summary['ejvp_interval'])}"]
    if limits:
        worst = max(max(row["days_by_hour"]) for row in limits) / samples
        page.sentences[0] += f" In its worst hour, the limit most at risk was crossed on {percent(worst)} of days."
    page.findings = [
        f"On {percent(each['share'])} of days, in {each['when']}: at worst, {each['worst']}."
        for each in summary["limits"][:_FINDINGS]
    ] + _uncounted(run)
    usual = f"nine days in ten: {number(cost['0.05'], digits=4)} to {number(cost['0.95'], digits=4)}"
    page.tiles = [
        Tile("Days violated", percent(summary["ejvp"]), _interval(summary["ejvp_interval"])),
        Tile("Planned cost", money(run, summary["scheduled_cost"]), "for the forecast day"),
        Tile("Mean cost", money(run, summary["mean_cost"]), usual),
        Tile(
            "Dearest 1% of days",
            money(run, summary["tail_cost"]),
            f"on average; {money(run, summary['max_cost'])} at most",
        ),
        *_gap_tiles(run, summary),
    ]
    page.sentences += [*_narrowed(summary, "The plan"), *filter(None, [summary["bound_note"]])]
    return page


def of_study(run: Run) -> Page:
    rows = [row for row in rows_of(run, "study/rows") if row["study"] != "overview"]  # which repeats the others
    solved, risk = [row for row in rows if np.isfinite(row["cost"])], run.settings["uncertainty"]["risk"]
    headline = f"{len(solved):,} of {count(len(rows), 'variant')} found a plan"
    if solved:
        costs = [row["cost"] for row in solved]
        headline += f", at costs from {number(min(costs), max(costs), 4)} to {money(run, max(costs))}"
    page = _page(run, f"{run.options['study']} study", f"{headline}.")
    if not run.complete:
        page.notices.append("This study is unfinished. The report covers its finished variants.")
    replayed = f", in {count(run.options['samples'], 'replayed day')}" if "samples" in run.options else ""
    page.sentences = [f"The shares in this summary are on the exact physics{replayed}."]
    for study in (studies := dict.fromkeys(row["study"] for row in rows)):
        own = sorted((row for row in solved if row["study"] == study), key=lambda row: row["cost"])
        parts = [f"the cheapest is {_variant(run, own[0])}"] if own else []
        if own and own[0]["ejvp_exact"] > risk:
            safe = [row for row in own if row["ejvp_exact"] <= risk]
            goal = f"at or under {percent(risk)} of days"
            parts.append(f"the cheapest {goal} is {_variant(run, safe[0])}" if safe else f"none stays {goal}")
        if failed := [_named(row) for row in rows if row["study"] == study and np.isnan(row["cost"])]:
            parts.append(f"there is no plan for {', '.join(failed)}")
        page.findings += [f"{title_of(study)}: {each}." if len(studies) > 1 else sentence(each) for each in parts]
    return page


def _named(row: dict[str, Any]) -> str:
    if np.isnan(row["x"]):
        return row["variant"]
    if key := row.get("key"):
        return f"{key}={row['x']:g}" + f" with {row['variant']}" * (row["variant"] != key)
    return f"{row['variant']} at {row['x']:g}"


def _variant(run: Run, row: dict[str, Any]) -> str:
    facts = money(run, row["cost"])
    if np.isfinite(row["ejvp_exact"]):
        facts += f", violated on {percent(row['ejvp_exact'])} of days"
        facts += f", {_interval((row['ejvp_exact_low'], row['ejvp_exact_high']))}" if "ejvp_exact_low" in row else ""
    return f"{_named(row)} ({facts})"


def _page(run: Run, what: str, headline: str) -> Page:
    facts = [run.settings["description"], run.path.name, f"seed {run.seed}" * (run.kind != "schedule")]
    return Page(f"{run.settings['name']}: {what}", " · ".join(filter(None, facts)), headline, run.currency)


def _promise(run: Run, summary: Summary) -> str:
    radii = indicators.in_force(run, "radius")
    low, high = (f"{each:.2f}" for each in (radii.min(), radii.max()))
    margin = f"margins of {low if low == high else f'{low} to {high}'} standard deviations of {bands.errors_named(run)}"
    if summary["own"]:
        return f"Your own {' and '.join(summary['own'])} took the place of ours, so no risk level was promised."
    if summary["stored_plan"]:
        return f"A stored plan was used, with {margin}."
    if not bands.sources(run):
        return "There is no PV or wind and the load is certain, so the plan had no forecast error to allow for."
    if summary["bound"] == "none":
        return f"The plan made no allowance for {bands.errors_named(run)}, and so promised nothing."
    if aim := bands.band_aim(run):
        return (
            f"The plan aimed at {percent(summary['risk'])} risk or less, by a band that is left on {percent(aim)} of "
            f"days in the long run. That promises nothing for any one day. It had {margin} "
            f"(adaptive bound, {summary['model']} model)."
        )
    return (
        f"The plan promised at most {percent(summary['risk'])} risk for each limit in each hour, by {margin} "
        f"({summary['bound']} bound, {summary['model']} model)."
    )


def _judged(run: Run, summary: Summary, interval: tuple[float, float]) -> str:
    """The promise is by the hour, so a day's share under it keeps the promise, and one over it need not break it."""
    if not bands.promises(run):
        return ""
    risk = percent(summary["risk"])
    if interval[1] <= summary["risk"]:
        return f" Even counted by whole days, over all limits, the risk stayed under {risk}."
    if interval[0] > summary["risk"]:
        return f" Counted by whole days, over all limits, the risk was above {risk}."
    return f" These are too few days to tell whether a whole day's risk is under {risk}."


def _band_sentences(run: Run, summary: Summary) -> list[str]:
    found, outside = [], summary["days_outside_band"]
    if outside is not None and bands.promises(run):
        days = f"on {outside:,} of {count(summary['days'], 'day')} ({percent(outside / summary['days'])})"
        found.append(f"The net error {f'left its band {days}' if outside else 'never left its band'}.")
        found += ["A surplus above the plan's ceiling is curtailed."] * summary["curtailment"]
    if (price := summary["price_of_safety"]) is not None:
        found.append(f"The run cost {abs(price):.2%} {'less' if price < 0 else 'more'} than with a perfect forecast.")
    return [" ".join(found)] * bool(found)


def _narrowed(summary: Summary, subject: str) -> list[str]:
    if (risk := summary["risk_left"]) is None:
        return []
    kept = f"{subject} had room for {percent(summary['band_kept'])} of its band."
    return [f"{kept} The risk that is left is up to {percent(risk)}, in place of {percent(summary['risk'])}."]


def _safety_tiles(run: Run, summary: Summary) -> list[Tile]:
    tiles = []
    if (outside := summary["days_outside_band"]) is not None and bands.promises(run):
        note = f"before curtailment; {summary['fit']} fit"
        tiles.append(Tile("Days outside the band", f"{outside:,} of {summary['days']:,}", note))
    if (price := summary["price_of_safety"]) is not None:
        note = f"on {money(run, summary['foresight_cost'])} with a perfect forecast"
        tiles.append(Tile("Price of safety", f"{price:+.2%}", note))
    return tiles


def _interval(interval: tuple[float, float]) -> str:
    return f"95% interval: {percent(interval[0])} to {percent(interval[1])}"


def _gap_tiles(run: Run, summary: Summary) -> list[Tile]:
    known = summary["lower_bound"] is not None
    bound = f"a lower bound of {money(run, summary['lower_bound'])}" if known else "its lower bound"
    return [] if summary["gap"] is None else [Tile("Gap", f"{summary['gap']:.2%}", f"from the planned cost to {bound}")]


def _planner_tiles(run: Run, summary: Summary) -> list[Tile]:
    available = summary["pv_mwh"] + summary["wind_mwh"] + summary["curtailed_mwh"]
    curtailed, co2 = summary["curtailed_mwh"], summary["co2_emitted_t"]
    of_available = f"{summary['curtailed_share']:.1%} of {number(available)} MWh available" if available else ""
    blend = f"{number(summary['h2_blended_mwh'])} MWh; up to {summary['peak_h2_fraction']:.1%} by volume"
    tiles = []
    if indicators.plant_tables(run):
        label = f"{indicators.plants_named(run)} curtailed"
        tiles.append(Tile(label, f"{number(curtailed, available)} MWh", of_available))
    if run.layout.names["gas_nodes"]:
        tiles.append(Tile("Hydrogen blended", f"{number(summary['h2_blended_knm3'], digits=4)} kNm³", blend))
    avoided = f"{number(summary['co2_avoided_t'], co2)} t avoided by hydrogen" * bool(run.layout.names["gas_nodes"])
    tiles.append(Tile("CO₂ emitted", f"{number(co2)} t", avoided))
    per_mwh = f"{run.currency} per MWh".strip()
    for label, key, digits, note in (
        ("Wobbe index", "wobbe_range_kwh_per_nm3", 2, "kWh/Nm³, over nodes and hours"),
        ("Power price", "power_price_range_per_mwh", 1, f"{per_mwh}, over buses and hours"),
        ("Gas price", "gas_price_range_per_mwh", 1, f"{per_mwh}, over nodes and hours"),
    ):
        if summary[key]:
            places = max(digits, decimals(summary[key], 3))
            low, high = (f"{round(each, places) + 0.0:,.{places}f}" for each in summary[key])
            tiles.append(Tile(label, low if low == high else f"{low} to {high}", note))
    return tiles


def _worst_violations(run: Run) -> list[str]:
    return [
        sentence(
            each.described(each.worst)
            + f" ({when(each.hours[each.worst])}{f'; the worst of {len(each.hours):,} hours' * (len(each.hours) > 1)})"
        )
        + _circumstances(run, int(each.hours[each.worst]))
        for each in crossings(run)[:_FINDINGS]
        if each.rule.counted
    ]


def _kept(run: Run) -> str:
    """For a result with no counted violation. It claims no more than is true where others were logged."""
    kinds = [*dict.fromkeys(each.kind for each in crossings(run))]
    missed = [f"those on {_listed(limits)}"] if (limits := [x for x in kinds if not _is_target(x)]) else []
    missed += ["every storage target"] * (len(limits) < len(kinds))
    return f"kept the promised limits, but not {', nor '.join(missed)}" if kinds else "crossed no limit"


def _is_target(kind: str) -> bool:
    return kind.endswith("_target")


def _listed(kinds: list[str]) -> str:
    return listed([limit_label(kind.removesuffix("_target")) for kind in kinds])


def _uncounted(run: Run) -> list[str]:
    """A line for each kind that is logged but not counted, with its worst case. Several targets share one."""
    by_kind = defaultdict(list)
    for each in (each for each in crossings(run) if not each.rule.counted):
        by_kind[each.kind].append(each)
    lines, shared = [], []
    if len(targets := [kind for kind in by_kind if _is_target(kind)]) > 1:
        shared = [f"Not counted: {_listed(targets)} ended short of their targets. See Violations, below."]
        by_kind = {kind: own for kind, own in by_kind.items() if kind not in targets}
    for kind, own in by_kind.items():
        each = max(own, key=lambda each: np.nan_to_num(np.abs(each.excess)).max())
        k = int(np.nan_to_num(np.abs(each.excess)).argmax())
        worst = each.clause(k)
        if run.kind == "run":
            extent = f"in {count(len(np.unique(np.concatenate([x.hours for x in own]))), 'hour')}"
            worst += f" ({when(each.hours[k])})"
        else:
            days = next(row["days"] for row in rows_of(run, "stress/kinds") if row["kind"] == kind)
            extent = f"on {percent(days / run.options['samples'])} of days"
        lines.append(f"Not counted: {limit_label(kind)}, {extent}. At worst, {worst}.")
    return lines + shared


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
    facts += filter(None, (_error_in(source, hour) for source in bands.sources(run)))
    if len(bands.sources(run)) > 1 and (band := bands.net_band(run)) and (band.above[hour] or band.below[hour]):
        facts.append("the net error was outside its band")
    return "".join(f" {sentence(fact)}" for fact in facts)


def _error_in(source: bands.Source, hour: int) -> str:
    errors = source.outcome_mw - source.centre_mw
    error, so_far = errors[hour], errors[hour - hour % HOURS_PER_DAY : hour + 1].sum()
    least = 1e-4 * source.centre_mw.max() + 1e-6
    if abs(error) >= least:
        side, sigma = ("above", source.above_mw[hour]) if error > 0 else ("below", source.below_mw[hour])
        size = f" ({abs(error) / sigma:.1f} standard deviations)" if sigma > 0 else ""
        return f"{source.name} was {number(abs(error), digits=2)} MW {side} its forecast{size}"
    if abs(so_far) >= least:
        side = "above" if so_far > 0 else "below"
        return f"the day's {source.name} had been {number(abs(so_far), digits=2)} MWh {side} its forecast"
    return ""
