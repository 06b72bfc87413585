import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import LIFE_HISTORY, assert_gradients_match
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayes_stock as bs
from bayes_stock import components as c

AGES = np.arange(16)
LENGTH = 60 * (1 - np.exp(-0.17 * (AGES + 0.5)))


def test_schedules_follow_the_curves():
    biology = c.Biology.of(LIFE_HISTORY, 0.2)
    maturity = 1 / (1 + 19 ** ((35 - LENGTH) / 8))
    assert_allclose(c.evaluate(biology.weight), [1e-5 * LENGTH**3.05])
    assert_allclose(c.evaluate(biology.fecundity), [1e-5 * LENGTH**3.05 * maturity * (AGES > 0)])
    assert np.interp(LIFE_HISTORY.age_at_maturity, AGES, maturity) == pytest.approx(0.5, abs=0.02)


def test_spread_of_length_gives_the_normal_third_moment_and_a_flatter_ogive():
    biology = c.Biology.of(LIFE_HISTORY.replace(weight_b=3, length_cv=0.1), 0.2)
    assert_allclose(c.evaluate(biology.weight[0]), 1e-5 * LENGTH**3 * (1 + 3 * 0.1**2), rtol=1e-7)
    mature = stats.norm(LENGTH[4], 0.1 * LENGTH[4]).expect(lambda x: stats.logistic.cdf(x, 35, 8 / np.log(19)))
    assert c.evaluate(biology.maturity[0, 4]) == pytest.approx(mature, rel=1e-6)


def test_the_cv_of_length_can_run_from_the_youngest_age_to_linf():
    assert_allclose(c.evaluate(c.length_sd([10, 35, 60], 60, (0.2, 0.1))), [2, 35 * 0.15, 6])


def test_length_bins_hold_normal_probabilities_with_open_ends():
    edges = np.arange(10, 70, 5)
    expected = np.diff(stats.norm(LENGTH[:, None], 0.1 * LENGTH[:, None]).cdf([-np.inf, *edges, np.inf]))
    assert_allclose(c.evaluate(c.length_distribution(LENGTH, 0.1 * LENGTH, edges)), expected, atol=1e-15)


def test_males_have_their_own_mortality_and_growth_and_do_not_count_as_spawners():
    biology = c.Biology.of(LIFE_HISTORY.replace(linf_male=30), 0.2, 0.3)
    M, weight, fecundity = c.evaluate([biology.M, biology.weight, biology.fecundity])
    assert_allclose(M, np.outer([0.2, 0.3], np.ones(16)))
    assert_allclose(weight[1], weight[0] / 2**3.05)
    assert not fecundity[1].any()


def test_a_table_takes_the_place_of_the_curves_and_M_scales_its_pattern():
    table = pd.DataFrame({"age": [1, 2, 3], "weight": [1, 2, 3], "maturity": [0, 0.5, 1], "M": [0.8, 0.3, 0.1]})
    biology = c.Biology.of(bs.LifeHistory(at_age=table), 0.4)
    assert_allclose(
        c.evaluate([biology.M[0], biology.fecundity[0], biology.ages]), [[1.6, 0.6, 0.2], [0, 1, 3], [1, 2, 3]]
    )


@given(dome=st.floats(0.01, 0.9), slope=st.floats(0.3, 2))
def test_domed_selectivity_is_thompsons_curve_and_peaks_at_one(dome, slope):
    x = np.linspace(0, 40, 4001)
    rise = np.exp(slope * (20 - x))
    expected = ((1 - dome) / dome) ** dome / (1 - dome) * rise**dome / (1 + rise)
    found = c.evaluate(c.domed_selectivity(x, 20, slope, dome))
    assert_allclose(found, expected, rtol=1e-10)
    assert found.max() == pytest.approx(1, abs=1e-4)


def test_selectivity_without_a_dome_is_logistic_and_a_knife_edge_includes_its_first_age():
    expected = stats.logistic.cdf(AGES, 4, 1 / 1.5)
    assert_allclose(
        c.evaluate([c.domed_selectivity(AGES, 4, 1.5, 0), c.logistic_selectivity(AGES, 4, 1.5)]), [expected] * 2
    )
    assert_allclose(c.evaluate(c.knife_edge_selectivity([2, 3, 4], 3)), [0, 1, 1])


def test_growth_and_selectivity_are_differentiable():
    def build(linf, k, cv, dome):
        length = c.von_bertalanffy(AGES, linf, k, -0.5)
        sd = c.length_sd(length, linf, cv)
        selected = c.mean_over_lengths(lambda x: c.domed_selectivity(x, 30, 0.3, dome), length, sd)
        return [selected, c.length_distribution(length, sd, np.arange(10, 70, 5))]

    assert_gradients_match(build, {"linf": 60, "k": 0.17, "cv": 0.1, "dome": 0.2}, np.random.default_rng(0))


def test_components_serve_in_a_users_own_model():
    with pm.Model() as model:
        weight = c.weight_at_length(c.von_bertalanffy(AGES, 60, pm.Uniform("k", 0.1, 0.3), -0.5), 1e-5, 3)
        biology = c.Biology(c.parameter("M", 0.2), weight, weight * c.ogive(AGES, 4, 6))
        c.report(F40=c.F_at_spr(c.Fishery(biology, c.knife_edge_selectivity(AGES, 2)), 0.4))
    draws = bs.fit(model, seed=1, draws=400).posterior.to_dataframe()
    # Fish that grow faster spawn more before they are caught.
    assert draws.sort_values("k")["F40"].is_monotonic_increasing
