"""Columns that are not what they would be taken for, found by their numbers, and the mends that are suggested."""

import json
import re
import string

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mends import mends_in

import bayes_stock as bs
from bayes_stock.results import storage
from bayes_stock.tables.meanings import roles

YEARS = pd.Index(range(2001, 2021), name="year")


def series(seed, level, sd=0.15):
    """A random walk with a little noise, to five figures."""
    rng = np.random.default_rng(seed)
    logs = np.cumsum(rng.normal(0, sd, len(YEARS))) + rng.normal(0, sd / 2, len(YEARS))
    return pd.Series(level * np.exp(logs), YEARS).map(lambda x: float(f"{x:.5g}"))


TRAWL, LINE, POTS, EFFORT = series(1, 800), series(2, 300), series(3, 90), series(4, 5000)
SURVEY, CPUE = series(5, 40), series(6, 1.5)
CATCH = TRAWL + LINE
IN_KG_LATER = np.where(YEARS >= 2015, 1000, 1)


def wide(**columns):
    return pd.DataFrame(columns, YEARS).to_csv()


def long(label="fleet", value="catch", **columns):
    return pd.DataFrame(columns, YEARS).melt(var_name=label, value_name=value, ignore_index=False).to_csv()


def alarm(stock_from, **tables):
    """Whether the stock is refused, and the refusal or its one doubt."""
    try:
        (doubt,) = stock_from(**tables).details.all_doubts()
    except bs.InputError as error:
        return True, str(error)
    return False, doubt


@pytest.mark.parametrize(
    ("content", "is_refused", "cause"),
    [
        (wide(trawl=TRAWL, line=LINE, Aufw=EFFORT), False, '"Aufw" is added to the catch as a fleet, on a guess'),
        (wide(trawl=TRAWL, line=LINE, Aufw=EFFORT, zzz=CPUE), False, '"Aufw".*"zzz"'),
        (wide(trawl=TRAWL, line=LINE, **{"longline hours": EFFORT}), False, '"longline hours"'),
        (wide(Menge=CATCH, Aufw=EFFORT, Quot=(CATCH / EFFORT).round(4)), True, '"Menge" is the product'),
        (wide(trawl=TRAWL, line=LINE, x=1000 * TRAWL), True, "another unit"),
        (wide(trawl=TRAWL, line=LINE, x=2204.62 * TRAWL), True, "another unit"),
        (wide(trawl=TRAWL, line=LINE, x=TRAWL * series(7, 1, 0.005)), False, "nearly equal"),
        (wide(trawl=TRAWL, line=LINE, x=0.2), True, "0.2 in every year"),
        (wide(trawl=TRAWL, line=LINE, x=YEARS - 1900), True, "by 1 in every row"),
        (wide(trawl=TRAWL, hook=LINE - POTS / 9, jig=POTS / 9, line=LINE), True, '"line" is the sum'),
        (wide(trawl_official=0.8 * TRAWL - LINE / 9, trawl_ICES=TRAWL, line=LINE), True, "versions of one catch"),
        (wide(catch_kg=1000 * CATCH, catch_t=CATCH), True, "one catch in t and kg"),
        (wide(**{"catch (t)": CATCH, "catch (numbers)": EFFORT}), True, "one catch in t and fish"),
        (wide(catch=CATCH, x=EFFORT), True, '"x" does not look like catch'),
        (wide(catch_t=CATCH, x=EFFORT), True, '"x" does not look like catch'),
        (wide(trawl=TRAWL, line=LINE, x=EFFORT, total=CATCH), True, "other columns sum to"),
        (wide(**{"TAC trawlers": TRAWL, "line": LINE}), True, "may be the catch of a fleet"),
        (wide(quota=TRAWL, line=LINE), False, "varies as a catch does"),
        (long(trawl=TRAWL, hook=LINE - POTS / 9, jig=POTS / 9, line=LINE), True, '"line" is the sum'),
        (long(trawl=TRAWL, **{"Quota fleet": LINE}), True, "may be the catch of a fleet"),
        (wide(trawl=TRAWL * IN_KG_LATER, line=LINE), False, '"trawl" goes from .* in 2015'),
        (wide(trawl=TRAWL, line=LINE / IN_KG_LATER), False, '"line" goes from .* in 2015'),
        (long(trawl=TRAWL * IN_KG_LATER, line=LINE), False, '"trawl" goes from .* in 2015'),
        (wide(trawl=TRAWL * IN_KG_LATER, line=LINE * IN_KG_LATER, total=CATCH * IN_KG_LATER), False, "the level"),
        (wide(catch=CATCH * np.where(YEARS < 2005, 2204.62262, 1)), False, "2001 to 2004 are about 2,205 times"),
        (wide(catch=CATCH * np.where(YEARS.isin([2008, 2009, 2020]), 1000, 1)), False, "2008 to 2009 .* 2020 is"),
        (wide(trawl_t=TRAWL, line_kg=1000 * LINE), True, "kg and t"),
        (wide(trawl_lb=TRAWL / 0.45359237e-3, line_kg=1000 * LINE), True, "kg and lb"),
        (wide(trawl=TRAWL, line=1000 * LINE).replace("\n", "\n,t,kg\n", 1), True, "kg and t"),
        ("Landings in kg\n" + wide(catch=1000 * CATCH), False, "title says kg"),
        (wide(catch=CATCH) + "2021,0\n", False, "2021 is 0"),
    ],
    ids=lambda x: x.partition("\n")[0] if isinstance(x, str) else "",
)
def test_a_misleading_catch_table_is_refused_or_doubted_with_a_mend_that_works(stock_from, content, is_refused, cause):
    refused, message = alarm(stock_from, catch=content)
    assert (refused, bool(re.search(cause, message))) == (is_refused, True), message
    first, *others = [x for x in mends_in(message) if "units" not in x]
    mended = stock_from(catch=(content, first))
    assert mended.catch.to_numpy() == pytest.approx(CATCH.to_numpy(), rel=1e-6)
    assert (mended.units, mended.details.doubts) == ("t", {})
    for other in others if "sum to" not in cause else ():
        assert not np.allclose(stock_from(catch=(content, other)).catch, CATCH)


