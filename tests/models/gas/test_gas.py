from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from networks import SEEDS, random_network
from scipy.optimize import brentq

from hcng.models.gas import flow as gas_flow
from hcng.models.gas import network as gas
from hcng.models.gas import tables
from hcng.models.settings import GasSettings
from hcng.scenarios import load


def network(pipes, compressors=(), nodes=2, max_flow=50.0):
    def table(kind, rows, *constants):
        ends = [np.array([row[k] for row in rows], dtype=np.intp) for k in (0, 1)]
        return kind(tuple(map(str, rows)), *ends, *(np.full(len(rows), value) for value in constants))

    return gas.GasNetwork(
        tables.GasNodes(tuple(map(str, range(nodes))), *np.full((6, nodes), 50.0)),
        table(tables.Pipes, pipes, 22.0, 0.22, 0.01409, 40.0),
        table(tables.Compressors, compressors, 1.0, 2.0, max_flow, 0.02),
        None,
        None,
        GasSettings(),
    )


def solve(net, before, supply, offtake, ratio=(), w=0.0):
    before, *given = (np.array([each], dtype=float) for each in (before, [w], supply, offtake, ratio))
    return gas_flow.solve(net, gas_flow.Step(before, gas.line_pack_knm3(net, before), *given))


def test_pipe_constants_match_the_reference_values(small):
    assert small.gas.conductance[0] == pytest.approx(1.86697, abs=1e-5)
    assert small.gas.pack_knm3_per_bar[0] == pytest.approx(0.890968, abs=1e-6)


@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
@pytest.mark.parametrize("w", [0.0, 0.2])
def test_one_pipe_matches_its_closed_form_in_either_direction(ends, w):
    found = solve(network([ends]), [50, 50], [12, 0], [0, 8], w=w)
    mean_bar = 50 + 4 / 0.890968
    drop_bar = 10**2 * (1 - w + w * 2.016 / 17) / 1.86697 / (2 * mean_bar)
    np.testing.assert_allclose(found.pressure_bar[0], [mean_bar + drop_bar / 2, mean_bar - drop_bar / 2], atol=1e-4)
    assert found.pipe_flow_knm3_per_h[0, 0] == pytest.approx(10 if ends == (0, 1) else -10)


def test_a_dead_end_and_an_idle_loop_carry_no_flow():
    found = solve(network([(0, 1), (1, 2), (2, 3), (3, 1)], nodes=4), [50] * 4, [0] * 4, [0] * 4)
    assert found.solved[0]
    np.testing.assert_allclose(found.pipe_flow_knm3_per_h, 0, atol=1e-9)


def test_a_loop_splits_its_flow_by_the_square_root_of_resistance():
    net, pressure = network([(0, 1), (0, 2), (2, 1)], nodes=3), [50] * 3
    for _ in range(40):
        found = solve(net, pressure, [10, 0, 0], [0, 10, 0])
        pressure = found.pressure_bar[0]
    direct, detour, _ = found.pipe_flow_knm3_per_h[0]
    assert direct / detour == pytest.approx(np.sqrt(2), rel=1e-4)


def test_a_long_line_of_pipes_matches_its_closed_form():
    """So many nodes are factorised sparsely. In a steady flow, each pipe takes as much off the squared pressure."""
    count, flow = 2 * gas_flow._MANY_UNKNOWNS, 2.0
    net = network([(k, k + 1) for k in range(count - 1)], nodes=count)
    steady_bar, ends = np.sqrt(70**2 - np.arange(count) * flow**2 / net.conductance[0]), flow * np.eye(count)[[0, -1]]
    given = (each[None] for each in (np.zeros(1), *ends, np.zeros(0)))
    found = gas_flow.solve(
        net, gas_flow.Step(np.full((1, count), 60.0), gas.line_pack_knm3(net, steady_bar[None]), *given)
    )
    np.testing.assert_allclose(found.pressure_bar[0], steady_bar, atol=1e-5)


def test_gas_that_cannot_be_delivered_is_shed():
    found = solve(network([(0, 1)]), [10, 10], [5, 0], [0, 100])

    def inlet_balance(inlet_bar):
        return np.sqrt(1.86697 * (inlet_bar**2 - 1.01325**2)) + 0.890968 * ((inlet_bar + 1.01325) / 2 - 10) / 2 - 5

    inlet_bar = brentq(inlet_balance, 1.1, 50)
    assert found.solved[0]
    np.testing.assert_allclose(found.pressure_bar[0], [inlet_bar, 1.01325], atol=1e-4)
    assert 100 * found.served_share[0, 1] == pytest.approx(5 + 0.890968 * (10 - (inlet_bar + 1.01325) / 2), abs=1e-3)


