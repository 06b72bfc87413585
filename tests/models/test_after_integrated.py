"""Everything that follows a fit, on a stock with several fleets."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import ROUGH, at_fixed_values
from scipy.optimize import brentq
from test_integrated import FLEETS, GEARS, KNOWN, SCORES, SURVEY, TRUTH, F, model, stock

import bayes_stock as bs
from bayes_stock.priors import LogNormal
from bayes_stock.simulation import OperatingModel, Procedure, Shortcut, mse
from case_studies.studies import plain_fleets as plain

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

SIZE_UNKNOWN = {name: value for name, value in KNOWN.items() if name != "R0"} | {"sigma_index": 0.1}
YEARLY_INDEX = (TRUTH.lengths(SURVEY, survey=True) @ plain.WEIGHTS / 2)[:20].to_frame("survey")
RUNS = {"cores": 1, "progress": False}


def fitted(data):
    built = bs.models.integrated(data, fleets=FLEETS, length_bins=(0, 84, 2), priors=SIZE_UNKNOWN)
    return bs.fit(built, **ROUGH)


@pytest.fixture(scope="module")
def result():
    return fitted(stock())


def first_draw(result):
    """The plain model's arguments for it."""
    draw = result.posterior.isel(chain=0, draw=0)
    best = pd.Series({fleet: (plain.key(0.5) @ gear).max() for fleet, gear in GEARS.items()})
    rates = draw["F_by_fleet"].to_pandas().set_axis(F.index)
    rates = rates.assign(**{"later trawl": rates["trawl"] * (F.index >= 2012)})
    rates["trawl"] *= F.index < 2012
    return rates / best, best, float(draw["R0"]), np.exp(draw["recruitment_deviation"].to_numpy() - 0.125)


def test_each_fleet_takes_its_own_catch_in_a_projection(result):
    projection = bs.project(result, catch={"trawl": 300, "net": 100}, years=2)
    by_fleet = projection.draws["catch_by_fleet"].sel(year=[2020, 2021])
    assert by_fleet.sel(fleet="trawl").to_numpy() == pytest.approx(300)
    assert by_fleet.sel(fleet="net").to_numpy() == pytest.approx(100)
    # The net takes older fish than the trawl does, so the same total leaves another stock.
    other = bs.project(result, catch={"trawl": 100, "net": 300}, years=2)
    assert not np.allclose(projection.draws["B_B0"].isel(year=-1), other.draws["B_B0"].isel(year=-1), rtol=1e-3)
    with pytest.raises(bs.InputError, match='Did you mean "trawl"'):
        bs.project(result, catch={"trawll": 300, "net": 100}, years=2)


def test_the_ofl_at_an_spr_proxy_is_that_of_the_plain_model(result):
    rates, best, R0, multipliers = first_draw(result)
    mix = rates[-3:].sum() / (rates[-3:].sum() * best).sum()

    def spr(total):
        steady = pd.DataFrame(dict(total * mix), range(200))
        return plain.history(steady, GEARS, 0.2, 1 - 1e-12, R0, np.ones(221)).B_B0[-1]

    total = brentq(lambda x: spr(x) - 0.4, 0.01, 1)
    rates = pd.concat([rates, pd.DataFrame(dict(total * mix), [2020])])
    expected = plain.history(rates, GEARS, 0.2, 0.7, R0, np.append(multipliers, 1)).catch.loc[2020].sum()
    assert float(bs.advise(result, spr=0.4).ofl.to_numpy().flat[0]) == pytest.approx(expected, rel=1e-5)


