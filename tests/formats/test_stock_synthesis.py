"""Stock Synthesis's folders: what is read, what is carried over, and what is refused."""

import math
import re
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from helpers import data
from small_folder import PARTS, fixed, line, write_folder

import bayes_stock as bs
from bayes_stock.formats.stock_synthesis.files.folder import read_folder
from bayes_stock.formats.stock_synthesis.files.parameters import Parameter
from bayes_stock.formats.stock_synthesis.life import Life
from bayes_stock.formats.stock_synthesis.simplified.conversion import imported
from bayes_stock.formats.stock_synthesis.simplified.cut_down import for_model
from bayes_stock.formats.stock_synthesis.stated_priors import stated
from bayes_stock.workflow.assessment import read_assessment
from bayes_stock.workflow.importing import import_folder

BLOCKED = "0 0 0 0 0 1 2"
SURVEY = fixed(20, 5)
RETAINING = {
    "patterns": "1 2 0 0\n1 0 0 0\n0 0 0 0\n0 0 0 0",
    "selectivity": fixed(25, 5)
    + line(30, changes=BLOCKED)
    + fixed(2, 10, 0, 0, 0.001, 0.5, 0)
    + SURVEY
    + "0 99 35 0 0 0 -1",
    "lengths": "2004 7 1 0 2 40 1 4 4 1\n2008 7 1 0 2 20 0 6 3 1\n2008 7 1 0 1 20 9 1 0 0",
    "discards": "1\n1 2 -1\n2007 7 1 0.2 0.1\n2008 7 1 0.5 0.1\n-9999 0 0 0 0",
}
TWO_SEXES = {
    "sexes": "2",
    "zeros": "0 0 0 0 0 0 0 0",
    "lengths": "2008 7 1 3 0 40 0 1 2 3 0 2 0 0",
    "ages": "",
    "male": fixed(0, 0, 50, 0, 0, 0, 1e-5, 3),
}
REAL = ["simple", "simple_small", "simple_with_discard", "two_areas_two_seasons", "pacific_hake_2018", "big_skate_2019"]
REAL += ["sablefish_2015", "spiny_dogfish_2011", "vermilion_snapper", "petrale_2023", "petrale_simplified"]
REAL += ["lingcod_north_2021", "yellowtail_2025", "iberian_sardine"]


@pytest.fixture
def folder(tmp_path):
    return lambda **changes: write_folder(tmp_path / "model", **changes)


@pytest.fixture
def read(folder):
    """The folder with some changes, which `integrated` must take."""

    def changed(**changes):
        found = bs.read_stock_synthesis(folder(**changes))
        bs.models.integrated.specify(found.stock, priors=found.priors, **found.options)
        return found

    return changed


def noted(found, text):
    return any(text in note for note in found.notes)


def test_data_biology_and_priors_are_carried_over(read):
    found = read(adjustments="4 1 0.5\n1 2 0.1", lambdas="4 1 1 0.5 1")
    stock, life = found.stock, found.stock.life_history
    assert stock.catch.to_dict() == {year: 10 * (year - 2000) for year in range(2001, 2011)}
    assert stock.index["survey"].to_dict() == {2003: 900, 2006: 700, 2009: 500}
    assert stock.index_se["survey"].tolist() == pytest.approx([0.3, 0.3, 0.4])
    assert stock.index_timing == {"survey": {2003: 0.5, 2006: 0.5, 2009: 0.25}}
    first = stock.length_samples.query("year == 2004")
    assert first[["length", "count", "n"]].to_numpy().T.tolist() == [[25, 35, 45, 55], [1, 4, 4, 1], [10] * 4]
    assert first["time"].isna().all()
    assert (life.linf, life.k, life.length_cv, life.at_age) == (60, 0.3, 0.1, None)
    assert life.linf * -math.expm1(life.k * life.t0) == pytest.approx(10)
    assert found.priors["M"] == {"dist": "lognormal", "median": 0.3011942, "log_sd": 0.3, "lower": 0.05, "upper": 0.9}
    assert (found.priors["steepness"], found.priors["selectivity_half_survey"], found.spr) == (0.7, 20, 0.45)
    assert (found.options["recruitment_years"], found.options["mix_years"]) == ([2001, 2010], [2008, 2010])


