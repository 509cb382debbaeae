"""Must-run units: which of the units that economic commitment stops are needed for security.

Each kind of stopped unit is started by itself and simulated, which gives a priority list by gain for cost.
The limits on the dispatch are then found with the first 0, 1, 2, 4, ... of that list, up to as many as make
those limits needless or, if no number does, for as long as the cost falls.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from tep_ray.dispatch.commitment import doubling, economic_dispatch, slack_plant
from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.protocol import Outcome, Simulator
from tep_ray.grid.digest import digest_of
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tep_ray.transfer.batching import Batched, together
from tep_ray.transfer.cuts.restoration import mildness
from tep_ray.transfer.hour import Hour, Trial
from tep_ray.transfer.warm_start import Secured

Method = Callable[[Judge, Dispatch], Secured]  # finds limits, given a commitment and its cheapest dispatch
MOST_RANKINGS = 4
MOST_DECOMMITTED = 2


def with_must_run_units(hour: Hour, method: Method, engine: Simulator | None) -> Secured:
    """Return the cheapest secure dispatch that is found, over the unit commitments that are tried."""
    order, tried = hour.must_run_for_strength, dict[int, Secured]()
    least = len(order)

    def rank(count: int) -> tuple[float, float]:
        if count not in tried:
            commitment = hour.commitment(order[:count])
            cheapest = commitment.unconstrained
            if tried and (
                cheapest.violation_mw or (0, cheapest.cost_per_h) >= min(map(_rank, tried.values()))
            ):
                return np.inf, np.inf
            tried[count] = method(commitment.judge, cheapest)
        return _rank(tried[count])

    if rank(least) > (0, hour.model.economic.cost_per_h) and hour.model.startable:
        order, enough = _priority_list(hour, engine)
        counts = [least + more for more in doubling((len(order) if enough is None else enough) - least)]
        if enough is not None:
            rank(enough)
        elif rank(least)[0]:  # nothing is known to help, and searches that fail are the dearest
            spread = np.linspace(len(counts) - 1, 0, 1 + hour.case.method.ttc.commitment_trials)
            counts = sorted({least, *(counts[k] for k in spread[:-1].round().astype(int))})
        for before, count in pairwise(counts):
            if rank(count) >= rank(before) and enough is None and not rank(before)[0]:
                break
    results = [
        each._replace(dispatch=hour.with_must_run(each.dispatch, hour.commitment(order[:count])))
        for count, each in tried.items()
    ]
    if min(map(_rank, results))[0]:
        results += _with_one_decommitted(hour, method)
    limit, dispatch, start = min(results, key=_rank)
    counted = {
        key: getattr(hour.tally, key) for key in ("simulations", "solver_failures", "unconverged_steps")
    }
    return Secured(limit.model_copy(update=counted), dispatch, start and start.committed(dispatch))


def _rank(secured: Secured) -> tuple[float, float]:
    return secured.limit.failures + secured.dispatch.violation_mw, secured.dispatch.cost_per_h


def _with_one_decommitted(hour: Hour, method: Method) -> Iterator[Secured]:
    """Stop one more unit: its least stable output may itself be what the grid cannot take."""
    plants, case = hour.model.committed().case.plants, hour.case
    units = [k for k in np.flatnonzero(case.plants.may_stop & (plants.min_mw > 0)) if k != slack_plant(case)]
    critical = {name for outcome in hour.failures.values() for name in outcome.critical_machines}
    units.sort(key=lambda k: (plants.names[k] not in critical, -plants.min_mw[k]))
    for k in units[: min(MOST_DECOMMITTED, case.method.ttc.commitment_trials)]:
        network, cheapest = economic_dispatch(hour.model.network, int(k))
        if not cheapest.violation_mw:
            yield (found := method(hour.judge(network), cheapest))
            if not _rank(found)[0]:
                return


def _priority_list(hour: Hour, engine: Simulator | None) -> tuple[list[int], int | None]:
    """Order all that could start, and say how many of the first secure the cheapest dispatch, if any do."""
    case, must_run = hour.case, hour.must_run_for_strength
    if not hour.failures and (first := hour.commitment(must_run).cheapest(steady=True)):
        together(engine, [first.withstands(first.commitment.judge.contingencies)])
        hour.failures = first.failures
    exporting = np.zeros(len(case.bus_ids), bool) if case.exporting is None else case.exporting
    others = [k for k in hour.model.startable if k not in must_run]
    order, failures = must_run + sorted(others, key=lambda k: exporting[case.plants.bus[k]]), hour.failures
    for _ in range(MOST_RANKINGS):
        if not failures or (count := len(must_run)) == len(order):
            break
        contingency, outcome = min(failures.items(), key=lambda each: mildness(each[1]))
        order = must_run + _ranked(hour, engine, must_run, order[count:], contingency, outcome)
        [found] = together(engine, [fewest_must_run(hour, order, [contingency], count, count + 1, False)])
        if found is None:
            break
        must_run = list(found.commitment.must_run)
        if together(engine, [found.withstands(found.commitment.judge.contingencies)])[0]:
            return order, len(must_run)
        failures = found.failures
    return order, None


def _ranked(
    hour: Hour,
    engine: Simulator | None,
    must_run: list[int],
    others: list[int],
    contingency: Contingency | None,
    failure: Outcome,
) -> list[int]:
    """Put first those that alone mend the failure, cheapest first; then the rest by gain for cost."""
    plants = hour.case.plants
    kind_of = {k: digest_of(plants.bus[k], plants.mva[k], plants.max_mw[k], plants.models[k]) for k in others}
    first_of_kind = {kind_of[k]: k for k in reversed(others)}
    trials = {
        kind: found
        for kind, k in first_of_kind.items()
        if (found := hour.commitment([*must_run, k]).cheapest(steady=contingency is None))
    }
    together(engine, [each.withstands([contingency]) for each in trials.values()])
    before, cost_before = np.array(mildness(failure)), hour.commitment(must_run).unconstrained.cost_per_h

    def merit(k: int) -> tuple[float, ...]:
        if (trial := trials.get(kind_of[k])) is None:
            return (-np.inf,)
        if not trial.failures:
            return np.inf, -trial.dispatch.cost_per_h
        cost = max(trial.commitment.unconstrained.cost_per_h - cost_before, 1e-6)
        level, *gains = np.array(min(map(mildness, trial.failures.values()))) - before
        return level, *(round(gain, 6) / cost for gain in gains)

    return sorted(others, key=merit, reverse=True)


def fewest_must_run(
    hour: Hour,
    order: Sequence[int],
    contingencies: list[Contingency | None],
    too_few: int,
    guess: int,
    confirm: bool = True,
) -> Batched[Trial | None]:
    """Find the fewest from the start of `order` with which the cheapest dispatch withstands these.

    With `confirm` it must withstand every other contingency too, and keep the steady state.
    """
    too_many, best, step = len(order) + 1, None, 1
    count = min(max(guess, too_few + 1), len(order))
    while too_few + 1 < too_many or best:
        if too_few + 1 == too_many and best:
            final = best.commitment.cheapest(steady=True) if confirm else best
            if final is not None and np.array_equal(final.dispatch.point, best.dispatch.point):
                final = best
            every = best.commitment.judge.contingencies if confirm else contingencies
            if final is not None and (yield from final.withstands(every)):
                return final
            contingencies = list(dict.fromkeys([*contingencies, *(final.failures if final else ())]))
            too_few, too_many, best, step = too_many, len(order) + 1, None, 1
        elif (trial := hour.commitment(order[:count]).cheapest(steady=None in contingencies)) is None:
            too_many, best = count, None
        elif (yield from trial.withstands(contingencies)):
            too_many, best = count, trial
        else:
            too_few = count
        middle = (too_few + too_many) // 2
        count = max(too_many - step, middle) if count == too_many and best else min(too_few + step, middle)
        step *= 2
    return None
