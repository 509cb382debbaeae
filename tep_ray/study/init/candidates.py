"""Of a large grid's thousands of corridors, those in which a new circuit does most for what binds."""

from collections.abc import Iterator

import numpy as np

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.grid.horizon import Horizon
from tep_ray.scenario.rows import Corridor
from tep_ray.security.contingencies import contingencies_of
from tep_ray.study.check.trials import Trial, serving_stage
from tep_ray.study.init.choices import FirstStudy
from tep_ray.transfer.cuts.result import reactance_removed
from tep_ray.transfer.limit import Cut
from tep_ray.values import Floats

MOST_CANDIDATES = 200
NEARLY_FULL = 0.8  # of a rating


def screen_candidates(horizon: Horizon, study: FirstStudy, trial: Trial | None) -> None:
    """Each limit of the last year ranks the corridors by effect for cost, and the limits choose in turn.

    What binds itself, or was built in a trial, is kept however many those are.
    """
    stages = [serving_stage(horizon, year)[0] for year in range(1, study.years)]
    stages.append(trial.stage if trial else serving_stage(horizon, study.years)[0])
    corridors, cost = horizon.candidates.corridors, horizon.candidates.cost[: len(study.candidates)]
    needed = {corridors[k] for stage in stages for k in np.flatnonzero(stage.added[: len(corridors)])}
    needed |= {build.corridor for start in study.search.starts for build in start if build.project is None}
    cuts = (trial and trial.result.limit and trial.result.limit.cuts) or ()
    needed |= {corridor for cut in cuts for corridor in cut.corridors}
    effects: list[Floats] = []
    for case in horizon.cases[-1]:
        network, dispatch = economic_dispatch(Network(case, case.branches.existing))
        needed |= {ends for each in dispatch.congestion for ends in (each.corridor, each.outage) if ends}
        effects += [each[case.candidate_row] / cost for each in _effects(network, dispatch, cuts)]
    best_rank = np.min([_ranks(effect) for effect in effects], axis=0)
    best_rank[[k for k, corridor in enumerate(corridors) if corridor in needed]] = -1
    count = max(MOST_CANDIDATES, int((best_rank < 0).sum()))
    kept = {corridors[k] for k in np.argsort(best_rank, kind="stable")[:count]}
    study.all_candidates = study.candidates
    study.candidates = [each for each in study.candidates if each.corridor in kept]
    study.assumptions.append(
        f"Only {len(kept):,} of {len(corridors):,} corridors are candidates: those where a circuit does most "
        "for the ratings and cuts that bind in the last year. With other prices or growth, other limits may "
        "bind; all_candidates.csv lists every corridor."
    )


def _effects(network: Network, dispatch: Dispatch, cuts: tuple[Cut, ...]) -> Iterator[Floats]:
    """By branch row: for each rating that binds, for each cut, and for the limits that may come next."""
    case, branches = network.case, network.case.branches
    flow_mw = flow_map(network).flows_mw(case.injection_mw(dispatch.point))
    circuit_mw = flow_mw / np.maximum(network.circuits, 1)
    for corridor in dict.fromkeys(each.corridor for each in dispatch.congestion):
        yield relief_mw(network, flow_mw, corridor)
    tests = {each.name: each for each in contingencies_of(network)}
    for cut in cuts:
        weights = np.array([cut.weights.get(name, 0) for name in case.point_names])
        yield reactance_removed(network, weights, tests.get(cut.contingency or ""))
    yield np.abs(circuit_mw) * (np.abs(circuit_mw) > NEARLY_FULL * branches.rating_mw)
    yield circuit_mw**2 * np.abs(branches.x_pu)  # MW times the angle across them


def relief_mw(network: Network, flow_mw: Floats, corridor: Corridor) -> Floats:
    """-d|f_m| / dn_l = sign(f_m) PTDF_m (e_from - e_to) f_l / n_l, for the corridor's row m and another l."""
    branches, rows = network.case.branches, network.case.rows_between(corridor)
    row = rows[[np.abs(flow_mw[rows]).argmax()]]
    [by_bus] = np.sign(flow_mw[row]) * flow_map(network).ptdf[row]
    return (by_bus[branches.from_bus] - by_bus[branches.to_bus]) * flow_mw / np.maximum(network.circuits, 1)


def _ranks(effect: Floats) -> Floats:
    """From 0 for the greatest. Those with next to none have no rank."""
    share = (effect / (effect.max(initial=0) or 1)).round(6)
    return np.where(share > 0, np.argsort(np.argsort(-share, kind="stable")), np.inf)
