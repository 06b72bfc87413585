"""What the machine offers: the bundled data, a place for compiled code, its cores, and drafts of output."""

import atexit
import glob
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from bayes_stock.errors import InputError

_PACKAGE = Path(__file__).parents[1]
_ABANDONED_SECONDS = 3600


def bundled(name: Literal["models", "priors"]) -> Path:
    """The folder of starters or of priors, in an installation or a checkout."""
    installed = _PACKAGE / "_bundled" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def cache_folder() -> Path:
    """The user's cache folder, or the one that ``BAYES_STOCK_CACHE`` names."""
    import platformdirs

    return Path(os.environ.get("BAYES_STOCK_CACHE") or platformdirs.user_cache_dir("bayes-stock"))


def avoid_read_only_home() -> None:
    """PyTensor and ArviZ write to the home folder as they are imported. If they cannot, give them another."""
    if os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111  (Path.home raises if there is none)
        return
    if not (folder := os.environ.get("BAYES_STOCK_CACHE")):
        atexit.register(shutil.rmtree, folder := tempfile.mkdtemp(prefix="bayes-stock-"), ignore_errors=True)
    os.environ.setdefault("XDG_CACHE_HOME", folder)
    os.environ.setdefault("MPLCONFIGDIR", f"{folder}/matplotlib")
    os.environ.setdefault("PYTENSOR_FLAGS", f"base_compiledir={folder}/pytensor")


def spare_folder(out: Path) -> Path:
    """A new folder for what could not go into `out`: beside it, or else among the temporary files."""
    out = out.resolve()
    try:
        return Path(tempfile.mkdtemp(prefix=f"{out.name}_unfinished_", dir=out.parent))
    except OSError:
        return Path(tempfile.mkdtemp(prefix="bayes-stock-unfinished_"))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and a request to stop, so that a set of files is never half replaced."""
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    held: list[int] = []
    handlers = {
        x: signal.signal(x, lambda number, _: held.append(number)) for x in signals if signal.getsignal(x) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


def _remove_abandoned(path: Path) -> None:
    """The drafts of a run that was killed. A newer one may belong to a run that is still writing."""
    for draft in path.parent.glob(f".*{glob.escape(path.name)}.*.part") if path.suffix != ".npz" else ():
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink()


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
        with _uninterrupted():
            for draft, path in zip(drafts, paths, strict=True):
                draft.replace(path)
        for path in paths:
            _remove_abandoned(path)
    except OSError as error:
        raise InputError(
            f"{paths[0].parent} cannot be written to: {error.strerror}. Free some space, or choose another folder."
        ) from None
    finally:
        for draft in filter(os.path.exists, drafts):
            draft.unlink()
