"""Mixing: planning under nodal mixing against global, with each plan's peak local blend under nodal mixing."""

from functools import partial

from hcng.scenarios import load
from hcng.scheduler import schedule
from hcng.sim.experiments.replay import replay

from .measure import report, timed


def main() -> None:
    for name in ("small", "large"):
        scenarios, seconds = {mixing: load(name, {"gas.mixing": mixing}) for mixing in ("global", "nodal")}, {}
        for mixing, scenario in scenarios.items():
            seconds[mixing], plan = timed(partial(schedule, scenario), 2)
            forecast = scenario.forecast()
            hours = replay(scenarios["nodal"], plan.dispatch, forecast, {"pv_available_mw": forecast.pv_mw[None]})
            peak, blended = (
                max(hour.values["h2_fraction"].max() for hour in hours),
                plan.dispatch.discharge_knm3_per_h.sum(),
            )
            print(f"  {name}, {mixing}: cost {plan.cost:,.0f}, {blended:.1f} kNm3 blended, peak {peak:.1%}")
        report(f"  nodal ({seconds['nodal']:.2f} s) over global", seconds["nodal"] / seconds["global"], "x", high=5)
