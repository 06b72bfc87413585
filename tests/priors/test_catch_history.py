"""The priors that were fitted to official assessments."""

import numpy as np
import pandas as pd
import pytest
from helpers import CATCH, aged_stock, small_stock, starter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_stock as bs
from bayes_stock.gradient.density import Posterior
from bayes_stock.priors import LogNormal

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

FLAT = pd.Series([1.0, 1.1, 0.9, 1.05, 0.95, 1.0, 1.1, 0.9], CATCH.index[-8:])
catches = st.lists(st.floats(0.01, 1e4), min_size=10, max_size=60).map(
    lambda x: pd.Series(x, range(2025 - len(x), 2025))
)


def defaults(catch, management=None):
    stock = bs.Stock(catch=catch, management=management)
    indexed = bs.models.production.specify(stock.replace(index=FLAT))
    return bs.models.production.specify(stock).priors["depletion"], indexed.priors["MSY"]


@settings(max_examples=10)
@given(catches, st.floats(1e-3, 1e3))
def test_the_priors_do_not_depend_on_the_unit_of_catch(catch, unit):
    (depletion, MSY), (same, scaled) = defaults(catch), defaults(unit * catch)
    assert (same.mean, same.sd, scaled.median) == pytest.approx((depletion.mean, depletion.sd, unit * MSY.median))


@settings(max_examples=10)
@given(catches)
def test_a_managed_stock_is_expected_to_be_larger_than_an_unmanaged_one(catch):
    low, middle, high = (defaults(catch, x)[0].mean for x in ("unmanaged", None, "managed"))
    assert low < middle < high


def test_a_prior_on_an_earlier_depletion_sees_only_the_earlier_catch():
    early = bs.models.sss.specify(small_stock(), depletion_year=2015).priors["depletion"]
    assert early == bs.models.sss.specify(small_stock(catch=CATCH.loc[:2014])).priors["depletion"]


def test_a_short_history_has_the_conventional_priors():
    assert bs.models.sss.specify(small_stock(catch=CATCH[-9:])).priors["depletion"].mean == 0.4
    assert "MSY" not in bs.models.sra.specify(small_stock(catch=CATCH[-9:], index=FLAT)).priors


@pytest.mark.parametrize(("model", "size"), [("production", "K"), ("sra", "mean_F"), ("sra", "R0"), ("scaa", "B0")])
def test_a_users_own_prior_on_size_or_the_word_none_replaces_that_on_msy(model, size):
    def chosen(**priors):
        return getattr(bs.models, model).specify(small_stock(index=FLAT), priors=priors).priors

    assert "MSY" in chosen()
    assert "MSY" not in chosen(**{size: LogNormal(median=0.3, log_sd=1)}) | chosen(MSY="none")


def test_without_the_prior_on_msy_k_has_the_first_releases_prior():
    K = bs.models.production.specify(small_stock(index=FLAT), priors={"r": 0.3, "MSY": "none"}).priors["K"]
    assert (K.median, K.log_sd) == pytest.approx((3 * CATCH.max() / 0.3, 1))


def test_the_prior_on_msy_adds_the_density_of_its_logarithm():
    priors = {"r": 0.4, "K": LogNormal(median=9000, log_sd=1)}
    plain, weighed = (
        Posterior(bs.models.production(small_stock(index=FLAT), priors=priors | {"MSY": x}))
        for x in ("none", LogNormal(median=500, log_sd=0.3))
    )
    point = plain.start(1)
    log_MSY = plain.values(point[None])["K_log__"].item() + np.log(0.4 / 4)
    added = weighed.new_function()(point)[0] - plain.new_function()(point)[0]
    assert added == pytest.approx(stats.norm.logpdf(log_MSY, np.log(500), 0.3))


@pytest.mark.parametrize("model", ["production", "sra"])
def test_the_priors_on_status_are_for_a_fished_stock_of_whose_size_nothing_is_given(model):
    def chosen(catch=CATCH, **priors):
        stock = small_stock(catch=catch, index=FLAT)
        return {*getattr(bs.models, model).specify(stock, priors=priors).priors} & {"recent_F_Fmsy", "final_B_Bmsy"}

    known = LogNormal(median=0.5, log_sd=0.2)
    assert len(chosen()) == 2
    assert chosen(recent_F_Fmsy="none") == {"final_B_Bmsy"}
    assert chosen(q=known, recent_F_Fmsy=known) == {"recent_F_Fmsy"}
    assert not chosen(q=known) | chosen(depletion=known) | chosen(MSY=known) | chosen(MSY="none")
    assert not chosen(CATCH.mask(CATCH.index >= 2019, 0.1))
    for share, is_held in ((0.3, True), (0.1, False), (0, False)):
        fallen = small_stock(index=FLAT.mask(FLAT.index >= FLAT.index[-3], share * FLAT))
        assert ("final_B_Bmsy" in getattr(bs.models, model).specify(fallen).priors) == is_held
    with pytest.raises(bs.InputError, match="last 10 years have no catch"):
        chosen(CATCH.mask(CATCH.index >= 2015, 0), recent_F_Fmsy=known)


