"""What the machine offers: the bundled data, a place for compiled code, its cores, and drafts of output."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from bayes_stock.errors import InputError

_PACKAGE = Path(__file__).parent


def bundled(name: Literal["models", "priors"]) -> Path:
    """The folder of starters or of priors, in an installation or a checkout."""
    installed = _PACKAGE / "_bundled" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def cache_folder() -> Path:
    """The user's cache folder, or the one that ``BAYES_STOCK_CACHE`` names."""
    import platformdirs

    return Path(os.environ.get("BAYES_STOCK_CACHE") or platformdirs.user_cache_dir("bayes-stock"))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def replacing(*paths: Path) -> Iterator[list[Path]]:
    """Yields a draft beside each path. The drafts take their places only when all are written."""
    drafts = [path.with_name(f".{path.name}.{os.urandom(4).hex()}.part") for path in paths]
    try:
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                raise InputError(f"{path} is a folder. Name a file, or move the folder.")
        yield drafts
        for draft in drafts:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        for draft, path in zip(drafts, paths, strict=True):
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{paths[0].parent} cannot be written to: {error.strerror}. Free some space, or choose another folder."
        ) from None
    finally:
        for draft in filter(os.path.exists, drafts):
            draft.unlink()
