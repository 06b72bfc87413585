"""Several stocks in one fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from helpers import ROOT, UNCOMPILED, small_stock
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_stock as bs
from bayes_stock.inference.joint.borrowing import borrow
from bayes_stock.priors import Beta, Fixed, LogNormal, hierarchy

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

WIDE = LogNormal(median=0.2, log_sd=0.5)


def normal_stocks(seen, errors, count=4000):
    """Draws of scores whose prior is a standard normal, after one observation of each."""
    variances, levels = 1 / (1 + errors**-2.0), stats.norm.ppf((np.arange(count) + 0.5) / count)
    return [(x * v / e**2 + v**0.5 * levels)[:, None] for x, v, e in zip(seen, variances, errors, strict=True)]


def exact(seen, errors, similarity):
    """The scores' posterior mean and covariance, and the likelihood."""
    prior = similarity + (1 - similarity) * np.eye(len(seen))
    gain = prior @ np.linalg.inv(total := prior + np.diag(errors**2))
    return gain @ seen, prior - gain @ prior, stats.multivariate_normal.pdf(seen, cov=total)


@settings(max_examples=4)
@given(st.lists(st.floats(-1.2, 1.2), min_size=3, max_size=3), st.floats(0, 0.85))
def test_borrowing_gives_the_posterior_of_a_normal_hierarchy(seen, similarity):
    seen, errors = np.array(seen), np.array([0.3, 0.5, 3])
    scores = normal_stocks(seen, errors, 1000)
    found = borrow(scores, [Fixed(similarity)], 4000, np.random.default_rng(1))
    drawn, (mean, covariance, _) = (
        np.hstack([z[x] for z, x in zip(scores, found.rows, strict=True)]),
        exact(seen, errors, similarity),
    )
    assert drawn.mean(axis=0) == pytest.approx(mean, abs=0.06)
    assert np.cov(drawn.T) == pytest.approx(covariance, abs=0.06)
    # What the others lend to one stock gives its posterior by itself.
    weights = np.exp(np.interp(scores[2][:, 0], hierarchy.SCORES, found.lent[2, 0]))
    assert np.average(scores[2][:, 0], weights=weights) == pytest.approx(mean[2], abs=0.06)


@pytest.mark.parametrize("seen", [[1.0, 1.1, 0.9, 1.2, 1.0], [-1.5, 1.0, 0.0, 1.8, -0.7]])
def test_the_stocks_show_how_alike_they_are(seen):
    seen, errors, grid = np.array(seen), np.full(5, 0.3), np.linspace(0, 0.95, 201)[1::2]
    found = borrow(normal_stocks(seen, errors, 1000), [hierarchy.SIMILARITY], 4000, np.random.default_rng(1))
    expected = np.average(grid, weights=[exact(seen, errors, x)[2] for x in grid])
    assert found.similarity.mean() == pytest.approx(expected, abs=0.015)


def catch_only(**arguments):
    each = {"A": {"priors": {"M": 0.3}}, "B": {"priors": {"M": 0.3}}}
    stocks = {name: small_stock() for name in ("A", "B", "C c")}
    return bs.models.joint(
        stocks, "dbsra", **{"shared": ["M"], "priors": {"M": WIDE, "similarity_M": 0.8}, "each": each} | arguments
    )


@pytest.fixture(scope="module")
def result():
    return bs.fit(catch_only(), seed=1, cores=1)


def test_a_stock_borrows_what_is_known_of_the_others_and_its_ofl_follows(result):
    mean, covariance, _ = exact(np.array([1, 1, 0]) * np.log(1.5) / 0.5, np.array([1e-4, 1e-4, 1e4]), 0.8)
    own, table = result.stocks["C c"], result.by_stock().loc["C c"]
    scores = np.log(own.posterior["M"] / 0.2) / 0.5
    assert result.diagnostics().ok
    # The stock's catch rules out a few of its draws.
    assert (float(scores.mean()), float(scores.std())) == pytest.approx((mean[2], covariance[2, 2] ** 0.5), abs=0.06)
    lent = LogNormal(median=0.2 * np.exp(0.5 * mean[2]), log_sd=0.5 * covariance[2, 2] ** 0.5)
    direct = bs.fit(bs.models.dbsra(small_stock(), priors={"M": lent}), seed=1, cores=1)
    assert table.loc["OFL", "q50"] == pytest.approx(float(direct.ofl().median()), rel=0.03)
    assert bs.advise(own).ofl.median() == result.posterior["OFL"].sel(stock="C c").median()
    projected = bs.project(own, years=1).summary()["catch"].iloc[0]
    assert projected == pytest.approx(table.loc["OFL", "q50"], rel=0.05)


