"""The joint prior from a species' name, and correlated priors in a model."""

import http.server
import json
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import LIFE_HISTORY, at_fixed_values, data, small_stock
from hypothesis import given
from hypothesis import strategies as st

import bayes_stock as bs
from bayes_stock.checks.alternatives import arguments
from bayes_stock.priors import LogNormal, Normal, Uniform, fishlife, from_species

PETRALE = "Eopsetta jordani"
SAMPLED = ["linf", "k", "maturity_l50", "M"]


@pytest.fixture
def original():
    return data("fishlife/original/FishBase.rda")


def of_species(species=PETRALE, **traits):
    return small_stock(life_history=bs.LifeHistory(species=species, **traits))


def test_the_prior_is_fishlifes_for_two_species_and_a_genus(original):
    for name, expected in json.loads(data("fishlife/about.json").read_text())["examples"].items():
        found = from_species(" ".join(name.split("_")[-2:]).replace("predictive", "sp."))
        for ours, theirs in fishlife.TRAITS.items():
            moments = found.mean[ours], found.covariance.loc[ours, ours] ** 0.5
            assert moments == pytest.approx((expected["mean"][theirs], expected["sd"][theirs]), abs=1e-3)


@given(st.floats(35, 80), st.floats(10, 40))
def test_known_traits_update_the_rest_as_in_a_normal_distribution(linf, longevity):
    data("fishlife")
    before, after = (
        from_species(bs.LifeHistory(species=PETRALE, **x)) for x in ({}, {"linf": linf, "longevity": longevity})
    )
    known, rest = ["linf", "longevity"], ["k", "maturity_l50", "M"]
    precision = np.linalg.inv(before.covariance.loc[rest + known, rest + known])
    covariance = np.linalg.inv(precision[:3, :3])
    mean = before.mean[rest] - covariance @ precision[:3, 3:] @ (np.log([linf, longevity]) - before.mean[known])
    assert list(after.priors) == rest
    assert np.log([x.median for x in after.priors.values()]) == pytest.approx(mean.to_numpy())
    assert after.covariance.loc[rest, rest].to_numpy() == pytest.approx(covariance)


def test_a_prior_equal_to_fishlifes_own_changes_nothing(original):
    before = from_species(PETRALE)
    after = from_species(PETRALE, {"M": before.priors["M"].replace(correlations=None)})
    assert after.covariance.to_numpy() == pytest.approx(before.covariance.to_numpy())


@pytest.mark.parametrize("M", [None, Uniform(lower=0.25, upper=0.5)])
def test_a_model_draws_from_the_joint_prior_and_growth_reaches_the_ofl(original, M):
    priors = {"steepness": 0.8, "depletion": 0.4} | ({"M": M} if M else {})
    result = bs.fit(bs.models.sss(of_species(), priors=priors), seed=1, draws=8000, cores=1)
    expected, logs = (
        from_species(PETRALE, {"M": M} if M else None),
        np.log(result.group("prior")[SAMPLED].to_dataframe()),
    )
    assert logs.mean().to_numpy() == pytest.approx(expected.mean[SAMPLED].to_numpy(), abs=0.015)
    assert logs.cov().to_numpy() == pytest.approx(expected.covariance.loc[SAMPLED, SAMPLED].to_numpy(), abs=0.004)
    # One draw's OFL is that of a stock whose biology is known to be that draw's.
    one = {name: float(result.posterior[name][0, 0]) for name in SAMPLED}
    priors["M"] = one.pop("M")
    life = result.stock.life_history.curves() | one | {"maturity_l95": 1.15 * one["maturity_l50"]}
    known = small_stock(life_history=bs.LifeHistory(**life | {"species": None, "borrowed": ()}))
    assert at_fixed_values(bs.models.sss(known, priors=priors))["OFL"] == pytest.approx(float(result.ofl()[0, 0]))


@pytest.mark.filterwarnings("ignore:.*has no samples")
@pytest.mark.parametrize("factory", ["sss", "integrated"])
def test_priors_on_growth_and_maturity_give_the_stock_that_has_those_values(factory):
    life, values = LIFE_HISTORY.replace(length_cv=0.1, linf_male=50), {"linf": 60.0, "k": 0.2, "maturity_l50": 28.0}
    common = {"M": 0.2, "steepness": 0.7, "depletion": 0.4, "sigma_R": 0}
    priors = {name: LogNormal(median=x, log_sd=0.1) for name, x in values.items()}
    build = getattr(bs.models, factory)
    drawn = at_fixed_values(
        build(small_stock(life_history=life), priors=common | priors), **{x: np.float64(y) for x, y in values.items()}
    )
    known = small_stock(life_history=life.replace(**values, maturity_l95=28 * 43 / 35))
    assert drawn["OFL"] == pytest.approx(at_fixed_values(build(known, priors=common))["OFL"], rel=1e-3)


def test_borrowed_values_are_saved_and_are_borrowed_afresh_by_a_refit(original, tmp_path):
    bs.fit(bs.models.sss(of_species(k=0.13)), seed=1, draws=400, cores=1).save(tmp_path / "a.nc")
    base = bs.load(tmp_path / "a.nc").specification
    assert (base.stock.life_history.family, "k" in base.priors) == ("Pleuronectidae", False)
    stock, given = arguments(base, {})
    assert bs.models.sss.specify(stock, **given).priors == base.priors
    stock, given = arguments(base, {"life_history": {"linf": 65}})
    assert bs.models.sss.specify(stock, **given).priors == bs.models.sss.specify(of_species(k=0.13, linf=65)).priors


