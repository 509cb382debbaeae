"""A count and the time left for long loops, wherever they are, to whoever asked to be told."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from time import monotonic
from typing import TypeVar

QUIET_S, LONGEST_QUIET_S = 5, 60  # between two lines; it grows with the time that a loop has taken
T = TypeVar("T")

_notify = ContextVar[Callable[[str], None] | None]("notify", default=None)


@contextmanager
def counts_to(notify: Callable[[str], None] | None) -> Iterator[None]:
    """Send it the lines of the loops that are `counting` meanwhile."""
    token = _notify.set(notify)
    try:
        yield
    finally:
        _notify.reset(token)


def counting(items: Collection[T], what: str, may_end_early: bool = False) -> Iterator[T]:
    """Yield the items, with a line such as `3 of 12 plants, about 0:00:20 left` now and then."""
    notify, started = _notify.get(), monotonic()
    shown, (most, about) = started, ("at most ", "at most") if may_end_early else ("", "about")
    for done, item in enumerate(items):
        taken_s = (now := monotonic()) - started
        if notify and done and now - shown >= max(QUIET_S, min(taken_s / 5, LONGEST_QUIET_S)):
            left, shown = timedelta(seconds=round(taken_s / done * (len(items) - done))), now
            notify(f"  {done:,} of {most}{len(items):,} {what}, {about} {left} left")
        yield item
