"""Peers: the same work in PyPSA, monee and pandapipes, from a network in memory to the answers, which must agree."""

from functools import partial

from . import coupled, dispatch, steady


def main() -> None:
    dispatch.against_pypsa()
    coupled.gas_steps("small")
    coupled.simulated_day("small")
    coupled.optimised_day("small")
    steady.steady_flows("20 nodes of large", steady.belgium, hours=24)
    steady.steady_flows("a lattice of 1,024 nodes", partial(steady.lattice, 32), hours=3)
