"""10,000 aurora rockfish draws, beside a plain per-draw NumPy version with SciPy's root finder."""

import os
import sys
import time
from pathlib import Path

import numpy as np

import bayes_stock as bs
from bayes_stock import components as c

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import oracle
from helpers import PUNT_AND_COPE

DRAWS, PLAIN_DRAWS, YEAR = 10_000, 60, 2000


def main() -> None:
    life_history, priors = PUNT_AND_COPE["aurora_rockfish"]
    stock = bs.Stock(catch=Path(os.environ["BAYES_STOCK_DATA"], "aurora_rockfish/catch.csv"), life_history=life_history)
    model = bs.models.sss(stock, srr="ricker_power", depletion_year=YEAR, priors=priors)
    bs.fit(model, seed=0, draws=400)
    seconds = {}
    for cores in (1, None):
        start = time.perf_counter()
        result = bs.fit(model, seed=1, draws=DRAWS, cores=cores)
        seconds["one core" if cores else "all cores"] = time.perf_counter() - start

    # The plain version repeats the first attempts, and its time is scaled up to the number made.
    biology, catch = c.Biology.of(life_history, 1.0, 1.0), stock.catch.to_numpy()
    maturity, weight, fecundity = c.evaluate([biology.maturity, biology.weight, biology.fecundity])
    attempts = result.idata["prior"].isel(chain=0, draw=slice(PLAIN_DRAWS))
    ofl, start = [], time.perf_counter()
    for M, M_male, depletion, Fmsy_M, Bmsy_B0 in zip(*(attempts[name].to_numpy() for name in priors), strict=True):
        fish = oracle.Fish(np.outer([M, M_male], np.ones(weight.shape[1])), maturity, weight, fecundity)
        curve = ("ricker_power", *fish.ricker_power_for(Fmsy_M * M, Bmsy_B0))
        R0 = fish.R0_for(*curve, catch, depletion, YEAR - stock.catch.index[0])
        numbers, _, F = fish.project(*curve, R0, catch)
        if F.max() < fish.max_F:
            ofl.append(fish.landed(Fmsy_M * M, numbers[-1]))
    plain = (time.perf_counter() - start) / PLAIN_DRAWS * DRAWS / result.diagnostics().accepted_fraction
    np.testing.assert_allclose(result.ofl()[0, : len(ofl)], ofl, rtol=1e-5)

    print(f"plain NumPy and SciPy: {plain:,.0f} s, scaled from {PLAIN_DRAWS} attempts that gave the same OFLs")
    for label, taken in seconds.items():
        print(f"bayes-stock, {label}: {taken:.1f} s, {plain / taken:.0f} times faster")
