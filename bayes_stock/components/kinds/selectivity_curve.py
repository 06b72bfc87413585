"""Each selectivity curve, with its parameters and their default priors. Every model reads them from `CURVES`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from bayes_stock import components as c
from bayes_stock.components.kinds.own_kinds import checked_priors
from bayes_stock.errors import InputError
from bayes_stock.priors import Beta, Fixed, LogNormal, Normal, Prior
from bayes_stock.priors.choice import ASSUMED
from bayes_stock.runtime.registries import CURVES
from bayes_stock.stock import LifeHistory
from bayes_stock.stock.life_history import schedules

# A curve that rises within this share of one age or bin is a knife edge already. Steeper ones would fit alike.
_STEEPEST = 0.3


class Scale(NamedTuple):
    """What a default prior is scaled to: the `size` of which `basis` is the name. The curve is read every `spacing`."""

    by: Literal["age", "length"]
    size: float
    basis: str
    spacing: float = 1.0

    @property
    def middle(self) -> float:
        """Where a curve is usually half way up."""
        return self.size / 2 if self.by == "length" else self.size


class Fish(NamedTuple):
    """Those that a curve selects from. `x` are their ages or lengths.

    A fleet may have its own `table` of points, and ages at which it is free to `step`. Stock Synthesis's curves
    also read the `span` of a dome's limbs, the sex that has the offsets, and which x `is_selected` at all.
    """

    x: np.ndarray
    sexes: int
    life_history: LifeHistory
    maturity: Any = None
    table: list[list[float]] | None = None
    step: range = range(0)
    span: tuple[float, float] | None = None
    offset_sex: str = "male"
    is_selected: np.ndarray | float = 1.0


DefaultPrior: TypeAlias = Prior | Callable[[Scale], Prior]


@dataclass(frozen=True, eq=False)
class SelectivityCurve:
    """A curve of your own. Give it to a model wherever that takes the name of a selectivity.

    Parameters
    ----------
    name
        By which results and reports know it.
    function
        From ages or lengths, and then its parameters by name, to the share selected. Write it with NumPy's or
        PyTensor's functions, element by element: a parameter may be an array that broadcasts against the ages.
    priors
        The default prior of each parameter. The parameter ``peak`` is ``selectivity_peak`` in a model, or
        ``selectivity_peak_trawl`` in one with fleets.
    """

    name: str
    function: Callable[..., Any]
    priors: Mapping[str, DefaultPrior]
    _: KW_ONLY
    # Parameters that it has only if they are asked for, and for each of those of males, the one that it changes.
    _optional: Mapping[str, DefaultPrior] = field(default_factory=dict)
    _of_males: Mapping[str, str] = field(default_factory=dict)
    # The quantile of the sampled fish at which the search for a parameter begins.
    _starts: Mapping[str, float] = field(default_factory=dict)
    _by_length: bool = True
    _is_smooth: bool = True
    _is_built_in: bool = False
    # One that is made for a fleet's own knots or ages is not in `CURVES`.
    _is_listed: bool = True

    def __post_init__(self) -> None:
        if self._is_built_in:
            CURVES.built_in.update({self.name: self} if self._is_listed else {})
            return
        if "sd" in self.priors:
            raise InputError(f'The curve "{self.name}" has a parameter sd, which means its yearly change. Rename it.')
        object.__setattr__(self, "priors", checked_priors(self.name, self.function, self.priors, ("x",)))
        CURVES.add_own(self.name, self)

    @property
    def __name__(self) -> str:
        return self.name

    def _default(self, part: str, scale: Scale) -> Prior:
        prior = {**self.priors, **self._optional}[part]
        return prior if isinstance(prior, Prior) else prior(scale)

    def _bounds(self) -> tuple[float, float] | None:
        """None leaves them to `priors.ranges`, which knows the package's own parameters."""
        return None if self._is_built_in else (-math.inf, math.inf)

    def _is_signed(self, part: str) -> bool:
        """Whether a change in the parameter is added to it, and not multiplied."""
        return part in ("step", "male_shift") or isinstance(self.priors.get(part), Normal)

    def _selected(self, fish: Fish, parts: Mapping[str, Any]) -> Any:
        """It broadcasts to (sex, period, x). Each of the `parts` is one number, or has a row for each period."""
        is_male = (np.arange(fish.sexes) == 1.0)[:, None, None]
        own = {name: value for name, value in parts.items() if not name.startswith("male_") or name in self.priors}
        for name, changed in self._of_males.items():
            if name in parts and name == "male_shift":
                own[changed] = own[changed] + is_male * parts[name]
            elif name in parts:
                own[changed] = own[changed] * (~is_male + is_male * parts[name])
        selected = self._shape(fish, own)
        if "male_scale" in self._optional and "male_scale" in parts:
            ratio = parts["male_scale"]
            return selected * (~is_male + is_male * ratio) / (1 + (ratio > 1) * (ratio - 1))
        return selected

    def _shape(self, fish: Fish, parts: Mapping[str, Any]) -> Any:
        return self.function(c.as_tensor(fish.x), **parts)


