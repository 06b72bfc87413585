"""What the machine offers: the bundled data, a place for compiled code, and its cores."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).parents[1]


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


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
