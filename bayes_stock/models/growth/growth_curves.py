"""The parts of `growth`: its data and priors, and its two ways to see a curve."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from bayes_stock import components as c
from bayes_stock.errors import InputError
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.growth import yearly_wave
from bayes_stock.models.integrated import fleet_priors
from bayes_stock.models.shared import measured_fish, observing
from bayes_stock.models.shared.sample_sets import SampleSet
from bayes_stock.priors import LogNormal, Normal, Prior, Uniform
from bayes_stock.priors.choice import ASSUMED, PriorChoice
from bayes_stock.runtime.registries import CURVES
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.life_history import life_curves

Sex = Literal["female", "male"]

_FEWEST_AGES, _FEWEST_FISH, _FEW_FISH, _MOST_FISH = 3, 10, 50, 20_000
_FEWEST_MONTHS, _FEW_MONTHS, _CLASSES, _BUMPS = 3, 6, 35, 8
# Chance gives a yearly wave a clarity of about 1, and seldom of 2.
_CLEAR = 3.0
_MOST_IN_OPEN_CLASS = 0.02


def aged_fish(stock: Stock, sex: Sex | None) -> pd.DataFrame:
    """A row for each fish of this sex, or of any."""
    fish = stock.length_at_age
    fish = fish[(fish["sex"] == sex) | (sex is None)]
    if not _FEWEST_FISH <= (count := fish["count"].sum()) <= _MOST_FISH:
        raise InputError(
            f"[stock] length_at_age has {count:,.0f} {sex + 's' if sex else 'fish'}. Give {_FEWEST_FISH} to "
            f"{_MOST_FISH:,} that were aged, and not numbers raised to the catch."
        )
    if fish["age"].round().nunique() < _FEWEST_AGES or fish["length"].nunique() < _FEWEST_AGES:
        raise InputError(f"[stock] length_at_age needs {_FEWEST_AGES} ages and lengths or more to show a curve.")
    return fish.loc[fish.index.repeat(fish["count"].astype(int))]


def monthly(stock: Stock, fleet: str | None, sex: Sex | None, notes: list[str]) -> SampleSet:
    """The lengths of each month, in the classes that are fitted."""
    samples = measured_fish.pooled(stock, fleet, notes, by_month=True, sex=sex)
    if (months := len(set(np.floor(samples.times * 12 + 1e-6)))) < _FEWEST_MONTHS:
        raise InputError(
            f"[stock] length_composition is from {months} of the year's months, and cannot show cohorts growing. Give "
            f"{_FEWEST_MONTHS} or more, and best all twelve; or give length_at_age."
        )
    if top := measured_fish.open_class(stock, [fleet] if fleet else measured_fish.fishing_fleets(stock)):
        _require_longest_fish(samples, top)
    if months < _FEW_MONTHS:
        notes.append(f"The lengths are from only {months} of the year's months, so cohorts are hard to follow.")
    return measured_fish.widened(samples, samples.quantile(0.99) / _CLASSES)


def _require_longest_fish(samples: SampleSet, open_class: float) -> None:
    share = samples.counts[..., samples.edges[1:] > open_class].sum() / samples.counts.sum()
    if share > _MOST_IN_OPEN_CLASS:
        raise InputError(
            f"[stock] length_composition has {share:.0%} of its fish in a last class that includes all longer ones, "
            "and it is the longest fish that show linf. Give them their own classes, or give length_at_age."
        )


def _choose_curve(life: LifeHistory, priors: PriorChoice, longest: float, k: Prior) -> None:
    """Values in the life history are only first guesses here."""
    basis = "the life history's" if life.linf else "the longest fish"
    priors.take("linf", LogNormal(median=life.linf or longest, log_sd=0.3, source=f"{ASSUMED}wide, about {basis}"))
    priors.take("k", k.replace(median=life.k, source=ASSUMED + "wide, about the life history's") if life.k else k)
    priors.take("length_cv", fleet_priors.usual_cv(estimated=True).replace(log_sd=0.5))


def choose_for_ages(stock: Stock, priors: PriorChoice, sex: Sex | None) -> None:
    fish = aged_fish(stock, sex)
    oldest, longest = fish["age"].max(), fish["length"].quantile(0.95)
    k = LogNormal(median=3 / oldest, log_sd=1.0, source=ASSUMED + "wide, for fish nearly grown at the oldest age")
    _choose_curve(stock.life_history, priors, longest, k)
    priors.take("t0", Normal(mean=0, sd=max(0.15 * oldest, 0.5), source=ASSUMED + "small beside the oldest age"))
    priors.take("length_cv_old", fleet_priors.usual_cv(estimated=True).replace(log_sd=0.5))
    priors.warnings += measured_fish.beyond_linf(fish["length"], fish["count"] ** 0, priors.chosen["linf"], "aged fish")
    if len(fish) < _FEW_FISH:
        priors.warnings.append(f"Only {len(fish)} fish were aged. So few leave the curve largely to the priors.")
    if sex is None and {"female", "male"} <= set(fish["sex"]):
        priors.warnings.append('Females and males are fitted together. If they grow apart, give sex = "female".')
    if stock.length_composition is not None:
        priors.warnings.append("With length_at_age, the growth model does not use length_composition.")


def choose_for_months(
    stock: Stock, priors: PriorChoice, fleet: str | None, sex: Sex | None, cohorts: bool | None
) -> bool:
    """Returns whether to follow cohorts. A faint wave would leave many curves that fit the noise about equally well."""
    samples = monthly(stock, fleet, sex, priors.warnings)
    k = LogNormal(median=0.4, log_sd=0.9, source=ASSUMED + "any usual rate of growth")
    _choose_curve(stock.life_history, priors, longest := samples.quantile(0.99), k)
    priors.warnings += measured_fish.doubts(samples, priors.chosen["linf"])
    priors.take("Z_K", LogNormal(median=2.5, log_sd=0.6, source=ASSUMED + "an M/k near 1.5, and some fishing"))
    cohorts = yearly_wave.clarity(samples) > _CLEAR if cohorts is None else cohorts
    if cohorts:
        spread = LogNormal(median=0.15, log_sd=0.7, source=ASSUMED + "from a short season of recruitment to a long one")
        priors.take("recruitment_spread", spread)
    else:
        priors.set_aside("recruitment_spread", "no cohorts are followed")
        priors.warnings.append(
            "No cohorts can be followed from month to month, so the lengths say nothing of k, and it keeps its prior. "
            "They show only linf and Z/k. Sample smaller fish or more of them, age some, or give the species."
        )
    priors.take_distribution("sigma_R", "Leave it out")
    scale = fleet_priors.scale_of("length", LifeHistory(linf=longest), np.diff(samples.edges).min())
    for part in ("half", "width"):
        priors.take(f"selectivity_{part}", CURVES["logistic"]._default(part, scale).replace(log_sd=0.75))
    observing.choose_weight_of_lengths(priors)
    return cohorts


def _report_curve(ages: np.ndarray, length: c.Tensor, sd: c.Tensor, parameters: Parameters) -> None:
    import pymc as pm

    pm.modelcontext(None).add_coords({"sex": ["unsexed"], "age": ages})
    c.report(("sex", "age"), length_at_age=length[None], length_sd_at_age=sd[None])
    c.report(phi_prime=np.log(parameters.k * parameters.linf**2) / np.log(10))


def observe_ages(fish: pd.DataFrame, parameters: Parameters) -> None:
    """Each fish's length is normal about the curve. Its CV is linear in length, from the youngest fish to linf."""
    curve, youngest = (parameters.linf, parameters.k, parameters.t0), fish["age"].min()
    c.start_at("t0", parameters.priors["t0"], min(youngest - 1, 0.0))

    def mean_and_sd(ages: np.ndarray) -> tuple[c.Tensor, c.Tensor]:
        length, cv = c.von_bertalanffy(ages, *curve), (parameters.length_cv, parameters.length_cv_old)
        sd = life_curves.length_sd(length, parameters.linf, cv, c.von_bertalanffy(youngest, *curve))
        # A fish that is no older than t0 is then unlikely, and not impossible.
        return length, np.sqrt(sd**2 + (0.01 * fish["length"].min()) ** 2)

    ages, positions = np.unique(fish["age"], return_inverse=True)
    c.observe_fish("lengths", fish["length"].to_numpy(), *(x[positions] for x in mean_and_sd(ages)))
    shown = np.linspace(youngest, ages[-1], 30)
    _report_curve(shown, *mean_and_sd(shown), parameters)
    c.caution(
        "old fish",
        c.von_bertalanffy(ages[-1], 1.0, *curve[1:]) > 0.7,
        "the oldest fish are under 70% of linf",
        "If that share is large, linf is an extrapolation that rests on its prior. Age some larger fish.",
        most=1.0,
    )


