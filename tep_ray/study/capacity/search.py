"""The most that one bus can take, by bisection: search on a few contingencies, and judge on all."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tep_ray.study.capacity.trials import Question, Trial

FIRST_MW = 100
MOST_MW = 100_000  # at which a search ends that has met no limit


class Bracket(NamedTuple):
    """Both have been judged under the whole scope."""

    secure: Trial
    insecure: Trial | None
    watched: Sequence[str]


def bracket_of(question: Question, without: Trial, resolution_mw: float) -> Bracket:
    """Return trials that lie `resolution_mw` apart. `without` is the secure one of nothing connected.

    Contingencies that fail a whole trial join the working set. If none is new, that set cannot show what the
    whole trial does, and so all further trials are whole.
    """
    whole, starts = {0: without}, {0: without}
    watched, is_whole = without.critical, False

    def tried(steps: int, on_all: bool) -> Trial:
        start = starts[max(k for k in starts if k <= steps)]
        trial = question.starting_from(start).trial(round(steps * resolution_mw, 6), watched, on_all)
        starts.update({steps: trial} if trial.secure else {})
        return trial

    def judged(steps: int) -> bool:
        if steps not in whole:
            whole[steps] = tried(steps, True)
        return whole[steps].secure

    def is_secure(steps: int) -> bool:
        return judged(steps) if is_whole else tried(steps, False).secure

    first, most = (max(round(mw / resolution_mw), 1) for mw in (FIRST_MW, MOST_MW))
    while True:
        above = min((k for k in whole if not whole[k].secure), default=most + 1)
        below = max(k for k in whole if k < above)
        if above == below + 1:
            return Bracket(whole[below], whole.get(above), watched)
        found = _last_secure(is_secure, below, above, first if above > most else above)
        if judged(found) and found < most:
            judged(found + 1)
        new = [name for trial in whole.values() for name in trial.critical if name not in watched]
        starts = {k: trial for k, trial in whole.items() if trial.secure}
        watched, is_whole = list(dict.fromkeys([*watched, *new])), is_whole or not new


def _last_secure(is_secure: Callable[[int], bool], below: int, above: int, first: int) -> int:
    """Bisect, but beyond `first` at most double at a time, so as not to leap far over a limit."""
    while above - below > 1:
        steps = min((below + above) // 2, max(2 * below, first))
        below, above = (steps, above) if is_secure(steps) else (below, steps)
    return below
