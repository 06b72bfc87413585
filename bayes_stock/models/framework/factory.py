"""What every factory does before it builds a graph: check its options and choose its priors.

That step imports no PyMC, so `bayes-stock check` can run it alone.
"""

import inspect
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeVar, cast, get_args, get_origin

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from bayes_stock.errors import AssessmentWarning, InputError, explain, refuse_unknown, suggest
from bayes_stock.priors import Prior
from bayes_stock.priors.choice import PriorChoice, PriorOverrides
from bayes_stock.stock import Stock
from bayes_stock.stock.details import OF_SUMS, UNDATED
from bayes_stock.stock.screening.unit_checks import developed_start, unit_warnings

Build = TypeVar("Build", bound=Callable[..., Any])
# By name, as they are made.
FACTORIES: dict[str, Any] = {}


class Chosen(TypedDict, total=False):
    """The options that a factory settles from the stock and the priors, where the user has not."""

    as_package: bool
    autocorrelation: bool
    averaged_ages: int
    changes: int
    cohorts: bool
    curve: str
    delay: int
    depletion_year: int
    F_ages: tuple[int, int]
    fleets: dict[str, dict[str, Any]]
    index_of: Mapping[str, str] | None
    selectivity: str
    start: str


@dataclass(frozen=True)
class Specification:
    """A model in plain data: enough to build it again.

    `options` and `priors` have every default filled in, and `given` has the factory's arguments without them.
    `altered` says that the model was changed after it was built.
    """

    model: str
    stock: Stock
    options: dict[str, Any]
    priors: dict[str, Prior]
    warnings: tuple[str, ...] = ()
    given: dict[str, Any] = field(default_factory=dict)
    altered: bool = False

    def relevant(self, notes: Iterable[str]) -> list[str]:
        """Each of these notes on the stock once, unless it is of sums that this model does not use."""
        return [
            x for x in dict.fromkeys(notes) if not (self.options.keys() & {"fleets", "fleet"} and x.endswith(OF_SUMS))
        ]

    @property
    def gives_ofl(self) -> bool:
        """Whether the model knows the stock's size and productivity."""
        if self.model == "integrated" and self.stock.catch is None:
            return False
        return self.model == "kimura_sra" or bool(
            {"Fmsy_M", "steepness", "compensation_ratio", "r"} & self.priors.keys()
        )


def factory(
    prepare: Callable[..., Chosen | None],
    uses: tuple[str, ...],
    classical: Callable[[Specification], pd.DataFrame] | None = None,
) -> Callable[[Build], Build]:
    """Make a factory of a function that builds a model.

    `prepare` gets the stock, a `PriorChoice` and any options that it names. It checks the stock, takes the priors
    that the options call for, and returns what it has `Chosen`. The function then gets all the options, and every
    prior as `priors`. The factory's ``specify`` attribute stops short of building, and ``taken`` only
    names the priors that the model has a use for.

    `uses` names the stock's tables that the model reads. `classical` gives the estimates of `Result.classical`.
    """

    def decorate(build: Build) -> Build:
        name = build.__name__
        declared = dict(inspect.signature(build).parameters)
        del declared["stock"], declared["priors"]
        wanted = list(inspect.signature(prepare).parameters)[2:]

        def taken(stock: Stock, *, priors: PriorOverrides | None = None, **given: object) -> Collection[str]:
            checked = _checked(name, declared, given)
            choice = PriorChoice(priors, stock, checked.get("depletion_year"))
            prepare(choice.stock, choice, **{key: checked[key] for key in wanted})
            return choice.taken

        def specify(stock: Stock, *, priors: PriorOverrides | None = None, **given: object) -> Specification:
            if not isinstance(stock, Stock):
                raise InputError(f"{name} takes a Stock, not a {type(stock).__name__}. Write bs.Stock(catch=...).")
            checked = _checked(name, declared, given)
            choice = PriorChoice(priors, stock, checked.get("depletion_year"))
            stock = choice.stock
            options = {**checked, **(prepare(stock, choice, **{key: checked[key] for key in wanted}) or {})}
            if given.get("index_of") and stock.index is None:
                raise InputError("[model] has index_of, and [stock] has no index. Add one, or remove the option.")
            held = [*stock.tables(), *stock.details.tables.keys() & set(UNDATED)]
            if unused := [table for table in held if table.partition(".")[0] not in uses]:
                choice.warnings.append(f"The {name} model does not use {', '.join(unused)}.")
            choice.warnings += unit_warnings(stock)
            if "srr" in options and (held := [x for x in choice.lent if x not in (*choice.chosen, "M")]):
                choice.warnings.append(
                    f"The {name} model holds any {', '.join(held)} that it needs at FishLife's medians, so its "
                    "intervals leave out their uncertainty."
                )
            if stock.catch is not None and _starts_unfished(name, options, choice.chosen):
                choice.warnings += developed_start(stock.catch)
            as_given = {key: checked[key] for key in given} | {"priors": _plain(priors or {})}
            return Specification(name, stock, options, choice.finish(), tuple(choice.warnings), as_given)

        @wraps(build)
        def make(stock: Stock, **given: Any) -> object:
            from bayes_stock.components.graph.notes import notes

            specification = specify(stock, **given)
            for warning in specification.warnings:
                warnings.warn(warning, AssessmentWarning, stacklevel=2)
            model = build(specification.stock, priors=specification.priors, **specification.options)
            model.specification = specification
            notes(model).names_as_built = set(model.named_vars)
            # Unlike the model's own attributes, this outlives pm.do, pm.observe and a copy.
            for variable in model.named_vars.values():
                variable.tag.factory = name
            model.data_as_built = {data.name: data.get_value() for data in model.data_vars}
            return model

        vars(make).update(specify=specify, taken=taken, uses=uses, classical=classical)
        FACTORIES[name] = make
        return cast(Build, make)

    return decorate


def _starts_unfished(model: str, options: Mapping[str, object], priors: Mapping[str, Prior]) -> bool:
    if model == "production":
        return priors["initial_depletion"].centre >= 0.95
    return model in ("sss", "dbsra", "sra", "ccsra") or options.get("start") == "unfished"


def _plain(given: object) -> object:
    """Priors as the user gave them, in a form that JSON holds."""
    if isinstance(given, Mapping):
        return {str(key): str(Path(x).absolute()) if key == "catalogue" else _plain(x) for key, x in given.items()}
    return given.to_dict() if isinstance(given, Prior) else given.item() if isinstance(given, np.generic) else given


def resolved(priors: PriorOverrides | None) -> dict[str, Prior]:
    """A factory's `priors` under the type that they have inside it."""
    return cast("dict[str, Prior]", priors)


def _checked(model: str, declared: Mapping[str, inspect.Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    refuse_unknown(given, declared, f"[model] {model}", "option")
    options = {name: option.default for name, option in declared.items()}
    for name, value in given.items():
        annotation = declared[name].annotation
        try:
            options[name] = TypeAdapter(annotation).validate_python(value)
        except ValidationError as error:
            literals = [kind for kind in (annotation, *get_args(annotation)) if get_origin(kind) is Literal]
            if literals:
                raise InputError(f"[model] {name} is {value!r}. {suggest(value, get_args(literals[0]))}") from None
            raise explain(error, f"[model] {name}") from None
    return options
