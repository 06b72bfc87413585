"""Wiedenmann et al. (2015), Table 5: the errors of a catch-at-age assessment that is fitted every year.

The paper leaves some settings open. Here heavy fishing is 2 FMSY, there are 25 assessments, and each ogive goes from
50% to 95% in a quarter of the age at maturity, unless --slope is given.
"""

import itertools
import warnings

import numpy as np
import pandas as pd

import bayes_stock as bs
from bayes_stock.priors import LogNormal
from bayes_stock.simulation import Assessment, OperatingModel, Procedure, Sampling, mse
from bayes_stock.simulation.shortcut import PRESETS
from case_studies.studies.command_line import arguments, show, where

# Table 2: the ages of recruitment and of the plus group, M, k, and the ages of maturity and of the survey's selection.
LIVES = {"short_lived": (1, 7, 0.4, 0.27, 1.75, 1.3), "medium_lived": (2, 12, 0.2, 0.13, 3.5, 2.6)}
LIVES["long_lived"] = (5, 20, 0.1, 0.07, 7.0, 5.3)
FISHING = {"light_fishing": 0.5, "moderate_fishing": 1.0, "heavy_fishing": 2.0}
STEEPNESS = {"low_steepness": 0.45, "high_steepness": 0.9}
# Table 4: the fish aged, the sds of the index and of q, and the autocorrelation of M and of selectivity.
DATA = {"good_data": (200, 0.29, 0.01, 0.3), "poor_data": (50, 0.63, 0.05, 0.9)}
SIGMA_R = {"low_sigma_R": 0.77, "high_sigma_R": 1.25}
PAPER = PRESETS | {"low_sigma_R": (0.84, 0.33, 0.52), "high_sigma_R": (0.85, 0.35, 0.45), "policy": (0.81, 0.35, 0.49)}
YEARS = 25


def scenario(
    life: str, fishing: str, steepness: str, data: str, sigma_R: str, slope: float | None = None
) -> tuple[OperatingModel, Assessment]:
    youngest, oldest, M, k, mature, surveyed = LIVES[life]
    (aged, index_sd, q_sd, memory), slope = DATA[data], slope or np.log(19) / (0.25 * mature)
    growth = {"linf": 90, "k": k, "weight_a": 3e-6, "weight_b": 3}
    model = OperatingModel(
        life_history=bs.LifeHistory(
            min_age=youngest, max_age=oldest, maturity_a50=mature, maturity_a95=mature + np.log(19) / slope, **growth
        ),
        **{"M": M, "R0": 1e6, "steepness": STEEPNESS[steepness], "sigma_R": SIGMA_R[sigma_R]},
        **{"recruitment_autocorrelation": 0.44, "M_sd": 0.15, "M_autocorrelation": memory},
        **{"selectivity_a50": mature, "selectivity_slope": slope, "selectivity_sd": 0.1},
        selectivity_autocorrelation=memory,
        F_Fmsy=np.interp(range(1, 81), [50, 65], [0, FISHING[fishing]]).tolist(),
        sampling=Sampling(
            **{"first_year": 60, "catch_sd": 0.15, "index_sd": index_sd, "q_sd": q_sd, "index_of": "survey_numbers"},
            **{"survey_a50": surveyed, "survey_slope": slope, "ages_n": aged, "survey_ages_n": aged},
        ),
    )
    # The paper's model has free recruitments and Fs. Here wide deviations about a flat curve stand for them.
    priors = {"M": M, "steepness": 0.99, "sigma_R": 1.5, "sigma_F": 1.0, "sigma_catch": 0.15, "sigma_index": index_sd}
    priors |= {"mean_F": LogNormal(median=M, log_sd=2)}
    options = {"start": "fished", "age_likelihood": "multinomial", "index_of": "survey_numbers"}
    return model, Assessment("scaa", options=options, priors=priors)


if __name__ == "__main__":
    given = arguments(__doc__, replicates=10, slope="one slope for every ogive, in log odds per year")
    warnings.simplefilter("ignore", bs.AssessmentWarning)
    # Scenarios that share an assessment are side by side, so that its models are built once.
    scenarios = list(itertools.product(LIVES, DATA, FISHING, STEEPNESS, SIGMA_R))
    rows, costs = [], []
    for life, data, fishing, steepness, sigma_R in scenarios[:1] if given.quick else scenarios:
        model, assessment = scenario(life, fishing, steepness, data, sigma_R, given.slope)
        procedures = {
            "policy": Procedure(bs.rules.ConstantF(spr=0.35), assessment),
            "no_policy": Procedure(None, assessment),
        }
        names = life, fishing, steepness, data, sigma_R
        size = {"years": 5, "replicates": 1} if given.quick else {"years": YEARS, "replicates": given.replicates}
        found = mse(model, procedures, seed=1 + len(rows), **size, **where(given, "-".join(names)))
        for name in procedures:
            yearly = found.trajectories(name)
            errors = found.assessment_errors(name).assign(failed=(yearly["fault"] != "").groupby("replicate").mean())
            rows.append(errors.assign(levels=[(*names, name)] * len(errors)))
            costs.append(yearly["gradients"].mean())
    table = pd.concat(rows)
    table.to_csv(given.out / "replicates.csv")
    by_level = table.explode("levels").groupby("levels")
    ours = by_level[["phi", "sigma", "recruitment_phi"]].median().join(by_level["failed"].mean())
    paper = pd.DataFrame(PAPER, ["paper_phi", "paper_sigma", "paper_recruitment_phi"]).T
    show("Medians over the replicates", paper.join(ours, how="outer").reindex([*PAPER, "no_policy"]), given, "table_5")
    print(f"{len(table)} replicates; {np.mean(costs):.0f} gradients a fit; {table['failed'].mean():.1%} of fits failed")
