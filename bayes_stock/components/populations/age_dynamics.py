"""An age-structured stock through the years of its fishery."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.biology.at_age import latest
from bayes_stock.components.biology.fishery import Fishery
from bayes_stock.components.biology.recruitment import StockRecruit
from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor, as_tensor
from bayes_stock.errors import InputError
from bayes_stock.kernels import years as kernel
from bayes_stock.kernels.population import population as population_kernel
from bayes_stock.kernels.population_adjoint import population_adjoint

_population = KernelOp(
    population_kernel,
    "(i,s,a),(j,s,a),(k,s,a),(l,s,a),(s,a),(t),(t),(),(),(),(y),(),(q)->(y,s,a),(y),(t),(t),()",
    population_adjoint,
    differentiable=11,
)


# A fished start is close to the equilibrium, but unlike that it does not vanish abruptly at the F that crashes.
_GENERATIONS = 5


@dataclass(frozen=True)
class Population:
    """A stock's history. Stock is at the start of each year, up to the year after the last catch.

    Numbers are in units of catch per unit of weight: catch in t and weights in kg give thousands of fish.

    Attributes
    ----------
    R0
        Unfished recruitment.
    B_B0
        Spawning biomass by year, relative to unfished.
    F, catch
        In each year of catch. `catch` is less than the recorded catch where F stopped at `max_F`.
    delivered, on_target
        Whether the stock gave every recorded catch, and whether it has the depletion or mean F asked for.
    """

    fishery: Fishery
    curve: StockRecruit
    R0: Tensor
    B_B0: Tensor
    F: Tensor
    catch: Tensor
    delivered: Tensor
    on_target: Tensor
    _numbers_per_R0: Tensor

    @property
    def B0(self) -> Tensor:
        """Unfished spawning biomass."""
        return self.R0 * self.fishery.unfished.spawning

    @property
    def biomass(self) -> Tensor:
        """Spawning biomass by year."""
        return self.B0 * self.B_B0

    @property
    def recruits(self) -> Tensor:
        """Numbers at the youngest age, by year."""
        return self.R0 * self._numbers_per_R0[:, :, 0].sum(axis=1)

    def numbers(self, years: Any = slice(None), timing: float = 0.0) -> Tensor:
        """Numbers by (year, sex, age) in the years at these positions, when `timing` of each has passed."""
        numbers = self.R0 * self._numbers_per_R0[years]
        if not timing:
            return numbers
        # The year after the last catch is taken to have the last F.
        F = pt.concatenate([self.F, self.F[-1:]])[years]
        return numbers * self.fishery.share_alive(F, timing, years)

    def catch_at_age(self, years: Any = None) -> Tensor:
        """Numbers caught by (year, age), in all the years of catch or those at these positions."""
        F, years = (self.F, slice(None, -1)) if years is None else (self.F[years], years)
        return (self.numbers(years) * self.fishery.share_caught(F, years)).sum(axis=-2)

    def next_catch(self, F: Any) -> Tensor:
        """The catch from fishing at F in the year after the last catch. At FMSY it is the OFL."""
        return (self.numbers(-1) * self.fishery.share_caught(F) * latest(self.fishery.biology.weight)).sum()


def first_and_later_cohorts(start: Tensor, years: Tensor, deviations: Any, plus_group: bool) -> tuple[Tensor, Tensor]:
    """The first year's numbers with their deviations, and the deviations of the recruits of later `years`."""
    if deviations is None:
        return start, pt.ones_like(years)
    deviations, ages = as_tensor(deviations), start.shape[1]
    by_age = deviations[:ages][::-1]
    return start * (by_age[-1].set(1.0) if plus_group else by_age), deviations[ages:]


def population(
    fishery: Fishery,
    curve: StockRecruit,
    *,
    catch: Any = None,
    F: Any = None,
    R0: Any = None,
    depletion: Any = None,
    depletion_at: Any = -1,
    mean_F: Any = None,
    deviations: Any = None,
    initial_F: Any = None,
    max_F: Any = None,
) -> Population:
    """Run a stock through a history of catch, or of F.

    Parameters
    ----------
    fishery, curve
    catch, F
        One of them, by year. With catch, each year's F is solved for.
    R0, depletion, mean_F
        One of them sets the stock's size, and with `F` it must be `R0`. Otherwise R0 is solved for, so that
        B/B0 is `depletion`, or so that the mean of F weighted by catch is `mean_F`. For NUTS, use `mean_F`:
        every value of it is a stock that delivered the catch.
    depletion_at
        The position of the year of `depletion`. By default, the year after the last catch.
    deviations
        Multipliers of recruitment, one for each cohort from the oldest in the first year to the recruits
        of the year after the last catch: as many as there are ages plus years of catch. A plus group holds
        many cohorts, so it takes no notice of the first.
    initial_F
        The stock starts after five generations at this F. By default it starts unfished.
    max_F
        In place of the fishery's.
    """
    sizes = {kernel.R0: R0, kernel.DEPLETION: depletion, kernel.MEAN_F: mean_F}
    chosen = [key for key, value in sizes.items() if value is not None]
    if len(chosen) != 1 or (catch is None) == (F is None) or (F is not None and R0 is None):
        raise InputError("population needs catch with one of R0, depletion and mean_F, or else F with R0.")
    given, target = chosen[0] if F is None else kernel.F_AND_R0, as_tensor(sizes[chosen[0]])
    driver = as_tensor(catch if F is None else F)
    biology, unfished = fishery.biology, fishery.unfished
    max_F = fishery.max_F if max_F is None else max_F

    start = unfished.numbers
    if initial_F is not None:
        fished = fishery.per_recruit(initial_F)
        recruits = 1.0
        for _ in range(_GENERATIONS):
            recruits = curve.recruits(recruits * fished.spawning / unfished.spawning)
        start = fished.numbers * pt.maximum(recruits, 0.0)
    start, multipliers = first_and_later_cohorts(start, driver, deviations, biology.plus_group)

    weights = pt.concatenate([driver / driver.sum() if given == kernel.MEAN_F else pt.zeros_like(driver), [0.0]])
    if given != kernel.MEAN_F:
        weights = weights[depletion_at].set(1.0)
    schedules = [*fishery._schedules[:3], biology.fecundity / unfished.spawning]
    settings = np.array([*curve._form, given, *fishery._rules, biology.recruitment_age])
    numbers, B_B0, yearly_F, landed, scale = _population(
        *(pt.atleast_Nd(schedule, n=3) for schedule in schedules),
        *(start, multipliers, driver, curve._strength, curve.shape, target, weights, max_F, settings),
    )
    reached = {kernel.DEPLETION: (weights * B_B0).sum(), kernel.MEAN_F: (weights[:-1] * yearly_F).sum()}
    return Population(
        fishery,
        curve,
        R0=scale,
        B_B0=B_B0,
        F=yearly_F,
        catch=landed * scale,
        delivered=pt.all((landed * scale >= driver * (1 - 1e-9)) & (landed * scale <= driver * (1 + 1e-6)))
        if F is None
        else pt.as_tensor(np.True_),
        on_target=(pt.abs(reached.get(given, scale) / target - 1) < 1e-4) & (scale > 0),
        _numbers_per_R0=numbers,
    )
