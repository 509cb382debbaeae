"""The dispatch model of one network over a period: unit commitment and the N-1 secure DC OPF of each hour.

    min  sum_t weight_t cost(P_t, u_t)    subject to `dispatch.constraints` in each hour t

It is solved an hour at a time. Where stores or ramp limits link the hours, `dispatch.schedule` first solves
it over them all, and leaves each hour a range for those plants.
"""

from collections.abc import Sequence
from functools import cached_property

from tep_ray.dispatch.commitment import economic_dispatch, merit_order, started
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.dispatch.schedule import Scheduler
from tep_ray.grid.case import Network
from tep_ray.grid.operating import Period, with_schedule, with_stopped


class HourModel:
    """One hour's block. `network` leaves unit commitment open, and `economic` is the optimum over it."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._committed, self.economic = economic_dispatch(network)

    @cached_property
    def startable(self) -> list[int]:
        """The units that economic commitment stops and that could run, in merit order."""
        return merit_order(self.network.case, self._committed.case.plants.stopped)

    def committed(self, must_run: Sequence[int] = ()) -> Network:
        """Return the network under economic commitment, with these units running too."""
        if not must_run:
            return self._committed
        return with_stopped(self.network, started(self._committed.case.plants.stopped, list(must_run)))

    def dispatch(self, must_run: Sequence[int] = ()) -> Dispatch:
        """Return the cheapest dispatch of that network."""
        return optimal_dispatch(self.committed(must_run)) if must_run else self.economic


def economic_hours(period: Period) -> Sequence[Network]:
    """Return a period's hours, each within the schedule that is the cheapest without limits from security."""
    if not period.is_linked:
        return period.hours
    return list(map(with_schedule, period.hours, Scheduler(period).solve().range_mw))
