"""Transmission expansion planning with transient-stability transfer limits.

The names in `__all__` are the public API; every module path below this package is private.
Names load on first use, so that `tep-ray --help` and the workers import only what they need.
"""

from importlib import import_module
from typing import Any

from tep_ray.numerics.processor import round_alike
from tep_ray.version import __version__

round_alike()  # before NumPy loads, in the driver and in every worker
del round_alike

_PUBLIC = {
    "InputError": "tep_ray.errors",
    "Notice": "tep_ray.notices",
    "Scenario": "tep_ray.scenario.schema",
    "TepRayError": "tep_ray.errors",
    "load_scenario": "tep_ray.importers.loading",
    "scenario_schema": "tep_ray.scenario.json_schema",
    "NewScenario": "tep_ray.study.init.folder",
    "copy_scenario": "tep_ray.study.init.folder",
    "scenario_from_grid": "tep_ray.study.init.folder",
    "CheckResult": "tep_ray.study.check.scenario",
    "check_scenario": "tep_ray.study.check.scenario",
    "assess": "tep_ray.study.assess.command",
    "GridAssessment": "tep_ray.report.assessment",
    "capacity": "tep_ray.study.capacity.command",
    "Capacity": "tep_ray.report.capacity",
    "StudyResult": "tep_ray.report.result",
    "Build": "tep_ray.scenario.rows",
    "PlanResult": "tep_ray.planning.results",
    "evaluate": "tep_ray.study.evaluate",
    "Evaluation": "tep_ray.study.evaluate",
    "ttc": "tep_ray.study.ttc",
    "ExplainedLimit": "tep_ray.study.ttc",
    "simulate": "tep_ray.study.simulate",
    "Simulation": "tep_ray.study.simulate",
    "interface": "tep_ray.study.interface",
    "CriticalInterface": "tep_ray.study.interface",
    "export": "tep_ray.study.export",
    "Export": "tep_ray.study.export",
    "verify": "tep_ray.study.verify",
    "Verification": "tep_ray.evidence.records",
    "write_report": "tep_ray.study.report",
    "read_result": "tep_ray.study.report",
    "diff": "tep_ray.study.diff",
    "Difference": "tep_ray.report.difference",
    "run": "tep_ray.study.run.start",
    "Progress": "tep_ray.study.run.progress",
    "FolderBusyError": "tep_ray.runtime.folder",
    "sweep": "tep_ray.study.sweep",
    "SweepResult": "tep_ray.study.sweep",
    "Job": "tep_ray.study.jobs",
    "submit": "tep_ray.study.jobs",
    "submit_assessment": "tep_ray.study.jobs",
    "list_jobs": "tep_ray.study.jobs",
    "job_status": "tep_ray.study.jobs",
    "job_logs": "tep_ray.study.jobs",
    "stop_job": "tep_ray.study.jobs",
    "fetch": "tep_ray.study.jobs",
    "prune": "tep_ray.study.prune",
    "model": "tep_ray.models.registry",
    "load_andes": "tep_ray.study.exported",
}
__all__ = ["__version__", *_PUBLIC]


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'tep_ray' has no attribute {name!r}")
    return getattr(import_module(_PUBLIC[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