def test_starting_values_of_scale_and_selectivity_have_no_effect(read):
    first = read()
    other = read(R0=line(12, 1), q=line(3), selectivity=line(50, 2) + line(2, 2) + SURVEY)
    assert (other.priors, other.options) == (first.priors, first.options)
    assert not {"R0", "q", "selectivity_half_trawl"} & first.priors.keys()


def test_every_parameter_can_be_fixed_at_given_values(folder):
    found = imported(read_folder(folder(), {"SRparm": [math.log(500)], "selparm": [31, 6]}))
    assert all(isinstance(x, float) for x in found.priors.values())
    assert [found.priors[x] for x in ("R0", "M", "selectivity_half_trawl")] == pytest.approx([500, 0.35, 31])
    assert found.priors["q"] == pytest.approx(math.exp(-0.5))


@pytest.mark.parametrize(
    "changes",
    [
        {
            "detail": "3 -100 5 -999",
            "starter_end": "999",
            "data_name": "DATA.SS",
            "fishing": "4 3\n1 0.1 99\n-9999 0 0\n4",
        },
        {"fishing": "2 3 0.1 1 1\n1 2001 1 0.1 0.01 1", "forecast_years": "-12345\n11 1 -2 0\n-9999 0 0 0"},
        {"length_settings": "2\n-1 0 -1 0.001 0 0 0 0 0.01\n-9999 0 0 0 0 0 0 0 0", "zeros": ""},
        {
            "mean_size": "1 30\n2004 7 1 0 2 1.5 0.2\n-9999 0 0 0 0 0 0",
            "sizes": "1 2 1 1 0 1\n1 2\n1 2004 7 1 0 0 9 4 5",
        },
        {"tags": "2 1 1 0 5 1\n1 1 2003 1 999 0 3 100\n1 2004 1 1 7", "tag_parameters": "1\n" + fixed(*[0] * 5)},
        {
            "environment": "1\n2004 1 0.3\n-9999 0 0",
            "weight": line(1e-5, changes="401 2 2002 2005 -1 -1 0") + line(3),
            "biology_changes": "-1 1 0 0 0 0 -1\n" * 7,
        },
        {"weight": line(1e-5, changes=BLOCKED) + line(3), "generate": "0 1 1 1 1"},
        {"lengths": PARTS["lengths"] + "\n-2004 0 0 9 9 0 0 0 0 0", "effort": "-1 0 0 0 0"},
        {"length_settings": "1" + "\n-1 0.001 0 0 0 1 0.01" * 2},
        {"length_settings": "1" + "\n-1 0.001 0 0 0 1 0.01" * 2, "selectivity": PARTS["selectivity"] + line(5)},
    ],
)
def test_optional_sections_are_read_past(read, changes):
    found, plain = read(**changes), read()
    assert (found.priors, found.options, found.stock.life_history) == (
        plain.priors,
        plain.options,
        plain.stock.life_history,
    )


def test_windows_files_with_latin_comments_are_read(folder):
    for path in (model := folder(survey="campaña")).iterdir():
        path.write_bytes(("# año\n" + path.read_text(encoding="utf-8")).replace("\n", "\r\n").encode("latin-1"))
    (model / "starter.ss").rename(model / "Starter.SS")
    (model / "ss3.par").write_bytes(b"\0 never opened")
    found = bs.read_stock_synthesis(model)
    assert (list(found.stock.index), found.ignored) == (["campaña"], ["ss3.par"])


@pytest.mark.parametrize("name", ["Total", "CPUE_SE", "Age0", "all", "Year", "2004", "=1+1"])
def test_a_fleet_is_not_mistaken_for_a_total_or_an_error(read, name):
    found = read(trawl=f"1 -1 1 1 0 {name}")
    assert found.stock.catch.sum() == 550
    assert set(found.stock.length_samples["fleet"]) == {*found.stock.catch_by_fleet, "survey"}


def test_dead_discards_join_the_catch_in_their_own_period(read):
    found = read(**RETAINING)
    landed = 10 * np.arange(1.0, 11)
    ratios = np.array([0] * 5 + [0.625, 0.25, 1, 0.625, 0.625])
    assert found.stock.catch.to_numpy() == pytest.approx(landed * (1 + 0.5 * ratios))
    assert found.stock.length_samples.query("year == 2008")["count"].tolist() == [0, 12, 6, 2]
    assert found.options["fleets"]["trawl"]["blocks"] == [2006]
    assert "selectivity_half_trawl" not in found.priors


