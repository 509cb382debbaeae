"""Separation: a cut where a line search crossed the boundary, and the relaxation of stale cuts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import SETTLED_MW
from tep_ray.transfer.cuts.groups import normalised
from tep_ray.transfer.cuts.line_search import Crossing, LineSearch, redispatch_mw
from tep_ray.transfer.cuts.master import MasterProblem
from tep_ray.transfer.cuts.normals import normal_at
from tep_ray.transfer.limit import Failure, Limit
from tep_ray.values import Floats

FLAT = 0.02  # the error of a cut, for each MW from where it was found, that needs no new normal
# In margins:
CLOSE = 6  # an error of a cut that needs no new normal
NEAR = 30  # a cut that was seen within this of the incumbent is not stale


def separate(master: MasterProblem, crossing: Crossing, active: Sequence[Limit]) -> tuple[Limit, bool]:
    """Cut the failure off. Return the cut, and whether it is an `active` one that only needed a new bound."""
    point, failure = crossing.secure, Failure.of(crossing.contingency, crossing.outcome)
    assert point is not None

    def through_it(weights: Floats, tangent: bool) -> Limit:
        return Limit(weights, float(weights @ point), failure, point, crossing.insecure, point, tangent)

    corrected = {
        cut: through_it(cut.weights, cut.tangent)
        for cut in master.cuts
        if cut in active and _predicted(cut, point, failure, master.margin_mw)
    }
    if corrected:
        master.cuts = [corrected.get(cut, cut) for cut in master.cuts]
        return [*corrected.values()][-1], True
    normal = normal_at(master.oracle, crossing)
    weights = normalised(crossing.heading) if normal is None else normal
    assert weights is not None
    master.cuts.append(through_it(weights, normal is not None))
    return master.cuts[-1], False


def _predicted(cut: Limit, point: Floats, failure: Failure, margin_mw: float) -> bool:
    """Whether the cut has the same cause, and missed this point of the boundary by little."""
    assert cut.secure is not None
    allowed_mw = max(CLOSE * margin_mw, FLAT * redispatch_mw(point - cut.secure))
    alike = (cut.failure.contingency, cut.failure.cause) == (failure.contingency, failure.cause)
    return alike and 0 < -cut.excess_mw(point) <= allowed_mw


def relax_stale_cuts(master: MasterProblem) -> Iterator[tuple[Contingency | None, Floats | None]]:
    """Move out the active cuts that were found far away, or in another network, as far as is secure.

    Yields each contingency that was tried, with the secure dispatch beyond its cuts if there is one.
    """
    if master.upper_bound - master.relaxation.cost_per_h <= master.least_gain:
        return

    def is_stale(cut: Limit) -> bool:
        return cut.seen_at is None or redispatch_mw(cut.seen_at - master.incumbent) > NEAR * master.margin_mw

    active = master.active(master.dispatcher.tidy_point(master.solve()))
    by_name = {each.name: each for each in master.judge.contingencies}
    for name in dict.fromkeys(cut.failure.contingency for cut in active if is_stale(cut)):
        stale = [cut for cut in master.cuts if cut.failure.contingency == name and is_stale(cut)]
        master.cuts = [cut for cut in master.cuts if cut not in stale]
        contingency = None if name is None else by_name[name]
        beyond = secure_beyond(master, stale, contingency)
        point = master.incumbent if beyond is None else beyond
        master.cuts += [
            replace(cut, bound_mw=max(cut.bound_mw, float(cut.weights @ point)), seen_at=master.incumbent)
            for cut in stale
        ]
        yield contingency, beyond


def secure_beyond(
    master: MasterProblem, lifted: list[Limit], contingency: Contingency | None
) -> Floats | None:
    """Return the last secure point on the way to the optimum without these cuts, if it is well past them."""
    solution, here = master.solve(), master.incumbent
    target = master.dispatcher.point_of(solution)
    if target is None or master.upper_bound - solution.cost_per_h <= master.least_gain:
        return None
    weights, bound_mw = np.array([cut.weights for cut in lifted]), np.array([cut.bound_mw for cut in lifted])
    room_mw = (bound_mw + CLOSE * master.margin_mw - weights @ here).clip(SETTLED_MW)
    if (first := (room_mw / (weights @ (target - here)).clip(1e-9)).min()) >= 1:
        return None
    window_s = max(master.oracle.window_for(cut.failure.ended_s) for cut in lifted)
    search = LineSearch(master.oracle, [here, target], contingency, window_s)
    samples = search.sample(np.geomspace(first, 1, max(master.judge.width(contingency), 2)))
    if not samples[0].outcome.secure:
        return None
    return target if all(sample.outcome.secure for sample in samples) else search.narrowed(samples).secure
