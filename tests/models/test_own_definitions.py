"""A curve, a likelihood and a model from outside the package get all that the package's own do."""

import inspect
import pickle
from functools import cache

import numpy as np
import own_definitions as own
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from helpers import ROOT, ROUGH, at_fixed_values, starter
from scipy import stats

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.priors import LogNormal
from bayes_stock.runtime.registries import MODELS
from bayes_stock.simulation import Assessment, OperatingModel, Procedure, mse

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

STEADY = {"sigma_R": 0}
CASES = {
    "curve": (bs.models.sra, {"selectivity": own.GOMPERTZ, "priors": STEADY}),
    "likelihood": (bs.models.ccsra, {"age_likelihood": own.DIRICHLET, "priors": STEADY}),
    "model": (own.one_fleet, {"steepness": 0.8}),
    "added term": (own.with_a_tagging_study, {"priors": STEADY}),
}


@cache
def stock():
    return starter("ccsra").specification.stock.replace(index=ROOT / "models" / "sra" / "index.csv")


@cache
def fitted(case):
    factory, given = CASES[case]
    return bs.fit(factory(stock(), **given), **ROUGH, progress=False)


def test_each_definition_is_short():
    assert max(len(part.splitlines()) for part in inspect.getsource(own).split("\n\n\n")) < 25


def test_a_curve_gives_its_own_selectivity_in_either_family():
    fixed = {"selectivity_middle": 3.0, "selectivity_rate": 0.8}
    expected = np.exp(-np.exp(-0.8 * (np.arange(21) - 3)))
    result = bs.fit(bs.models.sra(stock(), selectivity=own.GOMPERTZ, priors=fixed | STEADY), method="map", seed=1)
    assert result.group("dynamics")["selectivity"].to_numpy().ravel() == pytest.approx(expected)

    fleets = {"trawl": {"selectivity": own.GOMPERTZ, "by": "age"}}
    model = starter("integrated", fleets=fleets, priors={f"{name}_trawl": x for name, x in fixed.items()})
    assert np.ravel(at_fixed_values(model)["selectivity_trawl"]) == pytest.approx(expected)


def test_a_likelihood_gives_its_own_density():
    result = fitted("likelihood")
    mode = bs.fit(bs.models.ccsra(stock(), **CASES["likelihood"][1]), method="map", seed=1)
    counts, expected = mode.group("observed_data")["age_composition"], mode.group("fitted")["age_composition"][1]
    weight = mode.posterior["smooth_weight"].item()
    pairs = zip(counts.to_numpy() + 0.5, expected.to_numpy(), strict=True)
    plain = [stats.dirichlet.logpdf(seen / seen.sum(), weight * mean + 0.5) for seen, mean in pairs]
    assert mode.group("log_likelihood")["age_composition"].to_numpy().ravel() == pytest.approx(plain)
    predicted = result.group("posterior_predictive")["age_composition"]
    assert np.allclose(predicted.sum(predicted.dims[-1]), counts.sum(counts.dims[-1]))


@pytest.mark.parametrize(
    "case", [pytest.param(x, marks=[pytest.mark.slow, pytest.mark.long] * (x != "model")) for x in CASES]
)
def test_every_check_runs(case, tmp_path):
    fitted(case).save(tmp_path / "saved.nc")
    result = bs.load(tmp_path / "saved.nc")
    assert np.isfinite(bs.residuals(result)["residual"]).all()
    for check in (bs.runs_test, bs.predictive_check, bs.conflict, bs.prior_check):
        assert len(check(result))
    assert len(bs.compare({"one": result, "other": fitted(case)})) == 2

    peels = bs.retrospective(result, 2, progress=False)
    forecasts = bs.hindcast(result, 1, progress=False)
    assert peels.peels["fitted"].all()
    assert peels.trajectories.groupby("last_year")["year"].max().to_dict() == {2022: 2023, 2023: 2024}
    assert forecasts.mase["forecasts"].sum() > 0

    changes = {"High M": {"priors": {"M": LogNormal(median=0.4, log_sd=0.02)}}}
    study = bs.sensitivity(result, changes, usual=False, powers=(), workers=1, progress=False)
    assert "High M" in repr(study)
    advice = bs.advise(result)
    assert 0 < advice.abc < np.inf
    bs.write_report(
        result, tmp_path / "a.html", advice=advice, retrospective=peels, hindcast=forecasts, sensitivity=study
    )
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "First run the code that defines your" in page
    assert "could not be drawn" not in page


