"""Kinds of device as users would add them. Between them they have every part that a declaration can have."""

import runpy
from pathlib import Path

import numpy as np

import hcng
from hcng.models.devices import Column, Control, Devices, Hourly, Profile, Reference, Stock, Way, co2, cost, fuel, power

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
_EXAMPLE = runpy.run_path(str(EXAMPLES / "heat_pump.py"))
HeatPumps, heated_small = _EXAMPLE["HeatPumps"], _EXAMPLE["heated_small"]


class Cables(Devices):
    """Two ports, and losses that depend on the way."""

    table = "cables"
    from_bus, to_bus = Reference("buses"), Reference("buses")
    p_max_mw = Column()
    p_mw = Control(least=-p_max_mw, most=p_max_mw)
    sent_mw, returned_mw = Way(p_mw), Way(p_mw, backward=True)

    @power(from_bus)
    def from_grid_mw(self):
        return 0.95 * self.returned_mw - self.sent_mw

    @power(to_bus)
    def to_grid_mw(self):
        return 0.95 * self.sent_mw - self.returned_mw


class Chps(Devices):
    """It burns gas and fills a stock, by two controls, one of them ramped."""

    table, noun = "chps", "CHP"
    bus, gas_node = Reference("buses"), Reference("gas_nodes")
    p_max_mw, heat_mw, ramp_mw_per_h = Column(), Column(), Column()
    p_mw = Control(most=p_max_mw, ramp=ramp_mw_per_h, responds=True)
    boiler_mw = Control(most=heat_mw, fails=False)

    @property
    def tank_mwh(self):
        return 8 * self.heat_mw

    @Stock(most=tank_mwh, first=heat_mw, refilled_by="midnight")
    def heat_mwh(self, before):
        return before + self.p_mw + self.boiler_mw - self.heat_mw

    @power(bus)
    def grid_mw(self):
        return self.p_mw

    @fuel(gas_node)
    def fuel_mw(self):
        return 2.4 * self.p_mw + 1.1 * self.boiler_mw


class Imports(Devices):
    """No stock, and a price, a bound and emissions that change by the hour."""

    table = "imports"
    bus = Reference("buses")
    p_max_mw, price_per_mwh = Column(), Column()
    profile = Profile()
    now_per_mwh, open_mw = Hourly(price_per_mwh, profile), Hourly(p_max_mw, profile)
    p_mw = Control(most=open_mw, responds=True, reserve_prices=(3.0, 2.0))

    @power(bus)
    def grid_mw(self):
        return self.p_mw

    @cost()
    def bill(self):
        return self.now_per_mwh * self.p_mw + 0.01 * self.p_mw**2 + 5.0

    @co2()
    def co2_t_per_h(self):
        return 0.3 * self.p_mw


KINDS = (HeatPumps, Cables, Chps, Imports)


def with_own_kinds(scenario, seed, share=0.5):
    random, peak = np.random.default_rng([seed, 1]), scenario.grid.load_mw.sum()
    one, other = random.choice(scenario.grid.bus_name, 2, replace=False)
    size = {"name": "x", "p_max_mw": peak * random.uniform(0.05, 0.15)}
    heat = {"heat_mw": size["p_max_mw"] * random.uniform(0.5, 1.2)}
    water = {"water_max_mwh": 8 * heat["heat_mw"], "water_initial_mwh": 3 * heat["heat_mw"], "loss_per_h": 0.02}
    rows = {
        "heat_pumps": size | heat | water | {"bus": one, "cop": 3, "heat_profile": "gas_load", "upkeep_per_mwh": 1},
        "cables": size | {"from_bus": one, "to_bus": other},
        "chps": size | heat | {"bus": other, "gas_node": scenario.gas.nodes.name[1], "ramp_mw_per_h": 0.03 * peak},
        "imports": size | {"bus": one, "price_per_mwh": random.uniform(40, 90), "profile": "electric_load"},
    }
    return hcng.edit(
        scenario, devices=KINDS, **{table: [row] for table, row in rows.items() if random.random() < share}
    )