def test_catch_in_numbers_is_weighed_by_its_own_lengths(read):
    catch = read(trawl="1 -1 1 2 0 trawl").stock.catch
    assert catch[2004] == pytest.approx(40 * np.average(1e-5 * np.array([25, 35, 45, 55]) ** 3, weights=[1, 4, 4, 1]))


def test_a_bycatch_fleets_discards_follow_its_effort(read):
    found = read(
        trawl="2 -1 1 1 0 trawl",
        bycatch="1 1 1 0 0 0",
        trawl_units="2",
        effort="2001 7 1 1 0.1\n2010 7 1 10 0.1",
        discards="1\n1 1 -2\n2001 -7 1 6 0.1\n2002 7 -1 99 1\n2003 -7 -1 99 1\n-9999 0 0 0 0",
        q_settings="1 1 0 0 0 0\n2 1 0 0 0 1",
        q=fixed(0, 0),
        patterns="1 3 0 0\n1 0 0 0\n0 0 0 0\n0 0 0 0",
    )
    assert found.stock.catch.to_numpy() == pytest.approx(3 * np.arange(1, 11))
    assert list(found.stock.index) == ["survey"]


def test_ages_at_length_are_weighted_by_the_lengths_and_fix_growth(read):
    growth = line(10) + line(60, 2) + fixed(0.3, 0.1, 0.1)
    assert read(growth=growth).priors["linf"] == {"dist": "lognormal", "median": 60, "log_sd": 0.2}
    found = read(growth=growth, ages="2008 7 1 0 0 1 30 30 10 0 10 0 0\n2008 7 1 0 0 2 40 40 30 0 0 1 1")
    assert found.stock.age_samples["count"].tolist() == [0, 24, 8, 8]
    assert "linf" not in found.priors
    assert noted(found, "Growth is fixed")
    exact, blurred = 1, math.erf(1 / math.sqrt(2))
    assert found.stock.ageing_matrix("trawl", 2008).loc[2, 2] == pytest.approx(exact / 4 + 3 * blurred / 4)
    assert found.stock.ageing_matrix("trawl", 2008).loc[0, 1] > 0.99


def test_growth_that_our_curve_lacks_is_a_table(read):
    table = read(growth_form="2 2 999", growth=fixed(25, 60, 0.3, 0.5, 0.1, 0.1)).stock.life_history.at_age
    richards = (60**0.5 + (25**0.5 - 60**0.5) * math.exp(-0.3)) ** 2
    assert table["length"][:4].tolist() == pytest.approx([5, 15, 25, richards])
    assert table["length_sd"].to_numpy() == pytest.approx(0.1 * table["length"].to_numpy())


def test_a_males_zero_is_the_females_value_and_offsets_are_logarithms(read):
    found = read(**TWO_SEXES)
    assert (found.stock.life_history.linf_male, found.stock.life_history.k_male) == (50, None)
    assert "M_male" not in found.priors
    assert found.stock.length_samples.groupby("sex")["count"].sum().to_dict() == {"female": 30, "male": 10}
    offset = read(**TWO_SEXES | {"offsets": "2", "male": fixed(0.2, 0, -0.1, 0, 0, 0, 1e-5, 3)})
    assert offset.stock.life_history.linf_male == pytest.approx(60 * math.exp(-0.1))
    assert offset.priors["M_male_ratio"] == pytest.approx(math.exp(0.2))
    free = read(**TWO_SEXES | {"offsets": "2", "male": line(0.2, 2) + fixed(0, 0, 0, 0, 0, 1e-5, 3)})
    assert free.priors["M_male"] == free.priors["M"]


def test_a_double_normal_keeps_its_blocks_and_fixed_limbs(read):
    curve = line(40, changes=BLOCKED) + line(-15) + line(4, 2, -2, 9, "4 1 6") + fixed(20, -999, -999)
    parts = {"patterns": "24 0 0 0\n15 0 0 1\n10 0 0 0\n10 0 0 0", "selectivity": curve + "20 60 45 0 0 0 3"}
    found = read(**parts)
    assert found.options["fleets"] == {
        "trawl": {
            "selectivity": "double_normal",
            "by": "length",
            "blocks": [2006],
            "varying": ["peak"],
            "ages": [1, 8],
        },
        "survey": {"selectivity": "trawl", "ages": [1, 8]},
    }
    assert [found.priors[f"selectivity_{x}"] for x in ("peak_trawl", "peak_trawl_2006", "fall_trawl")] == [
        40,
        "default",
        1e4,
    ]
    rise = found.priors["selectivity_rise_trawl"]
    assert (rise["median"], rise["log_sd"]) == pytest.approx((math.sqrt(math.exp(4) / 2), 0.5))
    assert "blocks" not in read(**parts, lengths="2004 7 1 0 0 40 1 4 4 1", ages="").options["fleets"]["trawl"]


