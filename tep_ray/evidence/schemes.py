"""What happens to a plan's dispatches if a remedial action scheme fails to act."""

import numpy as np

from tep_ray.dynamics.engines import simulator_for
from tep_ray.evidence.records import SchemeFailure
from tep_ray.evidence.replay import TaskMapper
from tep_ray.evidence.reported import ReportedStage, reported_stages
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import as_dispatched
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import listed
from tep_ray.scenario.projects import Project

Trial = tuple[ReportedStage, Project, Network]  # the last is the stage's without that scheme


def scheme_failures(horizon: Horizon, plan: PlanResult, map_tasks: TaskMapper) -> tuple[SchemeFailure, ...]:
    built, trials = plan_from_builds(horizon, plan.builds), list[Trial]()
    for stage in reported_stages(horizon, plan) if plan.projects else ():
        added, names = (
            built[horizon.stage_year(stage.year.year) - 1],
            [each.name for each in stage.contingencies],
        )
        for k, project in enumerate(horizon.scenario.projects, len(horizon.candidates.corridors)):
            if added[k] and project.contingency in names:
                without = stage.unbuilt.network(added * (np.arange(len(added)) != k))
                trials.append((stage, project, as_dispatched(without, stage.snapshot.dispatch.stopped)))
    return tuple(map_tasks(unaided, trials)) if trials else ()


def unaided(trial: Trial) -> SchemeFailure:
    stage, scheme, network = trial
    point, window_s = stage.snapshot.dispatch.point, network.case.method.simulation.long_s
    [contingency] = [each for each in network.case.contingencies if each.name == scheme.contingency]
    [armed] = [each for each in stage.network.case.armed if each.contingency == scheme.contingency]
    [outcome] = simulator_for(network).simulate(point[None], contingency, window_s=window_s, measure=True)
    lost = (
        f"{listed(outcome.critical_machines, 4)} at {outcome.time_s:.1f} s"
        if outcome.critical_machines
        else ""
    )
    return SchemeFailure(
        scheme=scheme.name,
        year=stage.year.year,
        snapshot=stage.snapshot.name,
        contingency=contingency.name,
        tripped_mw=round(float(point[armed.plants].sum() + armed.load_share @ network.case.load_mw), 3),
        verdict=outcome.verdict,
        detail=outcome.detail or lost,
    )
