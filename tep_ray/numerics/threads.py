"""Linear algebra on one thread, as in a worker.

With more, the last bits of a result depend on the machine's cores, and a search magnifies them. The matrices
are also small, so threads gain little, and lose much when they wait for a busy core.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_thread() -> Iterator[None]:
    # Only a library that is loaded can be limited, and SciPy has its own.
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1, "blas"):
        yield
