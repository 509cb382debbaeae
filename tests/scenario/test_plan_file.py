"""A plan file reads back, whatever its projects are called."""

from hypothesis import example, given, settings
from hypothesis import strategies as st

from tep_ray.report.table import csv_text
from tep_ray.scenario.plan_file import read_plan

PARTS = [
    "'",
    '"',
    "=",
    "+",
    "-",
    "@",
    "\n",
    "\r",
    "\t",
    " ",
    ";",
    ",",
    "|",
    "#",
    "a",
    "1",
    "Total",
    "水",
    "year",
]
NAMES = st.lists(st.sampled_from(PARTS), min_size=1, max_size=6).map("".join).filter(str.strip)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(NAMES, min_size=1, max_size=3, unique_by=lambda name: "".join(name.split())))
@example(['+trip\n<img src=x onerror="window.PWN=2">', "'=quoted", "=quoted"])
@example(["Total upgrade", " 007 "])
def test_a_written_plan_is_read(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "plan.csv"
    rows = [[1, 7, 8, 2], *([1, None, None, None, name] for name in names)]
    path.write_bytes(csv_text(("year", "from_bus", "to_bus", "circuits", "project"), rows).encode())
    assert [build.name for build in read_plan(path, names)] == ["7-8", *names]
