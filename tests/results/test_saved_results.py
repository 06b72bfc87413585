"""Results outlive the run, the stack and the release that made them."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT

import bayes_stock as bs
from bayes_stock.results.storage import FORMAT
from bayes_stock.runtime.drafts import replacing

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

SAVED = sorted((ROOT / "tests" / "saved").glob("*.nc"))
KILLED = """
import resource, signal, sys, bayes_stock as bs
result = bs.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
result.save(sys.argv[2])
"""


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_result_from_each_stack_and_format_opens_whole(path):
    result, kept = bs.load(path), json.loads(path.with_suffix(".json").read_text())
    assert result.summary()["q50"].to_dict() == pytest.approx(kept["medians"])
    assert bs.advise(result, model_error=0).abc == pytest.approx(kept["ABC"])
    assert {name: table.sum().sum() for name, table in result.stock.tables().items()} == pytest.approx(kept["tables"])
    assert {name: str(prior) for name, prior in result.priors.items()}.keys() == set(kept["priors"])
    assert all(result.group(name) is not None for name in kept["groups"])
    assert (result.idata is not None, result.settings["seed"]) == (True, 1)


def test_each_format_has_a_saved_result_from_both_stacks():
    found = {(int(path.stem.split("_")[1]), bs.load(path).versions["pymc"].split(".")[0]) for path in SAVED}
    assert found == {(number, stack) for number in range(1, FORMAT + 1) for stack in "56"}


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_fleets_and_samples_come_back_or_else_follow_from_their_sums(path):
    stock, kept = bs.load(path).stock, json.loads(path.with_suffix(".json").read_text())
    assert stock.catch_by_fleet.sum().to_dict() == pytest.approx(kept.get("fleets", {"catch": kept["tables"]["catch"]}))
    if stock.age_composition is not None:
        assert stock.age_samples["count"].sum() == pytest.approx(stock.age_composition.drop(columns="n").sum(axis=None))
    assert stock.notes == kept.get("notes", [])
    if "timing" in kept:
        assert json.loads(json.dumps(stock.index_timing)) == kept["timing"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"bayes_stock_format": 99}, "format 99.*Upgrade"), ({"bayes_stock_record": "__import__('os')"}, "damaged")],
)
def test_a_newer_or_damaged_result_is_refused(tmp_path, changes, message):
    xr.Dataset(attrs={"bayes_stock_format": 1} | changes).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with pytest.raises(bs.InputError, match=message):
        bs.load(tmp_path / "a.nc")


def test_a_saved_result_holds_only_numbers_and_text():
    import h5py

    kinds = set()
    with h5py.File(SAVED[0]) as file:
        file.visititems(
            lambda _, x: (
                kinds.add(x.dtype.kind)
                if isinstance(x, h5py.Dataset) and not h5py.check_string_dtype(x.dtype)
                else None
            )
        )
    assert kinds <= set("fiub")


def test_a_kill_while_saving_leaves_the_earlier_result_whole(tmp_path):
    shutil.copy(SAVED[0], tmp_path / "a.nc")
    run = subprocess.run([sys.executable, "-c", KILLED, SAVED[1], tmp_path / "a.nc"], check=False)
    assert run.returncode == -signal.SIGXFSZ
    assert (tmp_path / "a.nc").read_bytes() == SAVED[0].read_bytes()


def test_an_interrupt_waits_until_every_file_is_in_place(tmp_path, monkeypatch, request):
    # A shell's background job ignores the signal.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    rename = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (rename(*paths), signal.raise_signal(signal.SIGINT)))

    def write():
        with replacing(tmp_path / "a", tmp_path / "b") as drafts:
            for draft in drafts:
                draft.write_text("new")

    with pytest.raises(KeyboardInterrupt):
        write()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


@pytest.mark.slow
@pytest.mark.long
def test_two_runs_fill_one_cache_at_once_and_write_nothing_into_the_installation(tmp_path):
    for name in ("bayes_stock", "models", "priors"):
        shutil.copytree(ROOT / name, tmp_path / "site" / name, ignore=shutil.ignore_patterns("__pycache__"))
    before = sorted((tmp_path / "site").rglob("*"))
    settings = {"PYTHONPATH": str(tmp_path / "site"), "BAYES_STOCK_CACHE": str(tmp_path / "cache")}
    command = [sys.executable, "-B", "-m", "bayes_stock", "run", "site/models/dbsra/assessment.toml", "--draws=400"]

    def start(out):
        return subprocess.Popen([*command, "--out", out], cwd=tmp_path, env=os.environ | settings)

    assert [run.wait() for run in [start("a"), start("b")]] + [start("c").wait()] == [0, 0, 0]
    first, *others = (pd.read_csv(tmp_path / out / "trajectories.csv") for out in "abc")
    assert all(first.equals(other) for other in others)
    assert sorted((tmp_path / "site").rglob("*")) == before
    assert any((tmp_path / "cache").rglob("*.nbc"))


def test_a_block_of_zeros_in_a_saved_result_is_refused_or_changes_nothing(tmp_path):
    whole, content = bs.load(SAVED[-1]), SAVED[-1].read_bytes()
    draws = whole.posterior["OFL"].to_numpy().tobytes()
    for start in (content.index(draws[:64]) + 64, *range(0, len(content), 5 * 4096)):
        (tmp_path / "a.nc").write_bytes(content[:start] + bytes(4096) + content[start + 4096 :])
        try:
            xr.testing.assert_identical(bs.load(tmp_path / "a.nc")._groups, whole._groups)
        except bs.InputError as error:
            assert "damaged" in str(error)  # noqa: PT017


def test_one_changed_draw_is_named(tmp_path):
    import h5py

    with h5py.File(shutil.copy(SAVED[-1], tmp_path / "a.nc"), "r+") as file:
        file["posterior/OFL"][0, 3] *= 1.000001
    with pytest.raises(bs.InputError, match="damaged: /posterior/OFL is not as it was saved"):
        bs.load(tmp_path / "a.nc")
