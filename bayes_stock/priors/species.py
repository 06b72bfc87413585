"""A joint prior on a stock's life history: FishLife's for its species, given whatever is known of the stock."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError, located, refuse_unknown
from bayes_stock.priors import correlation, fishlife
from bayes_stock.priors.distributions import Fixed, LogNormal, Prior, as_prior
from bayes_stock.runtime.display import Described
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.life_history.yearly import YEARLY

# The traits that a model may sample, and those on which a user's prior tells of the others.
SAMPLED = ("linf", "k", "maturity_l50", "M")
GIVEN = (*SAMPLED, "M_K")

# FishLife has no spread of maturity, nor the shape of the weight curve.
_L95_OVER_L50, _WEIGHT_B = 1.15, 3.0
_FEWEST_AGES, _MOST_AGES = 3, 100
_SURPRISING_SDS, _NARROW_LOG_SD, _Z95 = 3.0, 0.07, 1.645
_TOTAL_LENGTH = "FishLife's lengths are total lengths in cm."


@dataclass(frozen=True, repr=False)
class SpeciesPrior(Described):
    """What `from_species` returns.

    Attributes
    ----------
    taxon
        The species, or the genus or family that stands in for it.
    mean, covariance
        Of the traits' natural logarithms, but for temperature, which is in °C. ``weight_inf`` is in g.
    priors
        The correlated priors on those of ``linf``, ``k``, ``maturity_l50`` and ``M`` that were not given.
    life_history
        The life history, with the medians in place of whatever it lacked.
    notes
        What there is to doubt.
    """

    taxon: str
    mean: pd.Series
    covariance: pd.DataFrame
    priors: dict[str, Prior]
    life_history: LifeHistory
    notes: list[str]

    def _description(self) -> list[str | pd.DataFrame]:
        mean = self.mean[list(fishlife.TRAITS)]
        sd = pd.Series(np.sqrt(np.diag(self.covariance)), self.mean.index)[mean.index]
        levels = pd.DataFrame({"median": mean, "5%": mean - _Z95 * sd, "95%": mean + _Z95 * sd})
        levels.iloc[:-1] = np.exp(levels.iloc[:-1])
        moments = pd.DataFrame({"mean": mean, "sd": sd}).map("{:.4f}".format)
        table = pd.concat([pd.Series(fishlife.TRAITS, name="in FishLife"), levels, moments], axis=1)
        varied = mean.index[sd > 0]
        correlations = self.covariance.loc[varied, varied] / np.outer(sd[varied], sd[varied])
        units = "Weight is in g, and ages in years. The mean and sd are of the logarithm, but for temperature (°C)."
        title = f"The prior for {self.taxon}, from {fishlife.CITATION}"
        return [
            title,
            table,
            f"{_TOTAL_LENGTH} {units}",
            "Correlations",
            correlations.map("{:z.2f}".format),
            *self.notes,
        ]


def from_species(species: str | LifeHistory, priors: Mapping[str, Any] | None = None) -> SpeciesPrior:
    """FishLife's joint prior on growth, maturity, longevity and M, as a model takes it from ``species``.

    Parameters
    ----------
    species
        A scientific name, or a life history that has one. Each of its values replaces that trait and updates the rest.
    priors
        Any on ``linf``, ``k``, ``maturity_l50``, ``M`` and ``M_K``, which do the same.
    """
    life = species.own() if isinstance(species, LifeHistory) else LifeHistory(species=species)
    life.require("a prior from FishLife", "species")
    refuse_unknown(priors or {}, GIVEN, "from_species", "trait")
    taxon, known = fishlife.look_up(str(life.species), life.family, life.order), _known(life)
    for name, given in (priors or {}).items():
        with located(f"[priors] {name}"):
            known[name] = as_prior(given).within(0, math.inf)
            if known[name].centre <= 0:
                raise InputError("it should be above 0.")

    # The logarithm of M/K is one more normal trait.
    names = [*fishlife.TRAITS, "M_K"]
    spread = np.vstack([np.eye(len(names) - 1), [(x == "M") - (x == "k") for x in fishlife.TRAITS]])
    mean = pd.Series(spread @ taxon.mean, names)
    covariance, scatter = (pd.DataFrame(spread @ x @ spread.T, names, names) for x in (taxon.covariance, taxon.scatter))
    notes = [*filter(None, [taxon.note]), *_surprises(known, mean, covariance + scatter, taxon.name)]
    mean, covariance = _updated(mean, covariance, correlation.mutual(known, []))

    source = f"for {taxon.name}{', given ' * bool(known)}{', '.join(known)}: {fishlife.CITATION}"
    unneeded, traits = {*known, *_replaced(life)}, [x for x in GIVEN if x in (*SAMPLED, *known)]
    found = {name: _marginal(name, traits, mean, covariance, source) for name in SAMPLED if name not in unneeded}
    if "linf" in found and covariance.loc["linf", "linf"] < _NARROW_LOG_SD**2:
        notes.append(
            f"FishLife's prior is for the mean of {taxon.name}, and is narrow because that species is well studied. "
            "Its stocks differ by more. Give this stock's own linf and k, or wider priors on them."
        )
    values = _lacking(life, np.exp(mean).to_dict()) | {x: taxon.lineage.get(x) for x in ("order", "family")}
    return SpeciesPrior(taxon.name, mean, covariance, found, life.borrowing(values), notes)


def _known(life: LifeHistory) -> dict[str, Prior]:
    values = {name: getattr(life, name) for name in ("linf", "k", "longevity", "maturity_a50", "maturity_l50")}
    values["M"] = life.adult_M if life.tabulated("M") else None
    return {name: Fixed(x) for name, x in values.items() if x}


def _replaced(life: LifeHistory) -> list[str]:
    """The curves whose place something else in the life history takes."""
    by_age = life.maturity_a50 or life.tabulated("maturity") or life.tabulated("fecundity")
    weights = ["weight_a", "weight_b"] * life.tabulated("weight")
    return ["linf", "k"] * life.tabulated("length") + ["maturity_l50", "maturity_l95"] * bool(by_age) + weights


def _updated(mean: pd.Series, covariance: pd.DataFrame, known: Mapping[str, Prior]) -> tuple[pd.Series, pd.DataFrame]:
    """The known traits take their own distribution, and the others keep their regression on them."""
    if not (names := list(known)):
        return mean, covariance
    centres, sds = np.transpose([correlation.log_moments(prior) for prior in known.values()])
    slopes = covariance[names] @ np.linalg.pinv(covariance.loc[names, names], 1e-10)
    slopes.loc[names] = np.eye(len(names))
    left = covariance - slopes.to_numpy() @ covariance.loc[names].to_numpy()
    left.loc[names] = left[names] = 0.0
    passed = slopes.to_numpy() @ (correlation.matrix(known) * np.outer(sds, sds)) @ slopes.to_numpy().T
    total = left + passed
    return mean + slopes @ (centres - mean[names].to_numpy()), total.where(total.abs() > 1e-14, 0.0)


def _marginal(name: str, traits: list[str], mean: pd.Series, covariance: pd.DataFrame, source: str) -> Prior:
    sds = {x: math.sqrt(covariance.loc[x, x]) for x in traits if covariance.loc[x, x] > 0}
    if name not in sds:
        return Fixed(math.exp(mean[name]), source=source)
    others = {x: float(covariance.loc[name, x] / (sds[name] * sd)) for x, sd in sds.items() if x != name}
    others = {x: min(max(value, -1.0), 1.0) for x, value in others.items()}
    return LogNormal(median=math.exp(mean[name]), log_sd=sds[name], correlations=others or None, source=source)


def _surprises(known: Mapping[str, Prior], mean: pd.Series, of_studies: pd.DataFrame, taxon: str) -> Iterator[str]:
    for name, prior in known.items():
        if abs(math.log(prior.centre) - mean[name]) > _SURPRISING_SDS * math.sqrt(of_studies.loc[name, name]):
            yield (
                f"{name} is {prior.centre:.3g}, and FishLife has {math.exp(mean[name]):.3g} for {taxon}. That moves "
                f"the other traits far. Check the species and the unit. {_TOTAL_LENGTH}"
            )


def _lacking(life: LifeHistory, medians: Mapping[str, float]) -> dict[str, Any]:
    """The values that a life history could take from these."""
    values = {name: medians.get(name) for name in ("linf", "k", "longevity", "maturity_l50")}
    if half := life.maturity_l50 or values["maturity_l50"]:
        values["maturity_l95"] = _L95_OVER_L50 * half
    if "weight_inf" in medians:
        values["weight_b"] = power = life.weight_b or _WEIGHT_B
        values["weight_a"] = medians["weight_inf"] / 1000 / medians["linf"] ** power
    if life.at_age is None and "longevity" in medians:
        oldest = max(round(medians["longevity"]), (life.min_age or 0) + _FEWEST_AGES)
        values["max_age"] = min(oldest, _MOST_AGES)
    return {name: x for name, x in values.items() if name not in _replaced(life)}


def completed(stock: Stock, priors: Mapping[str, Prior]) -> tuple[Stock, dict[str, Prior], list[str]]:
    """The stock with whatever its species or these `priors` add to its life history, the priors lent, and notes."""
    life = stock.life_history.own()
    if life.species is None:
        centres = {name: prior.centre for name, prior in priors.items()}
        return stock.with_life_history(life.borrowing(_lacking(life, centres)) if centres else life), {}, []
    found = from_species(life, priors)
    whole = found.life_history
    # Tables by age set the ages themselves.
    if any(getattr(stock, name) is not None for name in ("catch_at_age", *YEARLY)) and life.max_age is None:
        whole = life.borrowing({name: getattr(whole, name) for name in whole.borrowed if name != "max_age"})
    doubts = _disagreement(stock, found) if "linf" in found.priors else []
    return stock.with_life_history(whole), found.priors, [*found.notes, *doubts]


def _disagreement(stock: Stock, found: SpeciesPrior) -> list[str]:
    """A warning if the longest fish are well above any likely linf, or not much over half of it."""
    table = stock.catch_at_length if stock.length_composition is None else stock.length_composition
    if table is None:
        return []
    longest = float(table.columns[np.searchsorted(table.sum().cumsum() / table.sum().sum(), 0.99)])
    low, high = np.exp(found.mean["linf"] + _Z95 * math.sqrt(found.covariance.loc["linf", "linf"]) * np.array([-1, 1]))
    if 0.6 * low < longest < 1.2 * high:
        return []
    cause = "a stock that grows larger" if longest > high else "a stock that grows less, or very heavy fishing"
    return [
        f"The longest 1% of the fish sampled reach {longest:g}, and linf for {found.taxon} is {low:.3g} to {high:.3g}. "
        f"{_TOTAL_LENGTH} Look for another unit, fork or standard lengths, another species, or {cause}."
    ]
