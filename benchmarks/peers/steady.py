"""Steady gas flows, in hcng and in pandapipes. Each starts from one pressure everywhere."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import hcng
from hcng.models.gas.flow import Step, solve

from .asking import agree_on, ask, report_times
from .cases import demand_knm3_per_h, gas_case, natural_gas_only
from .programs.exchange import Answer, best_of

HELD_BAR, RATIO = 60.0, 1.1


def belgium() -> hcng.Scenario:
    """The gas network of `large`, with Zeebrugge holding its pressure."""
    cells = {"gas_sources.Zeebrugge.pressure_bar": HELD_BAR, "gas_sources.Zeebrugge.max_knm3_per_h": 2000}
    return hcng.edit(natural_gas_only("large"), cells)


def lattice(side: int) -> hcng.Scenario:
    """An invented square of pipes, fed at one corner, with a load at each node."""
    random, names = np.random.default_rng(0), np.arange(side * side).astype(str).reshape(side, side)
    ends = {
        "from_node": np.r_[names[:-1].flat, names[:, :-1].flat],
        "to_node": np.r_[names[1:].flat, names[:, 1:].flat],
    }
    pipes = pd.DataFrame(ends).assign(diameter_m=0.5, friction=0.012, max_flow_knm3_per_h=1000)
    nodes = pd.DataFrame({"name": names.ravel()})
    source = {"name": "corner", "node": "0", "max_knm3_per_h": 1000, "price_per_knm3": 300, "pressure_bar": HELD_BAR}
    return hcng.build(
        gas_nodes=nodes.assign(p_min_bar=30, p_max_bar=70, initial_bar=HELD_BAR),
        pipes=pipes.assign(name=pipes.index, length_km=random.uniform(5, 15, len(pipes))),
        gas_loads=nodes.assign(
            node=nodes.name, heat_mw=random.uniform(0, 12_000, len(nodes)) / len(nodes), profile="day"
        ),
        gas_sources=[source],
        profiles=pd.DataFrame({"hour": range(24), "day": np.linspace(0.7, 1, 24)}),
    )


def _our_flows(scenario: hcng.Scenario, taken_knm3_per_h: np.ndarray) -> Answer:
    """hcng has no steady solver of its own: in a step without end, the line pack drops out."""
    gas = scenario.gas
    flat, pack = np.full((1, len(gas.nodes)), HELD_BAR), np.zeros((1, len(gas.pipes)))
    set_points = np.append(np.full(len(gas.compressors), RATIO), HELD_BAR)
    flows = [
        solve(
            gas, Step(flat, pack, np.zeros((1, 1)), np.maximum(-each, 0), np.maximum(each, 0), set_points, hours=np.inf)
        )
        for each in taken_knm3_per_h[:, None]
    ]
    return {
        "pressure_bar": np.vstack([each.pressure_bar for each in flows]),
        "flow_knm3_per_h": np.vstack([each.pipe_flow_knm3_per_h for each in flows]),
    }


def steady_flows(what: str, make: Callable[[], hcng.Scenario], hours: int) -> None:
    scenario = make()
    gas, taken = scenario.gas, demand_knm3_per_h(scenario)[:hours]
    (held_node,) = gas.held_node
    # The other source, if there is one, feeds half of the demand.
    taken[:, gas.sources.node[gas.sources.node != held_node]] -= taken.sum(axis=1, keepdims=True) / 2
    case = gas_case(scenario) | {"taken_knm3_per_h": taken, "ratio": np.full(len(gas.compressors), RATIO)}
    case |= {"held_node": held_node, "held_bar": HELD_BAR}
    ours_s, ours = best_of(lambda: partial(_our_flows, make(), taken), 3)
    theirs = ask("pandapipes", "steady_flows", case, 3, warm_up=case)  # numba compiles in the warm-up
    report_times(f"{hours} steady gas flows, {what}", ours_s, theirs)
    for key, values in ours.items():
        agree_on(key, values, theirs[key])
