"""Samples of ages and lengths: the fish that they are expected to hold, and their fit."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_stock.components.graph.kernel_ops import KernelOp, Size, Tensor, Values, as_tensor
from bayes_stock.components.graph.notes import Fitted, notes
from bayes_stock.components.graph.variables import known
from bayes_stock.components.kinds.sample_likelihood import (
    DIRICHLET_MULTINOMIAL,
    MULTINOMIAL,
    STRAY,
    SampleLikelihood,
    stray_in_all,
)
from bayes_stock.kernels.samples import length_classes
from bayes_stock.kernels.samples import sampled_fish as kernels

# The share of a class that no fish can be in. Its logarithm is finite.
_NONE = 1e-100
_shares = KernelOp(
    kernels.sample_shares, "(s,m,i),(s,p,i),(n,q),(d,i,j),(g,s),()->(n,g,j),(n)", kernels.sample_shares_adjoint, 2
)
_in_classes = KernelOp(
    length_classes.selected_in_classes,
    "(k,g,l,a),(p,g,l),(e,q),(n)->(g,n,a)",
    length_classes.selected_in_classes_adjoint,
    2,
    reuses_outputs=False,
)


def sample_shares(
    fish: Tensor,
    moments: np.ndarray,
    selected: Values,
    periods: np.ndarray,
    pooling: Values,
    pooled_by: np.ndarray,
    groups: np.ndarray,
    stray: float = STRAY,
) -> Tensor:
    """The expected share of each (sample, group of sexes, class).

    Parameters
    ----------
    fish, moments
        Those present, by (sex, moment, the model's length bin or age), and each sample's moment.
    selected, periods
        Selectivity by (sex, period, that bin or age), and each sample's period.
    pooling, pooled_by
        Matrices from the model's bins or ages to the samples' classes, and the position of each sample's matrix.
    groups
        A row for each group, with 1 for the sexes in it.
    stray
        Each class is given this share more, so that one odd fish cannot rule a fit.
    """
    return _shares(fish, selected, np.column_stack([moments, periods, pooled_by]), pooling, groups, stray)[0]


def pooled_shares(fish: Tensor, pooling: Values, samples: int, stray: float) -> Tensor:
    """`sample_shares` for fish of one sex that have been selected already, by (sample, the model's bin or age)."""
    first, all_selected, pooling = np.zeros(samples), pt.ones_like(fish[None, :1]), as_tensor(pooling)[None]
    return sample_shares(fish[None], np.arange(samples), all_selected, first, pooling, first, np.ones((1, 1)), stray)


def selected_in_classes(key: Tensor, at_length: Tensor, periods: np.ndarray, shares: np.ndarray) -> Tensor:
    """The share of each (group, class, age) that is selected, and has a length within that class.

    Parameters
    ----------
    key, at_length
        The share of each (period, group, age) in each length bin, and selectivity by (period, group, bin).
    periods
        For each class, the period of its key and that of its selectivity.
    shares
        The share of each bin that is in a class, by (class, bin).
    """
    classes, bins = np.nonzero(shares)
    table = np.column_stack([classes, periods[classes], bins, shares[classes, bins]])
    return _in_classes(key.mT, at_length, table, np.zeros(len(shares)))


def merged_shares(shares: Tensor, merged: np.ndarray, added: float) -> Tensor:
    """Shares by (sample, sex, class), with each added to the class that `merged` gives as a position in its sample.

    Each class that is left is then given the share `added` more.
    """
    places = (merged + merged[0].size * np.arange(len(merged))[:, None, None]).ravel()
    is_left = np.isin(np.arange(merged.size), places).reshape(merged.shape)
    summed = pt.zeros(merged.size)[places].inc(shares.ravel()).reshape(merged.shape)
    return (summed + np.where(is_left, added, _NONE)) / (1 + added * is_left.sum(axis=(1, 2), keepdims=True))


def observe_ages(
    name: str,
    samples: pd.DataFrame,
    numbers: Tensor,
    youngest: int,
    theta: Values | None = None,
    *,
    likelihood: SampleLikelihood | None = None,
    **parameters: Values,
) -> None:
    """Age samples that are multinomial, or Dirichlet-multinomial if `theta` is given.

    Parameters
    ----------
    samples
        By year: the sample size ``n``, then counts or proportions in a column for each age. Fish younger
        than the first column are not sampled, and the last column takes all older ones.
    numbers
        The fish that were sampled from, by (year of `samples`, age from `youngest` on).
    theta
        The concentration is `theta` × n, so the effective sample size is about n·theta/(1 + theta).
    likelihood, parameters
        Another likelihood, and the values of its parameters.
    """
    table, numbers = samples.drop(columns="n"), as_tensor(numbers)
    classes = table.columns.to_numpy(int)
    read_as = pt.minimum(youngest + pt.arange(numbers.shape[1]), classes[-1])
    shares = pooled_shares(numbers, pt.eq(read_as[:, None], classes), len(table), stray_in_all(len(classes)))
    counts = table.mul(samples["n"] / table.sum(axis=1), axis=0).to_numpy(float)
    parameters |= {} if theta is None else {"theta": theta}
    likelihood = likelihood or (MULTINOMIAL if theta is None else DIRICHLET_MULTINOMIAL)
    labelled = xr.DataArray(counts, {"year": table.index.to_numpy(), "age": classes})
    observe_samples(name, labelled, shares, likelihood, parameters)


def observe_samples(
    name: str, counts: xr.DataArray, shares: Tensor, likelihood: SampleLikelihood, parameters: Mapping[str, Values]
) -> None:
    """Samples by year and class, or by year, sex and class. Each sample's `counts` sum to its size.

    `shares` are those expected, from `sample_shares`.
    """
    dims = tuple(f"{name}_{dim}" for dim in counts.dims)
    pm.modelcontext(None).add_coords({new: counts[old].to_numpy() for new, old in zip(dims, counts.dims, strict=True)})
    n, observed = known(f"{name}_n", counts.sum(counts.dims[1:]), dims[0]), known(f"{name}_observed", counts, dims)
    # Without stated shapes, PyTensor would search the whole model for them.
    n, shares = pt.specify_shape(n, len(counts)), pt.specify_shape(shares.reshape(counts.shape), counts.shape)
    core = "(s,a)" if counts.ndim == 3 else "(a)"
    signature = ",".join(["()", core, *["()"] * len(parameters)]) + f"->{core}"
    methods = _Methods(likelihood, tuple(parameters), counts.ndim - 1)
    settings = n, shares, *map(as_tensor, parameters.values())
    pm.CustomDist(
        name, *settings, logp=methods.logp, random=methods.random, signature=signature, observed=observed, dims=dims
    )
    notes().fitted[name] = Fitted("composition", shares * pt.shape_padright(n, counts.ndim - 1))


class _Methods:
    """A likelihood as PyMC calls it. One sample has `rank` dimensions, which the likelihood sees as one."""

    def __init__(self, likelihood: SampleLikelihood, names: tuple[str, ...], rank: int) -> None:
        self._likelihood, self._names, self._rank = likelihood, names, rank

    def logp(self, counts: Tensor, n: Tensor, shares: Tensor, *values: Tensor) -> Tensor:
        parameters = {name: value.flatten()[0] for name, value in zip(self._names, values, strict=True)}
        return self._likelihood.logp(counts.flatten(2), n, shares.flatten(2), **parameters)

    def random(
        self, n: np.ndarray, shares: np.ndarray, *values: np.ndarray, rng: np.random.Generator, size: Size = None
    ) -> np.ndarray:
        own_shape = shares.shape[-self._rank :]
        shares = shares.reshape(*shares.shape[: -self._rank], -1)
        batch = np.broadcast_shapes(size or (), np.shape(n), shares.shape[:-1], *map(np.shape, values))
        n, shares = np.broadcast_to(n, batch), np.broadcast_to(shares, (*batch, shares.shape[-1]))
        parameters = {name: np.broadcast_to(value, batch) for name, value in zip(self._names, values, strict=True)}
        draw = partial(self._likelihood.random, rng)
        if self._likelihood._is_built_in:
            return draw(n, shares, **parameters).reshape(batch + own_shape)
        counts = np.full(shares.shape, np.nan)
        # An impossible stock has no shares to draw from.
        for at in map(tuple, np.argwhere(np.isfinite(shares).all(axis=-1))):
            counts[at] = draw(n[at], shares[at], **{name: value[at] for name, value in parameters.items()})
        return counts.reshape(batch + own_shape)
