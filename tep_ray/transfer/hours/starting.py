"""Which stopped plants to keep running for security, and how many.

Each kind of stopped plant is started by itself and simulated, which ranks them by what they gain for their
cost. They are then started in that order. The limits on the dispatch are found for 0, 1, 2, 4, ... of them,
up to as many as make those limits needless or, if no number does, for as long as the cost falls.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from tep_ray.dispatch.commitment import doubling, economic_dispatch, slack_plant
from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.protocol import Outcome
from tep_ray.grid.case import Network
from tep_ray.grid.digest import digest_of
from tep_ray.transfer.cuts.inheritance import has_many_plants
from tep_ray.transfer.cuts.stage import Secured
from tep_ray.transfer.cuts.start import mildness
from tep_ray.transfer.cuts.trials import Test
from tep_ray.transfer.hours.hour import Candidate, Hour
from tep_ray.transfer.hours.together import Lanes, Searching

Securing = Callable[[Network, Dispatch], Secured]  # from a choice of plants and its cheapest dispatch
MOST_RANKINGS = 4
MOST_BLIND_TRIES = 2
MOST_BARRED = 2


def with_plants_for_security(hour: Hour, secure: Securing, lanes: Lanes) -> Secured:
    """The cheapest secure dispatch that is found, over the choices of running plants."""
    if not hour.network.case.plants.may_stop.any():
        return secure(hour.economic, hour.base)
    order, tried = hour.for_strength, dict[int, Secured]()
    least = len(order)

    def rank(count: int) -> tuple[float, float]:
        if count not in tried:
            running = hour.keeping(order[:count])
            if tried and (
                running.unlimited.violation_mw
                or (0, running.unlimited.cost_per_h) >= min(map(_rank, tried.values()))
            ):
                return np.inf, np.inf
            tried[count] = secure(running.network, running.unlimited)
        return _rank(tried[count])

    if rank(least) > (0, hour.base.cost_per_h):
        order, enough = _start_order(hour, lanes)
        counts = [least + more for more in doubling((len(order) if enough is None else enough) - least)]
        if enough is not None:
            rank(enough)
        elif rank(least)[0]:  # nothing is known to help, and searches that fail are the dearest
            counts = counts[
                :: max(len(counts) // MOST_BLIND_TRIES, 1) if has_many_plants(hour.network.case) else 1
            ]
        for before, count in pairwise(counts):
            if rank(count) >= rank(before) and enough is None and not rank(before)[0]:
                break
    for count, (limit, dispatch) in tried.items():
        tried[count] = limit, hour.with_kept(dispatch, order[:count], hour.keeping(order[:count]).unlimited)
    results = list(tried.values())
    if min(map(_rank, results))[0] and not has_many_plants(hour.network.case):
        results += _with_one_stopped(hour, secure)
    limit, dispatch = min(results, key=_rank)
    counted = ("simulations", "solver_failures", "unconverged_steps")
    spent = {
        key: getattr(hour.tally, key) + sum(getattr(each, key) for each, _ in results) for key in counted
    }
    return limit.model_copy(update=spent), dispatch


def _rank(secured: Secured) -> tuple[float, float]:
    limit, dispatch = secured
    return limit.failures + dispatch.violation_mw, dispatch.cost_per_h


def _with_one_stopped(hour: Hour, secure: Securing) -> list[Secured]:
    """A plant's least stable output may itself be what the grid cannot take."""
    plants, case, found = hour.economic.case.plants, hour.network.case, []
    stoppable = [
        k for k in np.flatnonzero(case.plants.may_stop & (plants.min_mw > 0)) if k != slack_plant(case)
    ]
    critical = {name for outcome in hour.failures.values() for name in outcome.critical_machines}
    for k in sorted(stoppable, key=lambda k: (plants.names[k] not in critical, -plants.min_mw[k]))[
        :MOST_BARRED
    ]:
        running, cheapest = economic_dispatch(hour.network, int(k))
        if not cheapest.violation_mw:
            found.append(secure(running, cheapest))
            if not _rank(found[-1])[0]:
                break
    return found


