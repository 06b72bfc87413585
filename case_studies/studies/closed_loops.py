"""How often the ABC is above the true OFL, in closed loops whose simulated stock differs from the fitted model.

The stock has ages, runs of good and bad recruitment, an M that wanders about a value below the model's guess, gear that
takes young fish and misses old ones, and an index whose catchability drifts. Every model has its default priors.
"""

import warnings

import numpy as np
import pandas as pd

import bayes_stock as bs
from bayes_stock.simulation import Assessment, OperatingModel, Procedure, Sampling, mse
from case_studies.studies.command_line import arguments, show, where

LIFE = bs.LifeHistory(
    longevity=27, max_age=20, linf=60, k=0.17, weight_a=1e-5, weight_b=3.05, maturity_a50=5, maturity_a95=7
)
# F/FMSY in years 1, 20, 28 and 35.
HISTORIES = {"light": (0.1, 0.5, 0.5, 0.5), "heavy": (0.1, 1.8, 1.8, 1.8), "heavy, then cut": (0.1, 2.2, 2.2, 0.7)}
INTERVAL, ROUNDS = 5, 2
# Enough for a quantile near the median. So short a run is used even if it fails its diagnostics.
SHORT = {"method": "nuts", "draws": 200, "chains": 1, "tune": 100, "target_accept": 0.85}
MODELS = {
    "production": Assessment("production", **SHORT),
    "sra": Assessment("sra", **SHORT),
    "ccsra": Assessment("ccsra", **SHORT),
    "dbsra": Assessment("dbsra", draws=500),
}


def operating_model(history: str) -> OperatingModel:
    return OperatingModel(
        **{"life_history": LIFE, "M": 0.17, "M_sd": 0.15, "M_autocorrelation": 0.7, "steepness": 0.7},
        **{"sigma_R": 0.7, "recruitment_autocorrelation": 0.5},
        **{"selectivity_a50": 4, "selectivity_slope": 1.5, "selectivity_dome": 0.05},
        F_Fmsy=np.interp(range(1, 36), [1, 20, 28, 35], HISTORIES[history]).tolist(),
        sampling=Sampling(
            ages_n=100,
            first_aged_year=31,
            first_index_year=16,
            catch_sd=0.1,
            index_sd=0.25,
            q_sd=0.15,
            q_autocorrelation=0.8,
        ),
    )


if __name__ == "__main__":
    given, years = arguments(__doc__, replicates=12, parts=tuple(MODELS)), {}
    warnings.simplefilter("ignore", bs.AssessmentWarning)
    for model in given.parts:
        for seed, history in enumerate(list(HISTORIES)[: 1 if given.quick else None], start=1):
            rule, settings = bs.rules.ConstantF(), {"interval": INTERVAL, "if_failed": "use"}
            procedures = {str(p): Procedure(rule, MODELS[model], p_star=p, **settings) for p in (0.45, 0.25)}
            size = {"years": INTERVAL * ROUNDS, "replicates": 1 if given.quick else given.replicates}
            found = mse(operating_model(history), procedures, seed=seed, **size, **where(given, f"{model}-{seed}"))
            for name in procedures:
                years[model, name, history] = found.trajectories(name)["F_Fmsy"].iloc[::INTERVAL] > 1
    above = pd.concat(years, names=["model", "P*", "history"])
    table = above.groupby(["model", "P*", "history"], sort=False).mean().unstack()
    overall = above.groupby(["model", "P*"]).agg(all="mean", assessments="size")
    show("The share of ABCs above the true OFL", table.join(overall), given, "above")
