"""What a user's simulator may send. Each value is checked, and copied, before any other simulator sees it."""

import logging
import math
import reprlib
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ...models.arrays import Names
from ...models.errors import InputError, did_you_mean
from ...models.layout import UNSET
from ...models.scenario import Scenario
from ...models.violations import Violation
from ...outputs.store.layout import SOLVES
from ...outputs.store.reading import read_shortfalls
from ..plans import followed_keys
from .environment import FURTHER

log = logging.getLogger(__name__)

_LARGEST = 1e15  # beyond this, squares and sums stop being numbers
_ROUNDING = 1e-6
_MAY_BE_ABSENT = ("violations", "solve", "agent_memory")
# Outcomes that no later step builds on, and the violation that has to explain why they are unknown.
_UNKNOWN_AFTER: dict[str, str] = {
    **dict.fromkeys(("branch_p_mw", "loss_mw", "balancing_mw"), "power_flow_failed"),
    **dict.fromkeys(("pipe_flow_knm3_per_h", "compressor_flow_knm3_per_h", "line_pack_knm3"), "gas_solve_failed"),
}


class Messages:
    """Those of one simulator. A fault is an InputError that names the attribute, the element and the cause."""

    def __init__(self, scenario: Scenario, label: str) -> None:
        self.scenario, self.label, self.layout = scenario, label, scenario.layout
        layout = scenario.layout
        like = {key: key for key in (*layout.scheduled, *layout.realised)}
        like |= {name: key for key, name in layout.set_points.items()}
        like |= {each.fuelled_key: each.key for about in layout.devices for each in about.controls}
        self.names = {name: layout.names_of(key) for name, key in like.items()}
        nodes = scenario.gas.nodes.name if scenario.gas.nodal else ("the network",)
        self.names["h2_fraction"] = (*nodes, *(f"cell {k}" for k in range(scenario.gas.zones - len(nodes))))
        self.ranges = dict.fromkeys((*layout.weather_keys, "pressure_bar"), (0.0, _LARGEST)) | {
            "h2_fraction": (0.0, 1.0)
        }
        self.memory_shapes: dict[str, tuple[int, ...]] = {}
        self.unused: set[str] = set()

    def checked(self, sent: Mapping[str, Any], wanted: Collection[str], hour: int) -> dict[str, Any]:
        for name in (each for each in wanted if sent.get(each) is None and each not in _MAY_BE_ABSENT):
            raise InputError(f"it sent no {name}.")
        violations = self._violations(sent.get("violations"))
        logged, found = {row["kind"] for row in violations}, {}
        whole = {
            "violations": lambda _: violations,
            "plan": self._plan,
            "solve": lambda value: _solve(value, hour),
            "agent_memory": self._memory,
            "pv_forecast": lambda value: self._forecast(value, hour),
            "out_of_service": self._outages,
        }
        for name in wanted:
            if name in whole:
                found[name] = whole[name](sent.get(name))
                continue
            excuse = _UNKNOWN_AFTER.get(name)
            unknown = name in ("vm_pu", "reactive_mvar") or excuse in logged  # a dead bus has no voltage
            advice = f" If its solve failed, log a violation of the kind {excuse}." if excuse else ""
            least, most = self.ranges.get(name, (-_LARGEST, _LARGEST))
            found[name] = _numbers(sent[name], name, self.names[name], least, most, unknown, advice)
        return found

    def _violations(self, rows: Any) -> list[dict[str, Any]]:
        if rows is None:
            return []
        if not isinstance(rows, list | tuple):
            raise InputError(f"violations must be a list of dicts, not {reprlib.repr(rows)}.")
        found = []
        for row in rows:
            if not isinstance(row, Mapping) or set(row) != set(Violation._fields):
                raise InputError(
                    f"violations: {reprlib.repr(row)} is not a dict with the keys {', '.join(Violation._fields)}."
                )
            kind, element = (_text(row[key], f"violations, {key}") for key in ("kind", "element"))
            if kind not in self.layout.kinds:
                raise InputError(f'violations: "{kind}" is not a known kind.{did_you_mean(kind, self.layout.kinds)}')
            limit, value = (_number(row[key], f"violations, {kind} of {element}, {key}") for key in ("limit", "value"))
            found.append(Violation(kind, element, limit, value)._asdict())
        return found

    def _plan(self, sent: Any) -> dict[str, list[float]]:
        """One that does not know a kind of device leaves it idle."""
        keys, followed, found = self.layout.scheduled, followed_keys(self.layout), {}
        self._note_unused("plan", _mapping(sent, "plan"), keys)
        for key in keys:
            names = self.layout.names_of(key)
            if key not in sent:
                found[key] = [UNSET.get(key, 1.0 * key.endswith("_on"))] * len(names)
                continue
            if key.startswith("h2_fraction") and _is_list(sent[key]):  # for the network, the nodes, or each zone
                zones = self.names["h2_fraction"]
                names = {len(zones): zones, 1: ("the network",)}.get(len(sent[key]), names)
            found[key] = _numbers(sent[key], f"plan, {key}", names, unknown=key not in followed)
        return found

    def _note_unused(self, name: str, sent: Mapping[str, Any], known: Collection[str]) -> None:
        for key in sorted(sent.keys() - known - self.unused):
            log.warning(f"{self.label}: {key} in its {name} is unused.{did_you_mean(key, known)}")
            self.unused.add(key)

    def _memory(self, sent: Any) -> dict[str, Any] | None:
        found = {}
        for key, value in {} if sent is None else _mapping(sent, "agent_memory").items():
            if not key.isidentifier() or key in self.layout.realised:
                raise InputError(f'agent_memory: "{key}" cannot be a key. Take a name such as agent_level.')
            try:
                values = np.array(value)
            except ValueError:
                values = np.array(None)
            if values.dtype.kind not in "biuf" or self.memory_shapes.setdefault(key, values.shape) != values.shape:
                raise InputError(f"agent_memory, {key}: must be numbers, in the same shape each time.")
            found[key] = values.tolist()
        return found or None

    def _forecast(self, sent: Any, hour: int) -> dict[str, Any]:
        settings, found = self.scenario.settings.scheduler, dict(_mapping(sent, "pv_forecast"))
        if found.pop(FURTHER, None) is not None:
            self._note_unused("pv_forecast", {FURTHER: None}, ())
        hours, names = settings.horizon_h - hour % settings.interval_h, self.scenario.plants.name
        for key in ("mw", "sigma_mw"):
            rows: Any = sent.get(key)
            if not _is_list(rows) or len(rows) < hours:
                raise InputError(f"pv_forecast, {key}: must be a list with a row for each of the next {hours} hours.")
            found[key] = [
                _numbers([row] if len(names) == 1 and isinstance(row, Real) else row, place, names, 0.0)
                for k, row in enumerate(rows)
                for place in [f"pv_forecast, {key} for hour {hour + k}"]
            ]
        return found

    def _outages(self, sent: Any) -> dict[str, list[int]]:
        kinds, found = self.scenario.can_fail, {}
        for kind, positions in _mapping(sent, "out_of_service").items():
            if not _is_list(positions):
                raise InputError(f"out_of_service, {kind}: must be a list of positions, not {reprlib.repr(positions)}.")
            if kind not in kinds and len(positions):
                hint = did_you_mean(kind, kinds) or f" There are: {', '.join(kinds)}."
                raise InputError(f'out_of_service: "{kind}" is not a kind that can fail.{hint}')
            for each in positions:
                if not is_whole(each) or not 0 <= each < len(kinds[kind]):
                    raise InputError(
                        f"out_of_service, {kind}: {reprlib.repr(each)} is not a position among its "
                        f"{len(kinds[kind])} elements, counted from 0."
                    )
            found[kind] = [int(each) for each in positions]
        return found


