import numpy as np
import pandas as pd
import pytest
from helpers import LIFE_HISTORY, starter
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

import bayes_stock as bs
from bayes_stock.simulation import Assessment, OperatingModel, Procedure, Sampling, Shortcut, mse
from bayes_stock.simulation.shortcut import autoregression

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

PERFECT = Procedure("constant_F", Shortcut(sigma=0), lag=0)
KNOWN = {"M": 0.2, "steepness": 0.7}


def model(**changes):
    return OperatingModel(life_history=LIFE_HISTORY.replace(min_age=1, max_age=8), **KNOWN, **{"years": 15} | changes)


def followed(procedure, operating=None, **settings):
    found = mse(operating or model(), {"it": procedure}, **{"years": 12, "replicates": 3, "workers": 1} | settings)
    return found.trajectories("it")


def test_perfect_knowledge_fishes_at_fmsy_and_yields_msy():
    assert followed(PERFECT)["F_Fmsy"].to_numpy() == pytest.approx(1)
    row = mse(model(sigma_R=0, F_Fmsy=1, years=200), {"it": PERFECT}, replicates=2).performance.loc["it"]
    measures = ["yield_MSY", "catch_variability", "p_overfished", "p_overfishing"]
    assert row[measures].tolist() == pytest.approx([1, 0, 0, 0], abs=1e-6)


def test_a_lag_is_made_up_exactly_when_there_is_no_noise():
    assert followed(PERFECT.replace(lag=4), model(sigma_R=0))["F_Fmsy"].to_numpy() == pytest.approx(1)
    assert followed(PERFECT.replace(lag=4))["F_Fmsy"].std() > 0.01


def test_a_rule_sees_no_data_after_its_lag_and_is_asked_at_its_interval():
    asked = []

    def rule(status):
        asked.append((status.year, status.index_years[-1]))
        return status.year

    limits = followed(Procedure(rule, lag=2, interval=5), replicates=1)["catch_limit"]
    assert sorted(set(asked)) == [(16, 14), (21, 19), (26, 24)]
    assert limits.tolist() == [16] * 5 + [21] * 5 + [26] * 2


def test_procedures_share_their_random_numbers_and_replicates_do_not_depend_on_their_number():
    flat = OperatingModel(life_history=LIFE_HISTORY, M=0.2, steepness=1)
    few, many = followed(PERFECT, flat), followed(Procedure("two_over_three"), flat, replicates=300)
    assert few["recruits"].to_numpy() == pytest.approx(many["recruits"][: len(few)].to_numpy())
    assert followed(PERFECT, flat, replicates=300)[: len(few)].equals(few)


def test_implementation_error_has_the_bias_and_spread_asked_for():
    procedure = Procedure(bs.rules.ConstantCatch(catch=1), implementation_sd=0.2, implementation_ratio=1.1)
    catch = followed(procedure, replicates=500)["catch"]
    assert (catch.mean(), np.log(catch).std()) == pytest.approx((1.1, 0.2), rel=0.03)


def test_performance_is_what_the_trajectories_give():
    found = mse(model(), {"it": Procedure("constant_F", Shortcut("poor_data"))}, years=20, replicates=300)
    yearly, row = found.trajectories("it"), found.performance.loc["it"]
    means = yearly["catch"].groupby("replicate").mean()
    assert [row["yield"], row["yield_se"]] == pytest.approx([means.mean(), means.sem()])
    assert row["p_overfishing"] == pytest.approx((yearly["F_Fmsy"] > 1).mean())
    longer = followed(found.procedures["it"], years=21, replicates=300).query("year > 16")
    assert row["p_overfished"] == pytest.approx((longer["B_Bmsy"] < 0.5).mean())
    catch = yearly["catch"].unstack()
    catch.insert(0, 15, [float(model().simulate(1, replicate=i).truth["catch"][-1]) for i in range(300)])
    changes = catch.diff(axis=1).abs().sum(axis=1) / catch.iloc[:, 1:].sum(axis=1)
    assert row["catch_variability"] == pytest.approx(changes.mean())


