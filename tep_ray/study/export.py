"""`export`: a year of a plan as a solved PSS/E case."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from tep_ray.errors import InputError
from tep_ray.exporters.case import VERSIONS
from tep_ray.exporters.solved import NoPowerFlowError, OperatingState
from tep_ray.exporters.sources import sources_of
from tep_ray.grid.horizon import build_horizon, without_series
from tep_ray.importers.loading import load
from tep_ray.notices import Notice
from tep_ray.numerics.threads import one_thread
from tep_ray.report.psse_files import SUFFIXES, psse_files
from tep_ray.runtime.files import write_atomically
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.study_years import with_study_year
from tep_ray.study.assess.dispatches import At, Hours, dispatches_of, hours_of, states_of
from tep_ray.study.opening import open_subject
from tep_ray.study.subject import (
    Notes,
    Notify,
    Placement,
    PlanSource,
    Subject,
    check_year,
    index_of,
    is_slow,
    plan_of,
)

INSECURE = Notice.security(
    "insecure_export",
    "No secure dispatch was found, so the one that is written is NOT secure.",
    "`tep-ray assess --at final` says what fails.",
)


class Export(Notes):
    """What was written."""

    year: int
    snapshot: str
    at: At
    version: int
    files: tuple[Path, ...]
    changes: tuple[str, ...]  # from the source
    dispatch_mw: dict[str, float]


@one_thread()
def export(
    scenario: str | Path | Scenario,
    year: int,
    out: str | Path,
    *,
    plan: PlanSource = None,
    snapshot: str | None = None,
    hour: int | None = None,
    at: At = "final",
    version: int | None = None,
    portable: bool = False,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    notify: Notify = None,
) -> Export:
    """Write a year as the solved RAW file `out`, and beside it DYR and `.con` files and a list of changes.

    `at` is the dispatch that `evaluate` costs (`final`), the economic one with no transfer limit (`base`), or
    the grid file's own, brought to the year's load (`own`). The first snapshot is taken, unless another or
    an `hour` of the series is named. `version` is 33 or 35. A `portable` case
    carries nothing over, and has only records that every reader takes alike.

    A scenario's PSS/E files are carried over if it is given by its path. Only an earlier export is replaced.
    """
    index_of("dispatch", at, get_args(At))
    placement, out = Placement(workers, address), Path(out)
    if version not in (None, *VERSIONS):
        raise InputError(f"RAW version {version} is not written. Choose 33 or 35.")
    if out.suffix.lower() != ".raw":
        raise InputError(f"{out}: the name must end in .raw")
    loaded = load(scenario, overrides or {})
    paths = {suffix: out if suffix == ".raw" else out.with_suffix(suffix) for suffix in SUFFIXES}
    sources = filter(None, (loaded.grid_source, loaded.files.dynamics, *loaded.files.con))
    _refuse_to_replace(paths, inputs := [Path(each) for each in sources])
    study = (
        without_series(loaded.scenario) if (at, snapshot, hour) == ("own", None, None) else loaded.scenario
    )
    if at == "final":
        subject = open_subject(study, plan, notify, year)
    else:  # nothing is simulated
        check_year(study, year)
        horizon = build_horizon(with_study_year(study, year))
        subject = Subject(horizon, plan_of(horizon, plan), (), ())
    hours = hours_of(subject, year, snapshot, hour)
    first = Hours(hours.stage, hours.positions[:1], hours.names[:1])
    state, notices = _operating_state(subject, first, at, placement, notify)
    case, files = psse_files(state, sources_of(loaded), version, portable, notices)
    _refuse_to_replace(paths, inputs)
    for suffix, path in paths.items():
        if suffix in files:
            write_atomically(path, files[suffix])
        else:
            path.unlink(missing_ok=True)
    return Export(
        **subject.notes(*case.notices),
        year=year,
        snapshot=state.snapshot.name,
        at=at,
        version=case.version,
        files=[paths[suffix] for suffix in files],
        changes=case.changes,
        dispatch_mw=dict(zip(state.network.case.point_names, state.point, strict=True)),
    )


def _operating_state(
    subject: Subject, hours: Hours, at: At, placement: Placement, notify: Notify
) -> tuple[OperatingState, list[Notice]]:
    horizon, stage, dispatches, notices = subject.horizon, hours.stage, None, []
    year = horizon.year_number(stage.year)
    if at != "own":
        with placement.evaluator(horizon, is_slow(subject.cases)) as evaluator:
            if at == "final" and not stage.hours:
                operation = evaluator.evaluate([stage])[0].hours[hours.positions[0]]
                dispatches = [operation.dispatch]
                notices += [INSECURE] if operation.violation_mw else []
            else:
                dispatches = dispatches_of(subject, hours, at, evaluator, None, notify)
        if short_mw := dispatches[0].unserved_mw + dispatches[0].trapped_mw:
            raise NoPowerFlowError(
                f"year {year}: no dispatch serves the load within the limits ({short_mw:,.1f} MW "
                "short), so nothing is written. Give a plan that reinforces it, or try --at own."
            )
    [state], series = states_of(horizon, hours, dispatches), horizon.scenario.series
    snapshot = series.snapshot(stage.hours[0]) if series and stage.hours else None
    snapshot = snapshot or horizon.scenario.snapshots[hours.positions[0]]
    place = horizon.scenario, year, snapshot, stage.added, hours.networks(horizon)[0]
    return OperatingState(*place, dispatches[0].stopped if dispatches else (), state.point), notices


def _refuse_to_replace(paths: Mapping[str, Path], inputs: list[Path]) -> None:
    """Only a file that is as an earlier export left it, and that the scenario does not read, may go."""
    there = {suffix: path for suffix, path in paths.items() if path.exists()}
    listed = (
        there[SUFFIXES[-1]].read_bytes() if SUFFIXES[-1] in there and there[SUFFIXES[-1]].is_file() else b""
    )
    for suffix, path in there.items():
        if any(each.exists() and path.samefile(each) for each in inputs):
            raise InputError(
                f"{path}: the scenario reads this file, so it is not replaced. Choose another name."
            )
        mark = b"SHA-256" if suffix == SUFFIXES[-1] or not path.is_file() else _digest(path)
        if not (path.is_file() and mark in listed):
            raise InputError(
                f"{path} is there already, and is not as an export left it. Remove it, or name another."
            )


def _digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).hexdigest().encode()
