"""The variants that each study compares. The labels P0-P4, M1-M4, PP and MP are those of Liu et al."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any

from ...models.errors import InputError, did_you_mean
from ...models.scenario import Scenario
from ...models.settings import Settings
from ...scenarios import load_stored
from ...scenarios.config import FILE, KEYS, parse_overrides, parse_settings

BOUND, RISK, FIXED, RESPONDERS = "uncertainty.bound", "uncertainty.risk", "gas.fixed_h2_fraction", "policy.responders"
PAPER_STUDIES = ("policies", "bounds", "risk", "fixed-h2")
NAMES = (*PAPER_STUDIES, "paper", "sweep")
RISKS = (0.05, 0.10, 0.15, 0.20, 0.25, 0.30)
VARIABLE_FRACTION = "PP variable fraction"
_BOUNDS = {"M1": "bonferroni", "M2": "outer", "M3": "normal", "M4": "moment", "MP": "split"}
_PAPER_DEFAULTS = {"uncertainty.model": "paper", "grid.power_flow": "dc"}


@dataclass(frozen=True)
class Variant:
    study: str
    name: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    x: float = nan
    storage_factor: float = 1.0


def paper_variants(name: str, scenario: Scenario) -> list[Variant]:
    match name:
        case "policies":
            return [
                Variant(name, "P1 deterministic", {BOUND: "none", RESPONDERS: "all"}),
                Variant(name, "P2 non-gas units", {RESPONDERS: "non-gas"}),
                Variant(name, "P3 electrolysers", {RESPONDERS: "p2h"}),
                Variant(name, "P4 electrolysers, 1.5x storage", {RESPONDERS: "p2h"}, storage_factor=1.5),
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


def sweep_variants(vary: str | Mapping[str, Sequence[Any]]) -> list[Variant]:
    """From "section.key=a,b,c", or a mapping of one key to its values."""
    if isinstance(vary, str):
        key, _, text = (part.strip() for part in vary.partition("="))
        values = [parse_overrides([f"{key}={each}"], [])[key] for each in text.split(",")] if text else []
    elif len(vary) == 1:
        ((key, values),) = vary.items()
    else:
        raise InputError("--vary: a sweep varies one setting.")
    if key not in KEYS:
        raise InputError(f"--vary {key}: unknown key.{did_you_mean(key, KEYS)}")
    if not len(values):
        raise InputError(f"--vary {key}: give its values, as in {key}=a,b,c.")
    values = [each.item() if hasattr(each, "item") else each for each in values]  # numpy's numbers
    numeric = all(isinstance(each, int | float) and not isinstance(each, bool) for each in values)
    return [
        Variant("sweep", key, {key: each}, float(each))
        if numeric
        else Variant("sweep", f"{key}={'' if each is None else each}", {key: each})
        for each in values
    ]


def as_in_paper(scenario: Scenario) -> Scenario:
    """With the paper's response model and lossless grid, unless the scenario or --set names another."""
    given = _flat(scenario.settings.model_dump(exclude_unset=True))
    return applied(scenario, Variant("", "", {k: value for k, value in _PAPER_DEFAULTS.items() if k not in given}))


def applied(scenario: Scenario, variant: Variant) -> Scenario:
    """The scenario of this variant. Raises InputError if its settings are not allowed."""
    overrides = _overrides(scenario.settings) | dict(variant.changes)
    if variant.study == "sweep":  # any key may change, even those that the tables are read by
        try:
            return load_stored(scenario.files, overrides)
        except InputError as error:
            raise InputError(*(each.replace("--set", "--vary", 1) for each in error.problems)) from None
    problems: list[str] = []
    settings = parse_settings(scenario.files[FILE], overrides, problems)
    if problems:
        raise InputError(*problems)
    stations = replace(scenario.stations, storage_max_knm3=variant.storage_factor * scenario.stations.storage_max_knm3)
    return replace(scenario, settings=settings, gas=replace(scenario.gas, properties=settings.gas), stations=stations)


def _overrides(settings: Settings) -> dict[str, Any]:
    """What turns scenario.toml into these settings. Keys that were never set stay unset."""
    return dict.fromkeys(KEYS) | _flat(settings.model_dump(exclude_unset=True))


def _flat(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for name, value in tree.items():
        key = prefix + name
        flat |= {key: value} if key in KEYS else _flat(value, f"{key}.")
    return flat
