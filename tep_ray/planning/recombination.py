"""The exact front of all plans that can be assembled from evaluated networks, by dynamic programming.

Both objectives are sums over years. Through `holding_factors` each network has objectives of its own, and
years are coupled only by which network may follow which. A label is a non-dominated way to reach a network.
"""

import numpy as np
from numba import njit

from tep_ray.planning.archive import Archive, circuits_of
from tep_ray.planning.costs import holding_factors
from tep_ray.planning.pareto import front_of, spread_over
from tep_ray.planning.space import PlanSpace
from tep_ray.values import Floats, Ints


def recombine(archive: Archive, space: PlanSpace, most: int, count: int) -> Ints:
    """The front over the last `most` usable networks of each year; of a long one, `count` plans along it."""
    by_year, _ = archive.recent(most)
    if not all(by_year):
        return np.zeros((0, *space.room.shape), np.int64)
    held = holding_factors(archive.horizon)
    own = np.zeros((1, len(space.cost)), np.int64)
    node, labels, trail = np.zeros(1, np.int64), np.zeros((1, 2)), []
    for t, keys in enumerate(by_year):
        before, own = own, circuits_of(keys) - space.committed[t]
        cost = (own * space.cost).sum(axis=1)
        order = np.argsort(labels[:, 0], kind="stable")
        spent = (before * space.cost).sum(axis=1)
        node, source = _extend(before, own, spent, cost - space.budget[t], node[order], labels[order, 1])
        source = order[source]
        terms = np.column_stack([held[t] * cost, [archive.known[key].operation for key in keys]])
        labels = labels[source] + terms[node]
        trail.append((own, node, source))
    label, years = front_of(labels), []
    label = label[spread_over(labels[label], count)]
    for own, node, source in reversed(trail):
        years.append(own[node[label]])
        label = source[label]
    return np.stack(years[::-1], axis=1) + space.committed


@njit
def _extend(
    before: Ints, after: Ints, spent: Floats, needed: Floats, node: Ints, operation: Floats
) -> tuple[Ints, Ints]:
    """Pairs of a network in `after` and a label worth extending to it. The labels come by rising investment.

    A network may follow one whose circuits it keeps (30), and on which `needed` was already `spent`.
    """
    nodes, sources = np.empty(1024, np.int64), np.empty(1024, np.int64)
    follows = np.empty(len(before), np.bool_)
    end_of = np.zeros(len(before), np.int64)
    for label in range(len(node)):
        end_of[node[label]] = label + 1
    count = 0
    for j in range(len(after)):
        end = 0
        for i in range(len(before)):
            k = 0
            while k < before.shape[1] and before[i, k] <= after[j, k]:
                k += 1
            follows[i] = k == before.shape[1] and spent[i] >= needed[j]
            if follows[i] and end_of[i] > end:
                end = end_of[i]
        if count + len(node) > len(nodes):
            nodes, sources = _longer(nodes, count, len(node)), _longer(sources, count, len(node))
        least = np.inf
        for label in range(end):
            if operation[label] < least and follows[node[label]]:
                least = operation[label]
                nodes[count], sources[count] = j, label
                count += 1
    return nodes[:count], sources[:count]


@njit
def _longer(values: Ints, used: int, extra: int) -> Ints:
    longer = np.empty(2 * (used + extra), np.int64)
    for i in range(used):
        longer[i] = values[i]
    return longer