def observe_months(samples: SampleSet, parameters: Parameters, cohorts: bool) -> None:
    """Each sample is of fish that die at the rate Z and are caught by a logistic gear, with or without `cohorts`."""
    first, last = np.diff(samples.edges)[[0, -1]]
    edges = np.concatenate([samples.edges[0] - first * np.arange(3, 0, -1), samples.edges])
    edges = np.append(edges[edges >= 0], np.arange(edges[-1] + last, 1.25 * edges[-1], last))
    numbers = (_followed if cohorts else _merged)(samples, edges, parameters)

    c.start_at("selectivity_half", parameters.priors["selectivity_half"], samples.quantile(0.15))
    half = parameters.selectivity_half
    caught = numbers * c.ogive((edges[1:] + edges[:-1]) / 2, half, half + parameters.selectivity_width)
    # The few largest fish say most about linf, so they must not pass for strays.
    observing.observe_lengths(samples, edges, caught, parameters.theta_length, stray=1e-6)
    c.report(Z=parameters.Z_K * parameters.k)


def _followed(samples: SampleSet, edges: np.ndarray, parameters: Parameters) -> c.Tensor:
    guess, (linf, k) = yearly_wave.guess(samples, parameters.priors), (parameters.linf, parameters.k)
    for name in ("linf", "k"):
        c.start_at(name, parameters.priors[name], getattr(guess, name))
    c.start_closely()
    # Any time of year is as likely as another. The year is only cut as far as can be from the likeliest.
    time = c.parameter("reference_time", Uniform(lower=guess.time - 0.5, upper=guess.time + 0.5))
    c.report(reference_length=np.float64(guess.reference))
    cohorts = c.GrowingCohorts(linf, k, parameters.length_cv, parameters.recruitment_spread, guess.reference, time)
    length = c.von_bertalanffy(ages := np.linspace(0, np.ceil(3 / guess.k), 30), linf, k)
    _report_curve(ages, length, np.sqrt(cohorts.variance(length)), parameters)
    return cohorts.numbers(samples.years, samples.times, edges, parameters.Z_K * k, parameters.sigma_R)


def _merged(samples: SampleSet, edges: np.ndarray, parameters: Parameters) -> c.Tensor:
    linf, cv = parameters.linf, parameters.length_cv
    length = c.von_bertalanffy(
        ages := np.linspace(0, np.ceil(3 / parameters.priors["k"].centre), 30), linf, parameters.k
    )
    _report_curve(ages, length, cv * length, parameters)
    knots = np.linspace(samples.quantile(0.005), samples.quantile(0.995), _BUMPS)
    numbers = c.merged_cohorts(edges, knots, linf, cv, parameters.Z_K, parameters.sigma_R)
    return numbers[np.zeros(len(samples.years), int)]
