"""Print the table of docs/risk.md: python docs/examples/risk_table.py HISTORY.csv"""

import sys
import tempfile
from pathlib import Path

from hcng import scenarios, scheduler, sim
from hcng.models.uncertainty.error_laws import LAWS

SAMPLES = 2000
CASES = [*(("trajectory", bound) for bound in ("split", "two-sided", "adaptive", "normal")), ("paper", "split")]

if __name__ == "__main__":
    history, output = sys.argv[1], Path(tempfile.mkdtemp()) / "cell.h5"
    print("| Model | Bound | r | Cost |", " | ".join(f"`{law}`" for law in LAWS), "|")
    print("|---|---|" + "--:|" * (2 + len(LAWS)))
    for model, bound in CASES:
        scenario = scenarios.load("small", {"uncertainty.model": model, "uncertainty.bound": bound})
        forecast = scenarios.load_weather(scenario, pv_history=history).forecast
        plan = scheduler.schedule(scenario, forecast=forecast, relax=True)
        options = {"plan": plan, "pv_history": history, "samples": SAMPLES, "worst": 0, "workers": 0}
        tests = (sim.stress(scenario, errors=law, output=output, overwrite=True, **options) for law in LAWS)
        shares = " | ".join(f"{100 * test.summary['ejvp']:.1f}" for test in tests)
        cost = f"{plan.cost:,.0f}{' (relaxed)' if plan.shortfalls else ''}"
        print(f"| `{model}` | `{bound}` | {plan.radius:.2f} | {cost} | {shares} |", flush=True)
