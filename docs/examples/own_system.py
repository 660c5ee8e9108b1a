"""A coupled system from nothing but tables: one bus, one pipe, a gas-fired unit, a PV plant and an electrolyser."""

import numpy as np

import hcng

sun = np.maximum(np.sin((np.arange(24) - 6) / 12 * np.pi), 0.0)
station = {"name": "p2h", "bus": 1, "gas_node": "town", "p_max_mw": 30, "yield_knm3_per_mwh": 0.2}
station |= {"storage_max_knm3": 40, "storage_initial_knm3": 10, "charge_max_knm3_per_h": 6}

scenario = hcng.build(
    {"name": "village"},
    profiles={"hour": range(24), "sun": sun, "sun_error": 0.02 * sun},
    loads=[{"name": "homes", "bus": 1, "p_mw": 60}],
    generators=[{"name": "turbine", "bus": 1, "p_max_mw": 100, "gas_node": "town", "heat_rate": 2.2}],
    pv=[{"name": "field", "bus": 1, "capacity_mw": 100, "profile": "sun", "error_profile": "sun_error"}],
    stations=[station | {"discharge_max_knm3_per_h": 4}],
    gas_nodes={"name": ["border", "town"], "p_min_bar": 30, "p_max_bar": 70, "initial_bar": [55, 50]},
    pipes={"name": ["main"], "from_node": "border", "to_node": "town", "length_km": 40, "diameter_m": 0.3}
    | {"friction": 0.013, "max_flow_knm3_per_h": 60},
    gas_sources=[{"name": "import", "node": "border", "max_knm3_per_h": 40, "price_per_knm3": 300}],
    gas_loads=[{"name": "heating", "node": "town", "heat_mw": 90}],
)
day = hcng.run(scenario)

print(f"Cost: {day.summary['realised_cost']:,.0f}")
print(f"Electrolysis: {day.table('realised/stations/p_mw').p2h.sum():.0f} MWh")
print(f"Highest blend: {day.table('realised/gas_nodes/h2_fraction').town.max():.1%}")
