"""Maps at the files' own coordinates."""

import h5py
import numpy as np
import pytest
from networks import shared
from pypsa_networks import two_towns

import hcng
from hcng.outputs.figures.maps import power_network
from hcng.outputs.figures.placing import positions

ROW = np.array([[0, 1], [1, 2]])


@pytest.mark.parametrize(("corner", "width"), [((10, 59.5), 1), ((4e5, 5e6), 2)])
def test_a_degree_of_longitude_is_shorter(corner, width):
    position, to_scale = positions(np.add(corner, [[0, 0], [2, 0], [2, 1]]), ROW)
    across, up = np.ptp(position, axis=0)
    assert to_scale and across / up == pytest.approx(width)


def test_a_node_with_no_coordinates_lies_by_its_neighbours():
    given = np.array([[0, 0], [np.nan] * 2, [1000, 0], [np.nan] * 2, [np.nan] * 2])
    position, _ = positions(given, np.vstack([ROW, [2, 3]]))
    np.testing.assert_allclose(position[:4], [[-1, 0], [0, 0], [1, 0], [1, 0]], atol=0.08)
    assert len(np.unique(position.round(3), axis=0)) == 5


def test_equal_coordinates_are_none():
    position, to_scale = positions(np.zeros((3, 2)), ROW)
    assert not to_scale and len(np.unique(position, axis=0)) == 3


def test_the_power_map_has_its_buses_places_and_its_links():
    network = two_towns()
    network.add("Link", "cable", bus0="Nord", bus1="Süd", p_nom=5.0)
    result = hcng.run(hcng.build(network))
    drawn = power_network(result, hour=0)
    assert drawn.links == ("Branch Nord-Süd", "Link cable") and drawn.hollow == [False, True]
    np.testing.assert_allclose(drawn.flow[0], [50, 5], atol=1e-4)
    np.testing.assert_allclose(drawn.position, [[-0.088, 1], [0.088, -1]], atol=1e-3)
    assert drawn.plotly().layout.yaxis.scaleanchor == "x" and drawn.matplotlib().axes[0].get_aspect() == 1
    with h5py.File(result.path, "r+") as file:  # as an earlier release wrote it
        del file["scenario/tables/buses/x"], file["scenario/tables/buses/y"]
    assert not power_network(hcng.open_run(result.path)).to_scale


@pytest.mark.parametrize(
    ("name", "node", "point"),
    [
        ("GasLib-11.net", "entry02", [600, -300]),
        ("matgas-case-6.m", "3", [0.5, 0.64]),
        ("GasLib-40.net", "source_1", [6.8376, 48.9636]),
    ],
)
def test_gas_importers_keep_coordinates(name, node, point):
    nodes = hcng.import_scenario("s", gas=shared(f"data/gas/{name}")).scenario.tables["gas_nodes"].set_index("name")
    assert nodes.loc[node, ["x", "y"]].tolist() == pytest.approx(point, abs=1e-4)
