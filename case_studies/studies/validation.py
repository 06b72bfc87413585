"""The fits that the model cards quote, at the default settings. They take about 5 minutes in all.

Run with BAYES_STOCK_DATA set: python -m case_studies.studies.validation [START OF A CASE'S NAME ...]
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayes_stock as bs
from case_studies import real_stocks as real
from case_studies.studies import plain_simulator

LENGTH = ["R0", "compensation_ratio", "initial_depletion", "final_depletion", "undelivered_catch"]
PRODUCTION, VPA = ["K", "r", "MSY", "OFL"], ["Fmsy", "OFL", "final_depletion"]


def ccsra_reference(number: int) -> Any:
    return bs.models.ccsra(real.ccsra_reference(number), priors=plain_simulator.PRIORS)


def depletion(folder: str, method: Any) -> Any:
    return bs.models.depletion(real.depleted(folder), estimator=method)


def goosefish(changes: int) -> Any:
    return bs.models.mean_length(real.goosefish(), Lc=30, changes=changes)


CASES: dict[str, tuple[Callable[[], Any], list[str]]] = {
    **{f"ccsra {n}": (partial(ccsra_reference, n), ["M"]) for n in range(1, 6)},
    "aurora": (real.aurora_rockfish, ["final_depletion", "M", "selectivity_a50", "OFL"]),
    "roughy": (real.orange_roughy, ["B0", "final_depletion"]),
    "roughy, as Haddon": (partial(real.orange_roughy, "discrete", sigma_R=0), ["B0", "final_depletion"]),
    "plaice, scaa": (lambda: bs.models.scaa(real.north_sea_plaice()), ["mean_F", "steepness"]),
    "plaice, vpa": (lambda: bs.models.vpa(real.north_sea_plaice(), F_ages=(2, 6)), VPA),
    "cod, vpa": (lambda: bs.models.vpa(real.north_sea_cod(), F_ages=(2, 4)), VPA),
    "cod, separable": (lambda: bs.models.vpa(real.north_sea_cod(), F_ages=(2, 4), separable_years=6), VPA),
    "production, albacore as JABBA": (real.albacore_as_jabba, PRODUCTION),
    "production, swordfish as JABBA": (real.swordfish_as_jabba, PRODUCTION),
    "production, albacore": (lambda: bs.models.production(real.albacore()), PRODUCTION),
    "production, swordfish": (lambda: bs.models.production(real.swordfish()), PRODUCTION),
    "cowcod": (real.cowcod, ["K", "MSY", "OFL"]),
    **{
        f"depletion, {folder}, {method}": (partial(depletion, folder, method), ["B0", "q"])
        for folder in ("fantail_darter", "smallmouth_bass")
        for method in ("leslie", "delury")
    },
    "goosefish, 1": (partial(goosefish, 1), ["Z_1", "Z_2", "change_year_1"]),
    "goosefish, 2": (partial(goosefish, 2), ["Z_1", "Z_2", "Z_3", "change_year_1", "change_year_2"]),
    "hake": (real.pacific_hake, LENGTH),
    "jack mackerel": (real.jack_mackerel, LENGTH),
    "jack mackerel, limit 0.5": (partial(real.jack_mackerel, max_exploitation=0.5), LENGTH),
}


def describe(name: str, result: bs.Result, shown: list[str]) -> None:
    print(result.diagnostics())
    print(result.summary().loc[shown, ["q05", "q50", "q95"]].to_string(float_format="{:.4g}".format))
    by_year = result.trajectories().set_index(["quantity", "year"])
    for quantity in ("B_B0", "B_Bmsy", "biomass", "F") if "OFL" in result.posterior else ():
        last = by_year.loc[(quantity, result.ofl().year - 1), ["q05", "q50", "q95"]]
        print(f"{quantity} in the last year of catch:", last.round(3).tolist())
    if name.startswith(("depletion", "goosefish")):
        print(result.classical())
    if name.startswith(("plaice", "cod")):
        peer = ("north_sea_plaice", "published_xsa.csv") if "plaice" in name else ("north_sea_cod", "published_sam.csv")
        stored = pd.read_csv(real.file(*peer), index_col="year")["ssb"]
        ours = by_year.loc["biomass", "q50"][stored.index]
        print(f"Against the peer's biomass: correlation {ours.corr(stored):.3f}, ratio {np.mean(ours / stored):.2f}")
    if "at_limit" in result.posterior:
        share = result.posterior["at_limit"].mean(["chain", "draw"]).to_series()
        print("Cells at the limit in over a quarter of the draws:", share[share > 0.25].round(2).to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore", bs.AssessmentWarning)
    for name, (build, shown) in CASES.items():
        if name.startswith(tuple(sys.argv[1:]) or ""):
            start = time.perf_counter()
            result = bs.fit(build(), seed=1)
            print(f"\n== {name} ({time.perf_counter() - start:.0f} s)")
            describe(name, result, shown)
            sys.stdout.flush()
