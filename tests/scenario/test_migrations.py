"""Keys that a release had, and that are retired."""

import json

import pytest
from typer.testing import CliRunner

from tep_ray import Scenario, load_scenario
from tep_ray.cli.main import build_app
from tep_ray.errors import InputError


def test_a_scenario_with_search_bound_loads_as_one_without(tmp_path):
    plain = load_scenario("garver6")
    stored = plain.model_dump(mode="json")
    stored["search"]["bound"] = False
    (tmp_path / "scenario.yaml").write_text(json.dumps(stored))
    assert load_scenario(tmp_path) == Scenario.model_validate(stored) == plain
    assert stored["search"]["bound"] is False


@pytest.mark.parametrize(
    "overrides", [{"search.bound": False, "search.seed": 9}, {"search": {"bound": False, "seed": 9}}]
)
def test_an_override_of_it_is_dropped_and_its_neighbours_are_kept(overrides):
    search = load_scenario("garver6", overrides).search
    assert search.seed == 9 and "bound" not in search.model_dump()


def test_the_command_line_takes_it():
    with_it, without = (
        CliRunner().invoke(build_app(), ["evaluate", "garver6", "--json", *more])
        for more in (["--set", "search.bound=false"], [])
    )
    assert (with_it.exit_code, json.loads(with_it.stdout)) == (without.exit_code, json.loads(without.stdout))


@pytest.mark.parametrize("key", ["search.bounds", "ttc.bound", "bound"])
def test_a_key_that_only_resembles_it_is_refused(key):
    with pytest.raises(InputError, match="bound"):
        load_scenario("garver6", {key: False})