@pytest.mark.parametrize(
    ("content", "is_refused", "cause"),
    [
        (wide(survey=SURVEY, Aufw=EFFORT), False, '"Aufw" is fitted as an index, on a guess'),
        (wide(survey=SURVEY, x=0.3), True, "0.3 in every year"),
        (wide(survey=SURVEY, x=YEARS), True, "by 1 in every row"),
        (wide(survey=SURVEY, trawl=TRAWL), True, 'the catch of "trawl"'),
        (wide(survey=SURVEY, x=CATCH), True, "same numbers as the catch"),
        (wide(x=CATCH / SURVEY, survey=SURVEY), True, "the catch is the product"),
        (wide(x=SURVEY * EFFORT, y=EFFORT, survey=SURVEY), True, '"x" is the product'),
        (wide(survey=SURVEY, scaled_survey=SURVEY / SURVEY.mean()), False, "fitted twice"),
        (wide(north=SURVEY - CPUE, south=CPUE, survey=SURVEY), False, '"survey" is the sum'),
        (wide(survey=SURVEY, cv=0.2, swell=EFFORT), True, '"swell" has no errors'),
        (long("survey", "value", dive=SURVEY, copy=3 * SURVEY), False, "fitted twice"),
        (wide(survey=SURVEY * IN_KG_LATER), False, "in 2015.*change of unit"),
        (wide(survey=SURVEY * np.where(YEARS < 2006, 0.1, 1)), False, "1/10 of"),
        (long("survey", "value", dive=SURVEY / IN_KG_LATER), False, "in 2015.*change of unit"),
    ],
    ids=lambda x: x.partition("\n")[0] if isinstance(x, str) else "",
)
def test_a_misleading_index_table_is_refused_or_doubted_with_a_mend_that_works(stock_from, content, is_refused, cause):
    catch = wide(trawl=TRAWL, line=LINE)
    refused, message = alarm(stock_from, catch=catch, index=content)
    assert (refused, bool(re.search(cause, message))) == (is_refused, True), message
    first, *others = mends_in(message)
    mended = stock_from(catch=catch, index=(content, first))
    assert mended.index.to_numpy() == pytest.approx(SURVEY.to_frame().to_numpy())
    assert mended.details.doubts == {}
    for other in others:
        assert stock_from(catch=catch, index=(content, other)).index.shape[1] > 1


