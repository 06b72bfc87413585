"""A standard deviation whose precision has a gamma distribution, with an upper bound that may be infinite."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from scipy import special

from bayes_stock.components.graph.kernel_ops import Size, Tensor, Values, as_tensor


def _logp(sd: Tensor, shape: Tensor, rate: Tensor, upper: Tensor) -> Tensor:
    constant = np.log(2) + shape * pt.log(rate) - pt.gammaln(shape) - pt.log(pt.gammaincc(shape, rate / upper**2))
    return pt.switch((sd > 0) & (sd <= upper), constant - (2 * shape + 1) * pt.log(sd) - rate / sd**2, -np.inf)


def _random(shape: Values, rate: Values, upper: Values, rng: np.random.Generator, size: Size = None) -> np.ndarray:
    kept = special.gammaincc(shape, rate / upper**2)
    with np.errstate(divide="ignore", over="ignore"):
        return np.sqrt(rate / special.gammainccinv(shape, kept * rng.random(size)))


def _support_point(rv: Tensor, size: Tensor, shape: Tensor, rate: Tensor, upper: Tensor) -> Tensor:
    return pt.full_like(rv, pt.minimum(pt.sqrt(rate / shape), upper / 4))


_METHODS = {"logp": _logp, "random": _random, "support_point": _support_point}


class GammaPrecisionDistribution:
    """Called as PyMC's own distributions are."""

    def __call__(
        self, name: str, shape: Tensor, rate: Tensor, upper: Tensor = None, dims: str | tuple[str, ...] | None = None
    ) -> Tensor:
        transform = transforms.log if upper is None else transforms.Interval(bounds_fn=lambda *given: (0.0, given[-1]))
        bound = as_tensor(np.inf) if upper is None else upper
        return pm.CustomDist(name, shape, rate, bound, **_METHODS, default_transform=transform, dims=dims)

    def dist(self, shape: Tensor, rate: Tensor, upper: Tensor = np.inf) -> Tensor:
        return pm.CustomDist.dist(shape, rate, as_tensor(upper), **_METHODS)
