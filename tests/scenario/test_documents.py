from pathlib import Path

import pytest
from pydantic import BaseModel

from tep_ray import InputError, Scenario, load_scenario
from tep_ray.scenario.bundled import bundled_scenarios
from tep_ray.scenario.documents import read_yaml, validate
from tep_ray.scenario.overrides import parse_overrides
from tep_ray.scenario.text import decode


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_loaded_scenario_is_self_contained_and_loads_again_unchanged(name):
    scenario = load_scenario(name)
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario
    assert load_scenario(scenario) == scenario


def test_all_problems_come_at_once_with_their_lines(problems):
    assert problems("serch: {seed: 2}\nengine: fast\n", ("x_pu: 0.2", "x_pu: wide")) == [
        "scenario.yaml, line 17: unknown key 'serch'. Did you mean `search`?",
        "scenario.yaml, line 9: grid.branches.x_pu: should be a number, not 'wide'.",
        "scenario.yaml, line 18: engine: should be 'compiled' or 'andes', not 'fast'.",
    ]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("years: 3", "line 17: `years` is given twice; first at scenario.yaml, line 4"),
        ("Years: 3", "line 17: `years` is given twice"),
        ("seed: 3", "Did you mean `search.seed`?"),
        ("discount_rate: 0,05", "Write a decimal point"),
        ("discount_rate: true", "should be a number"),
        ("discount_rate: .nan", "should be a number"),
        ("load_growth: [{rate: 0,02}]", "decimal point, not a comma"),
        ("search:\n\tseed: 1", "line 18: not valid YAML"),
        ("---\nyears: 3", "line 17: a second document"),
        ("description: !!python/object/apply:os.system [echo]", "tags such as"),
        ("description: &a [*a]", "no complete value above is marked &a"),
        ("description: " + "[" * 100, "nested deeper than the limit of 32"),
        ("a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(40)), "nested deeper"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(20)),
            "over the limit of 2,000,000 values, aliases included",
        ),
    ],
    ids=lambda value: value[:24],
)
def test_bad_yaml_is_named(problems, more, message):
    assert message in problems(more)[0]


def test_a_newer_format_is_refused_before_its_keys_are_judged(problems):
    [problem] = problems("new_key: 1", ("format: 1", "format: 2"))
    assert "format 2 is newer" in problem


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_encodings_and_line_ends_read_like_the_clean_file(folder, encoding):
    clean, file = load_scenario(folder), folder / "scenario.yaml"
    file.write_bytes(file.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_scenario(folder) == clean


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    ["name;kv\n€/MWh;1,5\n", "name: 25°\n", "format: 1\nsecurity: adeq€/MWhuacy\n", "load\n" + "0.5\n" * 99],
    ids=len,
)
def test_short_tables_and_symbols_are_not_taken_for_another_encoding(text, encoding):
    notices = []
    assert decode(text.encode(encoding), Path("a.csv"), notices) == text
    assert len(notices) == (encoding == "cp1252" and not text.isascii())


def test_a_file_in_another_code_page_keeps_its_numbers():
    notices = []
    assert decode("bus,name,kv\n1,東京　Ａ,500\n".encode("shift_jis"), Path("a.csv"), notices).endswith(
        ",500\n"
    )
    assert [each.code for each in notices] == ["code_page"]


def test_a_code_page_is_read_and_named_as_a_guess(folder):
    file = folder / "scenario.yaml"
    file.write_bytes(file.read_text("utf-8").encode("cp1252"))
    scenario = load_scenario(folder)
    assert scenario.name == "Zürich"
    assert "scenario.yaml, line 2: not UTF-8" in scenario.warnings[0]


def test_keys_choices_and_kinds_may_be_in_any_letter_case(folder):
    clean, file = load_scenario(folder), folder / "scenario.yaml"
    text = file.read_text("utf-8")
    for word in ("security", "adequacy", "x_pu", "hydro", "grid", "corridor"):
        text = text.replace(word, word.upper())
    file.write_text(text, "utf-8")
    assert load_scenario(folder) == clean


def test_values_follow_yaml_1_2_and_aliases_merge(tmp_path):
    (tmp_path / "a.yaml").write_text("a: &a {area: NO, x: 1e-3, t: 1:30}\nb: {<<: *a, x: 010}\n")
    assert read_yaml(tmp_path / "a.yaml") == {
        "a": {"area": "NO", "x": 0.001, "t": "1:30"},
        "b": {"area": "NO", "x": "010", "t": "1:30"},
    }


def test_other_documents_get_the_same_messages(tmp_path):
    class Other(BaseModel):
        count: int

    (file := tmp_path / "a.yaml").write_text("\ncuont: 1\n")
    with pytest.raises(InputError, match=r"line 2: unknown key 'cuont'. Did you mean `count`"):
        validate(Other, read_yaml(file), file)


def test_overrides_reach_settings_and_rows(folder):
    settings = ["search.seed=7", "links.DC.year=2", "candidates.1-2.cost=9", "loads.30.p_mw=1e2"]
    scenario = load_scenario(folder, parse_overrides([*settings, "snapshots.0.load_factor=0.5"]))
    assert (scenario.search.seed, scenario.links[0].year, scenario.candidates[0].cost) == (7, 2, 9)
    assert (scenario.loads[0].p_mw, scenario.snapshots[0].load_factor) == (100, 0.5)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("search.sead", "--set search.sead: unknown key 'sead'. Did you mean `seed`?"),
        ("links.DC2.year", "no row is called 'DC2'. Did you mean `DC`?"),
        ("loads.0.p_mw", "no row is called '0'"),
        ("years.first", "there is no `first` inside 2"),
        ("discount_rate", "--set discount_rate: discount_rate: should be less than or equal to 1, not 3."),
    ],
)
def test_a_bad_override_is_named(problems, key, message):
    assert message in problems(**{key: 3})[0]


def test_an_override_needs_a_value():
    with pytest.raises(InputError, match="expected key=value"):
        parse_overrides(["search.seed"])


def test_an_unknown_scenario_suggests_a_bundled_one():
    with pytest.raises(InputError, match="Did you mean `ieee39`"):
        load_scenario("iee39")


@pytest.mark.parametrize(
    ("typed", "line"),
    [("format: 1", 1), ("years: 2", 4), ("  branches:", 7), ("p_mw: 50", 10), ("- {name: Dam", 12)],
)
def test_a_no_break_space_that_spoils_the_syntax_is_named(problems, typed, line):
    [problem] = problems(replace=(typed, typed.replace(" ", "\u00a0", 1)))
    assert problem.startswith(f"scenario.yaml, line {line}: a no-break space")


def test_a_no_break_space_in_text_is_text(folder):
    file = folder / "scenario.yaml"
    file.write_text(file.read_text("utf-8") + "description: 5\u00a0MW", "utf-8")
    assert load_scenario(folder).description == "5\u00a0MW"


@pytest.mark.parametrize("content", [b"bus,name\n1,A\0B\n30,C\n", b"bus,name\n1,A\0B\n3,C\n"])
def test_a_stray_zero_byte_is_not_taken_for_utf_16(content):
    with pytest.raises(InputError, match="not a text file"):
        decode(content, Path("a.csv"), [])