def test_a_shortcuts_settings_are_recovered_from_its_errors():
    true = Shortcut("long_lived", recruitment_sigma=0.6, correlation=0.5, log_bias=0.1)
    found = mse(model(), {"it": Procedure("40-10", true)}, years=50, replicates=250)
    assert dict(found.shortcut("it")) == pytest.approx(dict(true) | {"preset": None}, abs=0.04)
    assert found.assessment_errors("it")["phi"].median() == pytest.approx(0.89, abs=0.05)


@given(st.integers(0, 1000), st.floats(-0.5, 0.9))
def test_phi_and_sigma_maximise_the_multivariate_normal_likelihood_with_gaps(seed, phi):
    rng, years = np.random.default_rng(seed), np.array([0, 1, 2, 4, 5, 6, 7, 10, 11, 12, 13, 14])

    def density(x):
        return stats.multivariate_normal(cov=x[1] ** 2 * linalg.toeplitz(x[0] ** np.arange(15))[np.ix_(years, years)])

    errors = np.full(15, np.nan)
    errors[years] = density([phi, 0.3]).rvs(random_state=rng)
    found = autoregression(errors[None])[:2]
    better = optimize.minimize(lambda x: -density(x).logpdf(errors[years]), found, bounds=[(-0.999, 0.999), (0.01, 9)])
    assert better.x == pytest.approx(found, abs=2e-3)


def test_tuning_meets_the_risk_and_a_little_more_catch_misses_it():
    procedures = {"it": Procedure("constant_F", Shortcut("medium_lived"))}
    tuned = mse(model(), procedures, years=15, replicates=100, risk=0.1)
    bolder = {"it": tuned.procedures["it"].replace(multiplier=1.01 * tuned.procedures["it"].multiplier)}
    missed = mse(model(), bolder, years=15, replicates=100)
    assert tuned.performance["p_overfished"].item() <= 0.1 < missed.performance["p_overfished"].item()


def test_a_catch_at_age_assessment_with_good_data_manages_almost_perfectly_and_cheaply():
    sampling = Sampling(index_sd=0.02, ages_n=5000, survey_ages_n=5000, survey_a50=1)
    operating = model(selectivity_a50=3, selectivity_slope=2, sampling=sampling)
    assessment = Assessment("scaa", options={"age_likelihood": "multinomial"}, priors=KNOWN | {"sigma_catch": 0.02})
    yearly = followed(Procedure("constant_F", assessment), operating, years=3)
    assert yearly["F_Fmsy"].to_numpy() == pytest.approx(1, abs=0.1)
    assert yearly["biomass_error"].abs().max() < 0.1
    assert yearly["gradients"].unstack().iloc[:, 1:].to_numpy().max() < 300


def test_models_that_differ_only_in_later_years_are_not_confused():
    settings = {"priors": {"M": 0.2, "sigma_process": 0, "depletion": bs.priors.Beta(mean=0.4, sd=0.05)}}
    moving, fixed = (Assessment("production", options=x, **settings) for x in ({}, {"depletion_year": 16}))
    first, second = (
        followed(Procedure("constant_F", x, interval=5), years=6, replicates=1)["catch_limit"] for x in (moving, fixed)
    )
    assert first.iloc[0] == pytest.approx(second.iloc[0])
    assert first.iloc[-1] != pytest.approx(second.iloc[-1], rel=0.01)


def test_p_star_is_a_shortcuts_chance_of_exceeding_its_median_catch():
    procedure = Procedure("constant_F", Shortcut(sigma=0.3, log_bias=0.3**2 / 2), lag=0, p_star=0.2)
    assert (followed(procedure, replicates=250)["F_Fmsy"] > 1).mean() == pytest.approx(0.2, abs=0.02)


