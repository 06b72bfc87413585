import math

import numpy as np
import pymc as pm
import pytest
from helpers import LIFE_HISTORY, small_stock
from scipy import stats

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.components.graph.variables import density
from bayes_stock.priors import Beta, LogNormal, Normal, Uniform
from bayes_stock.priors.confining import confined


def chosen(priors=None, life_history=LIFE_HISTORY, **options):
    return bs.models.sss.specify(small_stock(life_history=life_history), priors=priors, **options).priors


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (LogNormal(median=0.2, log_sd=0.3), stats.lognorm(0.3, scale=0.2)),
        (Beta(mean=0.25, sd=0.25), stats.beta(0.5, 1.5)),
        (Beta(mean=0.6, sd=0.4 / 5**0.5, lower=0.2, upper=1), stats.beta(2, 2, 0.2, 0.8)),
        (Normal(mean=3, sd=2), stats.norm(3, 2)),
        (Normal(mean=3, sd=2, lower=1), stats.truncnorm(-1, np.inf, 3, 2)),
        (Uniform(lower=2, upper=5), stats.uniform(2, 3)),
    ],
)
def test_a_prior_has_the_draws_and_density_of_its_distribution(prior, expected):
    with pm.Model() as model:
        c.parameter("x", prior)
    assert stats.kstest(bs.fit(model, seed=1).posterior["x"].values.ravel(), expected.cdf).pvalue > 0.001
    at = expected.ppf(0.3)
    assert c.evaluate(density("x", prior).logp(at)) == pytest.approx(expected.logpdf(at))


def test_a_bounded_lognormal_is_cut_off_and_renormalised():
    prior, whole = LogNormal(median=0.8, log_sd=0.5, upper=0.8), stats.lognorm(0.5, scale=0.8)
    with pm.Model() as model:
        c.parameter("x", prior)
    assert stats.kstest(bs.fit(model, seed=1).posterior["x"].values.ravel(), lambda x: 2 * whole.cdf(x)).pvalue > 0.001
    assert c.evaluate(density("x", prior).logp(0.5)) == pytest.approx(np.log(2 * whole.pdf(0.5)))


def test_the_default_prior_on_M_has_hamel_and_copes_interval():
    prior = chosen(life_history=LIFE_HISTORY.replace(longevity=10))["M"]
    assert np.round(stats.lognorm(prior.log_sd, scale=prior.median).interval(0.95), 2).tolist() == [0.29, 0.99]
    assert "Hamel & Cope 2022" in prior.source


def test_defaults_follow_the_taxon_and_a_given_prior_replaces_only_its_own():
    rockfish = LIFE_HISTORY.replace(order="scorpaeniformes")
    assert chosen(life_history=rockfish)["steepness"].mean == 0.72
    priors = chosen({"M": 0.1}, rockfish, srr="ricker_power")
    assert (priors["M"].value, priors["Bmsy_B0"].mean) == (0.1, 0.463)
    assert all(prior.source for prior in priors.values())


def test_a_beta_on_steepness_spans_its_range_with_the_mean_as_given():
    prior = chosen({"steepness": {"dist": "beta", "mean": 0.7, "sd": 0.1}})["steepness"]
    assert (prior.lower, prior.mean, prior.upper) == (0.2, 0.7, 1)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"steepnes": 0.7}, 'has no parameter "steepnes". Did you mean "steepness"'),
        ({"steepness": 1.2}, "steepness: the parameter lies between 0.2 and 1"),
        ({"steepness": Beta(mean=0.1, sd=0.05)}, "steepness: .* outside its range"),
        ({"depletion": Uniform(lower=0.1, upper=40)}, "depletion: the parameter lies between 0 and 1"),
        ({"depletion": {"dist": "beta", "mean": 0.4, "sd": 0.6}}, "sd should be below 0.49"),
        ({"depletion": LogNormal(median=40, log_sd=0.2)}, "depletion: the parameter lies between 0 and 1"),
        ({"M": -0.2}, "M: the parameter lies above 0"),
        ({"M": 0}, "cannot be exactly 0"),
        ({"M": {"dist": "lognormal", "mean": 0.2, "log_sd": 0.3}}, "takes median and log_sd"),
        ({"M": {"dist": "lognormal", "median": 0.2}}, "needs a value for log_sd"),
        ({"M": "0.2"}, "is not a prior"),
        ({"steepness": 0.7, "Fmsy_M": 1}, "each sets the other"),
    ],
)
def test_a_prior_that_cannot_be_meant_is_refused(priors, message):
    with pytest.raises(bs.InputError, match=message):
        chosen(priors)


def test_a_prior_that_the_curve_cannot_use_is_set_aside_with_a_warning():
    with pytest.warns(bs.AssessmentWarning, match="Bmsy_B0 is not used"):
        model = bs.models.sss(small_stock(), priors={"Bmsy_B0": 0.45})
    assert "Bmsy_B0" not in model.specification.priors


@pytest.mark.parametrize(
    ("default", "bounds", "expected"),
    [
        (Normal(mean=3, sd=2), (0, 20), Normal(mean=3, sd=2, lower=0)),
        (Normal(mean=11, sd=2), (-1, 9), Uniform(lower=-1, upper=9)),
        (Normal(mean=11, sd=2, lower=1.5), (-1, 9), Uniform(lower=1.5, upper=9)),
        (Normal(mean=11, sd=2, lower=10), (-1, 9), Uniform(lower=-1, upper=9)),
    ],
)
def test_bounds_alone_cut_the_default_or_flatten_it_within_its_own(default, bounds, expected):
    found = confined(default, dict(zip(("lower", "upper"), bounds, strict=True)), (-math.inf, math.inf))
    assert str(found) == str(expected)
