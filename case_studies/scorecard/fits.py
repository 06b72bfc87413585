"""One fit of the scorecard, reduced to what is scored.

It has the default priors, but those that were fitted to assessments come from regressions without its species.
"""

import math
import time
from typing import Any
from unittest import mock

import numpy as np
import xarray as xr

import bayes_stock as bs
from bayes_stock.advice.fitted_stock import dynamics_of, flat
from bayes_stock.advice.model_error import has_own_size, recent_fishing
from bayes_stock.errors import InputError
from bayes_stock.priors import catch_history
from bayes_stock.priors.catch_history import Slopes
from bayes_stock.results.grades import grade_of_data
from case_studies.scorecard.cases import Case
from case_studies.scorecard.rules import signals

LEVELS = np.linspace(0, 1, 201)[1:-1]
MEDIAN = len(LEVELS) // 2
QUANTITIES = ("OFL", "status", "fishing")
_CATCH_ONLY_DRAWS = {"production": 1000, "dbsra": 1000, "sss": 400}


def fitted(case: Case, slopes: Slopes) -> tuple[bs.Result, float | None]:
    """The result, and the SPR that the stock is managed by."""
    stock, arguments, spr = case.inputs()
    with mock.patch.object(catch_history, "fitted_slopes", return_value=slopes):
        model = getattr(bs.models, case.model)(stock, **arguments)
    draws = None if model.observed_RVs else _CATCH_ONLY_DRAWS[case.model]
    return bs.fit(model, seed=1, cores=1, progress=False, draws=draws), spr


def _in_year(draws: xr.DataArray, year: int) -> np.ndarray:
    return flat(draws.reindex(year=[year]))[:, 0]


def like_the_official(case: Case, result: bs.Result, spr: float | None) -> dict[str, np.ndarray]:
    """Draws of the OFL, B/BMSY and F/FMSY. A model with ages has the assessment's own proxies for BMSY and FMSY."""
    posterior, official = result.posterior, case.official
    status, fishing = _in_year(posterior["B_Bmsy"], official.status_year), posterior["F_Fmsy"]
    fishing = _in_year(fishing, official.fishing_year)
    if "recruits" not in posterior:
        return {"OFL": flat(result.ofl()), "status": status, "fishing": fishing}
    if not math.isnan(official.Bmsy_B0):
        status = _in_year(posterior["B_B0"], official.status_year) / official.Bmsy_B0
    if spr is not None:
        fishing = _in_year(posterior["F"], official.fishing_year) / dynamics_of(result).F_at_spr(spr)
    return {"OFL": flat(bs.advise(result, spr=spr).ofl), "status": status, "fishing": fishing}


def scored(case: Case, slopes: Slopes) -> dict[str, Any]:
    """The posterior's quantiles at `LEVELS`, and how the fit went."""
    began = time.process_time()
    try:
        result, spr = fitted(case, slopes)
        seconds = time.process_time() - began
        draws = like_the_official(case, result, spr)
    except InputError as error:
        return {"refused": str(error)}
    return {name: np.quantile(x, LEVELS) for name, x in draws.items()} | {
        "grade": grade_of_data(result.stock, result.model),
        "recent_F_Fmsy": recent_fishing(result.posterior["F_Fmsy"]),
        "has_own_size": has_own_size(result),
        "healthy": result.diagnostics().ok,
        "faults": " ".join(check.finding for check in result.diagnostics().failures),
        "cannot_tell": " ".join(result.cannot_tell()),
        "seconds": seconds,
        **signals(result.stock),
    }
