"""The choices of a first study that are tried before they are written, so that it has a feasible plan."""

from dataclasses import replace

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.engines import uses_stock_andes
from tep_ray.errors import InputError
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.importers.typical import with_typical_data
from tep_ray.notices import Notice
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import builds_of
from tep_ray.planning.stage import Stage
from tep_ray.planning.words import counted
from tep_ray.scenario.messages import some
from tep_ray.scenario.rows import StartMw
from tep_ray.scenario.schema import Scenario
from tep_ray.study.check.trials import Trial, serving_stage, try_stage
from tep_ray.study.init.candidates import screen_candidates
from tep_ray.study.init.choices import FirstStudy
from tep_ray.study.init.corridors import propose_corridors
from tep_ray.study.init.effort import affordable_rounds, affordable_search, is_long
from tep_ray.study.init.judging import Judging
from tep_ray.study.init.projects import suggest_projects
from tep_ray.study.init.reinforcement import SecuredYear, secure_year
from tep_ray.study.init.storage import offer_battery
from tep_ray.study.init.today import assess_today, exceptions_notice
from tep_ray.study.subject import Notify, Placement, prepare_engine

GROWTH_RATES = (0.02, 0.01, 0.005)
TRIAL_ROUNDS = 12  # of a search from nothing, which is about the work of one from a warm start


def choose_by_trial(grid: Scenario, study: FirstStudy, placement: Placement, notify: Notify) -> None:
    """`grid` holds the choices of `first_study`."""
    if grid.series is not None:
        study.years = 1
    offer_battery(grid, study)
    grid = with_typical_data(grid) if study.typical else grid
    tried = grid if _can_simulate(grid, study, notify) else grid.model_copy(update={"security": "adequacy"})
    horizon, trial = study.horizon(tried), None
    existing = Network(case := horizon.cases[0][0], case.branches.existing)
    study.ttc = affordable_rounds(study.ttc, existing)
    with placement.evaluator(horizon, is_long(existing), is_bounded=True) as evaluator:
        years, obstacle = _secure_years(tried, study, Judging(evaluator, notify), notify)
    _start_from(tried, study, [*years, *[years[-1]] * (study.years - len(years))])
    horizon = study.horizon(tried)
    if years[-1].is_secure:
        if notify:
            notify("Trying a search of the last year.")
        trial = _trial(tried, study, horizon.candidates.counts(years[-1].built))
    suggest_projects(horizon, study, trial)
    if study.screens_candidates:
        screen_candidates(horizon, study, trial)
    propose_corridors(horizon, study, trial)
    study.search = affordable_search(study.horizon(grid), trial if tried is grid else None)
    study.assumptions.append(_growth_assumption(grid, study, obstacle))


def _can_simulate(grid: Scenario, study: FirstStudy, notify: Notify) -> bool:
    if not study.dynamic:
        return True
    try:
        prepare_engine(cases := study.horizon(grid).cases[0], notify)
    except InputError as error:
        study.assumptions.append(
            f"Stability is untried, as the dynamic data are unusable: {error.problems[0]}"
        )
        return False
    if slow := uses_stock_andes(cases[0]):
        study.assumptions.append("Stability is untried, as each trial would need stock ANDES.")
    return not slow


def _secure_years(
    grid: Scenario, study: FirstStudy, judging: Judging, notify: Notify
) -> tuple[list[SecuredYear], str]:
    """Return today's and, if load can grow, the later ones; and what bars more growth."""
    if notify:
        notify("Assessing today's grid under every single outage.")
    today = assess_today(grid, study, judging)
    study.notices += [exceptions_notice(study, study.horizon(grid))] if study.exceptions else []
    if not today.is_secure:
        text = f"No trial found a feasible dispatch in today's grid: {_obstacle(study.horizon(grid), today)}."
        study.notices.append(Notice.security("no_feasible_trial", text, "`tep-ray check` says more."))
    elif study.years > 1:
        return _choose_growth(grid, study, judging, today, notify)
    return [today], ""


