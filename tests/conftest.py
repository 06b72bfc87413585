import gc
import sys
import warnings

import matplotlib
import pytest
from hypothesis import settings

import bayes_stock as bs
from bayes_stock.cli import main

matplotlib.use("agg")
# As in the command line. Graphs are many small objects, and collecting as often as usual takes much of a run.
gc.set_threshold(100_000)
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


@pytest.fixture(scope="session")
def stock_from(tmp_path_factory):
    """Makes a stock, with each text as the content of a file. A pair has the options for reading that file too."""
    folder = tmp_path_factory.mktemp("stock")

    def source(name, given):
        if isinstance(given, list):
            return [source(f"{name}_{n}", x) for n, x in enumerate(given)]
        if isinstance(given, dict) and name != "index_timing":
            return {key: source(key, x) for key, x in given.items()}
        if isinstance(given, tuple):
            return bs.read_table(source(name, given[0]), **given[1])
        if not isinstance(given, str | bytes) or name == "units":
            return given
        (folder / f"{name}.csv").write_bytes(given.encode() if isinstance(given, str) else given)
        return folder / f"{name}.csv"

    def make(**arguments):
        with warnings.catch_warnings(action="ignore", category=bs.AssessmentWarning):
            return bs.Stock(**{name: source(name, given) for name, given in arguments.items()})

    return make
