"""What `assess` is asked, once its files are read. A job takes this to a cluster."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, get_args

from tep_ray.errors import InputError
from tep_ray.grid.horizon import without_series
from tep_ray.importers.loading import load_scenario
from tep_ray.scenario.rows import Build
from tep_ray.scenario.schema import Scenario
from tep_ray.study.assess.dispatches import At
from tep_ray.study.assess.source import Source
from tep_ray.study.hours import series_of
from tep_ray.study.opening import open_subject
from tep_ray.study.subject import Notify, PlanSource, Subject, index_of
from tep_ray.values import Record

WORST = 10
IN_AC = "The file's own dispatch is assessed in the AC power flow, although n_minus_1.ac_limits is `ignored`."


class Request(Record):
    format: Literal[1] = 1
    judged: Scenario
    costed: Scenario | None = None  # the study that gives the dispatch, where its scope is another
    builds: tuple[Build, ...] = ()  # only a job's
    year: int
    at: At
    worst: int
    with_circuits: bool  # whether the outages that `n_minus_1` adds are assessed too
    assumptions: tuple[str, ...] = ()

    def subjects(self, plan: PlanSource, notify: Notify) -> tuple[Subject, Subject]:
        """Return what is judged, and what gives the dispatch."""
        subject = open_subject(self.judged, plan, notify, self.year)
        return subject, open_subject(self.costed, plan, notify, self.year) if self.costed else subject


def request_of(
    source: Source,
    contingencies: str | Path | None,
    categories: str | Sequence[str] | None,
    year: int,
    at: At,
    worst: int,
    in_hours: bool,
    all_hours: bool,
) -> Request:
    """Unless it is asked for `in_hours` or in a snapshot, the file's own dispatch has the file's own load."""
    if worst < 0:
        raise InputError(f"worst: {worst} is no number of cases")
    if all_hours:
        series_of(source.scenario, "all hours")
    study = source.scenario if in_hours or at != "own" else without_series(source.scenario)
    changes = _scope_changes(study, contingencies, categories, at)
    return Request(
        judged=load_scenario(study, changes) if changes else study,
        costed=study if changes and at != "own" else None,
        year=year,
        at=at,
        worst=worst,
        with_circuits=contingencies is None and categories is None,
        assumptions=[IN_AC] if "n_minus_1.ac_limits" in changes else [],
    )


def dispatch_asked(source: Source, at: At | None, in_series: bool) -> At:
    has_own = any(plant.p_mw is not None for plant in source.scenario.plants)
    at = at or ("own" if source.is_grid or (has_own and source.run is None and not in_series) else "final")
    index_of("dispatch", at, get_args(At))
    if at == "own" and not has_own:
        raise InputError(f"{source.scenario.name} has no dispatch of its own, as no plant has a `p_mw`.")
    if at != "own" and source.is_grid:
        raise InputError(
            f"at {at}: a grid's file is assessed at its own dispatch. "
            "`tep-ray init --from` makes a study of it."
        )
    return at


def _scope_changes(
    study: Scenario, contingencies: str | Path | None, categories: str | Sequence[str] | None, at: At
) -> dict[str, Any]:
    """Return the overrides under which the dispatch is judged. What is asked for gets both tests."""
    changes: dict[str, Any] = {}
    if contingencies is not None:
        changes |= {"contingencies": str(contingencies), "categories": []}
    if categories is not None:
        changes["categories"] = categories
        changes |= {"n_minus_1.mode": "preventive"} if study.n_minus_1.mode == "none" else {}
    if at == "own" and study.n_minus_1.ac_limits == "ignored":
        changes["n_minus_1.ac_limits"] = "required"
    return changes
