"""The warm-up of NUTS, and when it stops."""

import numpy as np
import pymc as pm
import pytest
from helpers import starter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayes_stock as bs
from bayes_stock.gradient.density import Posterior
from bayes_stock.inference.fit_settings import Settings
from bayes_stock.inference.modes import held_scales
from bayes_stock.inference.nuts import adaptation, initial_points, sampling, warm_up
from bayes_stock.inference.nuts.chains import Chains
from bayes_stock.inference.nuts.mass_matrix import MassMatrix
from bayes_stock.inference.nuts.sampling import draws_to_clear
from bayes_stock.inference.nuts.stopping import StoppingRule
from bayes_stock.inference.nuts.warping import Warp

pytestmark = pytest.mark.filterwarnings("ignore:The diagnostics failed")

SEEDS = st.integers(0, 9999)


def random_warp(rng, size=5):
    drivers, couplings = np.array([1, 3]), rng.uniform(-0.3, 0.3, (2, size))
    couplings[:, drivers] = 0
    return Warp(rng.normal(size=size), rng.lognormal(size=size), rng.uniform(-0.9, 0.9, size), drivers, couplings)


def differences(function, x):
    return np.array([function(x + step) - function(x - step) for step in 1e-6 * np.eye(len(x))]) / 2e-6


@given(SEEDS)
def test_a_warp_is_a_change_of_variables(seed):
    rng = np.random.default_rng(seed)
    warp, slopes = random_warp(rng), rng.normal(size=5)
    point = warp.centre + 2 * warp.scales * rng.normal(size=5)
    warped, gradient = warp.applied(point, slopes)
    again, jacobian = warp.undone(warped)
    assert_allclose(again, point, atol=1e-9)
    assert jacobian == pytest.approx(np.linalg.slogdet(differences(lambda y: warp.undone(y)[0], warped))[1], abs=1e-5)
    expected = differences(lambda y: warp.undone(y)[0] @ slopes + warp.undone(y)[1], warped)
    assert_allclose(gradient, expected, rtol=1e-4, atol=1e-5)


@given(SEEDS)
def test_the_search_for_a_warp_has_the_right_gradient(seed):
    rng = np.random.default_rng(seed)
    warp, (points, gradients, *seeds) = random_warp(rng), rng.normal(size=(4, 3, 5))
    points = warp.centre + warp.scales * points

    def total(values):
        changed = warp._replace(bends=values[:5], couplings=values[5:].reshape(2, 5))
        return np.sum(np.multiply(changed.applied(points, gradients), seeds))

    expected = differences(total, np.append(warp.bends, warp.couplings))
    assert_allclose(warp._with_reverse(points, gradients)[2](*seeds), expected, rtol=1e-4, atol=1e-5)


@given(SEEDS)
def test_a_normal_posterior_is_whitened_exactly_from_draws_that_have_not_mixed(seed):
    rng = np.random.default_rng(seed)
    root = np.tril(rng.normal(0, 0.5, (4, 4)), -1) + np.diag(rng.lognormal(size=4))
    points = rng.normal(size=(2, 3000, 4)) * [1, 3, 0.5, 2] @ root.T
    found = MassMatrix(np.zeros(4), np.eye(4)).refined(points, -points @ np.linalg.inv(root @ root.T))
    assert_allclose(np.linalg.svd(np.linalg.solve(root, found.factor), compute_uv=False), 1, rtol=0.15)


def test_a_gradient_from_a_cliff_leaves_the_learnt_shape_finite():
    points = np.random.default_rng(1).normal(size=(4, 50, 3))
    gradients = -points
    gradients[0, 0] = 1e160
    mass_matrix = MassMatrix(np.zeros(3), np.eye(3))
    warp = Warp.none(3).fitted(points, gradients, np.ones(3), mass_matrix.misfit)
    assert np.isfinite(warp.bends).all()
    assert np.isfinite(mass_matrix.refined(*warp.applied(points, gradients)).factor).all()


def ridge():
    """Only the sum of M and F is seen. Its prior is gamma, and their ratio keeps its beta prior."""
    with pm.Model() as model:
        M, F = pm.Gamma("M", 6, 30), pm.Gamma("F", 3, 30)
        pm.Poisson("deaths", 2000 * (M + F), observed=600)
        pm.Deterministic("Z", M + F)
        pm.Deterministic("OFL", F / (M + F))
        pm.Normal("y", pm.Normal("x", 0, pm.LogNormal("sd", 0, 0.5), shape=6), 1e3, observed=np.zeros(6))
    return model


@pytest.fixture(scope="module")
def result():
    return bs.fit(ridge(), seed=1)


@pytest.mark.parametrize("native", [True, False])
def test_a_curved_ridge_and_a_funnel_have_their_closed_forms(native, monkeypatch, recwarn):
    if not native:
        monkeypatch.setattr("bayes_stock.inference.nuts.callbacks._native", lambda *_: None.gone)
    found = bs.fit(model := ridge(), seed=1, draws=8000 if native else 2000, chains=4 if native else 2)
    assert any("more slowly" in str(x.message) for x in recwarn) != native
    exact = {"Z": stats.gamma(609, scale=1 / 2030), "OFL": stats.beta(3, 6), "sd": stats.lognorm(0.5)}
    for name, truth in exact.items():
        ranks = truth.cdf(found.posterior[name].to_numpy())
        error = 4 * np.sqrt(0.1 * 0.9 / found.diagnostics().min_ess_bulk)
        assert [(ranks < 0.1).mean(), (ranks > 0.9).mean()] == pytest.approx([0.1, 0.1], abs=error), name
    last = found.posterior.isel(chain=0, draw=-1)
    point = np.concatenate([np.log([last["M"], last["F"], last["sd"]]), last["x"]])
    assert found.group("sample_stats")["lp"][0, -1] == pytest.approx(Posterior(model).new_function()(point)[0])


