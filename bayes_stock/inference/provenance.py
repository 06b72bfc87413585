"""What a result records of the model and the software that made it."""

import platform
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pymc as pm

from bayes_stock.components.graph.variables import setting_name
from bayes_stock.models.framework.specification import Specification
from bayes_stock.priors.distributions import as_prior
from bayes_stock.stock import Stock

_PACKAGES = ("bayes-stock", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "xarray")


def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def specification_of(model: pm.Model) -> Specification:
    """The model's specification, with any change that `pm.set_data` has made since it was built."""
    if not hasattr(model, "specification"):
        copied = {x.tag.factory for x in model.named_vars.values() if hasattr(x.tag, "factory")}
        notices = tuple(
            f"This is a copy of a {name} model, as pm.do and pm.observe make. It has lost that model's stock, its own "
            "checks, its extra terms in the prior group and its projections. Add terms to the model itself, and fix a "
            'parameter as in priors={"M": 0.2}.'
            for name in copied
        )
        return Specification(model.name or "custom", Stock(), {}, {}, notices)
    built = model.specification
    changed = [
        name
        for name, value in model.data_as_built.items()
        if not np.array_equal(model[name].get_value(), value, equal_nan=True)
    ]
    priors = dict(built.priors)
    for name, prior in built.priors.items():
        settings = {key: setting_name(name, key) for key in prior.to_dict()}
        if new := {key: float(model[data].get_value()) for key, data in settings.items() if data in changed}:
            priors[name] = as_prior({**prior.to_dict(), **new, "source": "changed with pm.set_data"})
            changed = [data for data in changed if data not in settings.values()]
    note = f"pm.set_data changed {', '.join(changed)}. The values used are in constant_data, not in the stock."
    swapped = {name: prior.to_dict() for name, prior in priors.items() if prior is not built.priors[name]}
    added = {x.name for x in (*model.basic_RVs, *model.potentials)} - model.names_from_factory
    return replace(
        built,
        priors=priors,
        warnings=(*built.warnings, *([note] if changed else [])),
        given=built.given | {"priors": built.given["priors"] | swapped},
        altered=bool(changed or added),
    )
