"""Samples that stand for more fish than were measured: raising factors, DATRAS's exports and age-length keys."""

import numpy as np
import pandas as pd
import pytest
from helpers import misread, misread_folder

import bayes_stock as bs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

RAISED, UNRAISED = [20, 43, 15], [2, 7, 6]
HL = pd.read_csv(misread_folder("datras_export") / "hl.csv", dtype=str)
KEY = pd.read_csv(misread_folder("key_with_blanks") / "alk.csv")
AGES = [str(age) for age in range(1, 11)]
POOLED_KEY = KEY.groupby("length")[AGES].sum()


def hauls(heading, first=10, second=1):
    """Two hauls, of which a tenth of the first was measured."""
    rows = [(1, 30, 2, first), (1, 31, 4, first), (1, 32, 1, first), (2, 31, 3, second), (2, 32, 5, second)]
    return f"year,haul,length,count,{heading}\n" + "".join(f"2020,{','.join(map(str, row))}\n" for row in rows)


def counts(stock):
    return stock.length_composition.iloc[0].tolist()


def mean_lengths(stock):
    table = stock.length_composition
    return table @ table.columns / table.sum(axis=1)


def notes(stock):
    return " ".join(stock.notes)


@pytest.mark.parametrize(
    "content",
    [
        *map(hauls, ["raising_factor", "RF", "SubFactor", "ExpFact", "trip raising factor", "Factor de elevación"]),
        hauls("sampling_fraction", 0.1),
        hauls("percent sampled", 10, 100),
        "year,haul,raise,30,31,32\n2020,1,10,2,4,1\n2020,2,1,0,3,5\n",
        "year,length,n,raising\n2020,30,2,10\n2020,31,1,10\n2020,31,3,10\n2020,32,1,10\n2020,31,3,1\n2020,32,5,1\n",
        "year,length,measured,raised\n2020,30,2,20\n2020,31,7,43\n2020,32,6,15\n",
        "year,length,count,rf,raised\n2020,30,2,10,20\n2020,31,4,10,40\n2020,32,1,10,10\n2020,31,3,1,3\n2020,32,5,1,5\n",
        "year,length,rf\n" + "2020,30,10\n" * 2 + "2020,31,10\n" * 4 + "2020,32,10\n2020,31,1\n2020,31,1\n2020,31,1\n"
        "2020,32,1\n2020,32,1\n2020,32,1\n2020,32,1\n2020,32,1\n",
        (hauls("raising_factor"), {"columns": ["count"]}),
    ],
)
def test_a_raised_sample_has_the_shape_of_the_catch_and_the_size_of_what_was_measured(stock_from, content):
    stock = stock_from(length_composition=content)
    assert counts(stock) == pytest.approx(RAISED)
    assert stock.length_samples["n"].tolist() == pytest.approx([15] * 3)


@pytest.mark.parametrize("options", [{}, {"columns": ["count"]}])
@pytest.mark.parametrize("heading", ["mult", "sampling_weight", "k"])
def test_a_factor_under_an_unknown_heading_is_named_with_a_mend_that_works(stock_from, heading, options):
    stock = stock_from(length_composition=(hauls(heading), options))
    assert counts(stock) == UNRAISED
    assert f'one value of "{heading}" for each sample' in notes(stock)
    assert 'a column "raising factor"' in notes(stock)
    assert counts(stock_from(length_composition=(hauls("raising factor"), options))) == RAISED


@pytest.mark.parametrize("content", [hauls("depth"), hauls("latitude"), hauls("mult", 10, 10)])
def test_a_column_that_could_not_change_the_shape_is_not_doubted(stock_from, content):
    assert "raising factor" not in notes(stock_from(length_composition=content))


@pytest.mark.parametrize(
    ("heading", "values", "mend"),
    [
        ("sampling_ratio", (10, 1), "raising factor"),
        ("sampling_ratio", (10, 100), "percent sampled"),
        ("subsample_factor", (0.1, 1), "sampling fraction"),
    ],
)
def test_a_factor_that_could_multiply_or_divide_is_refused_until_its_heading_says(stock_from, heading, values, mend):
    with pytest.raises(bs.InputError, match=f'"{mend}"'):
        stock_from(length_composition=hauls(heading, *values))
    assert counts(stock_from(length_composition=hauls(mend, *values))) == pytest.approx(RAISED)


def test_a_missing_factor_is_refused_until_it_is_one(stock_from):
    with pytest.raises(bs.InputError, match=r"row 5.*Write 1"):
        stock_from(length_composition=hauls("RF", 10, ""))
    assert counts(stock_from(length_composition=hauls("RF", 10, 1))) == RAISED


