"""What many hours have shown: each violation once, at its worst, with the hours in which it occurs.

Tallies add up to the same in any order. A set of hours is an integer, with a bit for each.
"""

import json
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import NamedTuple

from tep_ray.security.assessment import MOST_RANKED, Assessment
from tep_ray.security.ranking import ranked
from tep_ray.security.violation import Violation


class Key(NamedTuple):
    contingency: str
    kind: str
    element: str
    is_above: bool  # a bus may be too high in some hours, and too low in others
    excepted: bool


class Worst(NamedTuple):
    """Of two, the greater is the worse or else the earlier."""

    size: float
    severity: float
    earliness: int  # minus the hour
    violation: str  # as JSON, which the driver reads only for those that remain

    @property
    def hour(self) -> int:
        return -self.earliness


@dataclass
class Tally:
    worst: dict[Key, Worst] = field(default_factory=dict)
    hours: dict[Key, int] = field(default_factory=dict)
    # Of the contingencies whose simulations rank highest: the severity, and minus its hour.
    simulated: dict[str, tuple[float, int]] = field(default_factory=dict)
    cases: Counter[int] = field(default_factory=Counter)  # the contingencies assessed, by hour
    simulations: int = 0

    def count(self, hour: int, found: Assessment, further: list[Violation]) -> None:
        """Take in one hour's assessment, or a part of it."""
        for severity, each in ranked([*further, *found.violations], found.severity):
            size = 0 if each.value is None else each.value if each.margin is None else -each.margin
            is_above = (each.value or 0) > (each.limit or 0)
            key = Key(each.contingency, each.kind, each.element, is_above, each.excepted)
            self._see(key, Worst(size, severity, -hour, each.model_dump_json()), 1 << hour)
        self._rank({name: (severity, -hour) for name, severity in found.severity.items()})
        self.cases[hour] += found.contingencies
        self.simulations += found.simulated

    def packed(self) -> bytes:
        rows = [(key, worst, _positions(self.hours[key])) for key, worst in self.worst.items()]
        counts = list(self.cases.items()), self.simulations
        return zlib.compress(json.dumps([rows, self.simulated, *counts]).encode())

    def add(self, packed: bytes) -> None:
        """Take in another tally."""
        rows, simulated, cases, simulations = json.loads(zlib.decompress(packed))
        for key, worst, hours in rows:
            self._see(Key._make(key), Worst._make(worst), sum(1 << hour for hour in hours))
        self._rank({name: (severity, earliness) for name, (severity, earliness) in simulated.items()})
        self.cases.update(dict(cases))
        self.simulations += simulations

    def hours_with(self, is_meant: Callable[[Key], bool]) -> list[int]:
        """Return in order those that have any such violation."""
        return _positions(reduce(or_, (bits for key, bits in self.hours.items() if is_meant(key)), 0))[::-1]

    def _see(self, key: Key, worst: Worst, hours: int) -> None:
        self.worst[key] = max(self.worst.get(key, worst), worst)
        self.hours[key] = self.hours.get(key, 0) | hours

    def _rank(self, simulated: dict[str, tuple[float, int]]) -> None:
        """Keep the highest of each contingency. `nearest` is exact, as each hour sends its own nearest."""
        for name, own in simulated.items():
            self.simulated[name] = max(self.simulated.get(name, own), own)

    def nearest(self) -> dict[str, tuple[float, int]]:
        """Return the severity and the hour of all that fail, and of those nearest to it, the worst first."""
        every = sorted(self.simulated.items(), key=lambda each: (-each[1][0], each[0]))
        count = sum(severity > 0 for _, (severity, _) in every) + MOST_RANKED
        return {name: (severity, -earliness) for name, (severity, earliness) in every[:count]}


def _positions(bits: int) -> list[int]:
    """Return those of the bits that are set, the highest first."""
    positions = []
    while bits:
        positions.append(last := bits.bit_length() - 1)
        bits ^= 1 << last
    return positions
