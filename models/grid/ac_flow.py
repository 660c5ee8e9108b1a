"""AC power flow for many operating points at once, for the planner. The simulation uses pandapower itself."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Index, Mask

Complex = NDArray[np.complex128]
_TOLERANCE_MW = 1e-6
_ROUNDING = 3e-14  # of the largest admittance
_REFRESHES, _STEPS = 8, 5


@dataclass(frozen=True, eq=False)
class AcNetwork:
    """Admittances are sparse, in MVA at 1 pu. The per-node arrays leave out shunts, which the admittances hold."""

    node_admittance: Any
    from_admittance: Any  # branches x nodes: the current into the from end
    to_admittance: Any
    free_angles: Index  # every energised node but the reference
    free_magnitudes: Index  # those where no unit holds the voltage
    start_pu: Complex  # set-points, and the angles that phase shifters impose
    load_mva: Complex  # at a load scale of 1
    fixed_mva: Complex
    # Of the file's units that hold a node's voltage, together; and the bus of the first, or -1 where there is none.
    reactive_range_mvar: tuple[Array, Array]
    holder_bus: Index

    @cached_property
    def is_source(self) -> Mask:
        """The nodes that a network equivalent holds at its own voltage, such as the inside of an extended ward."""
        nodes = np.arange(len(self.start_pu))
        return np.isin(nodes, self.free_angles) & ~np.isin(nodes, self.free_magnitudes) & (self.holder_bus < 0)

    def held_at(self, nodes: Mask) -> Self:
        """With the voltage held at these nodes, at the references, and nowhere else."""
        return replace(self, free_magnitudes=self.free_angles[~nodes[self.free_angles]])


def tolerance_mw(network: AcNetwork, size: float) -> float:
    """For a grid of this share of the full size, as far as rounding allows."""
    return max(_TOLERANCE_MW * size, _ROUNDING * float(np.abs(network.node_admittance.data).max(initial=0.0)))


def solve_voltages(
    network: AcNetwork, injection_mva: Complex, start_pu: Complex | None = None, size: float = 1.0, retry: bool = False
) -> Complex:
    """Points x nodes; NaN where there is no solution.

    The points are alike, so they share one Jacobian. Any that this fails for get their own, unless
    they failed last time too, which `start_pu` shows as NaN, and are not to `retry`.
    """
    start = np.broadcast_to(network.start_pu, injection_mva.shape)
    start = start if start_pu is None else np.where(np.isfinite(start_pu), start_pu, start)
    within_mw = tolerance_mw(network, size)
    with np.errstate(all="ignore"):
        voltage = _chord(network, injection_mva, start, _STEPS, within_mw)
        for point in np.flatnonzero(
            np.isnan(voltage[:, 0]) & (retry or start_pu is None or np.isfinite(start_pu[:, 0]))
        ):
            cold = np.abs(start[point]) * np.exp(1j * np.angle(network.start_pu))  # with the same set-points
            cold[network.free_magnitudes] = network.start_pu[network.free_magnitudes]
            voltage[point] = _chord(network, injection_mva[point : point + 1], cold[None], 1, within_mw)[0]
    return voltage


def given_mva(admittance: Any, voltage: Complex, node: Index | slice = slice(None)) -> Complex:
    """What flows into the network at each node, or into each branch at these nodes."""
    return voltage[:, node] * (admittance @ voltage.T).T.conj()


def _chord(network: AcNetwork, injection_mva: Complex, voltage: Complex, steps: int, within_mw: float) -> Complex:
    angles, magnitudes = network.free_angles, network.free_magnitudes
    angle, magnitude, factors = np.angle(voltage), np.abs(voltage), None
    for step in range(_REFRESHES * _STEPS if steps > 1 else 2 * _REFRESHES):
        voltage = magnitude * np.exp(1j * angle)
        miss = injection_mva - voltage * (network.node_admittance @ voltage.T).T.conj()
        miss = np.hstack([miss.real[:, angles], miss.imag[:, magnitudes]])
        solved = np.abs(miss).max(axis=1, initial=0.0) < within_mw
        if solved.all():
            return voltage
        if step % steps == 0:
            factors = _factorise(network, np.median(magnitude, axis=0) * np.exp(1j * np.median(angle, axis=0)))
        if factors is None:
            break
        move = factors.solve(miss.T).T
        angle[:, angles] += move[:, : len(angles)]
        magnitude[:, magnitudes] += move[:, len(angles) :]
    return np.where(solved[:, None], voltage, np.nan)  # pyright: ignore[reportPossiblyUnboundVariable]


def _factorise(network: AcNetwork, voltage: Complex) -> Any:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    admittance, angles, magnitudes = network.node_admittance.tocoo(), network.free_angles, network.free_magnitudes
    size, nodes = len(voltage), np.arange(len(voltage))
    i, j = np.concatenate([admittance.row, nodes]), np.concatenate([admittance.col, nodes])
    across = voltage[admittance.row] * (admittance.data * voltage[admittance.col]).conj()
    own = voltage * (network.node_admittance @ voltage).conj()
    by_angle = 1j * np.concatenate([-across, own])
    by_magnitude = np.concatenate([across, own]) / np.abs(voltage[j])
    values = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
    at = np.concatenate([i, i, i + size, i + size]), np.concatenate([j, j + size, j, j + size])
    free = np.concatenate([angles, magnitudes + size])
    try:
        return splu(sparse.csc_matrix((values, at), shape=(2 * size, 2 * size))[:, free][free])
    except RuntimeError:  # singular
        return None
