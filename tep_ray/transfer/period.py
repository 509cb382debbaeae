"""The secure dispatches of a period: some hours of one network.

Each snapshot gets a search of its own. The hours of a series share their work, under cuts:

1. Judge every hour's economic dispatch. Most pass.
2. Those that fail reuse the cuts of the nearest hour with the same failure.
3. Of those that still fail, one is searched, and the rest may then reuse its cuts. Back to step 2.

The result depends on the hours and on the warm starts that are given, and on nothing else.
"""

from collections import Counter
from collections.abc import Sequence

from tep_ray.dynamics.protocol import Simulator
from tep_ray.notices import Notice
from tep_ray.transfer.batching import Batched, together
from tep_ray.transfer.cuts.restoration import mildness
from tep_ray.transfer.explain import explained, priced_cuts
from tep_ray.transfer.hour import Hour, Trial
from tep_ray.transfer.limit import Failure, Worst
from tep_ray.transfer.must_run import Method, with_must_run_units
from tep_ray.transfer.reuse import BRACKET, reuse_cuts
from tep_ray.transfer.warm_start import Secured, WarmStart, conditions_of

MOST_REUSES = 3  # by one hour
HOURS_PER_FAILED_SEARCH = 16
DEAR = 0.1  # of an hour's cost
NOT_SEARCHED = Notice.note(
    "hours_not_searched",
    "Once the search for a secure dispatch had failed in one of a network's hours, not all its "
    "other insecure hours were searched by themselves.",
)


def secure_with_reuse(
    hours: Sequence[Hour],
    method: Method,
    engine: Simulator | None,
    starts: Sequence[WarmStart],
    resolves: int,
) -> list[Secured]:
    """Secure hours that serve their load. The `resolves` in which reuse is dearest are searched as well."""
    starts, results, reuses = list(starts), dict[Hour, Secured](), Counter[Hour]()

    def keep(some: Sequence[Hour], searches: list[Batched[Trial | None]]) -> None:
        for hour, trial in zip(some, together(engine, searches), strict=True):
            if trial is not None:
                results[hour] = _secured(hour, trial)

    keep(hours, [_economic(hour) for hour in hours])
    failed, news = 0, bool(starts)
    while waiting := [hour for hour in hours if hour not in results]:
        if news:
            hopeful = [hour for hour in waiting if hour.failures and reuses[hour] < MOST_REUSES]
            reuses.update(hopeful)
            keep(hopeful, [reuse_cuts(hour, starts) for hour in hopeful])
            news = False
        elif failed * HOURS_PER_FAILED_SEARCH >= len(hours):
            results |= {hour: _not_searched(hour) for hour in waiting}
        else:
            # The most severe hour's cuts are the most reusable. Once one has failed, try the mildest.
            hour = (max if failed else min)(waiting, key=_mildness)
            found = results[hour] = with_must_run_units(hour, method, engine)
            failed += found.limit.fails
            if news := found.warm_start is not None and not found.limit.fails:
                starts += filter(None, [found.warm_start])
    reused = [hour for hour in reuses if not (results[hour].limit.steps or results[hour].limit.fails)]
    added = {hour: results[hour].dispatch.cost_per_h - hour.model.economic.cost_per_h for hour in reused}
    for hour in sorted(added, key=added.__getitem__, reverse=True)[:resolves]:
        if added[hour] > DEAR * abs(hour.model.economic.cost_per_h):
            own = with_must_run_units(hour, method, engine)
            results[hour] = min(results[hour], own, key=lambda k: (k.limit.fails, k.dispatch.cost_per_h))
    return [results[hour] for hour in hours]


def _economic(hour: Hour) -> Batched[Trial | None]:
    commitment = hour.commitment(hour.must_run_for_strength)
    if (trial := commitment.cheapest(steady=True)) is None:
        return None
    if (yield from trial.withstands(commitment.judge.contingencies)):
        return trial
    hour.failures, hour.judged_point = trial.failures, trial.dispatch.point
    return None


def _mildness(hour: Hour) -> tuple[float, ...]:
    return mildness(hour.worst_failure[1]) if hour.failures else (-1,)


def _secured(hour: Hour, trial: Trial) -> Secured:
    """Report a trial that has withstood every contingency."""
    commitment, dispatch, limits = trial.commitment, trial.dispatch, trial.limits
    cuts = priced_cuts(hour.case, limits, trial.prices, dispatch, commitment.unconstrained)
    limit = explained(
        commitment.judge,
        dispatch.transfer_mw,
        dispatch.point,
        limits[next(iter(cuts))].failure if cuts else None,
        None,
        bool(dispatch.congestion),
        cuts=tuple(cuts.values()),
        resolution_per_h=round(BRACKET * hour.margin_mw * float(trial.prices.clip(0).sum()), 4)
        if cuts
        else None,
        worst_at_dispatch=Worst.of({c.name: each.measurements for c, each in trial.outcomes.items() if c}),
    )
    dispatch = hour.with_must_run(dispatch, commitment)
    binding = [limits[k] for k in cuts if k < trial.cuts]
    start = WarmStart(
        conditions=conditions_of(hour.case),
        dispatch=dispatch.point,
        gradients=commitment.steady.gradients(),
        binding=binding,
        limits=[each.kept_by(dispatch.point) for each in limits],
    )
    return Secured(limit, dispatch, start.committed(dispatch))


def _not_searched(hour: Hour) -> Secured:
    failure = Failure(cause="overload", detail="an AC rating or voltage limit is broken")
    failure, economic = Failure.of(*hour.worst_failure) if hour.failures else failure, hour.model.economic
    judge = hour.commitment().judge
    return Secured(
        explained(judge, economic.transfer_mw, None, failure, None, False, [NOT_SEARCHED], cuts=()), economic
    )
