"""Tightenings bind a search, and leave an assessment as it is."""

import numpy as np
import pytest

from tep_ray import InputError
from tep_ray.dynamics.protocol import Run
from tep_ray.security import tightening
from tep_ray.security.assessment import assess
from tep_ray.security.judge import Judge
from tests.security.grids import network_from, weaker

TWO_MACHINES = """
grid:
  slack_bus: 2
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches: [{corridor: 1-2, circuits: 2, x_pu: 0.2, rating_mw: 400}]
loads: [{bus: 2, p_mw: 1500}]
plants:
  - {name: Far, bus: 1, max_mw: 900, mva: 1000, price: 10, dynamics: machine}
  - {name: Near, bus: 2, max_mw: 3000, mva: 20000, price: 50, dynamics: machine}
dynamics: {models: {machine: {GENCLS: {H: 4, D: 2, xd1: 0.3}}}}
ttc: {method: cuts, min_voltage_pu: 0.5}
contingencies:
  - {name: fault, kind: fault, bus: 1, x_pu: 0.001, duration_s: 0.15, trip: 1-2}
  - {name: trip, kind: trip, trip: 1-2}
"""
POINTS = np.array([[mw, 1500 - mw] for mw in np.arange(200, 800, 4.0)])


@pytest.fixture
def judge_with(tmp_path):
    return lambda *rows, **more: Judge(
        network_from(TWO_MACHINES, tmp_path, overrides={"tightenings": list(rows), **more})
    )


def last_secure(judge, name):
    [contingency] = [each for each in judge.scope if each.name == name]
    secure = [outcome.secure for outcome in judge.outcomes(POINTS, contingency)]
    return POINTS[secure.index(False) - 1]


@pytest.mark.parametrize("name", ["fault", "trip"])
def test_a_harsher_form_lowers_the_limit_of_any_event_by_about_its_share(judge_with, name):
    plain, tight = judge_with(), judge_with({"contingency": name, "kind": "harsher", "by": 0.1})
    point, other = last_secure(plain, name), {"fault": "trip", "trip": "fault"}[name]
    assert 0.85 < last_secure(tight, name)[0] / point[0] < 0.96
    assert last_secure(tight, other)[0] == last_secure(plain, other)[0]
    [contingency] = [each for each in tight.scope if each.name == name]
    assert "10 % harsher" in tight.first_failure(point, [contingency])[1].detail
    assert assess(tight, point) == assess(plain, point)


def test_half_the_step_is_judged_as_well_as_the_whole(judge_with, monkeypatch):
    plain, tight = judge_with(), judge_with({"contingency": "fault", "kind": "half_step"})
    [finer] = tightening.at_half_step([Run(plain.network, POINTS[0], plain.scope[0], record=True)])
    assert np.median(np.diff(finer.trajectory.time_s)) == pytest.approx(1 / 60, rel=0.05)
    monkeypatch.setattr(tightening, "_finer", lambda network: weaker(network, 0.1))
    assert 0.85 < last_secure(tight, "fault")[0] / last_secure(plain, "fault")[0] < 0.96


def test_a_criterion_is_drawn_in_on_one_side(judge_with):
    criteria = {"criteria": {"min_frequency_hz": 59, "max_frequency_hz": 61}}
    row = {"contingency": "fault", "kind": "frequency", "side": "upper", "by": 0.25}
    limits = [
        [
            each.limit
            for each in judge.outcomes(POINTS[:1], judge.scope[0])[0].readings
            if each.kind == "frequency"
        ]
        for judge in (judge_with(**criteria), judge_with(row, **criteria))
    ]
    assert limits == [[59, 61], [59, 60.75]]


def test_a_rating_is_drawn_in_under_its_contingency_alone(judge_with):
    plain = judge_with()
    tight = judge_with({"contingency": "trip", "kind": "overload", "element": "1-2", "by": 60})
    gained = (judge.steady.excess_under(POINTS[0], judge.scope)[:, 0] for judge in (tight, plain))
    assert np.subtract(*gained) == pytest.approx([0, 0.6])
    assert assess(tight, POINTS[0]).verdict == "secure"


@pytest.mark.parametrize(("kind", "said"), [("synchronism", "no limit to draw in"), ("dampng", "damping")])
def test_a_row_that_can_have_no_effect_is_refused(judge_with, kind, said):
    with pytest.raises(InputError, match=said):
        judge_with({"contingency": "fault", "kind": kind, "by": 0.1})
