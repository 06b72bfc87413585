"""A von Bertalanffy curve."""

from typing import TYPE_CHECKING

from bayes_stock import components as c
from bayes_stock.errors import InputError
from bayes_stock.models.framework.factory import Chosen, factory
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.growth import growth_curves
from bayes_stock.models.growth.growth_curves import Sex
from bayes_stock.models.shared import observing
from bayes_stock.priors.choice import PriorChoice, PriorOverrides
from bayes_stock.stock import Stock

if TYPE_CHECKING:
    import pymc as pm


def _prepare(stock: Stock, priors: PriorChoice, fleet: str | None, sex: Sex | None, cohorts: bool | None) -> Chosen:
    if stock.length_at_age is not None:
        if fleet is not None or cohorts is not None:
            raise InputError("[model] fleet and cohorts are for monthly lengths, and not length_at_age. Remove them.")
        growth_curves.choose_for_ages(stock, priors, sex)
        return Chosen()
    if stock.length_composition is None:
        raise InputError("The growth model needs length_at_age, or length_composition by month. Add one under [stock].")
    return Chosen(cohorts=growth_curves.choose_for_months(stock, priors, fleet, sex, cohorts))


@factory(_prepare, uses=("length_at_age", "length_composition"))
def growth(
    stock: Stock,
    *,
    fleet: str | None = None,
    sex: Sex | None = None,
    cohorts: bool | None = None,
    priors: PriorOverrides | None = None,
) -> "pm.Model":
    """Von Bertalanffy growth, from fish that were aged, or else from the cohorts in monthly samples of lengths.

    `priors.from_posterior` passes its ``linf``, ``k`` and ``t0`` to another model, with their correlations.

    Parameters
    ----------
    stock
        It needs `length_at_age`, or `length_composition` with dates.
    fleet
        Whose lengths to follow. By default, those of all the fishing fleets are added together.
    sex
        Fit only the fish of this sex.
    cohorts
        Whether to follow cohorts through the months. By default, if they show clearly. Otherwise ``k`` keeps its prior.
    priors
        ``linf``, ``k`` and ``length_cv``. With ages, ``t0`` and ``length_cv_old``. Without them, ``Z_K``, ``sigma_R``,
        ``recruitment_spread``, ``selectivity_half``, ``selectivity_width`` and ``theta_length``.
    """
    with c.stock_model() as model:
        parameters = Parameters(priors)
        if stock.length_at_age is not None:
            growth_curves.observe_ages(growth_curves.aged_fish(stock, sex), parameters)
        else:
            growth_curves.observe_months(growth_curves.monthly(stock, fleet, sex, []), parameters, bool(cohorts))
        observing.caution_if_growth_conflicts(parameters)
    return model
