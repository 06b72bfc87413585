"""Work on several threads, with its results in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Item = TypeVar("Item")


def in_order(work: Callable[[Task], Item], tasks: Iterable[Task], cores: int) -> Iterator[Item]:
    """`work` on each task, on several threads but only a little ahead of the reader."""
    if cores == 1:
        yield from map(work, tasks)
        return
    pending: deque[Future[Item]] = deque()
    pool = ThreadPoolExecutor(cores)
    try:
        for task in tasks:
            pending.append(pool.submit(work, task))
            if len(pending) > cores:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
