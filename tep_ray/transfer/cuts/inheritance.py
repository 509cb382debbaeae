"""On a grid of many plants, each network's search starts from that of the year's network with nothing built.

That is quicker, and two plans then differ by their circuits more than by chance in their searches. The
first search depends on the case alone. It is kept beside the compiled code, so that no worker repeats it.
"""

import time
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.engines import simulator_for, uses_stock_andes
from tep_ray.dynamics.protocol import Trajectory
from tep_ray.grid.case import Case, Network
from tep_ray.grid.digest import digest_of
from tep_ray.models.catalogue import fingerprints
from tep_ray.numerics.cache import kept_result
from tep_ray.transfer.cuts.groups import normalised
from tep_ray.transfer.cuts.search import CutSearch, Findings, Plane

MANY_PLANTS = 20
RELIEF_ROUNDS = 12
REPEATS = 4  # of the first search from its own end, so that it leaves little for the others to find
# Rounds in all, and in a row without a gain:
REPEAT_EFFORT, HEIR_EFFORT = (16, 5), (8, 2)


@dataclass(frozen=True, eq=False)
class FirstSearch:
    findings: Findings | None  # None if it found no secure dispatch
    cpu_seconds: float  # only for estimates


def has_many_plants(case: Case) -> bool:
    """Not in stock ANDES, where a worker that waits for another would keep a core from its simulations."""
    lower, upper = case.point_range
    return int((upper > lower).sum()) > MANY_PLANTS and not uses_stock_andes(case)


def inherits(case: Case) -> bool:
    """There are too many hours, and choices of running plants, for each to have a first search."""
    return not case.hourly and case.plants.stopped_mw is None and has_many_plants(case)


def inherit(search: CutSearch) -> None:
    """The first search's own network has nothing left to search for."""
    network = search.network
    template, tests = network.case.template, {each.name: each for each in network.case.contingencies}
    if inherits(template) and (findings := first_search(template).findings):
        same = network.case is template and np.array_equal(findings.circuits, network.circuits)
        # A scheme adds its actions to a contingency.
        planes = [
            replace(
                p, crossing=replace(p.crossing, test=tests[p.crossing.test.name] if p.crossing.test else None)
            )
            for p in findings.planes
        ]
        findings = replace(
            findings, planes=planes, failing=[tests[test.name] for test in findings.failing if test]
        )
        rounds, patience = (0, 0) if same else HEIR_EFFORT
        search.inherit(findings, rounds, patience, ignore_small_gains=True)


@lru_cache(maxsize=64)
def first_search(case: Case) -> FirstSearch:
    def timed() -> FirstSearch:
        started = time.thread_time()
        return FirstSearch(_search(case), time.thread_time() - started)

    return kept_result(digest_of(case.digest, fingerprints(case.model_sets)), timed)


def _search(case: Case) -> Findings | None:
    if (network := _least_network(case)) is None:
        return None
    simulator, findings, least_cost = simulator_for(network), None, np.inf
    for _ in range(1 + REPEATS):
        search = CutSearch(network, simulator)
        if findings:
            search.inherit(findings, *REPEAT_EFFORT)
        search.run()
        if search.failure or (gain := least_cost - search.cost_of(search.best)) <= 0:
            break
        findings, least_cost = _findings(search), search.cost_of(search.best)
        if gain < search.least_gain() / 10 or not search.trail:
            break
    return findings


def _least_network(case: Case) -> Network | None:
    """Nothing built or, if the load cannot be served so, a circuit beside each limit that is in the way."""
    added = np.zeros(len(case.candidate_row), np.int64)
    corridors = [case.corridor(row) for row in case.candidate_row]
    for _ in range(RELIEF_ROUNDS):
        if not (dispatch := optimal_dispatch(network := case.network(added))).violation_mw:
            return network
        binding = {each.corridor for each in dispatch.congestion}
        added = added + np.array([corridor in binding for corridor in corridors], np.int64)
    return None


def _findings(search: CutSearch) -> Findings:
    way = [search.trail[0], search.trail[-1], search.best] if search.trail else []
    measured = [plane for plane in search.planes if not _is_guessed(plane)]
    return Findings(
        search.network.circuits,
        list(map(_without_curves, measured)),
        search.failing,
        way,
        search.radius_mw,
    )


def _is_guessed(plane: Plane) -> bool:
    """A cut square to its path stands in for a slope that was not found, and is no guide elsewhere."""
    heading = normalised(plane.crossing.heading)
    return heading is not None and np.array_equal(plane.weights, heading)


def _without_curves(plane: Plane) -> Plane:
    """All but their last instant."""
    outcome = plane.crossing.outcome
    if (run := outcome.trajectory) is None:
        return plane
    last = {
        name: values[-1:] for name, values in vars(run).items() if name not in ("machines", "inertia_mws")
    }
    outcome = replace(
        outcome, trajectory=Trajectory(machines=run.machines, inertia_mws=run.inertia_mws, **last)
    )
    return replace(plane, crossing=replace(plane.crossing, outcome=outcome))
