"""How far voltages, reactive outputs and apparent powers stray under forecast error.

Exact power flows at both edges of the band, along each independent direction of the sites' errors, give each outcome's
slope and bend. A large margin also has a tangent in the units' swings, so that the plan can make it smaller.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...models.arrays import Array, Mask, divide, onto, placement
from ...models.devices.declaration import POWER
from ...models.grid.ac_flow import Complex, given_mva, solve_voltages
from ...models.grid.network import Grid
from ..algebra.expressions import Expr, value_of
from ..model.ac_grid import AcGrid, ends_mva

_NEGLIGIBLE = 1e-5  # of the largest variance
_MOST_OF_RANGE = 0.8
_LARGE = 0.05  # of the room between an outcome's limits
_NEARER = 0.25  # where the edge of the band has no power flow, a nearer point stands for it
_PROBE = 1e-3  # of the system's power


class AcMargins:
    """The outcomes stand side by side: the nodes' voltages, their reactive outputs, and the branches' ends.

    A unit whose range is too narrow to hold a voltage against the errors keeps a `steady` reactive output. Those
    that are found to be so join those given.
    """

    def __init__(self, ac: AcGrid, steady: Mask) -> None:
        problem, grid, size = ac.problem, ac.grid, len(ac.grid.fixed_mw)
        self.ac, self.steady = ac, steady.copy()
        self.columns = {"voltage": grid.bus_node, "reactive": size + grid.bus_node}
        self.columns["branch_mva"] = 2 * size + np.arange(2 * len(grid.from_node))
        self.both = np.zeros((2, problem.hours, 2 * size + 2 * len(grid.from_node)))
        self.pulls: dict[int, Array] = {}  # by hour: outcomes x the nodes that answer
        room = np.full(self.both.shape[1:], np.inf)
        room[:, grid.bus_node] = grid.vm_max_pu - grid.vm_min_pu
        room[:, size : 2 * size], room[:, 2 * size :] = (
            ac.held.most_mvar - ac.held.least_mvar,
            np.tile(grid.rating_mw, 2),
        )
        for hours, now in grid.all_spells(problem.hours):
            for hour in (each for each in problem.uncertain_hours if hours[each] and ac.is_near_a_flow[each]):
                self._measure(now, hour, room[hour])

    def of(self, kind: str) -> Array:
        """Down and up: hours x buses, or x the branches' ends."""
        return self.both[..., self.columns[kind]]

    def growth(self, kind: str, chosen: Mask) -> Expr | None:
        """Of these entries' margins, with the round's step."""
        if not self.pulls:
            return None
        (hours, entries), (nodes, answer) = np.nonzero(chosen), self._answer
        pull = np.zeros((len(hours), len(nodes)))
        for hour, each in self.pulls.items():
            pull[hours == hour] = each[self.columns[kind][entries[hours == hour]]]
        return (answer.step[hours] * pull).sum() if pull.any() else None

    @cached_property
    def _answer(self) -> tuple[Array, Expr]:
        """The nodes that answer the error, and by hour how much they inject at the band's edge."""
        swings, grid, answer = self.ac.x.swings, self.ac.grid, Expr.constant(np.zeros(self.ac.live.shape))
        for port in self.ac.problem.fleet.ports(POWER):
            if len(port.node) and any(map(port.law.uses, swings)):
                answer = answer + port.law.moved(swings).onto(grid.bus_node[port.node], len(grid.fixed_mw))
        nodes = np.flatnonzero(answer.varies.any(axis=0))
        return nodes, answer[:, nodes]

    def _measure(self, grid: Grid, hour: int, room: Array) -> None:
        ac, size = self.ac, len(grid.fixed_mw)
        (moves, level), reactive = _moves_mva(ac, grid, hour), slice(size, 2 * size)
        while True:
            holding = np.broadcast_to(ac.held.holds, ac.live.shape)[hour] & ~self.steady[hour]
            strayed = partial(_strayed, ac, grid, hour, holding)
            slopes, self.both[:, hour] = _slopes_and_margins(strayed, moves, ac.problem.radius)
            narrow = holding & (self.both[:, hour, reactive].sum(axis=0) > _MOST_OF_RANGE * room[reactive])
            narrow[grid.references] = False
            if not narrow.any():
                break
            self.steady[hour] |= narrow
        self.both[:, hour, reactive] *= holding
        large = self.both[:, hour].sum(axis=0) > np.maximum(_LARGE * room, 1e-6)
        if large.any() and len(nodes := self._answer[0]):
            probe_mw = _PROBE * ac.problem.power_size_mw
            per_mw = np.nan_to_num(strayed((probe_mw * placement(nodes, size)).astype(complex))) / probe_mw
            self.pulls[hour] = per_mw.T * (divide(slopes, np.hypot.reduce(slopes, initial=0.0)).T @ level[:, nodes])
            self.pulls[hour] *= large[:, None]


