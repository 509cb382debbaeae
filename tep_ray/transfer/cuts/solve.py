"""One hour's cheapest secure dispatch under a given unit commitment: the steady state, and then the cuts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tep_ray.dispatch.limits import Constraint
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dispatch.result import Dispatch
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts.descent import Descent
from tep_ray.transfer.cuts.line_search import along
from tep_ray.transfer.cuts.master import MasterProblem
from tep_ray.transfer.cuts.moving import moved
from tep_ray.transfer.cuts.result import result_of, unsteady_result
from tep_ray.transfer.cuts.search import CuttingPlanes
from tep_ray.transfer.cuts.steady_limits import SteadyLimits
from tep_ray.transfer.warm_start import Secured, WarmStart
from tep_ray.values import Floats

FURTHER_ROUNDS = (4, 2, 0, 0, 0)  # of the search, each time that it ends beyond a steady-state limit
FALLBACKS = np.array([1, 0.5, 0.2, 0])  # of the way from the base case's dispatch to the moved one
RESTARTS = 4  # of a base case from its own end, so that it leaves little for other networks to find


def secure_dispatch(
    judge: Judge,
    unconstrained: Dispatch,
    start: WarmStart | None = None,
    fixed: Sequence[Constraint] = (),
    thorough: bool = False,
) -> Secured:
    """Search under the `fixed` limits. `unconstrained` must serve its load.

    A `thorough` search goes on from its warm start for longer, and keeps even a small gain over it.
    """
    if start and start.by_descent and (mended := _mended(judge, unconstrained, start, fixed)):
        return mended
    search, steady = _begin(judge, start, fixed)
    settings, master = judge.network.case.method.ttc, search.master
    known = np.zeros((0, len(master.incumbent)))
    if start:
        rounds = (
            2 * settings.rounds // 5 if thorough else min(settings.warm_start_rounds or 0, settings.rounds)
        )
        if shifted := search.warm_start(start, rounds, thorough):
            steady.take([limit for limit in shifted.limits[len(start.cuts) :] if limit.tangent])
            known = along([start.dispatch, shifted.dispatch], FALLBACKS)
        else:
            steady.adopt(master.projected(start.dispatch))
    for rounds in (search.rounds_left, *FURTHER_ROUNDS):
        if (unsteady := _keep_steady_state(search, steady, rounds)) is not None:
            if _fall_back(search, steady, known, np.inf):
                return result_of(search, steady, unconstrained)
            return unsteady_result(search, steady, unsteady, unconstrained)
        search.run()
        if search.infeasible or not steady.breaches(master.incumbent):
            _fall_back(search, steady, known, np.inf if search.infeasible else master.upper_bound)
            return result_of(search, steady, unconstrained)
    if _fall_back(search, steady, known, np.inf):
        return result_of(search, steady, unconstrained)
    return _retreat(search, steady, unconstrained)


def _begin(
    judge: Judge, start: WarmStart | None, fixed: Sequence[Constraint] = ()
) -> tuple[CuttingPlanes, SteadyLimits]:
    master = MasterProblem(judge, Dispatcher(judge.network, fixed))
    steady = SteadyLimits(master.dispatcher, master.oracle, start.gradients if start else ())
    return CuttingPlanes(master, judge.network.case.method.ttc.rounds), steady


def _descended(judge: Judge, unconstrained: Dispatch, stalled: WarmStart) -> Secured | None:
    """Begin again at a stalled search's secure start, by descent."""
    search, steady = _begin(judge, stalled)
    search.critical = [each for each in judge.contingencies if each.name in stalled.critical]
    start = steady.restore(stalled.iterates[0])
    if steady.anchor is None or not Descent(search, steady).descend(start, search.rounds_left):
        return None
    return result_of(search, steady, unconstrained, by_descent=True)


def _mended(
    judge: Judge, unconstrained: Dispatch, start: WarmStart, fixed: Sequence[Constraint]
) -> Secured | None:
    """Move a descent's limits and dispatch to this network, and mend what that dispatch fails."""
    search, steady = _begin(judge, start, fixed)
    master = search.master
    search.critical = [each for each in judge.contingencies if each.name in start.critical]
    shifted = moved(master, start, ())
    limits, path = shifted.limits if shifted else start.limits, list(map(master.projected, start.iterates))
    steady.take([limit for limit in limits[len(start.cuts) :] if limit.tangent])
    cuts = [
        replace(cut, bound_mw=limit.bound_mw)
        for cut, limit in zip(start.cuts, limits, strict=False)
        if cut.failure.contingency in judge.by_name
    ]
    point = shifted.dispatch if shifted else path[-1]
    search.note(None, "moved cuts" if shifted else "warm start", point)
    columns = master.dispatcher.columns
    gap_per_h = columns.cost_per_h(columns.values(start.dispatch)) - (start.promised_per_h or 0)
    if Descent(search, steady, cuts).mend(point, path, max(gap_per_h, 0)):
        return result_of(search, steady, unconstrained, by_descent=True)
    return None