def test_a_joint_result_is_saved_whole_and_points_to_its_stocks(result, tmp_path):
    result.save(tmp_path / "joint.nc")
    again = bs.load(tmp_path / "joint.nc")
    assert again.by_stock().equals(result.by_stock())
    assert again.stocks["C c"].posterior.equals(result.stocks["C c"].posterior)
    for function in (bs.advise, bs.sensitivity, bs.project, bs.plots.kobe):
        with pytest.raises(bs.InputError, match=r'result.stocks\["A"\]'):
            function(again)
    bs.write_report(again, tmp_path / "report.html")
    assert "M, alone and jointly" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_refit_of_one_stock_keeps_what_the_others_lent(result):
    same = {"priors": {"depletion": result.stocks["C c"].priors["depletion"].replace(source="again")}}
    rows = bs.sensitivity(result.stocks["C c"], {"same": same}, usual=False, cores=1).rows()
    assert abs(rows.query("change == 'same'")["median_change"].item()) < 0.06


@pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")
@pytest.mark.slow
def test_the_pymc_model_is_the_stocks_own_times_a_copula_and_can_be_sampled():
    stock = bs.Stock(catch=ROOT / "models/joint/east_catch.csv", index=ROOT / "models/joint/east_index.csv")
    model = bs.models.joint({"A": stock, "B": stock}, priors={"r": WIDE, "similarity_r": 0.6})
    alone, point = bs.models.production(stock, priors={"r": WIDE}), model.initial_point()
    point |= {"A::r_log__": np.log(0.3), "B::r_log__": np.log(0.25), "common_r": 0.5}
    own, scores = alone.compile_logp(**UNCOMPILED), np.log([0.3, 0.25] / np.array(0.2)) / 0.5
    expected = sum(own({x.name: point[f"{name}::{x.name}"] for x in alone.value_vars}) for name in "AB")
    expected += (stats.norm.logpdf(scores, 0.6**0.5 * 0.5, 0.4**0.5) - stats.norm.logpdf(scores)).sum()
    assert model.compile_logp(**UNCOMPILED)(point) == pytest.approx(expected + stats.norm.logpdf(0.5), abs=0.01)
    step = pm.NUTS(model=model, max_treedepth=2, early_max_treedepth=2, compile_kwargs=UNCOMPILED)
    quiet = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "compile_kwargs": UNCOMPILED}
    assert np.isfinite(pm.sample(3, tune=3, step=step, model=model, random_seed=1, **quiet).posterior["B::OFL"]).all()


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        ({"shared": ["steepness"]}, 'the stock "A" has no parameter "steepness"'),
        ({"priors": {"M": 0.2}}, 'fixed for "A"'),
        ({"priors": {"similarity_r": 0.5}}, 'Did you mean "similarity_M"'),
        ({"priors": {"similarity_M": Beta(mean=0.9, sd=0.2)}}, "too near 1"),
        ({"each": {"D": {}}}, 'no stock "D"'),
        ({"delay": "long"}, 'the stock "A": .*delay'),
    ],
)
def test_faulty_arguments_are_refused(arguments, fault):
    with pytest.raises(bs.InputError, match=fault):
        catch_only(**arguments)


def test_stocks_need_their_own_names_and_the_model_must_be_as_built():
    with pytest.raises(bs.InputError, match="names that differ"):
        bs.models.joint([small_stock(), small_stock()])
    with catch_only() as model:
        pm.Potential("more", -model["A::OFL"])
    with pytest.raises(bs.InputError, match=r"pm\.sample"):
        bs.fit(model)


def test_one_failed_stock_fails_those_that_borrow_from_it():
    failed = bs.fit(catch_only(), seed=1, draws=200, cores=1)
    assert not failed.diagnostics().ok
    assert "It borrows from B, C c" in repr(failed.stocks["A"].diagnostics())


def test_the_starter_is_checked(command):
    command("init joint .")
    assert "4 stocks that share r" in command("check assessment.toml")[1]


@pytest.mark.slow
def test_the_command_gives_each_stock_its_own_results(command):
    command("init joint .")
    text = Path("assessment.toml").read_text()
    Path("assessment.toml").write_text(text[: text.index("[stocks.South]")] + text[text.index("[stocks.West]") :])
    status, output, _ = command("run assessment.toml --out out")
    assert (status, output.count("The overfishing limit")) == (0, 2)
    table = pd.read_csv("out/stocks.csv", index_col=["stock", "quantity"])
    assert bs.load("out/West").ofl().median() == pytest.approx(table.loc[("West", "OFL"), "q50"])
    assert 'href="West/report.html"' in Path("out/report.html").read_text(encoding="utf-8")
