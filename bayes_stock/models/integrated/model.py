"""One age-structured model for any mix of catch, indices, lengths and ages, by fleet."""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from bayes_stock import components as c
from bayes_stock.errors import InputError
from bayes_stock.models.ages import age_priors, reduction
from bayes_stock.models.ages.age_priors import MaxF, Start
from bayes_stock.models.framework.factory import Chosen, factory, resolved
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.integrated import fleet_priors, without_catch
from bayes_stock.models.integrated.fleet_settings import Fleet, recent_years, settled_fleets, sexes_apart
from bayes_stock.models.shared import measured_fish, observing
from bayes_stock.models.shared.covariates import Covariates, choose_effects
from bayes_stock.models.shared.sample_sets import SampleSet, length_edges, sample_sets
from bayes_stock.priors.choice import PriorChoice, PriorOverrides
from bayes_stock.stock import Stock
from bayes_stock.stock.life_history.yearly import YEARLY, recent_life_history, spawning_notes

if TYPE_CHECKING:
    import pymc as pm

Positive = Annotated[float, Field(gt=0)]
LengthBins = tuple[Annotated[float, Field(ge=0)], Positive, Positive]

_SAMPLES = ("length_composition", "age_composition", "survey_age_composition", "ageing_error")
_OF_START = ("initial_F", "initial_recruitment", "initial_catch", "initial_depletion")


def _as_modelled(stock: Stock) -> Stock:
    """With its recent biology as the life history, and its years and fleets in the place of any unknown catch."""
    stock = without_catch.with_nominal_catch(stock) if stock.catch is None else stock
    changes = any(getattr(stock, name) is not None for name in YEARLY)
    return stock.with_life_history(recent_life_history(stock, stock.catch.index)) if changes else stock


def _prepare(
    stock: Stock,
    priors: PriorChoice,
    fleets: dict[str, dict[str, Any]] | None,
    srr: str,
    start: Start | None,
    recruitment_years: tuple[int, int] | None,
    mix_years: tuple[int, int] | None,
    length_bins: LengthBins | None,
    depletion_year: int | None,
    max_F: float,
    covariates: Covariates,
) -> Chosen:
    stock.require("integrated")
    has_catch = stock.catch is not None
    stock = _as_modelled(stock)
    life_history = priors.life_history = stock.life_history
    life_history.require_biology()
    priors.warnings += spawning_notes(stock, stock.catch.index)
    if not has_catch and priors.one_of("M", "M_K", default="M") == "M_K":
        life_history.require("M_K", "k")
        priors.take("M_K")
    else:
        age_priors.choose_mortality(life_history, priors)
    if priors.one_of("M_male", "M_male_ratio", default="M_male") == "M_male_ratio":
        priors.take("M_male_ratio")
    age_priors.choose_productivity(priors, srr)
    _choose_recruitment(stock, priors, recruitment_years)

    two_sexes = life_history.differs_by_sex or bool(priors.given(*fleet_priors.MALE))
    samples = sample_sets(stock, life_history.ages, two_sexes, priors.warnings, sexes_apart(fleets or {}))
    _require_ageing_error_complete(stock, samples)
    settled = settled_fleets(stock, fleets or {}, samples, priors.warnings)
    widths = {"age": 1.0}
    if fleet_priors.needs_lengths(life_history, settled, samples):
        fleet_priors.choose_growth(life_history, priors, sampled=any(each.kind == "length" for each in samples))
        widths["length"] = np.diff(length_edges(life_history, samples, length_bins))[0]
    for name, fleet in settled.items():
        fleet_priors.choose_selectivity(name, fleet, priors, two_sexes, widths[fleet.by or "age"])
    priors.warnings += fleet_priors.unseen_selectivity(settled, samples, priors)
    for each in samples:
        observing.choose_likelihood(each, settled[each.fleet].likelihood, priors)
    if stock.index is not None:
        observing.require_index_within(stock, stock.catch.index)
        observing.choose_index_priors(stock, priors)

    choose_effects(stock, priors, covariates)
    if "M" in (covariates or {}) and any(fleet.bycatch for fleet in settled.values()):
        raise InputError("[model] has a covariate on M, which cannot be projected beside a bycatch fleet. Remove one.")

    chosen = Chosen(fleets={name: x.model_dump(mode="json", exclude_defaults=True) for name, x in settled.items()})
    if not has_catch:
        without_catch.choose_fishing(
            stock, priors, settled, mix_years=mix_years, depletion_year=depletion_year, covariates=covariates
        )
        for each in samples:
            measured_fish.capped(each, priors.warnings)
        return chosen | Chosen(start=start or "fished")
    reduction.choose_size(priors, "mean_F" if samples or stock.index is not None else "depletion", max_F)
    start = start or age_priors.usual_start(stock.catch, priors.given(*_OF_START))
    if start == "fished":
        _choose_start(priors)
    _require_mix(stock, priors, mix_years, [name for name, fleet in settled.items() if fleet.bycatch])
    return chosen | Chosen(start=start, depletion_year=age_priors.choose_depletion_year(stock, depletion_year))


def _require_ageing_error_complete(stock: Stock, samples: list[SampleSet]) -> None:
    for each in samples:
        if each.kind == "age":
            each.age_pooling(stock)


def _choose_recruitment(stock: Stock, priors: PriorChoice, years: tuple[int, int] | None) -> None:
    priors.take("sigma_R")
    if priors.given("recruitment_autocorrelation"):
        priors.take("recruitment_autocorrelation")
    every = c.cohorts(stock.life_history, stock.catch.index)
    if years and max(years[0], every[0]) > min(years[1], every[-1]):
        raise InputError(
            f"[model] recruitment_years is {list(years)}. Give a first and a last year, from {every[0]} to {every[-1]}."
        )


