import os
import signal
import subprocess
import sys
import time
import tracemalloc
from functools import partial

import pandas as pd
import pytest
from helpers import LIFE_HISTORY, starter

import bayes_stock as bs
from bayes_stock.runtime.fingerprints import described
from bayes_stock.runtime.task_runner import Compute
from bayes_stock.runtime.task_store import Store
from bayes_stock.simulation import Assessment, OperatingModel, Procedure, Shortcut, mse

MODEL = OperatingModel(life_history=LIFE_HISTORY, M=0.2, steepness=0.7)
QUICK = {"it": Procedure("40-10", Shortcut("long_lived"))}
RUN = """
import sys
from bayes_stock import LifeHistory
from bayes_stock.simulation import OperatingModel, Procedure, Shortcut, mse
model = OperatingModel(life_history=LifeHistory(**{curves}), M=0.2, steepness=0.7)
mse(model, {{"it": Procedure("40-10", Shortcut("long_lived"))}}, replicates=10_000, folder=sys.argv[1], {where})
"""


def wait_for_work(folder, count):
    deadline = time.monotonic() + 200
    while len(list(folder.glob("*.npz"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.005)


def start_run(folder, where):
    script = RUN.format(curves=LIFE_HISTORY.curves(), where=where)
    return subprocess.Popen([sys.executable, "-c", script, folder], start_new_session=True)


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("*.npz")}


@pytest.fixture(scope="module")
def undisturbed():
    return mse(MODEL, QUICK, replicates=10_000, workers=1).performance


def test_a_killed_run_resumes_and_gives_the_same_results(tmp_path, undisturbed):
    with start_run(tmp_path, "workers=2") as run:
        wait_for_work(tmp_path, 3)
        os.killpg(run.pid, signal.SIGKILL)
    finished = stamps(tmp_path)
    assert len(finished) < 40
    assert mse(MODEL, QUICK, replicates=10_000, folder=tmp_path, workers=1).performance.equals(undisturbed)
    assert finished.items() < stamps(tmp_path).items()


def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, undisturbed):
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads=1"]
        command += ["--no-nanny", "--no-dashboard", "--host=127.0.0.1", f"--local-directory={tmp_path / 'dask'}"]
        workers = [subprocess.Popen(command) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=200)
            with start_run(tmp_path, f"scheduler={cluster.scheduler_address!r}") as run:
                wait_for_work(tmp_path, 4)
                workers[0].kill()
                assert len(stamps(tmp_path)) < 40
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert (run.returncode, len(stamps(tmp_path))) == (0, 40)
    assert mse(MODEL, QUICK, replicates=10_000, folder=tmp_path).performance.equals(undisturbed)


def test_a_task_that_kills_its_dask_workers_gives_a_plain_message(tmp_path):
    import dask
    from distributed import LocalCluster

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads=1"]
        command += ["--no-nanny", "--no-dashboard", "--host=127.0.0.1", f"--local-directory={tmp_path}"]
        with subprocess.Popen(command) as worker:
            try:
                with pytest.raises(bs.InputError, match=r"Dask worker .* died"):
                    Compute(scheduler=cluster.scheduler_address).complete(
                        Store(None, {}), [("a", partial(os._exit, 1))], 1
                    )
            finally:
                worker.kill()


@pytest.mark.slow
@pytest.mark.long
def test_fitted_assessments_do_not_depend_on_the_number_of_workers():
    procedures = {"it": Procedure("40-10", Assessment("scaa", priors={"M": 0.2}))}
    one, two = (mse(MODEL, procedures, years=2, replicates=4, workers=x).trajectories("it") for x in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@pytest.mark.slow
def test_a_sensitivity_study_is_the_same_on_processes_and_resumes(tmp_path):
    result = bs.fit(starter("dbsra"), draws=500, seed=1)
    alternatives = {f"M = {M}": {"priors": {"M": M}} for M in (0.1, 0.3)}
    alone = bs.sensitivity(result, alternatives).table
    assert bs.sensitivity(result, alternatives, workers=2, folder=tmp_path).table.equals(alone)
    finished = stamps(tmp_path)
    assert bs.sensitivity(result, alternatives, folder=tmp_path).table.equals(alone)
    assert finished == stamps(tmp_path) != {}


def rule_of(share):
    return {"it": Procedure(lambda status: share * status.biomass, Shortcut(sigma=0))}


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"seed": 2}, "seed"),
        ({"years": 4}, "years"),
        ({"operating_model": MODEL.replace(M=0.21)}, "operating_model"),
        ({"procedures": rule_of(0.2)}, "procedures.it.rule"),
    ],
)
def test_a_run_does_not_resume_under_other_settings(tmp_path, changes, named):
    settings = {"operating_model": MODEL, "procedures": rule_of(0.1), "years": 3, "replicates": 2, "folder": tmp_path}
    first = mse(**settings).performance
    with pytest.raises(bs.InputError, match=rf"other settings \({named}"):
        mse(**settings | changes)
    assert mse(**settings | {"procedures": rule_of(0.1)}).performance.equals(first)


def test_work_without_its_settings_is_not_adopted(tmp_path):
    mse(MODEL, QUICK, replicates=2, folder=tmp_path)
    (tmp_path / "settings.json").unlink()
    with pytest.raises(bs.InputError, match="damaged or gone"):
        mse(MODEL, QUICK, replicates=2, folder=tmp_path)


def test_a_change_in_a_catalogue_or_deep_in_a_rule_is_a_change_of_settings(tmp_path):
    def settings(number):
        names = {"G": number, "__name__": "theirs"}
        exec(
            f"f = lambda s: sum(G * x for x in s)\nclass R:\n def __call__(s): s.g()\n def g(s): return {number}", names
        )
        (tmp_path / "r.toml").write_text(str(number))
        return [described(x) for x in (names["f"], names["R"](), {"catalogue": str(tmp_path / "r.toml")})]

    assert settings(1) == settings(1)
    assert all(a != b for a, b in zip(settings(1), settings(2), strict=True))


def test_memory_does_not_grow_with_the_replicates():
    peaks = []
    for replicates in (250, 500, 3000):
        tracemalloc.start()
        mse(MODEL, QUICK, years=10, replicates=replicates, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