def test_subfactor_raises_a_survey_whose_count_was_chosen():
    assert mean_lengths(misread("raising_factor").specification.stock)[2021] == pytest.approx(31.3, abs=0.05)


@pytest.mark.slow
def test_the_raised_survey_gives_the_true_spr():
    result = misread("raising_factor").run(cores=1)
    assert result.diagnostics().ok
    assert result.summary().loc["final_SPR", "q50"] == pytest.approx(0.22, abs=0.01)


@pytest.mark.parametrize(
    "content",
    [
        HL.to_csv(index=False),
        HL.rename(columns=str.lower).to_csv(sep=";"),
        HL[["Year", "SubFactor", "LngtCode", "LngtClass", "HLNoAtLngt"]],
        "RecordType,Year,Ship,HaulNo\nHH,2021,11AA,1\n" + HL.to_csv(index=False),
        pd.concat([HL, HL.assign(SpecVal="0", LngtClass="90"), HL.assign(LngtClass="-9")]).to_csv(index=False),
    ],
    ids=["plain", "semicolons", "pandas", "exchange file", "rows that are not valid"],
)
def test_datras_lengths_follow_their_codes_and_factors(stock_from, content):
    rows = HL[["Year", "LngtClass", "HLNoAtLngt", "SubFactor"]].astype(float)
    middles = np.floor(rows["LngtClass"] / np.where(HL["LngtCode"] == "0", 10, 1)) + 0.5
    fish = rows["HLNoAtLngt"] * rows["SubFactor"]
    expected = (middles * fish).groupby(rows["Year"]).sum() / fish.groupby(rows["Year"]).sum()
    stock = stock_from(length_composition=content)
    assert mean_lengths(stock).tolist() == pytest.approx(expected.tolist())
    assert stock.length_samples.groupby("year")["n"].first().sum() == pytest.approx(rows["HLNoAtLngt"].sum())


def test_a_datras_export_is_a_surveys():
    assert set(misread("datras_export").specification.stock.length_samples["fleet"]) == {"survey"}


def test_datras_species_are_never_added_together(stock_from):
    both = pd.concat([HL, HL.assign(Valid_Aphia="126437", LngtClass="10")]).to_csv(index=False)
    with pytest.raises(bs.InputError, match=r'columns=\["126436"\]'):
        stock_from(length_composition=both)
    chosen = stock_from(length_composition=(both, {"columns": ["126436"]}))
    pd.testing.assert_frame_equal(chosen.length_composition, stock_from(length_composition=HL).length_composition)


def test_datras_lengths_need_their_codes_and_take_no_other_unit(stock_from):
    with pytest.raises(bs.InputError, match='no column "LngtCode"'):
        stock_from(length_composition=HL.drop(columns="LngtCode").to_csv(index=False))
    stock = stock_from(length_composition=(HL.to_csv(index=False), {"unit": "mm"}))
    assert "unit and edges have no effect" in notes(stock)


def test_datras_cpue_by_length_is_in_mm(stock_from):
    rows = [(1, 300, 2), (1, 310, 4), (2, 310, 8), (2, 320, 6), (3, 0, 0)]
    content = "Survey,Year,Quarter,Ship,HaulNo,Species,LngtClass,CPUE_number_per_hour\n"
    content += "".join(f"NS-IBTS,2020,1,77AR,{haul},Gadus morhua,{mm},{rate}\n" for haul, mm, rate in rows)
    assert stock_from(length_composition=content).length_composition.loc[2020].to_dict() == {30.5: 2, 31.5: 12, 32.5: 6}


def test_a_key_with_blanks_has_all_its_fish_and_is_known_for_a_key():
    stock = misread("key_with_blanks").specification.stock
    assert stock.age_composition["n"].to_dict() == {2022: 800, 2023: 800}
    assert "is an age-length key" in notes(stock)


@pytest.mark.parametrize(
    "content",
    [
        KEY.drop(columns="quarter").to_csv(index=False),
        KEY.drop(columns="quarter").rename(columns=lambda x: f"Age_{x}" if x in AGES else x).to_csv(na_rep="-"),
        POOLED_KEY.T.rename_axis("age").to_csv(),
        POOLED_KEY.assign(Total=POOLED_KEY.sum(axis=1)).rename_axis("Talla").to_csv(sep=";"),
        KEY.melt(["year", "sex", "length"], AGES, "age", "count").dropna().to_csv(index=False),
    ],
    ids=["blanks", "dashes", "a row for each age", "totals", "long"],
)
def test_a_key_gives_the_same_aged_fish_in_every_form(stock_from, content):
    fish = stock_from(length_at_age=content).length_at_age
    table = fish.pivot_table("count", "length", "age", "sum", fill_value=0)
    np.testing.assert_array_equal(table, POOLED_KEY)