def test_the_warp_spares_gradients(monkeypatch):
    def cost():
        found = bs.fit(ridge(), seed=1, draws=4000, target_accept=0.9)
        return found.group(adaptation.GROUP).attrs["gradients"] / found.diagnostics().min_ess_bulk

    warped = cost()
    monkeypatch.setattr(warm_up, "_MOST_WARPED", 0)
    assert warped < cost() / 2


def test_sampling_stops_at_the_first_round_that_is_healthy(monkeypatch):
    def passes(fit):
        return all(check.status in ("pass", "note") for check in fit.diagnostics().checks if check.name != "energy")

    totals, outlook = [], StoppingRule.outlook
    monkeypatch.setattr(sampling, "LEAST_DRAWS", 1)
    monkeypatch.setattr(sampling, "draws_to_clear", lambda _: 0)
    monkeypatch.setattr(
        StoppingRule, "outlook", lambda stopping_rule, x: totals.append(x[..., 0].size) or outlook(stopping_rule, x)
    )
    assert passes(result := bs.fit(ridge(), seed=1))
    assert "OFL's error" in {check.name for check in result.diagnostics().checks}
    assert result.settings["draws"] == totals[-1]
    assert not passes(bs.fit(ridge(), **result.settings | {"draws": totals[-2]}))


def test_the_draws_that_were_chosen_do_not_depend_on_the_cores(result):
    assert result.posterior.equals(bs.fit(ridge(), seed=1, cores=1).posterior)


def test_a_given_number_of_draws_is_kept_to():
    assert dict(bs.fit(ridge(), seed=1, draws=210, chains=3).posterior["Z"].sizes) == {"chain": 3, "draw": 70}


def test_sampling_stops_at_its_ceiling_and_says_so(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_DRAWS", 200)
    found = bs.fit(ridge(), seed=1)
    assert (found.settings["draws"], found.diagnostics().ok) == (200, False)
    assert "200 draws, which is its ceiling" in repr(found.diagnostics())


def test_chains_at_separate_peaks_fail_long_before_the_ceiling():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", 0, 10) ** 2, 0.01, observed=1)
    found = bs.fit(model, seed=1)
    assert found.settings["draws"] < 5000
    assert "R-hat" in {check.name for check in found.diagnostics().failures}
    assert "not coming together" in repr(found.diagnostics())


def test_searches_that_disagree_are_followed_by_enough_to_find_more_peaks_than_four_could():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", 0, 10, shape=4) ** 2, 0.01, observed=np.ones(4))
    assert 4 < initial_points.from_peaks(Posterior(model), seed=1, chains=4).peaks <= 16


def test_an_interrupt_keeps_the_draws_so_far(result, monkeypatch):
    advance = Chains.advance

    def interrupted(chains, starts, warp, mass_matrix, steps, draws, key, *others, **options):
        if key == (sampling._SAMPLING, 3):
            raise KeyboardInterrupt
        return advance(chains, starts, warp, mass_matrix, steps, draws, key, *others, **options)

    monkeypatch.setattr(Chains, "advance", interrupted)
    found = bs.fit(ridge(), seed=1, target_accept=result.settings["target_accept"])
    assert found.posterior["Z"].equals(result.posterior["Z"].isel(draw=slice(150)))
    assert "interrupted, and its 600 draws were kept" in repr(found.diagnostics())


def test_a_terminal_is_shown_the_time_left(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    sampling.sample(Posterior(ridge()), Settings(seed=1))
    assert " left" in capsys.readouterr().err


@pytest.mark.slow
def test_a_peel_starts_from_the_fits_adaptation_and_goes_on_until_healthy(monkeypatch):
    full = bs.fit(starter("production"), seed=1)
    monkeypatch.setattr(initial_points, "from_peaks", None)
    assert bs.retrospective(full, peels=2).peels["ok"].all()


@pytest.mark.parametrize(("times_the_limit", "least", "most"), [(2, 0, 0.15), (0.25, 0.97, 1)])
def test_stopping_early_seldom_passes_a_rate_of_divergence_that_is_twice_the_limit(times_the_limit, least, most):
    totals = np.arange(1000, 8001, 200)
    added = np.random.default_rng(1).binomial(np.diff(totals, prepend=0), times_the_limit / 1000, (4000, len(totals)))
    divergences = added.cumsum(axis=1)
    passed = (totals >= np.vectorize(draws_to_clear)(divergences)) & (divergences <= totals / 1000)
    assert least <= passed.any(axis=1).mean() <= most


def test_a_mode_holds_each_fleets_sd_of_selectivity():
    prior = bs.priors.LogNormal(median=0.2, log_sd=0.5)
    names = ["selectivity_sd_trawl", "sigma_R", "selectivity_half_trawl", "sigma_index_survey"]
    assert list(held_scales(dict.fromkeys(names, prior))) == names[:2]
