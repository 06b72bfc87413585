"""Lengths and ages by fleet, sex and date, as counts or as single fish."""

import numpy as np
import pandas as pd
import pytest
from helpers import data
from hypothesis import given
from hypothesis import strategies as st

import bayes_stock as bs

COUNTS = {31: 2, 33: 1, 35: 3}
FISH = "date,sex,length_cm\n2015-02-11,F,41.5\n2015-02-11,M,37\n2015-08-30,F,44.5\n2016-05-06,U,39\n2016-05-06,f,41.5\n"


def by(samples, *keys):
    return samples.groupby(list(keys))["count"].sum().to_dict()


@pytest.mark.parametrize(
    "content",
    [
        "year,30-32,32-34,34+\n2015,2,1,3\n",
        "year,<32,32 to 34,>=34\n2015,2,1,3\n",
        "year,30.0-31.9,32.0-33.9,34.0-35.9\n2015,2,1,3\n",
        'year,length,n\n2015,"[30,32)",2\n2015,"[32,34)",1\n2015,"[34,36)",3\n',
        "year,length_lower,length_upper,count\n2015,30,32,2\n2015,32,34,1\n2015,34,36,3\n",
        "year,length_low,freq\n2015,30,2\n2015,32,1\n2015,34,3\n",
        ("year,30,32,34\n2015,2,1,3\n", {"edges": "lower"}),
        ("year,300,320,340\n2015,2,1,3\n", {"edges": "lower", "unit": "mm"}),
        "year,310 mm,330 mm,350 mm\n2015,2,1,3\n",
        "Year;Length (mm);Number\n2015;310;2\n2015;330;1\n2015;350;3\n2015;Total;6\n",
        "year,sex,length,count\n2015,F,31,2\n2015,F,33,1\n2015,M,35,3\n2015,All,31,2\n2015,All,33,1\n2015,All,35,3\n",
        "year,length,females,males\n2015,31,1,1\n2015,33,0,1\n2015,35,3,0\n",
        "year,month,gear,31,33,35\n2015,4,pots,1,1,0\n2015,5,nets,1,0,3\n",
        "midlength,2015-04-15,2015-05-15\n31,2,0\n33,0,1\n35,1,2\n",
        "ML,X2015.04.15,X2015.05.15\n31,2,0\n33,0,1\n35,1,2\n",
        "year,length\n" + "".join(f"2015,{x}\n" for x in (31, 35, 33, 31, 35, 35)),
        "fish,Sample date,TL (mm),weight_g,port\n"
        + "".join(f"{n},17/03/2015,{x}0,{x * 9},Brest\n" for n, x in enumerate((31, 35, 33, 31, 35, 35))),
        "Fecha;Sexo;Talla\n" + "".join(f"2015-03-17;H;{x},0\n" for x in (31, 35, 33, 31, 35, 35)) + "2015-03-17;M;\n",
        {"pots": "year,31,33,35\n2015,2,0,1\n", "nets": "year,length,count\n2015,33,1\n2015,35,2\n"},
        pd.DataFrame(
            {"date": pd.Timestamp("2015-03-17"), "length": [31, 35, 33, 31, 35, 35], "age": [2, 4, 3, 2, 4, 5]}
        ),
    ],
)
def test_lengths_are_the_same_in_every_form(stock_from, content):
    stock = stock_from(length_composition=content)
    for each in (stock, stock.replace(name="Copy"), stock_from(length_composition=stock.length_samples)):
        row = each.length_composition.loc[2015]
        assert row[row > 0].to_dict() == by(each.length_samples, "length") == COUNTS
        assert list(each.length_samples) == ["year", "time", "fleet", "sex", "length", "count", "n"]


def test_single_fish_keep_their_sex_and_date(stock_from):
    samples = stock_from(length_composition=FISH).length_samples
    assert by(samples, "year", "sex") == {
        (2015, "female"): 2,
        (2015, "male"): 1,
        (2016, "female"): 1,
        (2016, "unsexed"): 1,
    }
    assert sorted(set(np.ceil(samples["time"] * 12))) == [2, 5, 8]


def test_fish_without_years_are_one_sample(stock_from):
    stock = stock_from(length_composition="length,weight\n31,0.3\n32,0.4\n33,0.5\n34,0.5\n35,0.6\n")
    assert stock.length_composition.sum(axis=1).to_dict() == {1: 5}


