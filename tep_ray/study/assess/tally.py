"""What many hours have shown: each violation once, at its worst, with the hours in which it occurs.

Tallies add up to the same in any order. One driver adds those of a thousand cores, so it reads little: keys
stay text, a set of hours is an integer with a bit for each, and only a new worst violation is unpacked.
"""

import json
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import NamedTuple

from pydantic_core import from_json

from tep_ray.security.assessment import MOST_RANKED, Assessment
from tep_ray.security.ranking import ranked
from tep_ray.security.violation import Violation


class Worst(NamedTuple):
    """Of two, the greater is the worse or else the earlier."""

    size: float
    severity: float
    earliness: int  # minus the hour
    violation: str  # as JSON

    @property
    def hour(self) -> int:
        return -self.earliness


@dataclass
class Tally:
    worst: dict[str, Worst] = field(default_factory=dict)  # by key
    hours: defaultdict[str, int] = field(default_factory=lambda: defaultdict(int))  # likewise
    # By contingency, of the simulations that rank highest in any hour: the severity, and minus that hour.
    simulated: dict[str, tuple[float, int]] = field(default_factory=dict)
    cases: Counter[int] = field(default_factory=Counter)  # the contingencies assessed, by hour
    simulations: int = 0

    def count(self, hour: int, found: Assessment, further: list[Violation]) -> None:
        """Take in one hour's assessment, or a part of it."""
        for severity, each in ranked([*further, *found.violations], found.severity):
            size = 0 if each.value is None else each.value if each.margin is None else -each.margin
            self._keep_worse(key := _key_of(each), Worst(size, severity, -hour, each.model_dump_json()))
            self.hours[key] |= 1 << hour
        for name, severity in found.severity.items():
            self._keep_nearer(name, (severity, -hour))
        self.cases[hour] += found.contingencies
        self.simulations += found.simulated

    def packed(self) -> bytes:
        """Return two lines of JSON: what `add` always reads, and the violations."""
        by_hours = defaultdict[int, list[str]](list)
        for key, bits in self.hours.items():
            by_hours[bits].append(key)
        groups = [
            (_positions(bits), keys, [self.worst[key][:3] for key in keys]) for bits, keys in by_hours.items()
        ]
        head = groups, self.simulated, list(self.cases.items()), self.simulations
        violations = {key: worst.violation for key, worst in self.worst.items()}
        return zlib.compress(f"{json.dumps(head)}\n{json.dumps(violations)}".encode())

    def add(self, packed: bytes) -> None:
        """Take in another tally."""
        head, _, tail = zlib.decompress(packed).partition(b"\n")
        (groups, simulated, cases, simulations), violations = from_json(head), None
        for hours, keys, ranks in groups:
            bits = sum(1 << hour for hour in hours)
            for key, (size, severity, earliness) in zip(keys, ranks, strict=True):
                self.hours[key] |= bits
                if key not in self.worst or (size, severity, earliness) >= self.worst[key][:3]:
                    violations = violations or from_json(tail)
                    self._keep_worse(key, Worst(size, severity, earliness, violations[key]))
        for name, (severity, earliness) in simulated.items():
            self._keep_nearer(name, (severity, earliness))
        self.cases.update(dict(cases))
        self.simulations += simulations

    def violations(self) -> list[tuple[Violation, Worst, int]]:
        """Return each with its rank and its number of hours, the worst first."""
        every = [
            (Violation.model_validate_json(worst.violation), worst, self.hours[key].bit_count())
            for key, worst in sorted(self.worst.items())
        ]
        return sorted(every, key=lambda each: (each[0].excepted, -each[1].severity))

    def hours_with(self, is_meant: Callable[[Violation], bool]) -> list[int]:
        """Return in order those that have any such violation."""
        meant = (self.hours[_key_of(each)] for each, *_ in self.violations() if is_meant(each))
        return _positions(reduce(or_, meant, 0))[::-1]

    def nearest(self) -> dict[str, tuple[float, int]]:
        """Return the severity and the hour of all that fail, and of those nearest to it, the worst first."""
        every = sorted(self.simulated.items(), key=lambda each: (-each[1][0], each[0]))
        count = sum(severity > 0 for _, (severity, _) in every) + MOST_RANKED
        return {name: (severity, -earliness) for name, (severity, earliness) in every[:count]}

    def _keep_worse(self, key: str, worst: Worst) -> None:
        self.worst[key] = max(self.worst.get(key, worst), worst)

    def _keep_nearer(self, name: str, rank: tuple[float, int]) -> None:
        self.simulated[name] = max(self.simulated.get(name, rank), rank)


def _key_of(each: Violation) -> str:
    """A bus may be too high in some hours and too low in others, and excepted only in some."""
    is_above = (each.value or 0) > (each.limit or 0)
    return repr((each.contingency, each.kind, each.element, is_above, each.excepted))


def _positions(bits: int) -> list[int]:
    """Return those of the bits that are set, the highest first."""
    positions = []
    while bits:
        positions.append(last := bits.bit_length() - 1)
        bits ^= 1 << last
    return positions
