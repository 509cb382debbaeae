"""How one hour is operated: its economic dispatch, what limits it, and the dispatch under those limits."""

from typing import NamedTuple

from tep_ray.dispatch.result import Dispatch
from tep_ray.security.assessment import Assessment
from tep_ray.transfer.limit import TransferLimit
from tep_ray.transfer.warm_start import WarmStart
from tep_ray.values import Floats, Record


class HourOperation(Record):
    base: Dispatch  # step 1; its cost bounds that of `dispatch` from below
    limit: TransferLimit | None = None  # None if only step 1 was asked for, or if it already sheds load
    dispatch: Dispatch  # step 3
    security: Assessment | None = None  # where it was judged under the whole scope

    @property
    def cost_per_h(self) -> float:
        """A TTC never makes an hour cheaper, by rounding or shedding."""
        if self.dispatch.losses_mw is not None and not self.violation_mw:
            return self.dispatch.cost_per_h  # lower losses can, a little
        return max(self.dispatch.cost_per_h, self.base.cost_per_h)

    @property
    def violation_mw(self) -> float:
        """NSGA-II's constraint. An hour with no secure dispatch is infeasible even if it serves its load."""
        failures = self.limit.failures if self.limit else 0
        return self.dispatch.violation_mw + (
            failures or (len(self.security.unexcepted) if self.security else 0)
        )


class Operated(NamedTuple):
    hour: HourOperation
    warm_start: WarmStart | None = None
    values: Floats | None = None  # of the candidates, by the prices of the ratings
