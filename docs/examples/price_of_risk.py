"""What each bound on the error costs, and how often its plan then crosses a limit."""

import hcng

for bound in ("normal", "two-sided", "split"):
    scenario = hcng.load("small", {"uncertainty.bound": bound})
    plan = hcng.schedule(scenario)
    violated = hcng.stress(scenario, plan=plan, samples=2000).summary["ejvp"]
    print(f"{bound}: planned cost {plan.cost:,.0f}, violated on {violated:.0%} of days")
