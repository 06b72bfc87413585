"""The fish that samples are expected to hold."""

import numpy as np

from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor, Values
from bayes_stock.kernels.samples import sampled_fish as kernels

# Each class is given this share of a sample, so that one stray fish cannot rule a fit.
STRAY = 1e-4

_shares = KernelOp(
    kernels.sample_shares, "(s,n,i),(s,p,i),(n,q),(d,i,j),(g,s),()->(n,g,j),(n)", kernels.sample_shares_adjoint, 2
)


def sample_shares(
    fish: Tensor,
    selected: Values,
    periods: np.ndarray,
    pooling: np.ndarray,
    pooled_by: np.ndarray,
    groups: np.ndarray,
    stray: float = STRAY,
) -> Tensor:
    """The expected share of each (sample, group of sexes, class).

    Parameters
    ----------
    fish
        Those present, by (sex, sample, the model's length bin or age).
    selected, periods
        Selectivity by (sex, period, that bin or age), and each sample's period.
    pooling, pooled_by
        Matrices from the model's bins or ages to the samples' classes, and the position of each sample's matrix.
    groups
        A row for each group, with 1 for the sexes in it.
    """
    return _shares(fish, selected, np.column_stack([periods, pooled_by]), pooling, groups, stray)[0]
