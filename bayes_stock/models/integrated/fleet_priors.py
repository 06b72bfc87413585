"""The priors of a model with fleets: growth, each fleet's selectivity, and the weight of its samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bayes_stock.components.kinds.selectivity_curve import Scale
from bayes_stock.errors import InputError
from bayes_stock.models.ages import age_priors
from bayes_stock.models.integrated.fleet_settings import Fleet, owner
from bayes_stock.models.shared.sample_sets import SampleSet, greatest_length, slug
from bayes_stock.priors import Fixed, LogNormal, Prior
from bayes_stock.priors.choice import ASSUMED, PriorChoice
from bayes_stock.stock import LifeHistory

GROWTH = ("linf", "k", "t0", "length_cv", "length_cv_old")
MALE = ("M_male", "M_male_ratio", *(name + "_male" for name in GROWTH))
YEARLY_F = LogNormal(median=0.2, log_sd=0.5, source=ASSUMED + "F changes by about a fifth from year to year")
_USUAL_CV = 0.1


def selectivity_name(part: str, fleet: str, block: int | None = None) -> str:
    return f"selectivity_{part}_{slug(fleet)}" + (f"_{block}" if block else "")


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


def scale_of(by: str | None, life_history: LifeHistory, spacing: float) -> Scale:
    """The species' greatest length, or its age at maturity."""
    if by == "length":
        return Scale("length", greatest_length(life_history), "the greatest length", spacing)
    age = life_history.age_at_maturity or life_history.ages[-1] / 4
    return Scale("age", max(age, 1.0), "the age at maturity", spacing)


def choose_selectivity(name: str, fleet: Fleet, priors: PriorChoice, two_sexes: bool, spacing: float) -> None:
    """A later block takes the prior that was given for the first, unless it has its own.

    `spacing` is that of the ages or lengths at which the curve is used.
    """
    curve, scale = fleet.curve, scale_of(fleet.by, priors.life_history, spacing)
    asked = [part for part in curve._optional if part in fleet.estimate or priors.given(selectivity_name(part, name))]
    for part in (*curve.priors, *asked):
        first, usual = selectivity_name(part, name), curve._default(part, scale)
        if part in asked and part.startswith("male") and not two_sexes:
            raise InputError(f"{first} needs two sexes. Give the life history a male value, or a prior on M_male.")
        priors.take(first, usual, bounds=curve._bounds())
        later = [selectivity_name(part, name, year) for year in fleet.blocks if fleet.varies(part)]
        for block in later:
            priors.take(block, usual, bounds=curve._bounds(), shared=first)
        age_priors.require_smooth(priors, curve, [first, *later])
    if unasked := sorted(set(fleet.varying or ()) - {*curve.priors, *asked}):
        raise InputError(f'[model.fleets.{name}] varying has "{unasked[0]}", which is not in estimate. Add it there.')
    if fleet.yearly:
        usual = LogNormal(median=0.2, log_sd=0.5, source=ASSUMED + "a modest change from year to year")
        priors.take(selectivity_name("sd", name), usual)


def unseen_selectivity(fleets: Mapping[str, Fleet], samples: Sequence[SampleSet], priors: PriorChoice) -> list[str]:
    """A warning for each curve that is estimated, with default priors, in years without samples."""
    found = []
    for name, fleet in fleets.items():
        years = [year for x in samples if owner(fleets, x.fleet) == name for year in x.years]
        for start, end in zip([None, *fleet.blocks], [*fleet.blocks, None], strict=True):
            names = [selectivity_name(part, name, start) for part in fleet.curve.priors]
            assumed = any(x in priors.defaults and not isinstance(priors.chosen[x], Fixed) for x in names)
            if assumed and not any((start or year) <= year < (end or year + 1) for year in years):
                when = f" from {start}" if start else f" before {end}" if end else ""
                found.append(
                    f'No samples show the selectivity of "{name}"{when}, so it rests on wide default priors. Give it '
                    "priors, or another fleet's selectivity."
                )
    return found
