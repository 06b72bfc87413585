"""Stock reduction analysis on catch at length."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from bayes_stock import components as c
from bayes_stock.errors import InputError
from bayes_stock.models.ages import age_priors, stock_recruit
from bayes_stock.models.ages.age_priors import MaxF
from bayes_stock.models.framework.factory import factory
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared import observing, status_priors
from bayes_stock.priors import LogNormal, LogStudentT
from bayes_stock.priors.choice import ASSUMED, PriorChoice, PriorOverrides
from bayes_stock.stock import Stock

if TYPE_CHECKING:
    import pymc as pm

_MOST_UNDELIVERED = 0.05


def _prepare(stock: Stock, priors: PriorChoice, srr: str, fit_lengths: bool) -> None:
    stock.require("length_sra", "catch_at_length", "index")
    life_history, catch = stock.life_history, stock.catch_at_length
    life_history.require_biology()
    life_history.require("length_sra", *(() if life_history.tabulated("length") else ("linf", "k")))
    if not (life_history.length_cv or life_history.tabulated("length_sd")):
        raise InputError("[life_history] needs a length_cv above 0 for length_sra, such as 0.1.")
    if life_history.differs_by_sex:
        raise InputError("[life_history] has male values, and length_sra has one sex. Give values for both together.")
    if life_history.linf and (middle := np.average(catch.columns, weights=catch.sum())) > 1.3 * life_history.linf:
        raise InputError(
            f"[stock] catch_at_length has a mean length of {middle:.3g}, far above linf ({life_history.linf:g}). "
            "Give both in the same unit."
        )
    observing.require_index_within(stock, catch.index)
    age_priors.choose_mortality(life_history, priors, males=False)
    age_priors.choose_growth(life_history, priors)
    age_priors.choose_productivity(priors, srr)
    if "Fmsy_M" in priors.chosen:
        raise InputError(
            "[priors] length_sra estimates selectivity from the stock, so the curve cannot follow from Fmsy_M. Give "
            "steepness or compensation_ratio, and srr_shape if the curve has one."
        )
    priors.take("sigma_R")
    if fit_lengths:
        source = ASSUMED + "wide, since it takes in the error of the length samples"
        priors.take("sigma_selectivity", LogNormal(median=0.3, log_sd=0.75, source=source))
    status_priors.choose(priors, ("R0",), status_priors.catch_in_weight(stock), default=not priors.given("q"))
    source = ASSUMED + "wide, about ten times the greatest yearly catch"
    priors.take("R0", LogNormal(median=10 * catch.sum(axis=1).max(), log_sd=2, source=source))
    source = ASSUMED + "the stock starts near its unfished size, unless the data insist"
    priors.take("initial_recruitment", LogStudentT(median=1, log_scale=0.25, df=3, source=source))
    observing.choose_index_priors(stock, priors)


@factory(_prepare, uses=("catch_at_length", "index", "index_se"))
def length_sra(
    stock: Stock,
    *,
    srr: str = "beverton_holt",
    fit_lengths: bool = True,
    target_spr: Annotated[float, Field(gt=0, lt=1)] = 0.4,
    max_exploitation: Annotated[float, Field(gt=0, le=1)] = 1.0,
    limit_sharpness: Annotated[int, Field(ge=2, le=100)] = 12,
    limit_log_sd: Annotated[float, Field(gt=0)] = 0.1,
    max_F: MaxF = 3.0,
    priors: PriorOverrides | None = None,
) -> "pm.Model":
    """Length-SRA (Wor et al. 2018). The catch at length is subtracted as it is, so no selectivity is assumed.

    Parameters
    ----------
    stock
        It needs catch at length, an index, and a life history with `length_cv`. The index measures biomass
        at the start of the year, weighted by `survey_vulnerability` if the life history has that.
    srr
        As in `sss`.
    fit_lengths
        Whether the lengths also show which cohorts are strong, on the view that selectivity changes gradually.
    target_spr
        The spawning potential ratio of the yearly targets.
    max_exploitation, limit_sharpness
        The greatest share of a length bin that can be caught in a year, and how abruptly it is reached.
    limit_log_sd
        The standard deviation of the penalty on the log ratio of recorded to delivered catch in each bin.
    max_F
        The highest FMSY, per year.
    priors
        ``R0``, ``M``, ``steepness`` or ``compensation_ratio``, ``srr_shape``, ``sigma_R``, ``q``,
        ``sigma_index``, ``sigma_selectivity``, ``initial_recruitment`` and ``MSY``.
    """
    life_history, years, bins = stock.life_history, stock.catch_at_length.index, stock.catch_at_length.columns
    with c.stock_model(years, {"target_accept": (0.99, 0.998)}, length=bins) as model:
        parameters = Parameters(priors)
        # A stock too small for its catch lies in a trough that the sampler may never leave.
        c.start_above("R0", 3.0)
        drawn, curve = parameters.life_history(life_history), stock_recruit.given_curve(srr, parameters)
        biology = c.Biology.of(life_history, parameters.M, uncertain=drawn)
        lengths = c.length_distribution(*c.lengths_at_age(drawn), (bins[1:] + bins[:-1]) / 2)
        lengths = c.known("length_at_age", c.evaluate(lengths)) if drawn is life_history else lengths
        catch = c.known("catch_at_length", stock.catch_at_length, ("catch_year", "length"))
        history = c.length_population(
            *(biology, curve, lengths, catch, parameters.R0),
            deviations=_deviations(stock, parameters),
            initial_recruitment=parameters.initial_recruitment,
            limit=c.known("max_exploitation", max_exploitation),
            sharpness=limit_sharpness,
        )
        penalty = history.strain.sum() / (2 * c.known("limit_log_sd", limit_log_sd) ** 2)
        c.reweight_prior("limit_on_exploitation", -penalty)
        _observe_indices(stock, history, parameters)
        if fit_lengths:
            c.observe_catch_at_length(catch, history.numbers[:-1] @ history.lengths, parameters.sigma_selectivity)

        population = history.with_last_selectivity(curve, c.known("max_F", max_F))
        c.report_status(population, stock_recruit.productivity(srr, population.fishery, parameters)[1])
        c.weigh_by_MSY(parameters.priors.get("MSY"))
        rate, target_yield = history.targets(curve, c.known("target_spr", target_spr))
        c.report("catch_year", landings=population.catch, exploitation=history.exploitation_at_age.mean(axis=1))
        c.report("catch_year", target_exploitation=rate, target_yield=target_yield)
        _report_strain(history, catch, max_exploitation)
    return model


def _deviations(stock: Stock, parameters: Parameters) -> "c.Tensor | None":
    """Lengths show the sum of neighbouring cohorts better than each, which `stretch` allows for."""
    stretch = 0.7 * parameters.priors["sigma_R"].centre
    return stock_recruit.deviations(stock, stock.catch_at_length.index, parameters, stretch=stretch)


def _observe_indices(stock: Stock, history: "c.LengthPopulation", parameters: Parameters) -> None:
    """Each measures biomass before the pulse, or after it and some natural mortality."""
    life_history, M, surveyed = stock.life_history, history.biology.M, history.biology.weight[0]
    if life_history.tabulated("survey_vulnerability"):
        surveyed = surveyed * c.known("survey_vulnerability", life_history.at_age["survey_vulnerability"])

    def measure(name: str, at: np.ndarray) -> "c.Tensor":
        years, alive = stock.catch_at_length.index, 1.0
        if np.any(timing := stock.times(name, 0.0, at + years[0])[:, None]):
            # The year after the last is taken to have the last pulse.
            pulse = history.exploitation_at_age[np.minimum(at, len(years) - 1)]
            alive = (1 - pulse * (timing > 0)) * np.exp(-M[0] * timing)
        return (history.numbers[at] * alive * surveyed).sum(axis=1)

    def counted(name: str) -> "tuple[c.Tensor, float]":
        # Projections take the pulse at mid-year, so an index from after it is timed at the year's end.
        timing = stock.timing(name, 0.0)
        return (surveyed * np.exp((1 - timing) * M), 1.0) if timing else (surveyed[None], 0.0)

    observing.observe_indices(stock, parameters, stock.catch_at_length.index, measure, counted)


def _report_strain(history: "c.LengthPopulation", catch: "c.Tensor", max_exploitation: float) -> None:
    """Where the stock could hardly give the recorded catch, or had to start very large to do so."""
    at_limit = history.exploitation_at_length > 0.8 * max_exploitation
    # A smaller share is mostly the rounding of the two sums.
    undelivered = 1 - history.catch_at_length.sum() / catch.sum()
    undelivered = undelivered * (undelivered > 1e-6)
    c.report(("catch_year", "length"), selectivity_at_length=history.selectivity_at_length, at_limit=at_limit)
    c.report(undelivered_catch=undelivered, initial_depletion=history.B_B0[0])
    c.caution(
        "initial stock",
        history.B_B0[0] < 3,
        "the stock starts above three times its unfished size",
        "Fishing cannot explain the index's decline, so B0 and the reference points mean little. Check the index, "
        "and look for a change in productivity.",
        most=1.0,
    )
    c.caution(
        "catch",
        undelivered < _MOST_UNDELIVERED,
        f"the stock could not deliver {_MOST_UNDELIVERED:.0%} or more of the recorded catch",
        "Some lengths are caught more often than growth allows. See at_limit, and check linf, k and length_cv.",
    )
