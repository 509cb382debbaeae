"""An assessment as files: a page, JSON and CSV."""

from collections.abc import Callable
from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.report import assessment_tables as tables
from tep_ray.report.assessment import GridAssessment
from tep_ray.report.render import render
from tep_ray.runtime.files import write_atomically


def assessment_page(result: GridAssessment) -> str:
    return render(
        "assessment",
        {},
        result=result,
        sentences=tables.sentences(result),
        kinds=tables.kinds_table(result),
        worst=tables.worst_table(result),
        clearing=tables.clearing_table(result),
        violations=tables.violations_table(result),
        fault_levels=tables.fault_levels_table(result),
    )


FILES: dict[str, Callable[[GridAssessment], str]] = {
    "assessment.html": assessment_page,
    "assessment.json": lambda result: result.model_dump_json(indent=1) + "\n",
    "violations.csv": lambda result: tables.violations_table(result, exact=True).csv(),
    "worst_cases.csv": lambda result: tables.worst_table(result).csv(),
    "clearing_times.csv": lambda result: tables.clearing_table(result).csv(),
    "fault_levels.csv": lambda result: tables.fault_levels_table(result).csv(),
}
BY_ENDING = {".html": "assessment.html", ".json": "assessment.json", ".csv": "violations.csv"}


def files_at(path: Path) -> dict[Path, str]:
    """Return the files that `path` stands for, each with its key in `FILES`."""
    if not path.is_dir() and path.suffix.lower() in BY_ENDING:
        return {path: BY_ENDING[path.suffix.lower()]}
    if not path.is_dir() and (path.exists() or path.suffix[1:].isalpha()):
        raise InputError(f"{path}: name a folder, or a file that ends in .csv, .html or .json")
    return {path / name: name for name in FILES}


def write_assessment(result: GridAssessment, path: Path) -> list[Path]:
    files = files_at(path)
    for file, name in files.items():
        write_atomically(file, FILES[name](result))
    return list(files)
