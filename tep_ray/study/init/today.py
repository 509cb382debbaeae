"""The exceptions of a first study: what today's grid fails under every dispatch that was found."""

from collections import Counter
from collections.abc import Callable
from functools import partial

from tep_ray.dispatch.model import HourModel
from tep_ray.grid.case import Network
from tep_ray.grid.exceptions import with_exception_rows
from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.stage import Stage
from tep_ray.planning.words import counted
from tep_ray.scenario.exceptions import INTACT, KINDS
from tep_ray.scenario.schema import Scenario
from tep_ray.security.assessment import Assessment
from tep_ray.security.dc_overloads import unavoidable_overloads
from tep_ray.study.check.trials import serving_stage
from tep_ray.study.init.choices import FirstStudy
from tep_ray.study.init.effort import rounds_of_mending
from tep_ray.study.init.judging import Judging
from tep_ray.study.init.reinforcement import SecuredYear, secure_year
from tep_ray.transfer.cuts.least_violation import Found, least_steady_violation, least_violation
from tep_ray.values import Floats


def assess_today(grid: Scenario, study: FirstStudy, judging: Judging) -> SecuredYear:
    """Fill `study.exceptions`, and return year 1 under them.

    Where the file brings its own candidates, they are built first, and only what they leave is excepted.
    """
    built, own = Counter[str](), not study.candidates
    _except_overloads(study.horizon(grid), study, after_building=own)
    if own and grid.series is None:
        if not (today := secure_year(grid, study, judging, 1, built, None, everywhere=True)).violations:
            return today
        built = today.built
    horizon = study.horizon(grid)
    stage, dispatch = serving_stage(horizon, 1, built=horizon.candidates.counts(built))
    today = SecuredYear(horizon.candidates.named(stage.added), dispatch=dispatch)
    for network in () if dispatch.violation_mw else stage.networks(horizon):
        model = HourModel(with_exception_rows(network, study.exceptions))
        found = _least_violation(model, partial(judging.under_all, horizon))
        left = found.assessment.unexcepted
        unsolved = [each for each in left if (each.contingency, each.kind) == (INTACT, "no_power_flow")]
        study.excepted += (each for each in left if each not in unsolved)
        mw = dict(zip(model.network.case.point_names, found.point.tolist(), strict=True))
        today = SecuredYear(today.built, dispatch, mw, found.mended, (*today.violations, *unsolved))
    return today


def exceptions_notice(study: FirstStudy, horizon: Horizon) -> Notice:
    kinds = Counter(row.kind.replace("_", " ") for row in study.exceptions)
    listed = ", ".join(f"{kind} {count}" for kind, count in kinds.most_common())
    case, untried = horizon.cases[0][0], ""
    is_simulated = any(KINDS[row.kind].test == "simulation" for row in study.exceptions)
    if is_simulated and not rounds_of_mending(Network(case, case.branches.existing)):
        untried = " On so large a grid, no other dispatch was tried against those of the simulations."
    return Notice.security(
        "exceptions_written",
        f"Today's grid has {counted(len(study.exceptions), 'violation')} that no dispatch was found to "
        f"mend ({listed}). They are allowed, up to the sizes in exceptions.csv.{untried}",
        "Check the data behind each. Delete a row to have the plan cure it.",
    )


def _except_overloads(horizon: Horizon, study: FirstStudy, after_building: bool) -> None:
    """Where ratings would shed load, except the overloads that serve it: unserved load is no exception."""
    committed = tuple(plan_from_builds(horizon, ())[0].tolist())
    stage = serving_stage(horizon, 1)[0] if after_building else Stage(1, committed)
    for network in stage.networks(horizon):
        study.excepted += unavoidable_overloads(with_exception_rows(network, study.exceptions))


def _least_violation(model: HourModel, assessed: Callable[[Network, Floats], Assessment]) -> Found:
    """Under economic unit commitment or, if that leaves more, with every unit running."""
    results: list[Found] = []
    for must_run in dict.fromkeys([(), tuple(model.startable)]):
        if not (results and (not results[0].weight or model.dispatch(must_run).violation_mw)):
            network = model.committed(must_run)
            point, _ = least_steady_violation(network, None)
            results.append(least_violation(network, point, rounds_of_mending(network), assessed))
    return min(results, key=lambda each: each.weight)
