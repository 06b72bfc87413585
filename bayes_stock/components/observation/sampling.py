"""The fish that samples are expected to hold."""

import numpy as np

from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor, Values
from bayes_stock.kernels import sampled_fish as kernels

_MATRICES = "(s,n,i),(s,i,j)->(s,n,j)"
_products = KernelOp(kernels.products, _MATRICES, kernels.products_adjoint, 2, reuses_outputs=False)
_with_fixed = KernelOp(kernels.products, _MATRICES, kernels.products_adjoint_of_left, 1, False, variant="_with_fixed")
_shares = KernelOp(
    kernels.sample_shares, "(s,n,i),(s,p,i),(n,q),(d,i,j),(g,s)->(n,g,j),(n)", kernels.sample_shares_adjoint, 2
)


def by_sex_product(left: Values, right: Tensor, fixed: bool = False) -> Tensor:
    """The matrix product for each sex, which is the first axis. If `right` is `fixed`, it has no gradient by that."""
    return (_with_fixed if fixed else _products)(left, right)


def sample_shares(
    fish: Tensor, selected: Values, periods: np.ndarray, pooling: np.ndarray, pooled_by: np.ndarray, groups: np.ndarray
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
    return _shares(fish, selected, np.column_stack([periods, pooled_by]), pooling, groups)[0]
