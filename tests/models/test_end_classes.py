"""The ends of a sample: plus groups, lengths that were not seen, and ages with no rising limb."""

import numpy as np
import pandas as pd
import pytest
from helpers import aged_stock, misread, misread_folder

import bayes_stock as bs
from bayes_stock.models.shared.measured_fish import pooled

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")


@pytest.mark.parametrize(
    "content",
    [
        *(
            f"year,1,2,3,{x}\n2020,9,5,3,4\n"
            for x in ("4+", "X4.", "age_4_plus", ">=4", "4 and older", "4 y más", "+gp")
        ),
        "age,2020,2021\n1,9,8\n2,5,6\n3,3,3\n4+,4,5\n",
        "year,age,value\n2020,1,9\n2020,2,5\n2020,3,3\n2020,4+,4\n",
    ],
)
def test_a_surveys_plus_group_is_known_however_it_is_marked(stock_from, content):
    stock = stock_from(index_at_age=content)
    assert stock.index_at_age["survey"].loc[2020].to_dict() == {1: 9, 2: 5, 3: 3, 4: 4}
    assert (
        stock.plus_group("index_at_age", "survey")
        == stock.replace(name="Copy").plus_group("index_at_age", "survey")
        == 4
    )


@pytest.mark.parametrize("headings", ["1,2,3,4", "1+,2+,3+,4+"])
def test_ages_that_are_all_marked_alike_have_no_plus_group(stock_from, headings):
    assert stock_from(index_at_age=f"year,{headings}\n2020,9,5,3,4\n").plus_group("index_at_age", "survey") is None


def test_a_surveys_plus_group_is_fitted_as_the_sum_of_its_ages(tmp_path):
    stock, numbers, F = aged_stock(error=0.01)
    alive = numbers.iloc[:-1] * np.exp(-(F + 0.2) / 2)
    survey = stock.index_at_age["survey"].loc[:, :2].assign(**{"3+": 0.01 * alive.loc[:, 3:].sum(axis=1)})
    result = bs.fit(bs.models.vpa(stock.replace(index_at_age=survey)), method="map", seed=1)
    result.save(tmp_path / "a.nc")
    last = result.posterior["numbers_at_age"].sel(year=2020, age=[2, 3, 4]).to_numpy().ravel()
    assert last == pytest.approx(numbers.loc[2020, [2, 3, 4]].to_numpy(), rel=0.1)
    assert bs.load(tmp_path / "a.nc").stock.plus_group("index_at_age", "survey") == 3


@pytest.mark.slow
def test_a_vpa_tuned_to_a_survey_with_a_plus_group_finds_the_spawning_biomass():
    result = misread("survey_plus_group").run(cores=1)
    biomass = result.posterior["biomass"].sel(year=2024)
    assert result.diagnostics().ok
    assert biomass.quantile(0.05) < 3314 < biomass.quantile(0.95) < 4003


def test_classical_catch_curves_allow_for_a_plus_group():
    counts = 1e6 * np.exp(-0.3 * np.arange(200))
    table = pd.DataFrame([[300, *counts[:5], counts[5:].sum()]], [2020], ["n", 2, 3, 4, 5, 6, "7+"])
    assert bs.classical.catch_curve(bs.Stock(age_composition=table), first_age=2)["Z"].tolist() == pytest.approx(
        [0.3] * 5, abs=0.005
    )


def test_an_open_class_of_lengths_does_not_raise_Z():
    result = misread("length_plus_group").run(cores=1)
    assert result.summary().loc["Z", "q50"] == pytest.approx(0.4, abs=0.02)
    assert any("includes all longer fish" in note for note in result.warnings)


def test_a_last_class_that_is_piled_high_is_open_without_its_sign(stock_from):
    unmarked = (misread_folder("length_plus_group") / "plus.csv").read_text().replace("+", "")
    stock = stock_from(length_composition=unmarked)
    assert stock.plus_group("length_composition") == 45
    assert "22% of the fish" in " ".join(stock.notes)


def test_single_fish_are_fitted_as_the_same_fish_in_bins_are():
    single = misread("one_row_for_each_fish").specification.stock
    binned = bs.Stock(
        length_composition=single.length_composition.reindex(columns=np.arange(11.0, 80, 2), fill_value=0)
    )
    ours, theirs = (pooled(stock, None, []) for stock in (single, binned))
    np.testing.assert_array_equal(ours.edges, theirs.edges)
    np.testing.assert_allclose(ours.counts, theirs.counts)


@pytest.mark.slow
def test_single_fish_give_the_spr_of_their_bins():
    assert misread("one_row_for_each_fish").run(cores=1).summary().loc["final_SPR", "q50"] == pytest.approx(
        0.32, abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_catch_curve_with_only_its_falling_limb_is_healthy(seed):
    result = misread("falling_limb").run(cores=1, seed=seed)
    assert result.diagnostics().ok
    assert result.summary().loc["Z", "q50"] == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize(("counts", "upper"), [([90, 60, 40, 20], 2), ([0, 60, 40, 20], 3), ([30, 60, 40, 20], None)])
def test_selectivity_is_bounded_only_where_a_sample_has_no_rising_limb(counts, upper):
    stock = bs.Stock(age_composition=pd.DataFrame([counts], [2020], range(2, 6)))
    assert bs.models.catch_curve.specify(stock).priors["selectivity_a50"].upper == upper


def test_a_limb_that_falls_from_age_zero_gives_the_true_Z():
    ages = np.arange(9)
    stock = bs.Stock(age_composition=pd.DataFrame([np.round(5000 * np.exp(-1.0 * ages))], [2020], ages))
    result = bs.fit(bs.models.catch_curve(stock, priors={"sigma_R": 0}), method="map", seed=1)
    assert result.summary().loc["Z", "q50"] == pytest.approx(1, abs=0.03)
    assert any("Age 0 is the commonest" in note for note in result.warnings)
