"""Where buses are drawn."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from tep_ray.importers.loading import load_scenario
from tep_ray.report.layout import MOST_REFINED_BUSES, bus_positions
from tep_ray.scenario.rows import Bus


def buses(count):
    return [Bus(bus=number) for number in range(count)]


def test_coordinates_keep_their_proportions():
    given = [Bus(bus=1, x=10, y=50), Bus(bus=2, x=14, y=50), Bus(bus=3, x=10, y=52)]
    assert bus_positions(given, []).tolist() == [[0, 0], [1, 0], [0, 0.5]]


def test_a_bus_without_coordinates_lies_between_its_neighbours():
    given = [Bus(bus=1, x=0, y=0), Bus(bus=2), Bus(bus=3, x=8, y=0), Bus(bus=4, x=0, y=8), Bus(bus=5)]
    points = bus_positions(given, [(1, 2), (2, 3), (1, 4)])
    expected = [[0, 0], [0.5, 0], [1, 0], [0, 1], [1 / 3, 1 / 3]]
    assert points == pytest.approx(np.array(expected), abs=0.045)


def test_a_ring_becomes_a_circle():
    points = bus_positions(buses(12), [(k, (k + 1) % 12) for k in range(12)])
    radius = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert radius == pytest.approx(radius.mean(), rel=0.01)


@pytest.mark.parametrize("corridors", [[], [(0, 1)], [(0, 1), (0, 2), (0, 3), (0, 4)], [(0, 1), (2, 3)]])
def test_unconnected_and_twin_buses_are_kept_apart(corridors):
    assert pdist(bus_positions(buses(5), corridors)).min() > 0.1


def test_one_bus_has_a_place():
    assert bus_positions(buses(1), []).tolist() == [[0, 0]]


def test_the_39_buses_have_room_for_their_numbers():
    scenario = load_scenario("ieee39")
    corridors = {row.corridor for row in (*scenario.grid.branches, *scenario.candidates)}
    assert pdist(bus_positions(scenario.grid.buses, corridors)).min() > 0.045


def test_a_chain_too_large_to_refine_is_still_drawn_in_order():
    count = MOST_REFINED_BUSES + 1
    east = bus_positions(buses(count), [(k, k + 1) for k in range(count - 1)])[:, 0]
    assert abs(np.corrcoef(east, np.arange(count))[0, 1]) > 0.999
