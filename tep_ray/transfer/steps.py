"""The record of a search for limits."""

from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Tally
from tep_ray.transfer.limit import Step


class StepLog:
    def __init__(self, tally: Tally) -> None:
        self.steps: list[Step] = []
        self._tally, self._noted = tally, tally.simulations

    def note(
        self,
        contingency: Contingency | None,
        action: str,
        transfer_mw: float | None,
        cost_per_h: float | None = None,
    ) -> None:
        """Record a step, with the simulations since the last."""
        name, count = contingency.name if contingency else "none", self._tally.simulations - self._noted
        self.steps.append(
            Step(
                contingency=name,
                action=action,
                transfer_mw=transfer_mw,
                simulations=count,
                cost_per_h=cost_per_h,
            )
        )
        self._noted = self._tally.simulations
