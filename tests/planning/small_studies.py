"""A study small enough to enumerate, with a formula in place of the simulated TTC."""

import itertools

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.planning.plan import newly_built
from tep_ray.planning.search.generations import Search
from tep_ray.planning.space import plan_space
from tep_ray.planning.stage import HourOperation, Operation
from tep_ray.transfer.limit import TransferLimit
from tests.dispatch.grids import horizon_of, line, plant


def export_study(search=None, **more):
    """Wind at bus 1 exports round a ring. The load at bus 4 outgrows its lines, and the wind its TTC."""
    data = {
        "years": 3,
        "security": "dynamic",
        "compare": False,
        "interface": {"areas": ["first"]},
        "load_growth": [{"rate": 0.2}],
        "prices": {"curtailment": 5, "currency_per_unit": 1000},
        "candidates": [
            line(1, 2, 400, 0.2, cost=900, max_new=2),
            line(1, 3, 400, 0.3, cost=700, max_new=2),
            line(2, 4, 250, cost=310),
            line(3, 4, 250, cost=450),
            line(2, 3, 250, cost=170),
        ],
        "search": {"population": 16, "generations": 8, "milp_seed": False, **(search or {})},
    }
    lines = [line(1, 2, 400, 0.2), line(1, 3, 400, 0.3), line(2, 4, 250), line(3, 4, 250)]
    plants = [plant(1, 420, 10, kind="wind"), plant(2, 900, 50)]
    return horizon_of(4, lines, {3: 100, 4: 260}, plants, **data | more)


class FormulaEvaluator:
    """Real dispatches under a TTC that falls with the reactance from bus 1 to bus 4.

    An audit lowers the TTC by `audit_cut_mw(stage)`.
    """

    def __init__(self, horizon, audit_cut_mw=lambda stage: 0):
        self.horizon, self.audit_cut_mw, self.results = horizon, audit_cut_mw, {}

    def __call__(self, stages):
        for stage in stages:
            if stage not in self.results:
                self.results[stage] = Operation(
                    hours=[self._hour(stage, network) for network in stage.period(self.horizon).hours]
                )
        return [self.results[stage] for stage in stages]

    def asked(self, depth):
        return [stage for stage in self.results if stage.depth == depth]

    def _hour(self, stage, network):
        base = optimal_dispatch(network)
        if stage.depth == "dispatch" or base.violation_mw:
            return HourOperation(base=base, dispatch=base)
        branches = network.case.branches
        ends = np.eye(4)[branches.from_bus] - np.eye(4)[branches.to_bus]
        reactance = np.linalg.inv((ends.T * network.circuits / branches.x_pu @ ends)[1:, 1:])[-1, -1]
        ttc_mw = 40 / reactance - (self.audit_cut_mw(stage) if stage.depth == "audit" else 0)
        limit = TransferLimit(ttc_mw=ttc_mw, limited_by="stability")
        return HourOperation(base=base, limit=limit, dispatch=optimal_dispatch(network, ttc_mw))


def finished(horizon, evaluate, state=None):
    search = Search(horizon, evaluate, state)
    while not search.finished:
        search.step()
    return search


def every_plan(horizon):
    space = plan_space(horizon)
    schedules = [
        [
            own
            for own in itertools.combinations_with_replacement(range(room[-1] + 1), len(room))
            if all(own <= room)
        ]
        for room in space.room.T
    ]
    plans = np.array(list(itertools.product(*schedules))).transpose(0, 2, 1)
    return plans[(newly_built(plans) @ space.cost <= space.budget).all(axis=1)] + space.committed


def points(results):
    return [(plan.investment, plan.operation) for plan in results]


def non_dominated(results):
    """By the definition, apart from the code under test."""
    found = np.unique(points([plan for plan in results if plan.feasible]), axis=0)
    return [tuple(point) for point in found if (found <= point).all(axis=1).sum() == 1]
