import numpy as np
import pytest

from tep_ray.evidence.sampling import swings_far


@pytest.mark.parametrize(
    ("start_deg", "peak_deg", "far"),
    [(20, 115, False), (20, 125, True), (130, 134, False), (130, 160, True), (185, 186, True)],
)
def test_a_swing_nearly_binds_by_how_far_it_goes_and_not_by_where_it_starts(start_deg, peak_deg, far):
    assert swings_far(np.radians([start_deg, peak_deg, start_deg])) == far