@pytest.mark.parametrize(
    "columns",
    [
        {"trawl": TRAWL, "line": LINE, "recreational": 50},
        {"landings": TRAWL, "discards": TRAWL / 10},
        {"Norway": TRAWL, "Spain": TRAWL / 2, "Others": POTS},
        {"F1_JPN": TRAWL, "F3_CTP": LINE},
        {"LL_NE": TRAWL, "LL_NW": LINE, "LL_SE": POTS},
        {"trawl": TRAWL, "Aland": LINE * (YEARS > 2008)},
        {"trawl": TRAWL, "pots": POTS.mask(YEARS == 2001, 0.1)},
        {"catch": CATCH * np.where(YEARS > 2012, 0.1, 1)},
        {"old landings": TRAWL * (YEARS < 2010), "new landings": TRAWL * (YEARS >= 2010)},
    ],
    ids=str,
)
def test_ordinary_fleets_are_summed_without_a_doubt(stock_from, columns):
    stock = stock_from(catch=wide(**columns))
    assert stock.catch.to_numpy() == pytest.approx(pd.DataFrame(columns).sum(axis=1).to_numpy())
    assert stock.details.doubts == {}


def test_a_mend_keeps_the_effort_beside_the_catch_and_the_months_beside_an_index(stock_from):
    catch = wide(trawl=TRAWL, x=POTS, effort=EFFORT)
    index = wide(month=7, survey=SURVEY, x=POTS * 2 + LINE)
    first, second = (mends_in(x)[0] for x in stock_from(catch=catch, index=index).details.all_doubts())
    mended = stock_from(catch=(catch, first), index=(index, second))
    assert (mended.catch.tolist(), mended.effort.tolist()) == (TRAWL.tolist(), EFFORT.tolist())
    assert (list(mended.index), mended.timing("survey", 0)) == (["survey"], pytest.approx(6.5 / 12))


def test_choosing_a_fleet_of_a_long_table_does_not_add_its_other_columns_to_the_catch(stock_from):
    rows = pd.concat([pd.DataFrame({"fleet": x, "catch": TRAWL, "trips": EFFORT}) for x in ("trawl", "line")])
    assert stock_from(catch=(rows.to_csv(), {"columns": ["trawl"]})).catch.tolist() == TRAWL.tolist()
    content = rows.rename(columns={"trips": "x"}).to_csv()
    _, message = alarm(stock_from, catch=(content, {"columns": ["trawl"]}))
    assert stock_from(catch=(content, mends_in(message)[0])).catch.tolist() == TRAWL.tolist()


def test_effort_that_changes_its_unit_is_mended_without_touching_the_catch(stock_from):
    content = wide(catch=CATCH, effort=EFFORT / IN_KG_LATER)
    mended = stock_from(catch=(content, *mends_in(alarm(stock_from, catch=content)[1])))
    np.testing.assert_allclose([mended.catch, mended.effort], [CATCH, EFFORT])


def test_a_change_of_unit_between_two_files_of_one_catch_is_mended_in_one(stock_from):
    early, late = CATCH.loc[:2014].rename("catch").to_csv(), (1000 * CATCH.loc[2015:]).rename("catch").to_csv()
    _, message = alarm(stock_from, catch=[early, late])
    assert message.startswith("catch_1.csv")
    np.testing.assert_allclose(stock_from(catch=[early, (late, *mends_in(message))]).catch, CATCH)


