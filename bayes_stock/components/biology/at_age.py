"""Mortality, weight and spawning output by sex and age."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import Tensor, Values, Years, as_tensor
from bayes_stock.components.graph.variables import known
from bayes_stock.errors import InputError
from bayes_stock.kernels.ages import settings
from bayes_stock.stock import LifeHistory
from bayes_stock.stock.life_history.life_curves import COARSE, mean_over_lengths
from bayes_stock.stock.life_history.schedules import SEXES, lengths_at_age, of_one_sex, schedules


def by_sex_and_age(values: Values, like: Tensor) -> Tensor:
    """`values` spread over the sexes and ages of `like`."""
    return pt.second(latest(like), as_tensor(values))


def in_years(schedule: Tensor, years: Years) -> Tensor:
    """Some years of a schedule that changes, or the whole of one that does not."""
    return schedule[years] if schedule.ndim == 3 else schedule


def latest(schedule: Tensor) -> Tensor:
    return in_years(schedule, -1)


def mortality_at_age(life_history: LifeHistory, M: Values) -> Tensor:
    """M, times the life history's pattern by age if it has one."""
    tabulated = life_history.tabulated("M")
    return as_tensor(M) * (known("M_pattern", life_history.at_age["M"] / life_history.adult_M) if tabulated else 1.0)


def _as_graphs(life_history: LifeHistory, sexes: int) -> list[Tensor]:
    """The weight, maturity and fecundity of `schedules`, where they depend on parameters."""

    def mean(sex: str, function: Callable[[Tensor], Tensor]) -> Tensor:
        length, sd = lengths_at_age(life_history, sex, pt)
        # A power of a length of zero has no gradient.
        return mean_over_lengths(function, pt.maximum(length, 1e-12), sd, pt, COARSE)

    by_sex = [of_one_sex(life_history, sex, partial(mean, sex), pt) for sex in SEXES[:sexes]]
    weight, maturity, fecundity = (pt.stack([*map(as_tensor, each)]) for each in zip(*by_sex, strict=True))
    return [weight, maturity, fecundity * np.eye(sexes)[:, :1]]


@dataclass(frozen=True)
class Biology:
    """Schedules by (sex, age), females first. Half of the recruits are female if there are two sexes.

    A schedule that changes has a leading axis with every year up to that after the last catch, and its
    last year sets the reference points. With one sex, plain vectors by age will do.

    Parameters
    ----------
    M
        Natural mortality per year: one number, or a schedule.
    weight
        Weight of a fish in the catch.
    fecundity
        Spawning output of a fish: maturity times weight, and zero for males.
    recruitment_age
        The youngest age. At 0, recruits arrive in the year of their spawning and do not spawn in it.
    plus_group
        Whether the oldest age keeps its survivors.
    maturity
        The share mature.
    spawning_time
        The share of the year that has passed at spawning. After its start, fish of age 0 are not caught.
    M_factor
        Multipliers of M for every year up to that after the last catch. Reference points are without them.
    """

    M: Tensor
    weight: Tensor
    fecundity: Tensor
    recruitment_age: int = 0
    plus_group: bool = True
    maturity: Tensor | None = None
    spawning_time: float = 0.0
    M_factor: Tensor | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.spawning_time < 1:
            raise InputError(f"spawning_time is {self.spawning_time!r}. Give a share of the year, from 0 to below 1.")
        weight = pt.atleast_2d(as_tensor(self.weight))
        object.__setattr__(self, "weight", weight)
        object.__setattr__(self, "M", by_sex_and_age(self.M, weight))
        fecundity = by_sex_and_age(self.fecundity, weight)
        object.__setattr__(self, "fecundity", fecundity * (self.ages > 0))

    @property
    def ages(self) -> Tensor:
        """The ages, in years."""
        return pt.arange(self.weight.shape[-1], dtype="float64") + self.recruitment_age

    @property
    def _yearly_M(self) -> Tensor:
        return self.M if self.M_factor is None else self.M * as_tensor(self.M_factor)[:, None, None]

    @property
    def _staying(self) -> list[Values]:
        """The allocation of recruits, the transfers and the links of a stock that has one area."""
        sexes = self.weight.shape[-2]
        return [pt.ones((1, sexes)) / sexes, settings.NO_TRANSFERS, settings.NO_LINKS]

    @classmethod
    def of(
        cls, life_history: LifeHistory, M: Values, M_male: Values | None = None, uncertain: LifeHistory | None = None
    ) -> Biology:
        """A life history's schedules. There are two sexes if it has male values, or `M_male` is given.

        `M` is a number or a vector by age. If the life history has M by age, `M` sets its level in adults.
        `uncertain` is a copy of it in which growth or maturity are tensors.
        """
        fixed = schedules(life_history, M_male is not None)
        if uncertain is None or uncertain is life_history:
            weight, maturity, fecundity = (known(f"{name}_at_age", x) for name, x in fixed._asdict().items())
        else:
            weight, maturity, fecundity = _as_graphs(uncertain, len(fixed.weight))
        mortality = [
            pt.atleast_1d(mortality_at_age(life_history, rate)) for rate in (M, M if M_male is None else M_male)
        ]
        return cls(
            M=pt.stack(pt.broadcast_arrays(*mortality)) if len(fixed.weight) > 1 else mortality[0],
            weight=weight,
            fecundity=fecundity,
            recruitment_age=life_history.ages[0],
            plus_group=life_history.plus_group,
            maturity=maturity,
        )
