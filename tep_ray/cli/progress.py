"""Showing progress on stderr: a live bar in a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from tep_ray.cli.common import console, say

if TYPE_CHECKING:
    from rich.progress import TaskID

    from tep_ray.study.run.progress import Progress, ProgressListener

QUIET_S = 30  # a log shows this often that a long step is alive


@contextmanager
def shown_progress(*, named: bool = False) -> Iterator["ProgressListener"]:
    """`named` puts the study's name before each line, for a sweep."""
    if sys.stderr.isatty() and not console(stderr=True).is_dumb_terminal:
        with _bars(named) as listener:
            yield listener
    else:
        yield _lines(named)


def _text(progress: "Progress", named: bool) -> str:
    return f"{progress.study}: {progress}" if named else str(progress)


def _lines(named: bool) -> "ProgressListener":
    printed = time.monotonic()

    def show(progress: "Progress") -> None:
        nonlocal printed
        if progress.new or time.monotonic() - printed >= QUIET_S:
            printed = time.monotonic()
            with suppress(OSError):  # a closed pipe must not end a night's work
                say(_text(progress, named))

    return show


@contextmanager
def _bars(named: bool) -> Iterator["ProgressListener"]:
    from rich import progress as widgets
    from rich.table import Column

    bars = widgets.Progress(
        widgets.SpinnerColumn(),
        widgets.BarColumn(bar_width=12),
        widgets.TimeElapsedColumn(),
        widgets.TextColumn("{task.description}", markup=False, table_column=Column(ratio=1)),
        console=console(stderr=True),
        transient=True,
        expand=True,
        refresh_per_second=4,
        redirect_stdout=False,
    )
    tasks: dict[str, TaskID] = {}

    def show(progress: "Progress") -> None:
        if progress.study not in tasks:
            tasks[progress.study] = bars.add_task(
                "", total=progress.generations + 2 if progress.generations else None
            )
        done = 0 if progress.generation is None else progress.generation + 1
        bars.update(tasks[progress.study], completed=done, description=_text(progress, named))
        if progress.ended:
            bars.remove_task(tasks.pop(progress.study))
            bars.console.print(_text(progress, named))

    with bars:
        yield show
