"""The check of reported plans by independent means: stock ANDES and pandapower."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

from tep_ray.dispatch.limits import export_limit
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dynamics.protocol import Run
from tep_ray.evidence.ac_check import ac_checks
from tep_ray.evidence.ac_sampling import sample_of
from tep_ray.evidence.records import AcCheck, Finder, Replay, StageCheck, StageViolation, Verification
from tep_ray.evidence.replay import Replayed, Replayer
from tep_ray.evidence.reported import ReportedStage, reported_stages, transfer_of
from tep_ray.evidence.sampling import Standing, sampled
from tep_ray.evidence.storage import broken_links
from tep_ray.evidence.verdict import stage_violations
from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import VERDICTS, counted, listed
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.exceptions import exceptions_of
from tep_ray.security.violation import INTACT, Violation
from tep_ray.values import Floats

ROUNDING_MW = 0.01
UNBALANCED = 1e-4  # of the load: the most that pandapower's losses may differ from the dispatched ones
ENGINES_AGREE_DEG = 1.0
ENGINES_AGREE = {
    "damping": 0.005,
    "voltage_recovery": 0.005,
    "frequency": 0.01,
    "rocof": 0.01,
    "growing_swing": 0.001,
    "voltage_collapse": 0.005,
    "frequency_runaway": 0.05,
}
POINTS = {"dispatch": "the final dispatch", "limit": "the TTC less its reliability margin"}
FINDERS = {
    "pandapower": "in pandapower, ",
    "andes": "in stock ANDES, ",
    "half_step": "with half the time step, ",
}
INCONSISTENT = "inconsistent_result"
MOST_NAMED = 5  # of one stage's violations by one finder

Point = Literal["dispatch", "limit"]
Replays = Sequence[tuple[Replay, Replayed]]


@dataclass
class _Examined:
    """A stage, the cases that test its claims, and what is wrong with it before any is simulated."""

    plan: int
    stage: ReportedStage
    cases: list[tuple[Point, Floats, Contingency]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def add(self, name: Point, point: Floats, contingencies: Sequence[Contingency]) -> None:
        """One that is excepted from synchronism can fail no replay."""
        exceptions = exceptions_of(self.stage.network.case)
        self.cases += [(name, point, c) for c in contingencies if not exceptions.covers(c.name, "simulation")]

    def standings(self) -> Iterator[Standing]:
        """Under a TTC, its own contingency binds at the limit and those of any cuts at the dispatch."""
        stage = self.stage
        severity = stage.snapshot.security.severity if stage.snapshot.security else {}
        for name, _, each in self.cases:
            sets_ttc = not stage.under_cuts and each == stage.binding
            binds = sets_ttc if name == "limit" else each.name in stage.binding_names and not sets_ttc
            yield Standing(each.name, binds, severity.get(each.name) if name == "dispatch" else None)

    def runs(self) -> list[Run]:
        from tep_ray.security.redispatch import after_first_outage  # loads numba

        network = self.stage.network
        window_s = network.case.method.simulation.long_s
        return [
            Run(*after_first_outage(network, point, each), window_s=window_s) for _, point, each in self.cases
        ]


def verify_plans(horizon: Horizon, plans: Mapping[int, PlanResult], replayer: Replayer) -> Verification:
    """Check every year and snapshot of `plans`, which are keyed by their index in the front."""
    examined = [_examine(i, stage) for i, plan in plans.items() for stage in reported_stages(horizon, plan)]
    for one in (one for one in examined if one.stage.snapshot is one.stage.year.snapshots[0]):
        one.faults += broken_links(one.stage.network.case.plants, horizon.timeline, one.stage.year)
    standings = [each for one in examined for each in one.standings()]
    kept = iter(sampled(horizon.scenario, standings))
    for one in examined:
        one.cases = [each for each in one.cases if next(kept)]
    runs = [one.runs() for one in examined]
    replayed = iter(replayer.replay([run for some in runs for run in some]))
    dispatches = [(one.stage.network, one.stage.snapshot.dispatch.point) for one in examined]
    flows = ac_checks(dispatches, replayer.map_tasks, sample_of(horizon.scenario))

    checks, violations, failures, notices = [], list[StageViolation](), list[str](), list[Notice]()
    for one, own, ac in zip(examined, runs, flows, strict=True):
        stage, results = one.stage, list(islice(replayed, len(own)))
        check = StageCheck(
            plan=one.plan,
            year=stage.year.year,
            snapshot=stage.snapshot.name,
            ttc_mw=stage.ttc_mw,
            replays=tuple(map(_record, (name for name, *_ in one.cases), own, results)),
            ac=ac,
            untested=horizon.scenario.security == "dynamic" and not stage.scope,
        )
        checks.append(check)
        replays = list(zip(check.replays, results, strict=True))
        where = f"Plan {one.plan}, {stage.name}" if len(plans) > 1 else stage.name.replace("y", "Y", 1)
        place = check.model_dump(include={"plan", "year", "snapshot"})
        for finder, found in _rejections(one, ac, replays).items():
            violations += [StageViolation(**dict(each), **place, found_by=finder) for each in found]
            failures += [f"{where}: {text}." for text in _sentences(finder, found)]
        doubts = (
            *_unsimulated(one, check),
            *_disagreements(replays),
            *([] if _in_ac(stage) else _ac_notices(ac)),
        )
        notices += [notice.at(where) for notice in doubts]
    return Verification(
        passed=not violations,
        plans=tuple(plans),
        failures=tuple(failures),
        notices=tuple(notices),
        stages=tuple(checks),
        cases=len(standings),
        violations=tuple(violations),
    )


def _in_ac(stage: ReportedStage) -> bool:
    return stage.network.case.method.ac_limits != "ignored"


def _examine(plan: int, stage: ReportedStage) -> _Examined:
    examined, dispatch = _Examined(plan, stage), stage.snapshot.dispatch
    if dispatch.violation_mw:
        return examined
    examined.faults += _broken_interface_limits(stage)
    if stage.network.case.method.security == "dynamic":
        examined.add("dispatch", dispatch.point, stage.scope)
        if stage.under_cuts:
            examined.faults += _broken_cuts(stage)
        else:
            _examine_limit(examined)
    return examined


def _broken_interface_limits(stage: ReportedStage) -> Iterator[str]:
    """The flows are worked out again from the dispatch."""
    case, point = stage.network.case, stage.snapshot.dispatch.point
    for armed, (weights, most_mw) in zip(case.armed, case.scheme_limits, strict=False):
        if (excess_mw := weights @ point - most_mw) > ROUNDING_MW:
            yield f"the schemes of {armed.contingency} trip {excess_mw:,.1f} MW more than max_scheme_mw"
    for interface in case.interfaces:
        if interface.limit_mw is not None:
            dispatcher, export = Dispatcher(stage.network), export_limit(case, interface.exporting, 0)
            lossless_mw = export.by_column @ dispatcher.columns.values(point) - export.bound_mw
            flow_mw = lossless_mw - export.by_loss @ dispatcher.losses_at(point)
            if flow_mw > interface.limit_mw + ROUNDING_MW:
                yield (
                    f"the final dispatch sends {flow_mw:,.1f} MW over {interface.name}, "
                    f"above its limit of {interface.limit_mw:,.1f} MW"
                )


def _broken_cuts(stage: ReportedStage) -> Iterator[str]:
    limit, names = stage.snapshot.limit, stage.network.case.point_names
    if limit is None or limit.cuts is None:
        yield "the result holds no cuts for its dispatch"
        return
    output_mw = dict(zip(names, stage.snapshot.dispatch.point, strict=True))
    for number, cut in enumerate(limit.cuts, 1):
        if unknown := cut.weights.keys() - output_mw.keys():
            yield f"cut {number} names {listed(sorted(unknown))}, which this year does not have"
            continue
        excess_mw = sum(weight * output_mw[name] for name, weight in cut.weights.items()) - cut.bound_mw
        if excess_mw > ROUNDING_MW:
            yield f"the final dispatch is {excess_mw:,.2f} MW beyond its cut {number}"


def _examine_limit(examined: _Examined) -> None:
    """The point is rebuilt from the TTC as reported, so the replay tests the figure that is read."""
    stage, faults = examined.stage, examined.faults
    case, ttc_mw = stage.network.case, stage.ttc_mw
    if ttc_mw is None or stage.critical_point is None:
        faults.append("the result holds no TTC with its critical dispatch")
        return
    if ttc_mw > (found_mw := float(case.transfer_mw(stage.critical_point))) + ROUNDING_MW:
        faults.append(
            f"the reported TTC is {ttc_mw:,.1f} MW, but its critical dispatch transfers {found_mw:,.1f} MW"
        )
    if (sent_mw := float(case.transfer_mw(stage.snapshot.dispatch.point))) > stage.usable_mw + ROUNDING_MW:
        faults.append(
            f"the final dispatch transfers {sent_mw:,.1f} MW, above the {stage.usable_mw:,.1f} MW allowed"
        )
    # Must-run plants can leave no room below the TTC; the TTC itself is then the nearest test.
    points = (stage.point_at(transfer_mw) for transfer_mw in (stage.usable_mw, ttc_mw))
    if (point := next((point for point in points if point is not None), None)) is None:
        faults.append(f"no dispatch within the ratings reaches the reported TTC of {ttc_mw:,.1f} MW")
    else:
        examined.add("limit", point, stage.contingencies)


def _record(name: Point, run: Run, replayed: Replayed) -> Replay:
    assert run.contingency is not None
    return Replay(
        point=name,
        contingency=run.contingency.name,
        transfer_mw=transfer_of(run.network, run.point),
        verdict=replayed.swing.verdict,
        margin=replayed.margin,
        angle_spread_deg=replayed.angle_spread_deg,
        compiled_verdict=replayed.compiled_verdict,
        engine_difference_deg=replayed.engine_difference_deg,
        detail=replayed.detail,
        window_s=run.window_s,
        refined=replayed.refined,
        measurements=replayed.measurements,
        settled_at_s=replayed.settled_at_s,
        unconverged_steps=replayed.unconverged_steps,
        at_half_step=replayed.at_half_step,
        excepted=replayed.swing.verdict != "stable" and not replayed.violations,
    )


def _point(replay: Replay) -> str:
    return POINTS[replay.point] + ("" if replay.transfer_mw is None else f" ({replay.transfer_mw:,.0f} MW)")


def _subject(replay: Replay) -> str:
    return f"{_point(replay)} under {replay.contingency}"


def _is_near_miss(violation: Violation, replayed: Replayed) -> bool:
    """The compiled engine keeps the criterion, and this run misses it by less than two runs may differ."""
    allowed = ENGINES_AGREE.get(violation.kind, 0)
    return replayed.compiled_fails is False and -allowed < (violation.margin or 0) < 0


def _rejections(examined: _Examined, ac: AcCheck, replays: Replays) -> dict[Finder, list[Violation]]:
    """Return what is not excepted. A run that ANDES could not finish is not shown stable, so it fails."""
    stage = examined.stage
    faults = [
        Violation(contingency=INTACT, category="P0", kind=INCONSISTENT, detail=text)
        for text in (*examined.faults, *_unbalanced(stage, ac))
    ]

    def beyond_tolerance(found: Callable[[Replayed], Sequence[Violation]]) -> list[Violation]:
        return [
            each.model_copy(update={"detail": f"at {_point(replay)}, {each.detail}"})
            for replay, replayed in replays
            for each in found(replayed)
            if not _is_near_miss(each, replayed)
        ]

    return {
        "judge": [each for each in stage_violations(stage.snapshot) if not each.excepted],
        "result": faults,
        "pandapower": [each for each in ac.violations if _in_ac(stage) and not each.excepted],
        "andes": beyond_tolerance(lambda replayed: replayed.violations),
        "half_step": beyond_tolerance(lambda replayed: replayed.half_step_violations),
    }


def _unbalanced(stage: ReportedStage, ac: AcCheck) -> Iterator[str]:
    unbalanced_mw = ac.unbalanced_mw or 0
    if abs(unbalanced_mw) > max(UNBALANCED * stage.network.case.load_mw.sum(), ROUNDING_MW):
        yield (
            f"in pandapower the final dispatch gives {abs(unbalanced_mw):,.1f} MW "
            f"{'less' if unbalanced_mw > 0 else 'more'} than its load and losses"
        )


def _sentences(finder: Finder, violations: Sequence[Violation]) -> list[str]:
    details, by = list(dict.fromkeys(each.detail for each in violations)), FINDERS.get(finder, "")
    more = [f"there are {len(details) - MOST_NAMED:,} more violations"] if len(details) > MOST_NAMED else []
    return [by + text for text in (*details[:MOST_NAMED], *more)]


def _unsimulated(examined: _Examined, check: StageCheck) -> Iterator[Notice]:
    """Simulations cover the slack's island. What runs in another is vouched for by nothing."""
    if check.untested:
        yield Notice.security(
            "untested", "no contingency disturbs this network, so its stability was not tested."
        )
    network, dispatch = examined.stage.network, examined.stage.snapshot.dispatch
    plants = network.case.plants
    apart = [
        f"{name} ({mw:,.0f} MW)"
        for name, bus, mw in zip(plants.names, plants.bus, dispatch.plant_mw, strict=True)
        if abs(mw) > ROUNDING_MW and not network.synchronous[bus]
    ]
    if apart and examined.stage.contingencies and network.case.method.security == "dynamic":
        yield Notice.security(
            "island_not_simulated",
            f"no AC circuit joins {listed(apart)} to the main grid, so stability there was not simulated.",
        )


