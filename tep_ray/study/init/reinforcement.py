"""A trial plan that keeps a year secure: a circuit, bank or condenser against each violation."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tep_ray.counting import counting
from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.space import plan_space
from tep_ray.scenario.checks import label
from tep_ray.scenario.schema import Scenario
from tep_ray.security.judge import Judge
from tep_ray.security.remedies import bank_against, flywheel_for
from tep_ray.security.violation import Violation
from tep_ray.study.check.trials import serving_stage
from tep_ray.study.init.choices import FirstStudy
from tep_ray.study.init.effort import rounds_of_mending
from tep_ray.study.init.judging import Judging
from tep_ray.transfer.cuts.least_violation import least_steady_violation, least_violation

REPAIRS, SIMULATED_REPAIRS = 10, 3  # rounds of building; of those, the ones that simulate
MOST_CURES, BUSES_PER_CURE = 8, 30  # in one round; a large grid gets more


@dataclass(frozen=True)
class SecuredYear:
    built: Counter[str]  # by a candidate's name
    dispatch: Dispatch  # the cheapest of the DC model, which shows if the load is served
    least_bad_mw: Mapping[str, float] | None = None  # by plant and link
    mended: tuple[str, ...] = ()  # the contingencies that took a redispatch
    violations: tuple[Violation, ...] = ()  # that are left

    @property
    def is_secure(self) -> bool:
        return not (self.violations or self.dispatch.violation_mw)


def secure_year(
    grid: Scenario,
    study: FirstStudy,
    judging: Judging,
    year: int,
    built: Counter[str],
    near: Mapping[str, float] | None,
    everywhere: bool = False,
) -> SecuredYear:
    """Build beside `built` until a dispatch withstands all, and at last, if `everywhere`, every candidate.

    The projects that it proposes join `study.projects`.
    """
    weights, results = list[int](), list[SecuredYear]()
    for repairs_left in counting(range(REPAIRS)[::-1], "rounds of building", may_end_early=True):
        horizon = study.horizon(grid)
        stage, dispatch = serving_stage(horizon, year, built=horizon.candidates.counts(built))
        built, found = horizon.candidates.named(stage.added), None
        if dispatch.violation_mw:
            return SecuredYear(built, dispatch)
        network = stage.period(horizon).hours[0]
        names = network.case.point_names
        start = None if near is None else np.array([near.get(name, 0) for name in names])
        point, left = least_steady_violation(network, start)
        if not left:
            assessed = partial(judging.until_insecure, horizon)
            found = least_violation(network, point, rounds_of_mending(network), assessed)
            point, left = found.point, found.assessment.unexcepted
            weights.append(found.weight)
        near = dict(zip(names, point.tolist(), strict=True))
        results.append(SecuredYear(built, dispatch, near, found.mended if found else (), tuple(left)))
        if not left:
            break
        cures = Counter(_cures(horizon, study, network, built, left, year))
        is_stuck = len(weights) >= SIMULATED_REPAIRS or (found and found.weight > min(weights))
        if is_stuck or repairs_left <= 1 or not cures:
            everything = horizon.candidates.named(plan_space(horizon).most[year - 1])
            if not (cures := everything - built if everywhere else Counter()):
                break
        built = built + cures
    return results[-1]


def _cures(
    horizon: Horizon,
    study: FirstStudy,
    network: Network,
    built: Counter[str],
    violations: Sequence[Violation],
    year: int,
) -> list[str]:
    """Name one thing to build for each contingency's worst violation, unless that element has one already."""
    room = horizon.candidates.named(plan_space(horizon).most[year - 1]) - built
    opened = {each.name: [*map(label, each.corridors)] for each in Judge(network).steady_scope}
    cures, seen = list[str](), set[str]()
    most = max(MOST_CURES, len(network.case.bus_ids) // BUSES_PER_CURE)
    flywheel = flywheel_for(network, [row["bus"] for row in study.projects if row["kind"] == "condenser"])

    def choices(violation: Violation) -> Iterator[str]:
        if violation.kind == "overload":
            yield violation.element.partition(" ")[0]
        of_inertia = violation.kind in ("frequency", "rocof")
        if study.candidates and (row := flywheel if of_inertia else bank_against(network, violation)):
            if row["name"] not in {each["name"] for each in study.projects}:
                study.projects.append(row)
                room[row["name"]] = 1
            yield row["name"]
        if not of_inertia:  # a stronger grid spreads a fault's dip further
            yield from opened.get(violation.contingency, ())

    for violation in sorted(violations, key=_size, reverse=True):
        marks = {violation.contingency, f"{violation.kind} {violation.element or violation.contingency}"}
        is_new = len(cures) < most and seen.isdisjoint(marks)
        if is_new and (cure := next((each for each in choices(violation) if room[each]), None)):
            cures.append(cure)
        seen |= marks
    return list(dict.fromkeys(cures))


def _size(violation: Violation) -> float:
    """Return how far it lies beyond its limit, as a share of that."""
    if violation.value is None or not violation.limit:
        return np.inf
    return abs(violation.value / violation.limit - 1)
