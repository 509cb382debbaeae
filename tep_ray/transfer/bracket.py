"""A bracket round the security boundary on a path of dispatches. The TTC and the cuts both narrow one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tep_ray.dynamics.protocol import Outcome
from tep_ray.errors import TepRayError
from tep_ray.values import Floats


class Sample(NamedTuple):
    place: float  # on the path
    point: Floats
    outcome: Outcome


def samples_of(places: Floats, points: Floats, outcomes: Sequence[Outcome]) -> list[Sample]:
    return list(map(Sample._make, zip(places.tolist(), points, outcomes, strict=True)))


@dataclass
class Bracket:
    """The first insecure sample so far, and the secure one next before it."""

    secure: Sample | None = None
    insecure: Sample | None = None

    def record(self, samples: Sequence[Sample]) -> None:
        """Take in samples of rising place, all between the two."""
        for sample in samples:
            if not sample.outcome.secure:
                self.insecure = sample
                return
            self.secure = sample

    def narrow(
        self,
        sample: Callable[[Floats], Sequence[Sample]],
        width: int,
        tolerance_mw: float,
        gap_mw: Callable[[Sample, Sample], float],
    ) -> tuple[Sample, Sample]:
        """Multisection: sample `width` even places between the two, until they are within the tolerance."""
        assert self.secure is not None and self.insecure is not None
        while not (gap := gap_mw(self.secure, self.insecure)) <= tolerance_mw:
            if np.isnan(gap):
                raise TepRayError("The search for a limit met a dispatch that is not a number.")
            self.record(sample(np.linspace(self.secure.place, self.insecure.place, width + 2)[1:-1]))
        return self.secure, self.insecure
