"""Methods: the sequential method beside the published MISOCP, each with its default time limit."""

from functools import partial

from hcng.scenarios import load
from hcng.scheduler import schedule

from .measure import report, timed

PAPER_DC = {"uncertainty.model": "paper", "grid.power_flow": "dc"}
CASES = (("small", 3), ("large", 6))  # large has no plan on three bits


def main() -> None:
    print(f"  {'':8}{'method':18}{'solver':8}{'seconds':>9}{'cost':>12}{'gap':>8}{'residual':>10}")
    for name, bits in CASES:
        misocp = PAPER_DC | {"scheduler.method": "misocp", "scheduler.h2_bits": bits}
        fast_s, fast = timed(partial(schedule, load(name, PAPER_DC)))
        slow_s, slow = timed(partial(schedule, load(name, misocp)), repeats=1)
        for label, seconds, plan in (("sequential", fast_s, fast), (f"misocp, {bits} bits", slow_s, slow)):
            gap = "-" if plan.gap is None else f"{plan.gap:.2%}"
            print(
                f"  {name:8}{label:18}{plan.solver:8}{seconds:9.2f}{plan.cost:12,.0f}{gap:>8}{plan.max_residual:10.1e}"
            )
        report("  misocp's cost above sequential's", 100 * (slow.cost / fast.cost - 1), "%", high=3)
        report("  speed-up", slow_s / fast_s, "x", low=100 if name == "small" else None)