def test_a_random_walk_is_free_if_estimated_and_a_table_if_fixed(read):
    steps = fixed(-1000, 0) + line(1, 2, changes="0 2 2004 2009 3 0 0") + line(0) + fixed(-1000, 0, math.log(2), 0)
    found = read(
        patterns="0 0 0 0\n0 0 0 0\n17 0 0 3\n17 0 0 3", selectivity=steps + "0 2 0.4 0 0 0 -1\n0 1 0 0 0 0 -1"
    )
    trawl, survey = found.options["fleets"].values()
    assert trawl == {"selectivity": "free", "flat_from": 2, "yearly": [2004, 2009], "varying": ["step"], "ages": [1, 8]}
    assert found.priors["selectivity_sd_trawl"] == 0.4
    assert survey["table"] == [[0, 0], [1, 0.5], [2, 1], [8, 1]]


@pytest.mark.parametrize(
    ("by", "pattern", "values"),
    [
        (0, "6 0 0 3", (20, 50, -3, 0, -1)),
        (0, "8 0 0 0", (35, 0.01, 0, -1, -2, 0, -1, 4)),
        (0, "9 0 0 0", (25, 0.5, 50, 0.3, 1, 0)),
        (0, "21 0 0 3", (15, 35, 65, 0.1, 1, 0.2)),
        (0, "22 0 0 0", (35, -3, 4, 5)),
        (0, "24 0 0 0", (35, -3, 4, 5, -5, -2)),
        (0, "25 0 0 0", (0.3, 0.4, 0.2)),
        (0, "27 0 0 3", (0, 0.2, -0.1, 15, 35, 60, -3, 0, -1)),
        (1, "14 0 0 0", (-9, 0, 5, 9, 2, 0, -1, -999, -999)),
        (1, "19 0 0 0", (1.5, 3, 5, 2, 0, 0)),
        (1, "20 0 0 0", (3, -4, 0, 1, -999, -999)),
        (1, "44 0 0 3", (1, 2, 3, 1, 1, -1)),
    ],
)
def test_a_fixed_dome_of_any_pattern_is_a_table_that_rises_and_falls(read, by, pattern, values):
    rows = ["0 0 0 0"] * 4
    rows[2 * by] = pattern
    shares = np.array(read(patterns="\n".join(rows), selectivity=fixed(*values)).options["fleets"]["trawl"]["table"])[
        :, 1
    ]
    assert shares[0] < 0.2
    assert shares[-1] < 0.7 < 0.9 < shares.max() <= 1


def test_blocks_in_q_split_an_index(read):
    found = read(q_settings="2 1 0 1 0 0", q=line(0, 1, -3, 3, "0 0.3 6", BLOCKED) + line(0.05) + "-3 3 0 0 0 0 1")
    assert found.stock.index.count().to_dict() == {"survey": 1, "survey_2006": 2}
    assert found.options["fleets"]["survey_2006"] == {"selectivity": "survey"}
    assert (found.priors["q_survey"]["log_sd"], found.priors["sigma_index_survey"]) == (0.3, 0)
    assert "q_survey_2006" not in found.priors


def test_a_fished_start_keeps_its_catch(read):
    found = read(first_catch="-999 1 1 8 0.2", initial_F="0 1 0.123 0 0 0 1")
    assert (found.options["start"], found.priors["initial_recruitment"]) == ("fished", 1)
    assert found.priors["initial_catch"] == {"dist": "lognormal", "median": 8, "log_sd": 0.2}
    assert "initial_F" not in found.priors