def test_the_priors_on_status_add_the_densities_of_their_logarithms():
    priors = {"r": 0.4, "K": LogNormal(median=9000, log_sd=1)}
    status = {"recent_F_Fmsy": LogNormal(median=0.8, log_sd=0.3), "final_B_Bmsy": LogNormal(median=1.1, log_sd=0.2)}
    stock = small_stock(index=FLAT)
    plain, weighed = (bs.models.production(stock, priors=priors | x) for x in ({}, status))
    mode = bs.fit(weighed, method="map", seed=1).posterior.squeeze()
    biomass, Bmsy = mode["biomass"].to_series(), float(mode["K"]) / 2
    fishing, final = (CATCH / biomass / 0.2).loc[2015:2024].mean(), biomass[2025] / Bmsy
    assert (float(mode["recent_F_Fmsy"]), float(mode["final_B_Bmsy"])) == pytest.approx((fishing, final))
    point = weighed.initial_point()
    outputs = weighed.replace_rvs_by_values([weighed[x] for x in status])
    values = weighed.compile_fn(outputs, inputs=weighed.value_vars, on_unused_input="ignore")
    expected = stats.norm.logpdf(np.log(values(point)), np.log([0.8, 1.1]), [0.3, 0.2]).sum()
    assert weighed.compile_logp()(point) - plain.compile_logp()(point) == pytest.approx(expected)


def test_the_flexible_curve_has_the_drawn_peak_and_half_of_r_as_fmsy():
    result = bs.fit(bs.models.production(bs.Stock(catch=CATCH)), seed=1, draws=400)
    draws = result.posterior
    assert result.options["curve"] == "flexible"
    np.testing.assert_allclose(draws["MSY"], draws["r"] / 2 * draws["Bmsy_B0"] * draws["K"])
    assert (draws["B_Bmsy"][..., -1] > 2).mean() > 0.05
    assert bs.models.production.specify(bs.Stock(catch=CATCH), priors={"depletion": 0.4}).options["curve"] == "schaefer"


def test_management_is_checked_saved_and_read_from_a_batchs_traits(tmp_path):
    with pytest.raises(bs.InputError, match='Did you mean "managed"'):
        small_stock(management="manged")
    bs.fit(bs.models.production(small_stock(management="managed")), draws=20).save(tmp_path / "x.nc")
    assert bs.load(tmp_path / "x.nc").stock.management == "managed"
    table = pd.concat({name: CATCH.rename("catch") for name in "abc"}, names=["stock", "year"]).reset_index()
    traits = pd.DataFrame({"stock": list("abc"), "management": ["managed", None, "lax"]})
    found = bs.batch(table, traits=traits, management="unmanaged", fit={"draws": 400}, progress=False)
    assert found["status"].tolist() == ["ok", "ok", "refused"]
    assert found.loc["a", "B_Bmsy_q50"] > 1.2 * found.loc["b", "B_Bmsy_q50"]


def test_a_vpa_on_biomass_alone_is_refused_unless_the_user_insists():
    stock, numbers, _ = aged_stock()
    stock = stock.replace(index_at_age=None, index=numbers.sum(axis=1))
    with pytest.raises(bs.InputError, match=r"one number a year.* Use scaa"):
        bs.models.vpa(stock)
    insisted = bs.models.vpa.specify(stock, priors={"relative_survivors": LogNormal(median=1, log_sd=1.5)})
    assert "up to three times the truth" in " ".join(insisted.warnings)


def test_a_transform_for_the_sampler_does_not_move_the_mode():
    """Cohorts that no data have seen yet stay at the curve."""
    mode = bs.fit(starter("length_sra"), method="map", seed=1).posterior
    assert mode["recruitment_deviation"][..., -1].item() == pytest.approx(0, abs=1e-3)
