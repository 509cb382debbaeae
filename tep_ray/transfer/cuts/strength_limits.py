"""The least short-circuit ratio as limits on the dispatch. They are linear, and need no simulation:

sum over converters j of |Z_ij| P_j <= 1 / least SCR

for each converter i, before and after each contingency.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tep_ray.dynamics.events import phases
from tep_ray.dynamics.strength import Strength, strength_of
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.exceptions import exceptions_of
from tep_ray.security.judge import Judge
from tep_ray.values import Floats

KEPT_ROOM, AIMED_ROOM = 0.001, 0.004  # of the limit, for the rounding of the weights


class StrengthLimit(NamedTuple):
    weights: Floats
    bound_mw: float
    contingency: Contingency
    detail: str
    bus: int  # the converter's, by position


class State(NamedTuple):
    strength: Strength
    least: float
    contingency: Contingency


def states_of(judge: Judge) -> Iterator[State]:
    """Yield the undisturbed network under the strictest criterion, and that after each contingency.

    A contingency with an exception for its ratio is left to the simulations.
    """
    network, case = judge.network, judge.network.case
    asked = {
        each: least
        for each in judge.contingencies
        if (least := case.criteria_for(each).min_short_circuit_ratio) and each.name not in exceptions_of(case)
    }
    for each, least in asked.items():
        yield State(strength_of(case, phases(network, each)[-1]), least, each)
    if asked:
        strictest = max(asked, key=asked.__getitem__)
        yield State(strength_of(case, phases(network, None)[0]), asked[strictest], strictest)


def weakest_state(judge: Judge, point: Floats) -> State | None:
    """Return the state that is furthest beyond its limit; None if this dispatch keeps every limit."""
    loading = {
        state: (state.least * state.strength.rows(point) @ point).max(initial=0) for state in states_of(judge)
    }
    weakest = max(loading, key=loading.__getitem__, default=None)
    return weakest if weakest and loading[weakest] > 1 - KEPT_ROOM else None


def strength_limits(judge: Judge, point: Floats, above: float = 1 - KEPT_ROOM) -> list[StrengthLimit]:
    """Return the tightest limit at each bus where this dispatch takes more than that share of one."""
    tightest: dict[int, tuple[float, Floats, State, int]] = {}
    for state in states_of(judge):
        rows = state.least * state.strength.rows(point)
        for k in np.flatnonzero((loading := rows @ point) > above).tolist():
            if loading[k] > tightest.get(bus := int(state.strength.buses[k]), (0,))[0] + 1e-9:
                tightest[bus] = loading[k], rows[k], state, k
    return [
        StrengthLimit(
            (row / np.abs(row).max()).round(3) + 0.0,
            round((1 - AIMED_ROOM) / float(np.abs(row).max()), 3),
            state.contingency,
            f"{state.strength.places[k]} has a short-circuit ratio of {state.least:.2f}",
            int(state.strength.buses[k]),
        )
        for _, row, state, k in tightest.values()
    ]
