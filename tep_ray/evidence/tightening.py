"""From what verification rejects to the margins that the next dispatch keeps."""

from collections.abc import Iterator, Mapping
from typing import Literal

from tep_ray.dynamics.protocol import CRITERIA
from tep_ray.evidence.records import StageViolation, Verification
from tep_ray.evidence.reported import ReportedStage, reported_stages
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.results import PlanResult
from tep_ray.scenario.tightenings import HALF_STEP, HARSHER, Tightening
from tep_ray.security.elements import KINDS as STEADY_KINDS
from tep_ray.security.judge import Judge
from tep_ray.security.tightening import joined
from tep_ray.security.violation import INTACT

SPARE = 1.25  # times what the other tool differs by
FIRST_SHARE, LAST_SHARE = 0.02, 0.32  # by which a contingency is made harsher; it doubles each time
FROM_THE_NOSE_PU = 0.01


def tightenings_for(
    horizon: Horizon, plans: Mapping[int, PlanResult], verification: Verification
) -> tuple[Tightening, ...]:
    """Return the rows that are new or wider. A margin that did not suffice is at least doubled."""
    stages = {
        (index, stage.year.year, stage.snapshot.name): stage
        for index, plan in plans.items()
        for stage in reported_stages(horizon, plan)
    }
    judges = {stage: Judge(stage.network) for stage in stages.values()}
    known, rows = {row.place: row for row in horizon.scenario.tightenings}, list[Tightening]()
    for violation in verification.violations:
        assert violation.plan is not None
        stage = stages[violation.plan, violation.year, violation.snapshot]
        for row in _against(violation, stage, judges[stage]):
            if (old := known.get(row.place)) is None:
                rows.append(row)
            elif row.kind == HARSHER and old.by < LAST_SHARE:
                rows.append(row.model_copy(update={"by": max(2 * old.by, row.by)}))
            elif row.kind not in (HARSHER, HALF_STEP):
                rows.append(row.model_copy(update={"by": max(2 * old.by, old.by + row.by)}))
    return joined((), rows)


def _against(violation: StageViolation, stage: ReportedStage, judge: Judge) -> Iterator[Tightening]:
    name, kind = violation.contingency, violation.kind
    if violation.found_by == "pandapower":
        yield from _in_the_steady_state(violation, stage, judge)
    elif name == INTACT:
        return
    elif violation.found_by == "half_step":
        yield Tightening(contingency=name, kind=HALF_STEP)
    elif violation.found_by == "andes" and kind in CRITERIA and violation.margin is not None:
        yield Tightening(contingency=name, kind=kind, side=_side(violation), by=-SPARE * violation.margin)
    elif violation.found_by == "andes" and (kind == "synchronism" or name in stage.binding_names):
        yield Tightening(contingency=name, kind=HARSHER, by=FIRST_SHARE)


def _in_the_steady_state(
    violation: StageViolation, stage: ReportedStage, judge: Judge
) -> Iterator[Tightening]:
    """Draw the limit in by what the two power flows differ. For want of any, raise the lowest voltage."""
    steady, point, name = judge.steady, stage.snapshot.dispatch.point, violation.contingency
    contingency = next((each for each in judge.steady_scope if each.name == name), None)
    if violation.kind in STEADY_KINDS and violation.value is not None:
        ours = steady.violation(contingency, steady.elements.index(violation.kind, violation.element), point)
        if ours.value is not None:
            by = round(SPARE * abs(ours.value - violation.value), 6)
            place = {"contingency": name, "kind": ours.kind, "element": ours.element}
            yield Tightening(**place, side=_side(violation), by=by)
    elif violation.kind == "no_power_flow" and (flow := steady.power_flow(point, contingency)) is not None:
        live = stage.network.synchronous & (flow.voltage_pu[:, 0] > 0)
        lowest_pu, bus = min(zip(flow.voltage_pu[live, 0], stage.network.case.bus_ids[live], strict=True))
        least_pu = steady.elements.kept(contingency).least[steady.elements.index("voltage", str(bus))]
        by = round(max(float(lowest_pu - least_pu), 0) + FROM_THE_NOSE_PU, 6)
        yield Tightening(contingency=name, kind="voltage", element=str(bus), side="lower", by=by)


def _side(violation: StageViolation) -> Literal["lower", "upper"]:
    return "upper" if (violation.value or 0) > (violation.limit or 0) else "lower"
