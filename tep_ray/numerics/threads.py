"""The cores that may be used, and linear algebra on one thread, as in a worker.

With more, the last bits of a result depend on the machine's cores, and a search magnifies them. The matrices
are also small, so threads gain little, and lose much when they wait for a busy core.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


def allowed_cores() -> int:
    """Fewer than the machine has under `taskset`, or in a batch job."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def one_thread() -> Iterator[None]:
    # Only a library that is loaded can be limited, and SciPy has its own.
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1, "blas"):
        yield
