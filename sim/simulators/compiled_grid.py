"""Later hours of a grid that pandapower has solved once: by its array solvers, on the matrices that it built.

`runpp` spends most of its time on its tables, going in and coming out. Between two hours only the injections and the
set-points change, so the rest of that work is done once.
"""

from typing import Any, NamedTuple

import numpy as np
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.dcpf import dcpf
from pandapower.pypower.fdpf import fdpf
from pandapower.pypower.makeB import makeB

from ...models.arrays import Array, Index, onto
from ...models.grid.ac_flow import Complex

_XB = 2  # the usual variant of the fast decoupled method
_ITERATIONS = 40
_OVERSHOOT = 1e-2  # Newton's last step lands far within its tolerance. This method creeps up to it


class Solved(NamedTuple):
    """In the order of pandapower's tables."""

    from_mva: Complex  # of all branches
    to_mva: Complex
    vm_pu: Array  # by bus
    held_mva: Complex  # by bus: from the units that hold the voltage or the balance. Joined buses count as one


class CompiledGrid:
    def __init__(self, net: Any, given_mva: Complex, solved: Solved, tolerance_pu: float) -> None:
        """`net` has just been solved, for the hour with these net injections at its buses."""
        self.case = case = net._ppc["internal"]
        self.given_mva, self.solved, self.is_ac = given_mva, solved, net._options["ac"]
        self.types, self.base_mva, size = (case["ref"], case["pv"], case["pq"]), case["baseMVA"], len(case["bus"])
        place = net._pd2ppc_lookups["bus"][net.bus.index]
        self.live = np.flatnonzero(place < size)
        self.place: Index = place[self.live]
        self.firsts = np.unique(self.place, return_index=True)[1]
        if self.is_ac:
            self.ends = [case["branch"][:, end].real.astype(np.intp) for end in (idx_brch.F_BUS, idx_brch.T_BUS)]
            self.voltage, self.decoupled = case["V"], makeB(self.base_mva, case["bus"], case["branch"].real, _XB)
            self.first_given_pu = self.voltage * (case["Ybus"] @ self.voltage).conj()
            self.options = {"PF_TOL": _OVERSHOOT * tolerance_pu, "PF_MAX_IT_FD": _ITERATIONS, "VERBOSE": 0}
            self.holding = case["bus"][self.place, idx_bus.BUS_TYPE] != idx_bus.PQ

    @staticmethod
    def takes(net: Any) -> bool:
        """These solvers need an angle to find, and in AC a voltage too."""
        case = net._ppc["internal"]
        return "pq" in case and bool(len(case["pq"]) or (len(case["pv"]) and not net._options["ac"]))

    def solve(self, given_mva: Complex, set_points_pu: Array) -> Solved | None:
        """Both are by bus. None if the method does not converge, where Newton's still may."""
        more_pu = onto((given_mva - self.given_mva)[self.live], self.place, len(self.case["bus"])) / self.base_mva
        return self._ac(more_pu, set_points_pu) if self.is_ac else self._dc(more_pu.real)

    def _dc(self, more_pu: Array) -> Solved:
        case, first = self.case, self.solved
        turn = dcpf(case["Bbus"], more_pu, 0 * more_pu, *self.types)
        more_mw = self._of_all_branches(case["Bf"] @ turn)
        return Solved(
            first.from_mva + more_mw, first.to_mva - more_mw, first.vm_pu, self._held(case["Bbus"] @ turn - more_pu)
        )

    def _ac(self, more_pu: Complex, set_points_pu: Array) -> Solved | None:
        case, start, held = self.case, self.voltage.copy(), self.place[self.holding]
        start[held] = set_points_pu[self.live[self.holding]] * np.exp(1j * np.angle(start[held]))
        with np.errstate(all="ignore"):
            try:
                voltage, converged, _ = fdpf(
                    case["Ybus"], case["Sbus"] + more_pu, start, *self.decoupled, *self.types, self.options
                )
            except RuntimeError:  # a singular matrix
                return None
        if not converged:
            return None
        self.voltage, vm_pu = voltage, np.full(len(set_points_pu), np.nan)
        vm_pu[self.live] = np.abs(voltage[self.place])
        from_mva, to_mva = (
            self._of_all_branches(voltage[end] * (case[admittance] @ voltage).conj())
            for end, admittance in zip(self.ends, ("Yf", "Yt"), strict=True)
        )
        beyond_pu = voltage * (case["Ybus"] @ voltage).conj() - self.first_given_pu - more_pu
        return Solved(from_mva, to_mva, vm_pu, self._held(beyond_pu))

    def _of_all_branches(self, flow_pu: Array) -> Complex:
        found = np.zeros(len(self.solved.from_mva), complex)
        found[self.case["branch_is"]] = flow_pu * self.base_mva
        return found

    def _held(self, more_pu: Array) -> Complex:
        found = self.solved.held_mva.copy()
        found[self.live[self.firsts]] += more_pu[self.place[self.firsts]] * self.base_mva
        return found
