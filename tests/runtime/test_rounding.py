"""A processor without AVX-512 is stood in for by the libraries' own switches, which hide it."""

import subprocess
import sys

import pytest

from tep_ray.numerics.processor import _avx512_in_numpy, _processor_flags

pytestmark = pytest.mark.skipif(
    "avx512f" not in _processor_flags() or not _avx512_in_numpy(), reason="there is no AVX-512 to hide"
)
HIDDEN = {
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": _avx512_in_numpy(),
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX512F,-AVX512CD,-AVX512BW,-AVX512DQ,-AVX512VL",
}
ROUNDING = "from tep_ray.numerics.rounding import rounding; print(rounding())"
IN_THE_CALLERS_RAY = """
import os, numpy, ray
from tep_ray.numerics.rounding import rounding
from tep_ray.runtime import session, tasks

for name in ("OPENBLAS_CORETYPE", "NPY_DISABLE_CPU_FEATURES"):  # as on a cluster that was started before
    del os.environ[name]
with session._private_ray(1):
    ray.get(ray.remote(lambda: numpy.__version__).remote())
    print(*tasks.Scheduler(600, lambda: None).map(lambda _: rounding(), [0]))
"""


def printed(launcher, script, **changes):
    environment = {name: value for name, value in launcher.environment.items() if name not in HIDDEN}
    return subprocess.check_output([sys.executable, "-c", script], env=environment | changes, text=True)


def test_a_process_rounds_alike_with_avx512_and_without(launcher):
    without = printed(launcher, f"import numpy; {ROUNDING}", **HIDDEN)
    assert printed(launcher, ROUNDING) == without != printed(launcher, f"import numpy; {ROUNDING}")


def test_a_process_that_loaded_numpy_first_shares_no_base_case(launcher, tmp_path):
    keep = "from tep_ray.numerics.cache import kept_result; print(kept_result('key', lambda: b'{}'))"
    scripts = "import numpy; " + keep.format("early"), keep.format("first"), keep.format("second")
    found = [printed(launcher, script, TEP_RAY_CACHE=str(tmp_path)).strip() for script in scripts]
    assert found == ["b'early'", "b'first'", "b'first'"]


@pytest.mark.long
def test_workers_round_alike_in_a_session_whose_driver_and_workers_have_loaded_numpy(launcher):
    assert printed(launcher, IN_THE_CALLERS_RAY) == printed(launcher, ROUNDING)