def test_failed_assessments_are_counted_and_keep_the_last_catch():
    few_draws = Assessment("dbsra", priors={"M": 0.2}, draws=20)
    procedures = {x: Procedure("40-10", few_draws, if_failed=x) for x in ("last_catch", "use")}
    with pytest.warns(bs.AssessmentWarning, match="2 of 2 assessments FAILED"):
        found = mse(model(), procedures, years=2, replicates=1, workers=1)
    assert found.failures["fault"].str.contains("too few").tolist() == [True] * 4
    last = float(model().simulate(1).truth["catch"][-1])
    assert [np.allclose(found.trajectories(x)["catch_limit"], last) for x in procedures] == [True, False]


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("name", ["sss", "sra", "ccsra", "vpa", "length_sra", "production", "kimura_sra"])
def test_every_model_with_an_ofl_can_manage_a_stock(name):
    sampling = Sampling(ages_n=1000, catch_at_age=True, length_bins=range(8, 60, 4), index_sd=0.1)
    operating = model().replace(life_history=model().life_history.replace(length_cv=0.1), sampling=sampling)
    priors = {"M": 0.2} | ({"B0": float(operating.simulate(1).truth["B0"])} if name == "kimura_sra" else {})
    # One index of biomass with a free q leaves a VPA's scale open.
    priors |= {"q": 1} if name == "vpa" else {}
    settings = {"method": "nuts", "draws": 50, "chains": 1, "tune": 50} if name == "sra" else {}
    procedure = Procedure("constant_F", Assessment(name, priors=priors, **settings), if_failed="use", lag=2)
    assert followed(procedure, operating, years=2, replicates=1)["F_Fmsy"].between(0.15, 6).all()


def test_a_loop_from_a_posterior_agrees_with_its_projection():
    result = bs.fit(starter("dbsra"), draws=500, seed=1)
    procedures = {"it": Procedure(bs.rules.ConstantCatch(catch=400)), "rule": Procedure("40-10", Shortcut("good_data"))}
    found = mse(OperatingModel(result=result), procedures, years=6, replicates=500)
    projected = bs.project(result, catch=400, years=6).draws["B_B0"]
    assert found.performance.loc["it", "final_depletion"] == pytest.approx(float(projected[:, -1].mean()))


def test_a_posterior_is_assessed_again_on_its_real_and_simulated_data():
    fitted = starter("production", priors={"sigma_process": 0})
    operating = OperatingModel(result=bs.fit(fitted, method="laplace", draws=100, seed=1))
    procedure = Procedure("40-10", Assessment("production", priors={"sigma_process": 0}), interval=2, lag=2)
    errors = followed(procedure, operating, years=4, replicates=2)["biomass_error"].dropna()
    assert len(errors) == 2
    assert errors.abs().max() < 0.7


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        (Procedure("40-10"), "needs an estimate of the stock"),
        (Procedure("40-10", Assessment("ccsra")), "needs age_composition"),
        (Procedure("40-10", Assessment("sra", priors={"steepnes": 0.7})), 'Did you mean "steepness"'),
        (Procedure("two_over_three", p_star=0.3), "p_star needs"),
        (Procedure("two_over_three", lag=20), "before the first data"),
        ("40-10", "Write Procedure"),
    ],
)
def test_a_procedure_that_cannot_work_is_refused_before_the_run(procedure, message):
    with pytest.raises(bs.InputError, match=f'the procedure "it": .*{message}'):
        followed(procedure)


def test_the_trade_off_shows_each_procedure_where_its_table_has_it():
    found = mse(model(), {"$a$": PERFECT, "_b": Procedure("index_slope")}, years=5, replicates=20)
    ax = bs.plots.trade_off(found)
    points = pd.DataFrame([bars.lines[0].get_xydata()[0] for bars in ax.containers])
    assert points.to_numpy() == pytest.approx(found.performance[["p_overfished", "yield"]].to_numpy())
    assert [text.get_text() for text in ax.get_legend().texts] == [r"\$a\$", " _b"]
