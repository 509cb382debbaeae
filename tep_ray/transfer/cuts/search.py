"""The cutting-plane method with a trust region (Kelley, 1960; the boxstep of Marsten, Hogan and Blankenship).

1. Solve the master problem, and search the line from the feasible iterates to its optimum.
2. Where that leaves the secure set, add a cut or correct the ones that came close.
3. Once the master problem promises nothing more, relax any cut that lies well inside the boundary.
4. Confirm the incumbent under every contingency over the long window. A failure leads back to step 2.

Until step 4 only the contingencies that have failed are simulated.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tep_ray.dispatch.opf import falls_short
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.cuts.iterates import Iterates
from tep_ray.transfer.cuts.line_search import Crossing, LineSearch, along
from tep_ray.transfer.cuts.master import MasterProblem
from tep_ray.transfer.cuts.moving import Moved, moved
from tep_ray.transfer.cuts.restoration import restore_feasibility
from tep_ray.transfer.cuts.separation import CLOSE, NEAR, relax_stale_cuts, separate
from tep_ray.transfer.limit import Limit
from tep_ray.transfer.steps import StepLog
from tep_ray.transfer.warm_start import WarmStart
from tep_ray.values import Floats

PATIENCE = 6  # rounds in a row that gain nothing
STEADY_ROUNDS = 20  # of cuts from the power flow alone, before each round that simulates
LONG_SEARCH = 5  # rounds, after which a cold start must withstand every contingency before more are spent
MOST_CONFIRMATIONS = 20
RESTORED_ROUNDS = 12  # at least, once: a restored start is far from the optimum
FAIR_GAIN = 0.3  # of the predicted one; with less, the trust region shrinks


class CuttingPlanes:
    def __init__(self, master: MasterProblem, rounds: int) -> None:
        self.master, self.iterates, self.log = master, Iterates(master), StepLog(master.judge.tally)
        self.critical: list[Contingency] = []  # those that have failed, the latest first
        self.rounds_left, self._patience = rounds, PATIENCE
        self._check_start_at, self._spare_rounds = rounds - LONG_SEARCH, min(rounds, RESTORED_ROUNDS)
        self._inherited: Floats | None = None
        self._is_doubted = False  # a moved incumbent, which the rounds must not take for secure
        self._anchor: Floats | None = None  # a dispatch that keeps the steady state
        self.infeasible: Crossing | None = None  # what no dispatch was found to withstand
        self.converged = True  # False if it fell back on its start
        self.out_of_rounds = False  # while it still gained

    def warm_start(self, start: WarmStart, rounds: int, thorough: bool = False) -> Moved | None:
        """Start where another search ended, unless the unconstrained optimum is secure here.

        Return its limits if they were moved to this network. A `thorough` search keeps even a small gain.
        """
        master = self.master
        by_name = {each.name: each for each in master.judge.contingencies}
        self.critical = [by_name[name] for name in start.critical if name in by_name]
        is_tied = start.stalled and start.promised_per_h is not None  # or it would gain only by chance
        if not start.iterates or not (
            is_tied or master.judge.first_failure(master.incumbent, [None, *self.critical])
        ):
            return None
        *feasible, incumbent = map(master.projected, start.iterates)
        cuts, before = start.cuts, list[Floats]()
        if shifted := moved(master, start, self.critical):
            bounds_mw = [limit.bound_mw + master.margin_mw for limit in shifted.limits]
            cuts = tuple(replace(cut, bound_mw=mw) for cut, mw in zip(cuts, bounds_mw, strict=False))
            before, incumbent, rounds = [incumbent], shifted.dispatch, rounds * shifted.needs_search
            self._spare_rounds *= shifted.needs_search
        master.cuts = [replace(k, seen_at=None) for k in cuts if k.failure.contingency in (None, *by_name)]
        master.radius_mw = max(start.radius_mw or np.inf, NEAR * master.margin_mw)
        self.iterates.restart(feasible, incumbent)
        self.iterates.approach = before
        self.rounds_left, self._patience, self._check_start_at = rounds, rounds // 3, -1
        self._inherited, self._is_doubted = None if thorough else incumbent, bool(shifted and rounds)
        self.note(None, "moved cuts" if shifted else "warm start", incumbent)
        return shifted

    def take_standing_limits(self, incumbent: Floats, rounds: int, anchor: Floats | None) -> None:
        """Go on from a dispatch that keeps the limits which the dispatcher has been given."""
        master, feasible = self.master, self.iterates.feasible
        master.relaxation, self._anchor = master.dispatcher.cheapest(), anchor
        self._inherited = None if self._inherited is None else incumbent
        self.rounds_left = max(self.rounds_left, rounds) if rounds else 0
        self.iterates.restart(list(map(master.projected, [*feasible[:1], *feasible[-1:]])), incumbent)

    def run(self) -> None:
        """Iterate until the incumbent is confirmed, or the problem is `infeasible`."""
        if self._is_doubted and self.iterates.feasible:
            self._is_doubted = False
            self._confirm(1)
        for confirmation in range(MOST_CONFIRMATIONS):
            self._optimise()
            if self.infeasible or self._confirm(2 ** max(confirmation - MOST_CONFIRMATIONS // 2, 0)):
                return
        self.converged = False
        self._restore(self.every_contingency)
        [self.master.incumbent] = self.master.judge.settled(self.master.incumbent[None])

    @property
    def every_contingency(self) -> list[Contingency | None]:
        return list(dict.fromkeys([None, *self.critical, *self.master.judge.contingencies]))

    def _optimise(self) -> None:
        """Steps 1 to 3, while they gain."""
        master, iterates, idle = self.master, self.iterates, 0
        while iterates.feasible and self.rounds_left > 0 and idle < max(self._patience, 1):
            self.rounds_left -= 1
            before = master.upper_bound
            if self.rounds_left == self._check_start_at:
                if master.judge.first_failure(iterates.feasible[0], self.every_contingency):
                    self._restore(self.every_contingency)
            elif self._iterate():
                idle = 0 if before - master.upper_bound > FAIR_GAIN * master.least_gain else idle + 1
                self.out_of_rounds = not (idle or self.rounds_left)
            elif not self._relax():
                break
            if self.infeasible:
                return
        # A gain over the warm start that is too small to be sought is no merit of this network.
        if (
            self._inherited is not None
            and master.cost_of(self._inherited) - master.upper_bound < master.least_gain
        ):
            iterates.restart(iterates.feasible, self._inherited)
            self._inherited = None

    def _iterate(self) -> bool:
        """Steps 1 and 2. Return False if the master problem promises nothing."""
        master, iterates = self.master, self.iterates
        for _ in range(STEADY_ROUNDS):
            solution = master.solve()
            predicted = master.upper_bound - solution.cost_per_h
            if falls_short(master.judge.network, solution) or predicted <= master.least_gain:
                return False
            target = master.dispatcher.tidy_point(solution)
            if (outcome := master.judge.outcomes(target[None], None)[0]).secure:
                break
            path, _ = iterates.path_to(target, master.active(target))
            if (
                cut := self._cut_off(LineSearch(master.oracle, path, None).backtrack(outcome), target)
            ) is None:
                return True
            if cut.excess_mw(target) < master.margin_mw:
                break
        active, before = master.active(target), master.upper_bound
        step_mw, (path, places) = (
            float(np.abs(target - master.incumbent).max()),
            iterates.path_to(target, active),
        )
        place, crossed = places[-2] if active else places[-1], False
        for contingency in self._to_search(path, places, active):
            if (crossing := LineSearch(master.oracle, path, contingency).among(places)) is not None:
                if (cut := self._cut_off(crossing, target, active)) is None:
                    return True
                place, crossed = iterates.place_before(path, crossing, cut), True
                places = np.append(places[places < place], place)
        iterates.step_to(path, place)
        if not crossed:
            self.note(None, "secure so far", target)
            master.radius_mw *= 2
        elif before - master.upper_bound < FAIR_GAIN * predicted:
            master.radius_mw = max(step_mw / 2, CLOSE * master.margin_mw)
        return True

    def _to_search(
        self, path: list[Floats], places: Floats, active: Sequence[Limit]
    ) -> list[Contingency | None]:
        """Return the contingencies of the active cuts, and those of the others that the path's end fails."""
        behind = {cut.failure.contingency for cut in active}
        others = [each for each in self.critical if each.name not in behind]
        if len(others) > 1:  # they share packs
            outcomes = self.master.judge.under_each(along(path, places[-1:])[0], others)
            behind |= {each.name for each, outcome in outcomes if each and not outcome.secure}
        return [None, *(each for each in self.critical if each.name in behind or len(others) == 1)]

    def _relax(self) -> bool:
        """Step 3. Return whether a cut has moved."""
        moved = False
        for contingency, beyond in relax_stale_cuts(self.master):
            moved |= beyond is not None
            self.note(contingency, "relax a cut", self.master.incumbent if beyond is None else beyond)
        return moved

    def _confirm(self, backoff: int) -> bool:
        """Step 4. After a failure, the incumbent is `backoff` margins before it on the way there."""
        master, iterates = self.master, self.iterates
        master.settle_losses()
        tried = master.incumbent
        if (failure := master.judge.first_failure(tried, self.every_contingency, measure=True)) is None:
            self.note(None, "confirmed", tried)
            return True
        contingency, outcome = failure
        self.note(contingency, "insecure", tried)
        iterates.feasible = iterates.feasible or [
            master.projected(master.start if self._anchor is None else self._anchor)
        ]
        path = iterates.path
        crossing = LineSearch(master.oracle, path, contingency).backtrack(outcome)
        if (cut := self._cut_off(crossing, tried)) is not None:
            iterates.step_to(path, iterates.place_before(path, crossing, cut, backoff), forced=True)
            master.radius_mw = max(master.radius_mw, float(np.abs(master.incumbent - tried).max()))
        return False

    def _cut_off(self, crossing: Crossing, tried: Floats, active: Sequence[Limit] = ()) -> Limit | None:
        """Step 2. Return None if the first iterate has that failure too, so that the search began anew."""
        if (contingency := crossing.contingency) is not None:
            self.critical = [contingency, *(other for other in self.critical if other != contingency)]
        if crossing.secure is None:
            self._restore([None, *self.critical])
            return None
        cut, corrected = separate(self.master, crossing, active)
        self.note(contingency, "correct a cut" if corrected else "cut", tried)
        self.iterates.drop_beyond(crossing)
        return cut

    def _restore(self, contingencies: list[Contingency | None]) -> None:
        """Start anew from a dispatch that withstands these."""
        master, feasible = self.master, self.iterates.feasible
        points = [feasible[0], master.incumbent] if len(feasible) > 1 else feasible
        if master.has_start and not np.array_equal(master.start, points[0]):
            points = [master.start, *points]
        found = restore_feasibility(master.oracle, master.dispatcher, points, contingencies)
        if isinstance(found, Crossing):
            self.infeasible = found
            self.note(found.contingency, "no secure dispatch", found.insecure)
            return
        self.iterates.restart([found, found], found)
        self.note(None, "new start", found)
        master.radius_mw, self._patience = np.inf, PATIENCE
        self.rounds_left, self._spare_rounds = max(self.rounds_left, self._spare_rounds), 0

    def note(self, contingency: Contingency | None, action: str, point: Floats) -> None:
        case = self.master.judge.network.case
        transfer_mw = None if case.exporting is None else round(float(case.transfer_mw(point)), 3)
        self.log.note(contingency, action, transfer_mw, round(self.master.cost_of(point), 3))
