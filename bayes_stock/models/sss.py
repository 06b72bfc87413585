"""Simple Stock Synthesis."""

from typing import TYPE_CHECKING

from bayes_stock import components as c
from bayes_stock.models.ages import age_priors, one_fishery, stock_recruit
from bayes_stock.models.ages.age_priors import Harvest, MaxF, Selectivity
from bayes_stock.models.framework.factory import Chosen, factory
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared import catch_only
from bayes_stock.priors import Fixed
from bayes_stock.priors.choice import PriorChoice, PriorOverrides
from bayes_stock.stock import Stock

if TYPE_CHECKING:
    import pymc as pm


def _prepare(
    stock: Stock, priors: PriorChoice, srr: str, depletion_year: int | None, selectivity: str | None
) -> Chosen:
    stock.require("sss", "catch")
    stock.life_history.require_biology()
    age_priors.choose_mortality(stock.life_history, priors)
    selectivity = age_priors.choose_selectivity(stock.life_history, priors, selectivity)
    age_priors.choose_productivity(priors, srr)
    depletion_year = age_priors.choose_depletion_year(stock, depletion_year)
    priors.take("depletion")
    priors.take("sigma_R", Fixed(0.0, source="the method's own: recruitment follows the curve exactly"))
    return Chosen(selectivity=selectivity, depletion_year=depletion_year)


@factory(_prepare, uses=("catch",))
def sss(
    stock: Stock,
    *,
    srr: str = "beverton_holt",
    depletion_year: int | None = None,
    selectivity: Selectivity | None = None,
    harvest: Harvest = "baranov",
    max_F: MaxF = 3.0,
    keep_collapsed: bool = False,
    priors: PriorOverrides | None = None,
) -> "pm.Model":
    """Simple Stock Synthesis (Cope 2013; Punt & Cope 2017): an age-structured, catch-only assessment.

    For each draw from the priors, R0 is solved for so that the catch history leaves the drawn depletion.

    Parameters
    ----------
    stock
        It needs catch, and a life history with growth, weight and maturity.
    srr
        The stock-recruit curve: any of the seven in `components.stock_recruit` that are not depensatory.
    depletion_year
        The year at whose start the prior on depletion applies. By default, the year after the last catch.
    selectivity
        By default: a curve if its parameters have priors, or else the life history's table, or else maturity.
        It may be the name of any curve by age, or a `components.SelectivityCurve` of your own.
    harvest
        ``"baranov"`` fishes all year, and ``"discrete"`` at mid-year.
    max_F
        The highest F, per year. A draw that needs more has not delivered the catch.
    keep_collapsed
        Keep the draws that cannot deliver the catch, as Punt & Cope did, although they contradict it.
    priors
        By name: ``M``, ``M_male``, ``depletion``, ``sigma_R``, the selectivity's parameters, and one of
        ``steepness``, ``compensation_ratio`` and ``Fmsy_M``. A three-parameter curve pairs ``Fmsy_M`` with
        ``Bmsy_B0``, and the other two with ``srr_shape``.
    """
    years = stock.catch.index
    with c.stock_model(years) as model:
        parameters = Parameters(priors)
        fishery, _ = one_fishery.fishery(stock, parameters, str(selectivity), harvest, max_F)
        curve, Fmsy = stock_recruit.productivity(srr, fishery, parameters)
        catch, at = catch_only.known_catch(stock, depletion_year)
        deviations = stock_recruit.deviations(stock, years, parameters)
        population = c.population(
            fishery, curve, catch=catch, depletion=parameters.depletion, depletion_at=at, deviations=deviations
        )
        catch_only.require_feasible(population.on_target, population.delivered, depletion_year, keep_collapsed)
        c.report_status(population, Fmsy)
    return model
