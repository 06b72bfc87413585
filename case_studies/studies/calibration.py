"""Simulation-based calibration of integrated on a small stock, and of production, sra and ccsra on their starters."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_stock as bs
from bayes_stock.priors import LogNormal
from bayes_stock.simulation import Assessment, rank_check
from bayes_stock.workflow.assessment import read_assessment
from case_studies.studies.command_line import arguments, show, where
from case_studies.studies.plain_fleets import TRAITS

MODELS = ("integrated", "production", "sra", "ccsra")
# The default, a flat prior, cannot be drawn from.
Q = LogNormal(median=1e-3, log_sd=2)
OF_INTEGRATED = ("M", "B0", "selectivity_half_trawl", "selectivity_half_survey", "q")


def samples(fleet: str, years: range, classes: np.ndarray, middle: float) -> pd.DataFrame:
    """Of 50 fish each. The check draws its own counts, so these only tell the sampler where to begin."""
    shares = np.exp(-0.5 * (np.log(classes / middle) / 0.35) ** 2)
    table = pd.DataFrame([50 * shares / shares.sum()] * len(years), columns=classes)
    return table.assign(year=years, fleet=fleet, n=50)


def small_stock() -> bs.Stock:
    """Twenty years of one fleet's catch, with its lengths, and a survey's index and ages."""
    years, surveyed = pd.RangeIndex(2001, 2021, name="year"), range(2008, 2021, 3)
    return bs.Stock(
        catch=pd.DataFrame({"trawl": np.interp(years, [2001, 2011, 2020], [20, 150, 80])}, years),
        index=pd.DataFrame({"survey": [1.0, 0.8, 0.9, 0.6, 0.7]}, pd.Index(surveyed, name="year")),
        length_composition=samples("trawl", range(2012, 2021, 2), np.arange(14.0, 68, 4), 38),
        age_composition=samples("survey", surveyed, np.arange(1, 13), 4),
        life_history=bs.LifeHistory(**TRAITS | {"max_age": 14}, longevity=22),
    )


def design(name: str) -> tuple[bs.Stock, dict[str, Any], dict[str, Any]]:
    """The stock, options and priors of one model's check."""
    if name == "integrated":
        return small_stock(), {}, {"q": Q}
    starter = read_assessment(Path(__file__).parents[2] / "models" / name / "assessment.toml").specification
    options = dict(starter.given)
    priors = options.pop("priors")
    return starter.stock, options, priors if starter.stock.index is None else priors | {"q": Q}


if __name__ == "__main__":
    given, tables = arguments(__doc__, replicates=200, parts=MODELS), {}
    sampler = {"draws": 100, "chains": 1, "tune": 50} if given.quick else {}
    replicates = 2 if given.quick else given.replicates
    for name in given.parts:
        stock, options, priors = design(name)
        assessment = Assessment(name, options=options, priors=priors, method="nuts", **sampler)
        quantities = ("final_depletion", "OFL", *(OF_INTEGRATED if name == "integrated" else ()))
        check = rank_check(stock, assessment, quantities=quantities, replicates=replicates, **where(given, name))
        tables[name] = check.summary().assign(unhealthy=len(check.failures))
    show("Ranks of the truth", pd.concat(tables, names=["model"]), given, "ranks")