def test_empirical_weights_hold_from_a_negative_year_on(folder):
    rows = [(-2001, fleet, 1) for fleet in (-2, -1, 0, 1, 2)] + [(-2008, 1, 3), (-9999, 0, 0)]
    text = "".join(f"{year} 1 1 1 1 {fleet} 0 {x} {2 * x}\n" for year, fleet, x in rows)
    ((model := folder(empirical="1")) / "wtatage.ss").write_text("2\n" + text)
    stock = bs.read_stock_synthesis(model).stock
    assert stock.catch_weight[8].loc[2007:].tolist() == [2, 6, 6, 6, 6]
    assert stock.fecundity.loc[2011, :2].tolist() == [0, 1, 2]


def test_a_logistic_of_negative_width_selects_the_smallest_fish(read):
    fleets = read(selectivity=line(40, 2) + line(-5, 2) + fixed(40, -5)).options["fleets"]
    shares = dict(map(tuple, fleets["survey"]["table"]))
    assert (shares[7.5], shares[72.5]) == pytest.approx((1, 0), abs=1e-4)
    assert fleets["trawl"]["selectivity"] == "double_normal"


def test_a_mirror_of_a_flat_curve_keeps_its_range_of_lengths(read):
    found = read(patterns="0 0 0 0\n5 0 0 1\n12 0 0 0\n0 0 0 0", selectivity=fixed(2, 5, 3, 1))
    assert [length for length, share in found.options["fleets"]["survey"]["table"] if share] == [12.5, 27.5]


def test_a_mirror_of_one_of_two_curves_is_said_to_stand_alone(read):
    found = read(patterns="1 0 0 0\n15 0 0 1\n12 0 0 0\n0 0 0 0", selectivity=line(33, 2) + line(7, 2) + fixed(3, 1))
    assert noted(found, "survey has a selectivity of its own")


def test_a_males_fixed_growth_does_not_follow_the_females_estimate(read):
    parts = TWO_SEXES | {"growth": line(10) + line(60, 2) + fixed(0.3, 0.1, 0.1)}
    assert read(**parts | {"male": fixed(0, 10, 60, 0.3, 0.1, 0.1, 1e-5, 3)}).priors["linf_male"] == 60
    assert "linf_male" not in read(**parts | {"male": fixed(0, 0, 0, 0, 0, 0, 1e-5, 3)}).priors


def test_an_old_fishs_cv_that_is_an_offset_follows_the_young_fishs(read):
    parts, young = TWO_SEXES | {"offsets": "3", "male": fixed(*[0] * 6, 1e-5, 3)}, fixed(10, 60, 0.3) + line(0.1, 2)
    assert [x for x in read(**parts, growth=young + line(0)).priors if "_cv" in x] == ["length_cv"]
    found = read(offsets="3", growth=young + line(-0.5))
    assert found.priors["length_cv_old"]["median"] == pytest.approx(0.1 * math.exp(-0.5), rel=0.01)


@pytest.mark.parametrize("decay", ["0", "0.02", "0.3", "-999"])
def test_fish_grow_in_the_plus_group_however_slowly_it_decays(read, decay):
    assert read(plus_group=decay).options["plus_group_Z"] > 0
    assert "plus_group_Z" not in read().options


def test_a_prior_on_a_break_in_M_scales_the_pattern(read):
    given = line(0.3, 2, 0.05, 0.9, "-1.2 0.25 3")
    for parts in (
        {"M": line(0.6) + given},
        {"M": given + line(0), "offsets": "3", "growth": fixed(10, 60, 0.3, 0.1, 0)},
    ):
        prior = read(M_form="1 2 0 1", **parts).priors["M"]
        assert (prior["median"], prior["log_sd"]) == pytest.approx((math.exp(-1.2), 0.25))


def test_the_youngest_fish_may_have_no_natural_mortality(read):
    table = read(M_form="3\n0 0.5" + " 0.3" * 7, M="").stock.life_history.at_age
    assert table["M"][:3].tolist() == pytest.approx([0, 0.5, 0.3], abs=1e-5)


def test_priors_with_a_lambda_of_zero_are_none(read):
    found = read(lambdas="11 1 1 0 1", R0=line(7, 1, 1, 20, "3 0.1 6"))
    assert (found.priors["M"], "R0" in found.priors) == ({"dist": "lognormal", "median": 0.35, "log_sd": 0.4}, False)


def test_recruits_of_late_spawners_are_counted_in_the_year_they_settle(read):
    found = read(spawning_month="7", survey_units="33")
    assert (found.stock.life_history.min_age, found.options["spawning_time"]) == (1, 0.5)
    assert found.stock.index["survey"].to_dict() == {2004: 900, 2007: 700, 2010: 500}
    assert found.options["recruitment_years"] == [2002, 2011]
    assert noted(read(seasons="2 6 6", spawning_month="7", settlement="1 7 1 0"), "age 0 are not caught")


