"""Peers on `large`: a day of its gas network, and of the coupled system, simulated in monee."""

from .peers import coupled


def main() -> None:
    coupled.gas_steps("large", repeats=1)
    coupled.simulated_day("large", repeats=1)
