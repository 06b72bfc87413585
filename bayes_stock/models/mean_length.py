"""Total mortality from mean length."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_stock import classical
from bayes_stock import components as c
from bayes_stock.classical.mean_lengths import (
    MOST_CHANGES,
    YEARS_PER_CHANGE,
    predicted_mean_length,
    require_informative,
)
from bayes_stock.errors import InputError
from bayes_stock.models.ages import age_priors
from bayes_stock.models.framework.factory import Chosen, factory, resolved
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.framework.specification import Specification
from bayes_stock.priors import Beta, Fixed, LogNormal, Prior
from bayes_stock.priors.choice import ASSUMED, PriorChoice, PriorOverrides
from bayes_stock.stock import Stock
from bayes_stock.stock.samples.open_lengths import mean_of_lengths, note_on_mean
from bayes_stock.stock.samples.sample_table import SAMPLE

if TYPE_CHECKING:
    import pymc as pm

Length = Annotated[float, Field(gt=0)]

# AIC's own penalty lets too many change points through, because each is chosen from many years.
_AIC_MARGIN, _MOST_CHOSEN = 6.0, 2


def _with_means(stock: Stock, Lc: float | None, max_length: float | None, notes: list[str]) -> Stock:
    """The stock with mean lengths, if it has none, from the fish in each bin whose midpoint is at least `Lc`."""
    if stock.mean_length is not None or stock.length_composition is None:
        return stock
    counts = stock.length_composition.loc[:, Lc:]
    if not (fish := counts.sum(axis=1)).any():
        raise InputError(f"[stock] length_composition has no fish as long as Lc, {Lc:g}. Give both in the same unit.")
    linf = None
    if stock.plus_group("length_composition"):
        # A gear that lets the longest fish escape leaves the open class narrow.
        linf = None if max_length else stock.life_history.linf
        notes += note_on_mean(counts, linf)
    shares = counts[fish > 0].div(fish[fish > 0], axis=0)
    means = mean_of_lengths(shares.to_numpy(), shares.columns.to_numpy(), Lc or 0.0, linf)
    measured = (fish * _share_measured(stock.length_samples))[shares.index]
    return stock.replace(mean_length=pd.DataFrame({"mean_length": means, "n": measured}))


def _share_measured(samples: pd.DataFrame) -> pd.Series:
    """By year: 1 for plain counts, and otherwise what turns raised numbers or proportions into sample sizes."""
    return samples.drop_duplicates(SAMPLE).groupby("year")["n"].sum() / samples.groupby("year")["count"].sum()


def _typical(stock: Stock, priors: dict[str, Prior]) -> Stock:
    """The stock with the centres of the priors on growth as its own."""
    return stock.replace(life_history=stock.life_history.replace(linf=priors["linf"].centre, k=priors["k"].centre))


def _classical(given: Specification) -> pd.DataFrame:
    stock = _with_means(given.stock, given.options["Lc"], given.options["max_length"], [])
    return classical.mean_length(_typical(stock, given.priors), **given.options)


def _choose_changes(stock: Stock, priors: PriorChoice, Lc: float, max_length: float | None) -> int:
    """As many as the priors name, or else as many as the data show."""
    if named := [n for n in range(1, MOST_CHANGES + 1) if priors.given(f"change_year_{n}", f"Z_{n + 1}")]:
        return max(named)
    most = min(_MOST_CHOSEN, len(stock.mean_length) // (2 * YEARS_PER_CHANGE))
    fits = (classical.mean_length(stock, Lc=Lc, changes=count, max_length=max_length) for count in range(most + 1))
    return int(np.argmin([fit.loc["AIC", "estimate"] + _AIC_MARGIN * n for n, fit in enumerate(fits)])) if most else 0


def _prepare(
    stock: Stock, priors: PriorChoice, Lc: float | None, changes: int | None, max_length: float | None
) -> Chosen:
    stock = _with_means(stock, Lc, max_length, priors.warnings)
    stock.require("mean_length", "mean_length")
    life_history, years = stock.life_history, stock.mean_length.index
    life_history.require("mean_length", "linf", "k")
    if Lc is None:
        raise InputError(
            "[model] needs Lc for mean_length: the length from which fish are fully selected and averaged."
        )
    for name in ("linf", "k"):
        priors.take(name, Fixed(getattr(life_history, name), source="the life history's"))
    stock, linf = _typical(stock, priors.chosen), priors.chosen["linf"]
    if changes is None:
        changes = _choose_changes(stock, priors, Lc, max_length)
    require_informative(stock, Lc, changes, max_length)
    if max_length and not isinstance(linf, Fixed) and (getattr(linf, "lower", None) or 0) < max_length:
        raise InputError(f"[priors] linf must stay above max_length. Give it lower = {max_length:g}.")
    for period in range(1, changes + 2):
        priors.take(f"Z_{period}", age_priors.ANY_Z, shared="Z")
    if priors.given(*(names := [f"change_year_{change + 1}" for change in range(changes)])):
        for name in names:
            priors.require(name, "give a prior for every change, or for none")
            if not years[0] - 1 <= priors.chosen[name].centre < years[-1]:
                raise InputError(f"[priors] {name} is outside the years of mean_length, which cannot show it. Move it.")
    span = linf.centre - Lc
    if "n" in stock.mean_length:
        source = ASSUMED + "wide, about a fifth of the range from Lc to linf"
        priors.take("sigma_length", LogNormal(median=0.2 * span, log_sd=0.5, source=source))
    source = ASSUMED + "recruitment and sampling move a year's mean by about 2% of the range from Lc to linf"
    priors.take("sigma_mean_length", LogNormal(median=0.02 * span, log_sd=0.75, source=source))
    age_priors.choose_mortality(life_history, priors, males=False)
    return Chosen(changes=changes)


@factory(_prepare, uses=("mean_length", "length_composition"), classical=_classical)
def mean_length(
    stock: Stock,
    *,
    Lc: Length | None = None,
    changes: int | None = None,
    max_length: Length | None = None,
    priors: PriorOverrides | None = None,
) -> "pm.Model":
    """Total mortality, Z, from the mean length of fully selected fish.

    Parameters
    ----------
    stock
        It needs `mean_length` or `length_composition`, and `linf` and `k`.
    Lc
        The length from which fish are fully selected and were averaged. It has no default.
    changes
        How many times Z changed (Gedamke-Hoenig). With none, this is the Beverton-Holt estimator. By default up
        to two, each of which must lower the classical fit's AIC by 6.
    max_length
        The greatest length that is caught (Ehrhardt-Ault).
    priors
        ``Z``, or each of ``Z_1``, ``Z_2``, ...; ``change_year_1``, ...; ``linf``, ``k``, ``sigma_length``,
        ``sigma_mean_length``, and ``M``, which only turns Z into F.
    """
    chosen, stock = resolved(priors), _with_means(stock, Lc, max_length, [])
    table, count = stock.mean_length, changes or 0
    guess = classical.mean_length(_typical(stock, chosen), Lc=Lc or 0.0, changes=count, max_length=max_length).estimate
    # The years of two changes often have several modes, which the chains cross slowly.
    with c.stock_model(year=range(table.index[0], table.index[-1] + 1)) as model:
        parameters = Parameters(chosen)
        Z, change_years = parameters.numbered("Z"), _change_years(table.index, count, parameters, guess)
        for name in guess.index.intersection(list(chosen)):
            c.start_at(name, chosen[name], guess[name])
        years = c.known("sampled_years", table.index)
        expected = predicted_mean_length(
            years, Z, change_years, parameters.linf, parameters.k, c.known("Lc", Lc), max_length
        )
        variance = parameters.sigma_mean_length**2
        if "n" in table:
            variance = variance + parameters.sigma_length**2 / c.known("fish_measured", table["n"])
        c.observe_means("mean_length", table["mean_length"], expected, np.sqrt(variance))

        every = c.known("years", model.coords["year"])
        steps = (
            (after - before) * (year <= every) for (before, after), year in zip(pairwise(Z), change_years, strict=True)
        )
        by_year = sum(steps, Z[0] + 0 * every)
        c.report(Z=Z[-1], F_M=Z[-1] / parameters.M - 1)
        c.report("year", total_mortality=by_year, F=by_year - parameters.M)
        advice = "Check linf, k and the prior on M before reading anything into F."
        c.caution("M", Z[-1] > parameters.M, "Z is below M, so F is negative", advice, most=1.0)
    return model


def _change_years(years: pd.Index, count: int, parameters: Parameters, guess: pd.Series) -> "list[c.Tensor]":
    """The user's years of change, or else years that are uniform over the data and in order."""
    names = [f"change_year_{change + 1}" for change in range(count)]
    if given := parameters.numbered("change_year"):
        for name, (first, second) in zip(names[1:], pairwise(given), strict=True):
            c.require(f"{name}_is_later", first < second, "the changes were out of order", "Part their priors.")
        return given
    found, starts = [float(years[0])], [years[0], *guess[names]]
    for change, name in enumerate(names):
        # The first of n uniform points takes a Beta(1, n) share of the interval.
        n = count - change
        prior = Beta(mean=1 / (1 + n), sd=np.sqrt(n / (2 + n)) / (1 + n), lower=0, upper=1)
        found.append(found[-1] + (years[-1] - found[-1]) * c.parameter(f"{name}_raw", prior))
        c.start_at(f"{name}_raw", prior, (starts[change + 1] - starts[change]) / (years[-1] + 1e-6 - starts[change]))
        c.report(**{name: found[-1]})
    return found[1:]
