"""A year of a plan at an operating point, with the AC power flow of each of its islands."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tep_ray.errors import TepRayError
from tep_ray.grid.ac import PowerFlow, power_flow
from tep_ray.grid.case import Case, Network
from tep_ray.grid.operating import as_dispatched
from tep_ray.grid.slack import with_main_slack
from tep_ray.scenario.rows import Snapshot
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Bools, Floats


class NoPowerFlowError(TepRayError):
    exit_status = 3


@dataclass(frozen=True, eq=False)
class OperatingState:
    scenario: Scenario
    year: int
    snapshot: Snapshot
    added: tuple[int, ...]  # circuits in each candidate, and then the projects
    uncommitted: Network  # before any plant stops
    stopped: tuple[str, ...]
    point: Floats

    @cached_property
    def network(self) -> Network:
        return with_main_slack(as_dispatched(self.uncommitted, self.stopped))


@dataclass(frozen=True, eq=False)
class Solution:
    flow: PowerFlow
    live: Bools  # the buses that it covers
    slacks: list[int]  # a position for each island, the main one's first


def solve(state: OperatingState, swing_buses: Collection[int]) -> Solution:
    """Solve each island that has a plant to hold its voltage. Beside the main one, a swing bus is kept."""
    network = state.network
    case, plants, island = network.case, network.case.plants, network.island
    holding = plants.standing & ~np.isnan(plants.voltage_pu)
    [flow] = power_flow(network, state.point[None]) if holding[plants.bus == case.slack].any() else [None]
    if flow is None:
        raise NoPowerFlowError(
            f"year {state.year}: this dispatch has no AC power flow, so nothing is written."
        )
    live, slacks = network.synchronous, [case.slack]
    rank = np.lexsort((plants.mva, plants.max_mw > 0, np.isin(case.bus_ids[plants.bus], list(swing_buses))))
    largest = {island[plants.bus[k]]: int(plants.bus[k]) for k in rank if holding[k]}
    for label, slack in sorted(largest.items()):
        if label != island[case.slack]:
            apart = Network(replace(case, slack=slack, built_from=None, like=None), network.circuits)
            if (own := power_flow(apart, state.point[None])[0]) is not None:
                flow, live = _joined(case, flow, own, island == label), live | (island == label)
                slacks.append(slack)
    return Solution(flow, live, slacks)


def _joined(case: Case, flow: PowerFlow, own: PowerFlow, within: Bools) -> PowerFlow:
    shunts = np.zeros(0, np.int64) if case.switched_shunts is None else case.switched_shunts.bus
    buses = {"plant": case.plants.bus, "converter": case.converters.bus, "shunt": shunts}
    joined = {
        name: np.where(within[buses.get(name.partition("_")[0], slice(None))], getattr(own, name), values)
        for name, values in vars(flow).items()
        if name != "link_mw"
    }
    return replace(flow, **joined)
