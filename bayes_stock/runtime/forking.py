"""Doing a part of a command's work on another core, with nothing to import or to send there."""

import ctypes
import gc
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

Value = TypeVar("Value")


@contextmanager
def elsewhere(work: Callable[[], Value], cores: int) -> Iterator[Callable[[], Value]]:
    """Start `work` in a copy of this process, and yield a function that waits for its value.

    If there is no copy or it fails, that function does the work here, so that any error is raised as usual.
    """
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as incoming:
        with os.fdopen(writing, "wb") as outgoing:
            child = _fork() if cores > 1 else None
            if child == 0:
                try:
                    incoming.close()
                    pickle.dump(work(), outgoing)
                    outgoing.flush()
                finally:
                    os._exit(0)

        def value() -> Value:
            with suppress(EOFError, pickle.UnpicklingError):
                return pickle.load(incoming)
            return work()

        try:
            yield value
        finally:
            if cores > 1:
                gc.unfreeze()
            if child:
                with suppress(ChildProcessError, ProcessLookupError):
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


def _fork() -> int | None:
    """Only Linux copies a process safely."""
    if sys.platform == "linux" and hasattr(os, "fork"):
        # The two share each page until one writes to it. Collecting garbage would, and so would reusing freed memory.
        gc.freeze()
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
        # Python warns of other threads. Those of NumPy and the sampler are idle, and hold no lock.
        with suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return os.fork()
    return None
