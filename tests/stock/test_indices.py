"""Indices with their errors and dates, and in other years than the catch."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_stock as bs
from bayes_stock.results import storage

CATCH = pd.Series(100.0, range(2001, 2007))
VALUES, SDS = np.array([640.0, 910, 450]), np.array([0.15, 0.4, 0.25])
# scipy gives each lognormal's CV and quantiles.
SPREAD = stats.lognorm(SDS, scale=VALUES)
CVS = SPREAD.std() / SPREAD.mean()


def table(**columns):
    return pd.DataFrame({"year": [2002, 2003, 2005], **columns}).to_csv(index=False)


def test_points_outside_the_years_of_catch_are_named_and_the_next_year_is_kept(stock_from):
    stock = stock_from(catch=CATCH, index="year,x\n1998,5\n2000,4\n2001,3\n2007,2\n2008,1\n")
    assert stock.index["x"].to_dict() == {2001: 3, 2007: 2}
    early, late, following = stock.notes
    assert "2007 is fitted" in following
    assert "1998 and 2000" in early
    assert "extend the catch back to 1998" in early
    assert "2008 needs the catch of 2007" in late


def test_a_zero_is_kept_apart_with_a_warning_and_needs_no_error():
    with pytest.warns(bs.AssessmentWarning) as raised:
        stock = bs.Stock(index=pd.DataFrame({"year": [1, 2, 3], "x": [2, 0, 3], "cv": [0.1, None, 0.2]}))
    assert list(stock.index.index) == list(stock.index_se.index) == [1, 3]
    assert stock.index_zeros == {"x": [2]}
    assert '"x" is zero in 2,' in str(raised[0].message)


@pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")
def test_zeros_follow_their_index_through_copies_peels_and_saving(stock_from):
    content = "year,x,y\n2000,0,1\n2001,4,2\n2002,0,3\n2003,2,1\n2004,0,0\n2005,1,\n2006,0,\n2007,0,\n"
    stock = stock_from(catch=CATCH, index=content)
    zeros = {"x": [2002, 2004, 2006, 2007], "y": [2004]}
    saved = storage._details_from(json.loads(json.dumps(storage._details_record(stock.details))))
    for same in (stock, stock.replace(name="Copy"), stock.replace(index=2 * stock.index)):
        assert same.index_zeros == zeros
    assert bs.Stock.restored(stock.arguments(), saved).index_zeros == zeros
    assert bs.Stock.restored(stock.arguments(), saved.until(2003)).index_zeros == {"x": [2002]}
    peel = stock.replace(catch=CATCH.loc[:2003], index=stock.index.loc[:2003, ["x"]])
    assert peel.index_zeros == {"x": [2002]}
    another = pd.DataFrame({"x": [3.0, 5, 0]}, pd.Index([2001, 2003, 2005], name="year"))
    assert stock.replace(index=another).index_zeros == {"x": [2005]}
    assert stock.replace(index=None).index_zeros == {}


@pytest.mark.parametrize(
    ("errors", "scale"),
    [
        ({"cv": CVS}, "a CV"),
        ({"CV (%)": 100 * CVS}, "in percent"),
        ({"survey_cv": 100 * CVS}, "in percent"),
        ({"se": SDS}, "log scale"),
        ({"log_se": SDS}, "log scale"),
        ({"sdlog": SDS, "n": 30, "catch": 5}, "log scale"),
        ({"Std. Error": CVS * VALUES}, "natural scale"),
        ({"variance": (CVS * VALUES) ** 2}, "natural scale"),
        ({"lower95": SPREAD.ppf(0.025), "upper95": SPREAD.ppf(0.975)}, "95% limits on the log"),
        ({"High": SPREAD.ppf(0.975), "Low": SPREAD.ppf(0.025)}, "95% limits on the log"),
        ({"90% CI lower": SPREAD.ppf(0.05), "90% CI upper": SPREAD.ppf(0.95)}, "90% limits"),
        ({"Low_survey": SPREAD.ppf(0.025), "High_survey": SPREAD.ppf(0.975)}, "95% limits on the log"),
        ({"log_survey": np.log(VALUES), "se": SDS, "Number of tows": 40}, "log scale"),
        ({"q05": SPREAD.ppf(0.05), "q95": SPREAD.ppf(0.95)}, "90% limits"),
        ({"2.5%": SPREAD.ppf(0.025), "97.5%": SPREAD.ppf(0.975)}, "95% limits"),
        ({"lcl": VALUES * (1 - 1.96 * CVS), "ucl": VALUES * (1 + 1.96 * CVS)}, "limits on the natural"),
    ],
)
def test_errors_beside_an_index_give_the_sd_of_its_logarithm(stock_from, errors, scale):
    stock = stock_from(catch=CATCH, index=table(survey=VALUES, **errors))
    assert stock.index.to_dict("list") == {"survey": list(VALUES)}
    assert stock.index_se["survey"].to_numpy() == pytest.approx(SDS, rel=1e-4)
    assert scale in " ".join(stock.notes)


def test_an_option_settles_the_scale_of_a_small_standard_error(stock_from):
    content = table(cpue=VALUES / 1000, se=CVS * VALUES / 1000)
    assert 'errors="natural"' in stock_from(index=content).notes[0]
    assert stock_from(index=(content, {"errors": "natural"})).index_se["cpue"].to_numpy() == pytest.approx(SDS)


@pytest.mark.parametrize(
    "content",
    [
        "year,dive,LL,dive_se,LL_se\n2002,4,9,0.1,0.3\n2003,5,,0.2,\n",
        "year,dive,se,LL,se\n2002,4,0.1,9,0.3\n2003,5,0.2,,\n",
        "year,survey,value,se\n2002,dive,4,0.1\n2002,LL,9,0.3\n2003,dive,5,0.2\n",
        "year,fleet,metric,value\n2002,dive,index,4\n2002,dive,se,0.1\n2003,dive,index,5\n2003,dive,se,0.2\n"
        "2002,LL,index,9\n2002,LL,se,0.3\n2002,LL,catch,80\n",
        {"dive": "year,index,se\n2002,4,0.1\n2003,5,0.2\n", "LL": "year,index,se\n2002,9,0.3\n"},
    ],
)
def test_each_of_several_indices_gets_its_own_errors(stock_from, content):
    stock = stock_from(index=content)
    assert stock.index.stack().dropna().to_dict() == {(2002, "dive"): 4, (2002, "LL"): 9, (2003, "dive"): 5}
    assert stock.index_se.stack().dropna().to_dict() == {(2002, "dive"): 0.1, (2002, "LL"): 0.3, (2003, "dive"): 0.2}


def test_one_long_table_serves_as_both_catch_and_index(stock_from):
    content = (
        "year,month,fishery,metric,units,value,se\n2001,3,pots,catch,t,35,\n2002,3,pots,catch,t,65,\n"
        "2002,9,nets,catch,t,30,\n2001,9,pots,cpue,kg/pot,1.7,0.25\n2002,9,pots,cpue,kg/pot,1.4,0.1\n"
        "2002,9,pots,sst,C,14,\n"
    )
    stock = stock_from(catch=content, index=content)
    assert stock.catch.tolist() == [35, 95]
    assert (stock.index.to_dict("list"), stock.index_se["pots"].tolist()) == ({"pots": [1.7, 1.4]}, [0.25, 0.1])
    assert 8 / 12 < stock.timing("pots", 0) < 9 / 12


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("time,x\n2002.25,4\n2004.25,5\n", [0.25, 0.25]),
        ("year;x\n2002,25;4\n2004,00;5\n", [0.25, 0]),
        ("date,x\n2002-04-02,4\n2004-10-01,5\n", [0.25, 0.75]),
        ("date,x\n02/04/2002,4\n30/09/2004,5\n", [0.25, 0.75]),
        ("date,x\n04/02/2002,4\n09/30/2004,5\n", [0.25, 0.75]),
        ("year,quarter,x\n2002,1,4\n2004,4,5\n", [0.125, 0.875]),
        ("year,month,x\n2002,juin,4\n2004,juillet,5\n", [5.5 / 12, 6.5 / 12]),
        ("year,timing,x\n2002,0.3,4\n2004,0.6,5\n", [0.3, 0.6]),
        ("date,x\n2002-12-31,4\n2004-12-31,5\n", [-1, -1]),
        ("date,x\n02/04/2002,4\n03/09/2004,5\n", [-1, -1]),
    ],
)
def test_dates_give_each_observation_its_time_in_the_year(stock_from, content, times):
    stock = stock_from(index=content)
    for each in (stock, stock.replace(name="Copy"), stock.replace(index=2 * stock.index)):
        assert list(each.index.index) == [2002, 2004]
        assert each.times("x", -1, each.index.index) == pytest.approx(times, abs=0.003)


def test_a_stated_timing_comes_before_the_dates(stock_from):
    assert stock_from(index="time,x\n2002.25,4\n2004.5,5\n", index_timing=0.9).timing("x", 0) == 0.9


def test_errors_and_times_go_with_the_index_that_they_stood_beside(stock_from):
    stock = stock_from(index="time,x,cv\n2002.25,4,0.1\n2004.5,5,0.2\n")
    other = stock.replace(index=pd.Series([1.0, 2.0], [2002, 2004], name="y"))
    assert (other.index_se, other.index_timing, other.notes) == (None, None, [])
    assert stock.replace(index=None).tables() == {}


def test_a_copy_keeps_indices_whose_names_could_be_those_of_errors(stock_from):
    stock = stock_from(index="year,area,cpue,cv\n2002,NE,4,0.1\n2002,SE,0.5,0.2\n2002,Landings,9,0.3\n")
    for copy in (stock.replace(name="Copy"), stock.replace(index=2 * stock.index)):
        assert list(copy.index) == list(copy.index_se) == ["NE", "SE", "Landings"]


def test_a_survey_in_two_seasons_is_two_indices(stock_from):
    stock = stock_from(index="year,quarter,x\n2002,1,4\n2002,3,9\n2003,1,5\n2003,3,8\n")
    assert stock.index.to_dict("list") == {"quarter 1": [4, 5], "quarter 3": [9, 8]}
    assert stock.index_timing == {"quarter 1": 0.125, "quarter 3": 0.625}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,x\n1990,4\n1991,5\n", "no value within the years of catch"),
        ("year,x\n2002,-4\n", "must be positive"),
        ("year,x,cv\n2002,4,0.1\n2003,5,\n", 'row 3: .*"cv" is missing'),
        ("year,a,b,cv\n2002,4,5,0.1\n", "not clear of which index"),
        ("year,US_NE,US_SE\n2002,4,0.5\n", "not clear of which index"),
        ("year,NE,SE\n2002,4,0.5\n", "not clear of which index"),
        ("year,x,cv,swell\n2002,4,0.1,55\n", '"swell" has no errors'),
        ("year,x,lower\n2002,4,3\n", "one limit"),
        ("year,x,lower,upper\n2002,4,5,6\n", "outside its limits"),
        ("year,month,x\n" + "".join(f"2002,{m},4\n" for m in range(1, 13)), "several in that year"),
        ("year,metric,value\n2002,catch,4\n2003,catch,5\n", "no index"),
    ],
)
def test_what_could_be_misread_is_refused(stock_from, content, message):
    with pytest.raises(bs.InputError, match=message):
        stock_from(catch=CATCH, index=content)


def test_rows_by_month_are_not_summed_where_a_sum_means_nothing(stock_from):
    with pytest.raises(bs.InputError, match="one row per year"):
        stock_from(mean_length="year,month,mean\n2002,1,30\n2002,2,31\n")


@given(st.dates(pd.Timestamp("1950-01-02").date(), pd.Timestamp("2020-12-30").date()), st.booleans())
def test_any_date_is_placed_as_pandas_places_it(stock_from, day, spelled):
    stamp = pd.Timestamp(day)
    stock = stock_from(index=f"date,x\n{stamp.strftime('%d %B %Y' if spelled else '%Y-%m-%d')},3\n")
    whole_year = (day.month, day.day) in ((1, 1), (12, 31))
    expected = math.nan if whole_year else stamp.day_of_year / (365 + stamp.is_leap_year)
    assert (stock.index.index[0], stock.timing("x", math.nan)) == pytest.approx(
        (day.year, expected), abs=0.002, nan_ok=True
    )
