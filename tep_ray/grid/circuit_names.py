"""Names of circuits, which depend neither on the year nor on what is built."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from tep_ray.scenario.rows import Branch, Corridor

_DATA = ("r_pu", "x_pu", "g_pu", "b_pu", "tap", "shift_deg", "rating_mw", "emergency_rating_mw")


def likeness(branch: Branch) -> tuple[Any, ...]:
    """Return what identical parallel circuits have in common. A line is the same from either end."""
    tapped_end = None if branch.tap == 1 and not branch.shift_deg else branch.from_bus
    return branch.corridor, tapped_end, *(getattr(branch, column) for column in _DATA)


def circuit_labels(branches: Sequence[Branch], new_circuits: Sequence[Branch]) -> dict[tuple[Any, ...], str]:
    """Return the name of each kind of circuit, by its `likeness`.

    The strongest of a corridor's oldest circuits is `4-5`. One that is unlike it is `4-5 circuit NAME`, where
    its place in the corridor stands in for a missing name, and `new` for a candidate's.
    """
    kinds: dict[Corridor, dict[tuple[Any, ...], str]] = defaultdict(dict)
    first: dict[Corridor, Branch] = {}
    place: dict[Corridor, int] = defaultdict(int)

    def seniority(branch: Branch) -> tuple[int, float]:
        return branch.year, abs(branch.x_pu)

    for branch in branches:
        corridor = branch.corridor
        place[corridor] += 1
        if branch.in_service:
            kinds[corridor].setdefault(likeness(branch), branch.name or str(place[corridor]))
            first[corridor] = min(first.get(corridor, branch), branch, key=seniority)
    for circuit in new_circuits:
        kinds[circuit.corridor].setdefault(likeness(circuit), "new")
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
