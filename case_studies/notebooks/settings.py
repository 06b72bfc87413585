"""What every notebook begins with."""

import os
import warnings
from typing import Any

QUICK = "CASE_STUDIES_QUICK"


def fit_settings() -> dict[str, Any]:
    """The notebooks' keyword arguments for `bs.fit`."""
    if not os.environ.get(QUICK):
        return {"seed": 1, "progress": False}
    return {"seed": 1, "progress": False, "draws": 120, "chains": 1, "tune": 40, "target_accept": 0.6}


def plain_warnings() -> None:
    """Show a warning as its message alone."""
    warnings.showwarning = lambda message, *_, **__: print(f"Note: {message}")
