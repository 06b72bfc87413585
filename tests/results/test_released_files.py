"""What a release saved gives the same advice, projections and simulations today."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import saved_figures
from helpers import ROOT

import bayes_stock as bs
from bayes_stock.runtime.task_store import Store

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

SAVED = ROOT / "tests" / "saved" / "0.1.0"


def assert_as_released(name, figures):
    released = json.loads((SAVED / f"{name}.json").read_text())
    assert released
    for label, values in released.items():
        np.testing.assert_allclose(figures[label], values, rtol=1e-7, atol=1e-12, err_msg=label)


@pytest.mark.parametrize("name", saved_figures.RESULTS)
def test_a_released_result_advises_projects_and_simulates_as_it_did(name):
    assert_as_released(name, saved_figures.figures_of_result(saved_figures.opened(SAVED / f"{name}.nc.xz")))


@pytest.mark.parametrize("name", saved_figures.OPERATING_MODELS)
def test_a_seeded_operating_model_gives_the_released_history_and_closed_loop(name):
    assert_as_released(name, saved_figures.figures_of_operating_model(name))


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_released_batch_folder_resumes_without_fitting_its_stocks_again(tmp_path, release):
    folder = shutil.copytree(SAVED.parent / release / "batch", tmp_path / "batch")
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    with pytest.warns(bs.AssessmentWarning, match=f"begun by release {release}"):
        found = bs.batch(saved_figures.batch_table("a", "bb"), folder=folder, **saved_figures.BATCH)
    assert {path: path.stat().st_mtime_ns for path in folder.iterdir()} == before
    released = pd.read_csv(SAVED.parent / release / "batch.csv", index_col="stock")
    assert found["ABC"].to_dict() == pytest.approx(released["ABC"].to_dict())


def test_work_resumes_if_a_later_release_only_adds_empty_settings(tmp_path):
    Store(tmp_path, {"life": {"k": 0.2}}).save("task", {"x": np.ones(1)})
    assert Store(tmp_path, {"life": {"k": 0.2, "species": None, "borrowed": ()}}).has("task")
    with pytest.raises(bs.InputError, match=r"life\.borrowed"):
        Store(tmp_path, {"life": {"k": 0.2, "borrowed": ("linf",)}})
