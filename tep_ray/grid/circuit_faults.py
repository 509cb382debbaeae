"""Where a network's circuits are faulted, and what opens with them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tep_ray.grid.case import Case
from tep_ray.scenario.rows import Corridor
from tep_ray.values import Bools, Ints


class CircuitFault(NamedTuple):
    """Buses are the user's numbers."""

    name: str
    bus: int
    opened: tuple[Corridor, ...]  # each loses a circuit
    circuit: str | None  # the label of the first, where its corridor has several kinds


class Circuits:
    """The circuits in service among the `live` buses, by their ends."""

    def __init__(self, case: Case, circuits: Ints, live: Bools) -> None:
        self._case, self._count = case, circuits.tolist()
        branches, numbers = case.branches, case.bus_ids.tolist()
        self._stars = {numbers[k] for k in case.scope.star_points}
        self._can_fail, self._x_pu = branches.can_fail.tolist(), branches.x_pu.tolist()
        self._rows: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._kinds: dict[Corridor, set[str]] = defaultdict(set)
        in_service = ((circuits > 0) & live[branches.from_bus]).tolist()
        for row, (i, j) in enumerate(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)):
            a, b = sorted((numbers[i], numbers[j]))
            self._kinds[a, b].add(branches.labels[row])
            if in_service[row]:
                self._rows[a][b].append(row)
                self._rows[b][a].append(row)
        used = case.skeleton.load_mw != 0
        used[case.plants.bus[case.skeleton.plants.standing]] = used[case.converters.bus] = True
        self._used = set(case.bus_ids[used].tolist())

    def faults(self) -> Iterator[CircuitFault]:
        """Yield a fault at each end of each kind of circuit. Those that would be the same come once."""
        for near in sorted(self._rows.keys() - self._stars):
            for far, rows in sorted(self._rows[near].items()):
                if self._is_within_a_circuit(near):
                    continue
                corridor, labels = (min(near, far), max(near, far)), self._case.branches.labels
                for label in dict.fromkeys(labels[row] for row in rows if self._can_fail[row]):
                    _, _, which = label.partition(" ")
                    yield CircuitFault(
                        f"fault {near}-{far} {which}".rstrip(),
                        self._substation(near),
                        self._opened(near, far),
                        label if len(self._kinds[corridor]) > 1 else None,
                    )

    def openings(self) -> Iterator[tuple[int, str]]:
        """Yield each branch row with the name of each of those faults that opens a circuit in it."""
        labels = self._case.branches.labels
        for name, _, opened, circuit in self.faults():
            for k, (near, far) in enumerate(opened):
                yield from (
                    (row, name) for row in self._rows[near][far] if k or circuit in (None, labels[row])
                )

    def double_circuits(self) -> Iterator[CircuitFault]:
        """Yield a fault at each end of each corridor with several lines, which opens the two strongest."""
        case, branches = self._case, self._case.branches
        is_line = (branches.tap == 1) & (case.kv[branches.from_bus] == case.kv[branches.to_bus])
        lines = (is_line & (branches.shift_rad == 0) & (branches.x_pu > 0) & branches.can_fail) * self._count
        for near in sorted(self._rows):
            for far, rows in sorted(self._rows[near].items()):
                if np.sum(lines[rows]) > 1:
                    name = f"fault {near}-{far} double circuit"
                    yield CircuitFault(name, self._substation(near), ((near, far),) * 2, None)

    def busbars(self) -> list[int]:
        """Return the buses that are no star points, and lie between no line and its series capacitor."""
        return [bus for bus in sorted(self._rows.keys() - self._stars) if self._capacitor_from(bus) is None]

    def _capacitor_from(self, bus: int) -> int | None:
        """Return the other end of the capacitor, at a bus that only joins one to a line."""
        beside = self._rows[bus]
        if len(beside) != 2 or bus in self._stars:
            return None
        ends = [other for other, rows in beside.items() if all(self._x_pu[row] < 0 for row in rows)]
        return ends[0] if len(ends) == 1 and ends[0] not in self._stars else None

    def _substation(self, bus: int) -> int:
        """A fault between a line and its capacitor would resonate with it, where protection bypasses it."""
        return bus if (behind := self._capacitor_from(bus)) is None else behind

    def _is_within_a_circuit(self, bus: int) -> bool:
        """Return whether the bus only joins one line to its capacitor, so that the two trip together."""
        if self._capacitor_from(bus) is None or bus in self._used:
            return False
        rows = [row for rows in self._rows[bus].values() for row in rows]
        return sum(self._count[row] for row in rows) == 2 and all(self._can_fail[row] for row in rows)

    def _opened(self, near: int, far: int) -> tuple[Corridor, ...]:
        opened = [(near, far)]
        if far in self._stars:
            return (*opened, *((far, other) for other in sorted(self._rows[far]) if other != near))
        while self._is_within_a_circuit(far):
            near, far = far, next(other for other in self._rows[far] if other != near)
            opened.append((near, far))
        return tuple(opened)
