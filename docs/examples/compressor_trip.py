"""A compressor trips at breakfast, unannounced. The day is planned again when it fails, and when it returns."""

import hcng

usual = hcng.load("small")
tripped = hcng.edit(usual, events=[{"kind": "compressor", "element": "c1", "start_hour": 7, "duration_h": 4}])

for name, scenario in {"Usual": usual, "Tripped": tripped}.items():
    day = hcng.run(scenario, seed=1)
    lowest_bar = day.table("realised/gas_nodes/pressure_bar")["4"].min()
    cost, plans = day.summary["realised_cost"], len(day.schedules())
    print(f"{name}: cost {cost:,.0f}, plans made {plans}, lowest pressure in town {lowest_bar:.0f} bar")
