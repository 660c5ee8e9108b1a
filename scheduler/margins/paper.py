"""How far outcomes stray from the plan under forecast error, by the `paper` model."""

from typing import Protocol

import numpy as np

from ...models.arrays import Array, Mask
from ...models.gas import network as gas
from ..algebra.expressions import Expr
from ..algebra.program import Program
from ..model.decisions import Decisions
from ..model.physics import Swings, branch_swing_mw, branch_swings_mw, response_laws
from ..model.problem import Problem


class Margins(Protocol):
    """Kinds are those of `models.violations`; arrays are hours x elements."""

    laws: dict[str, Expr]  # equations that the margins need

    def size(self, kind: str) -> Array:
        """The margins at the current point."""
        ...

    def swing(self, kind: str, chosen: Mask) -> Expr:
        """For the chosen entries, an expression whose absolute value is the margin."""
        ...


class PaperMargins:
    """One error for the whole day, so that responses add up hour by hour with their signs."""

    def __init__(self, program: Program, problem: Problem, x: Decisions, bounding: bool = False) -> None:
        self.problem, self.x = problem, x
        network = problem.scenario.gas
        started = np.cumsum(problem.band_mw.sum(axis=1)) > 0
        reach = np.where(started, np.inf, 0.0)[:, None]

        def variable(name: str, count: int, moves: Mask | bool = True) -> Expr:
            most = np.where(moves, reach, 0.0)
            return program.variable(f"{name}_swing", (problem.hours, count), -most, most)

        self.gas = Swings(
            variable("pressure", len(network.nodes)),
            variable("pipe_flow", len(network.pipes)),
            variable("compressor_flow", len(network.compressors)),
            variable("compressor_power", len(network.compressors), network.compressors.driven),
            variable("held_flow", len(network.held)),
        )
        stocks = {}
        for store in problem.fleet.stores:
            kind = store.info.kind
            swing = stocks[kind] = stocks[f"{kind}_target"] = variable(kind, len(store.names))
            program.equal(
                f"{kind} response", (swing - store.law.moved(x.swings | {store.key: swing.previous(0.0)}))[started]
            )
        self.laws = (
            {name: law[started] for name, law in response_laws(problem, x, self.gas).items()} if started.any() else {}
        )
        at = x.pressure.value, x.h2_fraction.value
        pack = (self.gas.pressure @ network.pipe_halves.T) * gas.pack_slope_knm3_per_bar(network, *at)
        if bounding and problem.scenario.settings.targets_energy:  # its worth depends on the point
            pack = pack * 0.0
        self.swings = {
            **stocks,
            **vars(self.gas),
            "line_pack_target": problem.scenario.towards_target_knm3(pack, at[1]),
            "h2_fraction": Expr.constant(0 * gas.node_h2_fraction(network, x.h2_fraction.value)),
            "fixed_h2_fraction": Expr.constant(np.zeros(x.h2_fraction.shape)),
        }

    def size(self, kind: str) -> Array:
        return np.abs(branch_swings_mw(self.problem, self.x) if kind == "branch" else self.swings[kind].value)

    def swing(self, kind: str, chosen: Mask) -> Expr:
        if not len(self.problem.uncertain_hours):
            return Expr.constant(np.zeros(int(chosen.sum())))
        return branch_swing_mw(self.problem, self.x, chosen) if kind == "branch" else self.swings[kind][chosen]
