"""What `fit` and PyMC do with any factory's model."""

import warnings

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from helpers import UNCOMPILED, starter
from numba.core import event
from scipy import signal

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.components.graph.notes import notes
from bayes_stock.components.graph.numpy_program import Program
from bayes_stock.gradient.density import Posterior
from bayes_stock.inference.draw_batches import Batch
from bayes_stock.inference.nuts.callbacks import for_nutpie
from bayes_stock.inference.nuts.mass_matrix import MassMatrix
from bayes_stock.inference.nuts.warping import Warp
from bayes_stock.priors import LogNormal
from bayes_stock.results.mixing import mixing

WITH_LIKELIHOOD = [name for name in bs.models.__all__ if name not in ("sss", "dbsra", "kimura_sra")]


def normal_model():
    """A prior of N(0, 1) and three observations of variance 1, so that the posterior is N(1.5, 1/4)."""
    with c.stock_model() as model:
        pm.Normal("y", pm.Normal("x"), observed=c.known("seen", [1.0, 2.0, 3.0]))
    return model


@pytest.mark.parametrize("name", WITH_LIKELIHOOD)
def test_the_runner_gives_pymcs_density_and_its_gradient(name, monkeypatch):
    monkeypatch.delattr(Posterior, "_compile")
    model = starter(name)
    posterior = Posterior(model)
    function, x = posterior.new_function(), posterior.start(1)
    value, gradient = function(x)
    sizes = {variable: np.shape(start) for variable, start in posterior._point.items()}
    pieces = np.split(x, np.cumsum([np.prod(shape, dtype=int) for shape in sizes.values()])[:-1])
    point = {variable: piece.reshape(sizes[variable]) for variable, piece in zip(sizes, pieces, strict=True)}
    assert value == pytest.approx(Program([model.logp()])(point)[0], rel=1e-9)
    direction = np.random.default_rng(1).normal(size=len(x))
    slope = gradient @ direction
    assert slope == pytest.approx(
        (function(x + 1e-5 * direction)[0] - function(x - 1e-5 * direction)[0]) / 2e-5, rel=1e-3
    )


def test_a_graph_that_the_runner_cannot_hold_is_compiled():
    with pm.Model() as model:
        pm.Potential("wave", pt.arctan(pm.Normal("x")))
    value, gradient = (posterior := Posterior(model)).new_function()(np.array([0.7]))
    assert "the runner has no way to run" in posterior.compiled_because
    assert (value, *gradient) == pytest.approx((np.arctan(0.7) - 0.245 - np.log(2 * np.pi) / 2, 1 / 1.49 - 0.7))


def test_a_function_that_wraps_a_graph_can_be_fitted():
    with pm.Model() as model:
        pm.Potential("either", pt.logaddexp(pm.Normal("x"), 1.0))
    value, gradient = Posterior(model).new_function()(np.array([1.0]))
    assert (value, *gradient) == pytest.approx((0.5 + np.log(2) - np.log(2 * np.pi) / 2, -0.5))


@pytest.mark.parametrize("method", ["nuts", "laplace", "map"])
def test_each_method_finds_a_posterior_with_a_closed_form(method):
    result = bs.fit(normal_model(), seed=1, method=method)
    assert result.diagnostics().ok
    expected = [1.5, np.nan if method == "map" else 0.5]
    assert list(result.summary().loc["x", ["mean", "sd"]]) == pytest.approx(expected, abs=0.03, nan_ok=True)


def test_nuts_gives_the_same_draws_on_any_number_of_cores():
    one, two = (bs.fit(normal_model(), seed=1, draws=2000, cores=cores).posterior for cores in (1, 2))
    assert one.equals(two)


def funnel(width):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", 0, pt.exp(pm.Normal("log_sd", 0, width)), shape=8), 100, observed=np.zeros(8))
    return model


@pytest.mark.filterwarnings("ignore:The diagnostics failed")
def test_a_run_that_diverges_gives_way_to_one_that_its_settings_repeat():
    model = funnel(1)
    notes(model).sampler["target_accept"] = (0.2, 0.95)
    result, alone = (bs.fit(model, seed=1, cores=cores) for cores in (2, 1))
    assert result.settings["target_accept"] == 0.95
    assert "At a target_accept of 0.2 too many draws diverged" in repr(result.diagnostics())
    assert result.posterior.equals(alone.posterior)
    assert result.posterior.equals(bs.fit(funnel(1), **result.settings).posterior)


def test_a_run_that_does_not_diverge_is_kept():
    result = bs.fit(normal_model(), seed=1, draws=2000)
    assert (result.settings["target_accept"], result.diagnostics().divergences) == (0.85, 0)