def _strayed(ac: AcGrid, grid: Grid, hour: int, holds: Mask, moves: Complex) -> Array:
    """Moves x outcomes."""
    network, voltage = grid.ac.held_at(holds), ac.voltage[hour : hour + 1]

    def outcomes(at: Complex) -> Array:
        return np.hstack([np.abs(at), given_mva(network.node_admittance, at).imag, np.abs(ends_mva(grid, at))])

    sent = given_mva(network.node_admittance, voltage)
    solved = solve_voltages(network, sent + moves, voltage + 0 * moves, ac.problem.scenario.layout.sizes.power)
    found = outcomes(solved) - outcomes(voltage)
    found[:, len(holds) : 2 * len(holds)] -= moves.imag
    return found


def _slopes_and_margins(strayed: Callable[[Complex], Array], moves: Complex, radius: float) -> tuple[Array, Array]:
    both = np.vstack([moves, -moves])
    share = 1.0 if np.isfinite(found := strayed(both)).all() else _NEARER
    ahead, behind = np.split(found if share == 1 else np.nan_to_num(strayed(share * both)), 2)
    slopes, bend = (ahead - behind) / 2 / share, (ahead + behind) / 2 / share**2
    # One direction may reach the edge, while the others have their usual size.
    bends = [np.maximum(side * bend, 0.0) for side in (-1, 1)]
    bent = [each.max(axis=0, initial=0.0) + each.sum(axis=0) / max(radius, 1.0) ** 2 for each in bends]
    return slopes, np.hypot.reduce(slopes, initial=0.0) + np.array(bent)


def _moves_mva(ac: AcGrid, grid: Grid, hour: int) -> tuple[Complex, Array]:
    """Directions x nodes: the sites' errors at the band's edge, with the policy's answer; and their level."""
    problem, x, size = ac.problem, ac.x, len(grid.fixed_mw)
    band, sites, fleet = problem.band, problem.band.sites, problem.fleet
    spread_mw = band.radius * band.wider_mw[hour] * (value_of(x.kept) + 0 * band.width_mw)[hour, sites.part_area]
    variances, directions = np.linalg.eigh(
        spread_mw * sites.between_parts(problem.forecast.site_correlation) * spread_mw[:, None]
    )
    kept = variances > _NEGLIGIBLE * variances.max(initial=0.0)
    errors_mw = (directions[:, kept] * np.sqrt(variances[kept])).T
    buses = np.concatenate([table.bus for table in problem.scenario.all_plants])
    moves = onto(errors_mw[:, : len(buses)], grid.bus_node[buses], size) + 0j
    less_mw = errors_mw[:, len(buses) :] @ placement(sites.part_area[len(buses) :], grid.areas)
    moves += divide(less_mw, problem.scenario.grid.area_load_mw)[:, grid.node_area] * grid.ac.load_mva
    level = divide(errors_mw @ sites.part_in_area, band.width_mw[hour] - x.uncovered_mw.value[hour])
    answer_mw = fleet.injection_mw(
        {key: each[hour : hour + 1] for key, each in x.swing_values.items()}, moves=True, by_node=True
    )
    return moves + level[:, grid.node_area] * answer_mw, level[:, grid.node_area]
