"""Cut reuse: an hour is secured by the must-run units and the cuts of a similar one.

A cut keeps its weights. Its bound is found again for this hour, by bisection, for each contingency at once.
Whatever comes out has been simulated under every contingency.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tep_ray.dynamics.protocol import Outcome
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import SECURE
from tep_ray.transfer.batching import Batched
from tep_ray.transfer.bracket import Bracket, Sample
from tep_ray.transfer.hour import Hour, Trial
from tep_ray.transfer.limit import Limit
from tep_ray.transfer.must_run import fewest_must_run
from tep_ray.transfer.warm_start import WarmStart, nearest_first
from tep_ray.values import Floats

MOST_ROUNDS = 24
MOST_FURTHER_UNITS = 4  # an hour that needs more than so many beyond a warm start's is better searched itself
FIRST_STEP, BRACKET = 8, 4  # in margins


class _ShiftedCuts:
    """One contingency's cuts, all shifted by the same MW. The shift is the place in the bracket."""

    def __init__(self, cuts: list[Limit], point: Floats, failure: Outcome, margin_mw: float) -> None:
        self._cuts, self._margin_mw, self._step_mw = cuts, margin_mw, FIRST_STEP * margin_mw
        self._bracket = Bracket(insecure=Sample(self._excess_mw(point), point, failure))
        self._shift_mw, self.settled = min(0, self._ends_mw[1] - self._step_mw), False

    @property
    def cuts(self) -> list[Limit]:
        return [replace(cut, bound_mw=cut.bound_mw + self._shift_mw) for cut in self._cuts]

    def record(self, point: Floats, outcome: Outcome) -> None:
        """Take in how the dispatch under the present shift fared, and choose the next shift."""
        excess_mw, margin_mw = self._excess_mw(point), self._margin_mw
        place = self._shift_mw if outcome.secure else min(self._shift_mw, excess_mw)
        self._bracket.record([Sample(place, point, outcome)])
        if not outcome.secure and self._ends_mw[0] >= place:  # the other cuts have moved the dispatch since
            self._bracket.secure, self._step_mw = None, FIRST_STEP * margin_mw
        low_mw, high_mw = self._ends_mw
        slack = outcome.secure and excess_mw < self._shift_mw - margin_mw
        self.settled = slack or high_mw - low_mw <= BRACKET * margin_mw
        if self.settled:
            self._shift_mw = low_mw - margin_mw
        elif outcome.secure:
            self._shift_mw = min(low_mw + self._step_mw, (low_mw + high_mw) / 2)
        else:
            self._shift_mw = max(high_mw - self._step_mw, (low_mw + high_mw) / 2)
        self._step_mw *= 3

    def relax(self) -> None:
        """Go half way to the insecure end, as no dispatch keeps the cuts."""
        self._shift_mw = (self._shift_mw + self._ends_mw[1]) / 2

    @property
    def _ends_mw(self) -> tuple[float, float]:
        secure, insecure = self._bracket.secure, self._bracket.insecure
        assert insecure is not None
        return secure.place if secure else -np.inf, insecure.place

    def _excess_mw(self, point: Floats) -> float:
        return max(cut.excess_mw(point) for cut in self._cuts)


def reuse_cuts(hour: Hour, starts: Sequence[WarmStart]) -> Batched[Trial | None]:
    """Secure an hour whose economic dispatch has failed. Return None if these warm starts do not."""
    starts, failing = nearest_first(starts, hour.case), list(hour.failures)
    names = [each.name if each else None for each in failing]
    useful = [start for start in starts if start.must_run or start.binding]
    apt = (
        start
        for start in useful
        if (start.must_run and start.must_run_for in names) or any(_cuts_for([start], c) for c in failing)
    )
    if (nearest := next(apt, next(iter(useful), None))) is None:
        return None
    order, count = _priority_list(hour, nearest)
    found, least = [], len(hour.must_run_for_strength)
    if nearest.must_run:
        found.append(
            (yield from fewest_must_run(hour, order[: count + MOST_FURTHER_UNITS], failing, least, count))
        )
    if nearest.binding or not any(found):
        found.append((yield from _under_cuts(hour, starts, order, count)))
    return min(filter(None, found), key=lambda trial: trial.dispatch.cost_per_h, default=None)


def _priority_list(hour: Hour, start: WarmStart) -> tuple[list[int], int]:
    """Order its must-run units first, then the others that ran in its hour; and say how many to try first."""
    names, first = hour.case.plants.names, hour.must_run_for_strength
    place = {name: k for k, name in enumerate(start.must_run)}
    others = [k for k in hour.model.startable if k not in first]
    others.sort(key=lambda k: (place.get(names[k], len(place)), names[k] in start.stopped))
    return [*first, *others], len(first) + sum(names[k] in place for k in others)


def _under_cuts(
    hour: Hour, starts: Sequence[WarmStart], order: list[int], count: int
) -> Batched[Trial | None]:
    shifted: dict[Contingency | None, _ShiftedCuts] = {}
    failures, point = {} if count > len(hour.must_run_for_strength) else hour.failures, hour.judged_point
    for _ in range(MOST_ROUNDS):
        new = {each: _cuts_for(starts, each) for each in failures if each not in shifted}
        # Cuts against one failure often mend the others. If not, one that has none takes any.
        if new and not any(new.values()) and all(cuts.settled for cuts in shifted.values()):
            new[next(iter(new))] = next((list(start.binding) for start in starts if start.binding), [])
            if not any(new.values()):
                return None
        shifted |= {
            c: _ShiftedCuts(cuts, point, failures[c], hour.margin_mw) for c, cuts in new.items() if cuts
        }
        unsettled = [each for each, cuts in shifted.items() if not cuts.settled]
        commitment = hour.commitment(order[:count])
        trial = commitment.cheapest([cut for cuts in shifted.values() for cut in cuts.cuts], not unsettled)
        if trial is None:
            if count < len(order):
                count = min(2 * count or 1, len(order))
            elif not unsettled:
                return None
            else:
                for each in unsettled:
                    shifted[each].relax()
            continue
        if (yield from trial.withstands(unsettled or commitment.judge.contingencies)) and not unsettled:
            return trial
        failures, point = trial.failures, trial.dispatch.point
        for each, cuts in shifted.items():
            if each in unsettled or each in failures:
                cuts.record(point, failures.get(each) or failures.get(None) or SECURE)
    return None


def _cuts_for(starts: Sequence[WarmStart], contingency: Contingency | None) -> list[Limit]:
    """Return the binding cuts of the first warm start that has any against this contingency."""
    name = contingency.name if contingency else None
    own = ([cut for cut in start.binding if cut.failure.contingency == name] for start in starts)
    return next(filter(None, own), [])
