"""Catch as fisheries keep it: by fleet, by parts of the year, with gaps, and beside other data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_stock as bs

TOTAL = {2001: 70, 2002: 95}
FLEETS = {"pots": {2001: 50, 2002: 65}, "nets": {2001: 20, 2002: 30}}
MIXED = """year,month,fishery,metric,units,value,se
2001,3,pots,catch,t,35,
2001,9,pots,catch,t,15,
2001,3,nets,catch,t,20,
2002,3,pots,catch,t,65,
2002,9,nets,catch,t,30,
2001,9,pots,cpue,kg/pot,1.7,0.25
2002,9,pots,cpue,kg/pot,1.4,0.1
2002,9,pots,mean length,cm,31,
"""


@pytest.mark.parametrize(
    "content",
    [
        "year,quarter,catch\n2001,1,30\n2001,3,40\n2002,1,45\n2002,3,50\n",
        "Qtr,Year,Landings (t)\nQ3,2002,50\nQ1,2001,30\nQ3,2001,40\nQ1,2002,45\n",
        "year,quarter,catch\n2001,I,30\n,III,40\n2002,I,45\n,III,50\n",
        "period,catch\n2001Q1,30\n2001-Q3,40\nQ1 2002,45\n2002 Q3,50\n",
        "Année;Mois;Captures\n2001;févr.;30,0\n2001;août;40\n2002;Février;45\n2002;AOUT;50\n",
        "año,mes,captura\n2001,enero,30\n2001,dic,40\n2002,Ene,45\n2002,diciembre,50\n",
        "Jahr\tMonat\tFang\n2001\tMärz\t30\n2001\tOkt\t40\n2002\tMrz\t45\n2002\tOktober\t50\n",
        "year,month,day,catch\n2001,5,2,30\n2001,5,9,40\n2002,5,1,45\n2002,5,30,50\n",
        "year,season,catch\n2001,winter,30\n2001,summer,40\n2002,winter,45\n2002,summer,50\n",
        "month,catch\n2001-02,30\n2001-11,40\n2002-03,45\n2002-11,50\n",
        "month,catch\nFeb-01,30\nNov-01,40\nFeb-02,45\nNov-02,50\n",
        "yyyymm,catch\n200102,30\n200111,40\n200202,45\n200211,50\n",
        "date,landings\n2001-01-20,30\n2001-02-20,40\n2002-01-20,45\n2002-02-20,50\n",
        "Landing date,catch\n03/04/2001,30\n05/06/2001,40\n03/04/2002,45\n05/06/2002,50\n",
        "date,vessel,catch\n2001-01-20,17,30\n2001-01-20,23,40\n2002-01-20,17,45\n2002-01-20,23,50\n",
        "date,catch\n36892,30\n37256,40\n37257,45\n37621,50\n",
        "date,catch\n3/14/01,30\n7/2/01,40\n3/14/02,95\n",
        "Sample_Year,Sample_Month,Gear,Pounds,Dollars,Trips\n2001,1,pots,30,95,2\n2001,1,nets,40,99,3\n2002,1,pots,95,300,4\n",
        "year,landings,F,SSB\n2001,70,0.3,900\n2002,95,0.4,850\n",
        "time,catch\n2001.0,30\n2001.5,40\n2002.0,45\n2002.5,50\n",
        "year,Q1,Q2,Q3,Q4,Total\n2001,10,20,30,10,70\n2002,45,50,,,95\n",
        "fleet,Jan 2001,Jul 2001,Jan 2002,Jul 2002\nall,30,40,45,50\n",
        "season,catch\n01/02,70\n02/03,95\n",
        "year,catch\n1999,\n2000,NA\n2001,70\n2002,95\n2003,-\n",
        "year,advice,landings,discards,catch\n2001,,70,,70\n2002,88,80,15,95\n2003,91,,,\n",
        "Year,Catch corresponding to advice,Agreed TAC,ICES landings\n2001,60,66,70\n2002,,90,95\n",
        "year,catch,catch_se,cpue,trips\n2001,70,0.1,1.2,40\n2002,95,0.1,1.1,44\n",
        "year,pots,nets,total\n2001,,,70\n2002,65,30,95\n",
        "year,variable,value\n2001,landings,70\n2001,TAC,80\n2002,landings,90\n2002,discards,5\n",
        "year,metric,value,n\n2001,catch,70,12\n2002,catch,95,15\n2002,cpue,1.5,15\n",
        "year,type,pots,nets\n2001,landings,50,20\n2002,landings,60,28\n2002,discards,5,2\n",
        ["year,catch\n2001,70\n", "year,catch\n2002,95\n"],
        pd.Series([30, 40, 45, 50], pd.to_datetime(["2001-01-31", "2001-07-31", "2002-01-31", "2002-07-31"])),
        pd.Series([30, 40, 45, 50], pd.period_range("2001Q3", periods=4, freq="Q")),
        pd.Series([30, 40, 45, 50], pd.period_range("2001-11", periods=4, freq="M")),
    ],
)
def test_the_yearly_catch_is_the_same_in_every_form(stock_from, content):
    assert stock_from(catch=content).catch.to_dict() == TOTAL


@pytest.mark.parametrize(
    "content",
    [
        "year,TAC,pots,nets\n2001,,50,20\n2002,110,65,30\n",
        "year,pots,nets,catch\n2001,50,20,70\n2002,65,30,95\n",
        "year,season,fleet,catch,catch_se\n2001,1,pots,50,0.02\n2001,1,nets,20,0.1\n2002,1,pots,65,0.02\n2002,1,NETS,30,0.1\n",
        "year,gear,landings,discards\n2001,pots,45,5\n2001,nets,20,0\n2002,pots,60,5\n2002,nets,28,2\n",
        "year,gear,t\n2001,pots,50\n2001,nets,20\n2001,Total,70\n2002,pots,65\n2002,nets,30\n2002,Total,95\n",
        MIXED,
        {"pots": "year,catch\n2001,50\n2002,65\n", "nets": "year,half,catch\n2001,1,20\n2002,1,10\n2002,2,20\n"},
        ["year,fleet,catch\n2001,pots,50\n2002,pots,65\n", "year,fleet,catch\n2001,nets,20\n2002,nets,30\n"],
        pd.DataFrame(FLEETS).rename_axis(index="year", columns="fleet").stack(),
    ],
)
def test_fleets_are_kept_and_sum_to_the_catch(stock_from, content):
    stock = stock_from(catch=content)
    assert (stock.catch_by_fleet.to_dict(), stock.catch.to_dict()) == (FLEETS, TOTAL)
    assert stock.replace(name="Copy").catch_by_fleet.to_dict() == FLEETS
    assert list(stock.replace(catch=2 * stock.catch).catch_by_fleet.sum(axis=1)) == [140, 190]


def test_numbered_fleets_are_labels_and_not_catch(stock_from):
    stock = stock_from(catch="year,seas,fleet,catch,catch_se\n2001,1,1,50,0.02\n2001,1,2,20,0.1\n2002,1,1,65,0.02\n")
    assert stock.catch_by_fleet.to_dict() == {"1": {2001: 50, 2002: 65}, "2": {2001: 20, 2002: 0}}


def test_columns_that_only_look_like_times_are_still_fleets(stock_from):
    for names in ("day,night", "MO,FL", "half,whole"):
        assert stock_from(catch=f"year,{names}\n2001,2,68\n2002,1,94\n").catch.to_dict() == TOTAL


def test_seasons_run_on_across_the_century(stock_from):
    assert list(stock_from(catch="season,catch\n98/99,1\n99/00,2\n00/01,3\n").catch.index) == [1998, 1999, 2000]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("year,quarter,catch\n" + "".join(f"2001,{x},5\n" for x in "1234") + "2002,1,6\n", "2002 has 1 of 4 quarters"),
        ("year,month,catch\n2001,1,5\n2001,2,5\n2002,1,6\n2002,2,\n", "2002 has 1 of 2 months"),
        ("year,catch\n2000,\n2001,5\n2002,NA\n", "left out 2000 and 2002"),
        ("year,TAC,catch\n2001,9,5\n", 'left out "TAC"'),
        ("year,catch,units\n2001,5,kg\n", "in kg"),
        (("year,catch\n2001,5\n2003,8\n", {"gaps": "interpolate"}), "interpolated for 2002 (6.5)"),
    ],
)
def test_what_is_summed_trimmed_or_left_out_is_noted(stock_from, content, note):
    assert note in " ".join(stock_from(catch=content).notes)


@pytest.mark.parametrize("middle", ["2002,NA\n2003,\n", ""])
def test_a_gap_is_refused_until_an_option_settles_it(stock_from, middle):
    content = f"year,catch\n2001,30\n{middle}2004,60\n"
    with pytest.raises(bs.InputError, match=r'2002.* missing.*gaps="interpolate".*gaps="zero"'):
        stock_from(catch=content)
    filled = [stock_from(catch=(content, {"gaps": how})).catch.tolist() for how in ("interpolate", "zero")]
    assert filled == [[30, 40, 50, 60], [30, 0, 0, 60]]


def test_a_missing_quarter_is_interpolated_between_the_same_quarter_of_other_years(stock_from):
    content = "year,quarter,catch\n2001,1,10\n2001,2,500\n2002,1,\n2002,2,700\n2003,1,30\n2003,2,600\n"
    assert stock_from(catch=(content, {"gaps": "interpolate"})).catch[2002] == 720


def test_effort_follows_the_catch_through_sums_and_trimming(stock_from):
    stock = stock_from(catch="year,month,catch,effort\n2001,1,30,2\n2001,2,40,3\n2002,1,95,7\n2003,1,,\n")
    assert (stock.catch.to_dict(), stock.effort.to_dict()) == (TOTAL, {2001: 5, 2002: 7})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,month,catch\n2001,1,5\n2001,1,6\n", "row 3: month 1 of year 2001 appears twice"),
        ("date,catch\n2001-03-01,5\n2001-03-01,5\n2001-04-01,5\n", "appears twice"),
        ("year,month,catch\n2001,1,5\n2001,2,\n2001,3,6\n", "row 3: .* missing.*gaps"),
        ("year,month,catch\n2001,1,500\n2001,2,-99\n", r"row 3: .*missing=\[-99\]"),
        ("year,month,catch\n2001,1,500\n2001,2,-20\n", "row 3: .*negative"),
        ("year,month,catch\n2001,1,5\n2001,2,6\n2001,,11\n2002,1,3\n", "If it is a total"),
        ("year,month,catch\n2001,1,5\n2001,13,6\n", "appears twice"),
        ("date,catch\n2001-02-30,5\n", "not a whole year"),
        ("year,gear,catch,unit\n2001,pots,5,t\n2001,nets,6000,kg\n", "kg and t"),
        ("year,flag,stratum,crew,qty_t\n2001,a,1,9,5\n2001,b,1,7,6\n", '"crew" does not look like catch'),
        ("year,category,t\n2001,Landings,5\n2001,Catch,7\n", "one may include the other"),
        ("year,NE,SE\n2001,5,6\n", '"SE" does not look like catch'),
        ("year,fleet,cpue\n2001,a,5\n2001,b,6\n", "no catch"),
        ("year,pots,nets\n2001,5,\n2002,6,2\n", "missing"),
        (("year,pots,nets\n2001,5,2\n2002,6,\n", {"gaps": "interpolate"}), "no catch on one side"),
        (["year,catch\n2001,5\n2002,6\n", "year,catch\n2002,6\n2003,7\n"], 'also has "catch" for 2002'),
        (["year,catch\n2001,5\n", "year,catch\n2003,7\n"], "2002 is missing"),
        (("year,catch\n2001,5\n", {"gaps": "fill"}), '"interpolate" or "zero"'),
        (("year,catch\n2001,5\n", {"unit": "mm"}), "is for length_composition"),
    ],
)
def test_what_could_be_misread_is_refused(stock_from, content, message):
    with pytest.raises(bs.InputError, match=message):
        stock_from(catch=content)


def test_the_option_columns_settles_what_is_catch(stock_from):
    assert stock_from(catch=("year,NE,SE\n2001,50,20\n", {"columns": ["NE", "SE"]})).catch[2001] == 70
    assert stock_from(catch=(MIXED, {"columns": ["nets"]})).catch.to_dict() == FLEETS["nets"]


@settings(max_examples=60)
@given(st.data())
def test_any_long_table_gives_the_sums_that_pandas_does(stock_from, data):
    keys = st.tuples(st.integers(1998, 2000), st.integers(1, 12), st.sampled_from(["pots", "set nets", "chalut"]))
    rows = data.draw(st.dictionaries(keys, st.integers(1, 99_999), min_size=1)) | {
        (year, 6, "pots"): 4 for year in range(1998, 2001)
    }
    frame = pd.DataFrame([(*key, x / 8) for key, x in rows.items()], columns=["year", "month", "gear", "catch"])
    expected = frame.pivot_table("catch", "year", "gear", "sum", fill_value=0)
    dates = pd.to_datetime(frame[["year", "month"]].assign(day=19))
    if spelling := data.draw(st.sampled_from(["", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%b %Y", "%d %B %Y"])):
        frame = frame.drop(columns=["year", "month"]).assign(date=dates.dt.strftime(spelling))
    frame = frame[data.draw(st.permutations(list(frame)))].rename(columns=data.draw(st.sampled_from([str, str.upper])))
    content = frame.to_csv(index=False, sep=data.draw(st.sampled_from(",\t|")))
    found = stock_from(catch=data.draw(st.sampled_from([content, frame]))).catch_by_fleet
    np.testing.assert_allclose(found[expected.columns], expected)
