"""Whether `joint` improves the SPR of data-poor stocks, and how its time grows with the number of stocks.

Each group has eight stocks from plain_lengths.py, with one year of lengths. Four are data-rich: they have 1,000 fish,
and linf and M/k are known to 3% and 10%. Four are data-poor: they have 100 fish, and linf is known to 15%. All have the
same wide priors on M/k and F/M, from which each group's means are drawn. `related` stocks differ from those means by a
third of the priors' sds, and `unrelated` ones are drawn apart.

Run from the repository's root: python -m case_studies.studies.joint_borrowing --out joint_borrowing
"""

import time
from typing import Any

import numpy as np
import pandas as pd

import bayes_stock as bs
from bayes_stock.priors import LogNormal
from case_studies.studies import command_line as studies
from case_studies.studies import plain_fleets, plain_lengths

PRIORS = {"M_K": LogNormal(median=1.5, log_sd=0.4), "mean_F_M": LogNormal(median=1, log_sd=0.8)}
SIMILARITY, EDGES = {"related": 8 / 9, "unrelated": 0.0}, np.arange(0.0, 81, 2)


def group(kind: str, seed: int, count: int = 8) -> tuple[Any, dict[str, float]]:
    """A joint model, and the true SPR of each data-poor stock."""
    rng, stocks, each, truths = np.random.default_rng([seed, list(SIMILARITY).index(kind)]), {}, {}, {}
    common = SIMILARITY[kind] ** 0.5 * rng.normal(size=2)
    for number in range(count):
        scores = common + (1 - SIMILARITY[kind]) ** 0.5 * rng.normal(size=2)
        M_K, F_M = (x.median * np.exp(x.log_sd * z) for x, z in zip(PRIORS.values(), scores, strict=True))
        name, (fish, error) = f"stock {number}", (100, 0.15) if number % 2 else (1000, 0.03)
        linf = 50 * rng.lognormal(0, error)
        caught, spr = plain_lengths.Fish(linf, M_K, 28, 33).settled(F_M, rng.uniform(20, 30), 5, EDGES)
        lengths = plain_fleets.sampled(pd.DataFrame([caught], [2024], EDGES[1:] - 1), fish, rng)
        life_history = bs.LifeHistory(maturity_l50=28, maturity_l95=33, length_cv=0.1)
        stocks[name] = bs.Stock(length_composition=lengths, life_history=life_history)
        each[name] = {"priors": {"linf": LogNormal(median=50, log_sd=error)}}
        if number % 2:
            truths[name] = spr
        else:
            # The wide prior, updated by a measurement of M/k whose log sd is 0.1.
            weight, measured = 0.4**2 / (0.4**2 + 0.1**2), M_K * rng.lognormal(0, 0.1)
            each[name]["priors"]["M_K"] = LogNormal(median=1.5 * (measured / 1.5) ** weight, log_sd=0.1 * weight**0.5)
    return bs.models.joint(stocks, "lbspr", shared=list(PRIORS), priors=PRIORS, each=each), truths


def assess(kind: str, seed: int, count: int = 8) -> dict[str, Any]:
    began = time.process_time()
    model, truths = group(kind, seed, count)
    result = bs.fit(model, seed=seed, cores=1, progress=False)
    table, rows = result.by_stock().xs("final_SPR", level="quantity"), []
    for name, truth in truths.items():
        for fit, prefix in (("alone", "alone_"), ("joint", "")):
            low, median, high = table.loc[name, [prefix + x for x in ("q05", "q50", "q95")]]
            rows.append({"stocks": kind, "fit": fit, "healthy": result.diagnostics().ok})
            rows[-1] |= studies.score_quantiles(low, median, high, truth)
    return {
        "rows": rows,
        "stocks": count,
        "CPU seconds": time.process_time() - began,
        "healthy": result.diagnostics().ok,
    }


def main() -> None:
    given = studies.arguments(__doc__, replicates=8, parts=("error", "time"))
    if "error" in given.parts:
        cases = [(x, seed) for seed in range(given.replicates) for x in SIMILARITY if x == "related" or seed % 2]
        rows = studies.each(given, assess, [("related", 0, 2)] if given.quick else cases)["rows"].sum()
        studies.show(
            "The SPR of data-poor stocks", studies.scores(pd.DataFrame(rows), ["stocks", "fit"]), given, "error"
        )
    if "time" in given.parts and not given.quick:
        table = studies.each(given, assess, [("related", 0, count) for count in (4, 10, 30)]).drop(columns="rows")
        studies.show("Time", table.assign(each=table["CPU seconds"] / table["stocks"]), given, "time")


if __name__ == "__main__":
    main()
