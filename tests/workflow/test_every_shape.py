"""Stocks from every shape of table go through a fit, a retrospective, projections, the report, and the saved file."""

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import CATCH, LIFE_HISTORY

import bayes_stock as bs
from bayes_stock.checks.peeling import peeled
from bayes_stock.simulation import Assessment, OperatingModel, Procedure, mse
from bayes_stock.workflow.assessment import read_assessment

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

YEARS, TREND = (
    CATCH.index,
    {year: round(3 * 0.95 ** (year - 2000) * (1 + year % 3 / 10), 3) for year in range(1997, 2028)},
)
GROWTH = "".join(f"{key} = {value}\n" for key, value in LIFE_HISTORY.curves().items())


def lines(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def fish():
    rng = np.random.default_rng(1)
    days, ages = np.datetime64("2017-01-01") + rng.integers(8 * 365, size=400), rng.geometric(0.3, 400) + 2
    lengths = (600 * -np.expm1(-0.17 * ages) * rng.lognormal(0, 0.08, 400)).round()
    return lines(
        "date,gear,sex,length_mm,age",
        zip(days, *(rng.choice(x, 400) for x in (["pots", "nets"], list("FMU"))), lengths, ages, strict=True),
    )


QUARTERS = [(year, q, gear, CATCH[year] / 8) for year in YEARS for q in range(1, 5) for gear in ("pots", "nets")]
FILES = {
    "quarters.csv": lines("year,quarter,gear,catch", QUARTERS[:-2]),
    "seasons.csv": lines(
        "season,TAC,catch",
        [(f"{x % 100:02}/{(x + 1) % 100:02}", 999, "" if x in (2000, 2009) else CATCH[x]) for x in YEARS],
    ),
    "everything.csv": lines(
        "year,month,fleet,metric,value,se",
        [(x, 3 * q, gear, "catch", t, "") for x, q, gear, t in QUARTERS]
        + [(x, 8, "pots", "cpue", TREND[x], 0.2) for x in YEARS],
    ),
    "dated.csv": lines("time,survey,cv", [(x + 0.3 + x % 3 / 5, 0 if x == 2012 else y, 0.2) for x, y in TREND.items()]),
    "limits.csv": lines("year,survey,lower95,upper95", [(x, y, y / 1.5, y * 1.5) for x, y in TREND.items()]),
    "fish.csv": fish(),
    "ranges.csv": lines(
        "year,category,30-35,35-40,40-45,45+",
        [(x, y, 9, 30, 20, 2030 - x) for x in YEARS[-8:] for y in ("Landings", "Discards")],
    ),
    "dates.csv": lines(
        "midlength," + ",".join(f"{x}-{m:02}-15" for x in YEARS[-6:] for m in (3, 9)),
        [(x, *(range(60 - x, 72 - x))) for x in (33, 38, 43, 48)],
    ),
    "tool/Catches.csv": lines("Year,Pots,Nets", [(x, CATCH[x] * 0.7, CATCH[x] * 0.3) for x in YEARS]),
    "tool/Index.csv": lines("Year,Month,Fleet,Index,CV,Label", [(x, 7, 3, TREND[x], 0.2, "Video") for x in YEARS[5:]]),
    "tool/Lengths.csv": lines(
        "Year,Month,Fleet,Sex,Nsamps,30,35,40", [(2020, 7, 1, sex, 9, 4, 9, 3) for sex in (1, 2)]
    ),
    "tool/Ages.csv": lines(
        "Year,Month,Fleet,Sex,Ageing_error,Lbin_low,Lbin_hi,Nsamps,3,4,5,6",
        [(x, 7, 2, 0, 1, -1, -1, 30, 4, 9, 7, 12) for x in (2021, 2024)],
    ),
    "tool/Life history.csv": "Parameter,Female,Male\nM,0.2,0.22\nLinf,60,55\n"
    "k,0.17,0.19\nL50%,35,\nL95%,43,\nW-L a,1 e-05,\nW-L b,3.05,\n",
}
STOCKS = {
    "by_quarter": ("production", 'catch = "quarters.csv"\nindex = "dated.csv"\nlength_composition = "fish.csv"'),
    "with_gaps": ("production", 'catch = { file = "seasons.csv", gaps = "interpolate" }\nindex = "limits.csv"'),
    "one_table": ("production", 'catch = "everything.csv"\nindex = "everything.csv"'),
    "aged_fish": ("ccsra", 'catch = "quarters.csv"\nindex = "dated.csv"\nage_composition = "fish.csv"'),
    "lengths": ("mean_length", 'length_composition = { a = "fish.csv", b = "ranges.csv", c = "dates.csv" }'),
    "continuum": ("ccsra", 'continuum = "tool"'),
}


def project(kind):
    Path("tool").mkdir()
    for name, content in FILES.items():
        Path(name).write_text(content)
    model, tables = STOCKS[kind]
    biology, options = "" if kind == "continuum" else GROWTH, "Lc = 35\nchanges = 0" * (model == "mean_length")
    Path("a.toml").write_text(f'[stock]\n{tables}\n[life_history]\n{biology}\n[model]\nname = "{model}"\n{options}')
    return read_assessment(Path("a.toml"))


def details(stock):
    return {
        name: x
        for name in ("catch_by_fleet", "length_samples", "age_samples")
        if (x := getattr(stock, name)) is not None
    }


@pytest.mark.parametrize("kind", [x if x == "by_quarter" else pytest.param(x, marks=pytest.mark.slow) for x in STOCKS])
def test_a_stock_of_each_kind_goes_from_its_files_to_a_saved_result(command, kind):
    stock = project(kind).specification.stock
    checked = command("check a.toml")[2]
    status, _, printed = command("run a.toml --out out --method laplace --draws 60 --peels 1 --seed 1 --cores 1")
    assert status in (0, 3)
    result, report = bs.load("out"), html.unescape(Path("out/report.html").read_text(encoding="utf-8"))
    assert result.stock.notes == stock.notes != []
    assert all(note in text for note in stock.notes for text in (checked, printed, report))
    assert result.stock.index_timing == stock.index_timing
    for name, table in (details(stock) | stock.tables()).items():
        pd.testing.assert_frame_equal((details(result.stock) | result.stock.tables())[name], table)
    assert set(pd.read_csv("out/retrospective.csv")["last_year"]) == {2023}
    if kind != "lengths":
        assert np.isfinite(
            bs.project(result, bs.rules.TwoOverThree(), years=3).summary().iloc[:3].to_numpy(float)
        ).any()

    earlier = peeled(result.specification, 2021)[0]
    for name, table in details(stock).items():
        years = table.index if name == "catch_by_fleet" else table["year"]
        assert details(earlier)[name].to_csv(index=False) == table[years <= 2021].to_csv(index=False)


@pytest.mark.slow
def test_a_closed_loop_keeps_a_real_point_in_its_first_year(command):
    result = project("aged_fish").run(method="laplace", draws=40, seed=1)
    procedure = Procedure("40-10", Assessment("production"))
    found = mse(OperatingModel(result=result), {"it": procedure}, years=3, replicates=1, workers=1)
    assert (found.performance.loc["it", "assessments"] > 0, found.performance.loc["it", "failed"]) == (True, 0)
