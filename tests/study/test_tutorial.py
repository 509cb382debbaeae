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


def run_script(script, folder, timeout_s=600):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True, timeout=timeout_s
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.long
def test_the_tutorial_works_word_for_word_and_its_plan_is_no_dearer_than_one_by_hand(tmp_path):
    out = run_script("".join(blocks("tutorial.md", "sh")), tmp_path, timeout_s=1800)
    assert "Bus 7 (BUS7) can take 0 MW of data centre in year 1." in out
    wind = json.loads((tmp_path / "wind" / "capacity.json").read_text())["buses"]
    assert {each["bus"]: each["capacity_mw"] for each in wind}[13] == 60
    for future in ("growth", "flat"):
        assert tep_ray.read_result(tmp_path / future).security.verdict != "insecure"
    result = tep_ray.read_result(tmp_path / "growth")
    chosen, by_hand = (
        result.front[result.selected],
        tep_ray.evaluate(tmp_path / "study", tmp_path / "mine.csv"),
    )
    assert "grid-forming" in (tmp_path / "growth" / "plans" / "chosen.csv").read_text()
    assert by_hand.security.verdict != "insecure"
    assert chosen.investment + chosen.operation <= by_hand.investment + by_hand.operation
    assert all((tmp_path / f"year10.{ending}").stat().st_size for ending in ("raw", "dyr", "con"))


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
