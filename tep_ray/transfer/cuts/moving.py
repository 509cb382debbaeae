"""A base case's limits and dispatch, moved to another network.

Each limit moves by what its gauge reads there. The dispatch moves as little as gains what that gains in the
linear program. What the base case's search left unresolved is then the same in both networks, so that the
difference in cost is what the change of network is worth, however small. The search still confirms it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from tep_ray.dispatch.limits import cost_limits
from tep_ray.dispatch.opf import Dispatcher, falls_short
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts.line_search import precision_mw
from tep_ray.transfer.cuts.master import MasterProblem
from tep_ray.transfer.gauges import calibrated, shifts_mw
from tep_ray.transfer.limit import Limit
from tep_ray.transfer.warm_start import WarmStart
from tep_ray.values import Floats

CORRECTIONS = (1, 3, 9, 27, 0)  # in margins


class Moved(NamedTuple):
    limits: list[Limit]  # in the order of the warm start's
    dispatch: Floats
    needs_search: bool  # False where a search would gain only by chance


def with_gauges(judge: Judge, start: WarmStart) -> WarmStart:
    """Return a base case's warm start with what `moved` needs."""
    dispatcher, case = Dispatcher(judge.network), judge.network.case
    if not start.iterates:
        return start
    margin_mw = precision_mw(case, dispatcher.cheapest().cost_per_h)
    optimum = dispatcher.cheapest([limit.constraint(case) for limit in start.limits])
    promised_per_h = None if falls_short(judge.network, optimum) else optimum.cost_per_h
    gauges = tuple(calibrated(judge, start.dispatch, start.limits, margin_mw))
    return start.model_copy(update={"gauges": gauges, "promised_per_h": promised_per_h})


def moved(master: MasterProblem, start: WarmStart, critical: Sequence[Contingency]) -> Moved | None:
    """Return None if it has no gauges, or if no dispatch keeps its limits once they have moved.

    A cut is straight and the boundary is not. Where the dispatch fails a `critical` contingency, the cuts of
    that contingency are drawn in, further each time.
    """
    judge, columns, found = master.judge, master.dispatcher.columns, None
    if start.promised_per_h is None:
        return None
    before = columns.cost_per_h(columns.values(start.dispatch))
    shifts = shifts_mw(start.gauges, [judge.network], start.dispatch, judge)[:, 0].tolist()
    limits = [replace(k, bound_mw=k.bound_mw + mw) for k, mw in zip(start.limits, shifts, strict=True)]
    for depth in CORRECTIONS:
        if (point := _dispatch_under(master, start.dispatch, before - start.promised_per_h, limits)) is None:
            break
        change_per_h = abs(columns.cost_per_h(columns.values(point)) - before)
        found = Moved(limits, point, not start.stalled and change_per_h >= master.least_gain_at(before))
        failing = {
            k.name for k, run in judge.under_each(point, critical, measure=True) if k and not run.secure
        }
        nearest = {
            name: max(own, key=lambda cut: cut.excess_mw(point))
            for name in failing
            if (own := [k for k in limits if k.element is None and k.failure.contingency == name])
        }
        if not nearest:
            break
        depth_mw = depth * master.margin_mw
        limits = [
            replace(k, bound_mw=float(k.weights @ point) - depth_mw) if k in nearest.values() else k
            for k in limits
        ]
    return found


def _dispatch_under(
    master: MasterProblem, near: Floats, gap_per_h: float, limits: Sequence[Limit]
) -> Floats | None:
    """Return the nearest dispatch that keeps these limits, and costs at most `gap_per_h` over the least."""
    dispatcher, network = master.dispatcher, master.judge.network
    constraints = [limit.constraint(network.case) for limit in limits]
    if falls_short(network, optimum := dispatcher.cheapest(constraints)):
        return None
    cheap = cost_limits(network.case, optimum.cost_per_h + max(gap_per_h, 0))
    solution = dispatcher.nearest(near, [*constraints, *cheap])
    return dispatcher.tidy_point(optimum if falls_short(network, solution) else solution)
