"""The choices of a first study that are tried before they are written, so that it has a feasible plan."""

from dataclasses import replace

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.engines import uses_stock_andes
from tep_ray.errors import InputError
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon, build_horizon, without_series
from tep_ray.grid.interface import link_blocks
from tep_ray.grid.screening import screened_contingencies
from tep_ray.importers.typical import with_typical_data
from tep_ray.notices import Notice
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import builds_of
from tep_ray.planning.words import counted
from tep_ray.scenario.messages import some
from tep_ray.scenario.rows import Growth
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.settings import OutageSettings
from tep_ray.study.check.flow import source_point
from tep_ray.study.check.trials import (
    Trial,
    cause_of,
    mended,
    serving_stage,
    try_stage,
)
from tep_ray.study.init.candidates import screen_candidates
from tep_ray.study.init.choices import VERIFY_SAMPLE, FirstStudy
from tep_ray.study.init.criteria import leave_out_if_unmet, leave_out_what_the_source_fails
from tep_ray.study.init.effort import affordable_search
from tep_ray.study.init.projects import suggest_projects
from tep_ray.study.init.voltages import admit_source_voltages, ignore_ac_limits_if_unmet
from tep_ray.study.subject import Evaluator, Notify, Placement, prepare_engine
from tep_ray.values import Floats

GROWTH_RATES = (0.02, 0.01, 0.005)
MOST_CIRCUITS_TO_MEND = 60  # a first search is too short to find more, for today's N-1 shortfalls alone


def choose_by_trial(grid: Scenario, study: FirstStudy, placement: Placement, notify: Notify) -> None:
    """`grid` holds the choices of `first_study`."""
    grid = with_typical_data(grid) if study.typical else grid
    if grid.series is not None:
        study.years, study.ac_limits = 1, "ignored"
    _choose_outages(grid, study)
    obstacle = _choose_growth(grid, study)
    trial: Trial | None = None  # of the last year
    if study.dynamic:
        admit_source_voltages(*_source_case(grid, study), study)
        ignore_ac_limits_if_unmet(*_source_case(grid, study), study)
        _screen(grid, study)
        try:
            prepare_engine(cases := (horizon := _horizon(grid, study)).cases[0], notify)
            with placement.evaluator(horizon) as evaluator:
                if uses_stock_andes(cases[0]):
                    study.assumptions.append(
                        "The contingencies are untried, as each trial would need stock ANDES."
                    )
                else:
                    trial, obstacle = _secure(grid, study, obstacle, evaluator, notify)
        except InputError as error:
            study.assumptions.append(
                f"The settings are untried, as the dynamic data are unusable: {error.problems[0]}"
            )
    horizon = _horizon(grid, study)
    suggest_projects(horizon, study, trial)
    if study.screens_candidates:
        screen_candidates(horizon, study, trial)
    study.search = affordable_search(horizon, trial)
    grows = f"grows {100 * study.growth:g} % a year" if study.growth else "does not grow"
    if grid.series is not None and study.years == 1:
        study.assumptions.append(
            "Only one year is studied, as each takes a check of all its hours. Raise `years`, or scale "
            "the loads to the year that you plan for."
        )
        return
    lasts = (
        ", and the source's load lasts all 8,760 hours"
        if grid.series is None
        else ", and each year repeats the series"
    )
    study.assumptions.append(
        f"Load {grows}{f' ({obstacle})' if obstacle else ''}, money is discounted at 5 %{lasts}."
    )


def _horizon(grid: Scenario, study: FirstStudy) -> Horizon:
    changes = {
        "years": study.years,
        "n_minus_1": OutageSettings.model_validate({"mode": study.n_minus_1, "ac_limits": study.ac_limits}),
        "load_growth": (Growth(rate=study.growth),),
        "ttc": study.ttc,
        "contingencies": tuple(each for each in study.contingencies if each.name not in study.left_out),
        "criteria": study.criteria.model_copy(update=dict.fromkeys(study.unmet_criteria)),
        "search": study.search,
        "verify_sample": VERIFY_SAMPLE,
    }
    return build_horizon(grid.model_copy(update=changes))


def _choose_outages(grid: Scenario, study: FirstStudy) -> None:
    """N-1, if a first search could bring today's grid to meet it."""
    horizon = _horizon(grid, replace(study, years=1))
    stage, dispatch = serving_stage(horizon, 1)
    if dispatch.violation_mw or sum(stage.added) > MOST_CIRCUITS_TO_MEND:
        study.n_minus_1 = "none"
        today = try_stage(
            horizon, stage._replace(added=(0,) * len(stage.added), depth="dispatch"), LocalEvaluator(horizon)
        )
        study.assumptions.append(
            "Outages are not studied, because today's grid already falls "
            f"{today.result.violation_mw:,.0f} MW short under N-1. Set n_minus_1.mode to plan that away too."
        )


