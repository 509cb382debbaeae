from collections import namedtuple

import numba
import numpy as np

from tep_ray.dynamics.engine.predictor import ORDER, accept
from tep_ray.numerics.lanes import fill, get, lane_array, singles_in

Work = namedtuple("Work", "z accepted last next differences weights")


@numba.njit
def accept_in(work, taken, order, ahead):
    accept(work, get(taken, 0) > 0.0, get(order, 0), fill(ahead))


def test_a_polynomial_of_the_order_is_foreseen_and_a_waiting_lane_is_left_alone():
    degrees = np.minimum(np.arange(8), ORDER)
    coefficients = np.random.default_rng(0).normal(size=(ORDER + 1, 8)) * (np.c_[: ORDER + 1] <= degrees)
    work = Work(*map(lane_array, (1, 1, 0, 0)), *(singles_in(lane_array(ORDER), ORDER) for _ in range(2)))
    taken = np.array([[1.0] * 7 + [0.0]])
    for step in range(ORDER + 1):
        work.z[0] = before = np.polynomial.polynomial.polyval(step / 3, coefficients)
        accept_in(work, taken, degrees[None].astype(float), 0.7)
    expected = np.polynomial.polynomial.polyval((ORDER + 0.7) / 3, coefficients)
    np.testing.assert_allclose(work.z[0, :7], expected[:7], atol=1e-5)
    assert (work.z[0, 7], work.accepted[0, 7]) == (before[7], 0)