def test_an_initial_F_that_is_fixed_at_next_to_nothing_is_an_unfished_start(read, folder):
    parts = {"first_catch": "-999 1 1 1e-20 0.01", "initial_F": "0 9 1e-20 0 0 0 -1", "lambdas": "9 1 1 0 1"}
    assert read(**parts).options["start"] == "unfished"
    assert for_model(read_folder(folder(**parts)), "sss").tables["catch"]["year"].min() == 2001


@pytest.mark.parametrize(("block", "expected"), [("2000 2000", math.exp(-0.4)), ("-999 99999", 1), ("1900 2003", 1)])
def test_only_a_block_from_the_year_before_the_first_shifts_the_first_recruitment(read, block, expected):
    regime = line(0.5) + line(0, changes=BLOCKED) + line(0) + "-5 5 -0.4 0 0 0 -1"
    found = read(first_catch="-999 1 1 8 0.2", initial_F="0 1 0.1 0 0 0 1", block=block, recruitment=regime)
    assert found.priors["initial_recruitment"] == pytest.approx(expected)


def test_an_index_may_leave_all_its_error_to_be_estimated(read):
    found = read(effort="2001 7 2 900 0", q_settings="2 1 0 1 0 1", q=line(0) + line(0.2, 2))
    assert found.stock.index_se["survey"][2001] == 0.001


def test_a_negative_discard_is_left_out(read):
    found = read(**RETAINING | {"discards": RETAINING["discards"].replace(" 0.2 ", " -0.2 ")})
    assert found.stock.catch[2007] == pytest.approx(70 * 1.5)


def test_a_depletion_with_normal_errors_keeps_its_sd(folder):
    path = folder(survey_units="34", effort="2008 1 2 0.4 0.1") / "data.ss"
    path.write_text(path.read_text().replace("2 34 0 0", "2 34 -1 0"))
    assert for_model(read_folder(path.parent), "sss").priors["depletion"]["sd"] == pytest.approx(0.1)


@pytest.mark.parametrize("buffer", ["1", "-1\n2011 1\n2012 0.9\n-9999 0"])
def test_a_forecasts_own_mix_of_fleets_is_said_to_be_left_out(folder, buffer):
    text = (path := folder() / "forecast.ss").read_text().replace("0.4 0.1 1 ", f"0.4 0.1 {buffer}\n")
    for mix, expected in (("1 2", False), ("2 2\n1 1 1\n-9999 0 0", True)):
        path.write_text(text.replace("0 0 0 0 1 2\n", f"0 0 0 0 {mix}\n"))
        assert noted(bs.read_stock_synthesis(path.parent), "relative Fs") == expected


@pytest.mark.parametrize(("units", "expected"), [("30", 0.25), ("33", 0.75)])
def test_spawners_and_recruits_are_counted_at_spawning_and_settlement(read, units, expected):
    found = read(seasons="2 6 6", spawning_month="4", settlement="1 10 1 0", survey_units=units)
    assert found.stock.index_timing == {"survey": expected}


def test_empirical_weights_with_a_negative_season_hold_for_later_fleets(folder):
    rows = "2\n-2001 1 1 1 1 -2 0 1 2\n-2001 -1 1 1 1 -1 1 2 3\n-2008 -1 1 1 1 1 2 4 6\n-9999 0 0 0 0 0 0 0 0"
    ((model := folder(empirical="1")) / "wtatage.ss").write_text(rows)
    stock = bs.read_stock_synthesis(model).stock
    assert stock.catch_weight[8].loc[2007:2008].tolist() == stock.stock_weight[8].loc[2007:2008].tolist() == [3, 6]


@pytest.mark.parametrize(("number", "by_method"), [(1, True), (2, False)])
def test_size_frequencies_are_adjusted_by_fleet_if_no_method_has_that_number(read, number, by_method):
    sizes = "1 3 2 3 0 1\n20 30 40\n1 2004 7 2 0 0 100 2 5 3"
    found = read(lengths="", sizes=sizes, adjustments=f"7 {number} 0.5")
    assert (found.stock.length_samples["n"].max(), noted(found, "by method")) == (50, by_method)


