"""A species' growth, weight and maturity."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from bayes_stock.errors import InputError, explain, refuse_unknown
from bayes_stock.tables import TableSource, as_table

Positive = Annotated[float, Field(gt=0)]
Age = Annotated[int, Field(ge=0, le=300)]

_PLACE = "[life_history]"
_PROPORTIONS = ("maturity", "selectivity", "survey_vulnerability")
_OF_MALES = ("length_male", "length_sd_male", "weight_male", "selectivity_male", "M_male")
_COLUMNS = ("length", "length_sd", "weight", "fecundity", "M", *_PROPORTIONS, *_OF_MALES)
_SYNONYMS = {
    "laa": "length",
    "waa": "weight",
    "maa": "maturity",
    "sela": "selectivity",
    "m": "M",
    "m_male": "M_male",
    "natural_mortality": "M",
    "weight_female": "weight",
    "sel_female": "selectivity",
    "sel_male": "selectivity_male",
}


def _biology_table(source: TableSource) -> pd.DataFrame:
    table = as_table(source, "at_age")
    if table.key != "age" or (table.records and table.records.counted):
        raise InputError(f'{table.source} has no "age" column. Give one row for each age.')
    if table.keys[0] < 0 or table.keys != list(range(table.keys[0], table.keys[-1] + 1)):
        raise InputError(f"{table.source}: the ages skip or are negative. Give one row for each age.")
    spelled = {column: column.lower().replace(" ", "_") for column in table.columns}
    names = {column: _SYNONYMS.get(name, name) for column, name in spelled.items()}
    refuse_unknown(names.values(), _COLUMNS, table.source, "known column")
    if len(set(names.values())) < len(names):
        raise InputError(f"{table.source} gives one quantity in two columns. Keep one of them.")
    for position, column, value in table.cells():
        if math.isnan(value):
            raise table.fault(position, column, "missing. Fill it in.")
        if value < 0 or (value == 0 and names[column] in ("M", "M_male")):
            raise table.fault(position, column, f"{value:g}. It should be positive.")
        if value > 1 + 1e-6 and names[column] in _PROPORTIONS:
            raise table.fault(position, column, f"{value:g}. Give a proportion, from 0 to 1.")
    frame = table.to_frame().rename(columns=names)
    for name in frame.columns[~frame.any()]:
        raise InputError(f"{table.source}: {name} is zero at every age. Correct or remove the column.")
    return frame


def _half_way(by_age: pd.Series, full: float) -> float:
    """The age at which a rising schedule first reaches half of `full`."""
    rising = by_age.cummax() + 1e-12 * full * by_age.index
    return max(round(float(np.interp(full / 2, rising, by_age.index)), 6), 0.5)


class LifeHistory(BaseModel):
    """The biology that an assessment takes as known. Natural mortality is a prior, not part of this.

    Give curves, a table by age, or both: a column of the table takes the place of its curve.

    Parameters
    ----------
    species
        A scientific name. FishLife then gives a joint prior on whatever is left out of growth, maturity, longevity
        and M. Its lengths are total lengths.
    order, family
        The taxon, which chooses the default priors.
    deepwater
        Whether to use the precautionary, low-productivity defaults for deepwater stocks.
    resilience
        The species' class in FishBase, which chooses the default prior on r.
    longevity
        Greatest age observed, in years. It sets the default prior on M.
    min_age, max_age
        The age of recruitment (default 0) and the oldest age modelled. `at_age` sets both.
    plus_group
        Whether fish older than `max_age` stay in that age, or vanish.
    linf, k, t0
        Von Bertalanffy growth, in cm, per year and years.
    length_cv
        CV of length at age: one number, or a pair for the youngest age and for `linf`.
    weight_a, weight_b
        Weight is ``weight_a * length ** weight_b``, usually in kg.
    maturity_l50, maturity_l95, maturity_a50, maturity_a95
        Length (cm) or age (years) at which 50% and 95% of females are mature.
    fecundity_a, fecundity_b
        A mature female's spawning output is ``fecundity_a * length ** fecundity_b``, in place of her weight.
    linf_male, k_male, t0_male, weight_a_male, weight_b_male
        The male's values where they differ. Giving any makes a model two-sex.
    at_age
        A path or DataFrame with ``age`` and any of ``length``, ``length_sd``, ``weight``, ``maturity``,
        ``fecundity``, ``M``, ``selectivity``, ``survey_vulnerability``, ``length_male``, ``length_sd_male``,
        ``weight_male``, ``selectivity_male`` and, for `integrated`, ``M_male``.
    borrowed
        The keys that a model filled in, from the species or from its priors. Another model fills them in afresh.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    species: Annotated[str, Field(pattern=r"\w")] | None = None
    order: str | None = None
    family: str | None = None
    deepwater: bool = False
    resilience: Literal["high", "medium", "low", "very low"] | None = None
    longevity: Positive | None = None
    min_age: Age | None = None
    max_age: Age | None = None
    plus_group: bool = True
    linf: Positive | None = None
    k: Positive | None = None
    t0: float = 0.0
    length_cv: Annotated[float, Field(ge=0, lt=1)] | tuple[Positive, Positive] | None = None
    weight_a: Positive | None = None
    weight_b: Positive | None = None
    maturity_l50: Positive | None = None
    maturity_l95: Positive | None = None
    maturity_a50: Positive | None = None
    maturity_a95: Positive | None = None
    fecundity_a: Positive | None = None
    fecundity_b: Annotated[float, Field(ge=0)] | None = None
    linf_male: Positive | None = None
    k_male: Positive | None = None
    t0_male: float | None = None
    weight_a_male: Positive | None = None
    weight_b_male: Positive | None = None
    at_age: Annotated[Any, BeforeValidator(lambda s: None if s is None else _biology_table(s))] = Field(
        default=None, repr=False
    )
    borrowed: tuple[str, ...] = ()

    def __init__(self, **values: Any) -> None:
        if "M" in values:
            raise InputError(f"{_PLACE} does not take M. Give it under [priors], where a bare number fixes it.")
        refuse_unknown(values, type(self).model_fields, _PLACE)
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise explain(error, _PLACE) from None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for half, most in (("maturity_l50", "maturity_l95"), ("maturity_a50", "maturity_a95")):
            low, high = getattr(self, half), getattr(self, most)
            if high is not None and (low is None or high <= low):
                raise ValueError(f"{most} ({high:g}) needs a smaller {half}. Check both.")
        refuse_unknown(self.borrowed, self.curves(), "borrowed", "value")
        if self.maturity_l50 and self.maturity_a50:
            raise ValueError("maturity is given by both length and age. Keep one of the two.")
        if (self.fecundity_a is None) != (self.fecundity_b is None):
            raise ValueError("there is only one of fecundity_a and fecundity_b. Give both.")
        if self.at_age is not None:
            for key, age in (("min_age", self.at_age.index[0]), ("max_age", self.at_age.index[-1])):
                if getattr(self, key) not in (None, age):
                    raise ValueError(f"{key} is {getattr(self, key)}, but in at_age it is {age}. Remove {key}.")
        if (self.max_age is not None or self.at_age is not None) and len(self.ages) < 2:
            raise ValueError("an age-structured model needs two ages or more. Raise max_age.")
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LifeHistory) or self.curves() != other.curves():
            return False
        return other.at_age is None if self.at_age is None else self.at_age.equals(other.at_age)

    @property
    def ages(self) -> range:
        """The ages that a model follows."""
        if self.at_age is not None:
            return range(self.at_age.index[0], self.at_age.index[-1] + 1)
        if self.max_age is None:
            raise InputError(f"{_PLACE} needs max_age, the oldest age modelled, or an at_age table.")
        return range(self.min_age or 0, self.max_age + 1)

    @property
    def differs_by_sex(self) -> bool:
        """Whether any male value is given."""
        columns = [] if self.at_age is None else list(self.at_age)
        return any(name.endswith("_male") for name in [*self.curves(), *columns])

    @property
    def age_at_maturity(self) -> float | None:
        """The age at which half of the females are mature, if the life history shows it."""
        if self.tabulated("maturity"):
            return _half_way(self.at_age["maturity"], self.at_age["maturity"].max())
        if self.tabulated("fecundity"):
            output = self.at_age["fecundity"]
            if self.tabulated("weight"):
                output = (output / self.at_age["weight"]).fillna(0)
            return _half_way(output, output.max())
        if self.maturity_l50 and self.tabulated("length"):
            return _half_way(self.at_age["length"], 2 * self.maturity_l50)
        if self.maturity_l50 and self.linf and self.k:
            return max(self.t0 - math.log(max(1 - self.maturity_l50 / self.linf, 0.02)) / self.k, 0.5)
        return self.maturity_a50

    @property
    def adult_M(self) -> float:
        """The mean of the table's M over the ages from maturity on."""
        return float(self.at_age["M"].loc[math.floor(self.age_at_maturity or 0) :].mean())

    def tabulated(self, column: str) -> bool:
        """Whether `at_age` has this column."""
        return self.at_age is not None and column in self.at_age

    def curves(self) -> dict[str, Any]:
        """Every value that was given, except the table."""
        return self.model_dump(exclude={"at_age"}, exclude_defaults=True)

    def replace(self, **changes: Any) -> LifeHistory:
        """A copy with some values changed."""
        kept = {key: x for key, x in self.curves().items() if key not in (*self.borrowed, "borrowed")}
        own = LifeHistory(**{**kept, "at_age": self.at_age, **changes})
        # A borrowed value that no longer fits the others is dropped, with the rest.
        with suppress(InputError):
            return own.borrowing({key: getattr(self, key) for key in self.borrowed if key not in changes})
        return own

    def borrowing(self, values: Mapping[str, Any]) -> LifeHistory:
        """A copy that takes those of these values which it lacks, and lists them as `borrowed`."""
        taken = {key: x for key, x in values.items() if x is not None and getattr(self, key) is None}
        return LifeHistory(**self.curves() | taken, at_age=self.at_age, borrowed=tuple(taken)) if taken else self

    def own(self) -> LifeHistory:
        """A copy without its `borrowed` values."""
        return self.replace(**dict.fromkeys(self.borrowed)) if self.borrowed else self

    def require(self, purpose: str, *keys: str) -> None:
        """Raise unless every key has a value."""
        if absent := [key for key in keys if getattr(self, key) is None]:
            raise InputError(f"{_PLACE} needs {', '.join(absent)} for {purpose}.")

    @property
    def has_biology(self) -> bool:
        """Whether weight and spawning output are known at every age."""
        try:
            self.require_biology()
        except InputError:
            return False
        return True

    def require_biology(self) -> None:
        """Raise unless weight and spawning output are known at every age."""
        ages = self.ages
        by_length = not self.tabulated("weight") or bool(self.fecundity_a and not self.tabulated("fecundity"))
        if not self.tabulated("weight"):
            self.require("weight at age (or an at_age table with a weight column)", "weight_a", "weight_b")
        if not (self.tabulated("maturity") or self.tabulated("fecundity")):
            purpose = "maturity (or the other pair of maturity keys, or an at_age table with maturity)"
            if self.maturity_a50 is None:
                self.require(purpose, "maturity_l50", "maturity_l95")
                by_length = True
            else:
                self.require(purpose, "maturity_a95")
        if by_length and not self.tabulated("length"):
            self.require("length at age", "linf", "k")
        if self.maturity_a50 and self.maturity_a50 > ages[-1]:
            raise InputError(f"{_PLACE} maturity_a50 is above the oldest age, {ages[-1]}. Raise max_age.")
        if self.maturity_l50 and self.linf and self.maturity_l50 > 1.5 * self.linf:
            raise InputError(
                f"{_PLACE} maturity_l50 ({self.maturity_l50:g}) is far above linf ({self.linf:g}), so no fish "
                "would mature. Give both in the same unit."
            )
