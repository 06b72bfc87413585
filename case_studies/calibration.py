"""Simulation-based calibration of production, sra and ccsra, on the catch and the sampling of their starters."""

from pathlib import Path

import pandas as pd
from studies import arguments, show, where

from bayes_stock.priors import LogNormal
from bayes_stock.simulation import Assessment, rank_check
from bayes_stock.workflow.assessment import read_assessment

MODELS = ("production", "sra", "ccsra")

if __name__ == "__main__":
    given, tables = arguments(__doc__, replicates=200, parts=MODELS), {}
    sampler = {"draws": 100, "chains": 1, "tune": 50} if given.quick else {}
    for name in given.parts:
        starter = read_assessment(Path(__file__).parents[1] / "models" / name / "assessment.toml").specification
        options = dict(starter.given)
        priors = options.pop("priors")
        if starter.stock.index is not None:
            # The default, a flat prior, cannot be drawn from.
            priors = priors | {"q": LogNormal(median=1e-3, log_sd=2)}
        assessment = Assessment(name, options=options, priors=priors, method="nuts", **sampler)
        check = rank_check(
            starter.stock, assessment, replicates=2 if given.quick else given.replicates, **where(given, name)
        )
        tables[name] = check.summary().assign(unhealthy=len(check.failures))
    show("Ranks of the truth", pd.concat(tables, names=["model"]), given, "ranks")
