"""A mosaik simulator that takes the place of hcng's PV: a clear day on `small`, with a partial eclipse at noon.

In the process:     hcng run small --simulator pv=eclipse:Eclipse
As a separate one:  hcng run small --simulator "pv=cmd:%(python)s eclipse.py %(addr)s"
"""

from typing import Any

import mosaik_api_v3

ATTRS = ["pv_available_mw", "pv_forecast"]  # what it gives, and what it asks for
META = {"type": "time-based", "models": {"Sky": {"public": True, "params": ["first_hour"], "attrs": ATTRS}}}
SHADE = {11: 0.1, 12: 0.4, 13: 0.1}


class Eclipse(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        super().__init__(META)
        self.first_hour, self.available_mw = 0, []

    def create(self, num: int, model: str, first_hour: int) -> list[dict[str, str]]:
        self.first_hour = first_hour  # not 0 when a run is resumed
        return [{"eid": "sky", "type": model}]

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        (forecast,) = inputs["sky"]["pv_forecast"].values()
        light = 1 - SHADE.get((self.first_hour + time) % 24, 0.0)
        self.available_mw = [light * plant_mw for plant_mw in forecast["published_mw"]]
        return time + 1

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        return {"sky": {"pv_available_mw": self.available_mw}}


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Eclipse())