def _solve(sent: Any, hour: int) -> dict[str, Any] | None:
    """A row of /schedule/solves, for a plan that starts in this hour."""
    if sent is None or (isinstance(sent, Mapping) and not sent):
        if not hour:
            raise InputError('solve: the first hour needs one, at the least {"status": "given"}.')
        return None
    row = {"hour": hour, "rounds": 0, "shortfalls": "[]", "status": "given"} | dict(_mapping(sent, "solve"))
    for key, column in ((key, column) for key, column in SOLVES.items() if key in row):
        place = f"solve, {key}"
        row[key] = (
            _text(row[key], place) if column.kind is str else _number(row[key], place, unknown=column.kind is float)
        )
    read_shortfalls(row["shortfalls"], "solve, shortfalls")
    return row | {"hour": hour}


def is_whole(value: Any) -> bool:
    return not isinstance(value, bool) and (
        isinstance(value, Integral) or (isinstance(value, float) and value % 1 == 0)
    )


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _mapping(value: Any, place: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError(f"{place} must be a dict with names for keys, not {reprlib.repr(value)}.")
    return value


def _text(value: Any, place: str) -> str:
    if not isinstance(value, str) or "\0" in value:
        raise InputError(f"{place}: must be text, not {reprlib.repr(value)}.")
    return str(value)


def _numbers(
    values: Any,
    place: str,
    names: Names,
    least: float = -_LARGEST,
    most: float = _LARGEST,
    unknown: bool = False,
    advice: str = "",
) -> list[float]:
    if not _is_list(values) or len(values) != len(names):
        raise InputError(
            f"{place} must be a list of {len(names)} numbers, for {reprlib.repr(list(names))}, "
            f"not {reprlib.repr(values)}."
        )
    return [
        _number(value, f"{place} of {name}", least, most, unknown, advice)
        for name, value in zip(names, values, strict=True)
    ]


def _number(
    value: Any, place: str, least: float = -_LARGEST, most: float = _LARGEST, unknown: bool = False, advice: str = ""
) -> float:
    """With `unknown`, it may be NaN, or None, which is all that strict JSON has for that."""
    if unknown and (value is None or (isinstance(value, Real) and value != value)):
        return math.nan
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{place} is {reprlib.repr(value)}, and must be a number.")
    number: Any = value
    if number != number or number in (-math.inf, math.inf):
        raise InputError(f"{place} is {number}, and must be a finite number.{advice}")
    if not least - _ROUNDING <= number <= most + _ROUNDING:
        shown = reprlib.repr(number) if isinstance(number, int) else f"{number:g}"
        bound = f"below {least:g}" if number < least else f"above {most:g}"
        raise InputError(f"{place} is {shown}, and cannot be {bound}.")
    return float(number)
