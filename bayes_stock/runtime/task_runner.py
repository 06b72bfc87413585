"""Doing the tasks that are not yet on disk."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self, TypeAlias

from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.runtime.checked import Checked
from bayes_stock.runtime.locations import usable_cores
from bayes_stock.runtime.progress import progress_bar
from bayes_stock.runtime.task_store import Store

Outcome: TypeAlias = Mapping[str, ArrayLike]
Task: TypeAlias = Callable[[], Outcome]

_CONNECT_SECONDS, _CLUSTER_WINDOW = 10, 16
_ONE_AT_A_TIME = threading.Lock()


class Compute(Checked):
    """Where tasks run, and where their outcomes are kept. None of it changes a result."""

    place = "The run"

    folder: Path | None = None
    workers: Annotated[int, Field(ge=1, le=1024)] | None = None
    scheduler: str | None = None
    progress: bool = True

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if self.workers is not None and self.scheduler is not None:
            raise ValueError("give workers or scheduler, not both. A cluster has its own workers.")
        return self

    def complete(
        self,
        store: Store,
        tasks: Iterable[tuple[str, Task]],
        total: int,
        light: bool = False,
    ) -> None:
        """Run each task whose key is not in the store. `light` work does not repay starting processes."""
        workers = min(self.workers or (1 if light else usable_cores()), total)
        with progress_bar("Running", total, self.progress) as show:
            done = 0

            def waiting() -> Iterator[tuple[str, Task]]:
                nonlocal done
                for key, task in tasks:
                    if store.has(key):
                        show(done := done + 1)
                    else:
                        yield key, task

            for key, outcome in _outcomes(waiting(), workers, self.scheduler):
                store.save(key, outcome)
                show(done := done + 1)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run(task: Task) -> Outcome:
    """With one BLAS thread, sums are taken in the same order everywhere. Tasks in one process share their models."""
    with _ONE_AT_A_TIME, _thread_pools().limit(limits=1), warnings.catch_warnings():
        for category in (AssessmentWarning, FutureWarning):
            warnings.simplefilter("ignore", category)
        return task()


def _outcomes(tasks: Iterator[tuple[str, Task]], workers: int, scheduler: str | None) -> Iterator[tuple[str, Outcome]]:
    """As they finish. Only a few tasks are sent ahead, so memory does not depend on their number."""
    if workers <= 1 and scheduler is None:
        yield from ((key, _run(task)) for key, task in tasks)
        return
    pending: dict[futures.Future[Outcome], str] = {}

    def finished() -> Iterator[tuple[str, Outcome]]:
        for future in futures.wait(pending, return_when=futures.FIRST_COMPLETED).done:
            yield pending.pop(future), future.result()

    with _local(workers) if scheduler is None else _cluster(scheduler) as (executor, window):
        for key, task in tasks:
            pending[executor.submit(_run, task)] = key
            while len(pending) >= window():
                yield from finished()
        while pending:
            yield from finished()


@contextmanager
def _local(workers: int) -> Iterator[tuple[futures.Executor, Callable[[], int]]]:
    """loky takes functions from a notebook, and does not run the user's script again in each process."""
    from loky import get_reusable_executor

    executor = get_reusable_executor(workers, timeout=30)
    try:
        yield executor, lambda: 2 * workers
    except BaseException as error:
        executor.shutdown(wait=False, kill_workers=True)
        if isinstance(error, futures.BrokenExecutor):
            raise InputError(
                "A worker process died, perhaps for lack of memory. Run again with fewer workers: work that was "
                "finished in a named folder is kept."
            ) from None
        raise


@contextmanager
def _cluster(address: str) -> Iterator[tuple[futures.Executor, Callable[[], int]]]:
    """The scheduler sends a lost worker's tasks to another. The workers need no access to the folder."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "bayes-stock[cluster]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Start one with: dask scheduler") from None
    kept = "Work that was finished in a named folder is kept."
    with client:
        try:
            yield client.get_executor(pure=False), lambda: _CLUSTER_WINDOW + 2 * sum(client.nthreads().values())
        except KilledWorker:
            raise InputError(
                "Every Dask worker that took one of the tasks died, perhaps for lack of memory. Look at the workers' "
                f"logs, give them more memory, and run again. {kept}"
            ) from None
        except (futures.CancelledError, OSError):
            raise InputError(
                f"The Dask scheduler at {address} stopped answering. Start it, and run again. {kept}"
            ) from None
