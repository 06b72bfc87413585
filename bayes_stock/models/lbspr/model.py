"""The length-based spawning potential ratio."""

from typing import TYPE_CHECKING

from bayes_stock import components as c
from bayes_stock.errors import InputError
from bayes_stock.models.ages.age_priors import Selectivity
from bayes_stock.models.framework.factory import Chosen, factory, resolved
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.lbspr import steady_lengths
from bayes_stock.models.shared import measured_fish, observing
from bayes_stock.priors import Fixed
from bayes_stock.priors.choice import PriorChoice, PriorOverrides
from bayes_stock.stock import Stock

if TYPE_CHECKING:
    import pymc as pm

_MULTINOMIAL = Fixed(1e4, source="so large that the samples are multinomial, as in the LBSPR package")


def _prepare(stock: Stock, priors: PriorChoice, selectivity: str, fleet: str | None, as_package: bool | None) -> Chosen:
    stock.require("lbspr", "length_composition")
    steady_lengths.choose_biology(stock.life_history, priors)
    samples = measured_fish.pooled(stock, fleet, priors.warnings)
    priors.warnings += measured_fish.doubts(samples, priors.chosen["linf"])
    steady_lengths.choose_fishing(priors, selectivity, samples)
    known = steady_lengths.biology_is_known(priors.chosen)
    if as_package and not known:
        raise InputError("[model] as_package needs linf, length_cv and M_K to be fixed. Fix them, or remove it.")
    as_package = known if as_package is None else as_package
    if as_package:
        priors.take("theta_length", _MULTINOMIAL)
        priors.warnings.append(
            "With its biology fixed, lbspr repeats the LBSPR package. That takes every fish as independent, and its "
            "wide bins raise the SPR by a few hundredths. as_package = false does neither."
        )
    else:
        observing.choose_weight_of_lengths(priors)
    priors.warnings += measured_fish.taken_as_known(priors.chosen)
    return Chosen(as_package=as_package)


@factory(_prepare, uses=("length_composition",))
def lbspr(
    stock: Stock,
    *,
    selectivity: Selectivity = "logistic",
    fleet: str | None = None,
    as_package: bool | None = None,
    priors: PriorOverrides | None = None,
) -> "pm.Model":
    """The spawning potential ratio from the lengths of the catch (Hordyk et al. 2015, 2016).

    Each year's lengths are those of a stock that has settled at that year's F/M and selectivity.

    Parameters
    ----------
    stock
        It needs `length_composition`, and a species or else `linf` and maturity.
    selectivity
        ``"logistic"``, or ``"double_normal"`` (also called ``"domed"``) for a gear that large fish escape. In a
        `components.SelectivityCurve` of your own, the first parameter is the one that moves from year to year.
    fleet
        Whose lengths to fit. By default, those of all the fishing fleets are added together.
    as_package
        Whether to use the bins, groups and likelihood of the LBSPR package. That is the default if biology is fixed.
    priors
        ``M_K``, or ``M`` and ``k``; ``linf``, ``length_cv`` and ``maturity_l50``; ``mean_F_M`` and ``sigma_F``; the
        selectivity's parameters and ``selectivity_sd``; and ``theta_length``.
    """
    life, as_package = stock.life_history, bool(as_package)
    samples = steady_lengths.samples_of(stock, fleet, resolved(priors), as_package)
    with c.stock_model(year=samples.years) as model:
        parameters = Parameters(priors)
        M_K = parameters.M / parameters.k if parameters.M_K is None else parameters.M_K
        F_M = steady_lengths.yearly(samples, parameters, "mean_F_M", "sigma_F")
        selected = steady_lengths.selectivity(samples, parameters, str(selectivity))
        groups, mature = (
            steady_lengths.groups(samples, parameters, as_package),
            steady_lengths.maturity(life, parameters),
        )
        in_fit, in_spr = (
            M_K * (1 + F_M[:, None] * selected(x)) for x in steady_lengths.deadly_lengths(groups, as_package)
        )

        caught = groups.numbers(in_fit) * selected(groups.midpoints)
        stray = 1e-6 if as_package else 1e-4
        observing.observe_lengths(samples, groups.edges, caught, parameters.theta_length, stray)

        fecundity_b = next(x for x in (life.fecundity_b, life.weight_b, 3.0) if x is not None)
        c.report_spr(groups.spr(in_spr, M_K, mature, fecundity_b), F_M, M_K)
        model.add_coord("length", groups.midpoints.round(6))
        c.report("length", last_selectivity=selected(groups.midpoints)[-1], maturity_at_length=mature(groups.midpoints))
        observing.caution_if_growth_conflicts(parameters)
    return model