class _OfFish(SelectivityCurve):
    """Its function takes all that is known of the fish, and not only their ages or lengths."""

    def _shape(self, fish: Fish, parts: Mapping[str, Any]) -> Any:
        return self.function(fish, **parts)


def scaled(
    of_length: float, of_age: float, log_sd: float | None = None, is_width: bool = False
) -> Callable[[Scale], Prior]:
    """A wide lognormal prior about a share of the scale."""

    def prior(scale: Scale) -> Prior:
        by_length = scale.by == "length"
        median = (of_length if by_length else of_age) * scale.size
        least = min(_STEEPEST * scale.spacing, median / 2) if is_width else None
        source = f"{ASSUMED}wide, and scaled to {scale.basis}"
        return LogNormal(median=median, log_sd=log_sd or (0.5 if by_length else 0.75), lower=least, source=source)

    return prior


def _male_shift(scale: Scale) -> Prior:
    share = 0.15 if scale.by == "length" else 0.5
    return Normal(mean=0, sd=share * scale.size, source=f"{ASSUMED}wide, and scaled to {scale.basis}")


def _a50(scale: Scale) -> Prior:
    return LogNormal(median=scale.middle, log_sd=0.5, source=f"{ASSUMED}centred on {scale.basis}")


def _slope(scale: Scale) -> Prior:
    source = f"{ASSUMED}95% selection at 1.3 times {scale.basis}"
    return LogNormal(median=math.log(19) / (0.3 * scale.middle), log_sd=0.5, source=source)


def _stepped(fish: Fish, step: Any) -> Any:
    position = (fish.x - fish.step[0] + 1).clip(0, len(fish.step)).astype(int)
    return c.stepped_selectivity(step)[..., position]


def _tabulated(fish: Fish) -> Any:
    if fish.table:
        points, *shares = np.transpose(fish.table)
        return np.array([np.interp(fish.x, points, shares[-sex]) for sex in range(fish.sexes)])[:, None]
    by_sex = [schedules.column(fish.life_history, "selectivity", sex) for sex in schedules.SEXES[: fish.sexes]]
    return c.known("selectivity_at_age", np.array(by_sex))[:, None]


AS_FEMALES = LogNormal(median=1, log_sd=0.5, source=ASSUMED + "males are selected about as females are")
_MOSTLY_LOW = Beta(mean=0.25, sd=0.2, source=ASSUMED + "more likely low than high")

SelectivityCurve(
    "logistic",
    lambda x, half, width: c.ogive(x, half, half + width),
    {"half": scaled(0.5, 1.0), "width": scaled(0.12, 0.5, 0.75, is_width=True)},
    _optional={"male_shift": _male_shift, "male_rise": AS_FEMALES, "male_scale": AS_FEMALES},
    _of_males={"male_shift": "half", "male_rise": "width"},
    _starts={"half": 0.2},
    _is_built_in=True,
)
SelectivityCurve(
    "double_normal",
    lambda x, **parts: c.double_normal_selectivity(x, **parts),
    {
        "peak": scaled(0.65, 1.5),
        "rise": scaled(0.15, 0.5, 0.75, is_width=True),
        "fall": scaled(0.5, 3.0, 1.0, is_width=True),
    },
    _optional={
        "top": scaled(0.1, 0.5, 1.0),
        **dict.fromkeys(("first", "last"), _MOSTLY_LOW),
        "male_shift": _male_shift,
        **dict.fromkeys(("male_rise", "male_fall", "male_scale"), AS_FEMALES),
    },
    _of_males={"male_shift": "peak", "male_rise": "rise", "male_fall": "fall"},
    _starts={"peak": 0.5},
    _is_built_in=True,
)
SelectivityCurve(
    "logistic_slope",
    lambda x, a50, slope: c.logistic_selectivity(x, a50, slope),
    {"a50": _a50, "slope": _slope},
    _is_built_in=True,
)
SelectivityCurve(
    "domed",
    lambda x, a50, slope, dome: c.domed_selectivity(x, a50, slope, dome),
    {"a50": _a50, "slope": _slope, "dome": Beta(mean=0.1, sd=0.07, source=ASSUMED + "a mild dome")},
    _is_built_in=True,
)
SelectivityCurve(
    "knife_edge",
    lambda x, a50: c.knife_edge_selectivity(x, a50),
    {"a50": lambda scale: Fixed(scale.middle, source=ASSUMED + scale.basis)},
    _is_smooth=False,
    _is_built_in=True,
)
_OfFish(
    "free",
    _stepped,
    {"step": Normal(mean=0, sd=1.5, source=ASSUMED + "at most twentyfold from one age to the next")},
    _optional={"male_scale": AS_FEMALES},
    _by_length=False,
    _is_built_in=True,
)
_OfFish("table", _tabulated, {}, _is_built_in=True)
_OfFish("maturity", lambda fish: fish.maturity[..., None, :], {}, _by_length=False, _is_built_in=True)
_OfFish("all", lambda fish: np.ones(len(fish.x)), {}, _is_built_in=True)
