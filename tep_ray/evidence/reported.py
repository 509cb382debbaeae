"""A reported plan's stages, rebuilt from the result and the scenario alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.events import disturbs
from tep_ray.errors import InputError
from tep_ray.grid.case import Case, Network
from tep_ray.grid.generated import Generated, first_outage
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import as_dispatched, with_stores_at
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.results import PlanResult, SnapshotResult, YearResult
from tep_ray.planning.words import stage_name
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.contingencies import contingencies_of
from tep_ray.transfer.limit import usable_mw
from tep_ray.transfer.region import Region
from tep_ray.values import Floats

UNSIMULATED = (
    "short_circuit_ratio",
    "overload",
    "outage_voltage",
    "power_flow",
    "plant_limit",
    "fault_current",
)


@dataclass(frozen=True, eq=False)
class ReportedStage:
    network: Network  # with the plants that run
    year: YearResult
    snapshot: SnapshotResult
    unbuilt: Case  # with nothing built or stopped

    @property
    def name(self) -> str:
        return stage_name(self.year, self.snapshot)

    @property
    def under_cuts(self) -> bool:
        return self.network.case.method.ttc.method == "cuts"

    @cached_property
    def contingencies(self) -> list[Contingency]:
        """The case's own and, under cuts, others that bind. Any that does not disturb it tests nothing."""
        own = {each.name: each for each in self.network.case.contingencies}
        if self.under_cuts and (others := self.binding_names - own.keys()):
            own |= {each.name: each for each in self.scope if each.name in others and not first_outage(each)}
        return [each for each in own.values() if disturbs(self.network, each)]

    @cached_property
    def scope(self) -> list[Contingency]:
        """All that are simulated when it is judged, but for those that do not disturb this network."""
        stopped = self.snapshot.dispatch.stopped
        return [
            each
            for each in contingencies_of(self.network)
            if (each.plant not in stopped if isinstance(each, Generated) else disturbs(self.network, each))
        ]

    @cached_property
    def binding_names(self) -> set[str]:
        """The contingencies whose simulations set a limit, or keep plants running."""
        limit, kept = self.snapshot.limit, self.snapshot.dispatch.kept_running
        if limit is None:
            return set()
        cuts = (*(limit.cuts or ()), *limit.further_cuts)
        names = [cut.contingency for cut in cuts if cut.cause not in UNSIMULATED]
        names += [limit.contingency if limit.cuts is None else None, kept.contingency if kept else None]
        return set(filter(None, names))

    @property
    def ttc_mw(self) -> float | None:
        """The highest limit that the result claims for this stage: the snapshot's, or the whole year's."""
        if self.under_cuts:
            return None
        claims = [self.year.ttc_mw, self.snapshot.limit.ttc_mw if self.snapshot.limit else None]
        return max((claim for claim in claims if claim is not None), default=None)

    @property
    def usable_mw(self) -> float:
        """The right side of (26): the TTC less the reliability margin."""
        assert self.snapshot.limit is not None
        return usable_mw(self.network.case, self.snapshot.limit.model_copy(update={"ttc_mw": self.ttc_mw}))

    @cached_property
    def critical_point(self) -> Floats | None:
        """The dispatch that was simulated as stable at the TTC."""
        critical = self.snapshot.limit.dispatch_mw if self.snapshot.limit else {}
        names = self.network.case.point_names
        return np.array([critical[name] for name in names]) if set(critical) == set(names) else None

    @property
    def binding(self) -> Contingency | None:
        """The contingency that sets the limit, if one does."""
        name = self.snapshot.limit.contingency if self.snapshot.limit else None
        known = (*self.network.case.contingencies, *self.contingencies)
        return next((each for each in known if each.name == name), None)

    def point_at(self, transfer_mw: float) -> Floats | None:
        """The critical dispatch, moved to this transfer; None if no dispatch has it."""
        near = self.snapshot.dispatch.point if self.critical_point is None else self.critical_point
        return self.region.at_transfer(near, transfer_mw)

    @cached_property
    def region(self) -> Region:
        return Region(self.network, optimal_dispatch(self.network).point)


def transfer_of(network: Network, point: Floats) -> float | None:
    """None without an interface."""
    return None if network.case.exporting is None else float(network.case.transfer_mw(point))


def reported_stages(horizon: Horizon, plan: PlanResult) -> list[ReportedStage]:
    """By year, then by snapshot."""
    expected = [[len(case.point_names) for case in cases] for cases in horizon.cases]
    if [[len(s.dispatch.point) for s in year.snapshots] for year in plan.years] != expected:
        raise InputError("result.json: its years, snapshots or plants are not those of the run's scenario")
    built = plan_from_builds(horizon, plan.builds)
    return [
        ReportedStage(_network(case.network(added), snapshot.dispatch), year, snapshot, case)
        for year, cases, added in zip(plan.years, horizon.cases, built, strict=True)
        for snapshot, case in zip(year.snapshots, cases, strict=True)
    ]


def _network(uncommitted: Network, dispatch: Dispatch) -> Network:
    return with_stores_at(as_dispatched(uncommitted, dispatch.stopped), dispatch.point)
