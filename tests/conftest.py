"""Fixtures that every part of the suite shares."""

import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

import tep_ray  # noqa: F401  # before NumPy, so that tests round as the workers do

ROOT = Path(__file__).parents[1]
FIRST = ("tests/dynamics/test_engines.py", "tests/scenario", "tests/planning/test_conv", "tests/importers")

gc.set_threshold(10_000)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("TEP_RAY_CACHE", str(ROOT / ".kernel_cache"))
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """While one worker compiles the engine, the other has files that do not wait for it."""

    def turn(item):
        path = item.path.relative_to(ROOT).as_posix()
        return next((k for k, start in enumerate(FIRST) if path.startswith(start)), len(FIRST))

    items.sort(key=turn)


def pytest_collection_finish():
    """All the libraries are imported by now. Each full collection would spend half a second on them."""
    gc.freeze()


@pytest.fixture(scope="session")
def reference_data():
    """Other people's case files, which are kept outside the repository."""
    folder = Path(os.environ.get("TEP_RAY_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the reference files are absent: set TEP_RAY_REFERENCE_DATA")
    return folder
