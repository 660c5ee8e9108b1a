"""Rolling: 300 days of small against 30, and a warm re-plan against a cold one."""

from functools import partial

from hcng.models import State
from hcng.scenarios import load
from hcng.scheduler import schedule

from .measure import in_fresh_process, report, timed


def main() -> None:
    for name, hours in (("small", range(1, 24, 2)), ("large", (2, 10, 18))):
        scenario = load(name)
        plan, forecast, cold_s, warm_s, dearer = schedule(scenario).dispatch, scenario.forecast(49), 0.0, 0.0, 0.0
        for hour in hours:
            reached = plan[hour - 1]
            state = State(reached.storage_knm3, reached.pressure_bar, reached.h2_fraction)
            earlier = schedule(scenario, state, forecast.window(hour, 24)).dispatch
            state = State(earlier.storage_knm3[0], earlier.pressure_bar[0], earlier.h2_fraction[0])
            replan = partial(schedule, scenario, state, forecast.window(hour + 1, 24))
            (one_cold_s, cold), (one_warm_s, warm) = timed(replan, 1), timed(partial(replan, warm=(earlier, 1)), 1)
            cold_s, warm_s, dearer = cold_s + one_cold_s, warm_s + one_warm_s, max(dearer, warm.cost / cold.cost - 1)
        report(f"{name}: warm over cold, an hour on (at most {dearer:.3%} dearer)", warm_s / cold_s, "x", high=0.5)

    (short_s, short_mb), (long_s, long_mb) = (in_fresh_process("", f"sim.run('small', days={n})") for n in (30, 300))
    report(f"time ({long_s:.0f} s over {short_s:.0f} s)", long_s / short_s, "x", high=11)
    report(f"memory ({long_mb:.0f} MB over {short_mb:.0f} MB)", long_mb / short_mb, "x", high=1.2)
