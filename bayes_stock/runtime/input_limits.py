"""The greatest inputs that the package takes. They are far above real use, and past one it refuses at once."""

import os
from contextlib import suppress
from pathlib import Path

from bayes_stock.errors import InputError

MEGABYTE = 1_000_000
MOST = {
    "MB": 50,
    "MB when unpacked": 250,
    "rows": 1_000_000,
    "cells": 10_000_000,
    "columns": 2_000,
    "series times years": 2_000_000,
    "years": 1_000,
    "periods": 1_000,
    "years of age": 300,
    "length bins": 1_000,
}


def require_at_most(
    count: float, kind: str, source: str, mend: str = "Check that it is the right file, or cut it down."
) -> None:
    if count > MOST[kind]:
        raise InputError(f"{source} has {count:,.0f} {kind}, and the limit is {MOST[kind]:,}. {mend}")


def _memory() -> float:
    """The bytes that this process may use: the machine's, or less under a container's or a shell's cap."""
    caps = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        caps.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            caps.append(int(Path(path).read_text(encoding="ascii")))
    with suppress(ImportError):
        import resource

        caps += [cap for cap in [resource.getrlimit(resource.RLIMIT_AS)[0]] if cap > 0]
    # Where none is known, that of a small laptop.
    return min(caps) if len(caps) > 1 else 8e9


def numbers_that_fit() -> int:
    """The most that `require_memory` allows."""
    return int(min(_memory(), 1e18) / (3 * 8))


def require_memory(numbers: float, what: str, mend: str) -> None:
    """Refuse work that keeps this many numbers. Joining and saving them takes as much room twice again."""
    if (needed := 3 * 8 * numbers) > (limit := _memory()):
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and the limit here is {limit / 1e9:,.1f} "
            f"GB. {mend}"
        )
