"""Priors as plain data. `components.prior` turns one into a random variable."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from statistics import NormalDist
from typing import Annotated, Any, ClassVar, Never, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from bayes_stock.errors import InputError, explain, refuse_unknown
from bayes_stock.runtime.display import html_block

Positive = Annotated[float, Field(gt=0)]

# A prior with more of its mass than this outside its parameter's range is taken for a mistake.
_MOST_OUTSIDE = 0.1


class Prior(BaseModel):
    """What every prior has.

    Parameters
    ----------
    source
        Where it comes from. Printed and saved with the result.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, strict=True)

    dist: ClassVar[str]
    source: str = Field(default="given by the user", repr=False)

    def __init__(self, *unnamed: Never, **values: Any) -> None:
        place = f"a {self.dist} prior"
        if unnamed or (self.dist == "lognormal" and values.keys() & {"mean", "sd"}):
            needed = [name for name, field in type(self).model_fields.items() if field.is_required()]
            scale = " log_sd is the sd of the logarithm." * ("log_sd" in needed)
            raise InputError(f"{place} takes {' and '.join(needed)}, by name.{scale}")
        refuse_unknown(values, type(self).model_fields, place)
        plain = {key: _plain_number(value) for key, value in values.items()}
        try:
            super().__init__(**plain)
        except ValidationError as error:
            raise explain(error, place) from None

    def __str__(self) -> str:
        settings = self.model_dump(exclude={"source", "correlations"}, exclude_none=True)
        ordered = sorted(settings, key=lambda key: key in ("lower", "upper"))
        tied = ", ".join(f"{name} ({x:z.2f})" for name, x in (getattr(self, "correlations", None) or {}).items())
        numbers = ", ".join(f"{key}={settings[key]:.4g}" for key in ordered)
        return f"{self.dist}({numbers})" + (f", correlated with {tied}" if tied else "")

    def _repr_html_(self) -> str:
        return html_block(str(self), self.source)

    def to_dict(self) -> dict[str, Any]:
        """The prior as it is written in assessment.toml."""
        return {"dist": self.dist, **self.model_dump(exclude_none=True)}

    @property
    def centre(self) -> float:
        """A typical value."""
        given = self.model_dump()
        stated = [given[key] for key in ("value", "median", "mean") if key in given]
        return stated[0] if stated else (given["lower"] + given["upper"]) / 2

    def within(self, lower: float, upper: float) -> Self:
        """This prior on a parameter that lies between two bounds. Raises if it does not fit there."""
        raise NotImplementedError

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed, such as ``upper=0.5``."""
        return type(self)(**{**self.model_dump(), **changes})

    def _misfit(self, lower: float, upper: float, mend: str) -> InputError:
        span = f"between {lower:g} and {upper:g}" if math.isfinite(upper) else f"above {lower:g}"
        return InputError(f"the parameter lies {span}, and {self} does not. {mend}")


class Priors(dict[str, Prior]):
    """Priors by parameter. A notebook shows them as a table. `defaults` names those that the user did not give."""

    def __init__(self, priors: Mapping[str, Prior] | None = None, defaults: Iterable[str] = ()) -> None:
        super().__init__(priors or {})
        self.defaults = frozenset(defaults)

    def _repr_html_(self) -> str:
        rows = [(name, prior, prior.source) for name, prior in self.items()]
        return html_block("Priors", (rows, ("Parameter", "Prior", "Source")))


class Fixed(Prior):
    """A parameter that is taken as known. A bare number means the same."""

    dist = "fixed"
    value: float

    def __init__(self, value: float | None = None, **values: Any) -> None:
        super().__init__(value=value, **values)

    def __str__(self) -> str:
        return f"fixed at {self.value:.4g}"

    def within(self, lower: float, upper: float) -> Self:
        if not lower <= self.value <= upper:
            raise self._misfit(lower, upper, "Give a value in that range.")
        return self


class _Bounded(Prior):
    lower: float | None = None
    upper: float | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower:g}) should be below upper ({self.upper:g}).")
        return self

    def within(self, lower: float, upper: float) -> Self:
        if any(bound is not None and not lower <= bound <= upper for bound in (self.lower, self.upper)):
            raise self._misfit(lower, upper, "Move its lower and upper bounds into that range.")
        return self


class Uniform(_Bounded):
    """Uniform between `lower` and `upper`."""

    dist = "uniform"
    lower: float
    upper: float


class LogUniform(_Bounded):
    """Uniform in its logarithm, between `lower` and `upper`."""

    dist = "loguniform"
    lower: Positive
    upper: Positive

    @property
    def centre(self) -> float:
        return math.sqrt(self.lower * self.upper)


class Beta(_Bounded):
    """A beta distribution stretched over `lower` to `upper`, with `mean` and `sd` on that scale.

    The bounds default to the parameter's own range: 0 to 1 for depletion, 0.2 to 1 for steepness.
    """

    dist = "beta"
    mean: float
    sd: Positive

    @model_validator(mode="after")
    def _check_moments(self) -> Self:
        if self.lower is None or self.upper is None:
            return self
        span = f"{self.lower:g} to {self.upper:g}"
        if not self.lower < self.mean < self.upper:
            raise ValueError(f"its mean ({self.mean:g}) is outside its range, {span}. Move it into that range.")
        widest = math.sqrt((self.mean - self.lower) * (self.upper - self.mean))
        if self.sd >= widest:
            raise ValueError(f"with mean {self.mean:g} on {span}, sd should be below {widest:.3g}.")
        return self

    def within(self, lower: float, upper: float) -> Self:
        super().within(lower, upper)
        low, high = (lower, upper) if math.isfinite(upper - lower) else (max(lower, 0.0), 1.0)
        return self.replace(
            lower=low if self.lower is None else self.lower, upper=high if self.upper is None else self.upper
        )


class _Truncatable(_Bounded):
    correlations: dict[str, Annotated[float, Field(ge=-1, le=1)]] | None = None

    def _below(self, value: float) -> float:
        """The share of the uncut distribution that is below `value`."""
        raise NotImplementedError

    def within(self, lower: float, upper: float) -> Self:
        super().within(lower, upper)
        own = (
            -math.inf if self.lower is None else self.lower,
            math.inf if self.upper is None else self.upper,
        )
        low, high = max(lower, own[0]), min(upper, own[1])
        stated, kept = self._below(own[1]) - self._below(own[0]), self._below(high) - self._below(low)
        if stated < 1e-9 or kept < (1 - _MOST_OUTSIDE) * stated:
            raise self._misfit(lower, upper, "Move or narrow it, or give it lower and upper bounds in that range.")
        unbounded_below = low == -math.inf or (low <= 0 and isinstance(self, LogNormal))
        return self.replace(lower=None if unbounded_below else low, upper=None if high == math.inf else high)


class Normal(_Truncatable):
    """A normal distribution, cut off at `lower` and `upper` if they are given. It may have `correlations`."""

    dist = "normal"
    mean: float
    sd: Positive

    def _below(self, value: float) -> float:
        return NormalDist(self.mean, self.sd).cdf(value)


class LogNormal(_Truncatable):
    """A lognormal distribution by its `median` and the standard deviation of its logarithm, `log_sd`.

    It is cut off at `lower` and `upper` if they are given. `correlations` are those of its logarithm with other
    parameters, by name. Their priors must state the same.
    """

    dist = "lognormal"
    median: Positive
    log_sd: Positive

    def _below(self, value: float) -> float:
        return NormalDist(math.log(self.median), self.log_sd).cdf(math.log(value)) if value > 0 else 0.0


class _AnyPositive(Prior):
    def within(self, lower: float, upper: float) -> Self:
        if (lower, upper) != (0, math.inf):
            raise self._misfit(lower, upper, "Use a distribution that takes bounds.")
        return self


class LogStudentT(_AnyPositive):
    """A lognormal's heavy-tailed kin: the logarithm is Student's t with `df` degrees of freedom.

    It keeps a parameter near its `median` unless the data insist otherwise. `log_scale` is the t's scale, which
    takes the place of a lognormal's `log_sd`.
    """

    dist = "logstudentt"
    median: Positive
    log_scale: Positive
    df: Positive


class GammaPrecision(_AnyPositive):
    """For a standard deviation: 1/sd² is gamma with this `shape` and `rate`, as in JAGS and JABBA.

    The standard deviation is cut off at `upper` if that is given.
    """

    dist = "gamma_precision"
    shape: Positive
    rate: Positive
    upper: Positive | None = None

    @property
    def centre(self) -> float:
        return min(math.sqrt(self.rate / self.shape), self.upper or math.inf)


_BY_NAME: dict[str, type[Prior]] = {
    kind.dist: kind for kind in (LogNormal, Beta, Normal, Uniform, LogUniform, LogStudentT, GammaPrecision, Fixed)
}


def as_prior(given: object) -> Prior:
    """A prior from a `Prior`, a bare number, or a mapping such as assessment.toml holds."""
    if isinstance(given, Prior):
        return given
    if isinstance(number := _plain_number(given), float):
        return Fixed(number)
    if not isinstance(given, Mapping) or "dist" not in given:
        raise InputError(
            f'{given!r} is not a prior. Give a number, or a table such as {{ dist = "lognormal", '
            "median = 0.2, log_sd = 0.3 }."
        )
    name = str(given["dist"]).lower()
    refuse_unknown([name], _BY_NAME, "dist", "choice")
    return _BY_NAME[name](**{key: value for key, value in given.items() if key != "dist"})


def _plain_number(value: object) -> object:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else value
