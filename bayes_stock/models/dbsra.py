"""Depletion-based stock reduction analysis."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from bayes_stock import components as c
from bayes_stock.errors import InputError
from bayes_stock.models.ages import age_priors
from bayes_stock.models.framework.factory import Chosen, factory
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared import catch_only
from bayes_stock.priors.choice import PriorChoice, PriorOverrides
from bayes_stock.stock import Stock

if TYPE_CHECKING:
    import pymc as pm


def _prepare(stock: Stock, priors: PriorChoice, depletion_year: int | None, delay: int | None) -> Chosen:
    stock.require("dbsra", "catch")
    if delay is None:
        if (age := stock.life_history.age_at_maturity) is None:
            raise InputError("[life_history] needs maturity_a50, the age at maturity, for dbsra. Add it.")
        delay = round(age)
    if delay >= (stock.catch.cumsum() > 0).sum() - 1:
        priors.warnings.append(
            f"The delay of {delay} years spans the whole catch history, so the stock has produced nothing "
            "in it, and K is the total catch over the share lost."
        )
    catch_only.choose_priors(stock, priors)
    priors.take("Bmsy_B0")
    return Chosen(depletion_year=age_priors.choose_depletion_year(stock, depletion_year), delay=delay)


@factory(_prepare, uses=("catch",))
def dbsra(
    stock: Stock,
    *,
    depletion_year: int | None = None,
    delay: Annotated[int, Field(ge=0, le=300)] | None = None,
    priors: PriorOverrides | None = None,
) -> "pm.Model":
    """Depletion-based stock reduction analysis (Dick & MacCall 2011, as the fishmethods package implements it).

    For each draw from the priors, K is solved for so that the catch history leaves the drawn depletion.

    Parameters
    ----------
    stock
        It needs catch and the age at maturity.
    depletion_year
        As in `sss`.
    delay
        Production comes from the biomass this many years before. By default, the age at maturity.
    priors
        ``M``, ``Fmsy_M``, ``Bmsy_B0`` and ``depletion``.
    """
    with c.stock_model(stock.catch.index) as model:
        parameters = Parameters(priors)
        peak: c.Tensor = parameters.Bmsy_B0
        Fmsy = parameters.Fmsy_M * parameters.M
        shape, Umsy = c.ProductionCurve.shape_for(peak), c.share_caught(Fmsy, parameters.M)
        # A curve that peaks early is too productive at low biomass, so a Schaefer curve takes over there.
        join = (peak <= 0.3) * 0.5 * peak + ((peak > 0.3) & (peak < 0.5)) * 0.75 * (peak - 0.1)
        growth = c.ProductionCurve(shape * Umsy, shape, join)
        catch, at = catch_only.known_catch(stock, depletion_year)
        history = c.biomass_dynamics(growth, catch, depletion=parameters.depletion, depletion_at=at, delay=delay or 0)
        catch_only.require_feasible(history.on_target, history.delivered, depletion_year)
        advice = "The delay makes a productive stock overshoot. Check the priors on M and depletion."
        c.require("stays_below_K", history.B_B0.max() < 1 + 1e-9, "the biomass rose above K", advice)

        biomass = history.K * history.B_B0
        c.report(K=history.K, Umsy=Umsy)
        F = c.F_for_share(catch / biomass[:-1], parameters.M)
        c.report_biomass_status(biomass, history.K, history.K * peak, F, Fmsy, Umsy)
        c.keep_dynamics({"kind": "production", "lag": delay or 0}, **vars(growth), M=parameters.M)
    return model
