"""The files that a reader takes from a run: the report, the tables, the plans and the exported years."""

import re
from collections.abc import Mapping
from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.exporters.sources import Sources, sources_of
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.importers.loading import Loaded
from tep_ray.report.csv_files import plan_files, table_files
from tep_ray.report.export import exported_years, psse_years
from tep_ray.report.page import study_page
from tep_ray.report.result import StudyResult
from tep_ray.report.summary import chosen_plan
from tep_ray.runtime.files import write_atomically
from tep_ray.runtime.folder import RunFolder, locked, open_run, read_record, write_record
from tep_ray.scenario.schema import Scenario

REPORT = "report.html"
OWN_PLANS = re.compile(r"(plan-\d+|chosen|conventional)\.csv")
OWN_EXPORTS = re.compile(r"year-\d+(-snapshot-\d+)?\.((andes|pandapower|changes)\.(json|txt)|raw|dyr|con)")


def write_report(folder: str | Path) -> Path:
    """Write a run's report, tables, plans and exports again from `result.json`. Returns the report's path."""
    run = open_run(folder)
    with locked(run.path):
        write_outputs(run.path, run.scenario, result_of(run))
    return run.path / REPORT


def read_result(folder: str | Path) -> StudyResult:
    """Return the stored result of a run, or of `evaluate` with `out`."""
    return result_of(open_run(folder))


def result_of(run: RunFolder) -> StudyResult:
    if not run.result_path.exists():
        raise InputError(f"{run.path} has no result yet. Continue its run first.")
    result = read_record(run.result_path, StudyResult)
    for name in ("selected", "knee"):
        if getattr(result, name) not in (None, *range(len(result.front))):
            raise InputError(f"{run.result_path}: `{name}` is not an index into `front`")
    return result


def keep_sources(run: RunFolder, loaded: Loaded) -> None:
    """Keep the scenario's PSS/E files in its run's folder, for the exports to carry over."""
    if (sources := sources_of(loaded)).raw:
        write_record(run.sources_path, sources)
    elif not run.checkpoint_path.exists():
        run.sources_path.unlink(missing_ok=True)


def write_outputs(folder: Path, scenario: Scenario, result: StudyResult) -> None:
    horizon = build_horizon(scenario)
    write_pages(folder, horizon, result)
    _replace(folder / "plans", plan_files(result), OWN_PLANS)
    chosen = chosen_plan(result)
    buildable = chosen is not None and chosen.feasible and result.status != "stopped"
    years: dict[str, str | bytes] = {}
    if chosen and buildable:
        kept = RunFolder(folder).sources_path
        sources = read_record(kept, Sources) if kept.exists() else Sources()
        years = {**exported_years(horizon, chosen), **psse_years(horizon, chosen, sources)}
    _replace(folder / "export", years, OWN_EXPORTS)


def write_pages(folder: Path, horizon: Horizon, result: StudyResult) -> None:
    """The files that show the verification: the report and the tables."""
    write_atomically(folder / REPORT, study_page(horizon, result))
    for name, text in table_files(horizon, result).items():
        if text is None:
            (folder / "tables" / name).unlink(missing_ok=True)
        else:
            write_atomically(folder / "tables" / name, text)


def _replace(folder: Path, files: Mapping[str, str | bytes], own: re.Pattern[str]) -> None:
    """Write `files`, and remove those of an earlier result. The user's own files stay."""
    for name, text in files.items():
        write_atomically(folder / name, text)
    for path in folder.glob("*"):
        if own.fullmatch(path.name) and path.name not in files:
            path.unlink()
