"""The checks on a curve or a likelihood that the user defines."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bayes_stock.errors import InputError, located
from bayes_stock.priors import Prior
from bayes_stock.priors.distributions import as_prior


def checked_priors(
    name: object, function: Callable[..., Any], priors: Mapping[str, Any], leading: Sequence[str]
) -> dict[str, Prior]:
    """The priors of a function that takes the `leading` arguments, and then a parameter for each of them."""
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f'{name!r} cannot be the name of a curve or a likelihood. Give one word, such as "gompertz".')
    if not callable(function) or not isinstance(priors, Mapping):
        raise InputError(f'"{name}" needs a function, and a mapping from its parameters to their priors.')
    try:
        inspect.signature(function).bind(*leading, **priors)
    except TypeError as error:
        wanted = ", ".join([*leading, *map(str, priors)])
        raise InputError(
            f'"{name}" needs a function of ({wanted}), with a prior for each parameter: {error}.'
        ) from None
    checked = {}
    for part, prior in priors.items():
        with located(f'"{name}", the prior on {part}'):
            checked[part] = as_prior(prior)
    return checked