def _require_mix(stock: Stock, priors: PriorChoice, years: tuple[int, int] | None, bycatch: list[str]) -> None:
    if not stock.catch_by_fleet.loc[recent_years(stock, years)].drop(columns=bycatch).any(axis=None):
        raise InputError("[model] needs mix_years with some catch that is not bycatch. Give a first and a last year.")
    if bycatch and "Fmsy_M" in priors.chosen:
        raise InputError(f"[model.fleets.{bycatch[0]}] is bycatch, which needs a prior on steepness and not on Fmsy_M.")


def _choose_start(priors: PriorChoice) -> None:
    priors.take("initial_F", age_priors.about_M(priors.chosen["M"]))
    if priors.given("initial_recruitment"):
        priors.take("initial_recruitment")
    for name in priors.given("initial_catch", "initial_depletion"):
        priors.take_distribution(name, "Fix initial_F instead")


@factory(_prepare, uses=("covariates", "catch", "index", "index_se", *_SAMPLES, *YEARLY))
def integrated(
    stock: Stock,
    *,
    fleets: dict[str, dict[str, Any]] | None = None,
    srr: str = "beverton_holt",
    start: Start | None = None,
    recruitment_years: tuple[int, int] | None = None,
    mix_years: tuple[int, int] | None = None,
    spawning_time: Annotated[float, Field(ge=0, lt=1)] = 0.0,
    length_bins: LengthBins | None = None,
    plus_group_Z: Positive | None = None,
    depletion_year: int | None = None,
    max_F: MaxF = 3.0,
    covariates: Covariates = None,
    priors: PriorOverrides | None = None,
) -> "pm.Model":
    """An integrated assessment: catch by fleet, with any indices, length samples and age samples.

    The catch is exact. Each fleet and survey has its own selectivity, and each source's weight is estimated.
    Without a catch, F follows a random walk, and the lengths give the SPR and relative status, but no OFL.

    Parameters
    ----------
    stock
        It needs catch or lengths, and a life history with growth, weight and maturity.
    fleets
        Each fleet's or survey's settings by its name, as in ``{"trawl": {"selectivity": "double_normal"}}``. By
        default one with samples is logistic, and any other takes the selectivity of the largest fleet that has them.
    srr, depletion_year, max_F
        As in `sra`.
    start
        ``"fished"`` starts from a stock that has settled at ``initial_F``. That is the default if the first catch is
        over a fifth of the greatest.
    recruitment_years
        The first and last cohorts that deviate from the stock-recruit curve. By default all do.
    mix_years
        The first and last of the years whose mix of fleets holds for reference points. By default, the last three.
    spawning_time
        The share of the year that has passed at spawning.
    length_bins
        The lower edges of the first and last of the model's own length bins, and their width, in cm.
    plus_group_Z
        If given, fish go on growing in the plus group, and thin out at this rate per year.
    covariates
        As in `sra`.
    priors
        Those of `sra`; growth; and each fleet's selectivity and weights. The model's card lists them.
    """
    from bayes_stock.models.integrated import fleet_biology, fleet_observing, fleet_population, fleet_selectivity

    has_catch = stock.catch is not None
    stock = _as_modelled(stock)
    life_history, chosen = stock.life_history, resolved(priors)
    settings = {name: Fleet(**values) for name, values in (fleets or {}).items()}
    two_sexes = life_history.differs_by_sex or not chosen.keys().isdisjoint(fleet_priors.MALE)
    samples = sample_sets(stock, life_history.ages, two_sexes, [], sexes_apart(fleets or {}))
    if not has_catch:
        samples = [measured_fish.capped(each, []) for each in samples]
    has_lengths = fleet_priors.needs_lengths(life_history, settings, samples)
    edges = length_edges(life_history, samples, length_bins) if has_lengths else None
    sexes = ("female", "male") if two_sexes else ("unsexed",)
    years: dict[str, Any] = {"years" if has_catch else "year": stock.catch.index}
    made_later = [name for name in chosen if _is_step(name, settings) or name in _OF_START[2:]]
    coords = years | {"sex": sexes, "age": life_history.ages, "fleet": stock.catch_by_fleet.columns}

    with c.stock_model(sampler=age_priors.SAMPLER, **coords) as model:
        parameters = (reduction.parameters if has_catch else Parameters)(priors, made_later)
        biology, sizes = fleet_biology.biology(stock, parameters, edges, plus_group_Z, spawning_time)
        selectivities = fleet_selectivity.selectivities(stock, settings, parameters, biology, sizes, samples)
        fishing = fleet_population.fishing(stock, biology, selectivities, max_F)
        if has_catch:
            recent = recent_years(stock, mix_years)
            is_bycatch = np.array([settings[name].bycatch for name in stock.catch_by_fleet])
            population = fleet_population.population(
                stock, fishing, parameters, srr, depletion_year, recruitment_years, recent, is_bycatch
            )
        else:
            population = without_catch.population(stock, fishing, parameters, srr, recruitment_years, start == "fished")
        fleet_observing.observe(stock, population, parameters, settings, selectivities, samples)
    return model


def _is_step(prior: str, fleets: dict[str, Fleet]) -> bool:
    """Whether it is on the steps of a free selectivity, which are made with their own dimension."""
    free = [name for name, fleet in fleets.items() if fleet.selectivity == "free"]
    return prior.startswith(tuple(fleet_priors.selectivity_name("step", name) for name in free))
