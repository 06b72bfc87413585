import numpy as np
import pytest
import xarray as xr

from bayes_stock.results.convergence import diagnose


def peaks(depletion, other=None):
    dims, noise = ("chain", "draw"), np.random.default_rng(0).normal(size=depletion.shape)
    values = {"final_depletion": depletion, "OFL": 1000 * depletion, "slope": noise if other is None else other}
    found = diagnose(xr.Dataset({k: (dims, x) for k, x in values.items()}), ["slope"], xr.Dataset(), 0.8, {})
    return [check for check in found.checks if check.name == "two peaks"]


def test_chains_on_two_peaks_fail_and_give_each_ones_status():
    scatter = np.random.default_rng(1).lognormal(0, 0.1, (4, 500))
    (check,) = peaks(scatter / np.median(scatter[:1]) * 0.15 * np.array([1, 4, 4, 4])[:, None])
    assert check.status == "fail"
    assert "One has 25% of the draws, B/B0 0.15, catch at FMSY 150. The other has 75%" in check.finding


def test_chains_that_cross_between_two_peaks_give_a_warning():
    rng = np.random.default_rng(2)
    (check,) = peaks(rng.choice([0.15, 0.6], (2, 500)) * rng.lognormal(0, 0.1, (2, 500)))
    assert check.status == "warning"


def test_two_peaks_of_one_status_are_found_in_the_parameter_that_differs():
    rng = np.random.default_rng(3)
    (check,) = peaks(rng.lognormal(-1, 0.2, (2, 500)), rng.normal([[0], [9]], 1, (2, 500)))
    assert "two separate peaks in slope" in check.finding


@pytest.mark.parametrize("family", ["lognormal", "uniform", "gamma", "pareto", "beta"])
def test_one_peak_is_not_taken_for_two_however_flat_or_skewed(family):
    arguments = {"lognormal": (0, 2), "uniform": (0, 1), "gamma": (0.3,), "pareto": (0.7,), "beta": (8, 0.7)}[family]
    for seed in range(10):
        assert not peaks(getattr(np.random.default_rng(seed), family)(*arguments, size=(2, 200)))
