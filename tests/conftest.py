import gc
import sys

import matplotlib
import pytest
from hypothesis import settings

from bayes_stock.cli import main

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs a command line in an empty folder, and gives its exit status, output and error output."""
    monkeypatch.chdir(tmp_path)
    threshold = gc.get_threshold()

    def run(line):
        monkeypatch.setattr(sys, "argv", ["bayes-stock", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        gc.set_threshold(*threshold)
        gc.unfreeze()
        return stop.value.code, *capsys.readouterr()

    return run
