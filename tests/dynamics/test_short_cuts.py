"""What makes an assessment quick changes no verdict."""

from pathlib import Path

import numpy as np
import pytest

from tep_ray import load_scenario
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics import strength
from tep_ray.dynamics.engine import unrolled
from tep_ray.dynamics.events import phases
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tests.plain_steps import both_ways, failures
from tests.studies import network_of, table_2

FAULTS = Path(__file__).with_name("faults")
ALL_OF_P1 = {"categories": ["P1"], "n_minus_1.ac_limits": "ignored"}


@pytest.fixture(autouse=True)
def as_a_large_grid(monkeypatch):
    monkeypatch.setattr(unrolled, "MOST_OPERATIONS", 0)


def verdicts_both_ways(network, point):
    """Check that they agree, and return them."""
    pairs = both_ways(network, np.array(point, float), Judge(network).scope)
    for name, (quick, plain) in pairs.items():
        assert failures(quick) == failures(plain), name
        assert quick.margins == pytest.approx(plain.margins, abs=1e-3), name
    return {quick.verdict for quick, _ in pairs.values()}


@pytest.mark.parametrize(
    ("name", "points", "failure"),
    [
        ("ends_early", [[1000, 1000, 3000], [2300, 1000, 1700], [3300, 1000, 700]], "unstable"),
        ("damping_unseen", [[400, 600], [560, 440]], "damping"),
    ],
)
def test_the_small_failing_inputs_fail_as_with_plain_steps(name, points, failure):
    network = network_of(load_scenario(FAULTS / name / "scenario.yaml", ALL_OF_P1))
    assert set().union(*(verdicts_both_ways(network, point) for point in points)) >= {"stable", failure}


def test_all_of_p1_on_39_buses_ends_as_with_plain_steps():
    network = table_2(2, **ALL_OF_P1, **{"criteria.min_short_circuit_ratio": 0.5})
    assert verdicts_both_ways(network, optimal_dispatch(network, 2800).point) >= {"stable", "unstable"}


def test_updated_impedances_are_those_of_a_network_s_own_factors(monkeypatch):
    network = table_2(2, **ALL_OF_P1)
    trips = [{"kind": "trip", "trip": "16-17"}, {"kind": "trip", "trip": "19-20"}]
    several = Contingency(name="several", events=[*trips, {"kind": "plant_trip", "plant": "G33"}])
    case, scope = network.case, (*Judge(network).scope, several)
    last, intact = (
        [phases(network, each)[-1] for each in scope],
        strength.Strength(case, phases(network, None)[0]),
    )
    own = [strength.Strength(case, phase).impedance_pu for phase in last]
    strength._impedances.cache_clear()
    for phase, expected in zip(last, own, strict=True):
        np.testing.assert_allclose(strength.Strength(case, phase, intact).impedance_pu, expected, rtol=1e-9)
    assert strength._impedances.cache_info().misses < len(scope) / 4
