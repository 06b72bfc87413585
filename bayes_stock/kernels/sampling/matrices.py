"""Products of matrices, by BLAS."""

import numpy as np

from bayes_stock.kernels.compilation import Array, kernel


@kernel
def matrix_products(left: Array, right: Array) -> tuple[Array]:
    """Of each pair, along the first axis."""
    products = np.empty((len(left), left.shape[1], right.shape[2]))
    for i in range(len(left)):
        np.dot(left[i], right[i], products[i])
    return (products,)
