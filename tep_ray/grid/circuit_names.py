"""Names of circuits, which depend neither on the year nor on what is built."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from tep_ray.scenario.identifiers import CircuitIds
from tep_ray.scenario.rows import Branch, Corridor

_DATA = ("r_pu", "x_pu", "g_pu", "b_pu", "tap", "shift_deg", "rating_mw", "emergency_rating_mw")


def likeness(branch: Branch) -> tuple[Any, ...]:
    """Return what identical parallel circuits have in common. A line is the same from either end."""
    tapped_end = None if branch.tap == 1 and not branch.shift_deg else branch.from_bus
    return branch.corridor, tapped_end, *(getattr(branch, column) for column in _DATA)


def circuit_labels(
    branches: Sequence[Branch], new_circuits: Sequence[Branch], ids: CircuitIds
) -> dict[tuple[Any, ...], str]:
    """Return the name of each kind of circuit, by its `likeness`.

    The strongest of a corridor's oldest circuits is `4-5`. One that is unlike it is `4-5 circuit NAME`, where
    its id stands in for a missing name.
    """
    kinds: dict[Corridor, dict[tuple[Any, ...], str]] = defaultdict(dict)
    first: dict[Corridor, Branch] = {}

    def seniority(branch: Branch) -> tuple[int, float]:
        return branch.year, abs(branch.x_pu)

    for branch, own in zip(branches, ids.existing, strict=True):
        corridor = branch.corridor
        if branch.in_service:
            kinds[corridor].setdefault(likeness(branch), branch.id or branch.name or own[0])
            first[corridor] = min(first.get(corridor, branch), branch, key=seniority)
    for circuit, own in zip(new_circuits, ids.planned, strict=True):
        kinds[circuit.corridor].setdefault(likeness(circuit), own[0])
        first.setdefault(circuit.corridor, circuit)
    labels: dict[tuple[Any, ...], str] = {}
    for corridor, names in kinds.items():
        plain, taken = "{}-{}".format(*corridor), set[str]()
        for kind, name in names.items():
            while name in taken:
                name += "+"
            taken.add(name)
            labels[kind] = plain if kind == likeness(first[corridor]) else f"{plain} circuit {name}"
    return labels
