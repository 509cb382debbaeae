"""One year's case under each snapshot or hour, and with only some of its plants running."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tep_ray.grid.case import Case, Network
from tep_ray.grid.demand import Demand
from tep_ray.scenario.rows import Snapshot
from tep_ray.values import Bools


@dataclass(frozen=True, eq=False)
class Period:
    """Some hours of one network. Snapshots are a period too."""

    network: Network  # with the year's loads in full, and every plant available
    hours: tuple[Network, ...]


@dataclass(frozen=True, eq=False)
class Year:
    """What a snapshot scales. `case` has the year's loads in full, and every plant available."""

    case: Case
    demand: Demand
    kinds: tuple[str, ...]  # by plant

    def period(self, added: tuple[int, ...], snapshots: Sequence[Snapshot]) -> Period:
        network = self.case.network(added)
        hours = (Network(self.under(snapshot, network.case), network.circuits) for snapshot in snapshots)
        return Period(network, tuple(hours))

    def under(self, snapshot: Snapshot, case: Case | None = None) -> Case:
        """`case` may be the year's with projects built. The result can then build no others."""
        case = case or self.case
        plants, share = case.plants, snapshot.availability
        available = np.array(
            [share.get(name, share.get(kind, 1)) for name, kind in zip(plants.names, self.kinds, strict=True)]
        )
        max_mw = plants.max_mw * available
        plants = replace(
            plants,
            min_mw=np.minimum(plants.min_mw, max_mw),
            max_mw=max_mw,
            cost_curves=tuple((k, curve) for k, curve in plants.cost_curves if available[k]),
        )
        load_mw, load_mvar = self.demand.under(snapshot)
        return replace(case, load_mw=load_mw, load_mvar=load_mvar, plants=plants, built_from=None, like=case)


def can_start(case: Case) -> Bools:
    """The plants that may stop, and have enough available for their least stable output."""
    plants = case.plants
    if plants.least_stable_mw is None:
        return plants.may_stop
    return (plants.max_mw >= plants.least_stable_mw) & (plants.max_mw > 0)


def with_stopped(network: Network, stopped: Bools) -> Network:
    """These plants give no power, inertia, fault current or voltage support. All others run."""
    case, plants = network.case, network.case.plants
    if plants.least_stable_mw is None:
        return network
    least_mw = np.where(plants.may_stop, np.minimum(plants.least_stable_mw, plants.max_mw), plants.min_mw)
    plants = replace(
        plants,
        min_mw=np.where(stopped, 0, least_mw),
        max_mw=np.where(stopped, 0, plants.max_mw),
        voltage_pu=np.where(stopped, np.nan, plants.voltage_pu),
        q_mvar=np.where(stopped, 0, plants.q_mvar),
        cost_curves=tuple((k, curve) for k, curve in plants.cost_curves if not stopped[k]),
        built=plants.standing & ~stopped,
        least_stable_mw=None,
        stopped_mw=np.where(stopped, plants.max_mw, np.nan),
    )
    return Network(replace(case, plants=plants, built_from=None, like=case), network.circuits)


def as_dispatched(network: Network, stopped: tuple[str, ...]) -> Network:
    """The same, from the names that a dispatch gives."""
    return with_stopped(network, np.isin(network.case.plants.names, stopped))