def test_counts_that_rise_by_one_are_not_taken_for_the_numbers_of_single_fish(stock_from):
    content = "year,length,number\n" + "".join(f"2015,{30 + n},{n}\n" for n in range(1, 7))
    assert stock_from(length_composition=content).length_composition.loc[2015].tolist() == [1, 2, 3, 4, 5, 6]


def test_codes_for_sex_are_not_guessed(stock_from):
    stock = stock_from(length_composition=FISH.replace(",F,", ",2,").replace(",M,", ",1,"))
    assert by(stock.length_samples, "sex") == {"female": 1, "unsexed": 4}
    assert '"1" and "2" are taken as unsexed' in " ".join(stock.notes)


def test_categories_and_dates_are_kept_as_samples(stock_from):
    content = "year,catch_category,length,numbers\n2015,Landings,330,9\n2015,Landings,340,21\n2015,Discards,320,7\n"
    stock = stock_from(length_composition=content + "2015,Discards,330,2\n")
    assert stock.length_composition.loc[2015].to_dict() == {320: 7, 330: 11, 340: 21}
    assert by(stock.length_samples, "fleet") == {"Discards": 9, "Landings": 30}
    samples = stock_from(length_composition="length,2015-01-20,2015-06-20\n8.5,4,0\n9.5,7,2\n10.5,1,6\n").length_samples
    assert samples.groupby(np.ceil(samples["time"] * 12))["n"].first().to_dict() == {1: 12, 6: 8}


def test_each_fleet_has_its_own_bins_and_a_survey_stays_out_of_the_catch(stock_from):
    lengths = {
        "pots": ("year,30,32,34\n2015,2,1,3\n", {"edges": "lower"}),
        "dive": "year,10-15,15-20,20-25\n2015,8,9,4\n",
    }
    stock = stock_from(catch="year,pots\n2015,9\n", index="year,dive\n2015,3\n", length_composition=lengths)
    assert stock.length_composition.loc[2015].to_dict() == COUNTS
    assert by(stock.length_samples.query("fleet == 'dive'"), "length") == {12.5: 8, 17.5: 9, 22.5: 4}


@pytest.mark.parametrize(
    ("heading", "options", "linf", "least"),
    [
        ("length", {}, 45, 31),
        ("length", {}, 450, 310),
        ("length", {"unit": "cm"}, 45, 310),
        ("length (mm)", {}, 450, 310),
    ],
)
def test_lengths_come_out_in_the_unit_of_linf(stock_from, heading, options, linf, least):
    content = f"year,{heading},count\n2015,310,2\n2015,330,1\n2015,350,3\n"
    stock = stock_from(length_composition=(content, options), life_history=bs.LifeHistory(linf=linf))
    assert stock.length_composition.columns[0] == stock.replace(name="Copy").length_composition.columns[0] == least


@pytest.mark.parametrize(
    "content",
    [
        "year,age,length\n" + "".join(f"2015,{x},{20 + x}\n" for x in (2, 4, 3, 2, 4, 4, "") if x) + "2015,,30\n",
        "year,sex,age,count\n2015,F,2,2\n2015,M,3,1\n2015,F,4+,1\n2015,M,4+,2\n",
        "year,fleet,2,3,4\n2015,pots,1,1,0\n2015,nets,1,0,3\n",
        "year,fleet,n,2,3,4\n2015,pots,2,0.5,0.5,0\n2015,nets,4,0.25,0,0.75\n",
        {"pots": "year,2,3,4\n2015,2,0,1\n", "nets": "year,2,3,4,5,6\n2015,0,1,0,1,1\n"},
    ],
)
def test_ages_are_summed_over_fleets_and_sexes(stock_from, content):
    stock = stock_from(age_composition=content)
    assert stock.age_composition.loc[2015].to_dict() == {"n": 6, 2: 2, 3: 1, 4: 3}
    assert (
        stock.age_samples["count"].sum()
        == stock_from(age_composition=stock.age_samples).age_composition["n"][2015]
        == 6
    )