def test_an_error_in_the_unit_of_its_index_stays_relative_when_the_index_is_multiplied(stock_from):
    content = wide(survey=SURVEY, se=0.2 * SURVEY)
    plain, scaled = (stock_from(index=(content, x)) for x in ({}, {"multiply": [{"by": 1000}]}))
    np.testing.assert_allclose([scaled.index, scaled.index_se], [1000 * plain.index, plain.index_se])


def test_faulty_errors_beside_a_chosen_index_are_doubted_and_not_refused(stock_from):
    content, choice = wide(survey=SURVEY, cv=CPUE.mask(YEARS == 2004) / 9), {"columns": ["survey"]}
    refused, message = alarm(stock_from, index=(content, choice))
    assert not refused
    assert stock_from(index=(content, choice | mends_in(message)[0])).details.doubts == {}


def test_errors_of_no_clear_index_can_be_done_without(stock_from):
    content = wide(survey=SURVEY, cpue=CPUE, cv=0.2)
    stock = stock_from(index=(content, *mends_in(alarm(stock_from, index=content)[1])))
    assert (list(stock.index), stock.index_se) == (["survey", "cpue"], None)


def test_zeros_before_a_recovery_stay_zeros(stock_from):
    assert stock_from(index="year,x\n2001,0\n2002,0\n2003,1\n2004,5\n2005,9\n").index_zeros == {"x": [2001, 2002]}


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("catch (kg)", "kg"), ("Landings ('000 t)", "thousand t"), ("catch_lbs", "lb"), ("Catch (numbers)", "fish")],
)
def test_a_stock_with_no_stated_unit_takes_that_of_its_heading(stock_from, heading, unit):
    stock = stock_from(catch=wide(**{heading: CATCH}))
    assert (stock.units, stock.replace(name="Copy").units, stock.catch.tolist()) == (unit, unit, CATCH.tolist())


def test_a_stated_unit_may_be_spelled_otherwise_than_in_the_heading(stock_from):
    assert stock_from(catch=wide(catch_mt=CATCH), units="metric tons").units == "metric tons"


def test_a_file_with_no_unit_beside_one_in_kg_is_doubted(stock_from):
    tables = {"trawl": wide(catch=TRAWL), "line": wide(catch_kg=LINE)}
    _, message = alarm(stock_from, catch=tables)
    assert message.startswith("trawl.csv names no unit")
    assert stock_from(catch=tables, **mends_in(message)[0]).details.doubts == {}


@pytest.mark.parametrize(
    ("key", "options", "message"),
    [
        ("catch", {"multiply": [{"column": "trwl", "by": 2}]}, 'Did you mean "trawl"'),
        ("index", {"multiply": [{"column": "trwl", "by": 2}]}, 'Did you mean "trawl"'),
        ("catch", {"multiply": [{"from": 2030, "by": 2}]}, "none of its years"),
        ("catch", {"multiply": [{"by": -1}]}, "positive factor"),
        ("catch", {"last_year": 1990}, "later year"),
        ("index", {"last_year": 2010}, "is for catch"),
        ("mean_length", {"multiply": [{"by": 2}]}, "is for catch or effort or index"),
    ],
)
def test_an_option_that_could_have_no_effect_is_refused(stock_from, key, options, message):
    with pytest.raises(bs.InputError, match=message):
        stock_from(**{key: (wide(trawl=TRAWL), options)})


