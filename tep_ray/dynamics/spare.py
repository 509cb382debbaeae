"""Other cores, on which an engine may run its simulations. No result depends on whether there are any."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
T = TypeVar("T")


class SpareCores:
    """As it stands there are none. `runtime.lending` finds them in Ray."""

    def map(self, function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
        """For items that take seconds each, and so are always worth a task."""
        return [function(item) for item in items]

    def share(self, function: Callable[[Item], T], items: Sequence[Item]) -> Iterator[T]:
        """For short ones: as many at a time as there are idle cores, and none before they are asked for."""
        return map(function, items)

    def ahead(self, function: Callable[[Item], object], items: Sequence[Item]) -> None:
        """Begin, on the other cores, what fills a cache that will probably be read."""


_NONE = SpareCores()
_lent: ContextVar[SpareCores] = ContextVar("spare cores", default=_NONE)


def spare_cores() -> SpareCores:
    return _lent.get()


@contextmanager
def lent(cores: SpareCores) -> Iterator[None]:
    """To every simulation that this thread starts within the block."""
    token = _lent.set(cores)
    try:
        yield
    finally:
        _lent.reset(token)
