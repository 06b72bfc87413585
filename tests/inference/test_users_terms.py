"""Whatever a user adds to a model, `fit` must give what PyMC itself gives."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from helpers import ROUGH, starter
from hypothesis import given, settings
from hypothesis import strategies as st
from pytensor import ifelse
from pytensor.graph.rewriting.basic import in2out
from scipy import special, stats
from users_terms import DISTRIBUTIONS, FUNCTIONS, NOT_DISTRIBUTIONS, NOT_FUNCTIONS, add_term

import bayes_stock as bs
from bayes_stock.components.graph import numpy_program
from bayes_stock.gradient import density, lowering
from bayes_stock.gradient.density import Posterior
from bayes_stock.gradient.pytensor_reference import _in_pairs
from bayes_stock.inference import predictive
from bayes_stock.inference.draw_batches import Batch
from bayes_stock.inference.fit_settings import Settings
from bayes_stock.kernels.sampling import instructions

pytestmark = pytest.mark.filterwarnings("ignore")
TERMS = [*DISTRIBUTIONS, *FUNCTIONS]
# All of PyTensor's usual rewrites, with no compiler after them.
IN_PYTHON = pytensor.compile.Mode("py", "fast_run").excluding("fusion", "inplace", "BlasOpt")
IN_PYTHON = IN_PYTHON.register((in2out(_in_pairs), 100))


@pytest.fixture(autouse=True)
def _without_compiling(monkeypatch):
    monkeypatch.setattr(density, "_COMPILED", IN_PYTHON)
    with pytensor.config.change_flags(cxx="", mode=IN_PYTHON):
        yield


def small_model():
    with pm.Model() as model:
        pm.LogNormal("a", 0, 0.3), pm.Beta("p", 4, 4)
    return model


def summarised(posterior, points):
    values = posterior.values(points)
    given = values | predictive.parameters(posterior).over(values, [1], 1)
    return predictive.posterior_groups(posterior.model, posterior.terms, given, 1, Settings(seed=1, cores=1))


def assert_equals_pymc(model, seed):
    posterior = Posterior(model)
    # Further out than the points at which the shortcuts check themselves, and more of them.
    points = posterior.centre + np.random.default_rng(seed).normal(0, 0.6, (7, len(posterior.centre)))
    found, checks = summarised(posterior, points)
    assert not [check for check in checks if "lacks my" in check.finding or "log-likelihood" in check.finding]
    named = [*model.free_RVs, *model.deterministics]
    outputs = [*model.replace_rvs_by_values(named), *model.logp(model.observed_RVs, sum=False)]
    pymc = model.compile_fn([model.logp(), model.dlogp(), *outputs], inputs=model.value_vars, on_unused_input="ignore")
    kept = [found["posterior"][x.name] for x in named] + [found["log_likelihood"][x.name] for x in model.observed_RVs]
    function = posterior.new_function()
    for row, point in enumerate(points):
        logp, gradient, *expected = pymc({name: x[0] for name, x in posterior.values(point[None]).items()})
        value, slopes = function(point)
        assert value == pytest.approx(logp, rel=1e-9)
        if np.isfinite(logp):
            known = np.isfinite(gradient)
            np.testing.assert_allclose(slopes[known], gradient[known], rtol=1e-6, atol=1e-7)
        for draws, truth in zip(kept, expected, strict=True):
            np.testing.assert_allclose(draws[0, row], truth, rtol=1e-8, atol=1e-12, err_msg=draws.name)
    return posterior


def test_the_terms_cover_pymc():
    assert set(pm.distributions.__all__) - NOT_DISTRIBUTIONS <= DISTRIBUTIONS.keys()
    assert set(pm.math.__all__) - NOT_FUNCTIONS <= FUNCTIONS.keys()


@settings(max_examples=8)
@given(st.lists(st.sampled_from(TERMS), min_size=1, max_size=3, unique=True), st.integers(0, 999))
def test_a_model_with_users_terms_equals_pymcs(names, seed):
    with starter("depletion") as model:
        for name in names:
            add_term(name, 2 * model["biomass"][-1] / model["B0"], model["share_removed"])
    assert_equals_pymc(model, seed)


@pytest.mark.parametrize("name", ["production", pytest.param("scaa", marks=pytest.mark.slow)])
def test_a_model_whose_transforms_read_other_variables_equals_pymcs(name):
    assert not assert_equals_pymc(starter(name), 1).compiled_because


def test_a_shortcut_that_has_lost_its_parent_or_its_meaning_is_not_used():
    with small_model() as model:
        a, copy = model["a"], model["a"].owner.clone().outputs[1]
    batch = Batch({"lost": 2 * a, "wrong": 3 * a}, [a], shortcuts={"lost": 2 * copy, "wrong": 3.001 * a})
    found = batch.over({"a": np.arange(1.0, 5)}, [1], 1)
    assert (list(found["lost"]), list(found["wrong"])) == ([2, 4, 6, 8], [3, 6, 9, 12])


@pytest.mark.long
@pytest.mark.slow
@pytest.mark.parametrize("name", TERMS)
def test_each_term_alone_equals_pymcs(name):
    with small_model() as model:
        add_term(name, model["a"], model["p"])
    posterior = assert_equals_pymc(model, 1)
    if name in DISTRIBUTIONS and model.observed_RVs:
        # Far from the priors' centre, predictions that ignored the draw would have another distribution.
        point = np.array([[1.2, -1.5]])
        ours = summarised(posterior, np.repeat(point, 200, axis=0))[0]["posterior_predictive"][f"my {name}"]
        fixed = pm.do(model, {"a": np.exp(1.2), "p": special.expit(-1.5)})
        theirs = pm.draw(fixed[f"my {name}"], 200, random_seed=1, mode=IN_PYTHON)
        last = [np.reshape(np.asarray(x), (200, -1))[:, -1].round(9) for x in (ours, theirs)]
        assert stats.ks_2samp(*last).pvalue > 1e-4


def censored(r):
    pm.Censored("y", pm.Normal.dist(r, 0.01), lower=0, upper=None, observed=[0.5, 0.51, 0.49])


def walk(r):
    pm.GaussianRandomWalk("y", r, 0.01, init_dist=pm.Normal.dist(), observed=[0, 0.5, 1.01, 1.5])


def custom(r):
    pm.CustomDist("y", r, dist=lambda mean, size: pm.Normal.dist(mean, 0.01, size=size), observed=[0.5, 0.51, 0.49])


def mixture(r):
    pm.NormalMixture("y", w=[0.5, 0.5], mu=[r, r], sigma=[0.01, 0.012], observed=[0.5, 0.51, 0.49])


def truncated(r):
    pm.Truncated("y", pm.Cauchy.dist(r, 0.002), lower=0, observed=[0.5, 0.501, 0.499])


@pytest.mark.parametrize("term", [censored, walk, custom, mixture, truncated])
def test_a_term_whose_density_copies_its_parents_has_pymcs_density_and_predictions(term):
    with starter("production", priors={"r": bs.priors.LogNormal(median=0.3, log_sd=0.5)}) as model:
        term(model["r"])
    posterior = Posterior(model)
    x, at = posterior.start(1), [variable.name for variable in model.value_vars].index("r_log__")
    logp = model.compile_logp()
    for r in (0.49, 0.5):
        x[sum(posterior.sizes[:at])] = np.log(r)
        point = {name: value[0] for name, value in posterior.values(x[None]).items()}
        assert posterior.new_function()(x)[0] == pytest.approx(logp(point), rel=1e-9)
    found, checks = summarised(posterior, np.repeat(x[None], 60, axis=0))
    predicted = found["posterior_predictive"]["y"][0].to_numpy()
    assert np.median(np.diff(predicted) if term is walk else predicted) == pytest.approx(0.5, abs=0.01)
    assert not [check for check in checks if check.name == "left out"]


@pytest.mark.slow
def test_a_censored_term_pins_r_and_repeats():
    with starter("production") as model:
        censored(model["r"])
    first, again = (bs.fit(model, seed=1, draws=400, chains=1, tune=300).posterior["r"] for _ in range(2))
    assert float(first.median()) == pytest.approx(0.5, abs=0.01)
    assert first.equals(again)


def test_derived_quantities_follow_the_posterior_and_a_ragged_one_is_named():
    with starter("production") as model:
        both = pt.stack([model["r"], model["depletion"]])
        pm.Deterministic("summed", pm.math.logsumexp(both))
        pm.Deterministic("shares", pm.math.softmax(both, axis=-1))
        pm.Deterministic("squares", pt.einsum("i,i->", both, both))
        pm.Deterministic("greater", ifelse(both[0] > both[1], both[0], both[1]))
        pm.Deterministic("low", (low := model["B_B0"][model["B_B0"] < 0.7]).sum())
        pm.Deterministic("ragged", low)
        pm.Deterministic("seen", model["index"].sum())
    result = bs.fit(model, **ROUGH)
    draws = {name: values[0].to_numpy() for name, values in result.posterior.items()}
    both = np.array([draws["r"], draws["depletion"]])
    expected = {
        "summed": special.logsumexp(both, axis=0),
        "shares": special.softmax(both, axis=0).T,
        "squares": (both**2).sum(axis=0),
        "greater": both.max(axis=0),
        "low": (draws["B_B0"] * (draws["B_B0"] < 0.7)).sum(axis=1),
        "seen": result.stock.index.sum().item(),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(draws[name], values, rtol=1e-10, err_msg=name)
    assert "The result lacks ragged" in repr(result.diagnostics())


def test_independent_draws_keep_a_users_variables_together():
    with starter("dbsra") as model:
        wide = pm.Truncated("wide", pm.Cauchy.dist(model["M"], 1e-9), lower=0)
        pm.Deterministic("summed", pm.math.logsumexp(pt.stack([wide, model["depletion"]])))
        noise = pm.Normal.dist()
        pm.Deterministic("up", model["M"] + noise), pm.Deterministic("down", model["M"] - noise)
    draws = bs.fit(model, seed=1, draws=400).posterior
    np.testing.assert_allclose(draws["wide"], draws["M"], rtol=0.01)
    np.testing.assert_allclose(draws["summed"], np.logaddexp(draws["wide"], draws["depletion"]))
    np.testing.assert_allclose(draws["up"] + draws["down"], 2 * draws["M"])
    assert float((draws["up"] - draws["M"]).std()) == pytest.approx(1, abs=0.15)


def test_a_users_transform_limits_independent_draws_and_the_prior():
    with starter("dbsra") as model:
        pm.Normal("pair", shape=2, transform=pm.distributions.transforms.ordered, initval=[-1, 1])
        pm.Normal("positive", default_transform=pm.distributions.transforms.log, initval=1)
    draws = bs.fit(model, seed=1, draws=2000).posterior
    assert (np.diff(draws["pair"]) > 0).all()
    assert float(draws["positive"].median()) == pytest.approx(stats.halfnorm.median(), abs=0.06)
    assert (predictive.prior_groups(model, Settings(seed=1))[0]["prior"]["positive"] > 0).all()


def test_the_prior_group_keeps_a_variable_with_the_observed_one_that_it_depends_on():
    with small_model() as model:
        pm.Normal("z", pm.Normal("y", model["a"], observed=0.5), 0.01)
    found = predictive.prior_groups(model, Settings(seed=1))[0]
    assert float((found["prior"]["z"] - found["prior_predictive"]["y"]).std()) == pytest.approx(0.01, rel=0.1)


def test_a_quantity_with_the_wrong_dimension_keeps_its_values():
    with starter("dbsra") as model:
        pm.Deterministic("change", pt.diff(model["B_B0"]), dims="year")
    draws = bs.fit(model, seed=1, draws=400).posterior
    assert draws["change"].dims[2] == "change_dim_0"
    np.testing.assert_allclose(draws["change"], np.diff(draws["B_B0"]))


def test_a_copy_of_a_factorys_model_says_what_it_has_lost():
    with pytest.warns(bs.AssessmentWarning, match="copy of a depletion model"):
        result = bs.fit(pm.do(starter("depletion"), {"sigma_index": 0.1}), seed=1, method="map")
    assert "copy of a depletion model" in result.warnings[0]


def test_a_variable_from_pymc_dims_is_refused():
    from pymc import dims

    with pm.Model(coords={"site": [1, 2]}) as model:
        dims.Normal("x", dims=("site",))
    with pytest.raises(bs.InputError, match="such as x"):
        bs.fit(model)


def test_the_runner_has_the_slope_of_gammaln_below_zero():
    with pm.Model() as model:
        pm.Potential("term", pt.gammaln(pm.Flat("x", initval=-1.5)))
    posterior = Posterior(model)
    assert not posterior.compiled_because
    assert posterior.new_function()(np.array([-2.3]))[1] == pytest.approx(special.digamma(-2.3))


@pytest.mark.parametrize(
    ("table", "key", "wrong"),
    [(lowering._DIRECT, "Erfc", instructions.EXP), (lowering._IN_CHAIN_RULE, "Mul", instructions.ADD)],
)
def test_a_runner_with_a_wrong_value_or_slope_gives_way_to_pytensor(table, key, wrong, monkeypatch):
    with small_model() as model:
        pm.Potential("term", pt.erfc(model["a"]))
    assert not Posterior(model).compiled_because
    monkeypatch.setitem(table, key, wrong)
    assert "another density or gradient" in assert_equals_pymc(model, 1).compiled_because


def test_a_runner_that_is_wrong_only_far_from_the_start_is_caught_at_the_draws(monkeypatch):
    with pm.Model() as model:
        x = pm.Normal("x", 0, 100)
        pm.Normal("y", pt.switch(x > 20, x + 3 * pt.erfc(0 * x + 0.1 * (x - 50) ** 2 / 1e6), x), 1, observed=53)
    monkeypatch.setitem(lowering._DIRECT, "Erfc", instructions.EXPM1)
    assert not Posterior(model).compiled_because
    result = bs.fit(model, seed=1, method="map")
    assert result.posterior["x"].item() == pytest.approx(50, abs=0.02)
    assert "PyTensor compiled the model" in repr(result.diagnostics())


def test_a_batch_that_is_wrong_gives_way_to_pytensor(monkeypatch):
    x, values = pt.dscalar("x"), np.linspace(-2, 2, 9)
    monkeypatch.setitem(numpy_program._WHOLE_ARRAY, "Softplus", np.exp)
    batch = Batch({"right": 2 * x, "wrong": pt.softplus(2 * x)}, [x])
    np.testing.assert_allclose(batch.over({"x": values}, [1], 1)["wrong"], np.logaddexp(0, 2 * values))
    assert batch.trusted == {"right"}


@pytest.mark.parametrize(
    "step", ["predictive.parameters", "predictive.posterior_groups", "predictive.prior_groups", "convergence.diagnose"]
)
def test_an_error_after_sampling_keeps_the_draws(step, monkeypatch, tmp_path):
    with small_model() as model:
        pm.Normal("y", model["a"], observed=1.0)
    whole = bs.fit(model, seed=1, draws=2000).posterior["a"]
    monkeypatch.setattr(f"bayes_stock.inference.fitting.{step}", lambda *_: 1 / 0)
    bs.fit(model, seed=1, draws=2000).save(tmp_path / "result.nc")
    result = bs.load(tmp_path / "result.nc")
    kept = result.posterior
    np.testing.assert_allclose(kept["a"] if "a" in kept else np.exp(kept["a_log__"]), whole)
    assert "ZeroDivisionError" in repr(result.diagnostics())
    assert result.diagnostics().ok == (step == "predictive.prior_groups")


@pytest.mark.parametrize(
    ("term", "message"), [(lambda a: a - pm.Normal.dist(), "itself random"), (lambda a: pt.unique(a[None]), "has none")]
)
def test_a_density_that_is_random_or_has_no_gradient_is_refused(term, message):
    with small_model() as model:
        pm.Potential("term", -(term(model["a"]) ** 2).sum())
    with pytest.raises(bs.InputError, match=message):
        bs.fit(model)
