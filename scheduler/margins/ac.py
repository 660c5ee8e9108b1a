"""How far voltages, reactive outputs and apparent powers stray under forecast error.

Exact power flows at both edges of the band, along each independent direction of the sites' errors, give each outcome's
slope and bend. The margins are constants in a round, and follow the gains from one round to the next.
"""

import numpy as np

from ...models.arrays import Array, Mask, divide, onto, placement
from ...models.grid.ac_flow import Complex, given_mva, solve_voltages
from ...models.grid.network import Grid
from ..algebra.expressions import value_of
from ..model.ac_grid import AcGrid, ends_mva

_NEGLIGIBLE = 1e-5  # of the largest variance
_MOST_OF_RANGE = 0.8
_NEARER = 0.25  # where the edge of the band has no power flow, a nearer point stands for it


def margins(ac: AcGrid, steady: Mask) -> tuple[dict[str, tuple[Array, Array]], Mask]:
    """By kind, down and up: hours x nodes, or x the branches' ends.

    A unit whose range is too narrow to hold a voltage against the errors keeps a `steady` reactive output. Those
    that are found to be so are returned with those given.
    """
    problem, grid, size, steady = ac.problem, ac.grid, len(ac.grid.fixed_mw), steady.copy()
    found = np.zeros((2, problem.hours, 2 * size + 2 * len(grid.from_node)))
    holds, room = (np.broadcast_to(x, steady.shape) for x in (ac.held.holds, ac.held.most_mvar - ac.held.least_mvar))
    for hours, now in grid.spells or [(np.ones(problem.hours, dtype=bool), grid)]:
        for hour in (each for each in problem.uncertain_hours if hours[each] and ac.is_near_a_flow[each]):
            moves = _moves_mva(ac, now, hour)
            while True:
                found[:, hour] = _in_hour(ac, now, hour, moves, holding := holds[hour] & ~steady[hour])
                narrow = holding & (found[:, hour, size : 2 * size].sum(axis=0) > _MOST_OF_RANGE * room[hour])
                narrow[grid.references] = False
                if not narrow.any():
                    break
                steady[hour] |= narrow
    found[..., size : 2 * size] *= ~steady
    kinds = zip(("voltage", "reactive", "branch_mva"), np.split(found, [size, 2 * size], axis=-1), strict=True)
    return {kind: (each[0], each[1]) for kind, each in kinds}, steady


def _in_hour(ac: AcGrid, grid: Grid, hour: int, moves: Complex, holds: Mask) -> Array:
    network = grid.ac.held_at(holds)
    voltage = ac.voltage[hour : hour + 1]
    sent, radius = given_mva(network.node_admittance, voltage), ac.problem.radius

    def outcomes(at: Complex, moved: Complex | float) -> Array:
        return np.hstack(
            [np.abs(at), (given_mva(network.node_admittance, at) - moved).imag, np.abs(ends_mva(grid, at))]
        )

    def strayed(share: float) -> Array:
        both = share * np.vstack([moves, -moves])
        solved = solve_voltages(network, sent + both, voltage + 0 * both, ac.problem.scenario.layout.sizes.power)
        return outcomes(solved, both) - outcomes(voltage, 0.0)

    share = 1.0 if np.isfinite(found := strayed(1.0)).all() else _NEARER
    ahead, behind = np.split(found if share == 1 else np.nan_to_num(strayed(share)), 2)
    slope, bend = np.hypot.reduce((ahead - behind) / 2, axis=0, initial=0.0) / share, (ahead + behind) / 2 / share**2
    # One direction may reach the edge, while the others have their usual size.
    bends = (np.maximum(side * bend, 0.0) for side in (-1, 1))
    return np.array(
        [slope + each.max(axis=0, initial=0.0) + each.sum(axis=0) / max(radius, 1.0) ** 2 for each in bends]
    )


def _moves_mva(ac: AcGrid, grid: Grid, hour: int) -> Complex:
    """Directions x nodes: the sites' errors at the band's edge, with the policy's answer."""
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
    return moves + level[:, grid.node_area] * answer_mw
