"""The examples in the docs run as written."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

import tep_ray
from tep_ray.cli.main import build_app

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


def run_script(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.long
def test_the_tutorial_ends_with_a_report(tmp_path):
    """To save time the run is short and unverified, and has no money to build with."""
    settings = ("search.population=2", "search.generations=0", "budget=1", "verify=none", "compare=false")
    brief = " ".join(f"--set {setting}" for setting in settings)
    run_script(
        "".join(blocks("tutorial.md", "sh")).replace("--out results", f"--out results {brief}"), tmp_path
    )
    assert (tmp_path / "results" / "report.html").is_file()


def test_the_methods_can_be_compared_as_written(tmp_path):
    assert "≤" in run_script("".join(blocks("choosing.md", "sh")), tmp_path)


def test_the_first_sweep_finds_the_plan_of_least_regret(tmp_path):
    run_script(blocks("sweeps.md", "sh")[0], tmp_path)
    regret = json.loads((tmp_path / "futures" / "sweep.json").read_text())["regret"]
    [plan] = [plan for plan in regret["plans"] if plan["name"] == regret["least_worst_regret"]]
    assert plan["chosen_by"] == ["N-1 required"]


@pytest.mark.parametrize("page", [*sorted(path.name for path in DOCS.glob("*.md")), "../README.md"])
def test_every_command_and_option_in_the_manual_exists(page):
    commands = get_command(build_app()).commands
    text = (DOCS / page).read_text("utf-8").replace("\\\n", " ")
    for name, rest in re.findall(r"(?:^|`|\$\()tep-ray ([a-z]+)([^`#\n]*)", text, re.M):
        if name in commands or "--" in rest:
            known = {flag for each in commands[name].params for flag in each.opts}
            assert set(re.findall(r"--[a-z-]+", rest)) <= known, f"tep-ray {name}{rest}"


def test_the_smallest_scenario_needs_one_more_circuit_in_year_3(tmp_path):
    (tmp_path / "scenario.yaml").write_text(blocks("scenario.md", "yaml")[0])
    years = tep_ray.evaluate(tmp_path, None).years
    assert [round(year.unserved_mw, 1) for year in years] == [0, 0, 8.9]
