"""How much of a dispatch's failure other networks would mend, with the same dispatch."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from tep_ray.dynamics.protocol import Outcome
from tep_ray.grid.case import Network
from tep_ray.numerics.vector_ir import LANES
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts.restoration import mildness
from tep_ray.transfer.gauges import Trial, simulate
from tep_ray.transfer.limit import TransferLimit
from tep_ray.values import Floats

MOST_STATES = 15
UNSOLVED = 1.0  # as an excess
PARTLY = 0.6  # the most that counts of a failure that remains


def relief_of(judge: Judge, point: Floats, limit: TransferLimit, networks: Iterable[Network]) -> Floats:
    """Return by `[failure, network]` the share that goes: 1 for a cure, and less than 0 if it grows.

    The failures are the states that break a limit of the steady state, or else the run that fails.
    """
    states = list(dict.fromkeys(each.contingency for each in limit.ac_violations))[:MOST_STATES]
    here, waiting = Trial(judge.network, point, judge), iter(networks)
    name = None if states else limit.contingency
    before = _run([here], name)[0] if name else None
    excess = _summed_excess(here, states or [None])
    shares = [np.zeros((len(excess), 0))]
    while trials := [Trial(network, point, judge) for network in islice(waiting, LANES)]:
        if name:
            shares.append(np.array([[_share(before, after) for after in _run(trials, name)]]))
        else:
            after = np.array([_summed_excess(each, states or [None]) for each in trials]).T
            shares.append(1 - after / np.maximum(excess, 1e-6)[:, None])
    return np.hstack(shares).clip(-1, 1)[(excess > 0) | bool(name)].round(4)


def _summed_excess(trial: Trial, states: Sequence[str | None]) -> Floats:
    excesses = trial.excesses(states)
    return np.array(
        [
            0
            if (own := excesses.get(name)) is None
            else UNSOLVED
            if np.isnan(own[0])
            else own.clip(0, 1).sum()
            for name in states
        ]
    )


def _run(trials: Sequence[Trial], name: str) -> list[Outcome | None]:
    return [run and run[1] for run in simulate(trials, name, trials[0].judge.long_s)]


def _share(before: Outcome | None, after: Outcome | None) -> float:
    if before is None or before.secure:
        return 0
    if after is None or after.secure:
        return 1
    (stage, time_s, margin), (new_stage, new_time_s, new_margin) = mildness(before), mildness(after)
    if new_stage != stage:
        return PARTLY * np.sign(new_stage - stage)
    if before.margins:
        return PARTLY * (1 - new_margin / (margin or -1))
    return PARTLY * (1 - time_s / (new_time_s or 1))
