"""For each criterion that binds in a plan, the curve that it bounds, at the dispatch that is reported."""

import math

import numpy as np

from tep_ray.dynamics.criteria import Judged, Signal
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.events import phases
from tep_ray.dynamics.protocol import CRITERIA, ENDINGS, Criterion
from tep_ray.dynamics.ringdown import FIRST_SWINGS_S, swinging
from tep_ray.evidence.records import Envelope
from tep_ray.evidence.replay import TaskMapper
from tep_ray.evidence.reported import ReportedStage, reported_stages
from tep_ray.grid.ac import power_flow
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.results import PlanResult
from tep_ray.scenario.contingencies import Contingency
from tep_ray.values import Floats

MOST_ENVELOPES, MOST_CONVERTERS = 24, 12
DRAWN = [name for name in CRITERIA if name not in ENDINGS]  # those with a bound over time
Binding = tuple[ReportedStage, Contingency, Criterion]


def envelopes_of(horizon: Horizon, plan: PlanResult, map_tasks: TaskMapper) -> tuple[Envelope, ...]:
    """Of many, each criterion's first come before any's second."""
    by_criterion: dict[str, list[Binding]] = {}
    for stage in reported_stages(horizon, plan):
        if (limit := stage.snapshot.limit) is None or stage.critical_point is None:
            continue
        causes = {
            (limit.contingency, limit.limited_by),
            *((cut.contingency, cut.cause) for cut in limit.cuts or ()),
        }
        for binding in ((stage, each, name) for each in stage.contingencies for name in DRAWN):
            if (binding[1].name, binding[2]) in causes:
                by_criterion.setdefault(binding[2], []).append(binding)
    ranked = sorted(
        (row for each in by_criterion.values() for row in enumerate(each)), key=lambda row: row[0]
    )
    found = map_tasks(envelope, [binding for _, binding in ranked[:MOST_ENVELOPES]]) if ranked else []
    return tuple(sorted(filter(None, found), key=lambda each: each.year))


def envelope(binding: Binding) -> Envelope | None:
    stage, contingency, criterion = binding
    network, point = stage.network, stage.critical_point
    assert point is not None
    window_s = network.case.method.simulation.long_s
    [outcome] = simulator_for(network).simulate(point[None], contingency, True, window_s)
    [flow] = power_flow(network, point[None])
    if flow is None or outcome.trajectory is None or criterion not in outcome.margins:
        return None
    judged, names = Judged(network, contingency, flow, outcome.trajectory), list[str]()
    if criterion == "short_circuit_ratio":
        ratios = judged.short_circuit_ratios
        names = sorted(ratios, key=ratios.__getitem__)[:MOST_CONVERTERS]
        values, least = np.array([ratios[name] for name in names]), judged.criteria.min_short_circuit_ratio
        signal = Signal(np.zeros(0), values, values, np.full(len(names), least), values * np.inf)
    elif criterion == "damping":
        signal = _swing(
            judged, phases(network, contingency)[-1].start_s + FIRST_SWINGS_S, network.case.frequency_hz
        )
    else:
        signal = {"voltage_recovery": judged.voltage, "frequency": judged.frequency, "rocof": judged.rocof}[
            criterion
        ]
    return Envelope(
        year=stage.year.year,
        snapshot=stage.snapshot.name,
        contingency=contingency.name,
        criterion=criterion,
        margin=outcome.margins[criterion],
        detail=outcome.findings[criterion],
        time_s=signal.time_s.round(4).tolist(),
        converters=names,
        curves=[_drawn(signal.low), *([] if signal.high is signal.low else [_drawn(signal.high)])],
        bounds=[_drawn(bound) for bound in (signal.lower, signal.upper) if np.isfinite(bound).any()],
    )


def _swing(judged: Judged, from_s: float, nominal_hz: float) -> Signal:
    """The machine with most of the least damped mode, in mHz, and the decay that the criterion asks."""
    mode, time_s, least = judged.mode, judged.run.time_s, judged.criteria.min_damping
    assert mode is not None and least is not None
    speeds, inertia = swinging(judged.run)
    speeds, since_s = speeds * 1000 * nominal_hz, time_s - from_s
    tone = np.exp(1j * math.tau * mode.frequency_hz * time_s) * (since_s >= 0)
    speed = speeds[:, np.argmax(np.abs(tone @ speeds) * np.sqrt(inertia))]
    first = np.abs(speed[(since_s >= 0) & (since_s <= 1 / mode.frequency_hz)]).max(initial=0)
    decay = first * np.exp(-least * math.tau * mode.frequency_hz * since_s / math.sqrt(1 - least**2))
    bound = np.where(since_s >= 0, decay, np.inf)
    return Signal(time_s, speed, speed, -bound, bound)


def _drawn(values: Floats) -> list[float | None]:
    return [round(value, 4) if math.isfinite(value) else None for value in values.tolist()]
