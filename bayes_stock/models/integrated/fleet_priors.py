"""The priors of a model with fleets: growth, each fleet's selectivity, and the weight of its samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bayes_stock.errors import InputError
from bayes_stock.models.ages import age_priors
from bayes_stock.models.integrated.fleet_settings import PARTS, Fleet, owner
from bayes_stock.models.shared import observing
from bayes_stock.models.shared.sample_sets import SampleSet, greatest_length, slug
from bayes_stock.priors import Beta, Fixed, LogNormal, Normal, Prior
from bayes_stock.priors.choice import ASSUMED, PriorChoice
from bayes_stock.stock import LifeHistory

GROWTH = ("linf", "k", "t0", "length_cv", "length_cv_old")
MALE = ("M_male", "M_male_ratio", *(name + "_male" for name in GROWTH))
YEARLY_F = LogNormal(median=0.2, log_sd=0.5, source=ASSUMED + "F changes by about a fifth from year to year")
_USUAL_CV = 0.1
# A curve that rises within this share of one age or bin is a knife edge already. Steeper ones would fit alike.
_STEEPEST = 0.3


def selectivity_name(part: str, fleet: str, block: int | None = None) -> str:
    return f"selectivity_{part}_{slug(fleet)}" + (f"_{block}" if block else "")


def weight_name(samples: SampleSet) -> str:
    return f"theta_{samples.kind}_{slug(samples.fleet)}"


def needs_lengths(life_history: LifeHistory, fleets: Mapping[str, Fleet], samples: Sequence[SampleSet]) -> bool:
    """Whether anything in the model goes by length."""
    tabulated = life_history.tabulated
    spawning = life_history.fecundity_a or (life_history.maturity_l50 and not tabulated("maturity"))
    sampled = any(x.kind == "length" for x in samples) or any(x.by == "length" for x in fleets.values())
    return sampled or not tabulated("weight") or bool(spawning and not tabulated("fecundity"))


def usual_cv(estimated: bool) -> Prior:
    source = ASSUMED + "the usual spread of length at age"
    return LogNormal(median=_USUAL_CV, log_sd=0.3, source=source) if estimated else Fixed(_USUAL_CV, source=source)


def choose_growth(life_history: LifeHistory, priors: PriorChoice, sampled: bool) -> None:
    """Growth is fixed at the life history's values, unless it has priors. Any `sampled` lengths show the CV."""
    source, cv = "the life history", life_history.length_cv or None
    known = {name: getattr(life_history, name, None) for name in (*GROWTH[:3], *MALE[2:5])}
    if life_history.tabulated("length"):
        for name in priors.given(*known):
            raise InputError(f"[priors] has {name}, and at_age has length, which takes its place. Remove one of them.")
        known = {}
    else:
        life_history.require("length at age", "linf", "k")
    if life_history.tabulated("length_sd"):
        for name in priors.given(*GROWTH[3:], *MALE[5:]):
            raise InputError(f"[priors] has {name}, and at_age has length_sd. Remove one of them.")
    elif cv is None and not priors.given("length_cv"):
        priors.take("length_cv", usual_cv(estimated=sampled))
    elif cv is not None:
        known |= dict(zip(GROWTH[3:], cv if isinstance(cv, tuple) else [cv], strict=False))
    for name in (*GROWTH, *MALE[2:]):
        if priors.given(name) or known.get(name) is not None:
            priors.take(name, None if known.get(name) is None else Fixed(known[name], source=source))
    age_priors.choose_maturity(life_history, priors)


def usual_part(part: str, by: str | None, life_history: LifeHistory, spacing: float) -> Prior:
    """Wide, and scaled to the species' greatest length or to its age at maturity."""
    if by == "length":
        size, basis, spread = greatest_length(life_history), "the greatest length", 0.5
        shares = {"half": 0.5, "width": 0.12, "peak": 0.65, "rise": 0.15, "fall": 0.5, "top": 0.1, "male_shift": 0.15}
    else:
        oldest = life_history.ages[-1]
        size, basis, spread = max(life_history.age_at_maturity or oldest / 4, 1.0), "the age at maturity", 0.75
        shares = {"half": 1.0, "width": 0.5, "peak": 1.5, "rise": 0.5, "fall": 3.0, "top": 0.5, "male_shift": 0.5}
    source = f"{ASSUMED}wide, and scaled to {basis}"
    if part == "male_shift":
        return Normal(mean=0, sd=shares[part] * size, source=source)
    if part in shares:
        log_sd = spread if part in ("half", "peak") else 1.0 if part in ("fall", "top") else 0.75
        median = shares[part] * size
        least = min(_STEEPEST * spacing, median / 2) if part in ("width", "rise", "fall") else None
        return LogNormal(median=median, log_sd=log_sd, lower=least, source=source)
    if part in ("first", "last"):
        return Beta(mean=0.25, sd=0.2, source=ASSUMED + "more likely low than high")
    if part == "step":
        return Normal(mean=0, sd=1.5, source=ASSUMED + "at most twentyfold from one age to the next")
    return LogNormal(median=1, log_sd=0.5, source=ASSUMED + "males are selected about as females are")


def choose_selectivity(name: str, fleet: Fleet, priors: PriorChoice, two_sexes: bool, spacing: float) -> None:
    """A later block takes the prior that was given for the first, unless it has its own.

    `spacing` is that of the ages or lengths at which the curve is used.
    """
    always, optional = PARTS.get(fleet.selectivity, ((), ()))
    asked = [part for part in optional if part in fleet.estimate or priors.given(selectivity_name(part, name))]
    for part in (*always, *asked):
        first, usual = selectivity_name(part, name), usual_part(part, fleet.by, priors.life_history, spacing)
        if part.startswith("male") and not two_sexes:
            raise InputError(f"{first} needs two sexes. Give the life history a male value, or a prior on M_male.")
        priors.take(first, usual)
        for year in fleet.blocks if fleet.varies(part) else ():
            priors.take(selectivity_name(part, name, year), usual, shared=first)
    for part in set(fleet.varying or ()) - {*always, *asked}:
        raise InputError(f'[model.fleets.{name}] varying has "{part}", which is not in estimate. Add it there.')
    if fleet.yearly:
        usual = LogNormal(median=0.2, log_sd=0.5, source=ASSUMED + "a modest change from year to year")
        priors.take(selectivity_name("sd", name), usual)


def choose_weights(samples: Sequence[SampleSet], priors: PriorChoice) -> None:
    for each in samples:
        observing.choose_age_likelihood(priors, "dirichlet_multinomial", weight_name(each), f"theta_{each.kind}")


def unseen_selectivity(fleets: Mapping[str, Fleet], samples: Sequence[SampleSet], priors: PriorChoice) -> list[str]:
    """A warning for each curve that is estimated, with default priors, in years without samples."""
    found = []
    for name, fleet in fleets.items():
        years = [year for x in samples if owner(fleets, x.fleet) == name for year in x.years]
        for start, end in zip([None, *fleet.blocks], [*fleet.blocks, None], strict=True):
            names = [selectivity_name(part, name, start) for part in PARTS.get(fleet.selectivity, [()])[0]]
            assumed = not priors.defaults.isdisjoint(names)
            if assumed and not any((start or year) <= year < (end or year + 1) for year in years):
                when = f" from {start}" if start else f" before {end}" if end else ""
                found.append(
                    f'No samples show the selectivity of "{name}"{when}, so it rests on wide default priors. Give it '
                    "priors, or another fleet's selectivity."
                )
    return found
