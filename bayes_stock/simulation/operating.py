"""The operating model: a stock whose truth is known."""

from __future__ import annotations

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from bayes_stock.advice.rules import Amount, Positive
from bayes_stock.errors import InputError
from bayes_stock.runtime.checked import Checked
from bayes_stock.simulation import basis
from bayes_stock.simulation.fleet_and_sampling import Correlation, Effort, Sampling, Sd
from bayes_stock.simulation.records import Records
from bayes_stock.simulation.world import World
from bayes_stock.stock import LifeHistory, Stock

Dome = Annotated[float, Field(ge=0, lt=1)]
# What a fitted result leaves to be chosen.
_WITH_RESULT = {"result", "sampling", "sigma_R", "recruitment_autocorrelation", "M_sd", "M_autocorrelation"}
_WITH_RESULT |= {"selectivity_sd", "selectivity_autocorrelation"}


class Simulated(NamedTuple):
    """One replicate's data, and the truth behind them under the names that the models use."""

    stock: Stock
    truth: xr.Dataset


class OperatingModel(Checked):
    """A simulated stock and fishery, from a life history or from a fitted result.

    Parameters
    ----------
    life_history, M, R0
        The biology. `M` may come from the life history's table instead.
    result
        In their place: each replicate is one of its draws, and goes on from its last year and its real data. Only
        `sampling` can be given with it, and the yearly variations if it has ages.
    srr, steepness, compensation_ratio, srr_shape
        The stock-recruit curve, as in the models.
    sigma_R, recruitment_autocorrelation, M_sd, M_autocorrelation, selectivity_sd, selectivity_autocorrelation
        Yearly lognormal variation, with a mean of 1, in recruitment, M, and the age or length of selection. By
        default `sigma_R` is 0.6 and the others 0.
    selectivity_a50, selectivity_l50, selectivity_slope, selectivity_dome
        Thompson's curve by age or by length, which is logistic without a dome. By default, selectivity is the life
        history's table, or else maturity. All but the slope may be a list by year, whose last value goes on.
    harvest
        ``"baranov"``, or a ``"pulse"`` at the start of the year that takes the share 1 − exp(−F) of selected fish.
    years, first_year
        The history before any management, from an unfished stock.
    F, F_Fmsy, effort
        One of them gives that history's fishing: one value or a list by year, or an `Effort`. By default F rises
        steadily to 1.5 FMSY over half of the years, and stays there.
    max_F
        No catch takes a higher F.
    sampling
        A `Sampling`.
    """

    place = "[operating_model]"

    life_history: LifeHistory | None = None
    result: Any = None
    M: Positive | None = None
    R0: Positive = 1000.0
    srr: str = "beverton_holt"
    steepness: Annotated[float, Field(gt=0.2)] | None = None
    compensation_ratio: Annotated[float, Field(gt=1)] | None = None
    srr_shape: float | None = None
    sigma_R: Sd | None = None
    recruitment_autocorrelation: Correlation | None = None
    M_sd: Sd = 0.0
    M_autocorrelation: Correlation = 0.0
    selectivity_a50: Positive | tuple[Positive, ...] | None = None
    selectivity_l50: Positive | tuple[Positive, ...] | None = None
    selectivity_slope: Positive | None = None
    selectivity_dome: Dome | tuple[Dome, ...] = 0.0
    selectivity_sd: Sd = 0.0
    selectivity_autocorrelation: Correlation = 0.0
    harvest: Literal["baranov", "pulse"] = "baranov"
    years: Annotated[int, Field(ge=3, le=1000)] | None = None
    first_year: Annotated[int, Field(ge=0, le=8000)] = 1
    F: Amount | tuple[Amount, ...] | None = None
    F_Fmsy: Amount | tuple[Amount, ...] | None = None
    effort: Effort | None = None
    max_F: Annotated[float, Field(gt=0, le=20)] = 3.0
    sampling: Sampling = Field(default_factory=Sampling)

    _basis: basis.Basis

    def __init__(self, **values: Any) -> None:
        parts = {"sampling": Sampling, "effort": Effort, "life_history": LifeHistory}
        made = {key: kind(**values[key]) for key, kind in parts.items() if isinstance(values.get(key), dict)}
        super().__init__(**values | made)
        with np.errstate(divide="ignore"):  # a steepness of 1 is an infinite compensation ratio
            self._basis = basis.of_life_history(self) if self.result is None else basis.of_result(self)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        given = self.model_fields_set
        if self.result is not None:
            if extra := sorted(given - _WITH_RESULT):
                raise ValueError(f"a result sets {extra[0]} itself. Leave it out.")
            return self
        if self.life_history is None:
            raise ValueError("give a life_history, or a fitted result.")
        for keys in (
            ("F", "F_Fmsy", "effort"),
            ("selectivity_a50", "selectivity_l50"),
            ("steepness", "compensation_ratio"),
        ):
            if len(given.intersection(keys)) > 1:
                raise ValueError(f"give only one of {' and '.join(keys)}.")
        if not given & {"steepness", "compensation_ratio"}:
            raise ValueError("give steepness or compensation_ratio.")
        curved = bool(given & {"selectivity_a50", "selectivity_l50"})
        if curved != ("selectivity_slope" in given) or (not curved and "selectivity_dome" in given):
            raise ValueError("a selectivity curve needs selectivity_slope, and selectivity_a50 or selectivity_l50.")
        return self

    def replace(self, **changes: Any) -> OperatingModel:
        """A copy with some settings changed. None takes one back."""
        return OperatingModel(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

    def simulate(self, seed: int, *, replicate: int = 0, years: int = 0) -> Simulated:
        """One replicate of the history, and of `years` more in which the fishing goes on as it was."""
        if not all(isinstance(x, int | np.integer) and x >= 0 for x in (seed, replicate, years)):
            raise InputError("seed, replicate and years should be whole numbers, of 0 or more.")
        world = World(self._basis.rows(seed, [replicate]), seed, [replicate], years)
        for _ in range(years):
            world.fish()
        return Simulated(Records(world).stock(0, world.stock.year - 1), world.truth(0))


def basis_of(model: object, purpose: str) -> basis.Basis:
    if not isinstance(model, OperatingModel):
        raise InputError(f"{purpose} takes an OperatingModel, not a {type(model).__name__}.")
    return model._basis
