"""A model's log posterior density and its gradient, on the unconstrained scale."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Mapping
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pytensor.graph import clone_replace

from bayes_stock.components.evaluation import Program, evaluate
from bayes_stock.components.notes import notes
from bayes_stock.components.ops import Tensor, as_tensor
from bayes_stock.components.variables import RAW, density
from bayes_stock.errors import InputError
from bayes_stock.inference.batches import Batch, Draws
from bayes_stock.inference.lowering import UnsupportedOpError, lower
from bayes_stock.inference.tape import Gradient
from bayes_stock.priors import Prior

_JITTER, _STARTS_TRIED = 0.5, 200


class Posterior:
    """The density, with the model's data as they are now, as a function of one flat vector.

    It runs on a tape, which takes no compiling. A graph that the tape cannot hold is compiled by PyTensor.
    Parameters in `held` stay at their priors' centres. Data in `changing` are read again for each new function.
    """

    def __init__(
        self, model: pm.Model, held: Mapping[str, Prior] | None = None, changing: Collection[Tensor] = ()
    ) -> None:
        if discrete := [variable.name for variable in model.discrete_value_vars]:
            raise InputError(f"fit needs gradients, and {discrete[0]} is discrete. Sum it out, or use pm.sample.")
        self._model, self.gradients = model, 0
        chosen = {model[name]: value for name, value in notes(model).start_values.items()}
        fixed = {
            model.named_vars.get(name + RAW, model[name]): density(name, prior).from_parameter(as_tensor(prior.centre))
            for name, prior in (held or {}).items()
        }
        starts = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values | chosen | fixed,
            return_transformed=True,
        )
        shifts, begun = notes(model).start_shifts, dict(zip(model.free_RVs, starts, strict=True))
        self._held = {model.rvs_to_values[x]: pt.constant(evaluate(begun.pop(x))) for x in fixed}
        self._starts = Program([start + shifts.get(x.name, 0.0) for x, start in begun.items()])
        self._point = dict(zip([model.rvs_to_values[x] for x in begun], map(np.asarray, self._starts({})), strict=True))
        self.sizes = [value.size for value in self._point.values()]
        try:
            self._new_function, expected = lower(self._holding([_log_density(model)])[0], self._point, changing)
            found = self.new_function()(self.centre)[0]
            if np.isfinite(found) and not np.isclose(found, expected, rtol=1e-7, atol=1e-5):
                raise UnsupportedOpError(f"the tape gives {found}, and PyTensor {expected}")
        except UnsupportedOpError:
            self._new_function = self._compiled(self._holding([model.logp()])[0])

    def new_function(self) -> Gradient:
        """The log density and its gradient. Each thread needs its own."""
        return self._new_function()

    def counted_function(self) -> Gradient:
        """The same, adding each call to `gradients`."""
        function = self._new_function()

        def counted(x: np.ndarray) -> tuple[float, np.ndarray]:
            self.gradients += 1
            return function(x)

        return counted

    @property
    def centre(self) -> np.ndarray:
        """The point in the middle of the priors."""
        return np.concatenate([np.ravel(value) for value in self._starts({})])

    def start(self, seed: int) -> np.ndarray:
        """A random point near the priors' centre, at which the density and its gradient are finite."""
        rng, function, centre = np.random.default_rng(seed), self.new_function(), self.centre
        for attempt in range(_STARTS_TRIED):
            x = centre + _JITTER * (1 + attempt / 40) * rng.uniform(-1, 1, len(centre))
            value, gradient = function(x)
            if np.isfinite(value) and np.isfinite(gradient).all():
                return x
        raise InputError(
            f"[priors] and the data conflict: none of {_STARTS_TRIED} starting points near the priors is possible. "
            "Check fixed values and units, and widen the narrowest priors."
        )

    def parameters(self, points: np.ndarray) -> Draws:
        """The free variables on their own scales, for each row of `points`."""
        pieces = np.split(points, np.cumsum(self.sizes)[:-1], axis=1)
        given = {
            variable.name: piece.reshape(len(points), *value.shape)
            for (variable, value), piece in zip(self._point.items(), pieces, strict=True)
        }
        return self._parameters(len(points), [0], given)

    @cached_property
    def _parameters(self) -> Batch:
        free = self._model.free_RVs
        values = self._holding(self._model.replace_rvs_by_values(free))
        return Batch(dict(zip([x.name for x in free], values, strict=True)), list(self._point))

    def _holding(self, outputs: list[Tensor]) -> list[Tensor]:
        return clone_replace(outputs, self._held, rebuild_strict=False) if self._held else outputs

    def _compiled(self, logp: Tensor) -> Callable[[], Gradient]:
        logp = pm.pytensorf.rewrite_pregrad(logp)
        (logp,), flat = pm.pytensorf.join_nonshared_inputs(
            {variable.name: value for variable, value in self._point.items()}, [logp], list(self._point)
        )
        compiled, lock = pm.pytensorf.compile([flat], [logp, pt.grad(logp, flat)], mode="NUMBA"), threading.Lock()

        def function(x: np.ndarray) -> tuple[float, np.ndarray]:
            with lock:
                value, gradient = compiled(x)
                return float(value), gradient.copy()

        return lambda: function


def _log_density(model: pm.Model) -> Tensor:
    """``model.logp()``, without the rewrites that would leave the likelihood and the potentials a kernel each."""
    terms = list(model.potentials)
    for variable in model.free_RVs:
        terms.append(pm.logp(variable, variable, warn_rvs=False))
        if (transform := model.rvs_to_transforms[variable]) is not None:
            terms.append(transform.log_jac_det(model.rvs_to_values[variable], *variable.owner.inputs))
    terms += [pm.logp(variable, model.rvs_to_values[variable], warn_rvs=False) for variable in model.observed_RVs]
    return model.replace_rvs_by_values([pt.concatenate([term.ravel() for term in terms]).sum()])[0]
