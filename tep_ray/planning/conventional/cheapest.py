"""The conventional plan after the search, which may have found a cheaper one than the MILP had time for."""

from collections.abc import Callable, Sequence

import numpy as np

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.archive import Archive
from tep_ray.planning.conventional.solve import investment_of, reported
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.plan import Plan, plan_from_builds
from tep_ray.planning.pruning import prune
from tep_ray.planning.results import Conventional
from tep_ray.planning.space import plan_space
from tep_ray.planning.summary import Summaries


def cheapest_conventional(
    horizon: Horizon,
    known: Conventional,
    feasible: Plan | None,
    evaluate: StageEvaluator,
    notify: Callable[[str], None] = lambda message: None,
) -> Conventional:
    """Return the cheaper of the known plan and a `feasible` one, each pruned. A skipped MILP stays so."""
    if not horizon.scenario.search.milp_effort:
        return known
    own = None if known.builds is None else plan_from_builds(horizon, known.builds)
    cost = np.inf if own is None else investment_of(horizon, own)
    starts = [] if own is None or known.proven else [own]
    if feasible is not None and investment_of(horizon, feasible) < cost:
        starts.append(feasible)
        notify("Pruning the search's cheapest plan, as the conventional one")
    incumbents = [_LeastInvestment(horizon, evaluate, start) for start in starts]
    for incumbent in incumbents:
        prune(plan_space(horizon), incumbent)
    best = min(
        (incumbent.plan for incumbent in incumbents),
        key=lambda plan: investment_of(horizon, plan),
        default=None,
    )
    return known if best is None else reported(horizon, best, known.lower_bound)


class _LeastInvestment:
    """A `pruning.Incumbent` for which a plan need only serve its load: nothing is simulated."""

    def __init__(self, horizon: Horizon, evaluate: StageEvaluator, plan: Plan) -> None:
        self.plan, self._archive = plan, Archive(horizon, evaluate, Summaries(horizon))

    def promising(self, plans: Sequence[Plan]) -> list[int]:
        self._archive.learn(np.array(plans), "dispatch")
        fitness = self._archive.fitness(np.array(plans))
        order = np.argsort(fitness.objectives[:, 0], kind="stable")
        return order[fitness.violation_mw[order] == 0].tolist()

    def admit(self, plan: Plan) -> bool:
        if admitted := bool(self.promising([plan])):
            self.plan = plan
        return admitted
