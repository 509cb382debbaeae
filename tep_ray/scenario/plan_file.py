"""`plan.csv`: the circuits and projects newly built in each year."""

import re
from collections.abc import Collection
from pathlib import Path

from tep_ray.scenario.documents import build, respell
from tep_ray.scenario.places import Placed
from tep_ray.scenario.rows import Build, Section
from tep_ray.scenario.tables import read_table


class _PlanFile(Section):
    plan: tuple[Build, ...]


def read_plan(path: str | Path, projects: Collection[str] = ()) -> tuple[Build, ...]:
    """Read a plan from CSV or xlsx. Whether a scenario allows it is not checked here.

    A name that a cell cannot keep exactly, such as one with blanks at its ends, is restored from `projects`.
    """
    problems: list[str] = []
    rows = read_table(Path(path), Build, "plan", [], problems)  # a misread name would match no project
    respell(Build, rows, problems)
    for row in rows:
        if "project" in row and (written := str(row["project"])) not in projects:
            alike = [name for name in projects if _in_a_cell(name) == _in_a_cell(written)]
            row["project"] = alike[0] if len(alike) == 1 else written
    return build(_PlanFile, Placed(str(path), {"plan": rows}), problems).plan


def _in_a_cell(name: str) -> list[str]:
    """Return a name's words, without the apostrophes that keep a cell from being a formula."""
    return re.sub(r"""'+(?=[\s"]*[-=+@])""", "", name).split()
