"""The progress bar. It is shown in a terminal or a notebook, and never written to a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn


@contextmanager
def progress_bar(label: str, total: int | None, show: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the amount done. Without a `total`, the bar only shows that time passes."""
    console = Console(stderr=True)
    if not (show and (console.is_terminal or console.is_jupyter)):
        yield lambda done: None
        return
    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def countdown(label: str, show: bool) -> Iterator[Callable[[int, int], None]]:
    """A bar with the time left. Yields a function that takes the amount done, and the total that is now expected."""
    console, start = Console(stderr=True), time.monotonic()
    if not (show and (console.is_terminal or console.is_jupyter)):
        yield lambda done, total: None
        return
    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "{task.fields[left]}")
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=None, left="")

        def update(done: int, total: int) -> None:
            left = timedelta(seconds=round((time.monotonic() - start) * max(total / done - 1, 0)))
            bar.update(task, completed=done, total=total, left=f"about {left} left")

        yield update
