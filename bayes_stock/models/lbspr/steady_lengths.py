"""The parts of `lbspr`: its priors, its length bins, and its selectivity and stock year by year."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from bayes_stock import components as c
from bayes_stock.errors import InputError
from bayes_stock.models.ages import age_priors
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.integrated import fleet_priors
from bayes_stock.models.shared import measured_fish
from bayes_stock.models.shared.sample_sets import SampleSet
from bayes_stock.priors import Fixed, LogNormal, Prior, densities
from bayes_stock.priors.choice import ASSUMED, PriorChoice
from bayes_stock.priors.mortality import natural_mortality
from bayes_stock.runtime.registries import CURVES
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.life_history import life_curves

_OWN = "the life history"


def choose_biology(life: LifeHistory, priors: PriorChoice) -> None:
    """L∞ and its spread, maturity, and M/k."""
    life.require("lbspr (or a species)", "linf")
    known = isinstance(priors.take("linf", Fixed(life.linf, source=_OWN)), Fixed)
    if isinstance(cv := life.length_cv, tuple):
        cv = cv[1]
    usual = fleet_priors.usual_cv(estimated=not known)
    if priors.take("length_cv", Fixed(cv, source=_OWN) if cv else usual).centre > 0.4:
        raise InputError("length_cv is above 0.4, so some fish would never grow. It is usually about 0.1.")
    if life.maturity_a50:
        life.require("maturity by age in lbspr", "maturity_a95", "k")
    else:
        life.require("lbspr (or a species)", "maturity_l50", "maturity_l95")
        priors.take("maturity_l50", Fixed(life.maturity_l50, source=_OWN))
        if life.maturity_l50 > 1.2 * life.linf:  # type: ignore[operator]
            raise InputError("[life_history] maturity_l50 is far above linf. Give both in the same unit.")
    if priors.given("M_K") or not life.k:
        if priors.given("M") and not priors.given("M_K"):
            raise InputError("[priors] has M, and lbspr needs M/k. Give k under [life_history], or a prior on M_K.")
        priors.take("M_K", natural_mortality(LifeHistory(k=1), "hamel_cope_growth"))
        for name in ("M", "k"):
            priors.set_aside(name, "lbspr needs only M_K")
    else:
        age_priors.choose_mortality(life, priors, males=False)
        priors.take("k", Fixed(life.k, source=_OWN))


def biology_is_known(priors: Mapping[str, Prior]) -> bool:
    """Whether all that shapes the unfished lengths is fixed."""
    return all(isinstance(priors[x], Fixed) for x in ("linf", "length_cv", "M_K", "M", "k") if x in priors)


def curve_named(name: str) -> c.SelectivityCurve:
    """Here a dome is the double normal."""
    curve = CURVES["double_normal" if name == "domed" else name]
    if not (curve.priors and curve._by_length and curve._is_smooth):
        raise InputError(f'[model] selectivity is "{name}". lbspr needs a smooth curve of length, such as "logistic".')
    return curve


def choose_fishing(priors: PriorChoice, selectivity: str, samples: SampleSet) -> None:
    """F/M and selectivity, and how far each wanders between years."""
    priors.take("mean_F_M", age_priors.about_M(Fixed(1.0)))
    curve, scale = (
        curve_named(selectivity),
        fleet_priors.scale_of("length", priors.life_history, np.diff(samples.edges).min()),
    )
    for part in curve.priors:
        priors.take(f"selectivity_{part}", curve._default(part, scale), bounds=curve._bounds())
    wander = LogNormal(median=0.03, log_sd=0.5, source=ASSUMED + "the length selected moves by a few percent a year")
    for name, usual in (("sigma_F", fleet_priors.YEARLY_F), ("selectivity_sd", wander)):
        if len(samples.years) > 1:
            priors.take(name, usual)
        else:
            priors.set_aside(name, "there is only one year of lengths")


def _step(samples: SampleSet, priors: Mapping[str, Prior]) -> float:
    """A width of bin that is small beside the spread of the groups."""
    return samples.quantile(0.99) * float(np.clip(0.35 * priors["length_cv"].centre, 0.015, 0.05))


def samples_of(stock: Stock, fleet: str | None, priors: Mapping[str, Prior], as_package: bool) -> SampleSet:
    """Each year's lengths, in the classes that are fitted."""
    samples = measured_fish.pooled(stock, fleet, [])
    return samples if as_package else measured_fish.widened(samples, _step(samples, priors))


