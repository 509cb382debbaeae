"""Notices beside warnings, and the bare sentences that earlier releases stored."""

import json
import zipfile
from html import unescape
from pathlib import Path

import yaml

import tep_ray
from tep_ray import Notice, load_scenario
from tep_ray.planning.results import Conventional
from tep_ray.study.init.text import _notice_lines
from tep_ray.transfer.limit import TransferLimit

RELEASED = Path(__file__).parents[1] / "runtime" / "released"
NOTICES = (
    Notice.cost("gap", "A cheaper plan may exist.", "Search longer."),
    Notice.note("code_page", "read as 'Windows-1252': #1", "save it as UTF-8.", place="a.csv, line 2"),
)
WARNINGS = [
    "A cheaper plan may exist. Search longer.",
    "a.csv, line 2: read as 'Windows-1252': #1; save it as UTF-8.",
]


def test_a_result_s_warnings_follow_from_its_notices():
    limit = TransferLimit(ttc_mw=1, limited_by="thermal").model_copy(update={"notices": NOTICES})
    assert json.loads(limit.model_dump_json())["warnings"] == list(limit.warnings) == WARNINGS
    assert TransferLimit.model_validate_json(limit.model_dump_json()) == limit


def test_a_scenario_keeps_its_notices_through_its_json(folder):
    own = [each.model_dump() for each in NOTICES]
    scenario = load_scenario(folder, {"notices": own, "warnings": ["Ours."], "links.DC.year": 3})
    assert scenario.warnings[:3] == ("Ours.", *WARNINGS)
    assert [(each.code, each.severity) for each in scenario.notices] == [
        ("stored", "security"),
        ("gap", "cost"),
        ("code_page", "note"),
        ("dated_after_horizon", "note"),
    ]
    (folder / "again.json").write_text(scenario.model_dump_json())
    assert load_scenario(folder / "again.json") == load_scenario(scenario) == scenario


def test_a_stored_warning_that_is_found_again_gets_its_code(folder):
    scenario = load_scenario(folder, {"links.DC.year": 3})
    (folder / "stored.json").write_text(scenario.model_dump_json(exclude={"notices"}))
    assert load_scenario(folder / "stored.json").notices == scenario.notices != ()


def test_init_writes_notices_that_read_back():
    rows = yaml.safe_load("\n".join(line for each in NOTICES for line in _notice_lines(each)))
    assert tuple(Notice(**row) for row in rows) == NOTICES


def test_a_checkpoint_s_bare_note_becomes_a_notice():
    stored = {"builds": None, "lower_bound": None, "proven": False}
    assert Conventional(**stored, note="").note is None
    assert Conventional(**stored, note="Skipped.").note == Notice.stored("Skipped.")


def test_a_run_stored_with_bare_sentences_reports_each_among_the_gravest(tmp_path):
    zipfile.ZipFile(RELEASED / "two_area_method_5.zip").extractall(tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text("utf-8"))
    result = tep_ray.StudyResult.model_validate(stored)
    assert "notices" not in stored and list(result.warnings) == stored["warnings"] != []
    assert {(each.code, each.severity) for each in result.notices} == {("stored", "security")}
    page = unescape(tep_ray.write_report(tmp_path).read_text("utf-8"))
    gravest = page.partition("<h3>Security: what fails, or lies outside the verdict</h3>")[2].partition(
        "</div>"
    )[0]
    assert all(warning in gravest for warning in stored["warnings"])
