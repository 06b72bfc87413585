"""An operating model in plain arrays, which is all that a worker needs of it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_stock.advice.future_stock import Aged, Array, Dynamics
from bayes_stock.errors import AssessmentWarning, InputError, located
from bayes_stock.kernels.ages import recruit_curves as recruitment
from bayes_stock.kernels.ages import reference_rates
from bayes_stock.kernels.ages.recruit_forms import compensatory_form
from bayes_stock.simulation.fleet_and_sampling import Effort, Sampling
from bayes_stock.simulation.operating_settings import OperatingSettings
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.life_history import life_curves, schedules

_USUAL_YEARS, _USUAL_SIGMA_R, _USUAL_INDEX_SD = 30, 0.6, 0.2
# Selectivity at length is averaged over this many equal steps, if there are no bins.
_STEPS = 60


class Curve(NamedTuple):
    """Thompson's selectivity, by year. `shares` by (sex, age, length) makes it a curve of length."""

    x: Array
    x50: Array
    slope: float
    dome: Array
    shares: Array | None

    def at(self, step: int, shift: Array) -> Array:
        """By (replicate, x), with `x50` multiplied by `shift`."""
        x50, dome = (values[min(step, len(values) - 1)] for values in (self.x50, self.dome))
        return life_curves.domed(self.x, x50 * shift[:, None], self.slope, dome)

    def at_age(self, step: int, shift: Array) -> Array:
        selected = self.at(step, shift)
        return selected[:, None] if self.shares is None else (self.shares * selected[:, None, None]).sum(axis=-1)


class Index(NamedTuple):
    """An index. `weight` is what each fish adds to it, or None if that follows the fishery's selectivity."""

    name: str
    weight: Array | None
    timing: float
    sd: Array


@dataclass(frozen=True)
class Conditioning:
    """`stock` is at the start of the history, which lasts `years`. `known` has the life history and any real data."""

    saved_as: ClassVar[str] = "Basis"

    stock: Dynamics
    known: Stock
    years: int
    F: Array
    sampling: Sampling
    variation: dict[str, tuple[float, float]]
    index: Index | None = None
    effort: Effort | None = None
    curve: Curve | None = None
    survey: Array | None = None
    lengths: Array | None = None
    last_catch: float = np.nan
    parameters: dict[str, float] = field(default_factory=dict)

    def rows(self, seed: int, replicates: Sequence[int]) -> Conditioning:
        """With a version of the stock for each replicate. Every draw of a result is used before any is used twice."""
        count = len(self.stock)
        rows = np.random.default_rng(seed).permutation(count)[np.array(replicates) % count]
        if count == 1:
            return replace(self, stock=self.stock.repeated(len(rows)))
        index = self.index and Index(*(x[rows] if np.ndim(x) and len(x) > 1 else x for x in self.index))  # type: ignore[arg-type, index]
        return replace(self, stock=self.stock.take(rows), F=self.F[rows], index=index)


def _variation(model: OperatingSettings) -> dict[str, tuple[float, float]]:
    """The sd and autocorrelation of each thing that varies, besides recruitment."""
    owners = {"M": model, "selectivity": model, "q": model.sampling}
    return {name: (getattr(x, f"{name}_sd"), getattr(x, f"{name}_autocorrelation")) for name, x in owners.items()}


def _length_shares(life: LifeHistory, sexes: int, bins: Sequence[float] | Array) -> Array:
    if not (life.length_cv or life.tabulated("length_sd")) or (lengths := schedules.mean_lengths(life)) is None:
        raise InputError("[life_history] needs linf, k and length_cv for lengths in the catch or selectivity.")
    edges = (np.array(bins[1:]) + bins[:-1]) / 2
    return np.array([life_curves.length_distribution(*pair, edges) for pair in zip(*lengths, strict=True)])[:sexes]


def _survey(life: LifeHistory, sampling: Sampling, needed: bool) -> Array | None:
    if sampling.survey_a50 is not None:
        return life_curves.logistic(np.array(life.ages), sampling.survey_a50, sampling.survey_slope)
    if (survey := schedules.column(life, "survey_vulnerability")) is None and (needed or sampling.survey_ages_n):
        raise InputError("[sampling] needs survey_a50 for a survey, or survey_vulnerability in the life history.")
    return survey