def test_a_surveys_ages_are_set_apart_and_those_beyond_the_catch_are_named(stock_from):
    content = "year,fleet,2,3,4\n2015,pots,1,2,3\n2015,Fall survey,7,8,9\n2019,pots,1,1,1\n"
    stock = stock_from(catch="year,pots\n2015,9\n", age_composition=content)
    assert (stock.age_composition["n"].to_dict(), stock.survey_age_composition["n"].to_dict()) == (
        {2015: 6},
        {2015: 24},
    )
    assert by(stock.replace(name="Copy").age_samples, "fleet") == {"pots": 6, "Fall survey": 24}
    assert "left out 2019" in " ".join(stock.notes)
    assert stock.replace(age_composition=None).survey_age_composition is None


def test_catch_at_age_is_summed_over_quarters_and_fleets(stock_from):
    rows = [
        f"2015,{quarter},{fleet},{age},{age * quarter}\n" for quarter in (1, 2) for fleet in "ab" for age in (1, 2, 3)
    ]
    stock = stock_from(catch_at_age="year,quarter,fleet,age,number\n" + "".join(rows))
    assert stock.catch_at_age.loc[2015].tolist() == [6, 12, 18]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,length,x\n2015,31,2\n2015,31,1\n2015,35,3\n", r'columns=\["x"\].*columns=\["length"\]'),
        ("date,length,crew\n2015-03-17,31,2\n2015-03-17,32,1\n2015-03-17,35,3\n", "may count the fish"),
        ("year,length,a,b\n2015,31,2,4\n2015,32,1,4\n2015,35,3,4\n", "not clear which column"),
        ("year,fork length,total length\n2015,31,33\n2015,32,34\n", "several columns of lengths"),
        ("year,length,unit\n2015,31,cm\n2015,330,mm\n2015,32,cm\n", "both cm and mm"),
        ("year,species,length\n2015,cod,31\n2015,hake,33\n", "more than one value"),
        ("year,length\n2015,31\n2015,-9\n2015,33\n", r"row 3: .*missing=\[-9\]"),
        ("year,length\n2015,31\n2015,3l\n2015,33\n", 'row 3: "3l".* not a number'),
        ("year,30-34,32-36,36-40\n2015,2,1,3\n", "overlap"),
        ("year,age,count\n2015,2,5\n2015,3,6\n2015,4,1\n", "has no lengths"),
        (["year,31,33,35\n2015,2,0,1\n"] * 2, "Two files have lengths"),
    ],
)
def test_what_could_be_misread_is_refused(stock_from, content, message):
    with pytest.raises(bs.InputError, match=message):
        stock_from(length_composition=content)


@given(
    st.lists(st.tuples(st.integers(2014, 2016), st.sampled_from("FMU"), st.integers(200, 260)), min_size=0, max_size=40)
)
def test_any_fish_are_counted_as_pandas_counts_them(stock_from, fish):
    frame = pd.DataFrame(
        [*fish, *((x, "F", y) for x in range(2014, 2017) for y in (201, 230, 255))], columns=["year", "sex", "mm"]
    )
    stock = stock_from(length_composition=frame.rename(columns={"mm": "length_mm"}).to_csv(index=False))
    expected = frame.groupby(["year", frame["sex"].map({"F": "female", "M": "male", "U": "unsexed"}), frame["mm"] / 10])
    assert by(stock.length_samples, "year", "sex", "length") == expected.size().to_dict()
    assert stock.length_composition.sum(axis=1).to_dict() == frame.groupby("year").size().to_dict()


def test_channel_plaice_is_read_as_it_is(stock_from):
    files = {x: data(f"channel_plaice_lengths/{x}.csv") for x in ("catch", "index", "lengths")}
    stock = stock_from(catch=files["catch"], index=files["index"], length_composition=files["lengths"])
    catch, index, lengths = (pd.read_csv(x, index_col="year") for x in files.values())
    assert stock.catch.to_dict() == catch["catch"].dropna().to_dict()
    assert stock.index["index"].to_dict() == pytest.approx(index["index"].to_dict())
    assert stock.length_samples["count"].sum() == pytest.approx(lengths["numbers"].sum())
    # cat3advice's vignette gives the mean length in 2021 of the fish at or above 260 mm.
    last = stock.length_composition.loc[2021, 260:]
    assert last @ last.index / last.sum() == pytest.approx(319.2, abs=0.05)
