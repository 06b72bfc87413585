from functools import cache

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from helpers import ROUGH, starter
from scipy import stats

import bayes_stock as bs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")


@cache
def fitted():
    model = starter("production")
    return model, bs.fit(model, **ROUGH | {"chains": 2})


def test_the_free_variables_alone_give_the_whole_result(tmp_path):
    model, ours = fitted()
    result = bs.as_result(model, ours.posterior[[x.name for x in model.free_RVs]], seed=1)
    for group in ("posterior", "log_likelihood", "dynamics"):
        xr.testing.assert_allclose(result.group(group), ours.group(group))
    assert "recorded no divergences" in str(result.diagnostics())
    result.save(tmp_path / "saved.nc")
    assert bs.advise(bs.load(tmp_path / "saved.nc")).abc == pytest.approx(bs.advise(ours).abc)
    assert bs.retrospective(result, 1, method="map", progress=False).peels["fitted"].all()
    bs.write_report(result, tmp_path / "report.html")


def test_the_samplers_statistics_are_checked():
    model, ours = fitted()
    statistics = ours.group("sample_stats")
    diverged = statistics.assign(diverging=statistics["draw"] % 2 + statistics["chain"] * 0 == 0)
    result = bs.as_result(model, xr.DataTree.from_dict({"posterior": ours.posterior, "sample_stats": diverged}))
    assert "60 of 120 draws diverged" in str(result.diagnostics())


def test_draws_of_another_model_are_refused():
    _, ours = fitted()
    stock = ours.stock
    for other in (stock.replace(catch=stock.catch * 1.1), stock.replace(index=stock.index**1.1)):
        with pytest.raises(bs.InputError, match="Give the model that was sampled"):
            bs.as_result(bs.models.production(other), ours.idata)
    with pytest.raises(bs.InputError, match="a free variable"):
        bs.as_result(fitted()[0], ours.posterior[["OFL"]])


def test_a_model_with_a_discrete_variable():
    with pm.Model() as model:
        sd, count = pm.HalfNormal("sd"), pm.Poisson("count", 3)
        pm.Normal("seen", count, sd, observed=[2.5, 3.5])
    rng, dims = np.random.default_rng(1), ("chain", "draw")
    draws = xr.Dataset({"sd": (dims, rng.uniform(0.5, 1, (2, 50))), "count": (dims, rng.poisson(3, (2, 50)))})
    found = bs.as_result(model, draws).group("log_likelihood")["seen"]
    assert found[..., 0].to_numpy() == pytest.approx(stats.norm.logpdf(2.5, draws["count"], draws["sd"]))
