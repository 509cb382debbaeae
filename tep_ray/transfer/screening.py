"""Contingency screening: search on a working set, judge on all, and let those that fail join the set."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.security.assessment import Assessment, assess
from tep_ray.transfer.hour import Hour
from tep_ray.transfer.warm_start import Secured, WarmStart

MOST_JOINING = 8  # at once, from one hour: the cuts against the worst often mend the rest
MOST_NEAR = 4  # from one hour
Search = Callable[[Sequence[Hour], Sequence[WarmStart]], list[Secured]]


class Screened(NamedTuple):
    secured: Secured
    assessment: Assessment | None = None


def secure_under_all(hours: Sequence[Hour], search: Search, starts: Sequence[WarmStart]) -> list[Screened]:
    """Search each hour until its dispatch withstands the whole scope, or none withstands the working set."""
    results, waiting, joined = dict[Hour, Screened](), list(hours), list[str]()
    while waiting:
        failing: dict[Hour, list[str]] = {}
        for hour, secured in zip(waiting, search(waiting, starts), strict=True):
            feasible = not (secured.limit.fails or secured.dispatch.violation_mw)
            if feasible and hour in results and (names := _still_failing(hour, secured, results[hour])):
                results[hour], failing[hour] = results[hour]._replace(secured=secured), names
                continue
            results[hour] = Screened(secured, assessment := _assessed(hour, secured))
            if feasible and (names := _failing(assessment, hour.watched)[:MOST_JOINING]):
                failing[hour] = names
        joined += (name for names in failing.values() for name in names)
        waiting, joined = list(failing), list(dict.fromkeys(joined))
        starts = [*filter(None, (results[hour].secured.warm_start for hour in waiting)), *starts]
        for hour in waiting:
            hour.watch([*hour.watched, *joined])
    return [_naming(results[hour], tuple(joined), hour.watched) for hour in hours]


def _assessed(hour: Hour, secured: Secured) -> Assessment:
    """Judge an hour's dispatch, or its least bad one, under the whole scope."""
    judge, least_bad = hour.judge_of(secured.dispatch), secured.limit.insecure_dispatch_mw
    if secured.limit.fails and least_bad:
        return assess(judge, np.array([least_bad[name] for name in hour.case.point_names]))
    return assess(judge, secured.dispatch.point)


def _still_failing(hour: Hour, secured: Secured, before: Screened) -> list[str]:
    """Try those that failed the last whole assessment and have not joined, to spare the next one."""
    assert before.assessment is not None
    judge = hour.judge_of(secured.dispatch)
    if not (suspects := [judge.by_name[name] for name in _failing(before.assessment, hour.watched)]):
        return []
    return _failing(assess(judge, secured.dispatch.point, suspects), hour.watched)[:MOST_JOINING]


def _failing(assessment: Assessment, watched: Sequence[str]) -> list[str]:
    """Return the simulated contingencies that fail and are not yet in the working set, the worst first."""
    names = {each.contingency for each in assessment.unexcepted}
    return [name for name in assessment.severity if name in names and name not in watched]


def _naming(result: Screened, joined: tuple[str, ...], watched: Sequence[str]) -> Screened:
    (limit, dispatch, start), change = result.secured, {"joined": joined}
    ranked = result.assessment.severity if result.assessment else {}
    near = [name for name, severity in ranked.items() if severity <= 0 and name not in watched][:MOST_NEAR]
    start = start.model_copy(update=change | {"near": tuple(near)}) if start else None
    return result._replace(secured=Secured(limit.model_copy(update=change), dispatch, start))
