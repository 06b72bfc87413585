import numpy as np
import pandas as pd
import pytest
from helpers import real, reference

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.priors import LogNormal

EXPERIMENTS = {"fantail_darter": "darter", "smallmouth_bass": "SMBassLS"}


def experiment(catch, effort=1.0, key="period"):
    return bs.Stock(catch=pd.DataFrame({key: range(1, len(catch) + 1), "catch": catch, "effort": effort}))


def removals(B0, share, periods, M=0.0, ratio=0.0):
    """A plain stock that loses `share` of itself at the middle of each period."""
    biomass, catch = [B0], []
    for taken in np.broadcast_to(share, periods):
        catch.append(taken * biomass[-1] * np.exp(-M / 2))
        biomass.append((1 - taken) * biomass[-1] * np.exp(-M) + ratio * B0 * (1 - np.exp(-M)))
    return np.array(biomass), np.array(catch)


@pytest.mark.parametrize("folder", EXPERIMENTS)
@pytest.mark.parametrize("method", ["Leslie", "DeLury"])
def test_the_regressions_match_FSA_and_the_posterior_contains_them(folder, method):
    peer = reference("classical.json")["results"]["depletion"][EXPERIMENTS[folder]]
    result = bs.fit(bs.models.depletion(real.depleted(folder), estimator=method.lower()), seed=1)
    assert result.diagnostics().ok
    for suffix in ("", "_midpoint"):
        ours = result.classical().loc[method.lower() + suffix]
        assert list(ours) == pytest.approx(list(peer[f"FSA_{method}{suffix}"].values()), rel=1e-6)
        for name in ("B0", "q"):
            assert result.summary().loc[name, "q025"] < ours[name] < result.summary().loc[name, "q975"]


def test_leslies_regression_is_exact_without_noise():
    estimate = bs.classical.depletion(experiment(removals(5000, 0.2, 6)[1])).loc["leslie"]
    assert list(estimate[["B0", "q"]]) == pytest.approx([5000, 0.2])


@pytest.mark.parametrize(("M", "ratio"), [(0, 0), (0.1, 0), (0.3, 1), (0.2, 0.5)])
def test_removals_match_a_plain_loop(M, ratio):
    biomass, catch = removals(5000, [0.1, 0.5, 0.4, 0, 0.05, 0.02], 6, M, ratio)
    at_middle = [x[:-1] * np.exp(-M / 2) for x in (biomass, removals(5000, 0, 6, M, ratio)[0])]
    share = 1 - ((at_middle[0] - catch) / at_middle[1]).min()
    assert c.evaluate(c.removal_dynamics(catch, share, M, ratio)) == pytest.approx(biomass)


def test_the_modified_model_recovers_a_stock_with_recruitment():
    effort = np.array([1, 3, 4, 4, 3, 3, 1, 0.5, 0.5, 0.5, 1, 2])
    catch = removals(5000, 0.08 * effort, 12, M=0.2, ratio=1)[1] * np.random.default_rng(1).lognormal(0, 0.03, 12)
    priors = {"M": 0.2, "B0": LogNormal(median=9000, log_sd=1), "sigma_index": 0.03}
    model = bs.models.depletion(
        experiment(catch, effort, "year"), estimator="modified_delury", midpoint=False, priors=priors
    )
    result = bs.fit(model, seed=1, draws=2000)
    assert list(result.summary().loc[["B0", "q"], "q50"]) == pytest.approx([5000, 0.08], rel=0.1)
    with pytest.raises(bs.InputError, match="gives no OFL"):
        result.ofl()


@pytest.mark.parametrize("method", ["leslie", "delury"])
def test_a_rising_catch_rate_is_refused(method):
    with pytest.raises(bs.InputError, match="catch rate does not fall"):
        bs.models.depletion(experiment([50, 62, 58, 70, 81]), estimator=method)


@pytest.mark.parametrize("method", ["leslie", "delury"])
def test_a_catch_rate_that_barely_falls_fails_its_diagnostics(method):
    with pytest.warns(bs.AssessmentWarning, match="too little to show its size"):
        result = bs.fit(bs.models.depletion(experiment([60, 52, 66, 49, 61, 55]), estimator=method), seed=1, draws=2000)
    assert not result.diagnostics().ok


@pytest.mark.parametrize(
    ("catch", "effort", "message"),
    [
        ([50, 30, 0, 10], 1, "catch is 0 in period 3"),
        ([50, 30, 20, 10], [1, 0, 1, 1], 'period 2 in column "effort" is 0'),
        ([50, 30], 1, "fewer than three periods"),
    ],
)
def test_an_experiment_that_cannot_be_used_is_refused(catch, effort, message):
    with pytest.raises(bs.InputError, match=message):
        bs.models.depletion(experiment(catch, effort))
