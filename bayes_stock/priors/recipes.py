"""Priors that assessment.toml describes by how they are made, as in ``{ from = "then" }``."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from bayes_stock import priors
from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.priors.distributions import Prior, as_prior
from bayes_stock.priors.mortality import ESTIMATORS
from bayes_stock.priors.ranges import range_of
from bayes_stock.stock import Stock

SHARED_KEYS = ("lower", "upper", "source")


def _makers(name: str, stock: Stock) -> dict[str, Callable[..., Prior]]:
    life_history = stock.life_history
    if name in ("M", "M_male"):
        return {method: partial(priors.natural_mortality, life_history, method) for method in ESTIMATORS}
    if name == "r":
        return {"euler_lotka": partial(priors.euler_lotka_r, life_history)}
    if name == "steepness":
        return {"life_history": partial(priors.steepness_from_life_history, life_history)}
    if name == "depletion":
        return {
            "catch": partial(priors.depletion_from_catch, stock),
            "vulnerability": priors.depletion_from_vulnerability,
        }
    raise InputError("only M, r, steepness and depletion can be made from other inputs. Give a distribution.")


def _called(maker: Callable[..., Prior], given: Mapping[str, Any], label: str) -> Prior:
    declared = inspect.signature(maker).parameters
    refuse_unknown(given, declared, label)
    for key in (key for key, x in declared.items() if x.default is x.empty and key not in given):
        raise InputError(f"{label} needs a value for {key}.")
    for key, value in given.items():
        if isinstance(value, str) and "str" not in str(declared[key].annotation):
            raise InputError(f'{key} is "{value}". Write a number without quotes.')
    return maker(**given)


def resolve(name: str, given: object, stock: Stock, span: tuple[float, float], fill: Callable[[str], object]) -> Prior:
    """The prior for `name`, in any form that a user may give it.

    `span` is the parameter's range, and `fill` gives any of a recipe's arguments that the model knows.
    """
    if isinstance(given, Mapping) and "quantiles" in given:
        ends = {key: end for key, end in zip(("lower", "upper"), span, strict=True) if math.isfinite(end)}
        return _called(priors.from_quantiles, {**ends, **given}, "a prior by quantiles")
    if not isinstance(given, Mapping) or "from" not in given:
        return as_prior(given)
    if given["from"] == "posterior":
        raise InputError("in Python, give bs.priors.from_posterior(result, quantity) for a prior from a posterior.")
    settings, makers = dict(given), _makers(name, stock)
    refuse_unknown([recipe := str(settings.pop("from"))], makers, "from", "choice")
    changes = {key: settings.pop(key) for key in SHARED_KEYS if key in settings}
    for key in inspect.signature(makers[recipe]).parameters.keys() & {"M", "steepness", "year"}:
        if key not in settings:
            settings[key] = fill(key)
        elif key != "year":
            settings[key] = resolve(key, settings[key], stock, (range_of(key)[0], math.inf if key == "M" else 1), fill)
    return _called(makers[recipe], settings, f'"{recipe}"').replace(**changes)
