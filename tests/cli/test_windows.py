"""The main job without what Windows lacks, in every process that it starts."""

import os
import subprocess
import sys

import pandas as pd
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="there, every test is this one")]

# Python runs this as each process starts. Other packages choose their own ways by the platform's name, and so they
# keep the two modules.
AS_ON_WINDOWS = """
import builtins, multiprocessing, os

del os.fork, os.sched_getaffinity
multiprocessing.set_start_method("spawn", force=True)
usual = builtins.__import__

def without_unix(name, scope=None, *rest, **options):
    if name in ("fcntl", "resource") and (scope or {}).get("__name__", "").startswith("bayes_stock"):
        raise ImportError(name)
    return usual(name, scope, *rest, **options)

builtins.__import__ = without_unix
with open(os.path.join(os.path.dirname(__file__), "started"), "a") as file:
    file.write(".")
"""


def test_runs_and_batches_need_nothing_of_unix_and_print_to_a_cp1252_console(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(AS_ON_WINDOWS)
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    # An ASCII locale shows up any file that is written without an encoding.
    settings = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}

    def run(line):
        command = [sys.executable, "-m", "bayes_stock", *line.split()]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | settings | {"PYTHONPATH": paths}, capture_output=True
        )
        assert done.returncode in (0, 3), done.stderr.decode("cp1252")
        return done.stdout.decode("cp1252")

    run("init production one")
    settings_file = tmp_path / "one/assessment.toml"
    text = settings_file.read_text(encoding="utf-8").replace('name = "', 'name = "Dorsz bałtycki é ', 1)
    settings_file.write_text(text, encoding="utf-8")
    assert "é" in run("check one/assessment.toml")
    assert "overfishing limit" in run("run one/assessment.toml --out out --draws 200 --cores 2")
    assert "bałtycki" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    run("init batch many")
    before = (tmp_path / "started").stat().st_size
    run("batch many/batch.toml --out many/out --draws 100 --workers 2")
    assert (tmp_path / "started").stat().st_size >= before + 3
    assert set(pd.read_csv(tmp_path / "many/out/results.csv")["status"]) <= {"ok", "failed"}
