"""Stress tests: the replay against the co-simulation (both dc), two workers against one, and memory."""

from functools import partial
from math import inf

from hcng.scenarios import load, load_weather
from hcng.scheduler import schedule
from hcng.sim.experiments.cluster import Venue, local_cluster
from hcng.sim.experiments.sampling import Trial, sample

from .measure import in_fresh_process, report, timed
from .stepping import co_simulated_day_s


def main() -> None:
    trials = {}
    for name, samples, target in (("small", 10_000, 500), ("large", 2000, 100)):
        scenario = load(name, {"grid.power_flow": "dc"})
        plan = schedule(scenario)
        trials[name] = Trial.of(scenario, plan, load_weather(scenario), "gaussian", 0)
        replayed_s = timed(partial(sample, trials[name], samples, venue=Venue(workers=0)))[0] / samples
        simulated_s = co_simulated_day_s(scenario, plan)
        what = f"{name}: replay ({1 / replayed_s:,.0f} days/s) over co-simulation ({1 / simulated_s:.1f} days/s)"
        report(what, simulated_s / replayed_s, "x", low=target)

    seconds = {1: inf, 2: inf}
    with local_cluster(1) as one, local_cluster(2) as two:
        for address in (one, two):
            sample(trials["small"], 5000, venue=Venue(address))  # so that the workers have done their imports
        for workers, address in [(1, one), (2, two)] * 2:  # in turn, since a machine's speed drifts
            taken_s, _ = timed(partial(sample, trials["small"], 100_000, venue=Venue(address)), 1)
            seconds[workers] = min(seconds[workers], taken_s)
    report(f"two workers ({seconds[2]:.1f} s) over one ({seconds[1]:.1f} s)", seconds[1] / seconds[2], "x", low=1.6)

    taken_s, megabytes = in_fresh_process("", "sim.stress('small', samples=1_000_000, workers=0)")
    report(f"peak memory of a million samples of small ({taken_s:.0f} s in one process)", megabytes, " MB", high=1024)
