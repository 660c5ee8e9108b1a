"""A week of `small` with a battery, on measured PV: python battery_week.py PV-2024.csv PV-2023.csv"""

import sys

import pandas as pd

import hcng

battery = pd.DataFrame(
    {
        "name": ["east"],
        "bus": [3],
        "p_max_mw": [30],
        "energy_max_mwh": [120],
        "energy_initial_mwh": [30],
        "charge_efficiency": [0.95],
        "discharge_efficiency": [0.95],
    }
)
scenario = hcng.edit(hcng.load("small"), batteries=battery)

this_year, last_year = (pd.read_csv(path) for path in sys.argv[1:3])
week = hcng.run(scenario, days=7, start="2024-06-03", pv=this_year, pv_history=last_year)

print(f"Cost: {week.summary['realised_cost']:,.0f}. Days violated: {week.summary['days_violated']}.")
print(week.table("realised/batteries/energy_mwh").resample("1D").max().round())
print("Report:", hcng.report(week))
