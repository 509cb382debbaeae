"""The cheapest secure dispatches of some hours of one network.

1. Simulate every hour's cheapest dispatch. Most pass.
2. Those that fail borrow what secured the nearest hour with the same failure.
3. Of those that still fail, one gets a full search, which the rest may then borrow from. Back to step 2.

The result depends on the hours of the block and on the remedies that it is given, and on nothing else.
"""

from collections import Counter
from collections.abc import Sequence

from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.engines import simulator_for
from tep_ray.grid.case import Network
from tep_ray.transfer.cuts.stage import Secured, secure_dispatch
from tep_ray.transfer.cuts.start import mildness
from tep_ray.transfer.hours.borrowing import Borrowed, Remedy, borrowed
from tep_ray.transfer.hours.explain import explained, given_up
from tep_ray.transfer.hours.hour import Hour
from tep_ray.transfer.hours.starting import with_plants_for_security
from tep_ray.transfer.hours.together import Lanes, Searching

MOST_BORROWINGS = 3  # of one hour
DEAR = 0.1  # of an hour's cost


def secure_hours(
    hours: Sequence[Hour], lanes: Lanes, remedies: Sequence[Remedy], most_failures: int, second_looks: int = 0
) -> list[Secured]:
    """Each hour must serve its load. Once `most_failures` searches have failed, no more are made.

    Up to `second_looks` of the hours in which borrowing was dearest get a search of their own as well.
    """
    remedies, results, borrowings = list(remedies), dict[Hour, Secured](), Counter[Hour]()

    def keep(some: Sequence[Hour], searches: list[Searching[Borrowed | None]]) -> None:
        for hour, found in zip(some, lanes.together(searches), strict=True):
            if found is not None and _keeps_ac_limits(found):
                results[hour] = explained(hour, found)

    keep(hours, [_cheapest(hour) for hour in hours])
    failures, learnt = 0, bool(remedies)
    while waiting := [hour for hour in hours if hour not in results]:
        if learnt:
            hopeful = [hour for hour in waiting if hour.failures and borrowings[hour] < MOST_BORROWINGS]
            borrowings.update(hopeful)
            keep(hopeful, [borrowed(hour, remedies) for hour in hopeful])
            learnt = False
        elif failures == most_failures:
            results |= {hour: given_up(hour) for hour in waiting}
        else:
            # The gravest teaches most. Once one has failed, the mildest has the best chance.
            hour = (max if failures else min)(waiting, key=_mildness)
            limit, dispatch = results[hour] = searched(hour, lanes)
            failures += limit.fails
            if learnt := not limit.fails:
                remedies.append(Remedy.of(hour.network.case, limit, dispatch))
    borrowers = [hour for hour in borrowings if not (results[hour][0].steps or results[hour][0].fails)]
    added = {hour: results[hour][1].cost_per_h - hour.base.cost_per_h for hour in borrowers}
    for hour in sorted(added, key=added.__getitem__, reverse=True)[:second_looks]:
        if added[hour] > DEAR * abs(hour.base.cost_per_h) and not (own := searched(hour, lanes))[0].fails:
            results[hour] = min(results[hour], own, key=lambda each: each[1].cost_per_h)
    return [results[hour] for hour in hours]


def searched(hour: Hour, lanes: Lanes) -> Secured:
    def secure(network: Network, cheapest: Dispatch) -> Secured:
        return secure_dispatch(network, cheapest, simulator_for(network))

    return with_plants_for_security(hour, secure, lanes)


def _cheapest(hour: Hour) -> Searching[Borrowed | None]:
    if (candidate := hour.keeping(hour.for_strength).cheapest(within_ac_limits=True)) is None:
        return None
    if (yield from candidate.tried.under(hour.network.case.contingencies)):
        return Borrowed(candidate)
    hour.failures, hour.cheapest_point = candidate.tried.failures, candidate.dispatch.point
    return None


def _keeps_ac_limits(found: Borrowed) -> bool:
    running = found.candidate.running
    required = running.network.case.method.ac_limits == "required"
    return not (required and running.ac.breaches(found.candidate.dispatch.point))


def _mildness(hour: Hour) -> tuple[float, ...]:
    return mildness(hour.gravest[1]) if hour.failures else (-1,)
