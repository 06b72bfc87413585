"""Projects whose catch, effort or indices are easy to misread, and the mends that their messages give."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from mends import mends_in

import bayes_stock as bs
from bayes_stock.workflow.assessment import SECTIONS, read_stock
from bayes_stock.workflow.toml_files import read_sections

CASES = ROOT / "tests" / "misread"


def read(case, mend=None, *place):
    """The case's stock, with a mend given to the table at this place under [stock], or else to the stock."""
    sections = read_sections(CASES / case / "assessment.toml", SECTIONS)
    settings = sections["stock"]
    for key in place:
        if isinstance(settings[key], str):
            settings[key] = {"file": settings[key]}
        settings = settings[key]
    settings |= mend or {}
    return read_stock(sections, CASES / case, [])[0]


def mends_of_refusal(case, cause):
    with pytest.raises(bs.InputError, match=cause) as refusal:
        read(case)
    return mends_in(refusal.value)


@pytest.mark.parametrize("case", ["effort_in_spanish", "effort_in_indonesian"])
def test_effort_in_another_language_is_effort(case):
    stock = read(case)
    assert (stock.catch[2024], stock.effort[2024], stock.details.doubts) == (72, 931, {})


def test_catch_and_effort_beside_a_cpue_are_not_indices():
    assert list(read("effort_in_indonesian").index) == ["CPUE"]


def test_versions_of_one_catch_are_refused_until_the_total_is_chosen():
    total, _ = mends_of_refusal("versions_of_one_catch", "counted twice")
    assert read("versions_of_one_catch", total, "catch").catch[2023] == 804


def test_species_under_a_heading_of_codes_are_refused_until_one_is_chosen():
    (first,) = mends_of_refusal("species_codes", '"sp.code"')
    assert read("species_codes", first, "catch").catch[2024] == 720


def test_abbreviated_errors_belong_to_the_index_before_them():
    stock = read("constant_errors")
    assert list(stock.index) == ["surveysummer", "surveyfall"]
    assert stock.index_se.mean().tolist() == pytest.approx([0.3, 0.3])


def test_zeros_before_a_survey_began_are_not_an_empty_sea():
    stock = read("constant_errors")
    assert stock.index_zeros == {"surveyfall": [2015]}
    mended = read("constant_errors", *mends_in(stock.details.doubts["index"][0]), "index")
    assert (mended.index_zeros, mended.details.doubts) == ({}, {})
    pd.testing.assert_frame_equal(mended.index, stock.index)


@pytest.mark.parametrize("choice", [{}, {"columns": ["fsh_cpue", "srv_cpue", "mr"]}])
def test_a_counter_is_no_index_and_chosen_indices_keep_their_errors(choice):
    stock = read("row_numbers", choice, "index")
    assert list(stock.index) == ["fsh_cpue", "srv_cpue", "mr"]
    assert stock.index_se.mean().tolist() == pytest.approx([0.08, 0.05, 0.12])


def test_chosen_indices_can_do_without_their_errors():
    assert read("row_numbers", {"columns": ["mr"], "errors": "none"}, "index").index_se is None


def test_a_fleet_named_for_its_quota_is_refused_until_it_is_kept_or_left_out():
    choices = mends_of_refusal("fleet_named_quota", '"Quota fleet" may be')
    catches = [read("fleet_named_quota", x, "catch").catch[2024] for x in choices]
    assert catches == pytest.approx([361.9 + 224, 224])


@pytest.mark.parametrize(
    ("case", "key", "year", "last"),
    [("kilograms_from_a_year_on", "catch", 2022, 537.4), ("index_changes_unit", "index", 2020, 0.9242)],
)
def test_a_change_of_unit_is_named_with_its_year_and_the_factor_that_mends_it(case, key, year, last):
    (doubt,) = read(case).details.all_doubts()
    assert f"in {year}" in doubt
    assert "change of unit" in doubt
    mended = read(case, *mends_in(doubt), key)
    assert np.ravel(getattr(mended, key))[-1] == pytest.approx(last)
    assert mended.details.doubts == {}