LINE = {"pipes": [(0, 1), (2, 3)], "compressors": [(1, 2)], "nodes": 4}


def test_a_compressor_holds_its_ratio_and_burns_fuel():
    net = network(**LINE)
    found = solve(net, [40, 40, 60, 60], [10, 0, 0, 0], [0, 0, 0, 10], [1.5])
    assert found.pressure_bar[0, 2] / found.pressure_bar[0, 1] == pytest.approx(1.5)
    lost = 0.890968 * (100 - found.pressure_bar.sum() / 2)
    assert lost == pytest.approx(0.02 * found.compressor_flow_knm3_per_h[0, 0], abs=1e-5)


def test_a_compressor_closes_rather_than_run_backwards():
    found = solve(network(**LINE), [40, 40, 60, 60], [0] * 4, [0] * 4, [1.1])
    assert found.link_request_knm3_per_h[0, 0] < -1
    assert found.compressor_flow_knm3_per_h[0, 0] == 0
    np.testing.assert_allclose(found.pressure_bar[0], [40, 40, 60, 60], atol=1e-5)


def test_a_compressor_saturates_at_its_rating():
    found = solve(network(**LINE, max_flow=3.0), [40, 40, 60, 60], [10, 0, 0, 0], [0, 0, 0, 10], [1.5])
    assert found.link_request_knm3_per_h[0, 0] > 9
    assert found.compressor_flow_knm3_per_h[0, 0] == pytest.approx(3)
    assert found.pressure_bar[0, 2] / found.pressure_bar[0, 1] < 1.5


def test_parallel_compressors_share_the_flow():
    net = network(**LINE | {"compressors": [(1, 2), (1, 2)]})
    first, second = solve(net, [40, 40, 60, 60], [10, 0, 0, 0], [0, 0, 0, 10], [1.5, 1.5]).compressor_flow_knm3_per_h[0]
    assert first == pytest.approx(second, rel=1e-3)
    assert first > 4


def test_a_check_valve_closes_even_where_that_leaves_a_node_with_nothing():
    # Node 0 has no pipe, so its offtake could only come backwards through the compressor.
    found = solve(network([(1, 2)], [(0, 1)], nodes=3), [40, 50, 50], [0, 0, 2], [5, 0, 0], [1.25])
    assert found.solved[0] and found.compressor_flow_knm3_per_h[0, 0] == 0
    assert found.served_share[0, 0] == pytest.approx(0, abs=1e-6)
    assert 0.890968 * (found.pressure_bar[0, 1:].mean() - 50) == pytest.approx(2, abs=1e-5)


def test_an_hour_with_no_solution_is_flagged_and_keeps_the_volume():
    # Node 0 has no pipe, so its supply could only leave backwards through the compressor.
    found = solve(network([(1, 2)], [(1, 0)], nodes=3), [60, 50, 50], [5, 0, 0], [0, 0, 2], [1.2])
    assert not found.solved[0]
    assert np.isnan(found.pipe_flow_knm3_per_h).all()
    assert 0.890968 * (found.pressure_bar[0, 1:].mean() - 50) == pytest.approx(5 - 2, abs=1e-5)


@given(seed=SEEDS)
@example(seed=51573)  # both ends of a compressor run dry
@example(seed=451)
def test_random_meshes_solve_and_conserve_gas_however_hard_they_are_drawn(tmp_path_factory, seed):
    net = load(random_network(tmp_path_factory.mktemp("net") / "s", seed)).gas
    net = replace(net, compressors=replace(net.compressors, fuel_fraction=0 * net.compressors.fuel_fraction))
    random, shape = np.random.default_rng(seed), (40, len(net.nodes))
    on_a_pipe = net.node_pack_knm3_per_bar.any(axis=0)
    before = np.tile(net.nodes.initial_bar, (40, 1))
    size = net.pack_knm3_per_bar.sum() * 10 ** random.uniform(-2, 2, (40, 1))
    supply = size * random.random(shape) * (random.random(shape) < 0.3) * 0.2
    offtake = size * random.random(shape) * (random.random(shape) < 0.5) * on_a_pipe
    given = np.full((40, 1), 0.1), supply, offtake, np.full(len(net.compressors), 1.2)
    found = gas_flow.solve(net, gas_flow.Step(before, gas.line_pack_knm3(net, before), *given))
    assert found.solved.all()
    assert (found.pressure_bar[offtake * found.served_share > 1e-9] > 1.0132).all()
    gained = (gas.line_pack_knm3(net, found.pressure_bar) - gas.line_pack_knm3(net, before)).sum(axis=1)
    np.testing.assert_allclose(gained, (supply - found.served_share * offtake).sum(axis=1), atol=1e-5)
