"""Which cases stock ANDES replays, where it does not replay them all."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.scenario.schema import Scenario

SAMPLE = 10  # of the worst cases, and as many at random, unless the scenario says


class Standing(NamedTuple):
    """Of one operating point under one contingency."""

    contingency: str
    binds: bool
    severity: float | None  # None unless it is among its stage's worst


def sampled(scenario: Scenario, cases: Sequence[Standing]) -> list[bool]:
    """Choose those that bind, the worst, and a seeded sample of the rest."""
    if scenario.verify_sample == "all":
        return [True] * len(cases)
    size = SAMPLE if scenario.verify_sample is None else scenario.verify_sample
    severity = {k: case.severity for k, case in enumerate(cases) if case.severity is not None}
    worst = _each_contingency_first(cases, sorted(severity, key=lambda k: -severity[k]))[:size]
    chosen = {*worst, *(k for k, case in enumerate(cases) if case.binds)}
    shuffled = np.random.default_rng(scenario.search.seed).permutation(len(cases)).tolist()
    rest = _each_contingency_first(cases, (k for k in shuffled if k not in chosen), chosen)
    chosen.update(rest[: 2 * size - len(worst)])
    return [k in chosen for k in range(len(cases))]


def _each_contingency_first(
    cases: Sequence[Standing], order: Iterable[int], taken: Iterable[int] = ()
) -> list[int]:
    """Keep the order, but let no contingency have a second turn before every other has had one."""
    seen, turn = Counter(cases[k].contingency for k in taken), dict[int, int]()
    for k in order:
        turn[k] = seen[cases[k].contingency]
        seen[cases[k].contingency] += 1
    return sorted(turn, key=turn.__getitem__)
