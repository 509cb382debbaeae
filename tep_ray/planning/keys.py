"""A stage's key in the cache: a hash of its topology, its hours, and the source that computes it."""

import hashlib
from functools import cached_property

import numpy as np

from tep_ray.grid.digest import digest_of
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.storage import links_hours
from tep_ray.models.catalogue import fingerprints
from tep_ray.numerics.cache import method_version
from tep_ray.planning.stage import Depth, Stage, first_network, needs_limits, start_of, takes_cuts


class StageKeys:
    """The keys of one horizon's stages. Years that are alike share theirs, and so do studies."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon
        self._headers: dict[tuple[int, Depth, bool], bytes] = {}

    def __call__(self, stage: Stage) -> str:
        if (kind := (stage.year, stage.depth, bool(stage.hours))) not in self._headers:
            self._headers[kind] = self._header(stage).encode()
        topology = np.array(stage.added, "<i2").tobytes() + np.array(stage.hours, "<i4").tobytes()
        return hashlib.sha256(self._headers[kind] + topology).hexdigest()

    def _header(self, stage: Stage) -> str:
        """Hash all that the result depends on but what is built, and which hours."""
        horizon, scenario, year = self._horizon, self._horizon.scenario, self._horizon.years[stage.year - 1]
        depth = stage.depth if needs_limits(horizon, stage) or stage.depth == "values" else "dispatch"
        if depth == "audit" and takes_cuts(horizon, stage):
            depth = "cuts"  # there is no TTC to audit
        parts: list[object] = [
            method_version(),
            depth,
            [case.digest for case in horizon.cases[stage.year - 1]],
        ]
        if links_hours(scenario):
            parts.append(horizon.timeline)
        if depth != "dispatch":
            parts += [scenario.extra_contingencies, scenario.search.working_set]
        if depth != "dispatch" and scenario.security == "dynamic":
            parts.append(fingerprints(year.case.model_sets))
        if depth == "audit":
            parts.append(scenario.audit.dispatches)
        if depth == "values":
            parts.append(horizon.candidates.max_new)
        if depth == "base":
            parts.append(first_network(horizon, stage.year))
        if stage.hours:
            parts += [self._series, year]
        if start := start_of(horizon, stage):
            parts.append(self._header(start))
        return digest_of(*parts)

    @cached_property
    def _series(self) -> str:
        series = self._horizon.scenario.series
        assert series is not None
        return digest_of(series.model_dump(exclude={"start", "hours"}))
