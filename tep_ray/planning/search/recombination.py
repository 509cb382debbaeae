"""The exact front of all plans that can be assembled from evaluated networks, by dynamic programming.

Both objectives are sums over years. Through `holding_costs` each network has objectives of its own, and
years are coupled only by which network may follow which. A label is a non-dominated way to reach a network.
"""

import numpy as np
from numpy.typing import NDArray

from tep_ray.numerics.jit import compiled
from tep_ray.planning.archive import Archive, circuits_of
from tep_ray.planning.costs import holding_costs
from tep_ray.planning.pareto import front_of, spread_over
from tep_ray.planning.space import PlanSpace
from tep_ray.values import Floats, Ints

Positions = NDArray[np.integer]  # in as few bits as they need


def recombine(archive: Archive, space: PlanSpace, most: int, count: int) -> Ints:
    """Return up to `count` plans along the front over the last `most` usable networks of each year."""
    by_year, _ = archive.recent(most)
    if not all(by_year):
        return np.zeros((0, *space.room.shape), np.int64)
    held = holding_costs(archive.horizon)
    own = np.zeros((1, len(space.cost)), np.int64)
    node, labels, trail = np.zeros(1, np.uint16), np.zeros((1, 2)), []
    for t, keys in enumerate(by_year):
        before, own = own, circuits_of(keys) - space.committed[t]
        cost = (own * space.cost).sum(axis=1)
        order = np.argsort(labels[:, 0], kind="stable")
        spent = (before * space.cost).sum(axis=1)
        successors = _successors(before, own, spent, cost - space.budget[t])
        node, source = _extend(*successors, node[order], labels[order, 1])
        by_node = np.argsort(node, kind="stable")
        node, source = node[by_node], order[source[by_node]]
        terms = np.column_stack([(own * held[t]).sum(axis=1), [archive.known[key].operation for key in keys]])
        labels = labels.take(source, axis=0) + terms.take(node, axis=0)
        trail.append((own, node, source))
    label, years = front_of(labels), []
    label = label[spread_over(labels[label], count)]
    for own, node, source in reversed(trail):
        years.append(own[node[label]])
        label = source[label]
    return np.stack(years[::-1], axis=1) + space.committed


@compiled
def _successors(before: Ints, after: Ints, spent: Floats, needed: Floats) -> tuple[Positions, Ints]:
    """Return for each network in `before` a row of those in `after` that may follow, and its length.

    A network may follow one whose circuits it keeps (30), and on which `needed` was already `spent`.
    """
    successors, counts = np.empty((len(before), len(after)), np.uint16), np.zeros(len(before), np.int64)
    for i in range(len(before)):
        for j in range(len(after)):
            k = 0
            while k < before.shape[1] and before[i, k] <= after[j, k]:
                k += 1
            successors[i, counts[i]] = j
            counts[i] += k == before.shape[1] and spent[i] >= needed[j]
    return successors, counts


@compiled
def _extend(
    successors: Positions, counts: Ints, node: Positions, operation: Floats
) -> tuple[Positions, Positions]:
    """Pair each successor with the labels worth extending to it, which come by rising investment."""
    least, room = np.full(successors.shape[1], np.inf), 0
    for row in node:
        room += counts[row]
    # Little of this is ever touched, and so given memory. Arrays that grow would make the loop far slower.
    nodes, sources, count = np.empty(room, np.uint16), np.empty(room, np.int32), 0
    for label in range(len(node)):
        row, cost = node[label], operation[label]
        for k in range(counts[row]):
            j = successors[row, k]
            if cost < least[j]:
                least[j], nodes[count], sources[count] = cost, j, label
                count += 1
    return nodes[:count], sources[:count]
