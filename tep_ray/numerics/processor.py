"""One rounding on every x86-64 processor that has AVX2.

NumPy and OpenBLAS choose their routines as they load, and those for AVX-512 round otherwise. The rest needs
nothing: glibc's libm has one variant for all these processors, HiGHS has one build, and our own machine code
uses no fast-math, so LLVM neither reorders a sum nor fuses a product unasked, however wide its vectors.
"""

import os
from contextlib import suppress
from pathlib import Path


def round_alike() -> None:
    """Have the libraries that are not yet loaded take their AVX2 routines, unless the user has chosen."""
    flags = _processor_flags()
    if {"avx2", "fma"} <= flags:
        os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")
    if "avx512f" in flags and "NPY_ENABLE_CPU_FEATURES" not in os.environ and (names := _avx512_in_numpy()):
        os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", names)


def _processor_flags() -> set[str]:
    with suppress(OSError), Path("/proc/cpuinfo").open(encoding="ascii", errors="replace") as lines:
        return set(next((line for line in lines if line.startswith("flags")), "").split())
    return set()


def _avx512_in_numpy() -> str:
    """Return NumPy's names for it. A site's own build may require it, and would then not load."""
    from importlib.metadata import distribution

    numpy = distribution("numpy")
    if "manylinux" not in (numpy.read_text("WHEEL") or ""):
        return ""
    if tuple(map(int, numpy.version.split(".")[:2])) >= (2, 4):
        return "X86_V4 AVX512_ICL AVX512_SPR"
    return "AVX512F AVX512CD AVX512_KNL AVX512_KNM AVX512_SKX AVX512_CLX AVX512_CNL AVX512_ICL AVX512_SPR"
