"""The elements and units of GasLib's XML files."""

import math
from dataclasses import dataclass
from typing import Any

from ....models.errors import InputError
from ....models.gas import network as gas
from ...reading import limits
from .gas_case import ROUNDING, without_rounding

Units = dict[str, tuple[float, float]]  # factor and offset to ours
BAR: Units = {"bar": (1, 0), "barg": (1, gas.NORMAL_PRESSURE_BAR), "Pa": (1e-5, 0), "kPa": (0.01, 0), "MPa": (10, 0)}
BAR_APART: Units = {unit: (factor, 0) for unit, (factor, _) in BAR.items()}
METRES: Units = {"m": (1, 0), "meter": (1, 0), "km": (1000, 0), "cm": (0.01, 0), "mm": (0.001, 0)}
HEIGHT: Units = METRES | {"": (1, 0)}  # the format's default
FLOW: Units = {"1000m_cube_per_hour": (1, 0), "m_cube_per_hour": (0.001, 0), "m_cube_per_s": (3.6, 0)}
KELVIN: Units = {"K": (1, 0), "Celsius": (1, 273.15), "Fahrenheit": (5 / 9, 459.67 * 5 / 9)}
PLAIN: Units = {"": (1, 0)}


@dataclass(frozen=True)
class Element:
    xml: Any
    label: str

    @property
    def kind(self) -> str:
        return self.xml.tag.rpartition("}")[2]

    @property
    def name(self) -> str:
        return self.xml.get("id", "").strip()

    @property
    def place(self) -> str:
        return f'{self.label}, {self.kind} "{self.name}"'

    def children(self, path: str) -> list["Element"]:
        return [Element(child, self.label) for child in self.xml.findall("{*}" + path)]

    def value(self, tag: str, units: Units, default: float | None = None) -> float:
        if found := self.children(tag):
            return self._converted(found[0], units)
        if default is None:
            raise InputError(f"{self.place}: <{tag}> is missing.")
        return default

    def bounds(self, tag: str, units: Units, low: float, high: float) -> tuple[float, float]:
        for child in self.children(tag):
            value, side = self._converted(child, units), child.xml.get("bound")
            if side not in ("lower", "upper", "both"):
                raise InputError(f'{self.place}, {tag}: bound must be "lower", "upper" or "both".')
            low, high = low if side == "upper" else value, high if side == "lower" else value
        return high if 0 < low - high <= ROUNDING * max(abs(high), 1.0) else low, high

    def _converted(self, child: "Element", units: Units) -> float:
        text, unit = child.xml.get("value", ""), child.xml.get("unit", "")
        if unit not in units:
            cause = f'the unit "{unit}" is unknown' if unit else "it has no unit"
            raise InputError(f"{self.place}, {child.kind}: {cause}. Known: {', '.join(filter(None, units)) or 'none'}.")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise InputError(f'{self.place}, {child.kind}: "{text}" is not a number.')
        value = value * units[unit][0] + units[unit][1]
        return without_rounding(value) if units is FLOW else value


def parse(text: str, label: str, root: str, advice: str) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    if not text.strip():
        raise InputError(f"{label}: the file is empty.")
    limits.require_at_most(len(text), limits.MAX_NETWORK_CHARACTERS, "characters", label)
    try:
        top = Element(ElementTree.fromstring(text.lstrip()), label)
    except DefusedXmlException:
        raise InputError(f"{label}: it declares XML entities, which are never expanded. Remove its DOCTYPE.") from None
    except ElementTree.ParseError as error:
        line = error.position[0] + text[: len(text) - len(text.lstrip())].count("\n")
        raise InputError(f"{label}, line {line}: not valid XML: {str(error).rpartition(':')[0]}.") from None
    level = [top.xml]
    for _ in range(limits.MAX_DEPTH):
        level = [child for parent in level for child in parent]
    if level:
        raise InputError(f"{label}: its elements are nested more than {limits.MAX_DEPTH} deep, the limit.")
    if top.kind != root:
        raise InputError(f"{label}: it starts with <{top.kind}>, not <{root}>. {advice}")
    return top