def _curve(model: OperatingSettings, life: LifeHistory, sexes: int) -> Curve | None:
    if (x50 := model.selectivity_a50 or model.selectivity_l50) is None:
        return None
    x, shares = np.array(life.ages, float), None
    if model.selectivity_l50:
        longest = 1.5 * schedules.lengths_at_age(life)[0].max()
        x = np.array(model.sampling.length_bins or np.linspace(0, longest, _STEPS + 1)[1:])
        shares = _length_shares(life, sexes, x)
    return Curve(x, np.atleast_1d(x50), model.selectivity_slope or 0.0, np.atleast_1d(model.selectivity_dome), shares)


def _unfished(model: OperatingSettings, life: LifeHistory, biology: schedules.Schedules, selectivity: Array) -> Aged:
    if (pattern := schedules.column(life, "M")) is None and model.M is None:
        raise InputError("[operating_model] needs M, or a life history with M by age.")
    M = np.full(
        biology.weight.shape, model.M if pattern is None else pattern * (model.M or life.adult_M) / life.adult_M
    )
    with located("[operating_model]"):
        form = compensatory_form(model.srr, "single equilibrium, and no MSY")
    if (model.srr_shape is None) == form.shaped:
        raise InputError(f"[operating_model] {model.srr} {'needs a' if form.shaped else 'has no'} srr_shape.")
    if model.srr == "beverton_holt" and (model.steepness or 0) > 1:
        raise InputError(f"[operating_model] steepness is {model.steepness:g}. Beverton and Holt's is at most 1.")
    shape, one = np.array([model.srr_shape if form.shaped else 1.0]), np.ones(1)
    if model.steepness:
        strength = recruitment.strength(form, model.steepness * one, shape)
    else:
        strength = recruitment.link(form, (model.compensation_ratio or 0) * one, shape)
    pulse = model.harvest == "pulse"
    fixed: dict[str, Any] = {"year": model.first_year, "lag": life.ages[0], "plus_group": life.plus_group}
    fixed |= {"max_F": model.max_F * one, "R0": model.R0 * one, "form": form, "strength": strength, "shape": shape}
    # These and the numbers are found below, from the rest.
    fixed |= dict.fromkeys(("history", "B0", "Bmsy", "Fmsy"), one)
    stock = Aged(
        discrete=pulse,
        **fixed,
        numbers=M[None],
        M=M[None],
        selectivity=np.broadcast_to(selectivity, (1, *M.shape)).copy(),
        # Discrete harvest is at mid-year, and a pulse at the start takes more fish.
        weight=(biology.weight * np.exp(pulse * M / 2))[None],
        fecundity=biology.fecundity[None],
    )
    numbers = model.R0 * stock.per_recruit(0 * one)[0]
    B0 = (numbers * biology.fecundity).sum(axis=(1, 2))
    stock = replace(stock, numbers=numbers, B0=B0, history=np.full((1, stock.lag + 1), B0))
    Bmsy, MSY = stock.equilibrium(Fmsy := stock.reference_F(reference_rates.MSY))
    if not MSY[0] > 0:
        raise InputError("[operating_model] gives no yield. Check the selectivity against the ages, and the curve.")
    return replace(stock, Fmsy=Fmsy, Bmsy=Bmsy)


def _with_recruitment(stock: Any, model: OperatingSettings) -> Any:
    given = {"sigma": model.sigma_R, "correlation": model.recruitment_autocorrelation}
    return replace(stock, **{name: np.array([x]) for name, x in given.items() if x is not None})


