"""`integrated` from lengths alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, ROUGH, at_fixed_values

import bayes_stock as bs
from bayes_stock.checks.peeling import peeled
from case_studies.studies import plain_fleets as plain

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

YEARS, LIFE, GEAR = pd.RangeIndex(1985, 2025, name="year"), bs.LifeHistory(**plain.TRAITS), plain.logistic(34, 7)
KNOWN = {"M": 0.2, "steepness": 0.7, "sigma_R": 0, "selectivity_half_fishery": 34, "selectivity_width_fishery": 7}


def simulated(F, years=8, fish=1000):
    truth = plain.history(pd.DataFrame({"fishery": F}, YEARS), {"fishery": GEAR}, 0.2, 0.7, 1000, np.ones(61))
    met = truth.lengths(GEAR).iloc[-years:]
    return bs.Stock(length_composition=met.div(met.sum(axis=1), axis=0) * fish, life_history=LIFE), truth


def test_at_the_true_F_it_has_the_status_and_lengths_of_a_plain_model():
    F = np.interp(YEARS, [1985, 2005, 2024], [0.02, 0.4, 0.15])
    stock, truth = simulated(F, years=40)
    logs = np.log(np.append(F[0], F))
    priors = KNOWN | {"mean_F": np.exp(logs.mean()), "sigma_F": 1, "theta_length": 1}
    found = at_fixed_values(bs.models.integrated(stock, start="unfished", priors=priors), F_step_raw=np.diff(logs))
    assert found["B_B0"] == pytest.approx(truth.B_B0[:-1], rel=1e-3)
    assert (found["final_SPR"], found["F_M"][-1]) == pytest.approx((truth.spr, F[-1] / 0.2), rel=1e-3)
    assert found["expected lengths_fishery"][:, 0] == pytest.approx(stock.length_composition.to_numpy(), abs=0.6)


@pytest.mark.slow
def test_after_a_cut_in_F_it_is_nearer_the_true_spr_than_a_steady_state_is():
    stock, truth = simulated(np.where(YEARS < 2020, 0.35, 0.1), fish=5000)
    errors = [
        abs(bs.fit(model, seed=1, method="map").summary().loc["final_SPR", "q50"] - truth.spr)
        for model in (
            bs.models.integrated(stock, priors=KNOWN),
            bs.models.lbspr(stock, priors={"M": 0.2}, as_package=False),
        )
    ]
    assert errors[0] < 0.07 < errors[1]


def test_M_K_sets_M_and_options_that_need_a_catch_are_refused():
    stock, priors = simulated(np.full(40, 0.2))[0], {key: x for key, x in KNOWN.items() if key != "M"}
    model = bs.models.integrated(stock, priors=priors | {"M_K": 1.5, "mean_F": 0.2, "sigma_F": 1, "theta_length": 1})
    assert at_fixed_values(model, F_step_raw=np.zeros(8))["M"] == pytest.approx(1.5 * 0.17)
    for given in ({"depletion_year": 2020}, {"priors": {"depletion": 0.4}}):
        with pytest.raises(bs.InputError, match="depletion"):
            bs.models.integrated(stock, **given)
    with pytest.raises(bs.InputError, match="needs catch, or else length_composition"):
        bs.models.integrated(bs.Stock(life_history=LIFE))
    assert "20 in all" in " ".join(
        bs.models.integrated.specify(simulated(np.full(40, 0.2), 1, 20)[0], priors=KNOWN).warnings
    )


@pytest.mark.slow
def test_fleets_and_a_survey_go_through_a_fit_a_peel_and_the_report(tmp_path):
    tables = {
        key: ROOT / "models/integrated" / f"{x}.csv"
        for key, x in {"length_composition": "lengths", "index": "index"}.items()
    }
    model = bs.models.integrated(bs.Stock(**tables, life_history=LIFE), fleets={"trawl": {"blocks": [2024]}})
    result = bs.fit(model, **ROUGH | {"draws": 20, "tune": 20})
    assert set(result.posterior["fleet"].to_numpy()) == {"gillnet", "trawl"}
    assert not {"OFL", "biomass", "B0", "MSY"} & set(result.posterior)
    assert "F_ratio_" in " ".join(result.warnings)
    stock, given = peeled(result.specification, 2023)
    assert "blocks" not in bs.models.integrated.specify(stock, **given).options["fleets"]["trawl"]
    bs.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("SPR in 2024", "B/B0 in 2024", "needs the catch", "The path of the stock"))
