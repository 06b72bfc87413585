"""An age-structured stock through the years of its fishery."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.biology.at_age import Biology, in_years, latest
from bayes_stock.components.biology.fishery import Fishery
from bayes_stock.components.biology.recruitment import StockRecruit
from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor, Values, Years, as_tensor
from bayes_stock.errors import InputError
from bayes_stock.kernels.ages import history as kernel
from bayes_stock.kernels.ages.harvest import pressure
from bayes_stock.kernels.samples.sampled_fish import ALL_YEAR, abundance, abundance_adjoint

_age_history = KernelOp(kernel.age_history, kernel.SIGNATURE, kernel.age_history_adjoint, 14, resumes=2)
_abundance = KernelOp(
    abundance, "(y,c),(t,f),(i,c),(j,f,c),(n,q),()->(n,c)", abundance_adjoint, 4, reuses_outputs=False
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
    F_by_fleet, catch_by_fleet
        The same by (year, fleet), where the stock was run through its catches or F.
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
    F_by_fleet: Tensor | None = None
    catch_by_fleet: Tensor | None = None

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

    def numbers(self, years: Years = slice(None), timing: float | np.ndarray = 0.0) -> Tensor:
        """Numbers by (year, sex, age) in the years at these positions, when `timing` of each has passed.

        `timing` is one share, or one for each of those years.
        """
        if not np.any(timing):
            return self.R0 * self._numbers_per_R0[years]
        return self.R0 * self.abundance_per_R0(years, timing)

    def abundance_per_R0(self, years: Years, timing: float | np.ndarray) -> Tensor:
        """`numbers` over R0. A `timing` of `ALL_YEAR` gives the fish from which the year's catch is taken."""
        fishery, numbers = self.fishery, self._numbers_per_R0
        steps = pt.arange(numbers.shape[0])[years]
        periods = steps if fishery.periods is None else pt.as_tensor(fishery.periods)[years]
        moments = pt.stack(pt.broadcast_arrays(*map(as_tensor, (steps, periods, timing))), axis=-1).reshape((-1, 3))
        # The year after the last catch is taken to have the last F.
        F = self.F[:, None] if self.F_by_fleet is None else self.F_by_fleet
        F = pt.concatenate([F, F[-1:]])
        M = pt.atleast_Nd(fishery.biology._yearly_M, n=3)
        selectivity = _stacked(fishery.fleets or [fishery.selectivity])
        schedules = _on_one_axis(numbers), F, _on_one_axis(M), _on_one_axis(selectivity)
        alive = _abundance(*schedules, moments, fishery.harvest == "discrete")
        return alive.reshape((*steps.shape, *_sexes_and_ages(numbers)))

    def catch_at_age(self, years: Years | None = None) -> Tensor:
        """Numbers caught by (year, age), in all the years of catch or those at these positions."""
        F, years = (self.F, slice(None, -1)) if years is None else (self.F[years], years)
        full = pressure(F, self.fishery.harvest == "discrete")[0][..., None, None]
        selected = full * in_years(self.fishery.selectivity, years)
        return self.R0 * (self.abundance_per_R0(years, ALL_YEAR) * selected).sum(axis=-2)

    def next_catch(self, F: Values) -> Tensor:
        """The catch from fishing at F in the year after the last catch. At FMSY it is the OFL."""
        return (self.numbers(-1) * self.fishery.share_caught(F) * latest(self.fishery.biology.weight)).sum()


def first_and_later_cohorts(
    start: Tensor, years: Tensor, deviations: Values, plus_group: bool
) -> tuple[Tensor, Tensor]:
    """The first year's numbers with their deviations, and the multipliers of the recruits of each year.

    The first year's is 0, since its numbers have its recruits already. `years` has one value for each later year.
    """
    if deviations is None:
        return start, pt.concatenate([[0.0], pt.ones_like(years)])
    deviations, ages = as_tensor(deviations), start.shape[1]
    by_age = deviations[:ages][::-1]
    return start * (by_age[-1].set(1.0) if plus_group else by_age), pt.concatenate([[0.0], deviations[ages:]])


def settled_recruits(curve: StockRecruit, spr: Tensor) -> Tensor:
    """R/R0 after some generations at a spawning potential ratio."""
    recruits = 1.0
    for _ in range(_GENERATIONS):
        recruits = curve.recruits(recruits * spr)
    return pt.maximum(recruits, 0.0)


def _require_every_cohort(deviations: Values | None, catch: Tensor, biology: Biology) -> None:
    """Where the lengths are known while the model is built."""
    given = None if deviations is None else as_tensor(deviations).type.shape[-1]
    years, ages = catch.type.shape[0], biology.weight.type.shape[-1]
    if given and years and ages and given != years + ages:
        raise InputError(f"population has {given} deviations, and needs {years + ages}: one for each of `cohorts`.")


