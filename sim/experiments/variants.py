"""The variants that each study compares. The labels P0-P4, M1-M4, PP and MP are those of Liu et al."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from math import nan
from typing import Any

from ...models.errors import InputError, did_you_mean
from ...models.scenario import Scenario
from ...scenarios import edit
from ...scenarios.config import KEYS, chosen, is_cell, parse_overrides

Vary = str | Sequence[str] | Mapping[str, Sequence[Any]]
BOUND, RISK, FIXED, RESPONDERS = "uncertainty.bound", "uncertainty.risk", "gas.fixed_h2_fraction", "policy.responders"
PAPER_STUDIES = ("policies", "bounds", "risk", "fixed-h2")
NAMES = (*PAPER_STUDIES, "paper", "sweep")
RISKS = (0.05, 0.10, 0.15, 0.20, 0.25, 0.30)
VARIABLE_FRACTION = "PP variable fraction"
_BOUNDS = {"M1": "bonferroni", "M2": "outer", "M3": "normal", "M4": "moment", "MP": "split"}
_PAPER_DEFAULTS = {"uncertainty.model": "paper", "grid.power_flow": "dc", "scheduler.smoothing": 0.0}


@dataclass(frozen=True)
class Variant:
    study: str
    name: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    x: float = nan


def paper_variants(name: str, scenario: Scenario) -> list[Variant]:
    match name:
        case "policies":
            sizes = zip(scenario.stations.name, scenario.stations.storage_max_knm3.tolist(), strict=True)
            larger = {f"stations.{each}.storage_max_knm3": 1.5 * size for each, size in sizes}
            return [
                Variant(name, "P1 deterministic", {BOUND: "none", RESPONDERS: "all"}),
                Variant(name, "P2 non-gas units", {RESPONDERS: "non-gas"}),
                Variant(name, "P3 electrolysers", {RESPONDERS: "p2h"}),
                Variant(name, "P4 electrolysers, 1.5x storage", {RESPONDERS: "p2h"} | larger),
                Variant(name, "PP full policy", {RESPONDERS: "all"}),
            ]
        case "bounds":
            return [
                *(Variant(name, f"{label} {bound}", {BOUND: bound}) for label, bound in _BOUNDS.items()),
                *(Variant(name, bound, {BOUND: bound}) for bound in ("optimized-bonferroni", "two-sided")),
            ]
        case "risk":
            # The paper's Table III follows from Gauss's radius at every risk, even where (27b) gives a smaller one.
            series = [(f"{label} {bound}", bound, 1.0) for label, bound in _BOUNDS.items()]
            series += [("M2 as printed", "two-sided", 1.0), ("MP as printed", "two-sided", 0.5)]
            return [
                Variant(name, label, {BOUND: bound, RISK: share * risk}, risk)
                for label, bound, share in series
                for risk in RISKS
            ]
        case "fixed-h2":
            fractions = [round(scenario.settings.gas.max_h2_fraction * k / 10, 12) for k in range(11)]
            return [
                *(Variant(name, "fixed fraction", {FIXED: each}, each) for each in dict.fromkeys(fractions)),
                Variant(name, VARIABLE_FRACTION, {FIXED: None}),
            ]
        case _:
            return [variant for each in PAPER_STUDIES for variant in paper_variants(each, scenario)]


def sweep_variants(vary: Vary) -> list[Variant]:
    """From one or two of "key=a,b,c", or a mapping of one or two keys to their values. A key may be a cell."""
    axes = [
        _axis(each)
        for each in ([vary] if isinstance(vary, str) else vary.items() if isinstance(vary, Mapping) else vary)
    ]
    if not 1 <= len(axes) <= 2 or len(dict(axes)) < len(axes):
        raise InputError("--vary: a sweep varies one key, or two different ones.")
    axes.sort(key=lambda axis: not _is_numeric(axis[1]))  # numbers go along the axis of a figure
    keys, numeric, variants = [key for key, _ in axes], _is_numeric(axes[0][1]), []
    for others in product(*(values for _, values in axes[1:])):
        for first in axes[0][1]:
            changes = dict(zip(keys, (first, *others), strict=True))
            name = ", ".join([f"{key}={as_text(value)}" for key, value in changes.items()][numeric:]) or keys[0]
            variants.append(Variant("sweep", name, changes, float(first) if numeric else nan))
    return variants


def _axis(asked: str | tuple[str, Sequence[Any]]) -> tuple[str, list[Any]]:
    if isinstance(asked, str):
        key, _, text = (part.strip() for part in asked.partition("="))
        values = [parse_overrides([f"{key}={each}"], [])[key] for each in text.split(",")] if text else []
        with suppress(ValueError, TypeError):
            values = [float(each) for each in values] if is_cell(key) and not key.endswith(("bus", "node")) else values
    else:
        key, values = asked[0], [each.item() if hasattr(each, "item") else each for each in asked[1]]  # numpy's numbers
    if key not in KEYS and not is_cell(key):
        raise InputError(f"--vary {key}: unknown key.{did_you_mean(key, KEYS)}")
    if not values:
        raise InputError(f"--vary {key}: give its values, as in {key}=a,b,c.")
    return key, values


def _is_numeric(values: Sequence[Any]) -> bool:
    return all(isinstance(each, int | float) and not isinstance(each, bool) for each in values)


def as_text(value: Any) -> str:
    return "" if value is None else str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def as_in_paper(scenario: Scenario) -> Scenario:
    """With the paper's response model, lossless grid and objective, unless the scenario or --set names another."""
    return edit(
        scenario, {key: value for key, value in _PAPER_DEFAULTS.items() if key not in chosen(scenario.settings)}
    )


def applied(scenario: Scenario, variant: Variant) -> Scenario:
    """The scenario of this variant. Raises InputError if it is not allowed."""
    try:
        return edit(scenario, variant.changes)
    except InputError as error:
        asked = tuple(f"{key}:" for key in variant.changes if variant.study == "sweep")
        raise InputError(*("--vary " * each.startswith(asked) + each for each in error.problems)) from None
