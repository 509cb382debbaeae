"""A stage's simulations on other cores give the same result, to the last bit."""

import os
import pickle

import numpy as np
import pytest

import tep_ray
from tep_ray.dynamics.engine import simulator
from tep_ray.dynamics.spare import lent
from tep_ray.errors import InputError
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.stage import Stage, evaluate_stage
from tep_ray.runtime import lending
from tests.studies import TABLE_2

CONDENSER = {"name": "condenser", "kind": "condenser", "cost": 1, "bus": 16, "mvar": 300}


@pytest.fixture(scope="module")
def session():
    with lending.lending(2, None) as cores:
        yield cores


@pytest.fixture
def cores(session, monkeypatch):
    """Whatever the load and however small the grid, every second pack goes out and is waited for."""
    monkeypatch.setattr(simulator, "WORTH_A_TASK", 0)
    monkeypatch.setattr(lending, "PATIENCE", 1e6)
    monkeypatch.setattr(session, "_idle", lambda: 1)
    session.done_here = session.done_elsewhere = 0
    return session


@pytest.mark.parametrize(("depth", "condensers"), [("limit", 0), ("cuts", 1)])
def test_a_stage_that_fans_out_has_the_same_result(cores, depth, condensers):
    horizon = build_horizon(tep_ray.load_scenario("ieee39", {"projects": [CONDENSER]}))
    built = TABLE_2[1] + TABLE_2[2]
    stage = Stage(2, 0, (*map(built.count, horizon.candidates.corridors), condensers), depth)
    shared = evaluate_stage(horizon, stage)
    assert cores.done_elsewhere > 0 and shared.limit.simulations > 50
    with lent(lending.SpareCores()):
        assert evaluate_stage(horizon, stage) == shared


def test_what_a_lost_helper_had_is_done_by_the_caller(cores):
    def squared(number, caller=os.getpid()):  # noqa: B008
        return number**2 if os.getpid() == caller else os._exit(1)

    assert list(cores.share(Travelling(squared), range(4))) == [0, 1, 4, 9]
    assert (cores.done_here, cores.done_elsewhere) == (4, 0)


class Travelling:
    """A local function, which workers could not import."""

    def __init__(self, function):
        self.function = function

    def __call__(self, item):
        return self.function(item)

    def __reduce__(self):
        from ray import cloudpickle

        return pickle.loads, (cloudpickle.dumps(self.function),)


def test_a_stock_run_on_another_core_has_its_stopped_plants(cores):
    """Without G2's inertia and voltage support, the others swing otherwise."""
    from tep_ray.dispatch.opf import optimal_dispatch
    from tep_ray.dynamics.engines import simulator_for
    from tep_ray.grid.operating import as_dispatched

    scenario = tep_ray.load_scenario("two_area", {"engine": "andes", "simulation.duration_s": 1.5})
    plants = tuple(each.model_copy(update={"may_stop": each.name == "G2"}) for each in scenario.plants)
    case = build_horizon(scenario.model_copy(update={"plants": plants})).cases[0][0]
    network = as_dispatched(case.network(np.ones(len(case.candidate_row), int)), ("G2",))
    [outcome] = simulator_for(network).simulate(
        optimal_dispatch(network).point[None], case.contingencies[0], record=True
    )
    assert cores.done_elsewhere == 1 and "G2" not in outcome.trajectory.machines


@pytest.mark.usefixtures("session")
def test_the_commands_take_workers():
    alone, shared = (tep_ray.ttc("two_area", **placement) for placement in ({}, {"workers": 2}))
    assert shared.model_copy(update={"seconds": alone.seconds}) == alone
    assert not tep_ray.check_scenario("two_area", workers=2).problems


def test_workers_and_an_address_together_are_refused(tmp_path):
    both = {"workers": 1, "address": "127.0.0.1:1"}
    assert "not both" in tep_ray.check_scenario("two_area", **both).problems[0]
    with pytest.raises(InputError, match="not both"):
        tep_ray.ttc("two_area", **both)
    with pytest.raises(InputError, match="not both"):
        tep_ray.scenario_from_grid("pandapower:case9", tmp_path, **both)
