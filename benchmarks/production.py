"""The production model beside the same one in JAGS, on albacore and swordfish."""

import math
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import ROOT, bulk_ess, process, require_same, run_r, timed_fit

from case_studies import real_stocks

WANTED_ESS, LONG_RUN = 1000, 16_000
WHOLE = """
import sys; sys.path[:0] = {paths}
import bayes_stock as bs, production, real_stocks
result = bs.fit(real_stocks.{name}_as_jabba(), seed=1, draws={draws}, cores=1, progress=False)
print(production.bulk_ess(production.compared(result)).min())
"""


def compared(result: Any) -> np.ndarray:
    return np.array([*(result.posterior[x] for x in ("K", "r", "MSY")), result.posterior["B_Bmsy"][..., -2]])


def jags(result: Any) -> tuple[np.ndarray, float, float, float]:
    """Its draws, its CPU seconds of warm-up and of sampling, and the wall time of its process."""
    stock, priors = result.stock, result.priors
    index = stock.index.reindex(stock.catch.index)
    errors = 0 * index if stock.index_se is None else stock.index_se.reindex_like(index)
    when, which = np.nonzero(index.notna().to_numpy())
    given = {"catch": stock.catch, "years": len(index), "indices": index.shape[1], "most_q": 1000 / stock.catch.mean()}
    given |= {"index": index.to_numpy()[when, which], "when": when + 1, "which": which + 1}
    given["variance"] = errors.to_numpy()[when, which] ** 2 + result.options["fixed_index_sd"] ** 2
    for own, name in {"K": "K", "r": "r", "start": "initial_depletion"}.items():
        given |= {f"{own}_median": priors[name].median, f"{own}_sd": priors[name].log_sd}
    with tempfile.TemporaryDirectory() as folder:
        run = run_r("schaefer.R", Path(folder), **given)
        draws = pd.read_csv(Path(folder) / "draws.csv").to_numpy().T.reshape(4, 2, -1)
    return draws, *map(float, run.output.split()), run.seconds


def main() -> None:
    timed_fit(real_stocks.albacore_as_jabba, draws=40, tune=20)
    for name in ("albacore", "swordfish"):
        result, sampling, _ = timed_fit(getattr(real_stocks, f"{name}_as_jabba"), cores=1)
        ours, (theirs, warm, kept, wall) = compared(result), jags(result)
        print(f"{name}: JAGS's medians are within {require_same(ours, theirs):.1%} of ours")
        ess, peer = bulk_ess(ours).min(), bulk_ess(theirs).min()
        rates = ess / sampling, peer / (warm + kept)
        print(f"  ESS per CPU second: {rates[0]:.0f} against {rates[1]:.2f}, or {rates[0] / rates[1]:.0f} times")
        longer, sampling, _ = timed_fit(getattr(real_stocks, f"{name}_as_jabba"), cores=1, draws=LONG_RUN)
        rate = bulk_ess(compared(longer)).min() / sampling
        print(f"  With {LONG_RUN:,} draws: {rate:.0f}, or {rate / rates[1]:.0f} times")

        # JAGS's sampling is scaled up to the ESS, and ours is run to it. Each has one core.
        draws, paths = (
            math.ceil(1.25 * WANTED_ESS * ours[0].size / ess),
            [str(ROOT / "benchmarks"), str(ROOT)],
        )
        while (
            float(
                (
                    run := process(
                        sys.executable, "-W", "ignore", "-c", WHOLE.format(paths=paths, name=name, draws=draws)
                    )
                ).output
            )
            < WANTED_ESS
        ):
            draws = math.ceil(1.3 * draws)
        needed = wall + kept * (WANTED_ESS / peer - 1)
        print(f"  To an ESS of 1,000: {run.seconds:.1f} s against {needed:.0f} s, or {needed / run.seconds:.0f} times")
