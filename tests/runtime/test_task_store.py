import json

import numpy as np
import pytest

import bayes_stock as bs
from bayes_stock.runtime.task_store import Store


def settings(M=0.2, Fmsy=0.3):
    return {"operating_model": {"stock": {"M": np.array([M]), "Fmsy": np.array([Fmsy])}, "F": np.array([2 * Fmsy])}}


def test_only_another_releases_work_may_differ_in_what_was_solved_for(tmp_path):
    Store(tmp_path, settings()).save("done", {"catch": np.ones(1)})
    with pytest.raises(bs.InputError, match="other settings"):
        Store(tmp_path, settings(Fmsy=0.3 + 1e-12))

    path = tmp_path / "settings.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"release": "0.2.0"}))
    with pytest.warns(bs.AssessmentWarning, match="history of F cannot be compared"):
        assert Store(tmp_path, settings(Fmsy=0.3 + 1e-12)).has("done")
    with pytest.raises(bs.InputError, match=r"\(operating_model.stock.M\)"):
        Store(tmp_path, settings(M=0.25, Fmsy=0.35))
