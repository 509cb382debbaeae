"""PSS/E's `.con` files, and tables with a row for each event."""

from pathlib import Path

import pytest

from tep_ray import InputError, load_scenario

LIST = """\
COM a remark
contingency 'Tower 7-8'   / both circuits
  OPEN BRANCH FROM BUS 7 TO BUS 8 CKT '1'
  trip line from bus 8 to bus 9 circuit 1
END
CONTINGENCY unit
  REMOVE MACHINE 1 FROM BUS 2
  DECREASE BUS 9 LOAD BY 176.7 MW
  SET BUS 7 LOAD TO 75 PERCENT
END
CONTINGENCY rest
  DISCONNECT BUS 5
  BLOCK TWOTERMDC 'hvdc'
END
END
"""


def read(tmp_path, text, name="list.con", encoding="utf-8", **more):
    Path(tmp_path, name).write_text(text, encoding, newline="\r\n")
    return load_scenario("two_area", {"contingencies": str(tmp_path / name), **more}).contingencies


def summary(contingency):
    return [
        (e.kind, e.bus or e.plant or e.link or e.trip, round(e.share, 6), e.at_s)
        for e in contingency.sequence
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_con_file_is_read(tmp_path, encoding):
    assert {each.name: summary(each) for each in read(tmp_path, LIST, encoding=encoding)} == {
        "Tower 7-8": [("trip", ((7, 8),), 1, 0), ("trip", ((8, 9),), 1, 0)],
        "unit": [("plant_trip", "G2", 1, 0), ("load_change", 9, 1, 0), ("load_loss", 7, 0.25, 0)],
        "rest": [("bus_trip", 5, 1, 0), ("bipole_block", "HVDC", 1, 0)],
    }


def test_a_fault_can_come_first(tmp_path):
    (tmp_path / "list.con").write_text(LIST)
    files = [{"file": str(tmp_path / "list.con"), "fault_s": 0.08}]
    scenario = load_scenario("two_area", {"contingency_files": files})
    assert summary(scenario.contingencies[2])[:2] == [("fault", 7, 1, 0), ("trip", ((7, 8),), 1, 0.08)]
    assert load_scenario(scenario) == scenario


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("BUS 7 TO BUS 8", "BUS 7 TO BUS 9", "line 3: .*no branch or candidate joins 7-9"),
        ("MACHINE 1 FROM BUS 2", "MACHINE 1 FROM BUS 5", "line 7: bus 5 has no unit"),
        ("DISCONNECT BUS 5", "CLOSE BRANCH FROM BUS 7 TO BUS 8", "line 12: .* is not read"),
        ("COM a remark", "SINGLE BRANCH IN SUBSYSTEM 'all'", "line 1: .*needs a file list.sub"),
        ("END\nEND\n", "", "line 11: .*has no END"),
        ("176.7 MW", "101 PERCENT", "line 8: bus 9 can lose no more than all"),
    ],
)
def test_a_wrong_line_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"list.con, {message}"):
        read(tmp_path, LIST.replace(old, new))


def test_timed_rows_of_one_name_are_a_sequence(tmp_path):
    table = (
        "name;kind;at_s;bus;trip;plant\nstuck;fault;0;7;7-8;\nalone;plant_trip;;;;G1\nstuck;trip;0,25;;8-9;\n"
    )
    stuck, alone = read(tmp_path, table, "list.csv")
    assert summary(stuck) == [("fault", 7, 1, 0), ("trip", ((8, 9),), 1, 0.25)] and alone.kind == "plant_trip"
