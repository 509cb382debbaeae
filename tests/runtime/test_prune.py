"""`prune`, on a cache and a folder of jobs of the test's own."""

import json
import os
import time

import pytest

import tep_ray
from tep_ray.cli.main import main
from tep_ray.numerics import cache
from tep_ray.runtime import unused
from tep_ray.runtime.folder import RunFolder, locked
from tep_ray.study.jobs import folder_of
from tep_ray.study.prune import DAY_S

OLD = "0123456789abcdef"
KERNEL = f"k{OLD * 2}.o"


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("TEP_RAY_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("TEP_RAY_JOBS", str(tmp_path / "jobs"))


def filled(folder, *names, days=40):
    """A folder with 1,000 bytes in each of these files, in which nothing has been touched for so long."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"x" * 1000)
    for path in folder.rglob("*"):
        os.utime(path, (time.time() - days * DAY_S,) * 2)
    return folder


def job(tmp_path, seed, *names, named=None, days=40):
    scenario = tep_ray.load_scenario("garver6", {"search.seed": seed})
    folder = tmp_path / "jobs" / (named or folder_of(scenario))
    with locked(folder):
        RunFolder(folder).begin(scenario)
    return filled(folder, "result.json", "tables/front.csv", "plans/plan-0.csv", *names, days=days)


def everything(tmp_path):
    return set(tmp_path.rglob("*"))


def test_only_old_folders_of_tep_rays_own_go_and_a_dry_run_changes_nothing(tmp_path, capsys):
    root = tmp_path / "cache"
    old = [
        filled(root / f"kernels-{OLD}", KERNEL, f"grid_{'a' * 40}/ac_kernels.solve-12.py311.nbi"),
        filled(root / f"programs-{OLD}", f"{OLD * 4}.program"),
        filled(root / f"cuts-{OLD}-highs-1.11.0", OLD * 4),
        filled(root / f".pruned-kernels-{'1' * 16}", KERNEL, days=0),
        job(tmp_path, 1),
    ]
    filled(cache.kernel_folder(), KERNEL)
    filled(root / f"kernels-{'2' * 16}", KERNEL, days=29)
    os.utime(filled(root / f"kernels-{'3' * 16}", KERNEL) / KERNEL, (time.time(), 0))  # read today
    filled(root / f"kernels-{'4' * 16}", KERNEL, "notes.txt")
    (root / f"kernels-{'5' * 16}").symlink_to(filled(tmp_path / "elsewhere", KERNEL))
    filled(root / "kernels-mine", KERNEL)
    job(tmp_path, 2, days=29)
    job(tmp_path, 3, "slides.pdf")
    job(tmp_path, 4, named="garver6-0123abcd")
    (tmp_path / "jobs" / "stages.sqlite").touch()
    before = everything(tmp_path)
    doomed = {path for folder in old for path in (folder, *folder.rglob("*"))}
    size = sum(path.stat().st_size for path in doomed if path.is_file() and path.name != ".lock")

    assert tep_ray.prune(dry_run=True).freed_bytes == size
    assert everything(tmp_path) == before
    with pytest.raises(SystemExit) as ended:
        main(["prune", "--json"])
    assert (ended.value.code, json.loads(capsys.readouterr().out)["freed_bytes"]) == (0, size)
    assert everything(tmp_path) == before - doomed
    with pytest.raises(SystemExit):
        main(["prune", "--older-than", "7d"])
    printed = capsys.readouterr().out
    assert "in 2 folders" in printed and "tep-ray did not make slides.pdf" in printed


def test_a_folder_in_use_stays_whatever_its_age(tmp_path, monkeypatch):
    running, compiling = job(tmp_path, 1), filled(tmp_path / "cache" / f"kernels-{OLD}", KERNEL)
    unused.hold_compiled_code.__wrapped__()
    assert {path.name for path in (tmp_path / "cache").iterdir()} - {compiling.name} == (
        unused.present_compiled_folders()
    )
    monkeypatch.setattr(unused, "present_compiled_folders", set)  # as another installation sees them
    with locked(running), cache.locked(compiling):
        result = tep_ray.prune(older_than_s=0)
    assert [folder.kept for folder in result.folders] == ["a process is at work in it"] * 5
    tep_ray.prune(older_than_s=0)
    assert not running.exists() and not compiling.exists()


def test_a_negative_age_is_refused():
    with pytest.raises(tep_ray.InputError, match="from 0 up"):
        tep_ray.prune(older_than_s=-1)
