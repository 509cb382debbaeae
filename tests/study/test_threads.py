"""What the caller's process works out must not depend on its cores, any more than a worker's."""

from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import tep_ray
from tep_ray.dispatch.program import Program

GRID = Path(__file__).parents[1] / "importers" / "data" / "four_bus.raw"
CALLS = {
    "init": lambda folder: tep_ray.scenario_from_grid(GRID, folder),
    "check": lambda _: tep_ray.check_scenario("garver6"),
    "evaluate": lambda _: tep_ray.evaluate("garver6"),
    "ttc": lambda _: tep_ray.ttc("two_area"),
    "simulate": lambda _: tep_ray.simulate("two_area", 1, "block HVDC"),
    "interface": lambda _: tep_ray.interface("two_area"),
}


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.mark.parametrize("name", CALLS)
def test_a_command_takes_one_thread_and_leaves_the_caller_its_own(name, tmp_path, monkeypatch):
    seen, solve = [], Program.solve

    def watched(*arguments):
        if not seen:
            seen.append(threads())
        return solve(*arguments)

    monkeypatch.setattr(Program, "solve", watched)
    with threadpool_limits(2, "blas"):
        CALLS[name](tmp_path)
        assert seen == [{1}] and 2 in threads()
