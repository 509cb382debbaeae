"""From a scenario and a plan to a subject that is ready to simulate."""

from tep_ray.grid.horizon import build_horizon
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.study_years import with_study_year
from tep_ray.study.interface import resolve_interface
from tep_ray.study.subject import (
    Notify,
    PlanSource,
    Subject,
    check_year,
    given_builds,
    plan_of,
    prepare_engine,
)


def open_subject(scenario: Scenario, plan: PlanSource, notify: Notify, year: int | None = None) -> Subject:
    """Check the plan and the year, then find an `auto` interface and get the engine ready.

    A year between two study years is evaluated as itself.
    """
    horizon = build_horizon(with_study_year(scenario, year))
    builds = given_builds(horizon, plan)
    check_year(scenario, year)
    dynamic = scenario.security == "dynamic"
    if dynamic and (resolved := resolve_interface(scenario, notify=notify)) is not scenario:
        horizon = build_horizon(with_study_year(resolved, year))
    years = horizon.cases if year is None else [horizon.cases[horizon.stage_year(year) - 1]]
    cases = [case for some in years for case in some]
    notices = prepare_engine(cases, notify) if dynamic else ()
    return Subject(horizon, plan_of(horizon, builds), cases, notices, builds)
