"""`make validate` ends with a table of each model's errors, which docs/models.md sums up."""

import pytest

from tep_ray.dynamics.engine import unrolled
from tests.conftest import reference_data  # noqa: F401
from validation.table import table_of


@pytest.fixture(autouse=True)
def loops_for_the_lu(monkeypatch):
    """Each grid here is simulated only a few times, which would not repay compiling its LU."""
    monkeypatch.setattr(unrolled, "MOST_OPERATIONS", 0)


def pytest_terminal_summary(terminalreporter):
    passed = terminalreporter.stats.get("passed", [])
    if errors := [value for report in passed for key, value in report.user_properties if key == "error"]:
        terminalreporter.write_line("\n" + table_of(errors))
