"""A day's later hours skip pandapower's tables. Each must equal a whole power flow from a cold start."""

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

import hcng
from hcng.models.fleet import Fleet
from hcng.models.operation.voltages import holders
from hcng.sim.simulators.power_flow import PandapowerGrid


def awkward():
    """Joined buses, a dead one, an open line, a second island, an extended ward, and a load out of service."""
    net = networks.case14()
    pp.create_switch(net, 3, joined := pp.create_bus(net, net.bus.vn_kv[3]), "b")
    pp.create_load(net, joined, 8, 3, scaling=0.7)
    pp.create_load(net, pp.create_bus(net, 110, in_service=False), 5, 1)
    pp.create_load(net, 4, 50, 9, in_service=False)
    pp.create_xward(net, 9, 1, 0.5, 0.5, 0.1, 2, 50, 1.0)
    net.line.loc[2, "in_service"] = False
    one, other = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, one, vm_pu=1.02, va_degree=20)
    pp.create_line(net, one, other, 10, "243-AL1/39-ST1A 110.0")
    pp.create_load(net, other, 20, 5)
    return net


def resistive():
    """Too much so for a decoupled method."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1, 2, 0], [1, 2, 3, 3], 3, [3, 0.1, 4, 2], [0.01, 0.9, 0.02, 0.01], 0, 1)
    pp.create_loads(net, [1, 2, 3], 3, 1)
    return net


@pytest.mark.parametrize(
    ("network", "flow", "whole_flows"),
    [(awkward, "ac", 1), (awkward, "dc", 1), (networks.case118, "ac", 1), (resistive, "ac", 5)],
)
def test_each_hour_equals_a_whole_power_flow(network, flow, whole_flows, monkeypatch):
    pp.to_json(network(), "net.json")
    hcng.import_scenario("s", "net.json")
    scenario, random, calls = hcng.load("s", {"grid.power_flow": flow}), np.random.default_rng(0), []
    grid, held = scenario.grid, holders(Fleet(scenario)) if flow == "ac" else None
    running, cold, run = PandapowerGrid(scenario), PandapowerGrid(scenario), PandapowerGrid._run
    monkeypatch.setattr(PandapowerGrid, "_run", lambda self, **keys: calls.append(self) or run(self, **keys))
    for _ in range(5):
        hour = (
            0.2 * grid.load_mw * (random.random(len(grid.bus_name)) + 0.3j),
            random.uniform(0.7, 1.0, len(grid.fixed_mw)),
            held,
            np.where(grid.ac.is_source, 1.0, random.uniform(0.995, 1.005)) * np.abs(grid.ac.start_pu),
        )
        cold.warm = False
        expected = vars(cold.solve(*hour))
        for name, value in vars(running.solve(*hour)).items():
            np.testing.assert_allclose(value, expected[name], atol=2e-6, err_msg=name)
    assert calls.count(running) == whole_flows
