"""A run with stores, killed in its check of all hours."""

import json
import signal
import sys

import numpy as np
import pytest

from tep_ray import StudyResult
from tests.runtime.test_processes import stored_stages

# `tep-ray`, killed once it has stored some of the windows.
KILLED_IN_THE_CHECK = """
import os, pathlib, signal, sys
from tep_ray.cli.main import main
from tep_ray.runtime.cache import StageCache

def add(cache, tasks, store=StageCache.add):
    stored = store(cache, tasks)
    if stored and "Checked " in pathlib.Path(sys.argv[-1], "run.log").read_text():
        os.kill(os.getpid(), signal.SIGKILL)
    return stored

StageCache.add = add
main(sys.argv[1:])
"""


@pytest.mark.long
def test_it_ends_with_the_same_result_and_repeats_no_window(launcher, tmp_path):
    hours = np.arange(12 * 168)
    load = 0.75 + 0.15 * np.sin(hours * np.pi / 12) + 0.1 * np.sin(hours / 40)
    (tmp_path / "hours.csv").write_text("load_factor\n" + "".join(f"{each:.4f}\n" for each in load))
    settings = {
        "years": 1,
        "series": str(tmp_path / "hours.csv"),
        "storage": [{"name": "store", "bus": 9, "max_mw": 100, "energy_mwh": 400}],
        "plants.G4.price": 70,
        "plants.G1.min_mw": 200,
        "plants.G2.min_mw": 200,
        "security": "adequacy",
        "ttc.method": "cuts",
        "representative_days": 2,
        "search.population": 4,
        "search.generations": 1,
        "compare": False,
    }
    study = ["run", "two_area", *(f"--set={key}={json.dumps(value)}" for key, value in settings.items())]

    def finished(out, workers):
        run = launcher.tep_ray(*study, "--workers", workers, "--json", "--out", out)
        printed, messages = run.communicate()
        assert run.returncode == 0, messages
        return StudyResult.model_validate_json(printed)

    out = tmp_path / "killed"
    run = launcher.start([sys.executable, "-c", KILLED_IN_THE_CHECK, *study, "--workers", 1, "--out", out])
    messages = run.communicate()[1]
    assert run.returncode == -signal.SIGKILL, messages
    assert "Verifying" not in (out / "run.log").read_text()
    launcher.until(lambda: not launcher.processes(), 30)
    before, continued, whole = stored_stages(out), finished(out, 1), finished(tmp_path / "whole", 2)
    assert before.items() < stored_stages(out).items()
    assert (continued.front, continued.all_hours) == (whole.front, whole.all_hours)
    assert (
        whole.all_hours.hours_checked == len(hours) and max(whole.all_hours.years[0].stores[0].output_mw) > 50
    )
