"""Planning: the sequential method against the exact model in Ipopt, model building counted on both sides."""

from functools import partial

from hcng.scenarios import load
from hcng.scheduler import schedule

from . import ipopt_model
from .measure import in_fresh_process, raced, report

AS_IN_IPOPT = {"grid.power_flow": "dc", "uncertainty.model": "paper", "scheduler.smoothing": 0}


def main() -> None:
    for name in ("small", "large"):
        for bound in ("none", "split"):
            scenario = load(name, AS_IN_IPOPT | {"uncertainty.bound": bound})
            (ours_s, plan), (ipopt_s, answer) = raced(partial(schedule, scenario), partial(ipopt_model.solve, scenario))
            ours = f"{plan.cost:,.0f} in {ours_s:.2f} s"
            capped = "" if answer.converged else " (unconverged, so the ratio is a lower bound)"
            print(f"  {name}, {bound}: {ours}; Ipopt {answer.cost:,.0f} in {ipopt_s:.2f} s{capped}")
            report(f"  speed-up on {name}, {bound}", ipopt_s / ours_s, "x", low=15 if name == "large" else 1)
    for name in ("small", "large"):
        for flow in ("dc", "ac"):
            cases = (
                load(name, {"grid.power_flow": flow, "uncertainty.model": each}) for each in ("paper", "trajectory")
            )
            (paper_s, _), (trajectory_s, _) = raced(*(partial(schedule, each) for each in cases))
            what = f"{name}, {flow}: trajectory ({trajectory_s:.2f} s) over paper ({paper_s:.2f} s)"
            report(what, trajectory_s / paper_s, "x", high=3)
    report("peak memory of a run of large", in_fresh_process("", "sim.run('large')")[1], " MB", high=1024)