def of_life_history(model: Any) -> Conditioning:
    life, sampling = model.life_history, model.sampling
    biology = schedules.schedules(life)
    sexes = schedules.SEXES[: len(biology.weight)]
    if curve := _curve(model, life, len(sexes)):
        selectivity = curve.at_age(10**9, np.ones(1))
    elif life.tabulated("selectivity"):
        selectivity = np.array([schedules.column(life, "selectivity", sex) for sex in sexes])
    else:
        selectivity = biology.maturity
    stock = replace(_unfished(model, life, biology, selectivity), sigma=np.array([_USUAL_SIGMA_R]))

    given = model.F if model.F_Fmsy is None else model.F_Fmsy
    years = model.years or (len(given) if isinstance(given, tuple) else _USUAL_YEARS)
    for name in ("F", "F_Fmsy", "selectivity_a50", "selectivity_l50", "selectivity_dome"):
        if isinstance(values := getattr(model, name), tuple) and (len(values) != years or years < 3):
            raise InputError(
                f"[operating_model] {name} has {len(values)} values. Give one, or one for each of {max(years, 3)} "
                "years."
            )
    for name in ("first_year", "first_index_year", "first_aged_year"):
        if not model.first_year <= (getattr(sampling, name) or model.first_year) < model.first_year + years:
            raise InputError(f"[sampling] {name} should be from {model.first_year} to {model.first_year + years - 1}.")
    F = np.minimum(3 * np.arange(1, years + 1) / years, 1.5) if given is None else np.full(years, given)

    surveyed = sampling.survey_a50 is not None or life.tabulated("survey_vulnerability")
    measure = sampling.index_of or ("survey" if surveyed else "exploitable")
    survey = _survey(life, sampling, measure.startswith("survey"))
    each = {"spawning": biology.fecundity, "total": biology.weight}
    if survey is not None:
        each |= {"survey": survey * biology.weight, "survey_numbers": survey + 0 * biology.weight}
    weight, sd = sampling.q * each[measure][None] if measure in each else None, sampling.index_sd
    index = Index("index", weight, sampling.index_timing, np.array([_USUAL_INDEX_SD if sd is None else sd]))
    curve_at = stock.form, 0.2, stock.strength, stock.shape
    parameters = {"M": model.M or life.adult_M, "R0": model.R0, "steepness": recruitment.recruits(*curve_at)[0]}
    parameters |= {"q": sampling.q, "compensation_ratio": recruitment.inverse_link(stock.form, *curve_at[2:])[0]}
    return Conditioning(
        _with_recruitment(stock, model),
        Stock("Simulated stock", life_history=life),
        years,
        (F * (1.0 if model.F is not None else stock.Fmsy))[None],
        sampling,
        _variation(model),
        index if sampling.index else None,
        model.effort,
        curve,
        survey,
        _length_shares(life, len(sexes), sampling.length_bins) if sampling.length_bins else None,
        parameters=parameters,
    )


def of_result(model: Any) -> Conditioning:
    from bayes_stock.advice import fitted_stock
    from bayes_stock.advice.future_covariates import names_of_covariates
    from bayes_stock.advice.projection import warn_if_untrusted

    result, sampling = model.result, model.sampling
    fitted_stock.require_result(result, "An operating model's result")
    warn_if_untrusted(result)
    if covariates := names_of_covariates(result):
        message = f"The operating model gives {', '.join(covariates)} no effect after the year of the result's OFL."
        warnings.warn(message, AssessmentWarning, stacklevel=4)
    stock, known, catch = fitted_stock.dynamics_of(result), result.stock, fitted_stock.recorded_catch(result)
    if isinstance(stock, Aged) and stock.seasons > 1:
        raise InputError("An operating model has yearly steps, and this result has seasons. Fit it without them.")
    own = {"first_year", "first_index_year", "first_aged_year", "index_of", "index_timing", "q", "length_bins"}
    own.add("mean_unbiased")
    for name in sorted(own & sampling.model_fields_set):
        raise InputError(f"[sampling] {name} comes from the result's own data. Leave it out.")
    index, survey, lengths = None, None, None
    if isinstance(sampling.index, str) or (sampling.index and fitted_stock.has_index(result)):
        found = fitted_stock.future_index(result, sampling.index if isinstance(sampling.index, str) else None)
        sd = found.sd if sampling.index_sd is None else np.array([sampling.index_sd])
        index = Index(found.observed.name, found.weight, found.timing, sd)
    if isinstance(stock, Aged):
        last = 0 if known.age_composition is None else round(known.age_composition["n"].iloc[-1])
        changes = {
            "ages_n": last if sampling.ages_n is None else sampling.ages_n,
            "catch_at_age": known.catch_at_age is not None,
        }
        if known.catch_at_length is not None:
            lengths = _length_shares(known.life_history, 1, bins := tuple(known.catch_at_length))
            changes["length_bins"] = bins
        sampling, survey = sampling.model_copy(update=changes), _survey(known.life_history, sampling, False)
    else:
        given = model.model_fields_set - {"result", "sampling"}
        for name in sorted(given | {x for x in ("ages_n", "survey_ages_n", "catch_at_age") if getattr(sampling, x)}):
            raise InputError(f"The {result.model} result has no ages, so {name} does not apply to it. Leave it out.")
    F = fitted_stock.flat(result.posterior["F"])[:, -2:-1]
    extras: Any = {
        "survey": survey,
        "lengths": lengths,
        "last_catch": np.nan if catch is None else float(catch.iloc[-1]),
    }
    return Conditioning(_with_recruitment(stock, model), known, 0, F, sampling, _variation(model), index, **extras)