def test_a_funnel_fails_with_advice():
    model = funnel(3)
    with pytest.warns(bs.AssessmentWarning, match="diagnostics failed"):
        health = bs.fit(model, seed=1, draws=1000, target_accept=0.6).diagnostics()
    assert {"R-hat", "bulk ESS", "divergences"} & {check.name for check in health.failures}
    assert all(check.advice for check in health.failures)


@pytest.mark.parametrize("name", bs.models.__all__)
def test_a_result_passes_the_shortcuts_checks_has_its_groups_and_opens_whole(name, tmp_path, monkeypatch):
    for owner, fallback in ((Batch, "_one_by_one"), (Posterior, "_compile")):
        monkeypatch.setattr(owner, fallback, lambda *_: pytest.fail("A shortcut gave way to PyTensor."))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bs.AssessmentWarning)
        result = bs.fit(
            starter(name),
            seed=1,
            **({"draws": 20, "chains": 1, "tune": 20} if name in WITH_LIKELIHOOD else {"draws": 20}),
        )
    assert "lacks" not in repr(result.diagnostics())
    result.save(tmp_path / "result.nc")
    again = bs.load(tmp_path / "result.nc")
    groups = ["posterior", "prior", *["posterior_predictive", "log_likelihood"] * (name in WITH_LIKELIHOOD)]
    for group in groups:
        assert again._groups[group].equals(result._groups[group])
    assert (again.priors, again.options, again.stock.index_timing) == (
        result.priors,
        result.options,
        result.stock.index_timing,
    )
    assert all(table.equals(again.stock.tables()[key]) for key, table in result.stock.tables().items())


@pytest.mark.parametrize("name", bs.models.__all__)
@pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")
@pytest.mark.slow
@pytest.mark.long
def test_bare_pymc_samples_every_model(name):
    model = starter(name)
    step = pm.NUTS(model=model, max_treedepth=2, early_max_treedepth=2, compile_kwargs=UNCOMPILED)
    settings = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "compile_kwargs": UNCOMPILED}
    trace = pm.sample(4, tune=3, step=step, model=model, random_seed=1, **settings)
    assert np.isfinite(trace.sample_stats["lp"]).all()
    if name in ("production", "integrated"):
        with pytest.warns(bs.AssessmentWarning, match="diagnostics failed"):
            result = bs.as_result(model, trace)
        assert result.ofl().to_numpy() == pytest.approx(trace.posterior["OFL"].to_numpy())


@pytest.mark.slow
def test_a_users_own_likelihood_moves_the_posterior():
    model = starter("sra", priors={"sigma_R": 0})
    with model:
        pm.LogNormal("tagging", pt.log(model["biomass"][-2]), 0.01, observed=9000)
    result = bs.fit(model, seed=1, draws=2000)
    assert float(result.posterior["biomass"][..., -2].median()) == pytest.approx(9000, rel=0.02)
    assert "tagging" in result.idata["log_likelihood"]


def test_new_data_and_priors_need_no_compiling(monkeypatch):
    model = starter("ccsra", priors={"M": LogNormal(median=0.2, log_sd=0.01)})
    before = bs.fit(model, seed=1, method="map").summary()["q50"]
    pm.set_data({"catch": 2 * model["catch"].get_value()}, model)
    monkeypatch.delattr(pm.pytensorf, "compile")
    with event.install_recorder("numba:compile") as compiled:
        doubled = bs.fit(model, seed=1, method="map").summary()["q50"]
        pm.set_data({"M_prior_median": 0.3}, model)
        changed = bs.fit(model, seed=1, method="map")
    assert not compiled.buffer
    assert doubled["OFL"] == pytest.approx(2 * before["OFL"], rel=1e-3)
    assert (changed.summary().loc["M", "q50"], changed.priors["M"].median) == pytest.approx((0.3, 0.3), rel=0.01)


@pytest.mark.parametrize("chains", [1, 4])
def test_mixing_has_the_closed_form_of_an_autoregression_and_shows_a_drift(chains):
    noise = np.random.default_rng(1).normal(size=(chains, 40_000 // chains))
    correlated = signal.lfilter([1], [1, -0.8], noise)
    steady, drifting, unknown = mixing(
        np.array([correlated, noise + np.linspace(0, 2, noise.shape[1]), np.nan * noise])
    )
    assert steady.bulk == pytest.approx(noise.size * (1 - 0.8) / (1 + 0.8), rel=0.1)
    assert steady.rhat < 1.01 < drifting.rhat
    assert unknown == (np.inf, 0, 0)


def test_nuts_calls_the_runner_without_python():
    posterior = Posterior(starter("production"))
    ones = np.ones_like(posterior.centre)
    model = for_nutpie(
        posterior.new_function(), Warp.none(len(ones)), MassMatrix(posterior.centre, ones), ones, 0 * ones
    )
    assert type(model).__name__ == "CompiledPyMCModel"
