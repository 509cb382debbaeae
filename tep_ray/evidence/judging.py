"""A reported plan before the judge once more: under P1 beside a user's list, or for want of an assessment."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from tep_ray.dynamics.engines import uses_stock_andes
from tep_ray.evidence.records import UnderP1
from tep_ray.evidence.replay import TaskMapper, point_key
from tep_ray.evidence.reported import reported_stages
from tep_ray.grid.case import Network
from tep_ray.grid.generated import as_listed, generated
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.results import PlanResult
from tep_ray.planning.stage import Stage, needs_limits
from tep_ray.security.assessment import Assessment, assess, merged
from tep_ray.security.judge import Judge
from tep_ray.security.ranking import ranked
from tep_ray.security.violation import INTACT
from tep_ray.values import Floats

PER_TASK = 128  # contingencies


class Job(NamedTuple):
    network: Network
    point: Floats
    of_p1: slice | None = None  # left out, the study's own scope


def is_assessed(horizon: Horizon, plan: PlanResult) -> bool:
    """Return whether each dispatch that serves its load was judged under all that the study asks."""
    stages = [stage for year in plan.years for stage in year.snapshots]
    return not needs_limits(horizon, Stage(1, ())) or all(
        stage.security or stage.dispatch.violation_mw for stage in stages
    )


def with_assessments(horizon: Horizon, plan: PlanResult, map_tasks: TaskMapper) -> PlanResult:
    """Return the plan with an assessment of each dispatch, which one from a stopped or an old run lacks."""
    if is_assessed(horizon, plan):
        return plan
    stages = reported_stages(horizon, plan)
    found = iter(map_tasks(assessed, [Job(each.network, each.snapshot.dispatch.point) for each in stages]))
    years = tuple(
        year.model_copy(
            update={
                "snapshots": tuple(s.model_copy(update={"security": next(found)}) for s in year.snapshots)
            }
        )
        for year in plan.years
    )
    return plan.model_copy(update={"years": years})


def under_p1(horizon: Horizon, plan: PlanResult, map_tasks: TaskMapper) -> UnderP1 | None:
    """Count those of P1 that a feasible plan fails in any stage. Return None if they are in its scope."""
    if not plan.feasible or "P1" in horizon.cases[0][0].scope.categories:
        return None
    dispatches = [(each.network, each.snapshot.dispatch.point) for each in reported_stages(horizon, plan)]
    distinct = {point_key(*dispatch): dispatch for dispatch in dispatches}.values()
    names = [[each.name for each in generated(network, ["P1"])] for network, _ in distinct]
    jobs = [
        [Job(*dispatch, slice(first, first + PER_TASK)) for first in range(0, len(own), PER_TASK)]
        for dispatch, own in zip(distinct, names, strict=True)
    ]
    done = iter(map_tasks(assessed, [job for some in jobs for job in some]))
    return p1_of(names, [merged(list(islice(done, len(some)))) for some in jobs])


def p1_of(names: Sequence[Sequence[str]], assessments: Sequence[Assessment]) -> UnderP1:
    """Sum up the assessments of some dispatches, each under the contingencies of P1 that it has."""
    rated = [pair for own in assessments for pair in ranked(own.unexcepted, own.severity)]
    failed = dict.fromkeys(each.contingency for _, each in sorted(rated, key=lambda pair: -pair[0]))
    return UnderP1(
        contingencies=len({name for own in names for name in own}),
        simulated=any(own.simulated for own in assessments),
        failed=tuple(name for name in failed if name != INTACT),
    )


def assessed(job: Job) -> Assessment:
    """P1 is taken as if listed, so that no setting spares it a test. Stock ANDES is too slow for it."""
    judge, case = Judge(job.network), job.network.case
    if job.of_p1 is None:
        return assess(judge, job.point)
    judge.simulates &= not uses_stock_andes(case)
    return assess(judge, job.point, list(map(as_listed, generated(job.network, ["P1"])[job.of_p1])))
