"""One hour's cheapest secure dispatch under a given unit commitment."""

from collections.abc import Sequence

import numpy as np

from tep_ray.dispatch.limits import Constraint
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dispatch.result import Dispatch
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts.ac_limits import LINEARISATIONS, AcLimits
from tep_ray.transfer.cuts.master import MasterProblem
from tep_ray.transfer.cuts.result import result_of
from tep_ray.transfer.cuts.search import CuttingPlanes
from tep_ray.transfer.warm_start import Secured, WarmStart

FURTHER_ROUNDS = (4, 2, 0, 0)  # of the search, each time that it ends beyond an AC limit
RESTARTS = 4  # of a base case from its own end, so that it leaves little for other networks to find


def secure_dispatch(
    judge: Judge, unconstrained: Dispatch, start: WarmStart | None = None, fixed: Sequence[Constraint] = ()
) -> Secured:
    """Search under the `fixed` limits. `unconstrained` must serve its load, and stands if none is secure."""
    setting = judge.network.case.method.ac_limits
    search, ac = _searched(judge, start, fixed, setting != "ignored")
    stuck = search.infeasible or not search.converged
    if stuck and setting != "required" and any(each.failure.contingency is None for each in ac.limits):
        search, ac = _searched(judge, start, fixed, False)
    return result_of(search, ac, unconstrained)


def base_case_dispatch(judge: Judge, unconstrained: Dispatch) -> Secured:
    """Do the same, restarting the search from its own end for as long as that gains."""
    rounds, start, least_cost = judge.network.case.method.ttc.rounds, None, np.inf
    for _ in range(1 + RESTARTS if rounds else 0):
        search = CuttingPlanes(master := MasterProblem(judge, Dispatcher(judge.network)), rounds)
        if start:
            search.warm_start(start, 2 * rounds // 5, keep_small_gains=True)
        search.run()
        if search.infeasible or (gain := least_cost - master.upper_bound) <= 0:
            break
        start, least_cost = result_of(search, None, unconstrained).warm_start, master.upper_bound
        if gain < master.least_gain / 10 or not search.iterates.feasible:
            break
    return secure_dispatch(judge, unconstrained, start)


def _searched(
    judge: Judge, start: WarmStart | None, fixed: Sequence[Constraint], within_ac_limits: bool
) -> tuple[CuttingPlanes, AcLimits]:
    settings = judge.network.case.method.ttc
    master = MasterProblem(judge, Dispatcher(judge.network, fixed))
    search, ac = CuttingPlanes(master, settings.rounds), AcLimits(master.dispatcher, master.oracle)
    if start:
        search.warm_start(start, min(settings.warm_start_rounds or 0, settings.rounds))
    for _ in range(LINEARISATIONS):
        if not ac.strengthen(master.incumbent):
            break
        search.take_standing_limits(search.rounds_left)
    if within_ac_limits and search.iterates.feasible and _linearised(search, ac):
        search.take_standing_limits(search.rounds_left)
    search.run()
    for rounds in FURTHER_ROUNDS if within_ac_limits else ():
        if search.infeasible or not _linearised(search, ac):
            break
        search.take_standing_limits(rounds)
        search.run()
    return search, ac


def _linearised(search: CuttingPlanes, ac: AcLimits) -> bool:
    """Add AC limits until the dispatches that the search would try next keep them. Say if any were."""
    master = search.master
    known, points = ac.limits, [master.incumbent]
    for _ in range(LINEARISATIONS):
        if not any([ac.mend(point) for point in points]):  # noqa: C419 (each must be mended)
            break
        cheapest = master.dispatcher.point_of(master.solve(master.margin_mw))
        points = [master.projected_on_cuts()] if search.iterates.feasible else []
        points += [] if cheapest is None else [cheapest]
    return ac.limits != known
