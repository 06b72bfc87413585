"""Catch at length as evidence of the fish in the sea, where selectivity is free but does not jump about."""

from __future__ import annotations

import pymc as pm
import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import Tensor

# A bin with less than this share of its year's catch holds too few measured fish to be compared.
_LEAST_SHARE, _TAILS = 0.003, 4


def _twist(values: Tensor) -> Tensor:
    """The change from year to year in the step from one length bin to the next."""
    return values[1:, 1:] - values[1:, :-1] - values[:-1, 1:] + values[:-1, :-1]


def observe_catch_at_length(catch: Tensor, numbers: Tensor, sigma: Tensor) -> None:
    """The likelihood of the `catch`, given the `numbers` at length, if log selectivity is a random walk over
    both years and lengths. Its steps are Student's t with the scale `sigma`, and take in any error of sampling.

    Each year's F and the first year's selectivity are free, and drop out of the differences. So the catch shows which
    cohorts are strong, but a lasting change in its lengths may be put down to the gear.
    """
    common = 1.0 * (catch > _LEAST_SHARE * catch.sum(axis=1, keepdims=True))
    used = common[1:, 1:] * common[1:, :-1] * common[:-1, 1:] * common[:-1, :-1]
    steps = _twist(pt.log((common * catch + (1 - common)) / (common * numbers + (1 - common) + 1e-300)))
    density = -pt.log(sigma) - (_TAILS + 1) / 2 * pt.log1p((steps / sigma) ** 2 / _TAILS)
    pm.Potential("fit_to_catch_at_length", (used * density).sum())
