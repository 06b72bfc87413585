"""Thorson & Cope's (2015) slow life history in plain NumPy, with no code in common with the package."""

import numpy as np
import pandas as pd
from scipy import stats

import bayes_stock as bs
from bayes_stock.priors import Beta, LogNormal

K, LINF, L0, R0, SIGMA_R, AGED = 0.1, 60.0, 1.0, 1e9, 0.6, 100
M = 1.84 * K
STEEPNESS = 1 / (1 + 4 * M / np.exp(2))
MATURITY_AGE = np.log(3 * (LINF - L0) / LINF) / K
PRIORS = {"M": LogNormal(median=M, log_sd=0.5), "steepness": Beta(mean=STEEPNESS, sd=0.08), "sigma_R": SIGMA_R}


def simulate(seed: int, years: int = 20, ages: int = 21) -> tuple[bs.Stock, float]:
    """A simulated stock with ages from its last year, and its true depletion in that year. Plain NumPy."""
    rng, age = np.random.default_rng(seed), np.arange(ages)
    weight = 0.01 * (LINF - (LINF - L0) * np.exp(-K * age)) ** 3.04
    maturity = stats.norm.cdf(1.96 * (age - MATURITY_AGE) / (0.25 * MATURITY_AGE))
    selectivity, numbers = stats.logistic.cdf(age - MATURITY_AGE), R0 * np.exp(-M * age)
    B0 = numbers @ (weight * maturity)
    numbers, F, catch = numbers * rng.lognormal(-(SIGMA_R**2) / 2, SIGMA_R, ages), 0.1, {}
    for year in range(1, years + 1):
        depletion, Z = numbers @ (weight * maturity) / B0, M + F * selectivity
        caught = numbers * F * selectivity / Z * -np.expm1(-Z)
        catch[year] = caught @ weight
        numbers = np.concatenate([[0], (numbers * np.exp(-Z))[:-1]])
        x = numbers @ (weight * maturity) / B0
        expected = R0 * 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x)
        numbers[0] = expected * rng.lognormal(-(SIGMA_R**2) / 2, SIGMA_R)
        F *= (depletion / 0.25) ** 0.2 * rng.lognormal(-(0.2**2) / 2, 0.2)
    biology = pd.DataFrame({"age": age, "weight": weight, "maturity": maturity})
    stock = bs.Stock(
        f"Simulated stock {seed}",
        catch=pd.Series(catch),
        age_composition=pd.DataFrame([rng.multinomial(AGED, caught / caught.sum())], [years]),
        life_history=bs.LifeHistory(at_age=biology, plus_group=False),
    )
    return stock, depletion
