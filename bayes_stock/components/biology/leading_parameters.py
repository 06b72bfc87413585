"""Stock-recruit curves from leading parameters: FMSY and BMSY/B0 (Punt & Cope 2017, section 4)."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import vectorize_graph

from bayes_stock.components.biology.fishery import Fishery, Settling
from bayes_stock.components.biology.recruitment import StockRecruit
from bayes_stock.components.graph.kernel_ops import KernelOp, Values, as_tensor
from bayes_stock.components.graph.numpy_program import Program
from bayes_stock.errors import InputError
from bayes_stock.kernels import roots
from bayes_stock.kernels.ages import recruit_curves, recruit_forms
from bayes_stock.kernels.ages.recruit_forms import compensatory_form

bernoulli_root = KernelOp(roots.bernoulli_root, "()->()", roots.bernoulli_root_adjoint, differentiable=1)


def leading_parameters(srr: str, fishery: Settling, Fmsy: Values, Bmsy_B0: Values | None = None) -> StockRecruit:
    """The curve under which yield peaks at `Fmsy`, with the stock at `Bmsy_B0`.

    Beverton-Holt and Ricker take `Fmsy` alone. Not every pair can be met: see the result's `feasibility`.
    """
    form = compensatory_form(srr, "leading parameters")
    if (Bmsy_B0 is None) == form.shaped:
        need = "needs Bmsy_B0 too" if Bmsy_B0 is None else "has two parameters, so Fmsy alone sets Bmsy_B0"
        raise InputError(f'The curve "{srr}" {need}.')
    fished = fishery.per_recruit(Fmsy)
    spr = fished.spawning / fishery.unfished.spawning
    # Yield is stationary where the curve has this elasticity.
    lost = -fished.catch * fished.spawning_slope / fished.spawning
    elasticity = lost / (fished.catch_slope + lost)

    shape = as_tensor(1.0)
    if form.link == recruit_forms.ROOT:
        x = as_tensor(Bmsy_B0)
        shape = -pt.log(spr) / bernoulli_root(-pt.log(spr) * x / (elasticity * (1 - x)))
    else:
        # The link aside, the elasticity fixes −x·basis′(x)/basis(x).
        linear = form._replace(basis=recruit_forms.LINEAR)
        ratio = elasticity / recruit_curves.elasticity(
            linear, 1.0, spr, recruit_curves.link(form, 1 / spr, shape), shape
        )
        x = ratio / (1 + ratio) if Bmsy_B0 is None else as_tensor(Bmsy_B0)
        if form.basis == recruit_forms.POWERED_DEPLETION:
            shape = ratio * (1 - x) / x
        elif form.basis == recruit_forms.POWER:
            shape = bernoulli_root(-ratio * pt.log(x)) / -pt.log(x)
    strength = recruit_curves.link(form, 1 / spr, shape) / recruit_curves.basis(form, x, shape)
    return StockRecruit(srr, shape, strength, (elasticity > 0) & (x > 0) & (x < 1))


def feasibility_map(
    srr: str, fishery: Fishery, M: float, Fmsy_M: Values | None = None, Bmsy_B0: Values | None = None
) -> xr.Dataset:
    """Which leading parameters a three-parameter curve can meet (Punt & Cope 2017, Fig. 6).

    Parameters
    ----------
    srr, fishery
        The curve's name, and a fishery with no random parameters.
    M
        The natural mortality that `Fmsy_M` multiplies.
    Fmsy_M, Bmsy_B0
        The grid. By default it has the paper's ranges: 0.2 to 2, and 0.1 to 0.9.

    Returns
    -------
    xarray.Dataset
        ``feasibility`` (the values of `Feasibility`), ``steepness``, ``srr_shape``, and ``max_recruits``: the
        greatest R/R0 up to B0, where the curve is feasible.
    """
    grid = {
        "Fmsy_M": np.linspace(0.2, 2, 37) if Fmsy_M is None else np.array(Fmsy_M, dtype=float, ndmin=1),
        "Bmsy_B0": np.linspace(0.1, 0.9, 33) if Bmsy_B0 is None else np.array(Bmsy_B0, dtype=float, ndmin=1),
    }
    ratio, x = pt.dscalars(2)
    found = leading_parameters(srr, fishery, ratio * M, x)
    outputs = {
        "feasibility": found.feasibility,
        "steepness": found.steepness,
        "srr_shape": found.shape,
        "max_recruits": pt.switch(found.is_feasible, found.recruits(np.linspace(0.001, 1, 1000)).max(), np.nan),
    }
    ratios, xs = (as_tensor(values) for values in np.meshgrid(*grid.values(), indexing="ij"))
    values = Program(vectorize_graph(list(outputs.values()), {ratio: ratios, x: xs}))({})
    return xr.Dataset({name: (tuple(grid), value) for name, value in zip(outputs, values, strict=True)}, grid)