def test_an_unknown_species_falls_back_and_says_so(original):
    with pytest.warns(bs.AssessmentWarning, match='no "Lutjanus novus".*genus Lutjanus'):
        bs.models.sss(of_species("Lutjanus novus"))
    found = from_species(bs.LifeHistory(species="Novus piscis", family="lutjanidae"))
    assert "family Lutjanidae" in found.notes[0]
    assert found.priors["linf"].log_sd > from_species("Lutjanus").priors["linf"].log_sd


@pytest.mark.parametrize(
    ("name", "taxon"),
    [
        ("Mullus barbatus", "Mullus barbatus barbatus"),
        ("Clupea pallasii pallasii", "Clupea pallasii pallasii"),
        ("gadus morhua Linnaeus, 1758", "Gadus morhua"),
    ],
)
def test_a_name_may_have_or_lack_a_subspecies_or_an_author(original, name, taxon):
    assert from_species(name).taxon == taxon


@pytest.mark.parametrize("name", ["Eopsetta jordanii", "Eopseta jordani", "eopsetta  JORDANY"])
def test_a_misspelling_gets_a_suggestion(original, name):
    with pytest.raises(bs.InputError, match=f'Did you mean "{PETRALE}"'):
        from_species(name)


def test_a_species_that_changed_its_genus_is_told_to_give_its_older_name(original):
    with pytest.raises(bs.InputError, match=r"name that it had in 2017.* or give its family too"):
        from_species("Planiliza macrolepis")
    with pytest.raises(bs.InputError, match=r'older name.*"Limanda ferruginea" \(Pleuronectidae\)'):
        from_species("Myzopsetta ferruginea")


def test_an_older_name_is_sought_only_among_relatives_and_in_any_gender(original):
    note = from_species(bs.LifeHistory(species="Planiliza macrolepis", family="Mugilidae")).notes[0]
    assert 'Did you mean "Chelon macrolepis" (Mugilidae)?' in note
    note = from_species(bs.LifeHistory(species="Novus ferrugineus", family="Pleuronectidae")).notes[0]
    assert 'Did you mean "Limanda ferruginea" (Pleuronectidae)?' in note


@pytest.mark.parametrize(
    ("name", "said"), [("Homarus americanus", "is not a fish"), ("Eriocheir sinensis", "may not be a fish")]
)
def test_an_invertebrate_is_told_what_to_give_in_place_of_its_name(original, name, said):
    with pytest.raises(bs.InputError, match=f"{said}.* remove species. Give resilience"):
        from_species(name)


def test_lengths_and_traits_that_disagree_with_the_species_get_a_warning(original):
    in_inches = pd.DataFrame([[20, 50, 30, 5]], [2020], [12, 14, 16, 18])
    notes = bs.models.sss.specify(of_species().replace(length_composition=in_inches)).warnings
    assert any("total lengths in cm" in note and "reach 18" in note for note in notes)
    assert "linf is 530" in from_species(bs.LifeHistory(species=PETRALE, linf=530)).notes[0]


def test_the_command_shows_the_prior(original, command):
    status, output, _ = command("priors --species Gadus_morhua")
    assert status == 0
    assert all(text in output for text in ("4.6609", "0.0246", "Correlations", "Its stocks differ", "steepness"))


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves a folder in place of FishLife's address, to a package that has no copy."""
    (folder := tmp_path / "served").mkdir()
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(fishlife, "URL", f"http://127.0.0.1:{running.server_port}/FishBase.rda")
        monkeypatch.setattr(fishlife, "cache_folder", lambda: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("BAYES_STOCK_DATA", raising=False)
        yield folder / "FishBase.rda"
        running.shutdown()


def test_the_file_is_downloaded_once(original, server):
    server.write_bytes(original.read_bytes())
    first = from_species(PETRALE)
    server.unlink()
    fishlife._table.cache_clear()
    assert from_species(PETRALE).priors == first.priors


@pytest.mark.parametrize(("content", "fault"), [(None, "HTTPError"), (b"not the file", "wrong SHA-256")])
def test_a_failed_download_says_what_to_fetch_and_where_to_put_it(server, tmp_path, content, fault):
    if content:
        server.write_bytes(content)
    with pytest.raises(bs.InputError, match=fault) as error:
        from_species(PETRALE)
    assert fishlife.URL in str(error.value)
    assert str(place := tmp_path / "cache" / "fishlife" / "FishBase.rda") in str(error.value)
    assert not place.exists()


def test_a_damaged_copy_of_the_users_is_refused(server, monkeypatch):
    server.write_bytes(b"half a file")
    monkeypatch.setenv("BAYES_STOCK_DATA", str(server.parent))
    with pytest.raises(bs.InputError, match="damaged"):
        from_species(PETRALE)


def test_a_users_own_correlations_hold_only_if_both_priors_state_them():
    linf, t0 = LogNormal(median=60, log_sd=0.1, correlations={"t0": -0.7}), Normal(mean=-0.5, sd=0.1)
    assert "is left out" in bs.models.sss.specify(small_stock(), priors={"linf": linf, "t0": t0}).warnings[0]
    model = bs.models.sss(small_stock(), priors={"linf": linf, "t0": t0.replace(correlations={"linf": -0.7})})
    drawn = bs.fit(model, seed=1, draws=2000, cores=1).group("prior").to_dataframe()
    assert (np.log(drawn["linf"]).corr(drawn["t0"]), drawn["t0"].std()) == pytest.approx((-0.7, 0.1), rel=0.05)
    for other, fault in (({"linf": 0.2}, "different correlations"), ({"lnf": -0.7}, 'Did you mean "linf"')):
        with pytest.raises(bs.InputError, match=fault):
            bs.models.sss(small_stock(), priors={"linf": linf, "t0": t0.replace(correlations=other)})
