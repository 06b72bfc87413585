"""A user's function as a factory, whose models can be built again for every check."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import update_wrapper
from typing import TYPE_CHECKING, Any

from bayes_stock.components.graph.overrides import GivenPriors, Overrides, applying, current
from bayes_stock.errors import AssessmentWarning, InputError, located, refuse_unknown
from bayes_stock.models.framework.factory import require_stock, stamp, with_own_names
from bayes_stock.models.framework.specification import Specification, own_definitions, plain_priors
from bayes_stock.priors import species
from bayes_stock.priors.distributions import Priors, as_prior
from bayes_stock.runtime.registries import MODELS
from bayes_stock.stock import Stock

if TYPE_CHECKING:
    import pymc as pm


def factory(function: Callable[..., pm.Model]) -> OwnFactory:
    """Make a factory of your own ``def name(stock, priors=None, ...) -> pm.Model``.

    Its models keep their stock and their priors, so they get the report, sensitivity studies, retrospectives,
    hindcasts, batches and closed loops. It may build a model from `components`, or add to one from `models`.

    A prior that the caller gives takes the place of the one of that name, in `components.parameter` or in the
    package's model. The function's own argument `priors` has only those that were given, or else is None. Any option
    that the function does not take goes to the package's model that it builds on.

    The function must take its years and its data from `stock`, since a retrospective gives it a shorter one.
    """
    return OwnFactory(function)


class OwnFactory:
    """What `factory` returns. It is called as the function was."""

    __name__: str

    def __init__(self, function: Callable[..., pm.Model]) -> None:
        if not inspect.isfunction(function) or not function.__name__.isidentifier():
            raise InputError("bs.factory takes a function with a name. Write @bs.factory above its def.")
        if not inspect.signature(function).parameters or function.__name__ in ("custom", "ensemble", "joint"):
            raise InputError(f"{function.__name__} needs a name of its own, and the stock as its first argument.")
        update_wrapper(self, function)
        self._function = function
        MODELS.add_own(self.__name__, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnFactory, (self._function,)

    def __repr__(self) -> str:
        return f"<factory {self.__name__}{inspect.signature(self._function)}>"

    def __call__(self, stock: Stock, *others: Any, **named: Any) -> pm.Model:
        return self._built(stock, others, named, strict=True)

    def specify(self, stock: Stock, **given: Any) -> Specification:
        with warnings.catch_warnings(action="ignore", category=AssessmentWarning):
            return self(stock, **given).specification

    def taken(self, stock: Stock, **given: Any) -> Collection[str]:
        """The names of the priors that the model has a use for."""
        with warnings.catch_warnings(action="ignore", category=AssessmentWarning):
            specification = self._built(stock, (), given, strict=False).specification
        return {*specification.priors, *specification.given["priors"]}

    def _built(self, stock: Stock, others: tuple[Any, ...], named: dict[str, Any], strict: bool) -> pm.Model:
        """Unless `strict`, a prior that nothing takes is left out."""
        import pymc as pm

        require_stock(self.__name__, stock)
        declared = list(inspect.signature(self._function).parameters.values())[1:]
        names = [x.name for x in declared if x.kind not in (x.VAR_POSITIONAL, x.VAR_KEYWORD)]
        if len(others) > len(names):
            raise InputError(f"{self.__name__} takes the stock and {len(names)} more arguments. Give options by name.")
        given = dict(zip(names, others, strict=False)) | named
        priors = _as_priors(given.pop("priors", None))
        takes_any = any(x.kind is x.VAR_KEYWORD for x in declared)
        own = {name: value for name, value in given.items() if takes_any or name in names}

        # One factory of the user's may build on another.
        outer = current() or Overrides({}, GivenPriors({}), {})
        passed_on = {name: value for name, value in given.items() if name not in own}
        every_prior = priors | outer.waiting()
        overrides = Overrides(every_prior, GivenPriors(every_prior), passed_on | outer.options)
        argument = {"priors": overrides.argument or None} if "priors" in names or (takes_any and priors) else {}
        with applying(overrides):
            model = self._function(stock, **own, **argument)
        if not isinstance(model, pm.Model):
            raise InputError(f"{self.__name__} returned a {type(model).__name__}. It should return its pm.Model.")

        used = overrides.used | overrides.argument.looked_up
        used |= set(model.named_vars) & overrides.priors.keys() if overrides.argument.copied else set()
        defaults = {x.name: x.default for x in declared if x.default is not x.empty and x.name != "priors"}
        given = with_own_names(given, is_strict=False) | {"priors": plain_priors(_only(priors, used))}
        specification = self._specification(model, stock, defaults | own, given)
        refuse_unknown(passed_on.keys() - used, specification.options, f"[model] {self.__name__}", "option")
        outer.used |= used
        if strict:
            _require_used(priors.keys() - used - outer.priors.keys(), specification)
        stamp(model, specification)
        return model

    def _specification(
        self, model: pm.Model, stock: Stock, options: dict[str, Any], given: dict[str, Any]
    ) -> Specification:
        from bayes_stock.components.graph.notes import notes

        inner: Specification = getattr(model, "specification", None) or Specification("", stock, {}, {})
        name = MODELS.add_own(self.__name__, self)
        priors = inner.priors | {key: x for key, x in notes(model).priors.items() if key not in inner.priors}
        return Specification(
            name,
            species.completed(stock, {})[0],
            with_own_names(options, is_strict=False) | inner.options,
            Priors(priors, priors.keys() - given["priors"].keys()),
            inner.warnings,
            given,
            builds_on=inner.builds_on if inner.model in inner.own else inner.model or None,
            own=own_definitions(name, given),
            reports_ofl="OFL" in model.named_vars,
        )


def _only(priors: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: prior for name, prior in priors.items() if name in names}


def _as_priors(given: object) -> dict[str, Any]:
    """A refit has each distribution as plain data. The function gets it as it was first given."""
    if not isinstance(given, Mapping | None):
        raise InputError('priors should map names to priors, as in {"M": 0.2}.')
    priors = dict((given or {}).items())
    for name, prior in priors.items():
        if isinstance(prior, Mapping) and "dist" in prior and "from" not in prior:
            with located(f"[priors] {name}"):
                priors[name] = as_prior(prior)
    return priors


def _require_used(unused: Collection[str], specification: Specification) -> None:
    for name in sorted(unused)[:1]:
        if specification.priors:
            refuse_unknown([name], specification.priors, "[priors]", "parameter")
        raise InputError(f"[priors] {name} has no part in the model. Make that parameter with components.parameter.")
