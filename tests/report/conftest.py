"""One small dynamic study, run for real, that the tests of its outputs share."""

import shutil
from pathlib import Path

import pytest
from filelock import FileLock

import tep_ray
from tep_ray.cli.main import main
from tep_ray.grid.horizon import build_horizon

SCENARIO = Path(__file__).with_name("remote_hydro.yaml")


@pytest.fixture(scope="session")
def remote_hydro():
    return tep_ray.load_scenario(SCENARIO)


@pytest.fixture(scope="session")
def hydro_horizon(remote_hydro):
    return build_horizon(remote_hydro)


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory, worker_id):
    """pytest's workers have their folders side by side, and share one run."""
    own = tmp_path_factory.getbasetemp()
    folder = (own if worker_id == "master" else own.parent) / "reported"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "report.html").exists():
            tep_ray.run(SCENARIO, folder, workers=1)
        return Path(shutil.copytree(folder, tmp_path_factory.mktemp("reported") / "study"))


@pytest.fixture(scope="session")
def result(run_folder):
    return tep_ray.StudyResult.model_validate_json((run_folder / "result.json").read_text("utf-8"))


@pytest.fixture
def own_folder(run_folder, tmp_path):
    """A copy that a test may change."""
    return Path(shutil.copytree(run_folder, tmp_path / "study"))


@pytest.fixture
def command(capfd):
    """Runs `tep-ray` in this process, for its exit status, stdout and stderr. SCENARIO is the study's."""

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(SCENARIO if argument == "SCENARIO" else argument) for argument in arguments])
        return (ended.value.code, *capfd.readouterr())

    return run
