"""Biology that follows from growth, which may itself be estimated."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_stock import components as c
from bayes_stock.models.ages.biology import MID_YEAR, Sizes, with_covariates, with_yearly_biology
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.integrated.fleet_priors import GROWTH
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.life_history import life_curves, schedules
from bayes_stock.stock.life_history.life_curves import NUMPY


def _growth(
    life_history: LifeHistory, parameters: Parameters, sex: str, plus_group_Z: float | None
) -> Callable[[float], tuple[c.Tensor, c.Tensor]]:
    """A male's value is the female's, unless he has his own."""
    ages = np.array(life_history.ages, float)
    linf, k, t0, young, old = (parameters.named(name + sex, name) for name in GROWTH)
    table, sds = (schedules.column(life_history, name, sex) for name in ("length", "length_sd"))

    def mean(time: float) -> c.Tensor:
        if table is not None:
            return _within_year(table, time)
        length = c.von_bertalanffy(ages + time, linf, k, t0)
        if plus_group_Z is None:
            return length
        # The plus group holds fish up to twice its age, each year's thinned at that rate.
        older = np.arange(ages[-1] + 1)
        shares = np.exp(-plus_group_Z * older) / np.exp(-plus_group_Z * older).sum()
        return length[-1].set((shares * c.von_bertalanffy(ages[-1] + older + time, linf, k, t0)).sum())

    @cache
    def mean_and_sd(time: float) -> tuple[c.Tensor, c.Tensor]:
        length = mean(time)
        if sds is not None:
            return length, _within_year(sds, time)
        cv = young if old is None else (young, old)
        return length, life_curves.length_sd(length, linf if table is None else table[-1], cv, mean(0.0)[0])

    return mean_and_sd


def _within_year(by_age: np.ndarray, time: float) -> np.ndarray:
    """Between one age's value and the next, on a smooth curve that never turns back.

    The last value may be a plus group's mean. Fish reach that age, and go on, by steps that shrink like the last.
    """
    from scipy.interpolate import PchipInterpolator

    if len(by_age) < 4:
        return np.interp(np.arange(len(by_age)) + time, np.arange(len(by_age)), by_age)
    earlier, step, last = np.diff(by_age[-4:])
    ratio = np.clip(step / earlier, 0, 1) if earlier else 0.0
    entering = by_age[-2] + np.clip(step * ratio, min(last, 0), max(last, 0))
    steps = (entering - by_age[-2]) * ratio ** np.arange(3)
    curve = PchipInterpolator(np.arange(len(by_age) + 2), np.append(by_age[:-1], by_age[-2] + steps.cumsum()))
    schedule = curve(np.arange(len(by_age)) + time)
    # Older fish have less of their growth left than those that enter.
    left = max(1 - (1 - ratio) * (by_age[-1] - entering) / steps[1], 0.0) if steps[1] else 0.0
    schedule[-1] = by_age[-1] + left * (schedule[-1] - entering)
    return schedule


def biology(
    stock: Stock,
    parameters: Parameters,
    edges: np.ndarray | None,
    plus_group_Z: float | None,
    spawning_time: float,
) -> tuple[c.Biology, Sizes]:
    """Each age's weight and spawning output are means over its lengths. Without `edges`, nothing goes by length."""
    life, sexes = stock.life_history, len((model := pm.modelcontext(None)).coords["sex"])
    names, lengths, at_length = schedules.SEXES[:sexes], None, None
    if edges is not None:
        lengths = c.Lengths([_growth(life, parameters, sex, plus_group_Z) for sex in names], edges)
        model.add_coord("length", lengths.midpoints.round(6))
        mean, sd = lengths.mean_and_sd(0.0)
        c.report(("sex", "age"), length_at_age=mean, length_sd_at_age=sd)
    if lengths is not None and not life.tabulated("weight"):
        at_length = np.array([schedules.weight_at_length(life, sex, lengths.midpoints) for sex in names])

    def weight(time: float) -> c.Tensor:
        if lengths is None or at_length is None:
            return c.known("weight_at_age", [schedules.column(life, "weight", sex) for sex in names])
        return lengths.mean(at_length, time)

    def of_females(by_length: Callable[[np.ndarray], np.ndarray]) -> c.Tensor:
        assert lengths is not None
        return lengths.mean(by_length(lengths.midpoints), spawning_time)[0]

    curves = parameters.life_history(life), "", of_females, pt if "maturity_l50" in parameters.priors else NUMPY
    _, maturity, fecundity = schedules.of_one_sex(*curves)
    ratio, male = parameters.M_male_ratio, parameters.M if parameters.M_male is None else parameters.M_male
    rates = parameters.M, male if ratio is None else ratio * parameters.M
    is_sex = np.eye(sexes)[..., None]
    schedule = c.Biology(
        M=sum(own * c.mortality_at_age(life, rate) for own, rate in zip(is_sex, rates, strict=False)),
        weight=weight(MID_YEAR),
        fecundity=is_sex[0] * fecundity,
        recruitment_age=life.ages[0],
        plus_group=life.plus_group,
        maturity=maturity,
        spawning_time=spawning_time,
    )
    schedule, yearly = with_yearly_biology(stock, stock.catch.index, schedule, parameters.M, sexes)
    stock_weight = cache(weight) if yearly.ndim < 3 else lambda _: yearly
    return with_covariates(stock, schedule, parameters), Sizes(sexes, schedule.weight, stock_weight, lengths, at_length)
