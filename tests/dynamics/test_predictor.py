from collections import namedtuple

import numba
import numpy as np
import pytest

from tep_ray.dynamics.engine.predictor import ORDER, accept
from tep_ray.numerics.lanes import any_of, fill, get, lane_array, singles_in

Work = namedtuple("Work", "z accepted last next differences weights")


@numba.njit
def accept_in(work, taken, order, ahead):
    return any_of(accept(work, get(taken, 0) > 0.0, get(order, 0), fill(ahead), 1))


def a_bus_and_a_unit():
    rows = 2 * ORDER
    return Work(*map(lane_array, (2, 2, 0, 0)), *(singles_in(lane_array(rows), rows) for _ in range(2)))


def test_a_polynomial_of_the_order_is_foreseen_and_a_waiting_lane_is_left_alone():
    degrees = np.minimum(np.arange(8), ORDER)
    coefficients = np.random.default_rng(0).normal(size=(ORDER + 1, 8)) * (np.c_[: ORDER + 1] <= degrees)
    work, taken = a_bus_and_a_unit(), np.array([[1.0] * 7 + [0.0]])
    for step in range(ORDER + 1):
        work.z[0] = before = np.polynomial.polynomial.polyval(step / 3, coefficients)
        accept_in(work, taken, degrees[None].astype(float), 0.7)
    expected = np.polynomial.polynomial.polyval((ORDER + 0.7) / 3, coefficients)
    np.testing.assert_allclose(work.z[0, :7], expected[:7], atol=1e-5)
    assert (work.z[0, 7], work.accepted[0, 7]) == (before[7], 0)


@pytest.mark.parametrize(("slope", "is_noise"), [(0, True), (1e-3, False)])
def test_a_sawtooth_is_not_extrapolated_unless_it_is_small_beside_the_motion_of_the_buses(slope, is_noise):
    work, every = a_bus_and_a_unit(), np.ones((1, 8))
    for step in range(ORDER + 1):
        work.z[0], work.z[1] = slope * step + 1e-6 * (-1) ** step, 1e-3 * step
        starts_anew = accept_in(work, every, ORDER * every, 1.0)
    assert starts_anew == is_noise