def test_one_seasons_discards_are_set_against_that_seasons_landings(read):
    parts = {"seasons": "2 6 6", "catch": "2007 1 1 30 0.01\n2007 2 1 10 0.01"}
    found = read(**RETAINING | parts | {"discards": "1\n1 1 -1\n2007 7 1 5 0.1\n-9999 0 0 0 0"})
    assert found.stock.catch[2007] == pytest.approx(40 * (1 + 0.5 * 5 / 10))


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (
            (0.2, 0.05, 5),
            {"dist": "lognormal", "median": 0.2 / math.sqrt(1.0625), "log_sd": math.sqrt(math.log(1.0625))},
        ),
        ((-1.5, 0.4, 4), {"dist": "lognormal", "median": math.exp(-1.58), "log_sd": 0.4}),
        ((0, 3, 1), {"dist": "beta", "mean": 0.5, "sd": 1 / 6}),
        ((0.3, 0.1, 2), {"dist": "beta", "mean": 0.3, "sd": 0.1}),
    ],
)
def test_each_family_of_prior_keeps_its_moments(prior, expected):
    assert stated(Parameter(1, 0, 1, 0.9, *prior, estimated=True)) == pytest.approx(expected | {"lower": 0, "upper": 1})
    assert stated(Parameter(1, 0, 1, 0.9, 0.3, 99, 6, estimated=True)) is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"starter_end": "999", "trawl": "trawl%survey"}, r"starter.ss, line 9: .* version 3.24 .* ss_trans"),
        ({"starter_end": ""}, r"starter.ss, line 8: the file should close with 3.30"),
        ({"data_name": "absent.dat"}, r"starter.ss, line 1: it names absent.dat"),
        ({"seasons": "1 3"}, r"data.ss, line 3: its years last 3 months"),
        ({"catch": "2001 1 1 ten 0.01"}, r'data.ss, line 10: "ten" is not a number'),
        ({"catch": "2001 1 1 -5 0.01"}, r"data.ss, line 10: the catch is -5"),
        ({"catch": "2001 1 7 5 0.01"}, r"data.ss, line 10: the fleet is 7"),
        ({"lengths": "2004 7 1 0 0 40 1 4 4\n" + PARTS["lengths"]}, r"data.ss, line 37: it has 9 values, .* takes 10"),
        ({"weight": "0 1 1e-5 0 0 0 -1\n" + line(3)}, r"control.ss, line 18: it has 7 values, .* takes 14"),
        ({"sex_change": "1 -1 0", "others": fixed(5, 1, 1, 1, 0.5)}, r"control.ss, line 11: the fish change sex"),
        ({"trawl": "2 -1 1 1 0 trawl", "bycatch": "1 1 1 0 0 0"}, r"data.ss, line 6: trawl is a bycatch fleet with no"),
        ({"empirical": "1"}, r"control.ss asks for wtatage.ss"),
    ],
)
def test_a_refusal_names_the_file_and_line(folder, changes, message):
    with pytest.raises(bs.InputError, match=message):
        bs.read_stock_synthesis(folder(**changes))


@pytest.mark.parametrize("name", ["starter.ss", "data.ss", "control.ss", "forecast.ss"])
def test_a_file_that_is_cut_short_anywhere_is_refused(folder, name):
    lines = ((model := folder()) / name).read_text().rstrip().split("\n")
    for kept in range(len(lines)):
        (model / name).write_text("\n".join(lines[:kept]))
        with pytest.raises(bs.InputError, match=name):
            read_folder(model)


def test_the_command_writes_a_project_that_check_takes_and_overwrites_nothing(folder, command, tmp_path):
    found = bs.read_stock_synthesis(folder(survey="H&L", **RETAINING))
    status, output, _ = command("import model project")
    settings = (tmp_path / "project/assessment.toml").read_text()
    assert status == 0
    assert "Dead discards are added" in output
    assert "# - Dead discards are added" in settings
    assert tomllib.loads(settings)["advice"] == {"spr": 0.45}
    assert command("check project/assessment.toml")[0] == 0
    assert "This is ageing error" in command("check project/ageing_error.csv")[2]
    assert "a Stock Synthesis model" in command("check model")[1]
    written = read_assessment(tmp_path / "project/assessment.toml").specification
    direct = bs.models.integrated.specify(found.stock, priors=found.priors, **found.options)
    assert (written.priors, written.options) == (direct.priors, direct.options)
    assert written.stock.length_samples.equals(direct.stock.length_samples)
    status, _, error = command("import model project")
    assert (status, "overwrites nothing" in error) == (2, True)


