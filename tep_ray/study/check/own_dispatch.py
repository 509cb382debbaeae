"""The dispatch that the scenario's source holds, under each contingency."""

from collections.abc import Iterator

import numpy as np

from tep_ray.dynamics.protocol import Outcome, Verdict
from tep_ray.grid.horizon import Horizon, build_horizon, without_series
from tep_ray.grid.sharing import connected_plants, moved
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.words import VERDICTS
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.messages import some
from tep_ray.security.judge import Judge
from tep_ray.study.check.flow import source_point
from tep_ray.values import Record


class OwnRun(Record):
    """The plants' `p_mw` under one contingency, in year 1 and for `simulation.confirm_s`."""

    contingency: str
    verdict: Verdict
    detail: str = ""  # how it fails


def own_outcomes(horizon: Horizon) -> Iterator[tuple[Contingency, Outcome]]:
    """None if no plant has a `p_mw`. The plants share any difference from the source's load."""
    scenario = horizon.scenario
    if all(plant.p_mw is None for plant in scenario.plants):
        return
    if scenario.series is not None:  # the source's own load is none of its hours
        horizon = build_horizon(scenario := without_series(scenario))
    factors = np.array([snapshot.load_factor for snapshot in scenario.snapshots])
    nearest = int(np.abs(factors - 1).argmin())
    case = horizon.cases[0][nearest]
    network = case.network(plan_from_builds(horizon, ())[0])
    source = source_point(scenario, case)
    point, load_mw = np.clip(source, *case.point_range), case.load_mw[network.synchronous].sum()
    plants = connected_plants(network)
    missing_mw = load_mw - load_mw / (factors[nearest] or 1) + (source - point)[plants].sum()
    judge = Judge(network)
    outcomes = judge.under_each(moved(network, point, plants, missing_mw), judge.scope, True)
    yield from ((contingency, outcome) for contingency, outcome in outcomes if contingency)


def own_runs(horizon: Horizon) -> Iterator[OwnRun]:
    for contingency, outcome in own_outcomes(horizon):
        detail = "" if outcome.secure else outcome.detail or VERDICTS[outcome.verdict]
        if outcome.verdict == "unstable" and outcome.critical_machines:
            detail = f"loss of synchronism of {some(outcome.critical_machines, 3)}"
        if outcome.verdict in ("unstable", "solver_failure") and outcome.time_s is not None:
            detail += f", at {outcome.time_s:.1f} s"
        yield OwnRun(contingency=contingency.name, verdict=outcome.verdict, detail=detail)