def _choose_growth(grid: Scenario, study: FirstStudy) -> str:
    """The most that building could serve. Returns what stands in the way of more."""
    obstacle = ""
    for rate in GROWTH_RATES:
        horizon = _horizon(grid, replace(study, growth=rate))
        if not (dispatch := serving_stage(horizon, study.years)[1]).violation_mw:
            study.growth = rate
            break
        obstacle = f"at {100 * rate:g} %, {_shortage(horizon, dispatch)}"
    return obstacle


def _shortage(horizon: Horizon, dispatch: Dispatch) -> str:
    case, year = horizon.cases[-1][0], len(horizon.cases)
    capacity_mw = case.plants.max_mw.sum()
    if dispatch.unserved_mw and sum(dispatch.plant_mw) >= capacity_mw - 1e-3:
        return f"year {year}'s load and losses would exceed the plants' {capacity_mw:,.0f} MW"
    buses = dict.fromkeys(each.bus for each in dispatch.shortfalls)
    return (
        f"year {year} would fall {dispatch.violation_mw:,.1f} MW short"
        f"{f' at bus {some(buses, 3)}' if buses else ''} with every candidate built"
    )


def _source_case(grid: Scenario, study: FirstStudy) -> tuple[Network, Floats]:
    case = _horizon(without_series(grid), replace(study, years=1)).cases[0][0]
    return case.network((0,) * len(grid.candidates)), source_point(grid, case)


def _screen(grid: Scenario, study: FirstStudy) -> None:
    horizon = _horizon(grid, study)
    screened = screened_contingencies(horizon.cases[0])
    study.contingencies = (*screened, *link_blocks(grid))
    study.assumptions.append(
        "The contingencies come from a screening of the source case: 0.1 s faults on its most heavily loaded "
        "circuits, trips of its largest plants, and the blocking of any links."
    )


def _secure(
    grid: Scenario, study: FirstStudy, obstacle: str, evaluator: Evaluator, notify: Notify
) -> tuple[Trial, str]:
    leave_out_what_the_source_fails(_horizon(grid, study), study)
    last = _secure_today(grid, study, evaluator, notify)
    if last.feasible:
        last, obstacle = _secure_growth(grid, study, last, obstacle, evaluator)
    return last, obstacle


def _secure_today(grid: Scenario, study: FirstStudy, evaluator: Evaluator, notify: Notify) -> Trial:
    """Leave out the contingencies that defeat every dispatch of today's grid, but never the last one."""
    if notify:
        notify("Looking for a secure dispatch in the first and the last year.")
    while True:
        horizon = _horizon(grid, study)
        trial = try_stage(horizon, serving_stage(horizon, 1)[0], evaluator)
        name, limit = trial.defeated_by, trial.result.limit
        if limit is not None and limit.fails and leave_out_if_unmet(study, limit):
            continue
        if name is None or limit is None or len(study.left_out) + 1 >= len(study.contingencies):
            break
        study.left_out[name] = f"No dispatch of today's grid was found to withstand this ({cause_of(limit)})."
        study.notices.append(
            Notice.security(
                "contingency_left_out",
                f"The contingency {name} is NOT studied: no dispatch of today's grid was found to "
                f"withstand it ({cause_of(limit)}).",
                "It is commented out in scenario.yaml. Check its clearing time and the dynamic data "
                "there, then put it back: `tep-ray check` says whether building can mend it.",
            )
        )
    if trial.feasible:
        return trial
    if better := mended(horizon, trial, evaluator, everywhere=False):
        return better
    study.notices.append(
        Notice.security(
            "no_feasible_trial",
            "No trial found a feasible dispatch in today's grid",
            "`tep-ray check` says why.",
        )
    )
    return trial


def _secure_growth(
    grid: Scenario, study: FirstStudy, today: Trial, obstacle: str, evaluator: Evaluator
) -> tuple[Trial, str]:
    """The most growth that a few circuits keep secure. If stability needs them, the search starts there."""
    last, needed = today, today.stage.added != serving_stage(_horizon(grid, study), 1)[0].added
    rates, study.growth = [rate for rate in GROWTH_RATES if rate <= study.growth], 0
    for rate in rates:
        horizon = _horizon(grid, replace(study, growth=rate))
        trial = try_stage(horizon, serving_stage(horizon, study.years, built=today.stage.added)[0], evaluator)
        if found := trial if trial.feasible else mended(horizon, trial, evaluator, everywhere=False):
            study.growth, last, needed = rate, found, needed or found is not trial
            break
        limit = trial.result.limit
        under = f" under {limit.contingency}" if limit and limit.contingency else ""
        obstacle = (
            f"at {100 * rate:g} %, no secure dispatch was found for year {study.years}{under}, even "
            f"with more circuits{f': {cause_of(limit)}' if limit else ''}"
        )
    if needed:
        plan = np.array([today.stage.added, *[last.stage.added] * (study.years - 1)])
        study.search = study.search.model_copy(update={"starts": (builds_of(_horizon(grid, study), plan),)})
        study.assumptions.append(
            "No secure dispatch was found without new circuits, so the search starts from a trial plan of "
            f"{counted(sum(last.stage.added), 'circuit')}."
        )
    return last, obstacle