def _choose_growth(
    grid: Scenario, study: FirstStudy, judging: Judging, today: SecuredYear, notify: Notify
) -> tuple[list[SecuredYear], str]:
    """Find the most growth that a trial plan keeps secure. Return its years, and what bars more.

    A trial that fails is the longest. So once the most has failed, the rates rise from the least.
    """
    most, *others = GROWTH_RATES
    found, obstacle, projects = [today], "", study.projects
    for rate in (most, *reversed(others)):
        grown = replace(study, growth=rate, projects=list(projects))
        years, barred = _grown_years(grid, grown, judging, today, notify)
        if barred:
            obstacle = f"at {100 * rate:g} %, {barred}"
        else:
            found, study.growth, study.projects = years, rate, grown.projects
        if bool(barred) != (rate == most):
            break
    return found, obstacle


def _grown_years(
    grid: Scenario, study: FirstStudy, judging: Judging, today: SecuredYear, notify: Notify
) -> tuple[list[SecuredYear], str]:
    """Secure one year after another. Return them, and why the last is not secure if it is not."""
    horizon, years = study.horizon(grid), [today]
    if (dispatch := serving_stage(horizon, study.years)[1]).violation_mw:
        return years, f"in year {study.years} {_shortage(horizon, dispatch)}"
    for year in range(2, study.years + 1):
        if notify:
            notify(f"Looking for a secure year {year}, with load growing {100 * study.growth:g} % a year.")
        years.append(secure_year(grid, study, judging, year, years[-1].built, years[-1].least_bad_mw))
        if not years[-1].is_secure:
            return years, f"in year {year} {_obstacle(horizon, years[-1])}"
    return years, ""


def _obstacle(horizon: Horizon, year: SecuredYear) -> str:
    if year.dispatch.violation_mw:
        return _shortage(horizon, year.dispatch)
    return f"no trial mended that {year.violations[0].detail}"


def _shortage(horizon: Horizon, dispatch: Dispatch) -> str:
    capacity_mw = horizon.cases[-1][0].plants.max_mw.sum()
    if dispatch.unserved_mw and sum(dispatch.plant_mw) >= capacity_mw - 1e-3:
        return f"the load and losses would exceed the plants' {capacity_mw:,.0f} MW"
    buses = dict.fromkeys(each.bus for each in dispatch.shortfalls)
    return (
        f"the supply would fall {dispatch.violation_mw:,.1f} MW short"
        f"{f' at bus {some(buses, 3)}' if buses else ''} with every candidate built"
    )


def _start_from(grid: Scenario, study: FirstStudy, years: list[SecuredYear]) -> None:
    """Give the search the trial plan, its secure dispatches, and the contingencies that shaped them."""
    horizon = study.horizon(grid)
    for number, year in enumerate(years, 1):
        if year.least_bad_mw and grid.series is None and (number == 1 or year is not years[number - 2]):
            rows = year.least_bad_mw.items()
            study.start_dispatch += (StartMw(year=number, name=name, mw=round(mw, 4)) for name, mw in rows)
    mended = dict.fromkeys(name for year in years for name in year.mended)
    study.extra_contingencies = tuple(mended)[: study.search.working_set]
    if years[-1].built and years[-1].is_secure:
        plan = np.array([horizon.candidates.counts(year.built) for year in years])
        study.search = study.search.model_copy(update={"starts": (builds_of(horizon, plan),)})
        study.assumptions.append(
            "No secure dispatch was found without building, so the search starts from a trial plan of "
            f"{counted(years[-1].built.total(), 'build')}."
        )


def _trial(grid: Scenario, study: FirstStudy, added: tuple[int, ...]) -> Trial:
    """Search the last year briefly, to see what binds and how much work a stage is."""
    rounds = min(TRIAL_ROUNDS, study.ttc.rounds)
    brief = study.ttc.model_copy(update={"rounds": rounds, "warm_start_rounds": None})
    horizon = replace(study, ttc=brief).horizon(grid)
    return try_stage(horizon, Stage(study.years, added), LocalEvaluator(horizon))


def _growth_assumption(grid: Scenario, study: FirstStudy, obstacle: str) -> str:
    if grid.series is not None:
        return (
            "Only one year is studied, as each takes a check of all its hours. Raise `years`, or scale "
            "the loads to the year that you plan for."
        )
    grows = f"grows {100 * study.growth:g} % a year" if study.growth else "does not grow"
    return (
        f"Load {grows}{f' ({obstacle})' if obstacle else ''}, money is discounted at 5 %, and the source's "
        "load lasts all 8,760 hours."
    )
