"""What is wrong with a plan, in words: the years, buses and outages that fail, and load left on an island."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from tep_ray.dispatch.result import Shortfall
from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.results import PlanResult, SnapshotResult

MOST_NAMED = 8  # buses in a sentence, and outages in a stage; the JSON holds them all


def violation_mw(plan: PlanResult) -> float:
    """Return how far the plan is from feasible; a stage with no secure dispatch counts as 1 MW."""
    stages = [stage for year in plan.years for stage in year.snapshots]
    unexcepted = (len(s.security.unexcepted) if s.security else 0 for s in stages)
    failures = (s.limit.failures if s.limit else 0 for s in stages)
    return sum(
        s.dispatch.violation_mw + (a or b) for s, a, b in zip(stages, failures, unexcepted, strict=True)
    )


def diagnose(plan: PlanResult) -> list[Notice]:
    """Return a notice for each failure; none for a feasible plan."""
    return [
        Notice.security(
            code,
            f"{failure}.",
            place=f"Year {year.year}{f' ({stage.name})' if len(year.snapshots) > 1 else ''}",
        )
        for year in plan.years
        for stage in year.snapshots
        for code, failure in _failures(stage)
    ]


def _failures(stage: SnapshotResult) -> Iterator[tuple[str, str]]:
    """Yield the code and the words of each."""
    dispatch, limit = stage.dispatch, stage.limit
    groups: dict[tuple[str | None, bool], list[Shortfall]] = defaultdict(list)
    for shortfall in dispatch.shortfalls:
        groups[shortfall.outage, shortfall.mw > 0].append(shortfall)
    largest = sorted(groups.items(), key=lambda group: -sum(abs(shortfall.mw) for shortfall in group[1]))
    for (outage, unserved), shortfalls in largest[:MOST_NAMED]:
        buses = [shortfall.bus for shortfall in sorted(shortfalls, key=lambda each: -abs(each.mw))]
        total_mw = sum(abs(shortfall.mw) for shortfall in shortfalls)
        what = "load cannot be served at" if unserved else "must-run output cannot leave"
        cause = f"if a circuit of {outage} is lost" if outage else "with every circuit in service"
        if limit:  # there is a TTC only if the stage was feasible without it
            cause = f"within the transfer limit of {limit.ttc_mw:,.0f} MW"
        yield "shortfall", f"{total_mw:,.1f} MW of {what} {_buses(buses)} {cause}"
    if len(largest) > MOST_NAMED:
        yield "more_shortfalls", f"{len(largest) - MOST_NAMED} more outages cause shortfalls"
    if dispatch.overload_mw:
        corridors = ", ".join(sorted({"{}-{}".format(*each.corridor) for each in dispatch.congestion}))
        what = f"the rating of {corridors}" if corridors else "the transfer limit"
        yield "overload", f"whatever load is shed, flows exceed {what} by {dispatch.overload_mw:,.1f} MW"
    if limit and limit.fails:
        under = f" under {limit.contingency}" if limit.contingency else ""
        yield (
            "no_secure_dispatch",
            f"no dispatch was found secure{under} (limited by {limit.limited_by.replace('_', ' ')})",
        )


def island_notices(horizon: Horizon, front: Sequence[PlanResult], selected: int) -> list[Notice]:
    """Warn where local plants carry an island, which a planner may not have meant to allow."""
    islanded = [_islanded(horizon, plan) for plan in front]
    buses = sorted(set().union(*islanded))
    if not buses:
        return []
    count, chosen = sum(map(bool, islanded)), "among them" if islanded[selected] else "not among them"
    return [
        Notice.security(
            "islanded_load",
            f"{count} of the front's {len(front)} plans (the chosen one {chosen}) leave load at "
            f"{_buses(buses)} on an island, served by its own plants or links and outside every "
            "simulation.",
            "To connect it, list a circuit under `committed`.",
        )
    ]


def _islanded(horizon: Horizon, plan: PlanResult) -> set[int]:
    """Return the load buses that the plan could join to the slack's island, and in some year does not."""
    buses: set[int] = set()
    for (case, *_), added in zip(horizon.cases, plan_from_builds(horizon, plan.builds), strict=True):
        apart = (case.load_mw > 0) & ~case.network(added).synchronous
        if apart.any():
            buses.update(case.bus_ids[apart & case.network(horizon.candidates.max_new).synchronous].tolist())
    return buses


def _buses(buses: list[int]) -> str:
    more = f" and {len(buses) - MOST_NAMED} more" if len(buses) > MOST_NAMED else ""
    return f"{'bus' if len(buses) == 1 else 'buses'} {', '.join(map(str, buses[:MOST_NAMED]))}{more}"
