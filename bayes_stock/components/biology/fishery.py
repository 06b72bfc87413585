"""A fishery on a stock's biology, and what it does to one recruit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from bayes_stock.components.biology.at_age import Biology, by_sex_and_age, in_years, latest
from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor, as_tensor
from bayes_stock.errors import refuse_unknown
from bayes_stock.kernels import harvest
from bayes_stock.kernels.per_recruit import per_recruit, per_recruit_adjoint

_per_recruit = KernelOp(
    per_recruit,
    "(),(s,a),(s,a),(s,a),(s,a),(r)->(s,a),(),(),(),()",
    per_recruit_adjoint,
    differentiable=5,
    reuses_outputs=False,
)


class PerRecruit(NamedTuple):
    """One recruit's numbers by sex and age, its lifetime spawning output and yield, and their slopes by F."""

    numbers: Tensor
    spawning: Tensor
    catch: Tensor
    spawning_slope: Tensor
    catch_slope: Tensor


@dataclass(frozen=True)
class Fishery:
    """Fishing on a stock. F is always the instantaneous rate, per year, on fish with a selectivity of 1.

    Parameters
    ----------
    biology
    selectivity
        By age, by (sex, age), or by (year, sex, age).
    harvest
        ``"baranov"`` fishes all year. ``"discrete"`` takes selectivity × (1 − exp(−F)) at mid-year.
    max_F
        The highest F that the fishery can exert.
    """

    biology: Biology
    selectivity: Tensor
    harvest: Literal["baranov", "discrete"] = "baranov"
    max_F: Any = 3.0

    def __post_init__(self) -> None:
        refuse_unknown([self.harvest], ("baranov", "discrete"), "harvest", "choice")
        object.__setattr__(self, "selectivity", by_sex_and_age(self.selectivity, self.biology.weight))

    def per_recruit(self, F: Any) -> PerRecruit:
        """The life of a recruit at a constant F."""
        return PerRecruit(*_per_recruit(F, *self._equilibrium_inputs))

    @cached_property
    def unfished(self) -> PerRecruit:
        """The life of a recruit without fishing."""
        return self.per_recruit(0.0)

    def spr(self, F: Any) -> Tensor:
        """The spawning potential ratio: spawning output per recruit, relative to unfished."""
        return self.per_recruit(F).spawning / self.unfished.spawning

    @property
    def _schedules(self) -> list[Tensor]:
        return [self.biology.M, self.selectivity, self.biology.weight, self.biology.fecundity]

    @property
    def _rules(self) -> list[bool]:
        return [self.harvest == "discrete", self.biology.plus_group]

    @cached_property
    def _equilibrium_inputs(self) -> list[Tensor]:
        return [*map(latest, self._schedules), as_tensor(np.array(self._rules))]

    def share_caught(self, F: Any, years: Any = -1) -> Tensor:
        """The share of each sex and age that is caught in a year. `years` picks from schedules that change."""
        M, selected, discrete = self._pressure(F, years)
        return harvest.fates(selected, M, discrete).caught

    def share_alive(self, F: Any, timing: float, years: Any = -1) -> Tensor:
        """The share that is alive when `timing` of the year has passed. Discrete harvest follows mid-year."""
        M, selected, discrete = self._pressure(F, years)
        return harvest.fates(selected * (float(timing > 0.5) if discrete else timing), M * timing, discrete).survive

    def _pressure(self, F: Any, years: Any) -> tuple[Tensor, Tensor, bool]:
        discrete = self.harvest == "discrete"
        full = harvest.pressure(as_tensor(F), discrete)[0][..., None, None]
        return in_years(self.biology.M, years), in_years(self.selectivity, years) * full, discrete
