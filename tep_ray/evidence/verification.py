"""The check of reported plans by independent means: stock ANDES and pandapower."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from tep_ray.dispatch.limits import export_limit
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dynamics.protocol import Run
from tep_ray.evidence.ac_check import ac_checks
from tep_ray.evidence.records import AcCheck, HalfStep, Replay, StageCheck, Verification
from tep_ray.evidence.replay import Replayed, Replayer
from tep_ray.evidence.reported import ReportedStage, reported_stages, transfer_of
from tep_ray.evidence.sampling import sampled
from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import VERDICTS, counted, listed, what_binds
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

Point = Literal["dispatch", "limit"]


@dataclass
class _Examined:
    """A stage, the runs that test its claims, and what is wrong with it before any is simulated."""

    plan: int
    stage: ReportedStage
    runs: list[tuple[Point, Run]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def binds(self, name: Point, run: Run) -> bool:
        limit, kept = self.stage.snapshot.limit, self.stage.snapshot.dispatch.kept_running
        if limit is None or run.contingency is None:
            return False
        if limit.cuts is None:
            return name == "limit" and run.contingency == self.stage.binding
        names = {cut.contingency for cut in limit.cuts if cut.cause != "short_circuit_ratio"}
        return run.contingency.name in names | {kept and kept.contingency}

    def add(self, name: Point, point: Floats) -> None:
        network = self.stage.network
        window_s = network.case.method.simulation.long_s
        self.runs += [
            (name, Run(network, point, each, window_s=window_s)) for each in self.stage.contingencies
        ]


def verify_plans(horizon: Horizon, plans: dict[int, PlanResult], replayer: Replayer) -> Verification:
    """Check every year and snapshot of `plans`, which are keyed by their index in the front."""
    examined = [_examine(i, stage) for i, plan in plans.items() for stage in reported_stages(horizon, plan)]
    cases = [(one, name, run) for one in examined for name, run in one.runs]
    binding = [one.binds(name, run) for one, name, run in cases]
    kept = iter(sampled(horizon.scenario, [run for *_, run in cases], binding, replayer.map_tasks))
    for one in examined:
        one.runs = [each for each in one.runs if next(kept)]
    replayed = iter(replayer.replay([run for one in examined for _, run in one.runs]))
    dispatches = [(one.stage.network, one.stage.snapshot.dispatch.point) for one in examined]

    checks, failures, notices = [], [], []
    for one, ac in zip(examined, ac_checks(dispatches, replayer.map_tasks), strict=True):
        check = StageCheck(
            plan=one.plan,
            year=one.stage.year.year,
            snapshot=one.stage.snapshot.name,
            ttc_mw=one.stage.ttc_mw,
            replays=tuple(_record(name, run, next(replayed)) for name, run in one.runs),
            ac=ac,
            untested=horizon.scenario.security == "dynamic" and not one.stage.contingencies,
        )
        where = (
            f"Plan {one.plan}, {one.stage.name}" if len(plans) > 1 else one.stage.name.replace("y", "Y", 1)
        )
        checks.append(check)
        failures += [f"{where}: {text}." for text in (*one.faults, *_failures(one.stage, check))]
        doubts = (
            *_unsimulated(one, check),
            *_disagreements(check.replays),
            *_ac_notices(check.ac),
        )
        notices += [notice.at(where) for notice in doubts]
    return Verification(
        passed=not failures,
        plans=tuple(plans),
        failures=tuple(failures),
        notices=tuple(notices),
        stages=tuple(checks),
        cases=len(cases),
    )


def _examine(plan: int, stage: ReportedStage) -> _Examined:
    examined, dispatch = _Examined(plan, stage), stage.snapshot.dispatch
    if dispatch.violation_mw:
        examined.faults.append(f"the dispatch is infeasible by {dispatch.violation_mw:,.1f} MW")
        return examined
    examined.faults += _broken_interface_limits(stage)
    if (method := stage.network.case.method).security == "dynamic" and stage.under_cuts:
        examined.add("dispatch", dispatch.point)
        examined.faults += _broken_cuts(stage)
    elif method.security == "dynamic":
        examined.add("dispatch", dispatch.point)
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
    if limit.fails:
        yield f"there is {what_binds(limit)}"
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
        examined.add("limit", point)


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
    )


def _subject(replay: Replay) -> str:
    transfer = "" if replay.transfer_mw is None else f" ({replay.transfer_mw:,.0f} MW)"
    return f"{POINTS[replay.point]}{transfer} under {replay.contingency}"


def _why(run: Replay | HalfStep) -> str:
    return VERDICTS[run.verdict] + (f" ({run.detail})" if run.detail else "")


def _is_near_miss(replay: Replay) -> bool:
    """The compiled engine keeps the criterion, and ANDES misses it by less than the two may differ."""
    return replay.compiled_verdict == "stable" and _just_misses(replay)


def _just_misses(run: Replay | HalfStep) -> bool:
    return -ENGINES_AGREE.get(run.verdict, 0) < (run.margin or 0) < 0


def _failures(stage: ReportedStage, check: StageCheck) -> Iterator[str]:
    """A run that ANDES could not finish is not shown to be stable, so it fails too."""
    if not check.ac.solved:
        yield "pandapower finds no AC power flow for the intact network"
    unbalanced_mw = check.ac.unbalanced_mw or 0
    if abs(unbalanced_mw) > max(UNBALANCED * stage.network.case.load_mw.sum(), ROUNDING_MW):
        yield (
            f"in pandapower the final dispatch gives {abs(unbalanced_mw):,.1f} MW "
            f"{'less' if unbalanced_mw > 0 else 'more'} than its load and losses"
        )
    for replay in check.replays:
        if replay.verdict != "stable" and not _is_near_miss(replay):
            yield f"{_subject(replay)} is not secure in stock ANDES: {_why(replay)}"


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


def _disagreements(replays: Sequence[Replay]) -> Iterator[Notice]:
    for replay in replays:
        if _is_near_miss(replay):
            yield Notice.security(
                "near_miss",
                f"{_subject(replay)} just misses a criterion in stock ANDES, where {replay.detail}.",
            )
        if replay.verdict == "stable" and replay.refined:
            yield Notice.simulation(
                "solver_retried",
                f"stock ANDES's solver failed for {_subject(replay)}, but a second, finer run is stable.",
            )
        if replay.verdict == "stable" and replay.compiled_verdict not in (None, "stable"):
            verdict = VERDICTS[str(replay.compiled_verdict)]
            yield Notice.simulation(
                "verdicts_differ",
                f"{_subject(replay)} is stable in stock ANDES, but not in the compiled engine: {verdict}.",
            )
        if (finer := replay.at_half_step) and finer.verdict != "stable" and not _just_misses(finer):
            yield Notice.security(
                "insecure_at_half_step",
                f"at half the time step, {_subject(replay)} is not secure: {_why(finer)}",
                "run again with a shorter simulation.step_s.",
            )
    worst = max(replays, key=lambda replay: replay.engine_difference_deg or 0, default=None)
    if worst is not None and (worst.engine_difference_deg or 0) > ENGINES_AGREE_DEG:
        yield Notice.simulation(
            "engines_differ",
            f"the engines differ by {worst.engine_difference_deg:.1f}° for {_subject(worst)}.",
        )


def _ac_notices(ac: AcCheck) -> Iterator[Notice]:
    def when(outage: str | None) -> str:
        if not outage:
            return "with no outage"
        return f"after the outage of {outage}" if outage[0].isdigit() else f"after {outage}"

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
