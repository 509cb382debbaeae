"""Other processors are stood in for by OpenBLAS's routines for an old one, which has no fused product."""

import json
import platform
import subprocess
import sys

import pytest

from tep_ray.numerics.rounding import rounding
from tep_ray.runtime.cache import MIXED_ROUNDING

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="the routines are x86's")
OLD = {"OPENBLAS_CORETYPE": "Nehalem"}


def test_rounding_differs_with_the_routines_and_not_with_the_process(launcher):
    command = [sys.executable, "-c", "from tep_ray.numerics.rounding import rounding; print(rounding())"]
    alike, other = (
        subprocess.check_output(command, env=launcher.environment | changes, text=True).strip()
        for changes in ({"OPENBLAS_NUM_THREADS": "2"}, OLD)
    )
    assert alike == rounding() != other


@pytest.mark.long
def test_a_run_warns_of_stages_from_another_processor(launcher, small_arguments, tmp_path):
    def warns(out, generations, *options, **environment):
        arguments = (*small_arguments, f"--set=search.generations={generations}", "--out", out, *options)
        process = launcher.tep_ray("run", *arguments, **environment)
        errors = process.communicate()[1]
        assert process.returncode == 0, errors
        return str(MIXED_ROUNDING) in json.loads((out / "result.json").read_text())["warnings"]

    assert not warns(tmp_path / "moved", 0, **OLD)
    assert warns(tmp_path / "borrowing", 0, "--cache", tmp_path / "moved")
    assert warns(tmp_path / "moved", 1)
