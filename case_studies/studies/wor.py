"""Wor et al. (2018), Figs. 1 and 3: Length-SRA under constant and varying selectivity, and with a wrong linf.

The exploitation histories and selectivities are those of the authors' files, scaled from their linf of 50 to the
paper's 68. The paper gives no weight or maturity, so here weight is cubic in length and half mature at age 2.
The last part sets the mode beside that without a likelihood for the lengths, and beside the posterior's median.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

import bayes_stock as bs
from bayes_stock.priors import LogNormal
from bayes_stock.simulation import Assessment, OperatingModel, Sampling, estimator_study
from bayes_stock.stock.life_history.schedules import schedules
from case_studies.studies.command_line import arguments, show, where

UNFISHED_YEARS, LINF, SURVIVAL, R0, KAPPA = 20, 68.0, 0.7, 100.0, 10.0
SCALE, BINS = LINF / 50, np.arange(26, 73, 2.0)
HISTORIES = {
    "C": np.repeat([0.1, 0.2, 0.3, 0.4, 0.5, 0.3, 0.2, 0.15, 0.1], [2, 2, 3, 2, 4, 3, 1, 3, 10]),
    "O": np.repeat([0.1, 0.2, 0.3, 0.4, 0.5], 6),
    "R": np.repeat([0.1, 0.2, 0.25, 0.29], [10, 8, 2, 10]),
}
# From a dome on small fish to a logistic curve on large ones and back, in steps of two years.
SWING = np.repeat(1 - np.abs(np.linspace(-1, 1, 15)), 2)
SELECTIVITIES = {"C": (np.full(30, 28.0), np.full(30, 1e-4)), "V": (18 + 14 * SWING, 0.1 - 0.0999 * SWING)}
LIFE = bs.LifeHistory(
    **{"linf": LINF, "k": 0.3, "t0": -0.1, "length_cv": 0.08, "weight_a": 1e-5, "weight_b": 3},
    **{"maturity_a50": 2, "maturity_a95": 3},
    at_age=pd.DataFrame({"age": range(1, 21), "survey_vulnerability": [0, 0.5, *[1] * 18]}),
)
PRIORS = {"M": -np.log(SURVIVAL), "sigma_R": 0.6, "sigma_index": 0.2}
PRIORS |= {"compensation_ratio": LogNormal(median=KAPPA, log_sd=0.5), "q": LogNormal(median=1, log_sd=0.5)}
QUANTITIES = ("R0", "compensation_ratio", "B_B0", "target_yield", "target_exploitation", "q")
# The paper's bounds on the median relative error, in every scenario.
PAPER = {"B_B0": 0.17, "target_yield": 0.09}


def operating_model(name: str) -> OperatingModel:
    """The scenario of that name: its selectivity's letter, then its history's."""
    lengths, domes = (np.pad(x, (UNFISHED_YEARS, 0), "edge") for x in SELECTIVITIES[name[0]])
    return OperatingModel(
        **{"life_history": LIFE, "M": PRIORS["M"], "R0": R0, "compensation_ratio": KAPPA, "sigma_R": 0.6},
        **{"selectivity_l50": (SCALE * lengths).tolist(), "selectivity_dome": domes.tolist(), "selectivity_slope": 0.7},
        **{"harvest": "pulse", "F": np.pad(-np.log1p(-HISTORIES[name[1]]), (UNFISHED_YEARS, 0)).tolist()},
        sampling=Sampling(first_year=UNFISHED_YEARS + 1, length_bins=BINS.tolist(), index_sd=0.2, mean_unbiased=False),
    )


def true_targets(model: OperatingModel, seed: int) -> dict[str, float]:
    """Eqs. T4.6 to T4.14 in the last year. They depend on no random number."""
    truth, (weight, _, fecundity) = model.simulate(seed).truth, (x[0] for x in schedules(LIFE))
    taken = (truth["selectivity_at_age"] * -np.expm1(-truth["F"])).to_numpy()[-2:, 0].sum(axis=0)

    def per_recruit(F: float) -> tuple[float, float]:
        escape = np.exp(-F * taken / taken.mean())
        alive = np.cumprod([1, *(SURVIVAL * escape[:-1])])
        alive[-1] /= 1 - SURVIVAL * escape[-1]
        return alive @ fecundity, alive @ ((1 - escape) * weight)

    F = optimize.brentq(lambda F: per_recruit(F)[0] / per_recruit(0)[0] - 0.4, 0, 20)
    return {"target_exploitation": -np.expm1(-F), "target_yield": R0 * (KAPPA - 2.5) / (KAPPA - 1) * per_recruit(F)[1]}


def relative_errors(model: OperatingModel, table: pd.DataFrame) -> pd.DataFrame:
    """The median by assessment and quantity, and how many fits failed their diagnostics. Those are counted in."""
    errors = table["estimate"] / table["truth"].fillna(table["quantity"].map(true_targets(model, 1))) - 1
    medians = errors.groupby([table["assessment"], table["quantity"]], sort=False).median().unstack()[list(QUANTITIES)]
    first = table[table["quantity"] == "R0"].groupby("assessment")["fault"]
    return medians.assign(fits=first.size(), failed=first.agg(lambda faults: (faults != "").sum()))


def scenarios(given: Any, replicates: int) -> None:
    tables = {}
    for name in list(map("".join, itertools.product(SELECTIVITIES, HISTORIES)))[: 1 if given.quick else None]:
        model, fitted = operating_model(name), {name: Assessment("length_sra", priors=PRIORS)}
        study = estimator_study(model, fitted, quantities=QUANTITIES, replicates=replicates, **where(given, name))
        tables[name] = relative_errors(model, study.table)
    table = pd.concat([*tables.values(), pd.DataFrame(PAPER, ["paper's bound"])])
    show("Median relative errors of the mode", table, given, "figure_1")


def linf(given: Any, replicates: int) -> None:
    model, factors = operating_model("CC"), (1.1,) if given.quick else (0.9, 1.0, 1.1)
    wrong = {f"linf × {x}": Assessment("length_sra", priors=PRIORS, life_history={"linf": x * LINF}) for x in factors}
    settings = {
        "quantities": (*QUANTITIES, "selectivity_at_length"),
        "replicates": -(-replicates // 4),
        **where(given, "linf"),
    }
    table = estimator_study(model, wrong, **settings).table
    show("With a wrong linf, in scenario CC", relative_errors(model, table), given, "linf")
    curves = table[table["quantity"].str.startswith("sel")].pivot_table("estimate", "quantity", "assessment", "median")
    show("Median selectivity in the last year, over its peak", (curves / curves.max()).iloc[::2], given, "figure_3")


def causes(given: Any, replicates: int) -> None:
    model, tables = operating_model("CC"), []
    sampler = {
        "draws": 20 if given.quick else 300,
        "chains": 1,
        "tune": 20 if given.quick else 200,
        "target_accept": 0.9,
    }
    trials = {
        "mode": (model, Assessment("length_sra", priors=PRIORS)),
        "mode, lengths not fitted": (model, Assessment("length_sra", priors=PRIORS, options={"fit_lengths": False})),
        "posterior median": (model, Assessment("length_sra", priors=PRIORS, method="nuts", **sampler)),
    }
    for number, (name, (truth, assessment)) in enumerate(trials.items()):
        settings = {"quantities": QUANTITIES, "replicates": -(-replicates // 5), **where(given, f"cause-{number}")}
        tables.append(relative_errors(model, estimator_study(truth, {name: assessment}, **settings).table))
    show("Scenario CC in other ways", pd.concat(tables), given, "causes")


if __name__ == "__main__":
    given = arguments(__doc__, replicates=200, parts=("scenarios", "linf", "causes"))
    for part in (scenarios, linf, causes):
        if part.__name__ in given.parts:
            part(given, 1 if given.quick else given.replicates)
