"""The original stock reduction analysis."""

from typing import TYPE_CHECKING

import numpy as np

from bayes_stock import components as c
from bayes_stock.models.ages import age_priors
from bayes_stock.models.ages.age_priors import MaxF
from bayes_stock.models.framework.factory import Chosen, factory
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared import catch_only
from bayes_stock.priors.choice import PriorChoice, PriorOverrides
from bayes_stock.stock import Stock

if TYPE_CHECKING:
    import pymc as pm


def _prepare(stock: Stock, priors: PriorChoice, depletion_year: int | None) -> Chosen:
    stock.require("kimura_sra", "catch")
    priors.require(
        "B0", "the biomass at the start of the first year, in the unit of catch. If it is unknown, use dbsra"
    )
    catch_only.choose_priors(stock, priors)
    return Chosen(depletion_year=age_priors.choose_depletion_year(stock, depletion_year))


@factory(_prepare, uses=("catch",))
def kimura_sra(
    stock: Stock, *, depletion_year: int | None = None, max_F: MaxF = 3.0, priors: PriorOverrides | None = None
) -> "pm.Model":
    """Kimura and Tagart's stock reduction analysis (Thorson & Cope 2015, Eqs. 1–3).

    For each draw from the priors, a constant yearly gain in biomass is solved for so that the catch history leaves
    the drawn depletion. Such a stock has no MSY of its own, so FMSY is the proxy ``Fmsy_M`` × M.

    Parameters
    ----------
    stock
        It needs catch.
    depletion_year, max_F
        As in `sss`.
    priors
        ``B0``, the first biomass, which has no default; ``depletion`` relative to it; ``M`` and ``Fmsy_M``.
    """
    with c.stock_model(stock.catch.index) as model:
        parameters = Parameters(priors)
        M, Fmsy, limit = parameters.M, parameters.Fmsy_M * parameters.M, c.known("max_F", max_F)
        catch, at = catch_only.known_catch(stock, depletion_year)
        biomass, F, gain = c.constant_recruitment(catch, parameters.B0, M, parameters.depletion, at, limit)
        catch_only.require_feasible(gain > 0, F.max() < limit, depletion_year)
        c.report(annual_recruitment=gain, unfished_biomass=gain / -np.expm1(-M))
        c.report_biomass_status(biomass, parameters.B0, gain / -np.expm1(-M - Fmsy), F, Fmsy, c.share_caught(Fmsy, M))
        c.keep_dynamics({"kind": "constant_gain", "lag": 0}, gain=gain, M=M, max_F=limit)
    return model