def test_a_key_in_shares_is_refused_until_it_has_its_numbers(stock_from):
    shares = POOLED_KEY.div(POOLED_KEY.sum(axis=1), axis=0).round(3)
    with pytest.raises(bs.InputError, match='add a column "n"'):
        stock_from(length_at_age=shares.to_csv())
    fish = stock_from(length_at_age=shares.assign(n=POOLED_KEY.sum(axis=1)).to_csv()).length_at_age
    assert fish["count"].sum() == 1600


def test_datras_aged_fish_leave_out_their_plus_group(stock_from):
    content = "RecordType,Year,Ship,LngtCode,LngtClass,PlusGr,Age,CANoAtLngt\n"
    content += "CA,2020,11AA,1,20,-9,1,3\nCA,2020,11AA,1,30,-9,2,2\nCA,2020,11AA,1,35,-9,3,1\nCA,2020,11AA,1,50,+,4,1\n"
    fish = stock_from(length_at_age=content).length_at_age
    assert fish[["age", "length", "count"]].to_numpy().tolist() == [[1, 20.5, 3], [2, 30.5, 2], [3, 35.5, 1]]


def test_aged_fish_of_two_species_are_refused(stock_from):
    with pytest.raises(bs.InputError, match='more than one value in column "species"'):
        stock_from(length_at_age="species,age,length\ncod,1,20\ncod,2,35\nsprat,2,11\n")


def test_a_key_is_applied_to_the_lengths_that_its_note_asks_for(stock_from):
    key = "year,length,1,2,3\n2020,20,10,,\n2020,30,5,5,\n2020,40,,5,5\n2020,50,,,10\n"
    assert "Give the same years' length_composition" in notes(stock_from(age_composition=key))
    stock = stock_from(age_composition=key, length_composition="year,20,30,40,50\n2020,600,200,160,40\n")
    ages = stock.age_composition.loc[2020]
    assert ages["n"] == pytest.approx(40)
    assert (ages[[1, 2, 3]] / 40).tolist() == pytest.approx([0.7, 0.18, 0.12])


@pytest.mark.slow
def test_growth_fits_a_key():
    stock = bs.Stock(length_at_age=misread_folder("key_with_blanks") / "alk.csv")
    result = bs.fit(bs.models.growth(stock), seed=1, cores=1)
    linf, k, t0 = result.summary().loc[["linf", "k", "t0"], "q50"]
    ages = np.arange(1, 11) + 0.125
    means = POOLED_KEY.index @ POOLED_KEY / POOLED_KEY.sum()
    assert result.diagnostics().ok
    assert linf * -np.expm1(-k * (ages - t0)) == pytest.approx(means.to_numpy(), rel=0.03)


def test_proportions_take_the_number_of_fish_as_their_size():
    stock = misread("age_proportions").specification.stock
    assert stock.age_composition.loc[2018, ["n", 1]].tolist() == pytest.approx([1232, 0.022645])
    assert '"num_fish" is taken as the sample size' in notes(stock)


def test_another_column_becomes_the_size_when_it_is_headed_n(stock_from):
    content = (misread_folder("age_proportions") / "ages.csv").read_text().replace("num_samples", "n")
    assert stock_from(age_composition=content).age_composition.loc[2018, "n"] == 61


@pytest.mark.parametrize("heading", ["N_fish", "No. aged", "effN", "Number of otoliths", "samples"])
def test_a_sample_size_goes_by_many_names(stock_from, heading):
    assert stock_from(age_composition=f"year,{heading},1,2,3\n2020,120,.2,.5,.3\n").age_composition["n"].item() == 120


@pytest.mark.parametrize("heading", ["SS", "total"])
def test_a_size_under_an_unknown_heading_is_refused_with_the_name_to_give_it(stock_from, heading):
    with pytest.raises(bs.InputError, match='"n"'):
        stock_from(age_composition=f"year,{heading},1,2,3\n2020,120,.2,.5,.3\n")


def test_a_key_whose_age_has_lost_its_heading_is_refused(stock_from):
    key = (misread_folder("key_with_blanks") / "alk.csv").read_text().replace("length,1,", "length,,")
    with pytest.raises(bs.InputError, match="column 6 has values but no heading"):
        stock_from(age_composition=key)
