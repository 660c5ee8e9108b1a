"""The kinds of limit, and the comparison of a quantity against one."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .arrays import Array, Names


@dataclass(frozen=True)
class Kind:
    subject: str  # "{}" stands for the element
    unit: str
    tolerance: float  # a smaller overshoot is not counted
    counted: bool = True  # whether the plan promises it, so that crossing it makes a violated day
    wording: str = ""  # replaces the usual sentence
    # Where reports mark it: the table of its elements, then any "/quantity". With the element
    # "system" it is that whole network's, and "fuel" stands for every table that burns gas.
    on: str = ""

    def sized(self, share: float) -> "Kind":
        """For a network of this size. Pressures, voltages and fractions are the same at every size."""
        return replace(self, tolerance=self.tolerance * share) if self.unit.startswith(("M", "kNm3")) else self

    def describe(self, element: str, limit: float, amount: float) -> str:
        """A clause such as "gas node Arlon falls 3.1 bar below its 25 bar floor"."""
        size, bound = (f"{_rounded(value)} {self.unit}".strip() for value in (abs(amount), limit))
        usual = "rises {size} above its {bound} limit" if amount > 0 else "falls {size} below its {bound} floor"
        subject = self.subject.replace("{}", element).removesuffix(" at node system")
        subject += f" on the {element}" * ("{}" not in self.subject and element != "system")
        # Not str.format: these texts may come from a result file.
        return f"{subject} {(self.wording or usual).replace('{size}', size).replace('{bound}', bound)}"


def _rounded(value: float) -> str:
    return np.format_float_positional(value + 0.0, precision=3 if abs(value) < 100 else 4, fractional=False, trim="-")


RESERVE = "is asked for {size} more than its reserve"
RAMP = "is asked to move {size} more than it can in an hour"
_RATING = "carries {size} more than its rating"


def short_of_target(due: str | None) -> str:
    return f"ends the {'day' if due == 'midnight' else 'horizon'} {{size}} short of its {{bound}} target"


# Each kind of device adds its own.
NETWORK_KINDS = {
    "system_reserve": Kind(
        "the policy", "MW", 0.01, wording="has no unit to answer {size} of forecast error", on="buses"
    ),
    "spinning_reserve": Kind("the grid", "MW", 0.01, wording="lacks {size} of spinning reserve", on="buses"),
    "pressure": Kind("gas node {}", "bar", 0.02, on="gas_nodes/pressure_bar"),
    "h2_fraction": Kind("the hydrogen fraction at node {}", "", 1e-4, on="gas_nodes/h2_fraction"),
    "wobbe": Kind("the Wobbe index at node {}", "kWh/Nm3", 1e-3, on="gas_nodes/wobbe"),
    "pipe_flow": Kind("pipe {}", "kNm3/h", 0.01, wording=_RATING, on="pipes/flow_knm3_per_h"),
    "compressor_flow": Kind("the flow of compressor {}", "kNm3/h", 0.01, on="compressors/flow_knm3_per_h"),
    "compressor_ratio": Kind("the ratio of compressor {}", "", 1e-3, on="compressors/ratio"),
    "compressor_power": Kind("the power of compressor {}", "MW", 0.01, on="compressors/power_mw"),
    "compressor_mode": Kind(
        "compressor {}", "", 1e-6, wording="is asked for a mode that it has not", on="compressors/mode"
    ),
    "held_flow": Kind(
        "the flow that holds the pressure at source {}", "kNm3/h", 0.01, on="gas_sources/flow_knm3_per_h"
    ),
    "set_point": Kind("the set-point for {}", "MW", 0.01),
    "branch": Kind("branch {}", "MW", 0.01, wording=_RATING, on="branches/p_mw"),
    "power_shed": Kind("the grid", "MW", 0.01, wording="sheds {size} of load", on="buses"),
    "islanded": Kind("an outage", "MW", 0.01, wording="cuts off {size} of load", on="buses"),
    "power_surplus": Kind("the grid", "MW", 0.01, wording="has {size} that nothing can absorb", on="buses"),
    "blackout": Kind("the grid", "MW", 0.01, wording="is dead: its shunts and losses lack {size}", on="buses"),
    "gas_shed": Kind("gas user {}", "MW", 0.01, wording="goes {size} short", on="fuel"),
    "power_flow_failed": Kind("the power flow", "", 0.0, wording="has no solution", on="buses"),
    "gas_solve_failed": Kind("the gas flow", "", 0.0, wording="has no solution", on="gas_nodes"),
    "fixed_h2_fraction": Kind(
        "the hydrogen fraction", "", 1e-4, wording="is {size} off its fixed value, {bound},", on="gas_nodes/h2_fraction"
    ),
    "gas_law": Kind("the {}", "", 0.0, wording="is missed by {size}", on="gas_nodes"),
    "time_limit": Kind(
        "the time limit", "s", 0.0, wording="of {bound} was reached before a plan held every limit", on="buses"
    ),
    "line_pack_target": Kind(
        "total line pack", "kNm3", 0.01, counted=False, wording=short_of_target("midnight"), on="pipes/line_pack_knm3"
    ),
    "voltage": Kind("the voltage at bus {}", "pu", 1e-4, counted=False, on="buses/vm_pu"),
    "branch_mva": Kind("branch {}", "MVA", 0.01, counted=False, wording=_RATING, on="branches"),
    "reactive": Kind("the reactive output at bus {}", "Mvar", 0.01, counted=False, on="buses"),
}
AC_KINDS = ("voltage", "branch_mva", "reactive")  # counted under grid.ac_limits=planned
GAS_KINDS = ("pipe_flow", "compressor_flow", "compressor_power", "held_flow", "gas_shed", "line_pack_target")
FULL_SIZE_MW = 100.0  # a smaller network has tolerances smaller in proportion


class Sizes(NamedTuple):
    """Of the grid and the gas network, as shares of the full size: at most 1."""

    power: float = 1.0
    gas: float = 1.0


SYSTEM: Names = ("system",)


class Violation(NamedTuple):
    kind: str
    element: str
    limit: float
    value: float


@dataclass(frozen=True, eq=False)
class Check:
    """A quantity, as samples x elements, and the range that it should lie in."""

    kind: str
    names: Names
    value: Array
    lower: Array | float = -np.inf
    upper: Array | float = np.inf
    own_rule: Kind | None = None  # a device's, or one sized to its network

    @property
    def rule(self) -> Kind:
        return self.own_rule or NETWORK_KINDS[self.kind]

    def may_cross(self) -> bool:
        """A quick test, from the extremes over the samples alone."""
        tolerance = self.rule.tolerance
        most, least = np.fmax.reduce(self.value, axis=0), np.fmin.reduce(self.value, axis=0)
        return bool(((most - self.upper > tolerance) | (self.lower - least > tolerance)).any())

    def excess(self) -> Array:
        """The overshoot, negative below the range; zero where it is too small to count or the value is unknown."""
        beyond = self.value - np.minimum(np.maximum(self.value, self.lower), self.upper)
        return np.where(np.abs(beyond) > self.rule.tolerance, beyond, 0.0)

    def violations(self) -> list[Violation]:
        """Those of the first sample."""
        crossed = np.flatnonzero(self.excess()[0])
        if not len(crossed):
            return []
        limit = np.clip(self.value, self.lower, self.upper)
        return [Violation(self.kind, self.names[k], float(limit[0, k]), float(self.value[0, k])) for k in crossed]
