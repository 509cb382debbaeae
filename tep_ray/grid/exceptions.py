"""The rows of `exceptions` that hold under each contingency, and the ratings that they leave."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tep_ray.grid.case import Case, Network, Scope
from tep_ray.grid.circuit_faults import Circuits
from tep_ray.grid.generated import THEN
from tep_ray.scenario.exceptions import INTACT, KINDS, Excepted
from tep_ray.values import Floats, Ints

# A contingency that may fail so leaves nothing else to judge by that test.
COVERS_ITS_TEST = {"steady_state": "no_power_flow", "simulation": "synchronism"}
_FAULT = re.compile(rf"(?:^|(?<={THEN}))fault (\d+)-(\d+)")


@lru_cache(maxsize=1 << 16)
def state_name(contingency: str) -> str:
    """Return one name for the faults at both ends of a circuit, which leave the same steady state."""
    return _FAULT.sub(lambda ends: "fault {}-{}".format(*sorted(ends.groups(), key=int)), contingency)


class ExceptionRows:
    """The rows by their contingency and kind."""

    def __init__(self, rows: Iterable[Excepted]) -> None:
        self._rows: dict[tuple[str, str], list[Excepted]] = {}
        for row in rows:
            self._rows.setdefault(_key(row.contingency, row.kind), []).append(row)
        self._named = {state_name(contingency) for contingency, _ in self._rows}

    def __contains__(self, contingency: str) -> bool:
        """Return whether a row of any kind may hold under this contingency, those of `intact` aside."""
        name = state_name(contingency)
        return name in self._named or not self._named.isdisjoint(name.split(THEN))

    def own(self, contingency: str, kind: str) -> list[Excepted]:
        """Return those that name it or, in the steady state, the fault at its circuit's other end."""
        return self._rows.get(_key(contingency, kind), [])

    def rows(self, contingency: str, kind: str) -> list[Excepted]:
        """Return those and, for an N-1-1, the rows of its outages. Only the second is simulated."""
        parts = contingency.split(THEN, 1) if THEN in contingency else []
        if parts and KINDS[kind].test == "simulation":
            parts = [INTACT] if kind == "initialisation" else parts[1:]
        return [row for name in (contingency, *parts) for row in self.own(name, kind)]

    def covers(self, contingency: str, test: str) -> bool:
        """Return whether all that `steady_state` or `simulation` finds under a contingency is excepted."""
        return contingency in self and bool(self.rows(contingency, COVERS_ITS_TEST[test]))


def _key(contingency: str, kind: str) -> tuple[str, str]:
    return state_name(contingency) if KINDS[kind].test == "steady_state" else contingency, kind


@lru_cache(maxsize=64)
def exception_rows(scope: Scope) -> ExceptionRows:
    return ExceptionRows(scope.exceptions)


def with_exception_rows(network: Network, rows: Iterable[Excepted]) -> Network:
    """Return the network with these in the place of its exceptions."""
    case = network.case
    scope = replace(case.scope, exceptions=tuple(rows))
    return Network(replace(case, scope=scope, built_from=None, like=case), network.circuits)


def normal_ratings_mw(case: Case) -> Floats:
    """Return what one circuit of each row may carry with no outage."""
    return _raised(case, case.branches.rating_mw, INTACT)


def outage_ratings_mw(case: Case, contingencies: Sequence[str] = ()) -> Floats:
    """Return the same in a state that each of these contingencies leaves, or with none after any outage."""
    rating_mw = case.branches.outage_rating_mw
    own_mw = [_raised(case, rating_mw, name) for name in contingencies]
    return np.maximum(normal_ratings_mw(case), np.min(own_mw or [rating_mw], axis=0))


def _raised(case: Case, rating_mw: Floats, contingency: str) -> Floats:
    exceptions, percent = exception_rows(case.scope), np.full(len(rating_mw), 100.0)
    if contingency != INTACT and exceptions.covers(contingency, "steady_state"):
        percent[:] = np.inf
    for row in exceptions.rows(contingency, "overload"):
        named = [row.element in ("", label) for label in case.branches.labels]
        percent[named] = np.maximum(percent[named], np.inf if row.value is None else row.value)
    return rating_mw * (percent / 100)


def outage_names(case: Case, circuits: Ints) -> dict[int, list[str]]:
    """Return, by branch row, the faults of P1 that open one of its circuits: one for each `state_name`."""
    names: dict[int, dict[str, str]] = {}
    for row, name in Circuits(case, circuits, np.ones(len(case.bus_ids), bool)).openings():
        names.setdefault(row, {}).setdefault(state_name(name), name)
    return {row: list(own.values()) for row, own in names.items()}


def excepted_outages(case: Case, circuits: Ints) -> dict[int, list[str]]:
    """Return the same for the rows whose faults all have exceptions."""
    exceptions = exception_rows(case.scope)
    names = outage_names(case, circuits) if case.scope.exceptions else {}
    return {row: own for row, own in names.items() if all(name in exceptions for name in own)}
