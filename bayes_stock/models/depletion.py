"""Depletion of a closed stock."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from bayes_stock import classical
from bayes_stock import components as c
from bayes_stock.classical.depletions import catch_rates, so_far
from bayes_stock.errors import InputError, Unused
from bayes_stock.models.ages import age_priors
from bayes_stock.models.framework.factory import factory, resolved
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared import observing
from bayes_stock.priors import Fixed, Uniform
from bayes_stock.priors.choice import ASSUMED, PriorChoice, PriorOverrides
from bayes_stock.stock import Stock

if TYPE_CHECKING:
    import pymc as pm

Estimator = Literal["leslie", "delury", "modified_delury"]

_ANY_SHARE = Uniform(lower=0, upper=1, source=ASSUMED + "any share is as likely as another")
_LEAST_SHARE = 0.1


def _prepare(stock: Stock, priors: PriorChoice, estimator: Estimator) -> None:
    rates, key = catch_rates(stock), stock.catch.index.name
    if estimator == "delury" and (stock.index is not None or stock.effort.isna().any()):
        raise InputError('[model] "delury" needs the effort of every period, and no index. Use "leslie" otherwise.')
    if stock.index is not None and stock.effort is not None:
        priors.warnings.append(Unused("The index is fitted, and effort is not used."))
    if stock.index_timing is not None:
        priors.warnings.append(Unused("The depletion model does not use index_timing. See its option midpoint."))
    for period in rates.index[(rates == 0).any(axis=1)]:
        raise InputError(f"[stock] catch is 0 in {key} {period}, and errors are lognormal. Pool it with a neighbour.")
    if rates.count().max() < 3:
        raise InputError("[stock] has a catch rate in fewer than three periods, too few to show a depletion.")
    if estimator == "modified_delury":
        if key == "period" and not priors.given("M"):
            raise InputError("[priors] needs M, per period, for a modified DeLury model within a season.")
        age_priors.choose_mortality(stock.life_history, priors, males=False)
        source = ASSUMED + ("recruits balance M in the unfished stock" if key == "year" else "none within a season")
        priors.take("recruitment_ratio", Fixed(float(key == "year"), source=source))
    # With recruitment, a catch rate that falls and recovers is informative too.
    recruited = priors.chosen.get("recruitment_ratio", Fixed(0)).centre > 0
    if not recruited or all(rate.dropna().is_monotonic_increasing for _, rate in rates.items()):
        classical.depletion(stock)
    if estimator == "delury":
        priors.take("share_removed", _ANY_SHARE)
        if priors.given("B0"):
            priors.take("B0")
        priors.set_aside("q", "DeLury's q follows from share_removed")
    elif priors.one_of("share_removed", "B0", default="share_removed") == "B0":
        priors.take_distribution("B0", "Fix share_removed instead")
        if not recruited and (getattr(priors.chosen["B0"], "upper", None) or np.inf) <= stock.catch.sum():
            raise InputError(f"[priors] B0 cannot be below the total catch, {stock.catch.sum():g}. Raise its bounds.")
    else:
        priors.take("share_removed", _ANY_SHARE)
    observing.require_index_within(stock.replace(index=rates), stock.catch.index)
    observing.choose_index_priors(stock.replace(index=rates), priors)


@factory(
    _prepare, uses=("catch", "effort", "index", "index_se"), classical=lambda given: classical.depletion(given.stock)
)
def depletion(
    stock: Stock,
    *,
    estimator: Estimator = "leslie",
    midpoint: bool = True,
    priors: PriorOverrides | None = None,
) -> "pm.Model":
    """A stock's size from the fall in its catch rate as it is fished (Edwards et al. 2012, Tables 1 and 2).

    Parameters
    ----------
    stock
        It needs catch and effort, by year or by period. An index can take the place of effort, except in DeLury's.
    estimator
        Leslie's subtracts the catch, and DeLury's lets effort thin the stock. The modified DeLury model subtracts
        the catch at mid-period, and has natural mortality and constant recruitment.
    midpoint
        Whether a catch rate measures the stock when half of its period's catch or effort is done, or none.
    priors
        ``share_removed`` or ``B0``; ``q`` and ``sigma_index``. For the modified model, ``M`` per period, and
        ``recruitment_ratio``: recruitment relative to what would keep the unfished stock at B0.
    """
    stock, periods = stock.replace(index=catch_rates(stock)), stock.catch.index
    with c.stock_model(periods) as model:
        if estimator == "delury":
            parameters = Parameters(priors)
            biomass = _thinned_by_effort(stock, parameters, midpoint)
        else:
            parameters = Parameters(priors, ["B0"], {"share_removed": _ANY_SHARE} if "B0" in resolved(priors) else {})
            biomass = _less_the_catch(stock, parameters, midpoint)
        c.report(B0=biomass[0], depletion=biomass[-1] / biomass[0], final_biomass=biomass[-1])
        c.report("year", biomass=biomass, B_B0=biomass / biomass[0])
        c.caution(
            "depletion",
            parameters.share_removed > _LEAST_SHARE,
            f"fishing removed under {_LEAST_SHARE:.0%} of the stock, too little to show its size",
            "These data give at most a lower limit on B0. They need a clearer fall in the catch rate.",
        )
    return model


def _less_the_catch(stock: Stock, parameters: Parameters, midpoint: bool) -> "c.Tensor":
    """Leslie's biomass, with any natural mortality and recruitment, fitted to the catch rates."""
    catch, share = c.known("catch", stock.catch, "catch_year"), parameters.share_removed
    M = parameters.M if "M" in parameters.priors else 0.0
    biomass = c.removal_dynamics(catch, share, M, parameters.recruitment_ratio)
    if "B0" in parameters.priors:
        c.move_prior("B0", parameters.priors["B0"], biomass[0], biomass[0] / share, share, _ANY_SHARE)
    fished = biomass[:-1] * np.exp(-M / 2) - catch * (0.5 if midpoint else 0.0)

    def measure(_: str, at: np.ndarray) -> "c.Tensor":
        if at[-1] < len(stock.catch):
            return fished[at]
        # A point in the year after the last is taken before any of that year's catch.
        return (biomass * np.exp(-M / 2))[:-1].set(fished)[at]

    observing.observe_indices(stock, parameters, stock.catch.index, measure)
    return biomass


def _thinned_by_effort(stock: Stock, parameters: Parameters, midpoint: bool) -> "c.Tensor":
    """DeLury's biomass, fitted to the catch rates. B0 plays the part that q does for an index."""
    effort, observed = stock.effort, stock.index.iloc[:, 0]
    q = -np.log1p(-parameters.share_removed) / c.known("total_effort", effort.sum())
    during = c.known("effort_during", so_far(effort, midpoint)[observed.index])
    B0 = c.observe_index("index", observed, q * np.exp(-q * during), parameters.of_index()[0], parameters.B0, "B0")
    c.report(q=q)
    advice = 'Some fish are easier to catch than others, or q changes. Compare with estimator="leslie".'
    c.caution("catch", stock.catch.sum() < B0, "B0 is below the total catch", advice, most=0.25)
    return B0 * np.exp(-q * c.known("effort_before", [0, *effort.cumsum()]))
