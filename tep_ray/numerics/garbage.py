"""Less time in Python's garbage collector, which again and again looks through all that has been imported."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

ALLOCATIONS_UNCOLLECTED = 50_000


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """For work that makes millions of small objects. Cycles that hold large arrays would stay too long."""
    usual = gc.get_threshold()
    if not 0 < usual[0] < ALLOCATIONS_UNCOLLECTED:  # the caller, or another thread, has seen to it
        yield
        return
    gc.set_threshold(ALLOCATIONS_UNCOLLECTED, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