def _fall_back(search: CuttingPlanes, steady: SteadyLimits, points: Floats, cost_per_h: float) -> bool:
    """Take the first of these that is secure and costs less, since a search can end above its warm start."""
    master, columns = search.master, search.master.dispatcher.columns
    for near in points:
        if columns.cost_per_h(columns.values(near)) > cost_per_h - master.least_gain / 100:
            continue
        point = master.within_ratings(near)
        if (
            master.cost_of(point) < cost_per_h
            and not steady.breaches(point)
            and not master.judge.first_failure(point, search.every_contingency, measure=True)
        ):
            search.iterates.restart(search.iterates.feasible, point)
            search.infeasible, search.converged = None, True
            return True
    return False


def base_case_dispatch(judge: Judge, unconstrained: Dispatch, start: WarmStart | None = None) -> Secured:
    """Do the same, restarting the search from its own end while that gains, or by descent if it stalls."""
    rounds = judge.network.case.method.ttc.rounds
    best = secure_dispatch(judge, unconstrained, start, thorough=True)
    for _ in range(RESTARTS if start is None and rounds else 0):
        if best.warm_start is None or not best.warm_start.iterates or best.warm_start.stalled:
            break
        again = secure_dispatch(judge, unconstrained, best.warm_start, thorough=True)
        if again.limit.fails or (gain := best.dispatch.cost_per_h - again.dispatch.cost_per_h) <= 0:
            break
        best = again
        if gain < (again.limit.resolution_per_h or np.inf) / 2:
            break
    if not (rounds and (end := best.warm_start) and end.stalled) or end.by_descent:
        return best
    other = _descended(judge, unconstrained, end)
    if other and (
        other.dispatch.cost_per_h < best.dispatch.cost_per_h
        or judge.first_failure(best.dispatch.point, judge.scope, measure=True)
    ):
        return other
    return best


def _keep_steady_state(search: CuttingPlanes, steady: SteadyLimits, rounds: int) -> Floats | None:
    """Give the search limits and an incumbent that keep the steady state. Else return the least bad one."""
    master, known = search.master, steady.limits
    solve = master.projected_on_cuts if search.iterates.feasible else partial(_optimum, master)
    if steady.anchor is None and master.has_start and not steady.breaches(master.start):
        steady.anchor = master.start
    if (point := steady.converge(solve)) is None and steady.anchor is None:
        least_bad = steady.restore(master.start)
        if steady.anchor is None:
            return least_bad
        point = steady.converge(solve)
    if point is None:
        steady.hopeless.clear()
        point = steady.towards_anchor(master.incumbent if (last := solve()) is None else last)
    assert point is not None
    if search.iterates.feasible and rounds:  # so that the next steps stay within it too
        steady.converge(partial(_optimum, master))
        steady.hopeless.clear()
    if steady.limits != known or steady.breaches(master.incumbent):
        search.take_standing_limits(point, rounds, steady.anchor)
    return None


def _optimum(master: MasterProblem) -> Floats | None:
    return master.dispatcher.point_of(master.solve(master.margin_mw))


def _retreat(search: CuttingPlanes, steady: SteadyLimits, unconstrained: Dispatch) -> Secured:
    """Go back towards the search's start, as the cuts and the steady state have kept undoing each other."""
    master, starts = search.master, [*search.iterates.feasible[:1], steady.anchor]
    for start in (each for each in starts if each is not None):
        for share in (0.1, 0.3, 1):
            point = master.judge.settled((master.incumbent + share * (start - master.incumbent))[None])[0]
            if not steady.breaches(point) and not master.judge.first_failure(point, search.every_contingency):
                search.iterates.restart([start], point)
                search.converged = share < 1
                return result_of(search, steady, unconstrained)
    return unsteady_result(search, steady, master.incumbent, unconstrained)
