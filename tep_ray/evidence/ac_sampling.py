"""Which states of a dispatch pandapower solves, where they are too many to solve all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tep_ray.evidence.sampling import SAMPLE
from tep_ray.grid.case import Network
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Floats

FEW = 300  # states, which are all solved
PER_REPLAY = 5  # states for each case that stock ANDES replays, since they cost far less
BINDS = -0.01  # an excess above this: within 1 % of a rating, or 0.003 per unit of a voltage limit
AT_ONCE = 256  # contingencies, each with a row of all elements

States = Sequence[Sequence[Contingency]]  # each with the contingencies that leave it


class Sample(NamedTuple):
    size: int  # of the worst states, and as many at random
    seed: int


def sample_of(scenario: Scenario) -> Sample | None:
    """Return None if the scenario asks for all."""
    if scenario.verify_sample == "all":
        return None
    size = SAMPLE if scenario.verify_sample is None else scenario.verify_sample
    return Sample(PER_REPLAY * size, scenario.search.seed)


def sampled_states(network: Network, point: Floats, states: States, sample: Sample) -> list[int]:
    """Return the places of the states that bind, of the worst, and of a seeded sample of the rest.

    They are ranked by our own power flow. Each element names only the state that takes it furthest, so one
    that is near its limit in every state does not fill the list.
    """
    unsolved, excess, place = _worst_by_element(network, point, states)
    chosen = {*unsolved, *place[excess > BINDS].tolist()}
    order = np.argsort(-excess, kind="stable")[: np.isfinite(excess).sum()]
    worst = [k for k in dict.fromkeys(place[order].tolist()) if k not in chosen][: sample.size]
    chosen.update(worst)
    shuffled = np.random.default_rng(sample.seed).permutation(len(states)).tolist()
    return sorted([*chosen, *[k for k in shuffled if k not in chosen][: 2 * sample.size - len(worst)]])


def _worst_by_element(
    network: Network, point: Floats, states: States
) -> tuple[list[int], Floats, np.ndarray]:
    """Return the states with no power flow and no exception, and each element's highest excess and state."""
    from tep_ray.security.steady_state import SteadyState  # loads numba

    case = network.case
    if case.method.ac_limits == "ignored":  # pandapower's are AC power flows all the same
        method = replace(case.method, ac_limits="required")
        network = Network(replace(case, method=method, built_from=None, like=case), network.circuits)
    steady, unsolved = SteadyState(network), list[int]()
    highest, place = np.full(steady.elements.count, -np.inf), np.zeros(steady.elements.count, np.int64)
    every = [each for alike in states for each in alike]
    state_of = np.repeat(np.arange(len(states)), [*map(len, states)])
    for first in range(0, len(every), AT_ONCE):
        own = state_of[first : first + AT_ONCE]
        excess = steady.excess_under(point, every[first : first + AT_ONCE]).round(6)
        unsolved += own[np.isnan(excess[:, 0])].tolist()
        excess[np.isnan(excess)] = -np.inf
        place = np.where(excess.max(axis=0) > highest, own[excess.argmax(axis=0)], place)
        highest = np.maximum(highest, excess.max(axis=0))
    return unsolved, highest, place
