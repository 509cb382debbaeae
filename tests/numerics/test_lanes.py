import numba
import numpy as np
import pytest

from tep_ray.numerics import lanes


def test_sine_and_cosine_match_numpy_over_many_turns():
    @numba.njit
    def both(x, out):
        for i in range(len(x)):
            lanes.put(out, 2 * i, lanes.sin(lanes.get(x, i)))
            lanes.put(out, 2 * i + 1, lanes.cos(lanes.get(x, i)))

    x, out = np.linspace(-500, 500, 8000).reshape(-1, 8), np.zeros((2000, 8))
    both(x, out)
    assert np.abs(out[0::2] - np.sin(x)).max() < 1e-13
    assert np.abs(out[1::2] - np.cos(x)).max() < 1e-13


def test_the_angle_of_a_point_is_that_of_arctan2_in_every_quadrant():
    @numba.njit(error_model="numpy")
    def angles(x, y, out):
        for i in range(len(x)):
            lanes.put(out, i, lanes.angle_of(lanes.get(x, i), lanes.get(y, i)))

    angle, out = np.linspace(-3.14, 3.14, 800).reshape(-1, 8), np.zeros((100, 8))
    size = 10 ** np.random.default_rng(0).uniform(-6, 3, angle.shape)
    angles(size * np.cos(angle), size * np.sin(angle), out)
    assert np.abs(out - angle).max() < np.spacing(np.float32(np.pi))
    angles(-np.ones((1, 8)), np.zeros((1, 8)), out)
    assert out[0] == pytest.approx(np.pi)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_the_largest_magnitude_is_not_a_number_if_any_is_not(precision):
    @numba.njit
    def measure(x, out):
        lanes.put(out, 0, lanes.largest(x))

    x, out = np.random.default_rng(1).normal(size=(5, 8)).astype(precision), np.zeros((1, 8))
    x[0, 0], x[4, 1], x[2, 2], x[3, 3] = np.nan, -np.nan, -np.inf, -9
    measure(x, out)
    np.testing.assert_array_equal(out[0], np.abs(x).max(axis=0))
