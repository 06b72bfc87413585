"""A Stock Synthesis folder, cut down for a simpler model."""

import numpy as np
import pytest
from small_folder import RETAINING, SURVEY, fixed, write_folder

import bayes_stock as bs
from bayes_stock.formats.stock_synthesis.files.folder import read_folder
from bayes_stock.formats.stock_synthesis.simplified.cut_down import for_model
from bayes_stock.workflow.assessment import read_assessment
from bayes_stock.workflow.importing import import_folder


@pytest.fixture
def folder(tmp_path):
    return lambda **changes: write_folder(tmp_path / "model", **changes)


@pytest.fixture
def simplified(folder):
    return lambda **changes: for_model(read_folder(folder(**changes)), "sra").as_stock()


def test_dead_discards_join_the_catch_in_their_own_period(simplified):
    found = simplified(**RETAINING)
    landed = 10 * np.arange(1.0, 11)
    ratios = np.array([0] * 5 + [0.625, 0.25, 1, 0.625, 0.625])
    assert found.catch.to_numpy() == pytest.approx(landed * (1 + 0.5 * ratios))


def test_catch_in_numbers_is_weighed_by_its_own_lengths(simplified):
    catch = simplified(trawl="1 -1 1 2 0 trawl").catch
    assert catch[2004] == pytest.approx(40 * np.average(1e-5 * np.array([25, 35, 45, 55]) ** 3, weights=[1, 4, 4, 1]))


def test_a_bycatch_fleets_discards_follow_its_effort(simplified):
    found = simplified(
        trawl="2 -1 1 1 0 trawl",
        bycatch="1 1 1 0 0 0",
        trawl_units="2",
        effort="2001 7 1 1 0.1\n2010 7 1 10 0.1",
        discards="1\n1 1 -2\n2001 -7 1 6 0.1\n2002 7 -1 99 1\n2003 -7 -1 99 1\n-9999 0 0 0 0",
        q_settings="1 1 0 0 0 0\n2 1 0 0 0 1",
        q=fixed(0, 0),
        patterns="1 3 0 0\n1 0 0 0\n0 0 0 0\n0 0 0 0",
    )
    assert found.catch.to_numpy() == pytest.approx(3 * np.arange(1, 11))


def test_a_negative_discard_is_left_out(simplified):
    found = simplified(**RETAINING | {"discards": RETAINING["discards"].replace(" 0.2 ", " -0.2 ")})
    assert found.catch[2007] == pytest.approx(70 * 1.5)


def test_one_seasons_discards_are_set_against_that_seasons_landings(simplified):
    parts = {"seasons": "2 6 6", "catch": "2007 1 1 30 0.01\n2007 2 1 10 0.01"}
    found = simplified(**RETAINING | parts | {"discards": "1\n1 1 -1\n2007 7 1 5 0.1\n-9999 0 0 0 0"})
    assert found.catch[2007] == pytest.approx(40 * (1 + 0.5 * 5 / 10))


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


def test_a_depletion_with_normal_errors_keeps_its_sd(folder):
    path = folder(survey_units="34", effort="2008 1 2 0.4 0.1") / "data.ss"
    path.write_text(path.read_text().replace("2 34 0 0", "2 34 -1 0"))
    assert for_model(read_folder(path.parent), "sss").priors["depletion"]["sd"] == pytest.approx(0.1)