@pytest.mark.parametrize("case", [pytest.param(x, marks=[pytest.mark.slow] * (x != "model")) for x in CASES])
def test_a_closed_loop_refits_it(case):
    factory, given = CASES[case]
    options = {key: value for key, value in given.items() if key != "priors"}
    assessment = Assessment(factory, options=options, priors=given.get("priors"))
    procedure = {"own": Procedure(assessment=assessment, if_failed="use")}
    loop = mse(OperatingModel(result=fitted(case)), procedure, years=2, replicates=1, workers=1, progress=False)
    assert loop.performance.loc["own", ["assessments", "failed"]].tolist() == [2, 0]


@pytest.mark.slow
def test_a_batch_takes_a_factory_to_its_workers():
    one = pd.concat([stock().catch, stock().index.add_prefix("index_")], axis=1).reset_index()
    table = pd.concat([one.assign(stock=name, catch=one["catch"] * size) for name, size in (("a", 1), ("b", 10))])
    given = {"life_history": stock().life_history.curves(), "fit": {"method": "map"}}
    found = bs.batch(table, own.one_fleet, **given, workers=2, progress=False)
    assert found.loc["b", "OFL_q50"] == pytest.approx(10 * found.loc["a", "OFL_q50"], rel=1e-2)


def test_given_priors_and_options_reach_the_model_that_a_factory_builds_on():
    model = own.with_a_tagging_study(stock(), priors={"M": LogNormal(median=0.3, log_sd=0.1)}, srr="ricker")
    specification = model.specification
    assert (specification.priors["M"].median, specification.options["srr"]) == (0.3, "ricker")
    assert own.one_fleet(stock(), priors={"M": 0.3}).specification.priors["M"].centre == 0.3


def test_a_factory_that_changes_nothing_gives_the_same_draws():
    @bs.factory
    def wrapped(stock):
        return bs.models.sss(stock)

    ours, theirs = (bs.fit(factory(stock()), seed=1, draws=500) for factory in (wrapped, bs.models.sss))
    xr.testing.assert_identical(ours.posterior, theirs.posterior)


def test_a_model_from_components_is_graded_by_no_data_that_it_may_not_read():
    assert bs.advise(fitted("model")).grade == "C"


def test_a_name_carries_its_definition_to_another_process():
    import cloudpickle

    assessment = pickle.loads(cloudpickle.dumps(Assessment(own.one_fleet)))
    assert MODELS[assessment.model](stock()).specification.model == "one_fleet"


def test_a_saved_result_opens_without_its_factory_and_says_what_a_refit_needs(tmp_path, monkeypatch):
    fitted("model").save(tmp_path / "saved.nc")
    monkeypatch.delitem(MODELS._own, "one_fleet")
    result = bs.load(tmp_path / "saved.nc")
    assert bs.advise(result).abc == bs.advise(fitted("model")).abc
    with pytest.raises(bs.InputError, match='your own model "one_fleet"'):
        bs.retrospective(result, 1)


def test_an_option_that_a_file_cannot_hold_loses_no_draws(tmp_path):
    @bs.factory
    def weighted(stock, weights):
        return bs.models.sss(stock, priors={"M": float(weights.mean())})

    bs.fit(weighted(stock(), pd.Series([0.1, 0.3])), seed=1, draws=400).save(tmp_path / "saved.nc")
    result = bs.load(tmp_path / "saved.nc")
    assert result.ofl().size == 400
    with pytest.raises(bs.InputError, match="cannot be built again"):
        bs.retrospective(result, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: own.one_fleet(stock(), priors={"m": 0.2}), 'parameter "m"'),
        (lambda: own.one_fleet(stock(), steep=0.2), 'option "steep"'),
        (lambda: bs.models.sra(stock(), selectivity="gomperts"), "gompertz"),
        (lambda: bs.factory(lambda stock: pm.Model()), "function with a name"),
        (lambda: Assessment(lambda stock: pm.Model()), "@bs.factory"),
        (lambda: c.SelectivityCurve("logistic", lambda x: x, {}), "another name"),
        (lambda: c.SelectivityCurve("ramp", lambda x, top: x / top, {}), "a prior for each parameter"),
    ],
)
def test_a_slip_is_refused_with_its_mend(make, message):
    with pytest.raises(bs.InputError, match=message):
        make()
