"""The differences between the two stacks: PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1."""

from __future__ import annotations

import warnings
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


@cache
def _major(package: str) -> int:
    return int(version(package).split(".")[0])


def with_pullback(op_type: Any) -> Any:
    """Give an Op's `pullback` the name by which PyTensor 2 knows it."""
    if _major("pytensor") < 3:
        op_type.L_op = op_type.pullback
    return op_type


def inner_graph(op: Any) -> Any:
    """The graph that an Op wraps, in a form that can be copied."""
    return op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph


def arviz() -> Any:
    """ArviZ, without its notice of the coming major release."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz


def nutpie() -> Any:
    """nutpie, which imports ArviZ. That takes as long as a short fit, so a fit without NUTS does without both."""
    arviz()
    import nutpie

    return nutpie


def smoothed_weights(log_weights: Any) -> tuple[Any, float]:
    """Pareto-smoothed importance weights that sum to 1, and their Pareto k."""
    if np.ptp(log_weights) < 1e-9:
        return np.full(len(log_weights), 1 / len(log_weights)), 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if _major("arviz") >= 1:
            from arviz_stats.base import array_stats

            # This one takes a log-likelihood, and weights by its inverse.
            smoothed, k = array_stats.psislw(-log_weights)
        else:
            smoothed, k = arviz().psislw(log_weights.copy())
    return np.exp(smoothed), float(k)


def for_arviz(groups: xr.DataTree) -> Any:
    """What this stack's ArviZ takes: the tree itself, or an InferenceData."""
    return groups if _major("arviz") >= 1 else arviz().InferenceData.from_datatree(groups)
