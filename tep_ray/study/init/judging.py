"""The assessments of a first study's dispatches, as tasks."""

from collections.abc import Sequence

from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.assessment import Assessment
from tep_ray.security.contingencies import contingencies_of
from tep_ray.study.assess.dispatches import State
from tep_ray.study.assess.findings import Assessor
from tep_ray.study.assess.scope import StateScope
from tep_ray.study.init.effort import is_long
from tep_ray.study.subject import Evaluator, Notify
from tep_ray.values import Floats


class Judging:
    """It remembers the suspects: the contingencies that any dispatch has failed, or nearly."""

    def __init__(self, evaluator: Evaluator, notify: Notify) -> None:
        self._evaluator, self._notify, self._suspects = evaluator, notify, set[str]()
        self._horizon: Horizon | None = None

    def under_all(self, horizon: Horizon, network: Network, point: Floats) -> Assessment:
        return self._assessed(horizon, network, point, None)

    def until_insecure(self, horizon: Horizon, network: Network, point: Floats) -> Assessment:
        """Return the same or, where that would be long, what the suspects alone show to be insecure."""
        suspects = [each for each in contingencies_of(network) if each.name in self._suspects]
        if is_long(network) and (found := self._assessed(horizon, network, point, suspects)).unexcepted:
            return found
        return self.under_all(horizon, network, point)

    def _assessed(
        self, horizon: Horizon, network: Network, point: Floats, only: Sequence[Contingency] | None
    ) -> Assessment:
        if horizon is not self._horizon:
            self._evaluator.take(horizon)
        self._horizon, state = horizon, State(1, "", network, point)
        scope = StateScope.of(state, with_circuits=True) if only is None else StateScope(state, only, ())
        [found] = Assessor([state], self._evaluator, self._notify if is_long(network) else None).assessed(
            [scope.tasks]
        )
        self._suspects.update(found.severity)
        return found