def population(
    fishery: Fishery,
    curve: StockRecruit,
    *,
    catch: Values | None = None,
    F: Values | None = None,
    R0: Values | None = None,
    depletion: Values | None = None,
    depletion_at: Values = -1,
    mean_F: Values | None = None,
    deviations: Values | None = None,
    initial_F: Values | None = None,
    max_F: Values | None = None,
    start: Values | None = None,
) -> Population:
    """Run a stock through a history of catch, or of F.

    Parameters
    ----------
    fishery, curve
    catch, F
        One of them, by year, or by (year, fleet) for a fishery of several. With catch, each year's F is solved for.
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
    start
        In place of `initial_F`: the first year's numbers over R0, by sex and age, before their deviations.
    """
    sizes = {kernel.R0: R0, kernel.DEPLETION: depletion, kernel.MEAN_F: mean_F}
    chosen = [key for key, value in sizes.items() if value is not None]
    if len(chosen) != 1 or (catch is None) == (F is None) or (F is not None and R0 is None):
        raise InputError("population needs catch with one of R0, depletion and mean_F, or else F with R0.")
    given, target = chosen[0], as_tensor(sizes[chosen[0]])
    driver, biology, unfished = as_tensor(catch if F is None else F), fishery.biology, fishery.unfished
    if driver.type.shape[1:] not in ([(None,), (len(fishery.fleets),)] if fishery.fleets else [()]):
        raise InputError(
            "population needs catch or F by year, with a column for each fleet if the fishery has several."
        )
    driver, total = (driver, driver.sum(axis=1)) if fishery.fleets else (driver[:, None], driver)
    max_F = fishery.max_F if max_F is None else max_F

    if initial_F is not None:
        fished = fishery.per_recruit(initial_F)
        start = fished.numbers * settled_recruits(curve, fished.spawning / unfished.spawning)
    start = unfished.numbers if start is None else as_tensor(start)
    _require_every_cohort(deviations, total, biology)
    start, multipliers = first_and_later_cohorts(start, total, deviations, biology.plus_group)

    weights = pt.concatenate([total / total.sum() if given == kernel.MEAN_F else pt.zeros_like(total), [0.0]])
    if given != kernel.MEAN_F:
        weights = weights[depletion_at].set(1.0)
    M, weight, fecundity = (pt.atleast_Nd(x, n=3) for x in (biology._yearly_M, biology.weight, biology.fecundity))
    selectivity = _stacked(fishery.fleets or [fishery.selectivity])
    harvested = _stacked(fishery.harvested) if fishery.harvested else selectivity * weight[:, None]
    by_age = M, selectivity, harvested, fecundity / unfished.spawning, start
    if F is None:
        limits = driver, max_F + np.zeros((1, len(fishery.fleets) or 1))
    else:
        limits = pt.full(driver.shape, np.inf), driver
    allocation, transfers, links = biology._staying
    numbers, B_B0, rates, landed, scale = _age_history(
        *map(_on_one_axis, by_age),
        *(multipliers, allocation, transfers, *limits, curve._strength, curve.shape, target, weights, links),
        fishery._settings(curve._form, periods=() if fishery.periods is None else fishery.periods),
        given,
        pt.zeros((driver.shape[0] + 1, driver.shape[1])),
    )
    rates, landed = rates[:-1], landed[:-1] * scale
    yearly_F, yearly_catch = (x.sum(axis=1) if fishery.fleets else x[:, 0] for x in (rates, landed))
    delivered = (landed >= driver * (1 - 1e-9)) & (landed <= driver * (1 + 1e-6))
    reached = {kernel.DEPLETION: (weights * B_B0).sum(), kernel.MEAN_F: (weights[:-1] * yearly_F).sum()}
    return Population(
        fishery.as_fished(rates),
        curve,
        R0=scale,
        B_B0=B_B0,
        F=yearly_F,
        catch=yearly_catch,
        delivered=pt.all(delivered) if F is None else pt.as_tensor(np.True_),
        on_target=(pt.abs(reached.get(given, scale) / target - 1) < 1e-4) & (scale > 0),
        _numbers_per_R0=numbers.reshape((-1, *_sexes_and_ages(biology.weight))),
        F_by_fleet=rates,
        catch_by_fleet=landed,
    )


def _stacked(fleets: Sequence[Tensor]) -> Tensor:
    """Their schedules by (period, fleet, sex, age), with one period if no fleet's changes."""
    if len(fleets) == 1:
        return pt.atleast_Nd(fleets[0], n=3)[:, None]
    return pt.stack(pt.broadcast_arrays(*(pt.atleast_Nd(fleet, n=3) for fleet in fleets)), axis=1)


def _on_one_axis(by_sex_and_age: Tensor) -> Tensor:
    return by_sex_and_age.flatten(by_sex_and_age.ndim - 1)


def _sexes_and_ages(schedule: Tensor) -> tuple[Tensor, Tensor]:
    """A slice of the shape would hide that there is one sex, and PyTensor 2's rewrites then misplace that axis."""
    return schedule.shape[-2], schedule.shape[-1]