def _start_order(hour: Hour, lanes: Lanes) -> tuple[list[int], int | None]:
    """All that could start, and how many of the first make the cheapest dispatch secure, if any do."""
    case, kept = hour.network.case, hour.for_strength
    if not hour.failures and (first := hour.keeping(kept).cheapest()):
        lanes.together([first.tried.under(case.contingencies)])
        hour.failures = first.tried.failures
    exporting = np.zeros(len(case.bus_ids), bool) if case.exporting is None else case.exporting
    others = sorted((k for k in hour.startable if k not in kept), key=lambda k: exporting[case.plants.bus[k]])
    order, failures = kept + others, hour.failures
    for _ in range(MOST_RANKINGS):
        if not failures or len(kept) == len(order):
            break
        test, outcome = min(failures.items(), key=lambda each: mildness(each[1]))
        order = kept + _ranked(hour, lanes, kept, order[len(kept) :], test, outcome)
        [found] = lanes.together([fewest_kept(hour, order, [test], len(kept), len(kept) + 1, confirm=False)])
        if found is None:
            break
        kept = list(found.running.kept)
        if lanes.together([found.tried.under(case.contingencies)])[0]:
            return order, len(kept)
        failures = found.tried.failures
    return order, None


def _ranked(
    hour: Hour, lanes: Lanes, kept: list[int], others: list[int], test: Test, failure: Outcome
) -> list[int]:
    """First those that alone mend the failure, cheapest first; then by their gain for their cost."""
    plants = hour.network.case.plants
    kind_of = {k: digest_of(plants.bus[k], plants.mva[k], plants.max_mw[k], plants.models[k]) for k in others}
    first_of_kind = {kind_of[k]: k for k in reversed(others)}
    trials = {
        kind: found for kind, k in first_of_kind.items() if (found := hour.keeping([*kept, k]).cheapest())
    }
    lanes.together([each.tried.under([test]) for each in trials.values()])
    before, cost_before = np.array(mildness(failure)), hour.keeping(kept).unlimited.cost_per_h

    def merit(k: int) -> tuple[float, ...]:
        if (trial := trials.get(kind_of[k])) is None:
            return (-np.inf,)
        cost = max(trial.running.unlimited.cost_per_h - cost_before, 1e-6)
        if not trial.tried.failures:
            return np.inf, -trial.dispatch.cost_per_h
        level, *gains = np.array(min(map(mildness, trial.tried.failures.values()))) - before
        return level, *(round(gain, 6) / cost for gain in gains)

    return sorted(others, key=merit, reverse=True)


def fewest_kept(
    hour: Hour, order: Sequence[int], tests: list[Test], too_few: int, guess: int, confirm: bool = True
) -> Searching[Candidate | None]:
    """The fewest from the start of `order` with which the cheapest dispatch passes `tests`.

    With `confirm` it must pass every other contingency too, within the AC limits.
    """
    too_many, best, step = len(order) + 1, None, 1
    count = min(max(guess, too_few + 1), len(order))
    while too_few + 1 < too_many or best:
        if too_few + 1 == too_many and best:
            final = best.running.cheapest(within_ac_limits=True) if confirm else best
            if final is not None and np.array_equal(final.dispatch.point, best.dispatch.point):
                final = best
            every = hour.network.case.contingencies if confirm else tests
            if final is not None and (yield from final.tried.under(every)):
                return final
            tests = list(dict.fromkeys([*tests, *(final.tried.failures if final else ())]))
            too_few, too_many, best, step = too_many, len(order) + 1, None, 1
        elif (trial := hour.keeping(order[:count]).cheapest()) is None:
            too_many, best = count, None
        elif (yield from trial.tried.under(tests)):
            too_many, best = count, trial
        else:
            too_few = count
        middle = (too_few + too_many) // 2
        count = max(too_many - step, middle) if count == too_many and best else min(too_few + step, middle)
        step *= 2
    return None