def _disagreements(replays: Replays) -> Iterator[Notice]:
    for replay, replayed in replays:
        if missed := [each for each in replayed.violations if _is_near_miss(each, replayed)]:
            yield Notice.simulation(
                "near_miss",
                f"{_point(replay)} misses a criterion in stock ANDES, by less than the engines may differ: "
                f"{missed[0].detail}.",
            )
        if replay.verdict == "stable" and replay.refined:
            yield Notice.simulation(
                "solver_retried",
                f"stock ANDES's first run failed for {_subject(replay)}, but a second, finer one is stable.",
            )
        if replayed.compiled_fails and not replayed.violations:
            verdict = VERDICTS[str(replay.compiled_verdict)]
            yield Notice.simulation(
                "verdicts_differ",
                f"{_subject(replay)} is secure in stock ANDES, but not in the compiled engine: {verdict}.",
            )
    worst = max((each for each, _ in replays), key=lambda each: each.engine_difference_deg or 0, default=None)
    if worst is not None and (worst.engine_difference_deg or 0) > ENGINES_AGREE_DEG:
        yield Notice.simulation(
            "engines_differ",
            f"the engines differ by {worst.engine_difference_deg:.1f}° for {_subject(worst)}.",
        )


def _ac_notices(ac: AcCheck) -> Iterator[Notice]:
    """Say what a study in the DC model alone leaves out of its verdict."""

    def when(outage: str | None) -> str:
        if not outage:
            return "with no outage"
        return f"after the outage of {outage}" if outage[0].isdigit() else f"after {outage}"

    if not ac.solved:
        yield Notice.security("no_power_flow", "there is no AC power flow with no outage.")
    if ac.unsolved_outages:
        yield Notice.security(
            "no_power_flow",
            f"there is no AC power flow {when(listed(ac.unsolved_outages).replace(' and ', ' or '))}.",
        )
    if beyond := [each for each in ac.violations if each.kind == "plant_limit" and not each.excepted]:
        worst_plant = min(beyond, key=lambda each: each.margin or 0)
        yield Notice.security("ac_plant_limit", f"plants are beyond their limits: {worst_plant.detail}.")
    if ac.overloads:
        worst, count = ac.overloads[0], len({overload.corridor for overload in ac.overloads})
        yield Notice.security(
            "ac_overload",
            f"AC overload in {counted(count, 'corridor')}, at worst {worst.loading_percent:.1f} % "
            f"({worst.excess_mva:,.0f} MVA too much) on {worst.corridor} {when(worst.outage)}.",
        )
    if ac.voltages:
        lowest, count = ac.voltages[0], len({voltage.bus for voltage in ac.voltages})
        yield Notice.security(
            "ac_voltage",
            f"AC voltage out of limits at {counted(count, 'bus', 'buses')}, at worst "
            f"{lowest.voltage_pu:.3f} pu at bus {lowest.bus} {when(lowest.outage)}.",
        )