def groups(samples: SampleSet, parameters: Parameters, as_package: bool) -> c.GrowthGroups:
    """On bins that line up with the samples', and reach from 0 to beyond any likely fish."""
    edges, priors, (linf, cv) = samples.edges, parameters.priors, (parameters.linf, parameters.length_cv)
    low, high = densities.quantiles(priors["linf"], [0.0005, 0.9995])
    spread, longest = 2.5 * float(densities.quantiles(priors["length_cv"], 0.95)), samples.quantile(0.99)
    if as_package:
        first, last = np.diff(edges)[[0, -1]]
        below, above = np.arange(edges[0], 0, -first), np.arange(edges[-1], high * (1 + spread) + last, last)
        return c.GrowthGroups.thirteen(_from_zero(below, edges, above), linf, cv)
    step = _step(samples, priors)
    parts = np.ceil(np.diff(edges) / (1.4 * step)).astype(int)
    split = np.concatenate([np.linspace(edges[i], edges[i + 1], n + 1) for i, n in enumerate(parts)])
    # Bins widen away from the samples. The data may take linf outside its prior.
    below = edges[0] - step * np.cumsum(1.3 ** np.arange(20))
    top = max(high, 1.2 * longest) * (1 + spread)
    above = np.exp(np.arange(np.log(edges[-1]), np.log(top), step / longest))
    least = min(low, 0.8 * longest) * (1 - spread)
    return c.GrowthGroups.in_every_bin(_from_zero(below, split, above), linf, cv, least)


def _from_zero(*parts: np.ndarray) -> np.ndarray:
    return np.unique(np.concatenate([[0.0], *parts]).clip(min=0).round(6))


def selectivity(samples: SampleSet, parameters: Parameters, name: str) -> Callable[[np.ndarray], c.Tensor]:
    """By (year, length). The curve's first parameter, which is its place along the lengths, follows a random walk."""
    curve = curve_named(name)
    parts = {part: parameters.named(f"selectivity_{part}") for part in curve.priors}
    first = next(iter(parts))
    key = f"selectivity_{first}"
    if first in curve._starts:
        c.start_at(key, parameters.priors[key], samples.quantile(curve._starts[first]))
    place = yearly(samples, parameters, key, "selectivity_sd")
    if name == "logistic":
        c.report("year", SL50=place, SL95=place + parameters.selectivity_width)
    return lambda lengths: curve.function(c.as_tensor(lengths), **parts | {first: place[:, None]})


def yearly(samples: SampleSet, parameters: Parameters, name: str, sd: str) -> c.Tensor:
    """A parameter in each year of samples, on a random walk about its value."""
    steady = sd not in parameters.priors or parameters.priors[sd].centre == 0
    walk: c.Tensor = np.ones(len(samples.years)) if steady else c.walk(name, samples.years, parameters.named(sd))
    return parameters.named(name) * walk


def deadly_lengths(stock: c.GrowthGroups, as_package: bool) -> tuple[np.ndarray, np.ndarray]:
    """The length whose selectivity sets each bin's mortality, in the fit and in the SPR.

    It is the middle. The LBSPR package takes the lower edge in its fit, and half a bin less in its SPR.
    """
    lag = np.diff(stock.edges) / 2 * as_package
    return stock.midpoints - lag, stock.midpoints - 2 * lag


def maturity(life: LifeHistory, parameters: Parameters) -> Callable[[c.Tensor], c.Tensor]:
    """By length. Ages at maturity give shares of linf."""
    if life.maturity_a50:
        ages = life.maturity_a50, life.maturity_a95
        half, most = (parameters.linf * life_curves.von_bertalanffy(x, 1.0, life.k, life.t0) for x in ages)
    else:
        half, most = (getattr(parameters.life_history(life), x) for x in ("maturity_l50", "maturity_l95"))
    return partial(c.ogive, x50=half, x95=most)
