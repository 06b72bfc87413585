"""Spawning output that is not weight, growth as a table, and ages that are misread."""

import json

import numpy as np
import pandas as pd
import pytest

import bayes_stock as bs
from bayes_stock.results import storage
from bayes_stock.stock.life_history.schedules import lengths_at_age, schedules
from bayes_stock.stock.life_history.yearly import recent_life_history

LIFE = bs.LifeHistory(
    max_age=4, linf=50, k=0.4, t0=-1, length_cv=0.1, weight_a=1e-5, weight_b=3, maturity_l50=30, maturity_l95=36
)
CATCH = pd.DataFrame({"trawl": 1.0, "line": 2.0}, pd.Index(range(2000, 2010), name="year"))
MATRIX = "age,0,1,2\n0,0.9,0.1,0\n1,0.1,0.8,0.1\n2,0,0.2,0.8\n"


def test_fecundity_in_proportion_to_weight_only_changes_the_unit():
    eggs = LIFE.replace(fecundity_a=2e-5, fecundity_b=3)
    assert schedules(eggs).fecundity == pytest.approx(2 * schedules(LIFE).fecundity)
    assert schedules(eggs).weight == pytest.approx(schedules(LIFE).weight)


def test_one_egg_for_each_female_is_maturity():
    by_age = LIFE.replace(maturity_l50=None, maturity_l95=None, maturity_a50=2, maturity_a95=3)
    for life in (LIFE, by_age):
        found = schedules(life.replace(fecundity_a=1, fecundity_b=0))
        assert found.fecundity[0, 1:] == pytest.approx(found.maturity[0, 1:])
    with pytest.raises(bs.InputError, match="Give both"):
        LIFE.replace(fecundity_a=1)


def test_a_table_of_growth_gives_what_its_curves_do():
    curves = LIFE.replace(linf_male=40)
    (length, sd), (male, male_sd) = lengths_at_age(curves), lengths_at_age(curves, "_male")
    table = pd.DataFrame({"age": range(5), "length": length, "length_sd": sd})
    life = LIFE.replace(length_cv=None, at_age=table.assign(length_male=male, length_sd_male=male_sd))
    assert np.array(schedules(life)) == pytest.approx(np.array(schedules(curves)))


def test_the_last_years_fecundity_sets_the_reference_points():
    stock = bs.Stock(catch=CATCH, fecundity=pd.DataFrame([range(5)] * 10, CATCH.index), life_history=LIFE)
    assert schedules(recent_life_history(stock, CATCH.index)).fecundity[0] == pytest.approx(range(5))


def test_a_reading_is_rounded_to_the_nearest_age():
    stock = bs.Stock(ageing_error=pd.DataFrame({"age": range(5), "sd": [0, 0.5, 0.5, 0.5, 0.5]}))
    matrix = stock.ageing_matrix("any", 2000)
    assert matrix.loc[0, 0] == 1
    assert matrix.loc[2, 2] == pytest.approx(0.6827, abs=1e-4)
    assert matrix.sum(axis=1).to_numpy() == pytest.approx(1)
    assert bs.Stock().ageing_matrix("any", 2000) is None


def test_a_fleet_has_its_own_latest_matrix_or_else_the_common_one(stock_from):
    rows = [("", "", 0), ("Trawl", 2003, 1), ("Trawl", 2006, 2)]
    text = "fleet,year,age,mean,sd\n" + "".join(f"{f},{y},{a},{read},0\n" for f, y, read in rows for a in range(3))
    stock = stock_from(catch=CATCH, ageing_error=text)
    asked = [("line", 2005), ("trawl", 2000), ("trawl", 2005), ("trawl", 2006), ("trawl", 2009)]
    assert [stock.ageing_matrix(*x).loc[0].idxmax() for x in asked] == [0, 1, 1, 2, 2]
    assert stock_from(catch=CATCH, ageing_error={"trawl": MATRIX}).ageing_matrix("line", 2000) is None


def test_ageing_error_outlives_a_change_a_peel_and_a_file(stock_from):
    stock = stock_from(catch=CATCH, ageing_error={"trawl": MATRIX, "line": "year,age,sd\n2008,1,1\n2008,2,1\n"})
    details = storage._details_from(json.loads(json.dumps(storage._details_record(stock.details))))
    for other in (stock.replace(name="x"), *(bs.Stock.restored({}, x) for x in (details, details.until(2001)))):
        for fleet in CATCH:
            assert other.ageing_matrix(fleet, 2000).equals(stock.ageing_matrix(fleet, 2000))
    assert stock.replace(ageing_error=None).ageing_matrix("trawl", 2000) is None
    assert (
        "The sss model does not use ageing_error."
        in bs.models.sss.specify(stock.replace(life_history=LIFE), priors={"M": 0.3}).warnings
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,0,1\n0,0.9,0.3\n1,0.1,0.7\n", "row 2: .* sum to 1.2, .* turn the matrix"),
        ("age,sd\n0,1\n2,1\n", "row 3: age 2 follows a gap"),
        ("age,sd\n0,1\n0,1\n", "row 3: age 0 appears twice"),
        ("age,sd\n0,1\n1,-1\n", 'row 3: column "sd" is -1'),
        ("age,sd,cv\n0,1,1\n1,1,1\n", 'column "cv" is not understood'),
        ("year,catch\n2000,1\n", "not a table of ageing error"),
    ],
)
def test_a_faulty_matrix_is_refused(stock_from, text, message):
    with pytest.raises(bs.InputError, match=message):
        stock_from(ageing_error=text)
