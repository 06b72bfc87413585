"""A stock-recruit curve fitted to the estimates of a VPA."""

import numpy as np
import pandas as pd
import scipy

from bayes_stock.classical.virtual_population import Cohorts
from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.kernels.ages import equilibrium, recruit_curves, settings
from bayes_stock.kernels.ages.recruit_forms import form_of
from bayes_stock.stock.life_history.yearly import RECENT_YEARS


def stock_recruit(cohorts: Cohorts, srr: str = "beverton_holt") -> pd.Series:
    """Least squares on log recruits, with the spawning biomass taken as exact.

    Parameters
    ----------
    cohorts
        From `xsa` or `cohort_analysis`, on a stock with tables of weight and maturity.
    srr
        ``"beverton_holt"`` or ``"ricker"``.

    Returns
    -------
    pandas.Series
        ``R0``, ``B0``, ``steepness`` and ``sigma_R``, as `components.stock_recruit` and the priors take them: the
        curve gives mean recruitment, and B0 has the recent biology.
    """
    refuse_unknown([srr], ("beverton_holt", "ricker"), "srr", "choice")
    if (fecundity := cohorts.fecundity) is None:
        raise InputError("[stock] needs stock_weight and maturity for a stock-recruit fit. Add them.")
    table, lag, form = cohorts.summary().iloc[:-1], cohorts.F.columns[0], form_of(srr)
    log_recruits, spawners = np.log(table["recruits"].to_numpy()[lag:]), table["biomass"].to_numpy()[: -lag or None]
    if len(spawners) < 5:
        raise InputError("A stock-recruit fit needs five cohorts or more whose parents are in the catch at age.")
    M = cohorts.M.to_numpy()[-RECENT_YEARS:].mean(axis=0)[None]
    unfished = M, 0 * M[None], 0 * M[None], np.array(fecundity[-1:], float, order="C"), np.ones((1, 1))
    rules = settings.packed(plus_group=cohorts.stock.life_history.plus_group)
    per_recruit = equilibrium.per_recruit(0.0, *unfished, settings.NO_TRANSFERS, settings.NO_LINKS, rules)[1]

    def residuals(x: np.ndarray) -> np.ndarray:
        B_B0 = spawners / (np.exp(x[0]) * per_recruit)
        return (
            log_recruits
            - x[0]
            - np.log(recruit_curves.recruits(form, B_B0, recruit_curves.strength(form, x[1], 1.0), 1.0))
        )

    bounds = ([-np.inf, 0.201], [np.inf, 1.0 if srr == "beverton_holt" else 50.0])
    fit = scipy.optimize.least_squares(residuals, [log_recruits.mean(), 0.7], bounds=bounds)
    sigma, (log_R0, steepness) = np.sqrt(2 * fit.cost / (len(spawners) - 2)), fit.x
    # The fit gives median recruitment. Raising that to the mean moves the unfished equilibrium along the curve.
    strength, lift = recruit_curves.strength(form, steepness, 1.0), np.exp(sigma**2 / 2)
    moved = recruit_curves.equilibrium_biomass(form, lift, strength, 1.0)
    R0, steepness = np.exp(log_R0) * moved, lift * recruit_curves.recruits(form, 0.2 * moved, strength, 1.0) / moved
    return pd.Series({"R0": R0, "B0": R0 * per_recruit, "steepness": steepness, "sigma_R": sigma}, dtype=float)
