"""A kind of device of one's own: a heat pump that fills a hot-water store, from which a heat demand is served."""

import numpy as np
import pandas as pd

import hcng
from hcng.models.devices import Column, Control, Devices, Hourly, Profile, Reference, Stock, cost, power


class HeatPumps(Devices):
    table = "heat_pumps"

    bus = Reference("buses")
    p_max_mw = Column()
    cop = Column(positive=True, most=10)
    heat_mw = Column()
    heat_profile = Profile(optional=True)
    water_max_mwh = Column()
    water_initial_mwh = Column(default=0, not_above="water_max_mwh")
    loss_per_h = Column(default=0, most=1)
    upkeep_per_mwh = Column(default=0)
    reserve_per_mw = Column(default=0)

    demand_mw = Hourly(heat_mw, heat_profile)
    p_mw = Control(most=p_max_mw, responds=True, reserve_prices=(reserve_per_mw, reserve_per_mw))

    @Stock(most=water_max_mwh, first=water_initial_mwh, title="Hot water")
    def water_mwh(self, before):
        return (1 - self.loss_per_h) * before + self.cop * self.p_mw - self.demand_mw

    @power(bus)
    def grid_mw(self):
        return -self.p_mw

    @cost()
    def upkeep(self):
        return self.upkeep_per_mwh * self.p_mw


def heated_small():
    small = hcng.load("small")
    profiles = small.tables["profiles"].assign(heat=0.7 + 0.3 * np.cos(np.arange(24) / 24 * 2 * np.pi))
    pump = {"name": "town", "bus": 2, "p_max_mw": 20, "cop": 3, "heat_mw": 24, "heat_profile": "heat"}
    pump |= {"water_max_mwh": 300, "water_initial_mwh": 150, "loss_per_h": 0.005, "upkeep_per_mwh": 1}
    return hcng.edit(small, devices=[HeatPumps], heat_pumps=pd.DataFrame([pump]), profiles=profiles)


if __name__ == "__main__":
    scenario = heated_small()
    print(hcng.schedule(scenario).table("heat_pumps/p_mw").round(1))
    print(hcng.stress(scenario, samples=2000, workers=2).summary["ejvp"])
    print(hcng.report(hcng.run(scenario, days=2)))
