"""A working set of outages spares power flows, and lets no breach through."""

import numpy as np
import pytest

from tep_ray import load_scenario
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import build_horizon
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts import steady_screening
from tep_ray.transfer.cuts.least_violation import least_steady_violation
from tep_ray.transfer.cuts.steady_screening import SteadyScreening


@pytest.fixture
def network(monkeypatch):
    monkeypatch.setattr(steady_screening, "FEW", 0)
    settings = {"security": "adequacy", "categories": ["P1"], "n_minus_1.ac_limits": "required"}
    case = build_horizon(load_scenario("ieee39", settings | {"n_minus_1.mode": "preventive"})).cases[0][0]
    return Network(case, case.branches.existing + 1)


def test_a_dispatch_passes_only_if_it_keeps_every_limit(network):
    judge, dispatcher, random = Judge(network), Dispatcher(network), np.random.default_rng(0)
    steady, left = least_steady_violation(network, None)
    assert not left and not judge.steady.violations(steady, judge.steady_scope)
    screening, unwatched, spared = SteadyScreening(judge), 0, 0
    assert screening.breaches(steady) == []
    for _ in range(12):
        point = dispatcher.tidy_point(dispatcher.lowest(random.normal(size=len(steady))))
        watched, found = screening.watched(point), screening.breaches(point)
        assert bool(found) == bool(judge.steady.violations(point, judge.steady_scope))
        unwatched, spared = unwatched + bool(found and not watched), spared + bool(watched)
    assert unwatched and spared
