"""Which plants a plan connects, and the least that connects the same.

A plant is connected if it can deliver to the slack's island. Under preventive N-1 a single circuit that may
not split the network carries nothing, so it connects nothing.
"""

from collections.abc import Iterator

import numpy as np

from tep_ray.dispatch.outages import states_of
from tep_ray.grid.case import Case, islands
from tep_ray.grid.equipment import OUTSIDE
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.plan import Plan
from tep_ray.planning.space import PlanSpace
from tep_ray.values import Bools, Ints


def left_apart(horizon: Horizon, plan: Plan, other: Plan) -> dict[int, list[str]]:
    """Return by stage year the plants that `plan` connects and `other` does not."""
    apart = {}
    for year in np.flatnonzero((plan > other).any(axis=1)).tolist():
        case = horizon.years[year].case
        if (lost := _connected(case, plan[year]) & ~_connected(case, other[year])).any():
            apart[year + 1] = [case.plants.names[k] for k in np.flatnonzero(lost)]
    return apart


def with_connections(horizon: Horizon, space: PlanSpace, start: Plan, plan: Plan) -> Iterator[Plan]:
    """Yield `start` with the little more that connects what `plan` does: taken from that, and from all."""
    if not (years := left_apart(horizon, plan, start)):
        yield start
        return
    cases = [year.case for year in horizon.years]
    wanted = [_connected(case, added) for case, added in zip(cases, plan, strict=True)]
    joins = np.zeros(plan.shape[1], bool)
    for year in years:
        joins[: len(horizon.candidates.corridors)] |= _joining(cases[year - 1], start[year - 1])
    of_projects = np.arange(plan.shape[1]) >= len(horizon.candidates.corridors)
    for circuits in (plan, space.most):
        more = np.maximum(start, np.where(of_projects, plan, circuits * joins))
        # The reverse-delete algorithm, a year at a time from the last: the dearest goes first.
        for t in reversed(range(len(plan))):
            more[t] = np.minimum(more[t], more[t + 1]) if t + 1 < len(plan) else more[t]
            for k in np.argsort(-space.cost, kind="stable").tolist():
                while more[t, k] > start[t, k]:
                    more[t, k] -= 1
                    if (wanted[t] & ~_connected(cases[t], more[t])).any():
                        more[t, k] += 1
                        break
        if not left_apart(horizon, plan, more):
            yield space.with_needs(more)


def _connected(case: Case, added: Ints) -> Bools:
    part, plants = _parts(case, added), case.plants
    return (part[plants.bus] == part[case.slack]) & plants.standing & (plants.max_mw > 0)


def _joining(case: Case, added: Ints) -> Bools:
    """Return the candidate corridors whose ends lie in different parts."""
    part, rows = _parts(case, added), case.candidate_row
    return (rows >= 0) & (part[case.branches.from_bus[rows]] != part[case.branches.to_bus[rows]])


def _parts(case: Case, added: Ints) -> Ints:
    """Label the buses. Those that can exchange power share a label."""
    network = case.network(added)
    branches, links, carries = network.case.branches, network.case.links, network.circuits > 0
    if case.method.n_minus_1 == "preventive":
        states = states_of(network)
        carries[states.outage[states.splits]] = False
    linked = links.standing & (links.to_bus != OUTSIDE)
    return islands(
        len(case.bus_ids),
        np.append(branches.from_bus[carries], links.from_bus[linked]),
        np.append(branches.to_bus[carries], links.to_bus[linked]),
    )