@pytest.mark.parametrize(
    "headings",
    [
        "Año;Desembarques (toneladas);Descartes (toneladas);Cuota;Esfuerzo pesquero;Índice;Coeficiente de variación",
        "Ano;Desembarques (t);Rejeições (t);Cota;Esforço;Captura por unidade de esforço;Coeficiente de variação",
        "Année;Débarquements (tonnes);Rejets (tonnes);Avis;Effort de pêche;Indice d'abondance;Coefficient de variation",
        "Tahun;Pendaratan (ton);Buangan (ton);Kuota;Upaya penangkapan;Indeks kelimpahan;Koefisien variasi",
    ],
)
def test_the_usual_headings_are_known_in_four_languages(stock_from, headings):
    _, *names = headings.split(";")
    frame = pd.DataFrame(dict(zip(names, (TRAWL, LINE, 1500, EFFORT, SURVEY, 0.2), strict=True)))
    content = frame.rename_axis(headings.partition(";")[0]).to_csv(sep=";", decimal=",")
    stock = stock_from(catch=content, index=content)
    np.testing.assert_allclose([stock.catch, stock.effort, stock.index.squeeze()], [CATCH, EFFORT, SURVEY])
    assert stock.index_se.to_numpy() == pytest.approx(np.sqrt(np.log(1.04)))
    assert stock.details.doubts == {}


def test_what_was_read_is_told_and_follows_its_table_through_copies_and_saving(stock_from):
    catch = wide(trawl=TRAWL, line=LINE, total=CATCH, TAC=1500)
    stock = stock_from(catch=catch, index=wide(survey=SURVEY * IN_KG_LATER, cv=0.2, hauls=EFFORT))
    told = [
        'Catch, from catch.csv: summed "trawl", "line", in t; left out "TAC", "total".',
        'Index, from index.csv: fitted "survey"; errors from "cv"; left out "hauls".',
    ]
    saved = storage._details_from(json.loads(json.dumps(storage._details_record(stock.details))))
    for details in (stock.details, stock.replace(name="Copy").details, saved):
        assert (details.what_was_read(), list(details.doubts)) == (told, ["index"])
    without_index = stock.replace(index=None).details
    assert (without_index.what_was_read(), without_index.doubts) == (told[:1], {})


_WORDS = ["effort", "total", "se", "cv", "id", "n", "index", "value", "trips", "esfuerzo", "jumlah", "error", "TAC"]
HEADINGS = st.text(string.ascii_letters, min_size=1, max_size=9) | st.sampled_from(_WORDS)
CLEAN = [("catch", ["catch"]), ("catch", ["trawl", "line"]), ("catch", ["landings", "discards"])]
CLEAN += [("index", ["survey"]), ("index", ["survey", "CPUE"]), ("catch", ["TRAWL", "LINE"])]


@settings(max_examples=250)
@given(
    st.sampled_from(CLEAN),
    st.sampled_from(["effort", "total", "error", "constant error", "counter", "unit"]),
    HEADINGS,
    st.integers(0, 10_000),
    st.data(),
)
def test_one_more_column_or_a_change_of_unit_is_never_misread_in_silence(stock_from, clean, kind, heading, seed, data):
    key, names = clean
    table = pd.DataFrame({name: series([seed, n], 500 / 4**n) for n, name in enumerate(names)})
    right, total, other = stock_from(**{key: table.to_csv()}), table.sum(axis=1), series([seed, 9], 1)
    assume(heading.lower() not in ("year", *map(str.lower, names)))
    if kind == "unit":
        year, name = data.draw(st.sampled_from(list(YEARS[1:]))), data.draw(st.sampled_from(names))
        table.loc[year:, name] *= data.draw(st.sampled_from([1000, 0.001, 2204.62]))
        mark = f"in {year}"
    else:
        # Effort or an error that is headed as a fleet or a survey has nothing to give it away.
        is_disguised = roles.names_fleet(heading) or (key == "index" and roles.names_index(heading))
        assume(kind not in ("effort", "error") or not is_disguised)
        added = {"effort": 3 * total * other, "total": total, "error": 0.2 * other, "constant error": 0.3}
        values = added.get(kind, np.arange(len(YEARS)) + seed % 3)
        table.insert(data.draw(st.integers(0, len(names))), heading, values)
        mark = f'"{heading}"'
    try:
        stock = stock_from(**{key: table.to_csv()})
    except bs.InputError:
        return
    read, expected = (np.array(getattr(x, key)) for x in (stock, right))
    is_same = read.shape == expected.shape and np.allclose(read, expected)
    assert is_same or any(mark in doubt for doubt in stock.details.all_doubts()), table.head()
