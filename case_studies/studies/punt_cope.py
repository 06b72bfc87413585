"""Simple Stock Synthesis on the three stocks of Punt & Cope (2017), beside their Table 5.

Run: python -m case_studies.studies.punt_cope
"""

from typing import Any

import bayes_stock as bs
from bayes_stock.priors import Beta, LogNormal
from case_studies.real_data import file

TRAITS = ("max_age", "linf", "k", "t0", "weight_a", "weight_b", "maturity_l50", "maturity_l95")
# Table 1, with plus groups chosen here.
LIFE_HISTORIES = {
    "aurora_rockfish": (80, 31.42, 0.09, -2.32, 1e-5, 3.14, 25.54, 30.29),
    "petrale_sole": (40, 60.38, 0.13, -0.30, 2.1e-6, 3.47, 33.10, 37.08),
    "cabezon": (25, 60.1935, 0.15, -1.04, 9.2e-6, 3.19, 34.60, 38.81),
}
# Table 4: female M, male M, their log sd, depletion in 2000, FMSY/M and BMSY/B0.
PRIORS = {
    "aurora_rockfish": (0.04, 0.04, 0.25, (0.31, 0.17), 0.70, (0.46, 0.13)),
    "petrale_sole": (0.15, 0.21, 0.33, (0.39, 0.18), 0.72, (0.40, 0.12)),
    "cabezon": (0.25, 0.30, 0.25, (0.51, 0.28), 0.67, (0.46, 0.13)),
}
LAST_CATCH = {"aurora_rockfish": 2012, "petrale_sole": 2012, "cabezon": 2008}
TABLE_5 = {
    "aurora_rockfish": {"ricker_power": "0.02 / 12 / 61", "beverton_holt": "0.02 / 11 / 63"},
    "petrale_sole": {"ricker_power": "617 / 4,903 / 14,418", "beverton_holt": "1,575 / 5,430 / 12,173"},
    "cabezon": {"ricker_power": "0.01 / 169 / 1,111", "beverton_holt": "6 / 219 / 1,520"},
}


def model(name: str, srr: str, keep_collapsed: bool = False) -> Any:
    life_history = bs.LifeHistory(**dict(zip(TRAITS, LIFE_HISTORIES[name], strict=True)))
    stock = bs.Stock(name, catch=file(name, "catch.csv"), life_history=life_history)
    M, M_male, M_sd, depletion, Fmsy_M, Bmsy_B0 = PRIORS[name]
    priors = {
        "M": LogNormal(median=M, log_sd=M_sd),
        "M_male": LogNormal(median=M_male, log_sd=M_sd),
        "depletion": Beta(mean=depletion[0], sd=depletion[1]),
        "Fmsy_M": LogNormal(median=Fmsy_M, log_sd=0.2),
    }
    if srr == "ricker_power":
        priors["Bmsy_B0"] = Beta(mean=Bmsy_B0[0], sd=Bmsy_B0[1])
    stock = stock.replace(catch=stock.catch.loc[: LAST_CATCH[name]])
    return bs.models.sss(stock, srr=srr, depletion_year=2000, keep_collapsed=keep_collapsed, priors=priors)


def quantiles(result: bs.Result) -> str:
    return " / ".join(f"{float(f'{x:.3g}'):,g}" for x in result.summary().loc["OFL", ["q05", "q50", "q95"]])


if __name__ == "__main__":
    print("| Stock | Curve | OFL | Share kept | With `keep_collapsed` | Table 5 |\n|---|---|---|---|---|---|")
    for name, published in TABLE_5.items():
        for srr, row in published.items():
            result, collapsed = (bs.fit(model(name, srr, keep), seed=1) for keep in (False, True))
            kept = result.diagnostics().accepted_fraction
            print(f"| {name} | {srr} | {quantiles(result)} | {kept:.2f} | {quantiles(collapsed)} | {row} |")
