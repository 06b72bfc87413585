"""Several models as one."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import Tensor
from bayes_stock.priors import Prior, hierarchy


def gathered(models: Mapping[str, pm.Model]) -> pm.Model:
    """A model that takes over their variables and dimensions, each under a name such as ``North::M``."""
    whole = pm.Model()
    for prefix, model in models.items():
        whole.add_coords({f"{prefix}::{dim}": labels for dim, labels in model.coords.items()})
        kinds = {"deterministics": set(model.deterministics), "potentials": set(model.potentials)}
        free, observed = set(model.free_RVs), set(model.observed_RVs)
        for name, variable in model.named_vars.items():
            dims = tuple(f"{prefix}::{dim}" for dim in model.named_vars_to_dims.get(name, ())) or None
            variable.name = name = f"{prefix}::{name}"
            if variable in free:
                whole.register_rv(variable, name, dims=dims, default_transform=model.rvs_to_transforms[variable])
            elif variable in observed:
                whole.register_rv(variable, name, dims=dims, observed=model.rvs_to_values[variable])
            else:
                getattr(whole, next((x for x in kinds if variable in kinds[x]), "data_vars")).append(variable)
                whole.add_named_variable(variable, dims)
    return whole


def score(value: Tensor, prior: Prior) -> Tensor:
    """A value's place in a prior, as `hierarchy` has it."""
    knots = hierarchy.knots(prior)
    passed = pt.clip((value - knots[:-1]) / np.diff(knots), 0.0, 1.0)
    return hierarchy.SCORES[0] + (passed * np.diff(hierarchy.SCORES)).sum()