@pytest.mark.parametrize(
    "model", ["sss", "dbsra", "kimura_sra", "production", "sra", "ccsra", "scaa", "catch_curve", "mean_length"]
)
def test_a_folder_is_cut_down_to_what_a_model_uses(folder, tmp_path, model):
    lengths = "\n".join(f"{year} 7 1 0 0 40 1 5 3 1" for year in range(2003, 2011))
    import_folder(folder(lengths=lengths), tmp_path / "project", model)
    assessment = read_assessment(tmp_path / "project/assessment.toml")
    assert not [x for x in assessment.specification.warnings if "does not use" in x]
    assert assessment.policy.spr == (0.45 if "srr" in assessment.specification.options else None)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        ("scaa", {"survey_units": "33"}, "needs an index of the fished or spawning stock"),
        ("ccsra", {"ages": ""}, "needs ages from the catch"),
        ("vpa", {}, "has none for 2007"),
        ("length_sra", {}, "has none for 2001"),
        ("depletion", {}, "within one season"),
        ("sra2", {}, 'Did you mean "sra"'),
    ],
)
def test_a_model_that_the_data_do_not_allow_is_refused(folder, tmp_path, model, changes, message):
    with pytest.raises(bs.InputError, match=message):
        import_folder(folder(**changes), tmp_path / "project", model)
    assert not (tmp_path / "project").exists()


def test_a_cut_down_model_has_a_fixed_selectivity_only_if_the_folder_does(folder):
    assert "selectivity" not in for_model(read_folder(folder()), "sss").options
    by_age = folder(patterns="0 0 0 0\n1 0 0 0\n12 0 0 0\n0 0 0 0", selectivity=SURVEY + fixed(2, 1))
    assert for_model(read_folder(by_age), "sss").tables["at_age"]["selectivity"][2:4].tolist() == pytest.approx(
        [0.5, 0.95]
    )


def test_an_index_of_young_fish_is_not_one_of_biomass(folder):
    young = folder(patterns="1 0 0 0\n0 0 0 0\n0 0 0 0\n11 0 0 0", selectivity=fixed(30, 5, 0, 1))
    assert "index" not in for_model(read_folder(young), "production").tables


def test_an_index_of_depletion_is_a_catch_only_models_prior(folder):
    found = for_model(read_folder(folder(survey_units="34", effort="2008 1 2 0.4 0.1")), "sss")
    assert (found.priors["depletion"], found.options["depletion_year"]) == (
        {"dist": "beta", "mean": 0.4, "sd": 0.04},
        2008,
    )


@pytest.mark.slow
def test_importing_needs_no_pymc(folder, tmp_path):
    script = "import sys; from pathlib import Path; from bayes_stock.workflow.importing import import_folder as f; "
    script += "f(*map(Path, sys.argv[1:]), 'integrated'); assert not {'pymc', 'pytensor'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", script, folder(), tmp_path / "project"], check=True)


@pytest.mark.parametrize("name", [x for x in REAL if x != "iberian_sardine"])
def test_unfished_output_per_recruit_is_stock_synthesis_own(name):
    path, values = data(f"stock_synthesis/{name}"), {}
    for group, value in re.findall(r"# (MGparm)\[\d+\]:\s*(\S+)", next(path.glob("*.par")).read_text()):
        values.setdefault(group, []).append(float(value))
    summary = (path / "ss_summary.sso").read_text()
    output, recruits = (float(re.search(rf"{key}_Virgin\s+(\S+)", summary)[1]) for key in ("SSB", "Recr"))
    assert Life(read_folder(path, values)).output_per_recruit == pytest.approx(output / recruits, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_real_folders_import(name, tmp_path):
    for model in ("integrated", "sra"):
        assert import_folder(data(f"stock_synthesis/{name}"), tmp_path / model, model)[0].notes


@pytest.mark.parametrize("name", ["aurora_rockfish", "petrale_sole"])
def test_real_files_of_version_3_24_are_refused(name):
    with pytest.raises(bs.InputError, match=r"line \d+: .*version 3\.2"):
        bs.read_stock_synthesis(data(f"{name}/original"))