def test_fleets_in_files_of_two_units_are_refused_until_one_is_converted():
    (factor,) = mends_of_refusal("fleet_files_in_two_units", "b.csv has catch in kg, and a.csv in t")
    stock = read("fleet_files_in_two_units", factor, "catch", "line")
    assert (stock.catch[2024], stock.units) == (pytest.approx(591.14), "t")


def test_a_heading_in_another_unit_than_the_stocks_is_refused_until_one_gives_way():
    label, factor = mends_of_refusal("unit_in_the_heading", 'in kg, and units is "t"')
    stocks = read("unit_in_the_heading", label), read("unit_in_the_heading", factor, "catch")
    assert [(x.catch[2024], x.units) for x in stocks] == [(537_400, "kg"), (pytest.approx(537.4), "t")]


def test_tonnes_and_numbers_are_refused_until_the_fish_are_given_a_weight():
    (weight,) = mends_of_refusal("tonnes_and_numbers", "t and thousand fish.* 2 kg")
    assert read("tonnes_and_numbers", weight, "catch").catch[2024] == 432 + 115_000 * 2 / 1000


def test_dots_that_may_group_thousands_are_refused_until_the_decimal_mark_is_given():
    point, comma = mends_of_refusal("dots_for_thousands", "ambiguous")
    catches = [read("dots_for_thousands", x, "catch").catch[2015] for x in (point, comma)]
    assert catches == pytest.approx([4024, 123_943], abs=0.5)


def test_zeros_beside_next_years_limit_are_doubted_until_the_last_year_is_given():
    (doubt,) = read("year_not_yet_fished").details.all_doubts()
    assert "2025" in doubt
    mended = read("year_not_yet_fished", *mends_in(doubt), "catch")
    assert (mended.catch.index[-1], mended.catch.iloc[-1], mended.details.doubts) == (2024, 720, {})


def test_intercatch_gives_its_landings_and_discards_in_kg():
    stock = read("intercatch_export")
    assert (stock.catch[2015], stock.units, list(stock.catch_by_fleet)) == (48_355, "kg", ["Landings", "Discards"])


def test_vast_gives_one_index_with_the_error_of_its_logarithm():
    stock = read("vast_export")
    assert stock.index.loc[2024].tolist() == [119.007]
    assert stock.index_se.to_numpy() == pytest.approx(0.12)


@pytest.mark.parametrize("more", [{}, {"se_natural": [45.0, 66, 41], "type": "index"}])
@pytest.mark.parametrize("options", [{}, {"columns": ["est"]}])
def test_sdmtmb_gives_one_index_with_the_error_of_its_logarithm(stock_from, more, options):
    estimates, errors = np.array([300.0, 330, 410]), np.array([0.15, 0.2, 0.1])
    limits = {"lwr": estimates / np.exp(1.96 * errors), "upr": estimates * np.exp(1.96 * errors)}
    columns = {"year": [2003, 2005, 2007], "est": estimates, **limits, "log_est": np.log(estimates), "se": errors}
    stock = stock_from(index=(pd.DataFrame(columns | more).to_csv(index=False), options))
    assert stock.index.to_dict("list") == {"est": list(estimates)}
    assert stock.index_se["est"].tolist() == list(errors)


def test_longitude_is_neither_a_length_nor_a_fleets_name():
    stock = read("longitude")
    assert stock.catch[2015] == 540_650
    assert list(stock.catch_by_fleet) == ["Costeros Puerto Uno", "Rada o ría Puerto Dos"]


def test_longitud_beside_a_latitude_is_a_length_where_it_varies_within_a_haul(stock_from):
    rows = "".join(f"2020,{latitude},{length}\n" for latitude in (41.5, 42.5) for length in range(20, 30))
    assert stock_from(length_composition="año,latitud,longitud\n" + rows).length_composition.sum(axis=None) == 20
