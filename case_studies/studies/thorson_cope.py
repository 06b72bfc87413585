"""Thorson & Cope (2015), Fig. 3: SRA, the catch curve and CC-SRA, on two life histories at three levels of sigma_R.

The settings that the paper leaves out are those of the authors' code, which also has the two steepnesses the other
way round. The posteriors are for CC-SRA at a sigma_R of 0.6, on half as many replicates. Only they have our default
prior on MSY. The last part looks for the cause of their bias, by giving the slow stock's model more of the truth.
"""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

import bayes_stock as bs
from bayes_stock.priors import Beta, LogNormal, Normal
from bayes_stock.simulation import Assessment, Effort, OperatingModel, Sampling, estimator_study
from case_studies.studies.command_line import arguments, show, where

# k, linf, and the logarithm of the most spawners per spawner.
LIVES = {"slow": (0.1, 60.0, 2.0), "fast": (0.2, 30.0, 1.0)}
YEARS, AGES = 20, np.arange(21)
# The paper's text gives these two, as those of every scenario. Its figure has the rest.
PAPER = {("SRA", "B_B0"): 0.401, ("SRA", "F"): -0.460}


def scenario(life: str, sigma_R: float) -> tuple[OperatingModel, dict[str, Assessment]]:
    k, linf, log_spawners = LIVES[life]
    M, mature = 1.84 * k, np.log(3 * (linf - 1) / linf) / k
    steepness = 1 / (1 + 4 * M / np.exp(log_spawners))
    biology = {"age": AGES, "weight": 0.01 * (linf - (linf - 1) * np.exp(-k * AGES)) ** 3.04}
    biology["maturity"] = stats.norm.cdf(1.96 * (AGES - mature) / (0.25 * mature))
    model = OperatingModel(
        life_history=bs.LifeHistory(at_age=pd.DataFrame(biology), plus_group=False),
        **{"M": M, "R0": 1e9, "steepness": steepness, "sigma_R": sigma_R, "max_F": 20},
        **{"selectivity_a50": mature, "selectivity_slope": 1.0, "years": YEARS, "effort": Effort()},
        sampling=Sampling(index=False, ages_n=100, first_aged_year=YEARS),
    )
    common = {"M": LogNormal(median=M, log_sd=0.5), "sigma_R": sigma_R}
    curve = {"steepness": Beta(mean=steepness, sd=0.08)}
    slope = {"selectivity_slope": Normal(mean=1, sd=1, lower=0)}
    known = {"selectivity_a50": mature, "selectivity_slope": 1.0, "depletion": LogNormal(median=0.4, log_sd=0.2)}
    return model, {
        "SRA": Assessment("sra", options={"depletion_year": YEARS}, priors=common | curve | known),
        "catch curve": Assessment("catch_curve", priors=common | slope),
        "CC-SRA": Assessment("ccsra", priors=common | curve | slope | {"MSY": "none"}),
    }


if __name__ == "__main__":
    given = arguments(__doc__, replicates=200, parts=("modes", "posteriors", "causes"))
    replicates, tables = 2 if given.quick else given.replicates, {}
    scenarios = list(itertools.product(LIVES, (0.3, 0.6, 0.9)))[: 1 if given.quick else None]
    for life, sigma_R in scenarios if "modes" in given.parts else ():
        settings = {"quantities": ("B_B0", "F"), "replicates": replicates, **where(given, f"{life}-{sigma_R}")}
        tables[life, sigma_R] = estimator_study(*scenario(life, sigma_R), **settings).summary()
    if tables:
        table = pd.concat(tables, names=["life", "sigma_R"])[["bias", "rmse", "fits", "failed"]]
        table["paper_bias"] = [PAPER.get(row[2:], np.nan) for row in table.index]
        show("Modes: errors in the logarithm, in the last year", table, given, "figure_3")
    tables = {}
    for life in list(LIVES)[: 1 if given.quick else None] if "posteriors" in given.parts else ():
        model, assessments = scenario(life, 0.6)
        sampler = {"draws": 100, "chains": 1, "tune": 50} if given.quick else {"draws": 2000, "chains": 2, "tune": 400}
        sampler["target_accept"] = 0.95
        priors = {name: x for name, x in assessments["CC-SRA"].priors.items() if name != "MSY"}
        posterior = {"CC-SRA": Assessment("ccsra", priors=priors, method="nuts", **sampler)}
        tables[life] = estimator_study(
            model, posterior, replicates=replicates // 2, **where(given, f"{life}-posterior")
        ).summary()
    if tables:
        show("Posteriors at a sigma_R of 0.6", pd.concat(tables, names=["life"]), given, "posteriors")
    if "causes" in given.parts:
        model, assessments = scenario("slow", 0.6)
        truths = [model.simulate(2, replicate=replicate).truth for replicate in range(50)]
        logs = np.log([np.average(truth["F"], weights=truth["catch"]) for truth in truths])
        print(f"\nThe true mean F has a median of {np.exp(logs.mean()):.2f} and a log sd of {logs.std():.2f}")
        changes = {"as it is": {}, "true M": {"M": model.M}}
        changes["true spread of mean F"] = {"mean_F": LogNormal(median=np.exp(logs.mean()), log_sd=logs.std())}
        sampler = {
            "method": "nuts",
            "draws": 20 if given.quick else 400,
            "chains": 1,
            "tune": 20 if given.quick else 200,
        }
        trials = {
            name: Assessment("ccsra", priors=assessments["CC-SRA"].priors | x, **sampler) for name, x in changes.items()
        }
        study = estimator_study(model, trials, replicates=-(-replicates // 8), **where(given, "causes"))
        show("Short posteriors with other priors", study.summary().drop(columns="failed"), given, "causes")
