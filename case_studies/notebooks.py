"""Runs the notebooks. Needs the extra `notebooks`.

python case_studies/notebooks.py [NAME ...]          the full fits, saved in place; about half an hour in all
python case_studies/notebooks.py --quick [NAME ...]  few draws, only to show that they run; nothing is saved
"""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

_QUICK = "CASE_STUDIES_QUICK"


def fit_settings() -> dict[str, Any]:
    """The notebooks' keyword arguments for `bs.fit`."""
    if not os.environ.get(_QUICK):
        return {"seed": 1, "progress": False}
    return {"seed": 1, "progress": False, "draws": 120, "chains": 1, "tune": 40, "target_accept": 0.6}


def plain_warnings() -> None:
    """Show a warning as its message alone."""
    warnings.showwarning = lambda message, *_, **__: print(f"Note: {message}")


def run(path: Path, save: bool) -> None:
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": path.parent}}).execute()
    if save:
        nbformat.write(notebook, path)


if __name__ == "__main__":
    quick, names = "--quick" in sys.argv, [name for name in sys.argv[1:] if name != "--quick"]
    os.environ[_QUICK] = "1" if quick else ""
    folder = Path(__file__).parent
    for path in [folder / f"{name}.ipynb" for name in names] or sorted(folder.glob("*.ipynb")):
        print(path.name, flush=True)
        run(path, save=not quick)