def test_a_bycatch_fleet_keeps_its_F_and_is_no_part_of_the_ofl():
    found = at_fixed_values(model(fleets=FLEETS | {"net": FLEETS["net"] | {"bycatch": True}}), recruitment_raw=SCORES)
    best, multipliers = (plain.key(0.5) @ GEARS["later trawl"]).max(), np.exp(0.5 * SCORES - 0.125)

    def trawled(rate):
        later = pd.DataFrame({"trawl": 0.0, "net": F["net"][-3:].mean(), "later trawl": rate / best}, range(2020, 2420))
        history = plain.history(pd.concat([F, later]), GEARS, 0.2, 0.7, 5000, np.append(multipliers, np.ones(400)))
        return history.catch["later trawl"]

    less, settled, more = (trawled(found["Fmsy"] * factor) for factor in (0.97, 1, 1.03))
    assert found["OFL"] == pytest.approx(settled[2020], rel=1e-8)
    assert found["MSY"] == pytest.approx(settled.iloc[-1], rel=1e-6)
    assert less.iloc[-1] < settled.iloc[-1] > more.iloc[-1]


def test_a_saved_result_gives_the_same_advice_and_a_report_by_fleet(result, tmp_path):
    result.save(tmp_path / "fit.nc")
    again = bs.load(tmp_path / "fit.nc")
    assert again.options == result.options
    assert bs.advise(again, spr=0.4, years=2).table.equals(bs.advise(result, spr=0.4, years=2).table)
    bs.write_report(again, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8").casefold()
    for shown in ("the selectivity of net", "growth.", "the residuals of trawl lengths", "conflict between the data"):
        assert shown in page
    assert "<th>trawl</th><td>selectivity: logistic; by: length; blocks: 2012; varying: half</td>" in page
    assert page.count("<th>selectivity_half_trawl_2012</th>") == 2


def test_residuals_and_checks_are_by_source(result):
    sources = set(result.idata["observed_data"].data_vars)
    assert sources == {"index", "ages_net", "lengths_net", "lengths_trawl", "lengths_survey"}
    assert len(bs.conflict(result)) == len(sources)
    assert bs.residuals(result)["data"].nunique() == len(sources)


def test_a_sources_pull_has_its_closed_form():
    # For normal data, it is the source's distance from the posterior mean, times the posterior's sd over its variance.
    logs, sd = {"low": -3.0, "middle": 0.0, "high": 3.0}, 3**-0.5
    with pm.Model() as custom:
        B0 = pm.LogNormal("B0", 0, 10, initval=1.0)
        for name, value in logs.items():
            pm.Normal(name, pm.math.log(B0), 1, observed=[value])
    pulls = bs.conflict(bs.fit(custom, seed=1, draws=8000))
    assert list(pulls["scale"]) == pytest.approx([value * sd for value in logs.values()], abs=0.15)
    assert list(pulls["verdict"]) == ["pulls scale down", "no clear pull", "pulls scale up"]


@pytest.mark.slow
def test_peels_hindcasts_and_alternatives_are_fitted_without_the_slow_way(result, monkeypatch):
    monkeypatch.setattr("bayes_stock.inference.draw_batches.Batch._one_by_one", lambda *_: pytest.fail("One by one"))
    study = bs.retrospective(result, peels=1, **RUNS)
    assert abs(study.mohns_rho["biomass"]) < 0.3
    alternatives = {"Low M": {"priors": {"M": LogNormal(median=0.12, log_sd=0.01)}}}
    rows = bs.sensitivity(result, alternatives, usual=False, powers=(), **RUNS).rows("OFL")
    assert rows.query("change == 'Low M'")["median_change"].item() < -0.15
    assert bs.hindcast(fitted(stock(index=YEARLY_INDEX)), peels=2, **RUNS).mase["MASE"].item() < 1


def test_a_closed_loop_goes_on_from_the_fit(result):
    evaluation = mse(
        OperatingModel(result=result), {"40-10": Procedure("40-10", Shortcut("medium_lived"))}, years=5, replicates=20
    )
    first = evaluation.trajectories("40-10")["B_B0"].xs(2020, level="year").to_numpy()
    assert np.isin(first.round(8), result.posterior["final_depletion"].to_numpy().round(8)).all()
