"""Methods: the MISOCP beside the sequential method on the same model, and what a certificate adds to a plan."""

from functools import partial

from hcng.scenarios import load
from hcng.scheduler import schedule

from .measure import report, timed

CASES = {
    "sequential": {},
    "certified": {"scheduler.certify": True},
    "misocp": {"scheduler.method": "misocp"},
}


def main() -> None:
    for name in ("small", "large"):
        for model in ("paper", "trajectory"):
            print(f"  {name + ', ' + model:20}{'seconds':>9}{'cost':>12}{'gap':>8}{'bits':>6}")
            found = {}
            for label, settings in CASES.items():
                scenario = load(name, settings | {"uncertainty.model": model})
                seconds, plan = found[label] = timed(partial(schedule, scenario))
                gap = "-" if plan.gap is None else f"{plan.gap:.2%}"
                print(f"    {label:18}{seconds:9.2f}{plan.cost:12,.0f}{gap:>8}{plan.h2_bits or '-':>6}")
            (fast_s, fast), (certified_s, certified), (slow_s, slow) = found.values()
            report("  misocp's cost above sequential's", 100 * (slow.cost / fast.cost - 1), "%", high=0.5)
            report("  misocp's gap", 100 * slow.gap, "%", high=0.5)
            report("  misocp's time over sequential's", slow_s / fast_s, "x", high=40)
            report("  the certificate's gap", 100 * certified.gap, "%", high=0.5)
            report("  a certified plan's time over a plain one's", certified_s / fast_s, "x", high=4)
