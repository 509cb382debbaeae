"""A stage's key in the cache. It leaves out what is not built, wherever that cannot alter the result.

`stage.stage_key` hashes the whole case, with all that could be built. Earlier releases stored by that.
"""

import hashlib
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.grid.case import Case, Network
from tep_ray.grid.digest import digest_of
from tep_ray.grid.equipment import Branches
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.stage import METHOD_VERSION, Depth, Stage, stage_key
from tep_ray.transfer.cuts.inheritance import inherits

# What a result depends on: the branch rows that have circuits, all rows, or the list of candidates too.
Scope = Literal["built_rows", "all_rows", "candidates"]


class _Unbuilt(NamedTuple):
    """What the keys of one year, snapshot and depth have in common."""

    header: bytes
    rows: int  # so many count whether or not they have circuits
    others: tuple[bytes, ...]  # the digest of each further row


_known: WeakKeyDictionary[Horizon, dict[tuple[int, int, Depth, int], _Unbuilt | None]] = WeakKeyDictionary()


def cache_key(horizon: Horizon, stage: Stage, method: int = METHOD_VERSION) -> str:
    known, place = _known.setdefault(horizon, {}), (stage.year, stage.snapshot, stage.depth, method)
    if place not in known:
        known[place] = _unbuilt(horizon, *place)
    if (unbuilt := known[place]) is None:
        return stage_key(horizon, stage, method)
    network = stage.network(horizon)
    circuits = network.circuits.astype("<i2")
    key = hashlib.sha256(unbuilt.header + circuits[: unbuilt.rows].tobytes())
    for row, count in zip(unbuilt.others, circuits[unbuilt.rows :].tolist(), strict=True):
        if count:
            key.update(b" %d x %s" % (count, row))
    if network.case.built_from:
        key.update(_projects(*network.case.built_from))
    return key.hexdigest()


def scope_of(case: Case, depth: Depth) -> Scope:
    """A candidate has a branch row of its own unless it is like an existing circuit.

    Such a row sets the pivot order of the AC power flow and of the simulations, and the order of the sums
    behind a phase shifter's flows. A cut may also name it as a remedy.
    """
    if depth == "dispatch" or case.method.security != "dynamic":
        return "all_rows" if case.shares_losses or case.branches.shift_rad.any() else "built_rows"
    if depth == "cuts" or case.method.ttc.method == "cuts":
        return "candidates" if inherits(case) and _first_search_builds(case) else "all_rows"
    return "candidates" if depth == "audit" else "all_rows"  # the case's digest seeds an audit's dispatches


def _first_search_builds(case: Case) -> bool:
    """Where the load cannot be served without, it takes candidates."""
    return bool(optimal_dispatch(Network(case, case.branches.existing)).violation_mw)


def _unbuilt(horizon: Horizon, year: int, snapshot: int, depth: Depth, method: int) -> _Unbuilt | None:
    case = horizon.cases[year - 1][snapshot]
    if (scope := scope_of(case, depth)) == "candidates":
        return None
    bare = _without_candidates(horizon, scope)
    # A plant that candidates could connect is not dispatched until they do.
    waiting = Network(case, case.branches.existing).stranded_plants
    key = stage_key(bare, Stage(year, snapshot, (), depth), method)
    header = f"{scope} {key} {np.flatnonzero(waiting).tolist()}"
    rows = len(bare.cases[year - 1][snapshot].branches.existing)
    others = (digest_of(_rows(case.branches, k, k + 1)) for k in range(rows, len(case.branches.existing)))
    return _Unbuilt(header.encode(), rows, tuple(digest.encode() for digest in others))


@lru_cache(maxsize=8)
def _without_candidates(horizon: Horizon, scope: Scope) -> Horizon:
    """Only for its keys. Projects keep the places of their plants and links, which results list."""

    def bare(case: Case) -> Case:
        case = replace(case, candidate_row=case.candidate_row[:0], projects=())
        if scope == "all_rows":
            return case
        existing = len(np.trim_zeros(case.branches.existing, "b"))
        # By default a candidate across the interface brings a contingency, which a dispatch does not read.
        return replace(case, branches=_rows(case.branches, 0, existing), contingencies=())

    return replace(horizon, cases=tuple(tuple(map(bare, year)) for year in horizon.cases))


def _rows(branches: Branches, start: int, stop: int) -> Branches:
    arrays: dict[str, Any] = {k: v for k, v in vars(branches).items() if isinstance(v, np.ndarray)}
    return replace(branches, **{name: column[..., start:stop] for name, column in arrays.items()})


@lru_cache(maxsize=512)
def _projects(template: Case, standing: tuple[int, ...]) -> bytes:
    """With the contingencies, for a scheme limits the dispatch if its own is among them."""
    return digest_of([template.projects[k] for k in standing], template.contingencies).encode()
