"""`.con` files as utilities keep them: every name is the RAW file's own, and a wrong one is an error."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tep_ray import InputError, load_scenario
from tep_ray.dynamics.events import phases
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.outage import Outages
from tep_ray.scenario.limits import CON_LINES

FAULTS = Path(__file__).parent / "faults"
SUBSYSTEMS = """\
/PSS(R)E 35
SUBSYSTEM 'WEST' AREA 1 END
SYSTEM east
  JOIN 'high'
    AREAS 2 9
    KVRANGE 200 999
  END
  BUS 9
  BUS 8
END
END
"""


@pytest.fixture
def study(tmp_path):
    """The grid of `con_statements` or of `con`, under the text of a list."""

    def load(text, grid="con_statements", raw=(), **overrides):
        shutil.copytree(FAULTS / grid, tmp_path, dirs_exist_ok=True)
        if raw:
            (tmp_path / "case.raw").write_text((tmp_path / "case.raw").read_text().replace(*raw))
        (tmp_path / "list.sub").write_text(SUBSYSTEMS)
        for name in ("list.con", "three_winding.con"):
            (tmp_path / name).write_text(text)
        return load_scenario(tmp_path, overrides)

    return load


def one(statements):
    return f"CONTINGENCY c\n{statements}\nEND\nEND\n"


def events(scenario, position=0):
    return [
        event.model_dump(exclude_defaults=True, exclude={"at_s"})
        for event in scenario.contingencies[position].sequence
    ]


def opened(scenario, added=()):
    """The corridors that lose a circuit, on which the simulation and the steady state must agree."""
    network = build_horizon(scenario).cases[0][0].network(added)
    [contingency] = network.case.contingencies
    outage = Outages(network).after(contingency)
    assert np.array_equal(outage.circuits(network), phases(network, contingency)[-1].circuits)
    return sorted(network.case.corridor(row) for row in outage.rows)


def test_a_list_with_every_kind_of_statement_is_read():
    scenario = load_scenario(FAULTS / "con_statements")
    assert [events(scenario, k) for k in range(5)] == [
        [{"kind": "trip", "trip": ((2, 4),), "circuit": "1"}],
        [{"kind": "shunt_trip", "bus": 4}],
        [{"kind": "plant_trip", "plant": "G7"}],
        [{"kind": "trip", "trip": ((4, 10),)}],
        [{"kind": "trip", "trip": ((2, 4),), "circuit": "2"}],
    ]
    assert load_scenario(scenario) == scenario


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("BLOCK TWOTERMDC '1'", {"kind": "bipole_block", "link": "DC2-4"}),
        ("BLOCK TWOTERMDC DC2-4", {"kind": "bipole_block", "link": "DC2-4"}),
        ("REMOVE UNIT 'a ' FROM BUS 7", {"kind": "plant_trip", "plant": "G7"}),
        ("TRIP MACHINE G7 AT BUS 'B7 230.00'", {"kind": "plant_trip", "plant": "G7"}),
        ("REMOVE UNIT 1 FROM BUS 1 DISPATCH\nBUS 3 100\nEND", {"kind": "plant_trip", "plant": "G1-1"}),
        ("REMOVE LOAD 2 FROM BUS 4", {"kind": "load_loss", "bus": 4, "share": 0.375}),
        ("DISCONNECT BUS 'b5'", {"kind": "bus_trip", "bus": 5}),
        ("INCREASE BUS 4 LOAD BY 10%", {"kind": "load_change", "bus": 4, "factor": 1.1}),
        ("SET BUS 4 LOAD TO 900 MW", {"kind": "load_change", "bus": 4, "factor": 0, "change_mw": 900}),
        (
            "MOVE 50 MW LOAD FROM BUS 4 TO BUS 5",
            {"kind": "load_change", "bus": 4, "change_mw": -50, "to_bus": 5},
        ),
        ("DECREASE BUS 1 GENERATION BY 80 MW", {"kind": "generation_change", "bus": 1, "change_mw": -80}),
        ("SET BUS 1 GENERATION TO 50 PERCENT", {"kind": "generation_change", "bus": 1, "factor": 0.5}),
    ],
)
def test_a_statement_strikes_what_it_names(study, statement, expected):
    assert events(study(one(statement))) == [expected]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("REMOVE UNIT 9 FROM BUS 3", "bus 3 has no unit '9', only 1"),
        ("REMOVE UNIT 1 FROM BUS 7", "bus 7 has no unit '1', only A"),
        ("REMOVE LOAD 3 FROM BUS 9", "bus 9 has no load '3', only 1"),
        ("REMOVE SHUNT 2 FROM BUS 4", "bus 4 has no fixed shunt '2', only 1"),
        ("REMOVE SWSHUNT FROM BUS 4", "bus 4 has no switched shunt"),
        ("OPEN LINE FROM BUS 3 TO BUS 5 CKT 2", "3-5 has no circuit '2', only 1"),
        ("OPEN LINE FROM BUS 4 TO BUS 9 TO BUS 8 CKT 1", "4-9-8 has no transformer '1', only T1"),
        ("BLOCK TWOTERMDC 2", "the grid has no DC line '2', only 1"),
        ("DISCONNECT BUS 'B5 345'", "no bus is named 'B5 345'"),
        ("DISCONNECT BUS 55", "there is no bus 55"),
    ],
)
def test_a_name_that_matches_nothing_is_an_error(study, statement, message):
    with pytest.raises(InputError, match=f"list.con, line 2: {message}"):
        study(one(statement))


def test_a_fault_on_a_three_winding_transformer_is_at_its_first_bus():
    read, by_hand = (load_scenario(FAULTS / "con" / name) for name in ("scenario.yaml", "right.yaml"))
    assert read.contingencies == by_hand.contingencies


def test_a_switch_opens_when_it_is_named(study):
    for name in ("switch_trip.yaml", "switch_right.yaml"):
        network = build_horizon(load_scenario(FAULTS / "con" / name)).cases[0][0].network(())
        [row] = network.case.rows_between((2, 6))
        assert phases(network, network.case.contingencies[0])[-1].circuits[row] == 0
    assert opened(study(one("OPEN LINE FROM BUS 2 TO BUS 6 CIRCUIT @1"), "con")) == [(2, 6)]
    for name in ("@1", "coupler"):
        changed = {"grid.branches": [{"corridor": "2-6", "name": name, "x_pu": 0.002}]}
        rows = study(one("OPEN BUS 5"), "con", **changed).grid.branches
        assert [row.x_pu for row in rows if row.corridor == (2, 6)] == [0.002]


def test_a_multi_section_line_opens_in_all_its_sections(study):
    assert opened(study(one("OPEN LINE FROM BUS 4 TO BUS 3 CIRCUIT &1"))) == [(3, 5), (4, 6), (5, 6)]


def test_one_shunt_trips_without_the_others_at_its_bus(study):
    more = "4,'1',1,0,50\n", "4,'1',1,0,50\n4,'R',1,1,-20\n4,'X',0,0,70\n"
    scenario = study(one("REMOVE SHUNT R FROM BUS 4\nREMOVE SHUNT X FROM BUS 4"), raw=more)
    assert events(scenario) == [{"kind": "shunt_trip", "bus": 4, "mw": 1, "mvar": -20}]


def test_a_planned_circuit_opens_once_it_is_built(study):
    tower = one("OPEN LINE FROM BUS 2 TO BUS 4 CKT 1\nOPEN LINE FROM BUS 2 TO BUS 4 CKT 5")
    scenario = study(tower, candidates=[{"corridor": "2-4", "max_new": 2, "cost": 1}])  # circuits 4 and 5
    assert [len(opened(scenario, (built,))) for built in range(3)] == [1, 1, 2]
    new = [{"corridor": "2-3", "x_pu": 0.1, "cost": 1, "ids": "P1"}]
    scenario = study(one("OPEN LINE FROM BUS 3 TO BUS 2 CKT p1"), candidates=new)
    assert [opened(scenario, (built,)) for built in range(2)] == [[], [(2, 3)]]
    with pytest.raises(InputError, match="ids: '2' is taken"):
        study(one("OPEN BUS 5"), candidates=[{"corridor": "2-4", "cost": 1, "ids": "2"}])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'west'", "open 1-2(1), open 1-2(2)"),
        ("SKIP\n2 TO 1 CKT 2\nEND\nSINGLE LINE IN SYSTEM WEST", "open 1-2(1)"),
        ("SINGLE TIE FROM SUBSYSTEM WEST", "open 2-4(1), open 2-4(2)"),
        ("SINGLE UNIT IN SUBSYSTEM EAST", "unit 3(1), unit 7(A)"),
        ("DOUBLE MACHINE IN SUBSYSTEM EAST", "unit 3(1) + unit 7(A)"),
        ("PARALLEL BRANCH IN SUBSYSTEM WEST", "open 1-2(1) + open 1-2(2)"),
        (
            "SINGLE BRANCH IN SUBSYSTEM EAST",
            "open 3-4(&1), open 3-4(1), open 3-4(2), open 7-4(1), open 7-3(1), open 4-9-8(T1)",
        ),
    ],
)
def test_a_list_is_made_from_a_subsystem(study, text, names):
    assert ", ".join(each.name for each in study(f"{text}\nEND\n").contingencies) == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x\n" * (CON_LINES + 1), "over the limit of 500,000 lines"),
        ("x\n" * CON_LINES, "the rest is not read"),
        ("x" * 10**6, "line 1: over the limit of 2,000 characters"),
        ("CONTINGENCY c\nOPEN BUS 5\nEND\n" * 50_001, "over the limit of 50,000 contingencies"),
    ],
    ids=["lines", "bad lines", "width", "contingencies"],
)
def test_a_list_past_a_limit_is_refused(study, text, message):
    with pytest.raises(InputError, match=message):
        study(text)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(FAULTS / "con_statements", tmp_path_factory.mktemp("fuzz") / "study")


_LIST = (FAULTS / "con_statements/list.con").read_text() + "SINGLE TIE FROM SUBSYSTEM east\n"
_WORDS = [
    *_LIST.split(),
    *SUBSYSTEMS.split(),
    "'",
    '"',
    "\n",
    "-1",
    "1e9",
    "²",
    "9" * 30,
    "DISPATCH",
    "SKIP",
    "",
]


@settings(max_examples=80, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.booleans(), st.integers(0, 200), st.sampled_from(_WORDS)), max_size=3))
def test_a_damaged_list_is_read_or_refused_with_its_file(folder, changes):
    words = [text.replace("\n", " \n ").split(" ") for text in (_LIST, SUBSYSTEMS)]
    for in_sub, at, word in changes:
        words[in_sub][at % len(words[in_sub])] = word
    for name, own in zip(("list.con", "list.sub"), words, strict=True):
        (folder / name).write_text(" ".join(own), "utf-8")
    try:
        assert load_scenario(folder).contingencies
    except InputError as error:
        assert all("list." in problem for problem in error.problems)
