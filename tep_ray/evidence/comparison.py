"""Section 4.3: the chosen and the conventional plan, simulated side by side in stock ANDES."""

from itertools import product

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.engines import simulator_for, uses_stock_andes
from tep_ray.dynamics.protocol import Run
from tep_ray.evidence.records import Comparison
from tep_ray.evidence.replay import Replayer
from tep_ray.evidence.reported import ReportedStage, reported_stages, transfer_of
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import tightest
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.paths import distinct
from tep_ray.transfer.region import Region
from tep_ray.transfer.starts import Starts
from tep_ray.values import Floats

LEVELS = 5
Pair = tuple[Floats, Floats]  # a dispatch for the chosen plan, and one for its rival


def compare_plans(
    horizon: Horizon, chosen: PlanResult, conventional: PlanResult | None, replayer: Replayer
) -> tuple[Comparison, ...]:
    """A comparison for each year, in the snapshot with the tightest limit.

    That is the conventional plan's or, under cuts, the chosen plan's.
    """
    ours = reported_stages(horizon, chosen)
    theirs = reported_stages(horizon, conventional) if conventional else ours
    years = [
        (stage, _runs(stage, rival if conventional else None))
        for stage, rival in zip(ours, theirs, strict=True)
        if _is_tightest(stage if stage.under_cuts else rival)
    ]
    swings = (replayed.swing for replayed in replayer.replay([run for _, runs in years for run in runs]))
    return tuple(
        Comparison(
            year=stage.year.year,
            snapshot=stage.snapshot.name,
            contingency=runs[0].contingency.name,
            transfer_mw=transfer_of(stage.network, runs[0].point),
            binds=runs[0].contingency.name in stage.binding_names,
            chosen=next(swings),
            conventional=next(swings) if len(runs) > 1 else None,
            same_dispatch=len(runs) > 1 and np.allclose(runs[0].point, runs[1].point, atol=1e-3),
            conventional_transfer_mw=transfer_of(runs[1].network, runs[1].point)
            if stage.under_cuts and len(runs) > 1
            else None,
        )
        for stage, runs in years
        if runs and runs[0].contingency
    )


def _is_tightest(stage: ReportedStage) -> bool:
    return stage.snapshot is (tightest(stage.year) or stage.year.snapshots[0])


def _runs(stage: ReportedStage, rival: ReportedStage | None) -> list[Run]:
    """The chosen plan's run, then its rival's if there is one. An untested stage has none."""
    if not stage.contingencies:
        return []
    if stage.under_cuts:
        return _as_dispatched(stage, rival)
    return (rival and _both(stage, rival)) or _alone(stage)


def _as_dispatched(stage: ReportedStage, rival: ReportedStage | None) -> list[Run]:
    """The costed dispatch, which verification replays too, and the rival's without stability limits."""
    window_s, point = stage.network.case.method.simulation.long_s, stage.snapshot.dispatch.point
    tried = [each for each in _contingencies(stage) if each.name in stage.binding_names]
    shared = [each for each in tried or stage.contingencies if each in rival.scope] if rival else []
    if rival is None or not shared or (unlimited := optimal_dispatch(rival.network)).violation_mw:
        return [Run(stage.network, point, _contingencies(stage)[0], window_s=window_s)]
    contingency = shared[0]
    if not uses_stock_andes(rival.network.case):
        simulator = simulator_for(rival.network)
        outcomes = (simulator.simulate(unlimited.point[None], each, window_s=window_s)[0] for each in shared)
        failing = (each for each, outcome in zip(shared, outcomes, strict=True) if not outcome.secure)
        contingency = next(failing, contingency)
    return [
        Run(stage.network, point, contingency, window_s=window_s),
        Run(rival.network, unlimited.point, contingency, window_s=window_s),
    ]


def _contingencies(stage: ReportedStage) -> list[Contingency]:
    """Those that bind come first: the one that sets the TTC, or those of the dearest cuts."""
    limit = stage.snapshot.limit
    causes = [cut.contingency for cut in limit.cuts or ()] + [limit.contingency] if limit else []
    binding = [name for name in causes if name in stage.binding_names]
    return sorted(stage.contingencies, key=lambda each: [*binding, each.name].index(each.name))


def _alone(stage: ReportedStage) -> list[Run]:
    point = None if stage.critical_point is None else stage.point_at(stage.usable_mw)
    return [] if point is None else [Run(stage.network, point, each) for each in _contingencies(stage)[:1]]


def _both(stage: ReportedStage, rival: ReportedStage) -> list[Run]:
    """A dispatch that the chosen plan allows and the rival loses or, if none is found, the likeliest one."""
    if stage.critical_point is None or rival.critical_point is None or not _contingencies(rival):
        return []
    most_mw = min(stage.usable_mw, rival.region.transfer_mw(rival.region.highest))
    if not uses_stock_andes(rival.network.case) and (lost := _lost(stage, rival, most_mw)):
        contingency, pair = lost
    elif pairs := _pairs(stage, rival, most_mw, contingency := _contingencies(rival)[0]):
        pair = max(pairs, key=lambda pair: round(float(_worse(rival) @ pair[1]), 3))
    else:
        return []
    return [Run(stage.network, pair[0], contingency), Run(rival.network, pair[1], contingency)]


def _lost(stage: ReportedStage, rival: ReportedStage, most_mw: float) -> tuple[Contingency, Pair] | None:
    """Lower transfers are tried too: far above its limit the rival may have no power flow to start from."""
    assert rival.ttc_mw is not None
    simulator = simulator_for(rival.network)
    levels = np.linspace(most_mw, rival.ttc_mw, LEVELS if most_mw > rival.ttc_mw else 1, endpoint=False)
    for transfer_mw, contingency in product(levels.tolist(), _contingencies(rival)):
        if pairs := _pairs(stage, rival, transfer_mw, contingency):
            outcomes = simulator.simulate(np.array([theirs for _, theirs in pairs]), contingency)
            for pair, outcome in zip(pairs, outcomes, strict=True):
                if outcome.verdict == "unstable":
                    return contingency, pair
    return None


def _pairs(
    stage: ReportedStage, rival: ReportedStage, transfer_mw: float, contingency: Contingency
) -> list[Pair]:
    """Dispatches for the two plans. Those that both networks can carry come first, and serve both."""
    own, other = stage.point_at(transfer_mw), rival.point_at(transfer_mw)
    if own is None or other is None:
        return []
    if stage.network.case.method.ttc.method == "directional":  # such a limit vouches only for its own path
        return [(own, other)]
    severe = [
        rival.region.extreme(_worse(rival), transfer_mw),
        *(start.point for start in distinct(Starts(rival.region).at(transfer_mw, contingency))),
    ]
    theirs = [point for point in (own, *severe, other) if point is not None and _holds(rival.region, point)]
    pairs = [(point if _holds(stage.region, point) else own, point) for point in theirs]
    return sorted(pairs, key=lambda pair: pair[0] is not pair[1])


def _worse(stage: ReportedStage) -> Floats:
    """The direction in which the stability margin falls."""
    slopes = stage.snapshot.limit.sensitivities if stage.snapshot.limit else {}
    return -np.array([slopes.get(name, 0.0) for name in stage.network.case.point_names])


def _holds(region: Region, point: Floats) -> bool:
    within = (region.lower - 1e-4 <= point).all() and (point <= region.upper + 1e-4).all()
    return bool(within) and region.extreme(0 * point, near=(point, 1e-3)) is not None
