"""Each likelihood for samples of ages or lengths, with its default priors. Models read them from `LIKELIHOODS`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from bayes_stock import components as c
from bayes_stock.components.kinds.own_kinds import checked_priors
from bayes_stock.priors import LogNormal, Prior
from bayes_stock.priors.choice import ASSUMED
from bayes_stock.runtime.registries import LIKELIHOODS

# The share of a sample that is given to each class, or else spread over them all as in Thorson & Cope's code.
STRAY = 1e-4


def stray_in_all(classes: int) -> float:
    """The `stray` of `sample_shares` at which the classes have `STRAY` between them."""
    return STRAY / (1 - STRAY) / classes


@dataclass(frozen=True, eq=False)
class SampleLikelihood:
    """A likelihood of your own, for samples of ages or lengths. Give it to a model in the place of one's name.

    Parameters
    ----------
    name
        By which results and reports know it.
    logp
        ``logp(counts, n, shares, **parameters)`` gives each sample's log-likelihood, as a tensor. The observed `counts`
        and the expected `shares` are by (sample, class). Each sample's counts sum to its size `n`, and need not be
        whole.
    random
        ``random(rng, n, shares, **parameters)`` draws the counts of one sample, with NumPy.
    priors
        The default prior of each parameter. In `ccsra` and `scaa`, the parameter ``df`` of a likelihood called
        ``robust`` is ``robust_df``. In `integrated` it is ``df_age_trawl`` or ``df_length_trawl``.
    """

    name: str
    logp: Callable[..., Any]
    random: Callable[..., Any]
    priors: Mapping[str, Prior] = field(default_factory=dict)
    _: KW_ONLY
    # How its parameters' names begin, if not with its own.
    _stem: str = ""
    # The package's own also draw many samples at once.
    _is_built_in: bool = False

    def __post_init__(self) -> None:
        if self._is_built_in:
            LIKELIHOODS.built_in[self.name] = self
            return
        checked_priors(self.name, self.random, self.priors, ("rng", "n", "shares"))
        object.__setattr__(self, "priors", checked_priors(self.name, self.logp, self.priors, ("counts", "n", "shares")))
        LIKELIHOODS.add_own(self.name, self)

    @property
    def __name__(self) -> str:
        return self.name

    def _bounds(self) -> tuple[float, float] | None:
        """None leaves them to `priors.ranges`, which knows the package's own parameters."""
        return None if self._is_built_in else (-math.inf, math.inf)


MULTINOMIAL = SampleLikelihood(
    "multinomial",
    lambda *given: c.multinomial_logp(*given),
    lambda *given: c.draw_multinomial(*given),
    _is_built_in=True,
)
DIRICHLET_MULTINOMIAL = SampleLikelihood(
    "dirichlet_multinomial",
    lambda counts, n, shares, theta: c.dirichlet_logp(counts, n, shares, theta),
    lambda rng, n, shares, theta: c.draw_dirichlet(rng, n, shares, theta),
    {"theta": LogNormal(median=2, log_sd=1.5, source=ASSUMED + "anything from little to full weight")},
    _stem="dirichlet",
    _is_built_in=True,
)
