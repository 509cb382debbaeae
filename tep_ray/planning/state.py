"""What a search keeps between generations. It is plain JSON, and enough to continue bit for bit."""

from typing import Literal

from tep_ray.planning.results import Conventional, Generation
from tep_ray.planning.values.packed import Packed
from tep_ray.values import Record


class YearNetwork(Record):
    """What is known of one year's network, over all its snapshots."""

    year: int
    built: tuple[int, ...]  # a candidate's position, once for each of its new circuits
    operation: float  # its term of (21); a lower bound unless `exact`
    violation_mw: float
    exact: bool  # False if only step 1 was taken and the TTC may still raise the cost
    congested: tuple[int, ...] = ()  # candidates beside a limit that binds, or at a stranded plant
    nearby: tuple[int, ...] = ()  # candidates that end at such a limit, or at a shortfall
    ttc_binds: bool = False
    values: Packed | None = None  # what each change of `planning.values` would take off `operation`
    measured: bool = False  # whether those count every limit, and not the ratings alone

    @property
    def usable(self) -> bool:
        return self.exact and not self.violation_mw

    @property
    def undecided(self) -> bool:
        return not self.exact and not self.violation_mw


class WaitingOffspring(Record):
    """Offspring that have been bred for a later generation."""

    plans: tuple[tuple[int, ...], ...]  # as in `SearchState.population`
    tried: int


class SearchState(Record):
    """The search after its last whole generation."""

    format: Literal[1] = 1
    history: tuple[Generation, ...] = ()
    networks: tuple[YearNetwork, ...] = ()  # least recently useful first
    population: tuple[tuple[int, ...], ...] = ()  # each plan as positions in `networks`, year by year
    broods: tuple[
        WaitingOffspring, ...
    ] = ()  # bred ahead under `search.overlap`, the next generation's first
    reference: tuple[float, float] | None = None  # fixed by the first generation with a feasible plan
    conventional: Conventional | None = None
